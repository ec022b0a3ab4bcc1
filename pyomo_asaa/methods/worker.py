"""What a method must provide to be scheduled."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import ClassVar

from pyomo_asaa.methods import tuning
from pyomo_asaa.methods.interface import Steps
from pyomo_asaa.methods.state import SampleState


class Worker(ABC):
    """It gives its plans to `state.price` or `state.offer`, and its bounds to `prove`.

    Attributes:
        name: What the log calls it.
        proves: Whether it can close the gap. If not, it only finds plans.
        needs_cuts: Whether it must rest once the cuts have failed their audit.
        patience: The share of its forecast that the others may work before it begins. With none,
            it begins as soon as it is ready.
        budget: The work left in its turn, for a worker whose steps can be of any length.
        bound: The best that it has proved itself.
    """

    name: ClassVar[str]
    proves: ClassVar[bool] = True
    needs_cuts: ClassVar[bool] = False
    patience: float = 1.0

    def __init__(self, state: SampleState) -> None:
        self.state, self.run = state, state.run
        self.budget, self.bound = tuning.SHORTEST_TURN, -math.inf

    @classmethod
    @abstractmethod
    def suits(cls, state: SampleState) -> bool:
        """Whether it applies to this sample at all."""

    @abstractmethod
    def steps(self) -> Steps:
        """It may raise `NoProgress`. It begins anew if it has met a tolerance that then shrinks."""

    def ready(self) -> bool:
        """Whether it has anything to do just now."""
        return True

    def forecasts(self) -> Iterable[float]:
        """The least work that it needs to be of use. Each is closer, and no lower, than the last.

        The first must cost nothing. The others are asked for only if the worker may soon begin.
        """
        return [0.0]

    def review(self) -> tuple[float, float]:
        """The gap that it has left now, and the gap at which its own job is as good as done."""
        gap, state = self.state.value - self.bound, self.state
        # The last of an integer search's gap goes far faster than the first.
        is_sudden = state.has_integers and gap < math.inf
        return gap, max(state.allowed, tuning.LAST_OF_A_SEARCH * gap if is_sudden else 0.0)

    def prove(self, bound: float) -> None:
        if bound > self.bound:
            self.bound = bound
            self.state.raise_bound(bound, type(self))
