"""The solve of a problem with limits, on every scenario."""

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from pyomo_asaa.certificates.interface import Answer, Verdict
from pyomo_asaa.drivers import settings
from pyomo_asaa.drivers.driver import STOPPED_BY_CALLBACK, Driver
from pyomo_asaa.errors import NumericalError, UnboundedError
from pyomo_asaa.limits.extents import extents
from pyomo_asaa.limits.means import Limited, Means, Plan
from pyomo_asaa.limits.settings import HAIR, NOISE
from pyomo_asaa.limits.solver import LimitSolver, Unreachable
from pyomo_asaa.methods.engine import Engine
from pyomo_asaa.model.sample import Sample
from pyomo_asaa.result import LimitResult, Result, Status
from pyomo_asaa.solvers.checks import ROUNDING
from pyomo_asaa.support.arrays import Flags, Floats
from pyomo_asaa.support.parallel import Stop


@dataclass
class LimitedDriver(Driver):
    """What both solves with limits share. `inner` is the engine that knows of the thresholds."""

    means: Means = field(init=False)
    inner: Engine = field(init=False)

    def __post_init__(self) -> None:
        self.means = Means(self.engine.program)
        self.inner = Engine(self.means.program, self.options, self.engine.run)

    def guesses(self) -> tuple[Floats | None, Floats]:
        """At x and at the prices, from the user's start."""
        start, sign = self.options.start, self.engine.program.sign
        known = start.limits if isinstance(start, Result) else {}
        prices = [
            -sign * limit.side * known[limit.name].price if limit.name in known else 0.0
            for limit in self.means.limits
        ]
        near = np.nan_to_num(self.start)
        x = None if np.isnan(self.start).all() else self.means.widened(near)
        return x, np.maximum(np.nan_to_num(prices), 0.0)

    def results(
        self, means: Floats, below: Floats, above: Floats, prices: Floats, kept: Flags
    ) -> dict[str, LimitResult]:
        """From the forms, which are all limited from above, to the user's senses."""
        sign, results = self.engine.program.sign, {}
        for k, limit in enumerate(self.means.limits):
            ends = limit.side * (means[k] - below[k]), limit.side * (means[k] + above[k])
            results[limit.name] = replace(
                limit.unmet(),
                mean=float(limit.side * means[k]) + 0.0,
                interval=(float(min(ends)) + 0.0, float(max(ends)) + 0.0),
                price=float(-sign * limit.side * prices[k]) + 0.0,
                kept=bool(kept[k]),
            )
        return results


@dataclass
class ListedLimitsDriver(LimitedDriver):
    """With `polish`, a cheap problem is solved past a loose tolerance."""

    polish: bool = False
    _steps: int = 0
    _given: Sample = field(init=False)
    _problem: Limited = field(init=False)
    _steps_of_limits: Floats = field(init=False)
    # The most that each form's mean may be, with the solvers' tolerances
    _highest: Floats = field(init=False)

    def run(self) -> tuple[Status, str]:
        run = self.engine.run
        with run.timed("sampling"):
            self._given = self.engine.program.source.whole(run)
        sample = self.means.of(self._given)
        run.count_once("scenarios", sample.size)
        self._problem = problem = Limited(self.inner, sample, self.means.bounds)
        sizes, bounds = extents(problem), problem.bounds
        self._steps_of_limits = sizes.step[: len(bounds)]
        noise = np.where(self._steps_of_limits == 0, NOISE, ROUNDING) * sizes.usual[: len(bounds)]
        self._highest = bounds + HAIR * np.abs(bounds) + noise
        is_polished = self.polish and sample.stage.work <= settings.POLISHED_STAGE
        aim = settings.POLISHED_GAP if is_polished else math.inf
        try:
            plan = LimitSolver(self.options, self.target, aim, self._hear).solve(
                problem, *self.guesses()
            )
        except Unreachable as miss:
            raise self.means.refusal(miss.number, miss.best) from None
        for name, limit in self._note(plan).limits.items():
            if not limit.kept:
                raise NumericalError(
                    f"The solver's plan misses the limit {name!r}, which is finer than its "
                    "tolerances. Use larger units for the quantity, or ease the limit."
                )
        self._note(plan._replace(prices=self._prices_of_steps(plan)))
        answer = self._report(Verdict.EXACT)
        self.call_back()
        answer.tolerance, answer.certificate = max(answer.tolerance, answer.gap_bound), "exact"
        scenarios = f"all {sample.size:,} scenarios" if sample.size > 1 else "the one scenario"
        return Status.CONVERGED, f"solved on {scenarios}."

    def salvage(self) -> None:
        """Only a plan that keeps the limits is an answer, and each is noted when it is found."""

    def _prices_of_steps(self, plan: Plan) -> Floats:
        """A limit on integers, as a chance is, moves in steps. Its price is the next one's."""
        problem, prices, team = self._problem, plan.prices.copy(), self.engine.run.team
        if not problem.sample.stage.integer_names:
            return prices
        weights = problem.sample.gather(team, problem.sample.weights)
        steps = self._steps_of_limits * np.median(weights[weights > 0])
        for k in np.flatnonzero(steps).tolist():
            eased = problem._replace(
                bounds=problem.bounds + steps[k] * (np.arange(len(steps)) == k)
            )
            prices[k] = math.nan
            with suppress(Stop, NumericalError, UnboundedError), team.together():
                gain = plan.cost - LimitSolver(self.options, self.target).whole(eased, plan.x).cost
                prices[k] = max(gain, 0.0) / steps[k]
        return prices

    def _hear(self, plan: Plan) -> None:
        self._steps += 1
        self._note(plan)
        if self._steps % settings.STEPS_BETWEEN_REPORTS == 0:
            self._report(Verdict.GAP_TOO_WIDE)
            if self.call_back():
                raise Stop(Status.INTERRUPTED.value, STOPPED_BY_CALLBACK)

    def _note(self, plan: Plan) -> Answer:
        sample, exact = self._problem.sample, np.zeros(len(plan.means))
        means = self.means.reached(plan, sample, self.engine.run.team)[0]
        self.state.answer = Answer(
            plan.x[: self.means.width],
            objective=plan.cost,
            margin=0.0,
            first_stage_cost=self.engine.first_stage_cost(self._given, plan.x[: self.means.width]),
            gap_bound=max(plan.cost - plan.lower, 0.0),
            tolerance=self.target.at(plan.cost),
            limits=self.results(means, exact, exact, plan.prices, means <= self._highest),
        )
        return self.state.answer

    def _report(self, verdict: Verdict) -> Answer:
        answer = self.record_exact(verdict, self._problem.sample.size, max(self._steps, 1))
        self._steps = 0
        return answer
