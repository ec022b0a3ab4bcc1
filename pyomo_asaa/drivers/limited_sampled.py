"""The solve of a problem with limits under a law.

Each round solves a sample with the limits drawn in, and tests its policy on fresh scenarios. Early
rounds only rehearse: they claim nothing, and foretell the margins and the size that will do. A
round is named an attempt, and given its share of the risk, before its scenarios are drawn.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from pyomo_asaa.certificates.gaps import confirmation_floor
from pyomo_asaa.certificates.interface import Answer, RuleContext, Verdict
from pyomo_asaa.certificates.risk import batches_of_attempt, risk_of_attempt
from pyomo_asaa.drivers import settings as general
from pyomo_asaa.drivers.driver import STOPPED_BY_CALLBACK
from pyomo_asaa.drivers.limited import LimitedDriver
from pyomo_asaa.errors import UnboundedError
from pyomo_asaa.limits import settings
from pyomo_asaa.limits.confirmation import Findings, Tester
from pyomo_asaa.limits.extents import extents
from pyomo_asaa.limits.forecast import RoundForecast
from pyomo_asaa.limits.means import Limited
from pyomo_asaa.limits.policies import Chooser, Chosen
from pyomo_asaa.limits.pricing import PricedCosts
from pyomo_asaa.limits.rare_events import PricedProbes
from pyomo_asaa.limits.solver import LimitSolver, Unreachable
from pyomo_asaa.methods.engine import Engine
from pyomo_asaa.model.sample import Sample
from pyomo_asaa.model.stages import SecondStage
from pyomo_asaa.options import GapTarget
from pyomo_asaa.result import Status
from pyomo_asaa.sampling.counts import cells_per_scenario, split_into_batches
from pyomo_asaa.sampling.room import most_scenarios, require_room
from pyomo_asaa.sampling.streams import Purpose, Streams
from pyomo_asaa.support.arrays import Flags, Floats

_BY_INTEGERS = (
    "the limits are confirmed, and the gap bound holds, but it is above the tolerance. With "
    "integers, prices cannot prove much more."
)


@dataclass
class SampledLimitsDriver(LimitedDriver):
    _context: RuleContext = field(init=False)
    _stage: SecondStage = field(init=False)
    _tester: Tester = field(init=False)
    _forecast: RoundForecast = field(init=False)
    # The latest sample's solution and prices, and the prices at which rare events are sought
    _x: Floats | None = None
    _prices: Floats = field(init=False)
    _probe_prices: Floats = field(init=False)
    _findings: Findings | None = None
    _tolerance: float = 0.0
    _passes: int = 0
    # A confirmation's usual size
    _floor: int = 0

    def run(self) -> tuple[Status, str]:
        self._prepare()
        forecast = self._forecast
        while True:
            verdict = self._round()
            stop = self.call_back()
            if verdict is Verdict.CONFIRMED:
                return Status.CONVERGED, "the limits are kept, and the gap is within the tolerance."
            if stop:
                return Status.INTERRUPTED, STOPPED_BY_CALLBACK
            if forecast.is_last or forecast.is_over:
                return Status.SAMPLE_LIMIT, self._why_not(verdict)
            forecast.advance()

    def salvage(self) -> None:
        """Each round notes its own answer."""

    def _prepare(self) -> None:
        state, options, run = self.state, self.options, self.engine.run
        program, source = self.means.program, self.means.program.source
        if options.certificate not in ("auto", "confirmed"):
            raise ValueError(
                f"certificate={options.certificate!r} cannot confirm a limit. Leave it out."
            )
        assert state.sampling is not None
        streams = Streams(source, state.sampling, state.seed, run, state.epoch)
        watcher = Engine(replace(program, source=PricedProbes(source, self._priced)), options, run)
        self._context = RuleContext(watcher, options, self.target, streams, state, self.save)
        probe = self._limited(source.probe(run))
        for engine in (self.inner, watcher):  # the model's own numbers set the scale of x
            engine.prepare(probe.sample)
        self._stage = probe.sample.stage
        self._tester = Tester(self._context, extents(probe), self.engine, self._limited)
        self._floor = confirmation_floor(program, probe.sample.stage, options)
        size = int(min(options.initial_sample, options.max_sample or math.inf))
        require_room(source, size, run, "Lower initial_sample.")
        largest = max(int(self._largest_sample(probe)), size)
        self._forecast = RoundForecast(size, largest, self._floor, self.means.bounds)
        self._x, self._prices = self.guesses()

    def _largest_sample(self, probe: Limited) -> float:
        stage, stated = probe.sample.stage, self.options.max_sample
        most = min(stated or general.MOST_SCENARIOS, most_scenarios(stage, self.engine.run.team))
        if self._has_no_room().any():
            return min(
                most, max(self._floor / settings.TESTED_PER_SEARCHED, settings.SMALLEST_MISS)
            )
        if stated is not None:
            return most
        if stage.integer_names:
            return min(most, settings.INTEGER_SAMPLE * self._floor)
        return min(most, general.MOST_SEARCH_CELLS / cells_per_scenario(stage))

    def _limited(self, sample: Sample) -> Limited:
        return Limited(self.inner, self.means.of(sample), self.means.bounds)

    def _priced(self, sample: Sample) -> Sample:
        return PricedCosts(self._limited(sample)).priced(self._probe_prices)

    def _round(self) -> Verdict:
        """New scenarios may steer the draws, or rule x out. Then the search is repeated."""
        steerings, verdict, chosen, gap = 0, Verdict.NOT_CONFIRMED, None, math.inf
        self._findings, self._passes = None, 0
        for _ in range(general.MOST_REPAIRS):
            if (chosen := self._choose()) is None:
                break
            if steerings < settings.MOST_STEERINGS and self._steers(chosen):
                steerings += 1
                continue
            verdict, gap = self._test(chosen)
            if verdict is not Verdict.INFEASIBLE:
                break
        answer, sign = self.state.answer or Answer(self.start), self.engine.program.sign
        self.record(
            sample_size=self._forecast.size,
            validation_size=self._findings.scenarios if self._findings else 0,
            inner_iterations=self._passes,
            sample_objective=sign * chosen.plan.cost if chosen else math.nan,
            inner_gap=max(chosen.plan.cost - chosen.plan.lower, 0.0) if chosen else math.inf,
            objective=sign * answer.objective,
            gap_estimate=gap,
            tolerance=answer.tolerance,
            verdict=verdict.value,
        )
        return verdict

    def _choose(self) -> Chosen | None:
        """A fresh sample's policy; None if samples of this size have none, but larger ones may."""
        forecast, misses = self._forecast, []
        size, margins = forecast.size, np.minimum(forecast.margins, self._room() / 2)
        for _ in range(general.MOST_REPAIRS):
            problem = self._limited(self._context.streams.draw(Purpose.SEARCH, size))
            try:
                return self._solve(problem._replace(bounds=problem.bounds - margins))
            except UnboundedError:
                if forecast.is_last or size >= self._floor:
                    raise
                return None
            except Unreachable as miss:
                number, best = miss.number, miss.best
            if margins.any():
                room = max(problem.bounds[number] - best, 0.0)
                margins = margins / 2 if room else 0 * margins
                margins[number] = min(margins[number], room / 2)
                continue
            if size < min(settings.SMALLEST_MISS, forecast.largest):
                return None
            misses.append(best)
            if len(misses) == settings.MISSES:
                # A sample's best is too hopeful on average, so the truth is no better.
                error = np.std(misses, ddof=1) / math.sqrt(len(misses))
                if np.mean(misses) - settings.SURE_MISS * error > problem.bounds[number]:
                    raise self.means.refusal(number, float(np.mean(misses)), about="about ")
                break
        return None

    def _room(self) -> Floats:
        """How far each limit could be drawn in at most."""
        count, low = len(self.means.bounds), self._tester.extents.low.copy()
        low[self.means.tails] = low[count:]
        return np.maximum(self.means.bounds - low[:count], 0.0)

    def _has_no_room(self) -> Flags:
        """Such a limit must hold in every scenario, which no sample can show."""
        return (self._room() == 0) & ~self._tester.extents.is_certain[: len(self.means.bounds)]

    def _solve(self, problem: Limited) -> Chosen:
        target, share = self.target, settings.SEARCH_SLACK
        is_cheap = problem.work <= settings.CHEAP_PASS and not problem.has_integers
        aim = settings.CHEAP_GAP if is_cheap and self._forecast.is_ripe else math.inf
        slack = GapTarget(
            share * target.relative, share * max(target.absolute, self._forecast.gap / 2)
        )
        solver = LimitSolver(self.options, slack, aim, largest_repair=settings.LARGEST_REPAIR)
        least = settings.LEAST_WORTH * self._tolerance / self._units()
        before = self.engine.run.total_counters().get("lps", 0)
        chosen = Chooser(self.means, solver, least).choose(problem, self._x, self._prices)
        solved = self.engine.run.total_counters().get("lps", 0) - before
        self._passes += math.ceil(solved / problem.sample.count)
        self._x, self._prices = chosen.policy.x, chosen.plan.prices
        money = self.inner.prepare(problem.sample).objective_unit
        self._tolerance = max(target.at(chosen.plan.cost), settings.RESOLUTION * money)
        if self.state.answer is None:
            self.state.answer = Answer(self._x[: self.means.width])
        return chosen

    def _units(self) -> Floats:
        """The size of each limit. One of zero has that of its quantity."""
        bounds = np.abs(self.means.bounds)
        usual = self._tester.extents.usual[: len(bounds)]
        return np.where(bounds > 0, bounds, np.where(usual > 0, usual, 1.0))

    def _steers(self, chosen: Chosen) -> bool:
        """Search for rare events. True if later draws will differ."""
        context, least = self._context, settings.NOTICEABLE_WORTH * self._tolerance / self._units()
        self._probe_prices = np.maximum(chosen.plan.prices, least)
        # Ordinary scenarios must set the scale, before any extreme ones are seen.
        probe = self._priced(self.engine.program.source.probe(self.engine.run))
        context.engine.oracle(probe)
        scenarios = max(self._forecast.size, self._floor // settings.TESTED_PER_SEARCHED)
        return context.tails.check(
            chosen.policy.x, probe.stage, scenarios, tolerance=self._tolerance
        )

    def _test(self, chosen: Chosen) -> tuple[Verdict, float]:
        context, state, forecast = self._context, self.state, self._forecast
        is_pressed = self.engine.run.is_pressed() and bool(state.history)
        is_attempt = forecast.is_ripe or forecast.is_last or is_pressed
        attempt = state.attempts + 1
        # Counted, and saved, before the data are seen: a run killed now has used its attempt.
        state.attempts += is_attempt
        self.save()
        findings, priced_gap = self._examine(chosen, attempt, is_attempt)
        if findings is None or priced_gap is None:
            # Whatever else the test showed, this policy could not have passed; no risk was run.
            state.attempts -= is_attempt
            state.feasibility_attempts += 1
            state.needed_feasibility_cuts = True
            return Verdict.INFEASIBLE, math.inf
        priced_gap += context.tails.allowance
        answer = self._answer(chosen, findings, priced_gap, is_attempt)
        is_kept = is_attempt and all(limit.kept for limit in answer.limits.values())
        if is_kept:
            state.needed_feasibility_cuts |= self.inner.needed_feasibility_cuts
            context.certify(answer, answer.gap_bound, "confirmed", findings.scenarios)
        # A decision whose limits are confirmed is worth more than a later one whose limits are not.
        if is_kept or state.answer is None or state.answer.certificate is None:
            state.answer = answer
        self._findings = findings
        forecast.learn(findings, priced_gap, chosen.left_by_integers, answer)
        if is_kept and answer.gap_bound <= answer.tolerance:
            return Verdict.CONFIRMED, answer.gap_bound
        return Verdict.NOT_CONFIRMED if is_attempt else Verdict.GAP_TOO_WIDE, answer.gap_bound

    def _examine(
        self, chosen: Chosen, attempt: int, is_attempt: bool
    ) -> tuple[Findings | None, float | None]:
        """The policy on fresh scenarios, and a bound on its gap in the priced problem."""
        policy, risk = chosen.policy, risk_of_attempt(self.options.confidence, attempt)
        # Any prices give a bound, and a policy's own save some passes.
        prices = policy.prices[0] if len(policy.shares) == 1 else chosen.plan.prices
        count = batches_of_attempt(attempt) + settings.ADDED_PRICED_BATCHES
        tested, size = self._forecast.test_sizes(is_attempt, count)
        batches = split_into_batches(tested, settings.BATCHES, self._stage)
        unseen = self._context.tails.cost_allowance / self._probe_prices
        findings = self._tester.measure(policy, prices, batches, risk, unseen)
        if findings is None:
            return None, None
        return findings, self._tester.priced_gap(
            policy, prices, (count, size), self._tolerance, risk
        )

    def _answer(
        self, chosen: Chosen, findings: Findings, priced_gap: float, is_attempt: bool
    ) -> Answer:
        bounds, prices, tails = self.means.bounds, chosen.plan.prices, self._context.tails
        slack = float(findings.prices @ (bounds - findings.means)) + findings.slack_margin
        hair = settings.HAIR * self._units() * self._tester.extents.is_certain[: len(bounds)]
        kept = is_attempt & (findings.means + findings.margins <= bounds + hair)
        kept = (kept & ~self._has_no_room()) | (self._tester.extents.high[: len(bounds)] <= bounds)
        return Answer(
            chosen.policy.x[: self.means.width],
            objective=findings.cost,
            margin=findings.cost_margin + tails.cost_allowance,
            first_stage_cost=findings.first_stage_cost,
            gap_bound=max(priced_gap + slack, 0.0),
            tolerance=max(self.target.at(findings.cost), 0.0),
            tail_drivers=tails.drivers,
            limits=self.results(findings.means, findings.below, findings.above, prices, kept),
        )

    def _why_not(self, verdict: Verdict) -> str:
        answer, findings, size = self.state.answer, self._findings, self._forecast.size
        if answer is not None and answer.certificate is not None:
            if self._forecast.is_held_by_integers:
                return _BY_INTEGERS
            return (
                f"the limits are confirmed, and the gap bound holds, but {size:,} scenarios do not "
                "bring it within the tolerance. Raise max_sample or the tolerance."
            )
        if verdict is Verdict.INFEASIBLE:
            return "new scenarios keep making x infeasible; add penalised slack variables."
        if findings is None:
            return f"samples of {size:,} scenarios cannot tell whether any plan keeps the limits."
        number = int(
            np.argmax((findings.means + findings.margins - self.means.bounds) / self._units())
        )
        limit = self.means.limits[number]
        if self._has_no_room().any():
            limit = self.means.limits[int(self._has_no_room().argmax())]
            return (
                f"the limit {limit.name!r} is not confirmed: it allows no event at all, and some "
                "are too rare for any sample to see. Ease it, or make it a constraint of the model."
            )
        if findings.is_too_rare[number]:
            return (
                f"the limit {limit.name!r} is not confirmed: it is about events too rare for the "
                f"sample to see. Only {findings.events[number]:.0f} of {findings.scenarios:,} "
                f"scenarios moved {limit.quantity}. Ease the limit, or raise max_sample."
            )
        return (
            f"the limit {limit.name!r} is not confirmed with {size:,} scenarios. Raise max_sample, "
            "or ease the limit."
        )
