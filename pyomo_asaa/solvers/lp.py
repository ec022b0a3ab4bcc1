"""An LP that is solved once, with an answer that has been checked."""

import numpy as np

from pyomo_asaa.solvers.checks import is_tight
from pyomo_asaa.solvers.highs import Highs, has_hipo, tolerances
from pyomo_asaa.solvers.interface import LinearProgram, Outcome, SolverAnswer, homogeneous
from pyomo_asaa.support.arrays import Floats
from pyomo_asaa.support.runtime import Run

# HiGHS's feasibility tolerances, and looser ones for when large numbers cannot meet them.
TOLERANCE, LOOSE_TOLERANCE = 1e-9, 1e-7
# An answer is final if its duals prove it to this share of the objective's terms.
ACCURACY = 1e-9
# An interior point's duals need prove only this share.
INTERIOR_ACCURACY = 2e-7
# A ray must fall by more than this.
_LEAST_DESCENT = 1e-10


def solve_lp(lp: LinearProgram, run: Run, presolve: bool = True) -> SolverAnswer:
    """On the simplex, with integrality relaxed. A limit of the run raises `Stop`."""
    lp = lp._replace(integer=None)
    crossing = np.append(lp.lower - lp.upper, lp.row_lower - lp.row_upper)
    if (crossing > LOOSE_TOLERANCE).any():
        return SolverAnswer(Outcome.INFEASIBLE)
    if (crossing > 0).any():
        lp = lp._replace(
            upper=np.maximum(lp.lower, lp.upper), row_upper=np.maximum(lp.row_lower, lp.row_upper)
        )
    solver = Highs(lp, run, **tolerances(TOLERANCE))
    # Presolve alone is not taken at its word that there is no optimum.
    if presolve and solver.solve() is Outcome.OPTIMAL:
        answer = solver.answer(lp)
        if is_tight(lp, answer, ACCURACY):
            return answer
    solver.set_options(presolve="off")
    return best_answer(solver, lp)


def solve_by_interior_point(lp: LinearProgram, run: Run, method: str = "hipo") -> SolverAnswer:
    """For large LPs, on "hipo" or "ipx". The point is no vertex, unless the duals need one.

    Whatever the method leaves in doubt goes to the simplex.
    """
    lp = lp._replace(integer=None)
    if (lp.lower <= lp.upper).all() and (lp.row_lower <= lp.row_upper).all():
        for crossover in ("off", "on"):
            solver = Highs(lp, run, run_crossover=crossover)
            solver.set_options(solver=method if has_hipo() else "ipx")
            outcome = solver.solve_aside(lambda: "the extensive form")
            run.check()
            # After presolve, HiGHS calls an interior point unknown. Its check is ours anyway.
            if outcome not in (Outcome.OPTIMAL, Outcome.UNKNOWN) or not solver.has_duals():
                break
            answer = solver.answer(lp)
            # Where next to nothing costs anything, an interior point's dust is the objective.
            is_dust = answer.point is None or np.abs(lp.cost) @ np.abs(answer.point) < 1
            if is_tight(lp, answer, INTERIOR_ACCURACY) and (crossover == "on" or not is_dust):
                return answer
    return solve_lp(lp, run)


def best_answer(solver: Highs, lp: LinearProgram) -> SolverAnswer:
    """Try in ever more ways until the duals prove the point. Failing that, the best bound found.

    The solver holds `lp`, with presolve off and the usual tolerances.
    """
    best = SolverAnswer()
    for tolerance in (TOLERANCE, LOOSE_TOLERANCE):
        solver.set_options(**tolerances(tolerance))
        for number, outcome in enumerate(solver.attempts()):
            answer = solver.answer(lp) if outcome is Outcome.OPTIMAL else SolverAnswer(outcome)
            if best.point is None or answer.bound > best.bound:
                best = answer
            if is_tight(lp, answer, ACCURACY):
                best = answer
                break
            if number and best.outcome in (Outcome.INFEASIBLE, Outcome.UNBOUNDED):
                break
        if best.point is not None or best.outcome is Outcome.UNBOUNDED:
            break
    solver.set_options(**tolerances(TOLERANCE))
    return best


def descent_ray(lp: LinearProgram, run: Run) -> Floats | None:
    """A direction, within the unit box, along which the LP's objective falls for ever."""
    cone = LinearProgram(
        lp.cost,
        np.maximum(homogeneous(lp.lower), -1.0),
        np.minimum(homogeneous(lp.upper), 1.0),
        lp.matrix,
        homogeneous(lp.row_lower),
        homogeneous(lp.row_upper),
    )
    solver = Highs(cone, run, presolve="off", **tolerances(TOLERANCE))
    solver.set_options(dual_feasibility_tolerance=_LEAST_DESCENT)
    if solver.insist() is Outcome.OPTIMAL and lp.cost @ (ray := solver.values()) < -_LEAST_DESCENT:
        return ray
    return None
