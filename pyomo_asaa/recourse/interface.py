"""What the recourse layer answers, and the two parts of it that can be swapped."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

from pyomo_asaa.model.sample import Sample
from pyomo_asaa.support.arrays import Floats, Ints

ScenariosDone = Callable[[int, int], None]
"""Called, on any thread, with the first and the end scenario of a run that has been solved."""


class PartCuts(NamedTuple):
    """A cut for each term of a sum: term k is at least `constants[k] + slopes[k] @ x`."""

    constants: Floats
    slopes: Any


@dataclass(frozen=True, eq=False)
class Reply:
    """What is known of a sample's expected recourse cost around a point.

    If `exact`, then `value` is the cost at the point, and otherwise it lies below the cost. It is
    inf where a scenario is infeasible, and -inf where one is unbounded. A cut is a constant
    followed by a gradient. `cut` lies below the cost everywhere, and each of `feasibility_cuts`
    is at most zero wherever all scenarios are feasible. `outcomes` holds the costs of this rank's
    scenarios. `parts` splits `cut` by groups of scenarios and by independent parts of the second
    stage, if the oracle was made to do so. Where second stages are MILPs, an exact `value` is the
    cost of some that were found, and better ones may save up to `doubt`.
    """

    value: float
    exact: bool
    cut: Floats | None = None
    feasibility_cuts: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    outcomes: Floats = field(default_factory=lambda: np.zeros(0))
    deviation: float = 0.0
    solved_lps: bool = True
    parts: PartCuts | None = None
    doubt: float = 0.0


class Solved(NamedTuple):
    """The answers to a sample's LPs at one x, in scaled units. The next pass overwrites them.

    Each scenario has a `status` and a row of `cuts`, laid out as `Blocks` says. Its duals
    are in row `dual_row[s]` of `duals`, unless that number is -1.
    """

    status: Ints
    cuts: Floats
    duals: Floats
    dual_row: Ints

    @classmethod
    def for_sample(cls, sample: Sample, width: int, keep_duals: int) -> "Solved":
        """Room for a sample's answers, with the duals of about `keep_duals` scenarios."""
        count, stage = len(sample.values), sample.stage
        dual_row = number_leading(sample, keep_duals / sample.count)
        cuts = np.zeros((count, width))
        duals = np.zeros((dual_row.max(initial=-1) + 1, stage.rows))
        return cls(np.zeros(count, np.int8), cuts, duals, dual_row)

    def store(self, scenarios: Ints, status: Ints, cuts: Floats, duals: Floats) -> None:
        self.status[scenarios], self.cuts[scenarios] = status, cuts
        rows = self.dual_row[scenarios]
        self.duals[rows[rows >= 0]] = duals[rows >= 0]


def number_leading(sample: Sample, share: float) -> Ints:
    """Number the first `share` of each chunk's scenarios, at least one. The rest get -1."""
    lengths = np.diff(sample.starts)
    offsets = np.arange(len(sample.values)) - np.repeat(sample.starts[:-1], lengths)
    chosen = offsets < np.repeat(np.maximum(share * lengths, 1), lengths)
    return np.where(chosen, np.cumsum(chosen) - 1, -1).astype(np.int32)


class SecondStageSolver(Protocol):
    """Solves the LPs of one sample, at one x after another."""

    solved: Solved

    def solve(self, x: Floats, then: ScenariosDone | None = None) -> Solved:
        """Solve the scenarios at x. The answers must not depend on the number of workers."""

    def choose_first_bases(self, x: Floats, pool: "BasisSource | None") -> None:
        """Prepare the first pass, from the bases of earlier samples if there are any."""

    def bases_of(self, scenarios: Ints) -> Ints:
        """The scenarios' last bases, a row each, for later samples to start from."""


class BasisSource(Protocol):
    def best_bases(self, sample: Sample, x: Floats) -> tuple[Ints, Ints]:
        """A table of bases, and for each scenario the row that suits it best at x."""


class CutSource(Protocol):
    """A source of cuts that cost less than a pass over all the LPs."""

    def estimate(self, x: Floats, target: float) -> Reply | None:
        """A valid reply at x, or None if there is none to be had cheaply.

        The reply is used if it is exact, or if its value is above `target`.
        """

    def observe(self, x: Floats, solved: Solved) -> ScenariosDone | None:
        """Hear that a pass at x begins. A source that learns from passes returns its listener."""
