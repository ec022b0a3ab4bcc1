"""Duals from the extensive form itself."""

import numpy as np

from pyomo_asaa.analysis.prices.solution import DualSolution, FiniteProblem
from pyomo_asaa.errors import NumericalError
from pyomo_asaa.model.extensive import extensive_form
from pyomo_asaa.model.scaling import Scaling, power_of_two
from pyomo_asaa.model.units import admitting_zero, around, in_units, row_units
from pyomo_asaa.solvers.highs import Highs, tolerances
from pyomo_asaa.solvers.interface import LinearProgram, Outcome, SolverAnswer
from pyomo_asaa.solvers.lp import TOLERANCE, solve_lp
from pyomo_asaa.support.arrays import Floats
from pyomo_asaa.support.memory import require_memory
from pyomo_asaa.support.runtime import Run

# Forms with more coefficients than this go to the interior-point method.
_LARGEST_FOR_SIMPLEX = 200_000
# What HiGHS and we hold for each number of a scenario's data.
_BYTES_PER_NUMBER = 200


def duals_of_form(problem: FiniteProblem, x: Floats, units: Scaling, run: Run) -> DualSolution:
    """x is any point that meets the first stage's own constraints."""
    first, stage, values, _ = problem
    count, width, own, units = len(values), len(x), len(first.row_names), units.plain
    require_memory(
        _BYTES_PER_NUMBER * count * len(stage.data),
        f"The extensive form of {count:,} scenarios",
        "Use fewer scenarios.",
    )
    lp, constant = extensive_form(*problem)
    start = np.append(x, np.where(lp.lower == lp.upper, lp.lower, 0.0)[width:])
    steps = admitting_zero(around(lp, start), slice(own))
    column = np.append(units.x_unit, np.tile(units.y_unit, count))
    row = np.append(row_units(steps.matrix[:own], column), np.tile(units.row_unit, count))
    # In this unit, a scenario of average weight has costs of its own size.
    money = units.objective_unit / power_of_two(count)
    answer = run.team.from_root(_at_a_vertex(in_units(steps, column, row, money), run))
    if answer.point is None or answer.duals is None:
        raise NumericalError("The extensive form gave no optimum.")
    z, duals = (
        np.clip(start + answer.point * column, lp.lower, lp.upper),
        answer.duals * money / row,
    )
    later, plans = duals[own:].reshape(count, stage.rows), z[width:].reshape(count, stage.columns)
    return DualSolution(z[:width], float(lp.cost @ z) + constant, duals[:own], later, plans)


def _at_a_vertex(lp: LinearProgram, run: Run) -> SolverAnswer:
    """An interior point would leave a small price on every row that has none."""
    if lp.matrix.nnz > _LARGEST_FOR_SIMPLEX:
        solver = Highs(lp, run, solver="ipx", run_crossover="on", **tolerances(TOLERANCE))
        outcome = solver.solve_aside(lambda: "the shadow prices")
        run.check()
        if outcome is Outcome.OPTIMAL and (answer := solver.answer(lp)).point is not None:
            return answer
    return solve_lp(lp, run)
