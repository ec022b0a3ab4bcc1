"""One scenario's second stage, with the values of its variables and its duals."""

from typing import NamedTuple

from pyomo_asaa.model.noise import without_noise
from pyomo_asaa.model.sample import Sample
from pyomo_asaa.model.scaling import find_scaling
from pyomo_asaa.model.stages import FirstStage
from pyomo_asaa.recourse.integer.scenario_milp import solve_alone
from pyomo_asaa.recourse.scaled import ScaledStage
from pyomo_asaa.recourse.scenario_lp import HighsLoop
from pyomo_asaa.recourse.simplex import codes
from pyomo_asaa.support.arrays import Floats
from pyomo_asaa.support.runtime import Run


class SingleSolution(NamedTuple):
    """In the user's units and the minimising sense. Only an optimal status has the rest.

    A MILP has no duals.
    """

    status: int
    cost: float
    values: Floats
    duals: Floats


def solve_single(first: FirstStage, sample: Sample, x: Floats, run: Run) -> SingleSolution:
    first, sample = without_noise(first, sample)
    scaling = find_scaling(first, sample.stage, sample.values)
    scaled, unit = ScaledStage(sample.stage, scaling), scaling.objective_unit
    if sample.stage.integer_names:
        found = solve_alone(scaled, sample.values[0], x, run)
        if found.decisions is None:
            status = codes.INFEASIBLE if found.upper > 0 else codes.UNBOUNDED
            return SingleSolution(status, 0.0, x[:0], x[:0])
        return SingleSolution(codes.OPTIMAL, found.upper, found.decisions, x[:0])
    loop = HighsLoop(scaled, sample.values * scaled.value_scale, x, run)
    answer = loop.solve(0)
    if answer.status != codes.OPTIMAL:
        return SingleSolution(answer.status, 0.0, x[:0], x[:0])
    cost, values = float(loop.cuts([answer])[0, 0]) * unit, loop.primal_values() * scaling.y_unit
    return SingleSolution(answer.status, cost, values, answer.duals * unit / scaling.row_unit)
