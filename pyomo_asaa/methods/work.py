"""Work, counted and predicted, in the units of the counter `lp_work`: 1.5 nanoseconds each.

Counting instead of timing keeps every choice the same on any machine and number of workers. The
rates were measured on the races, and each holds within a factor of about two.
"""

import math
from typing import Any

import numpy as np

from pyomo_asaa.methods import tuning
from pyomo_asaa.model.sample import Sample
from pyomo_asaa.model.stages import SecondStage
from pyomo_asaa.recourse.interior.lanes import LANES
from pyomo_asaa.recourse.interior.pattern import FactorPattern
from pyomo_asaa.recourse.interior.structure import Structure
from pyomo_asaa.solvers.highs_milp import branch_and_bound
from pyomo_asaa.solvers.interface import LinearProgram, MilpGoal, SolverAnswer, size_of
from pyomo_asaa.solvers.milp import BranchAndBound, solve_milp
from pyomo_asaa.support.deferred import sparse, sparse_linalg
from pyomo_asaa.support.runtime import Run

STEP = 300_000
"""What Python itself spends on a step of any method."""

SECONDS_PER_UNIT = 1.5e-9

# For each unit of `SecondStage.work` in each scenario: a warm pass, an iteration of the first-order
# method, and the extensive form on the simplex.
_PASS, _ITERATION, _SIMPLEX = 10, 2, 2700
# From so many rows on, an LP also takes more pivots in proportion.
_SMALL_LP_ROWS = 300
# A dense cut costs the master this much for each pair of variables.
_DENSE_CUT = 10
# The first-order method takes this many iterations, over the root of the relative gap.
_ITERATIONS = 10
# An interior-point method takes this much for each unit of a form of the second size. That rate
# grows with the size, to the third number's power.
_INTERIOR, _MEASURED_SIZE, _GROWTH = 12_000, 200_000, 0.3
# HiPO also takes this much for each operation of one scenario's factorisation, and IPX, which
# factorises nothing dense, the second multiple of the rate above.
_FACTORISATION, _IPX_MULTIPLE = 27, 2.5
# A row or a column with more entries is left out of the factorisation that predicts its work.
_DENSE_LINE = 100
# An iteration of the package's own interior-point method takes this much for each node of a
# scenario, for each entry of its factor, and for each operation of the factorisation.
_NODE, _ENTRY, _OPERATION = 37, 5, 0.2
# That method takes about so many iterations.
_OWN_ITERATIONS = 70


def spend(run: Run, work: float) -> None:
    """Count work that every rank repeats."""
    run.count_once("search_work", int(work))


def spent(run: Run) -> int:
    """All ranks' work so far. They call this together."""
    return sum(run.team.exchange(run.counters["lp_work"] + run.counters["search_work"]))


def is_timely(run: Run, work: float) -> bool:
    """Whether so much work should end within the time limit. All ranks call this together."""
    return all(run.team.exchange(SECONDS_PER_UNIT * work < run.remaining))


def if_timely(run: Run, work: float) -> float:
    """Or else inf, since a solve that the time limit cuts short gives nothing."""
    return work if is_timely(run, work) else math.inf


def solve_counted(
    lp: LinearProgram, run: Run, goal: MilpGoal, solver: BranchAndBound = branch_and_bound
) -> SolverAnswer:
    """A MILP that every rank solves. A limit meets each at another place, so one answers."""
    run.count_once("master_milps")
    found = run.team.from_root(solve_milp(lp, run, goal, solver))
    spend(run, found.work)
    return found


def of_step(sample: Sample, solved_lps: bool) -> float:
    """What a step takes beside its LPs: Python's own time, and adding up the scenarios' cuts."""
    numbers = sample.count * (len(sample.stage.random) + len(sample.stage.linked))
    return STEP + numbers * (3 if solved_lps else 1)


def of_master(pivots: int, rows: int, columns: int, cells: int) -> float:
    """A warm solve on the simplex. A pivot meets about as many rows as a row has cells."""
    length = cells / max(rows, 1)
    return 40 * cells + pivots * (5 * (rows + columns) + length * min(rows, length))


def of_cold_master(lp: LinearProgram) -> float:
    return 10 * STEP + _SIMPLEX * size_of(lp) / 2


def of_projection(rows: int, columns: int) -> float:
    return columns * (10 * rows + columns * min(rows, columns) / 20)


def affordable_cuts(stage: SecondStage, count: int) -> int:
    """How many dense cuts cost the master as much as the pass that makes them."""
    one_pass = _PASS * count * stage.work * max(stage.rows / _SMALL_LP_ROWS, 1.0)
    return math.ceil(one_pass / (_DENSE_CUT * (len(stage.linked) + 1) ** 2))


def of_iteration(stage: SecondStage, count: int) -> float:
    return _ITERATION * count * stage.work + STEP / 20


def of_first_order(stage: SecondStage, count: int, relative_gap: float) -> float:
    return of_iteration(stage, count) * _ITERATIONS / math.sqrt(relative_gap)


def of_form(size: int) -> float:
    """The least that an extensive form's LP takes: on the simplex, or else an interior point."""
    if size < tuning.INTERIOR_POINT_SIZE:
        return _SIMPLEX * size + 20 * STEP
    return of_sparse_interior(size)


def of_root(stage: SecondStage) -> float:
    """A round of cuts at a MILP's root, for each scenario."""
    return _SIMPLEX * stage.work


def of_node(cuts: int, columns: int) -> float:
    """In the tree over the cuts, beside the cuts' own steps."""
    return STEP + 30 * min(cuts, 4 * columns) * columns


def of_interior_iteration(structure: Structure, count: int) -> float:
    whole = of_own_interior(structure.scenario, count) + of_own_interior(structure.root, 1)
    return whole / _OWN_ITERATIONS


def of_own_interior(pattern: FactorPattern, count: int) -> float:
    each = _NODE * pattern.nodes + _ENTRY * pattern.own_entries + _OPERATION * pattern.operations
    return _OWN_ITERATIONS * (LANES * math.ceil(count / LANES) * each + 2 * STEP)


def least_of_own_interior(sample: Sample) -> float:
    """As if the factors had no entry that the matrix lacks."""
    stage = sample.stage
    each = _NODE * (stage.columns + stage.rows) + _ENTRY * (len(stage.w_rows) + len(stage.t_rows))
    return _OWN_ITERATIONS * (sample.count * each + 4 * STEP)


def of_sparse_interior(size: int) -> float:
    """HiPO's work on a form whose factors stay sparse, and the least on any other."""
    return float(_INTERIOR * size * (size / _MEASURED_SIZE) ** _GROWTH)


def of_interior_methods(stage: SecondStage, count: int) -> dict[str, float]:
    """By HiGHS's names for them."""
    least = of_sparse_interior(count * stage.work)
    dense = _FACTORISATION * count * _factorisation_operations(stage)
    return {"hipo": least + dense, "ipx": _IPX_MULTIPLE * least}


def _factorisation_operations(stage: SecondStage) -> float:
    """Of a matrix with the pattern of one scenario's normal equations."""
    pattern: Any = stage.w_matrix(np.ones(len(stage.w_rows)))
    lengths = np.diff(pattern.indptr)
    pattern = pattern[np.flatnonzero((lengths > 1) & (lengths <= _DENSE_LINE))].tocsc()
    pattern = pattern[:, np.flatnonzero(np.diff(pattern.indptr) <= _DENSE_LINE)]
    if not pattern.shape[0]:
        return 0.0
    normal = (pattern @ pattern.T + sparse.identity(pattern.shape[0])).tocsc()
    options = {"diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
    factors = sparse_linalg.splu(normal, "MMD_AT_PLUS_A", **options)
    return float((np.diff(factors.L.indptr).astype(float) ** 2).sum())
