"""The value of the stochastic solution, and of perfect information."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from pyomo_asaa.analysis.estimate import Estimate
from pyomo_asaa.analysis.pricing import Priced, pricer_of
from pyomo_asaa.analysis.study import STUDY_OPTIONS, Study, study
from pyomo_asaa.analysis.survey import Survey, combined
from pyomo_asaa.api import solve
from pyomo_asaa.drivers.ownership import require_own, require_same_cost
from pyomo_asaa.errors import InfeasibleError, UnboundedError
from pyomo_asaa.methods.alone import ScenarioSolver
from pyomo_asaa.model.sample import Sample
from pyomo_asaa.model.split import common_to_all
from pyomo_asaa.options import resolve
from pyomo_asaa.problem import ProblemLike, lazy_problem
from pyomo_asaa.report.option_help import shows_options
from pyomo_asaa.result import Result
from pyomo_asaa.sampling.counts import split_into_batches
from pyomo_asaa.sampling.statistics import interval_around
from pyomo_asaa.sampling.streams import Purpose
from pyomo_asaa.support.arrays import Floats
from pyomo_asaa.support.runtime import Run


@shows_options(STUDY_OPTIONS)
def vss(
    problem: ProblemLike,
    result: Result | None = None,
    samples: int = 10_000,
    seed: int | None = None,
    **options: Any,
) -> Estimate:
    """How much better the optimum is than the plan made for the mean scenario.

    Args:
        problem: A declared model or a Problem.
        result: Its solution. Without one, the problem is solved first.
        samples: The number of scenarios to draw. A problem with no more than this uses them all.
        seed: Fixes the draws.
        **options: As for `evaluate`.

    Returns:
        The gain, with an interval. It is infinite if the mean scenario's plan is infeasible in
        some scenario.

    Raises:
        InfeasibleError: The mean scenario has no feasible plan, or the solution fails a scenario.
        UnboundedError: The mean scenario is unbounded.
        ValueError: An option is unknown or out of range, or `result` is of another problem.

    Example:
        >>> m = asaa.declare(newsvendor(), first_stage="stock", random={"demand": [80, 120]})
        >>> round(asaa.vss(m).value)
        10
    """

    def with_mean_plan(setup: Study, x: Floats) -> Survey:
        source, run = setup.program.source, setup.run
        if setup.is_exhaustive(samples) or setup.program.observed:
            sample = source.whole(run)
        else:
            _, size = split_into_batches(samples, 1, setup.stage)
            sample = setup.streams.draw(Purpose.PROBE, size)
        mean = sample.mean(run.team, np.where(sample.weights[:, None] > 0, sample.values, 0.0))
        cost, plan = _scenario_solver(setup, sample).solve(mean)
        if plan is None:
            error = InfeasibleError if cost > 0 else UnboundedError
            raise error("The mean scenario has no optimal plan, so there is no VSS.")
        del sample
        return Survey(setup, [x, plan], samples)

    name = "value of the stochastic solution"
    return _gain(name, problem, result, {"seed": seed, **options}, with_mean_plan, 1)


@shows_options(STUDY_OPTIONS)
def evpi(
    problem: ProblemLike,
    result: Result | None = None,
    samples: int = 2_000,
    seed: int | None = None,
    **options: Any,
) -> Estimate:
    """How much better than the optimum one could do by knowing the scenario in advance.

    Args:
        problem: A declared model or a Problem.
        result: Its solution. Without one, the problem is solved first.
        samples: The number of scenarios to draw. A problem with no more than this uses them all.
            Each costs a solve of both stages together.
        seed: Fixes the draws.
        **options: As for `evaluate`.

    Returns:
        The gain, with an interval.

    Raises:
        InfeasibleError: The solution is infeasible in some scenario.
        ValueError: An option is unknown or out of range, or `result` is of another problem.

    Example:
        >>> m = asaa.declare(newsvendor(), first_stage="stock", random={"demand": [80, 120]})
        >>> round(asaa.evpi(m).value)
        40
    """

    def with_foresight(setup: Study, x: Floats) -> Survey:
        price_solution = pricer_of(setup, [x])

        def price(batch: Sample, seconds: float) -> list[Priced]:
            # In one scenario alone, a mean-CVaR is the plain cost.
            solver, (own,) = _scenario_solver(setup, batch), price_solution(batch, seconds)
            costs = np.array([solver.solve(row).cost for row in batch.values], dtype=float)
            return [own, own._replace(costs=batch.gather(setup.run.team, costs))]

        return Survey(setup, [x], samples, price=price)

    name = "expected value of perfect information"
    return _gain(name, problem, result, {"seed": seed, **options}, with_foresight, -1)


def _gain(
    name: str,
    problem: ProblemLike,
    result: Result | None,
    options: dict[str, Any],
    beside_rival: Callable[[Study, Floats], Survey],
    direction: int,
) -> Estimate:
    """`direction` times the rival's cost less the solution's, on common scenarios."""
    resolve(options, STUDY_OPTIONS)
    if not isinstance(result, Result | None):
        raise ValueError("result must be a Result of this problem, whose gap bound is needed.")
    problem = lazy_problem(problem)
    problem._program(Run()).separated.require_no_limits(
        f"the {name}", "Use compare to set the solution against any other plan."
    )
    is_given, result = result is not None, result or solve(problem, **options)
    # Only foresight makes a plan for a scenario's own costs.
    with study(problem, options, own_costs=direction < 0) as setup:
        if is_given:
            require_own(result, setup.program, setup.run)
        survey = beside_rival(setup, setup.plan(result))
        draws, own, factors = survey.draws, survey.outcomes[0].objective, (-direction, direction)
        if not np.isfinite(own).all():
            raise InfeasibleError(f"The solution is infeasible in a scenario: no {name}.")
        if draws.is_exact and result.fingerprint is None:
            require_same_cost(result, setup.program, own, draws.weights)
        gains, confidence = combined(factors, survey.outcomes), setup.options.confidence
        if np.isinf(gains[draws.weights > 0]).any():
            return Estimate(name, math.inf, (math.inf,) * 2, confidence, draws.is_exact)
        value = draws.mean(gains)
        low, high = interval_around(value, *survey.margins(factors, "gain", 1.0))
    # The solution may be worse than the optimum by its gap bound, but not better.
    low, high = (low, high + result.gap_bound) if direction > 0 else (low - result.gap_bound, high)
    exact = draws.is_exact and result.certificate == "exact"
    return Estimate(name, value, (max(low, 0.0), max(high, 0.0)), confidence, exact)


def _scenario_solver(setup: Study, sample: Sample) -> ScenarioSolver:
    scaling = setup.engine.oracle(sample).scaling
    program = replace(setup.program, first=common_to_all(setup.program.first, sample.stage))
    return ScenarioSolver(program, sample.stage, scaling, setup.run)
