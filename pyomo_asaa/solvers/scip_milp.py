"""SCIP's branch and bound on a MILP that it sees in full, as it answers. `milp.py` checks it."""

import math
import threading
from contextlib import suppress
from typing import Any

import numpy as np
import pyscipopt

from pyomo_asaa.solvers.interface import LinearProgram, MilpGoal, Outcome, SolverAnswer, size_of
from pyomo_asaa.solvers.scip import state_problem
from pyomo_asaa.support.runtime import Run

_SETTINGS = {
    "misc/catchctrlc": False,
    # Any tighter, and its LP solver prints warnings that cannot be switched off.
    "numerics/feastol": 1e-7,
    # On a small form, more rounds of cuts take longer than the nodes that they save.
    "separating/maxroundsroot": 10,
}
_OUTCOMES = {
    "optimal": Outcome.OPTIMAL,
    "gaplimit": Outcome.OPTIMAL,
    "infeasible": Outcome.INFEASIBLE,
    "unbounded": Outcome.UNBOUNDED,
    "inforunbd": Outcome.INFEASIBLE_OR_UNBOUNDED,
    "totalnodelimit": Outcome.STOPPED,
    "timelimit": Outcome.STOPPED,
    "userinterrupt": Outcome.STOPPED,
}
# The search pauses for a look at the goal whenever its nodes have grown by this factor.
_GROWTH = 1.2
_SECONDS_BETWEEN_LOOKS = 0.05
# The work of the root, of a node and of a pivot, for each unit of the problem's size.
_ROOT_WORK, _NODE_WORK, _PIVOT_WORK, _OVERHEAD = 12_000, 200, 10, 1500


def branch_and_bound(lp: LinearProgram, run: Run, goal: MilpGoal) -> SolverAnswer:
    """On one core. A limit of the run raises nothing, so that the caller can keep the answer."""
    assert lp.integer is not None
    scip = pyscipopt.Model()
    scip.hideOutput()
    gaps = {"limits/gap": goal.relative_gap, "limits/absgap": goal.absolute_gap}
    scip.setParams(_SETTINGS | gaps)
    variables = state_problem(scip, lp, len(lp.row_lower))
    scip.addObjoffset(goal.offset)
    if goal.start is not None and len(goal.start) == len(variables):
        start = scip.createSol()
        for variable, value in zip(
            variables, np.where(lp.integer, np.round(goal.start), goal.start)
        ):
            scip.setSolVal(start, variable, value)
        scip.addSol(start)
    answer = SolverAnswer()
    while True:
        scip.setParam("limits/totalnodes", int(_GROWTH * answer.nodes) + 1)
        answer = SolverAnswer(_optimise(scip, run))
        if answer.outcome not in (Outcome.OPTIMAL, Outcome.STOPPED):
            return answer
        answer.nodes, bound = scip.getNTotalNodes(), scip.getDualbound()
        steps = _NODE_WORK * answer.nodes + _PIVOT_WORK * scip.getNLPIterations()
        answer.work = (size_of(lp) + _OVERHEAD) * (_ROOT_WORK + steps)
        answer.bound = -math.inf if scip.isInfinity(abs(bound)) else bound
        if scip.getNSols():
            best = scip.getBestSol()
            answer.point = np.array([scip.getSolVal(best, variable) for variable in variables])
            answer.objective = scip.getSolObjVal(best)
            answer.candidates = [answer.point[: goal.kept_columns]]
        if scip.getStatus() != "totalnodelimit" or run.must_stop() or goal.is_enough(answer):
            return answer


def _optimise(scip: Any, run: Run) -> Outcome:
    """On a thread of its own, so that this one can notice Ctrl-C."""
    scip.setParam("limits/time", min(scip.getSolvingTime() + run.remaining, 1e20))
    outcomes: list[Outcome] = []

    def work() -> None:
        with suppress(Exception):  # PySCIPOpt raises no class of its own
            scip.optimizeNogil()
            outcomes.append(_OUTCOMES.get(scip.getStatus(), Outcome.UNKNOWN))

    thread = threading.Thread(target=work, name="asaa")
    thread.start()
    try:
        while thread.is_alive() and not run.must_stop():
            thread.join(_SECONDS_BETWEEN_LOOKS)
            run.on_progress("branch and bound")
    finally:
        while thread.is_alive():
            with suppress(Exception):  # it is refused between two stages of the solve
                scip.interruptSolve()
            thread.join(_SECONDS_BETWEEN_LOOKS)
    return outcomes[0] if outcomes else Outcome.UNKNOWN
