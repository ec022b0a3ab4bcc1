"""One scenario's second stage on a MILP solver: the general one behind the compiled search."""

import math
from typing import NamedTuple

import numpy as np

from pyomo_asaa.errors import NumericalError
from pyomo_asaa.model.rounding import round_inwards
from pyomo_asaa.recourse.integer import tuning
from pyomo_asaa.recourse.scaled import ScaledStage
from pyomo_asaa.solvers import big_m, scip_milp
from pyomo_asaa.solvers.interface import LinearProgram, MilpGoal, Outcome, SolverAnswer
from pyomo_asaa.solvers.lp import descent_ray, solve_lp
from pyomo_asaa.solvers.milp import solve_milp
from pyomo_asaa.solvers.outside import milp_solver
from pyomo_asaa.support.arrays import Floats
from pyomo_asaa.support.runtime import Run


class MilpAnswer(NamedTuple):
    """In the user's units. Both bounds are inf if it is infeasible, and -inf if it is unbounded."""

    lower: float
    upper: float
    decisions: Floats | None = None
    work: float = 0.0


def solve_alone(scaled: ScaledStage, values: Floats, x: Floats, run: Run) -> MilpAnswer:
    """To the end."""
    return solve_scenario_milp(scaled, values, x, run, 0.0, tuning.SINGLE_GAP)


def solve_scenario_milp(
    scaled: ScaledStage,
    values: Floats,
    x: Floats,
    run: Run,
    gap: float,
    share: float = 0.0,
    most_work: float = math.inf,
) -> MilpAnswer:
    """To an absolute gap, or to a share of the cost, or to a point and so much work.

    A limit of the run raises `Stop`.
    """

    def is_enough(so_far: SolverAnswer) -> bool:
        return so_far.work > most_work and so_far.point is not None

    run.check()
    scaling, solver = scaled.scaling.plain, milp_solver(run)
    if most_work < math.inf and scaled.stage.work <= tuning.SMALL_MILP:
        solver = milp_solver(run, scip_milp.branch_and_bound)
    lp, offset = _program(scaled, values, x, scaled.scaling.fineness)
    unit = scaling.objective_unit
    found = solve_milp(lp, run, MilpGoal(share, gap / unit, offset, is_enough=is_enough), solver)
    run.check()
    if found.outcome is Outcome.INFEASIBLE:
        return MilpAnswer(math.inf, math.inf)
    if found.point is None and most_work < math.inf:
        return MilpAnswer(-math.inf, math.inf, None, found.work)
    if found.point is None or found.bound == -math.inf:
        if found.outcome is not Outcome.STOPPED:
            anything = solve_milp(lp._replace(cost=0 * lp.cost), run, MilpGoal(), solver)
            run.check()
            if anything.outcome is Outcome.INFEASIBLE:
                return MilpAnswer(math.inf, math.inf)
            if anything.point is not None and descent_ray(lp, run) is not None:
                return MilpAnswer(-math.inf, -math.inf)
        if found.point is None:
            raise NumericalError(
                "The solver ended a second-stage MILP with no answer. Check the model's "
                "coefficient ranges, and any limits in solver_options."
            )
    point, upper = found.point, found.objective * unit
    if scaled.scaling.fineness > 1:
        # Beside a dear penalty, only the finer units tell what these integers cost.
        fine, offset = _program(scaled, values, x, 1.0)
        fixed = big_m.with_integers_at(fine, point * scaled.scaling.fineness, scaled.stage.integer)
        if (priced := solve_lp(fixed, run)).point is not None:
            point = priced.point / scaled.scaling.fineness
            upper = (priced.objective + offset) * scaled.scaling.objective_unit
    decisions = point * scaling.y_unit
    decisions = np.where(scaled.stage.integer, np.round(decisions), decisions) + 0.0
    return MilpAnswer(min(found.bound * unit, upper), upper, decisions, found.work)


def _program(
    scaled: ScaledStage, values: Floats, x: Floats, coarseness: float
) -> tuple[LinearProgram, float]:
    """The MILP and its constant, in units that are so much larger than the scaled stage's."""
    stage, n, x = scaled.stage, scaled.stage.columns, x[scaled.stage.linked]
    parts = stage.parts(stage.realise(values * scaled.value_scale))
    shift = np.append(
        np.zeros(n), np.bincount(stage.t_rows, parts.t * x[stage.t_columns], stage.rows)
    )
    lower, upper = (parts.lower - shift) / coarseness, (parts.upper - shift) / coarseness
    grain = np.where(stage.integer, 1 / (scaled.scaling.y_unit * coarseness), 1.0)
    round_inwards(lower[:n], upper[:n], grain * stage.integer)
    matrix = stage.w_matrix(parts.w)
    matrix.eliminate_zeros()
    rows = matrix, lower[n:], upper[n:]
    lp = LinearProgram(parts.cost, lower[:n], upper[:n], *rows, stage.integer, grain)
    return lp, float(parts.constant[0] + parts.x_cost @ x) / coarseness
