"""What every solver is given, and what it answers."""

import enum
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from pyomo_asaa.support.arrays import Flags, Floats


class Outcome(enum.Enum):
    OPTIMAL = enum.auto()
    INFEASIBLE = enum.auto()
    UNBOUNDED = enum.auto()
    INFEASIBLE_OR_UNBOUNDED = enum.auto()
    STOPPED = enum.auto()
    UNKNOWN = enum.auto()


class LinearProgram(NamedTuple):
    """Minimise `cost @ z`. The matrix is sparse, or a dense array.

    An integer column takes multiples of its `grain`, which is one unless the column was scaled.
    """

    cost: Floats
    lower: Floats
    upper: Floats
    matrix: Any
    row_lower: Floats
    row_upper: Floats
    integer: Flags | None = None
    grain: Floats | None = None


@dataclass
class SolverAnswer:
    """`point` has been checked against the rows, and costs `objective`. `bound` is proved.

    An LP's answer has the rows' `duals`. A MILP's has `candidates`: the first columns of the
    solver's improving points in order, which nobody has checked. Its `work` is an estimate in
    the units of the counter `lp_work`, and is the same in every run.
    """

    outcome: Outcome = Outcome.UNKNOWN
    point: Floats | None = None
    objective: float = math.inf
    bound: float = -math.inf
    duals: Floats | None = None
    candidates: list[Floats] = field(default_factory=list)
    nodes: int = 0
    work: float = 0.0


@dataclass(frozen=True)
class MilpGoal:
    """When a MILP is solved well enough, and what is known of it beforehand.

    Attributes:
        offset: A constant that is added to the objective.
        ceiling: A value that the optimum is known not to exceed.
        start: A feasible point's first columns.
        is_enough: Sees the objective, the bound and the nodes so far, and may end the search.
        kept_columns: The length of the answer's candidates.
        wants_proof: If not, the solver should spend its time on finding points.
    """

    relative_gap: float = 0.0
    absolute_gap: float = 0.0
    offset: float = 0.0
    ceiling: float = math.inf
    start: Floats | None = None
    is_enough: Callable[[SolverAnswer], bool] = lambda answer: False
    kept_columns: int = 0
    wants_proof: bool = True

    def gap_at(self, objective: float) -> float:
        relative = self.relative_gap * abs(objective) if math.isfinite(objective) else 0.0
        return max(self.absolute_gap, relative)


def size_of(lp: LinearProgram) -> int:
    """As `SecondStage.work` measures a stage."""
    return int(lp.matrix.size + len(lp.cost) + 4 * len(lp.row_lower) + 20)


def homogeneous(bounds: Floats) -> Floats:
    """Bounds on a direction that never leaves the given ones."""
    return np.where(np.isfinite(bounds), 0.0, bounds)
