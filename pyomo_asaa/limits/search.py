"""The search for the limits' prices: blends give the plans, and priced passes the bound.

Its three kinds differ in what x does meanwhile. It stays, it moves by cuts, or it is solved for.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from pyomo_asaa.errors import NumericalError
from pyomo_asaa.limits import settings
from pyomo_asaa.limits.blends import BlendedTrials, Blends
from pyomo_asaa.limits.budgets import BudgetCuts, CutMinimum
from pyomo_asaa.limits.means import Limited, Plan
from pyomo_asaa.limits.pricing import Passes, Trial
from pyomo_asaa.methods.interface import Incumbent
from pyomo_asaa.methods.masters.nearest import nearest_in_domain
from pyomo_asaa.support.arrays import Floats
from pyomo_asaa.support.runtime import Standing

Tolerance = Callable[[float], float]
"""The gap that may remain, given the best cost so far."""


class OutOfReach(NumericalError):
    """The prices have risen far, and still no plan keeps the limits."""


class PriceSearch(ABC):
    """At all times, `lower` bounds the cost of keeping the limits, as `prices` prove."""

    blends: Blends
    prices: Floats
    _least_prices: Floats | float = 0.0
    _price_stride = settings.STRIDE

    def __init__(self, problem: Limited, tolerance: Tolerance) -> None:
        self.problem, self._tolerance = problem, tolerance
        self.passes = Passes(problem)
        self.lower, self.prices = -math.inf, np.zeros(len(problem.bounds))

    def run(
        self, x: Floats, prices: Floats, on_plan: Callable[[Plan], None] = lambda _: None
    ) -> Plan:
        """From x. `on_plan` hears of the best plan after each step."""
        engine, sample, bounds = self.problem
        first = self._first_trial(x, prices)
        self.blends = Blends(first, bounds, engine.prepare(sample).objective_unit, engine.run)
        self._begin(first)
        patience = settings.PATIENCE + settings.PATIENCE_PER_VARIABLE * (len(x) + len(bounds))
        least_gap, waited = math.inf, 0
        while waited <= patience:
            plan = self._plan()
            gap = math.inf if plan is None else plan.cost - self.lower
            cost = math.inf if plan is None else plan.cost
            engine.run.standing = Standing(cost, self.lower, "the limits' prices", sample.size)
            if plan is not None:
                on_plan(plan)
                if gap <= self.allowed(plan.cost):
                    return plan
            elif self.lower > settings.HOPELESS * self._dearest():
                raise OutOfReach("No plan was found that keeps the limits.")
            is_progress = gap < settings.NOTICEABLE * least_gap
            least_gap, waited = (gap, 0) if is_progress else (least_gap, waited + 1)
            with engine.run.timed("master"):
                blend = self.blends.step(
                    self._least_prices, self._useful_prices(), self._price_stride
                )
            if (trial := self._next_trial(self.blends.prices, blend)) is not None:
                self.blends.add(trial)
            engine.run.on_progress(f"{sample.size:,} scenarios, step {len(self.blends.trials)}")
        raise NumericalError("The search for the limits' prices has ceased to gain.")

    def allowed(self, cost: float) -> float:
        priced = float(self.prices @ np.abs(self.problem.bounds))
        terms = abs(cost) + self.blends.money + priced
        return max(self._tolerance(cost), settings.RESOLUTION * terms)

    def _useful_prices(self) -> Floats:
        return self.prices

    def _dearest(self) -> float:
        return max(self.blends.money, *(abs(trial.cost) for trial in self.blends.trials))

    def _plan(self) -> Plan | None:
        if self.blends.best is None:
            return None
        plan, unit = self.blends.best.plan(self.prices), self.blends.unit
        allowed = self.allowed(plan.cost)
        if self.lower > plan.cost + allowed:
            raise NumericalError(
                f"A lower bound failed its audit: {self.lower:.10g} is above the known cost "
                f"{plan.cost:.10g}, so a cut or a solver is inaccurate."
            )
        # A price only tends to zero where its limit does not bind.
        is_slack = plan.means < self.problem.bounds - settings.TOLERANCE * unit
        prices = np.where(is_slack & (self.prices * unit <= allowed), 0.0, self.prices)
        prices = prices if self.lower > -math.inf else math.nan * prices
        return plan._replace(prices=prices, lower=min(self.lower, plan.cost))

    def _raise_bound(self, value: float, prices: Floats) -> None:
        if value > self.lower:
            self.lower, self.prices = value, prices

    def _first_trial(self, x: Floats, prices: Floats) -> Trial:
        return self._feasible_trial(x, prices)

    def _feasible_trial(self, x: Floats, prices: Floats) -> Trial:
        trial = self.passes.at(x, prices)
        if trial is None:
            raise NumericalError("A decision that was feasible is not so at other prices.")
        return trial

    @abstractmethod
    def _begin(self, first: Trial) -> None:
        """Learn from the first trial, now that `blends` has found the units."""

    @abstractmethod
    def _next_trial(self, prices: Floats, blend: BlendedTrials) -> Trial | None:
        """At these prices, for which `blend` is the best so far. It also raises the bound."""


class AtFixedPoint(PriceSearch):
    """The cheapest second stages that keep the limits at one x. No price falls below `least`."""

    def __init__(self, problem: Limited, tolerance: Tolerance, least: Floats | float = 0.0) -> None:
        super().__init__(problem, tolerance)
        self._least_prices = least

    def _begin(self, first: Trial) -> None:
        self._raise_bound(first.value_at(first.prices, self.problem.bounds), first.prices)

    def _next_trial(self, prices: Floats, blend: BlendedTrials) -> Trial:
        trial = self._feasible_trial(blend.trials[0].x, prices)
        self._begin(trial)
        return trial

    def allowed(self, cost: float) -> float:
        """Slack that is sold at the least prices widens the gap, whatever the second stages do."""
        best = self.blends.best
        means = self.problem.bounds if best is None else best.plan(self.prices).means
        unsold = float(np.sum(self._least_prices * (self.problem.bounds - means)))
        return super().allowed(cost) + max(unsold, 0.0)


class WithCuts(PriceSearch):
    """x and the prices move together, each in a trust region. For problems without integers."""

    def _first_trial(self, x: Floats, prices: Floats) -> Trial:
        engine, sample, _ = self.problem
        for _ in range(settings.PATIENCE + settings.PATIENCE_PER_VARIABLE * len(x)):
            with engine.run.timed("master"):
                near = nearest_in_domain(engine.prepare(sample), x, False, engine.run)
            if (trial := self._try(near, prices)) is not None:
                return trial
        raise NumericalError("Feasibility cuts keep coming, but no feasible point.")

    def _try(self, x: Floats, prices: Floats) -> Trial | None:
        trial, (engine, sample, _) = self.passes.at(x, prices), self.problem
        for cut in self.passes.reply.feasibility_cuts if trial is None else ():
            engine.prepare(sample).admit(cut)
            engine.run.count_once("feasibility_cuts")
        return trial

    def _begin(self, first: Trial) -> None:
        self._cuts = BudgetCuts(self.problem, self.blends.money, self.blends.unit)
        self._far: CutMinimum | None = None
        self._stride = settings.STRIDE
        self._learn(first)
        sizes = np.abs(first.x / self._cuts.domain.x_unit)
        typical = float(sizes[sizes > 0].mean()) if sizes.any() else 1.0
        share = settings.WARM_REACH if first.prices.any() else settings.FIRST_REACH
        self._reach = share * (sizes + typical / 4)
        self._last_move = np.zeros(len(sizes))

    def _next_trial(self, prices: Floats, blend: BlendedTrials) -> Trial | None:
        run, domain, centre = self.problem.engine.run, self._cuts.domain, blend.plan(prices).x
        before = self.blends.least_value(prices)
        with run.timed("master"):
            lowest = self._lowest_near(centre, before)
        trial = self._try(centre + self._stride * (lowest.x - centre), prices)
        # Half steps would only ever approach the edge of the feasible points.
        self._stride = 1.0 if trial is None else settings.STRIDE
        if trial is None:
            return None
        self._learn(trial)
        move = (lowest.x - centre) / domain.x_unit
        at_edge, turned = np.abs(move) >= 0.99 * self._reach, move * self._last_move < 0
        self._reach[at_edge & turned] *= settings.SHRINKING
        loss = trial.value_at(prices, self.problem.bounds) - before
        if loss <= settings.MISS * abs(before - lowest.value):
            self._reach[at_edge & ~turned] *= settings.GROWTH
        self._last_move = move
        return trial

    def _useful_prices(self) -> Floats:
        return self.blends.prices / 2 if self._far is None else self._far.prices

    def _lowest_near(self, centre: Floats, value: float) -> CutMinimum:
        """If the doubt lies further out, the box is widened until it holds the allowed gain."""
        lowest, allowed = self._cuts.lowest_within(centre, self._reach), self.allowed(value)
        if value - lowest.value >= allowed / 2:
            return lowest
        if self._far is None:
            self._reach *= settings.GROWTH
        else:
            share = allowed / max(value - self._far.value, allowed)
            wanted = share * np.abs(self._far.x - centre) / self._cuts.domain.x_unit
            self._reach = np.maximum(self._reach, wanted)
        return self._cuts.lowest_within(centre, self._reach)

    def _learn(self, trial: Trial) -> None:
        with self.problem.engine.run.timed("master"):
            self._cuts.add(trial, self.passes)
            self._far = self._cuts.lowest()
        if self._far is not None:
            self._raise_bound(self._far.value, self._far.prices)


class WithSolves(PriceSearch):
    """The engine solves the priced problem at each step, roughly while the gap is wide.

    That suits a wide first stage, and one with integers, although a blend is then no plan.
    """

    _price_stride = settings.SOLVED_STRIDE
    _gap = math.inf

    def _first_trial(self, x: Floats, prices: Floats) -> Trial:
        engine, _, bounds = self.problem
        priced, constant = self.passes.pricing.priced(prices), float(prices @ bounds)
        method = engine.method(engine.failures.added_to(priced))
        method.find_feasible(x)

        def tolerance(point: Incumbent) -> float:
            value = point.value - constant
            rough = min(settings.SOLVED_SHARE * self._gap, settings.ROUGHEST_SOLVE * abs(value))
            return max(self._tolerance(value) / 2, rough)

        best = method.minimise(tolerance)
        self._raise_bound(method.lower - constant, prices)
        return self._feasible_trial(best.x, prices)

    def _begin(self, first: Trial) -> None:
        """Its solve has given the bound."""

    def _next_trial(self, prices: Floats, blend: BlendedTrials) -> Trial:
        self._gap = max(self.blends.least_value(prices) - self.lower, 0.0)
        return self._first_trial(blend.trials[int(blend.shares.argmax())].x, prices)
