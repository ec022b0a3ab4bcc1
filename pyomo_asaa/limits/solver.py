"""Solves one limited sample by the method that suits it, or finds a limit that is out of reach."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from pyomo_asaa.errors import InfeasibleError, NumericalError, UnboundedError
from pyomo_asaa.limits import settings
from pyomo_asaa.limits.form import LimitedForm, quiet_engine
from pyomo_asaa.limits.means import Limited, Plan
from pyomo_asaa.limits.pricing import PricedCosts
from pyomo_asaa.limits.search import OutOfReach, WithCuts, WithSolves
from pyomo_asaa.methods.interface import UnboundedSample
from pyomo_asaa.methods.tuning import SMALL_FORM
from pyomo_asaa.model.entries import Kind
from pyomo_asaa.options import GapTarget, Options
from pyomo_asaa.support.arrays import Floats


class Unreachable(InfeasibleError):
    """Among the plans that keep the earlier limits, none brings limit `number` below `best`."""

    def __init__(self, number: int, best: float) -> None:
        super().__init__("No plan keeps the limits.")
        self.number, self.best = number, best


@dataclass
class LimitSolver:
    """`on_plan` hears of plans that keep the limits, as they improve.

    A search aims for `aim` where that is tighter than `target`, but only fails short of `target`.
    The whole form then takes over, if it has no more work than `largest_repair`.
    """

    options: Options
    target: GapTarget
    aim: float = math.inf
    on_plan: Callable[[Plan], None] = lambda plan: None
    largest_repair: float = math.inf

    def solve(self, problem: Limited, x: Floats | None, prices: Floats) -> Plan:
        """From a guess at the prices, and at x if there is one."""
        problem.engine.prepare(problem.sample)  # the model's own numbers set the scale of x
        try:
            return self._solve(problem, x, prices)
        except (InfeasibleError, OutOfReach) as error:
            self.require_reach(problem, x)
            if isinstance(error, InfeasibleError) or problem.work > self.largest_repair:
                raise
        return self.whole(problem, x)

    def whole(self, problem: Limited, x: Floats | None) -> Plan:
        x = problem.near(x)
        is_small = problem.work <= SMALL_FORM
        tolerance = self._tolerance if is_small or not problem.has_integers else self.target.at
        return LimitedForm(problem, self.options).solve(x, self.target, tolerance, self.on_plan)

    def suits_form(self, problem: Limited) -> bool:
        if problem.has_integers or self.options.method == "extensive":
            return True
        # The form knows nothing of what other samples have ruled out.
        is_free = self.options.method == "auto" and not problem.engine.needed_feasibility_cuts
        return is_free and problem.work <= SMALL_FORM

    def _tolerance(self, cost: float) -> float:
        return min(self.target.at(cost), self.aim * abs(cost) if self.aim < math.inf else math.inf)

    def _solve(self, problem: Limited, x: Floats | None, prices: Floats) -> Plan:
        if self.suits_form(problem):
            return self.whole(problem, x)
        plans: list[Plan] = []

        def on_plan(plan: Plan) -> None:
            plans[:] = [plan]
            self.on_plan(plan)

        try:
            with problem.engine.run.team.together():
                if len(problem.engine.first.names) > settings.WIDEST_MASTER:
                    return WithSolves(problem, self._tolerance).run(
                        problem.near(x), prices, on_plan
                    )
                x, prices = self._start(problem, x, prices)
                return WithCuts(problem, self._tolerance).run(x, prices, on_plan)
        except OutOfReach:
            raise
        # Low prices may leave a second stage unbounded that the limits would hold.
        except (NumericalError, UnboundedError):
            if plans and plans[0].cost - plans[0].lower <= self.target.at(plans[0].cost):
                return plans[0]
            if problem.work > self.largest_repair:
                raise
        problem.engine.run.count_once("repairs")
        return self.whole(problem, x)

    def _start(self, problem: Limited, x: Floats | None, prices: Floats) -> tuple[Floats, Floats]:
        """A feasible point, and prices: a subsample's, or else a rough plan without the limits."""
        engine, sample, _ = problem
        size = sample.count // settings.SUBSAMPLE_SHRINKING
        if x is None and size >= settings.SMALLEST_SUBSAMPLE and self.options.warm_start:
            few = sample.subsample(size, np.random.default_rng(0), engine.run.team)
            solver = LimitSolver(self.options, GapTarget(settings.SUBSAMPLE_GAP, 0.0))
            with suppress(InfeasibleError, NumericalError, UnboundedError):
                plan = solver._solve(problem._replace(sample=few), x, prices)
                x, prices = plan.x, np.nan_to_num(plan.prices)
        if x is not None:
            return x, prices
        method = engine.method(PricedCosts(problem).priced(prices))
        best = method.find_feasible(problem.near(None))
        with suppress(UnboundedSample):  # the limits may hold it
            best = method.minimise(
                lambda point: settings.START_GAP * abs(point.value), most_steps=settings.START_STEPS
            )
        return best.x, prices

    def require_reach(self, problem: Limited, x: Floats | None) -> None:
        """Raise `Unreachable` for the first limit that no plan keeps with those before it."""
        solver = LimitSolver(self.options, GapTarget(settings.REACH_GAP, 0.0))
        for number, bound in enumerate(problem.bounds.tolist()):
            with suppress(UnboundedError):
                plan = solver._least(self._quantity_as_cost(problem, number), x)
                if plan.lower > bound + settings.TOLERANCE * abs(bound):
                    raise Unreachable(number, min(plan.lower, plan.cost, key=abs))

    def _least(self, problem: Limited, x: Floats | None) -> Plan:
        if len(problem.bounds):
            return self._solve(problem, x, np.zeros(len(problem.bounds)))
        method = problem.engine.method(problem.sample, self.target)
        method.find_feasible(problem.near(x))
        best = method.minimise(lambda point: self.target.at(point.value))
        nothing = np.zeros(0)
        with suppress(NumericalError):
            method.try_vertex()
        best = method.best or best
        return Plan(best.x, best.value, nothing, nothing, nothing, method.lower)

    def _quantity_as_cost(self, problem: Limited, number: int) -> Limited:
        """With the limits before this one."""
        engine, sample, bounds = problem
        stage = sample.stage
        is_cost = np.array([key[0] in (Kind.COST, Kind.CONSTANT) for key in stage.keys])
        free = replace(
            sample,
            stage=stage.with_data(np.where(is_cost, 0.0, stage.data)),
            values=np.where(is_cost[stage.random], 0.0, sample.values),
        )
        priced = PricedCosts(problem._replace(sample=free)).priced(np.eye(len(bounds))[number])
        priced = replace(priced, forms=problem.forms.only(problem.forms.names[:number]))
        first = replace(engine.first, cost=0 * engine.first.cost, constant=0.0)
        own = quiet_engine(replace(engine.program, first=first), priced, self.options, engine.run)
        return Limited(own, priced, bounds[:number])
