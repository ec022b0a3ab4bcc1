"""HiGHS's branch and bound, as it answers. `milp.py` checks it."""

import math
from dataclasses import replace
from typing import Any

import highspy
import numpy as np

from pyomo_asaa.solvers.highs import Highs
from pyomo_asaa.solvers.interface import LinearProgram, MilpGoal, Outcome, SolverAnswer, size_of
from pyomo_asaa.solvers.ranges import within_range
from pyomo_asaa.support.runtime import Run

_FEASIBILITY_TOLERANCE = 1e-8
# HiGHS tells no pivots in mid-search, but calls back at a steady rate. From one call to the next
# it does this much work for each unit of the problem's size: at the root, and then in the tree.
_ROOT_WORK, _TREE_WORK = 1500, 300
# Those rates hold at this size, and grow with it to the second number's power.
_MEASURED_SIZE, _GROWTH = 3000, 0.25
# Even the smallest problem counts as one of the second size.
_SETUP_WORK, _OVERHEAD = 3e6, 2000
_WITHOUT_PROOF = {
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pscost_minreliable": 0,
    "mip_detect_symmetry": False,
    "mip_heuristic_run_feasibility_jump": False,
}


def branch_and_bound(lp: LinearProgram, run: Run, goal: MilpGoal) -> SolverAnswer:
    """On one core. A limit of the run raises nothing, so that the caller can keep the answer."""
    lp = within_range(lp)
    for presolve in ("on", "off"):  # presolve alone is not taken at its word
        answer = _search(lp, run, goal, presolve)
        if answer.outcome in (Outcome.OPTIMAL, Outcome.STOPPED):
            break
    return answer


def _search(lp: LinearProgram, run: Run, goal: MilpGoal, presolve: str) -> SolverAnswer:
    solver, size = Highs(lp, run, presolve=presolve), _effective_size(lp)
    answer = SolverAnswer(work=_SETUP_WORK + _TREE_WORK * size)
    solver.set_options(
        mip_feasibility_tolerance=_FEASIBILITY_TOLERANCE,
        mip_rel_gap=goal.relative_gap,
        mip_abs_gap=goal.absolute_gap,
        **({} if goal.wants_proof else _WITHOUT_PROOF),
    )
    library = solver.library
    library.changeObjectiveOffset(goal.offset)
    is_own_search = _offer_start(solver, lp, goal)

    def improve(event: Any) -> None:
        answer.point = np.array(event.data_out.mip_solution)
        answer.candidates.append(answer.point[: goal.kept_columns].copy())
        answer.objective = event.data_out.objective_function_value

    def look(event: Any) -> None:
        answer.nodes = event.data_out.mip_node_count
        answer.work += (size + _OVERHEAD) * (_TREE_WORK if answer.nodes else _ROOT_WORK)
        if is_own_search:
            answer.bound = event.data_out.mip_dual_bound
        if goal.is_enough(answer):
            event.interrupt()

    library.cbMipImprovingSolution.subscribe(improve)
    library.cbMipInterrupt.subscribe(look)
    outcome = solver.solve_aside(lambda: f"branch and bound, {answer.nodes:,} nodes")
    if outcome is None:
        return replace(answer, outcome=Outcome.STOPPED, candidates=list(answer.candidates))
    answer.outcome, info = outcome, library.getInfo()
    if outcome not in (Outcome.OPTIMAL, Outcome.STOPPED):
        answer.bound = -math.inf
        return answer
    if info.mip_node_count >= 0 and (is_own_search or outcome is Outcome.OPTIMAL):
        answer.bound, answer.nodes = info.mip_dual_bound, info.mip_node_count
    if info.primal_solution_status == highspy.kSolutionStatusFeasible:
        answer.point, answer.objective = solver.values(), info.objective_function_value
    return answer


def _effective_size(lp: LinearProgram) -> float:
    """Presolve takes out more than the fixed integers: also much of what they switch."""
    assert lp.integer is not None
    free = (lp.lower < lp.upper)[lp.integer].mean() if lp.integer.any() else 1.0
    size = size_of(lp) * (0.15 + 0.85 * free)
    return float(size * max(size / _MEASURED_SIZE, 1.0) ** _GROWTH)


def _offer_start(solver: Highs, lp: LinearProgram, goal: MilpGoal) -> bool:
    """Returns whether every bound that HiGHS will report is one on this very problem.

    It completes a start that leaves some integers open by a restricted MILP, and reports on that.
    """
    if goal.start is None:
        return True
    assert lp.integer is not None
    given = slice(len(goal.start))
    start = np.where(lp.integer[given], np.round(goal.start), goal.start)
    start = np.clip(start, lp.lower[given], lp.upper[given])
    solver.library.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
    return not lp.integer[len(start) :].any()
