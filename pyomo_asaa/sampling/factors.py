"""Independent groups of random numbers, from which scenarios are computed."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pyomo_asaa.errors import ModelError, warn
from pyomo_asaa.model.tuning import LEFT_OVER_CHANCE
from pyomo_asaa.support.arrays import Floats, Ints

_FORGIVEN = 0.02
_UNNOTICED = 1e-5


def rows_at(probabilities: Floats, points: Floats) -> Ints:
    """The rows that uniform numbers pick. A row of probability zero is never picked."""
    cumulative = np.cumsum(probabilities)
    last = np.searchsorted(cumulative, cumulative[-1])
    return np.searchsorted(cumulative[:last], points * cumulative[-1], side="right")


@dataclass(frozen=True, eq=False)
class Table:
    """Finitely many outcomes, one per row."""

    outcomes: Floats
    probabilities: Floats
    dimension = 1

    def rows(self, points: Floats) -> Ints:
        return rows_at(self.probabilities, points)

    def width(self) -> int:
        return int(self.outcomes.shape[1])


@dataclass(frozen=True, eq=False)
class Law:
    """A distribution as a map from `dimension` uniform numbers to its own.

    For tail sampling, `as_tables` may give the same law as one table per number, and
    `highest_levels` the uniform numbers above which quantiles are too slow to ask for.
    """

    dimension: int
    quantiles: Callable[[Floats], Floats]
    as_tables: Callable[[], list[Table] | None] | None = None
    highest_levels: Callable[[], Floats] | None = None

    def width(self) -> int:
        return int(self.quantiles(np.full((1, self.dimension), 0.5)).shape[1])


@dataclass(frozen=True, eq=False)
class Sampler:
    """A distribution that can only be drawn from. `origin` says what it is, for messages.

    `draw` gives a row per scenario, or such rows and an importance weight for each.
    """

    draw: Callable[[np.random.Generator, int], Floats | tuple[Floats, Floats]]
    origin: str
    dimension = 0

    def draw_weighted(self, rng: np.random.Generator, size: int) -> tuple[Floats, Floats | None]:
        drawn = self.draw(rng, size)
        return drawn if isinstance(drawn, tuple) else (drawn, None)

    def width(self) -> int:
        return int(self.draw_weighted(np.random.default_rng(0), 2)[0].shape[1])


Factor = Table | Law | Sampler


def normalise(probabilities: Floats, what: str, report: Callable[[str], None] = warn) -> Floats:
    """Probabilities that sum to one. A sum slightly off is reported, and one far off refused."""
    if not (np.isfinite(probabilities).all() and (probabilities >= -LEFT_OVER_CHANCE).all()):
        raise ModelError(f"The probabilities of {what} must be finite and not negative.")
    probabilities = np.maximum(probabilities, 0.0)
    total = float(probabilities.sum())
    message = f"The probabilities of {what} sum to {total:.6g}"
    if abs(total - 1) > _FORGIVEN + 1e-12:
        raise ModelError(f"{message}. Make them sum to 1.")
    if abs(total - 1) > _UNNOTICED:
        report(f"{message}; they were scaled to sum to 1.")
    return probabilities / total
