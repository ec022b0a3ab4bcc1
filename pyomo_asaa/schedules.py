"""Sample-size schedules."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Protocol, runtime_checkable

from pyomo_asaa.result import Iteration


@runtime_checkable
class Schedule(Protocol):
    """Anything that chooses the next search sample's size from the iterations so far."""

    def next_size(self, history: Sequence[Iteration]) -> int:
        """A size above `history[-1].sample_size`. The history is never empty."""


def _require(value: object, above: float, what: str, kind: type = Real) -> None:
    if isinstance(value, bool) or not isinstance(value, kind) or not above < value < math.inf:  # type: ignore[operator]
        number = "a whole number" if kind is Integral else "a number"
        raise ValueError(f"{what} must be {number} above {above:g}, not {value!r}.")


def _grown(size: float, previous: int) -> int:
    return max(math.ceil(size - 1e-9), previous + 1)


@dataclass(frozen=True)
class Linear:
    """Add `step` scenarios each time."""

    step: int = 100

    def __post_init__(self) -> None:
        _require(self.step, 0, "Linear's step", Integral)

    def next_size(self, history: Sequence[Iteration]) -> int:
        return history[-1].sample_size + self.step


@dataclass(frozen=True)
class Geometric:
    """Multiply the size by `rate` each time."""

    rate: float = 1.5

    def __post_init__(self) -> None:
        _require(self.rate, 1, "Geometric's rate")

    def next_size(self, history: Sequence[Iteration]) -> int:
        return _grown(self.rate * history[-1].sample_size, history[-1].sample_size)


@dataclass(frozen=True)
class Polynomial:
    """Iteration k has `k ** power` times the scenarios of the first."""

    power: float = 2.0

    def __post_init__(self) -> None:
        _require(self.power, 0, "Polynomial's power")

    def next_size(self, history: Sequence[Iteration]) -> int:
        size = history[0].sample_size * (len(history) + 1) ** self.power
        return _grown(size, history[-1].sample_size)


@dataclass(frozen=True)
class Dynamic:
    """A geometric rate between `low` and `high` that adapts, beginning at `start`.

    Its excess over one doubles after a sample that took a single pass of LPs, and halves after
    one that took more than four.
    """

    low: float = 1.05
    high: float = 3.0
    start: float = 1.5

    def __post_init__(self) -> None:
        for name in ("low", "high", "start"):
            _require(getattr(self, name), 1, f"Dynamic's {name}")
        if self.high < self.low:
            raise ValueError(f"Dynamic's high, {self.high}, is below its low, {self.low}.")

    def next_size(self, history: Sequence[Iteration]) -> int:
        rate = min(max(self.start, self.low), self.high)
        # The first sample starts cold, so its effort says nothing about the rate.
        for record in history[1:]:
            if record.inner_iterations <= 1:
                rate = min(2 * rate - 1, self.high)
            elif record.inner_iterations > 4:
                rate = max((rate + 1) / 2, self.low)
        return _grown(rate * history[-1].sample_size, history[-1].sample_size)
