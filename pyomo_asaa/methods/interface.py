"""What the methods, and those who call them, say to each other."""

import enum
from collections.abc import Callable, Generator
from typing import NamedTuple

from pyomo_asaa.errors import NumericalError, UnboundedError
from pyomo_asaa.methods.audit import Plans
from pyomo_asaa.recourse.interface import Reply
from pyomo_asaa.support.arrays import Floats


class UnboundedSample(UnboundedError):
    """A sample's objective falls for ever along `direction`. The whole problem's may not."""

    direction: Floats


class NoProgress(NumericalError):
    """A method has stopped gaining. Unlike other numerical errors, this leaves its bounds valid."""


class Incumbent(NamedTuple):
    """A first-stage point, its total cost on the sample, and the second stage's reply there.

    A point that no pass has priced comes with `plans`, by which the audit can. One that MILPs
    have priced may come with their `decisions`, a row for each scenario.
    """

    x: Floats
    value: float
    reply: Reply
    plans: Plans | None = None
    decisions: Floats | None = None

    @property
    def second_stages(self) -> Floats | None:
        return self.decisions if self.plans is None else self.plans.decisions


Tolerance = Callable[[Incumbent], float]
"""The gap that may remain, given the best point so far."""


class Break(enum.Enum):
    """Why a step ends its worker's turn."""

    DEAR_STEP_AHEAD = enum.auto()
    SOLVER_AT_WORK = enum.auto()


Steps = Generator[Break | None, None, None]
"""Work that yields after each step."""
