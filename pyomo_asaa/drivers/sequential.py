"""The adaptive sequential loop: solve ever larger samples until a stopping rule is content."""

import math
import pkgutil
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import reduce
from itertools import accumulate
from numbers import Integral

from pyomo_asaa.certificates.gaps import confirmation_floor
from pyomo_asaa.certificates.interface import (
    Answer,
    Candidate,
    Judgement,
    RuleContext,
    StoppingRule,
    Verdict,
)
from pyomo_asaa.drivers import settings
from pyomo_asaa.drivers.driver import STOPPED_BY_CALLBACK, Driver
from pyomo_asaa.errors import InfeasibleError
from pyomo_asaa.methods.interface import Incumbent, UnboundedSample
from pyomo_asaa.methods.scheduler import Scheduler
from pyomo_asaa.model.program import Source
from pyomo_asaa.model.sample import Sample, join
from pyomo_asaa.options import STOPPING_RULES
from pyomo_asaa.result import Status
from pyomo_asaa.sampling.counts import cells_per_scenario
from pyomo_asaa.sampling.room import most_scenarios, require_room
from pyomo_asaa.sampling.streams import Purpose, Streams
from pyomo_asaa.support.parallel import Stop

_NEAR_ZERO = (
    "the objective is near zero, where a relative gap is out of reach. The gap bound holds all the "
    "same. Set abs_gap to the gap that you can accept."
)


def stopping_rule(certificate: str, source: Source) -> type[StoppingRule]:
    """The rule that a value of the option `certificate` stands for."""
    places = STOPPING_RULES["confirmed" if certificate == "auto" else certificate]
    *special, general = map(pkgutil.resolve_name, [places] if isinstance(places, str) else places)
    rule: type[StoppingRule] = next((rule for rule in special if rule.suits(source)), general)
    return rule


@dataclass
class SequentialDriver(Driver):
    _streams: Streams = field(init=False)
    _rule: StoppingRule = field(init=False)
    _context: RuleContext = field(init=False)
    # The scenarios of the last failed confirmation, which may now help the search
    _spent: Sample | None = None
    # Scenarios that the rule has kept for the next search sample
    _kept: Sequence[Sample] = ()
    # A guess at how much the next search can gain on its starting point
    _gain: float | None = None

    def run(self) -> tuple[Status, str]:
        engine, options, state = self.engine, self.options, self.state
        assert state.sampling is not None
        source = engine.program.source
        self._streams = Streams(source, state.sampling, state.seed, engine.run, state.epoch)
        context = RuleContext(engine, options, self.target, self._streams, state, self.save)
        self._context = context
        self._rule = stopping_rule(options.certificate, source)(context)
        try:
            return self._grow()
        except Stop as stop:
            # At a time limit, a decision with a bound is worth more than a later one with none.
            is_unbounded = state.answer is None or state.answer.gap_bound == math.inf
            if stop.args[0] == Status.TIME_LIMIT and is_unbounded:
                state.answer = context.provisional or state.answer
            raise
        except InfeasibleError as error:
            if not context.tails.drivers:
                raise
            raise InfeasibleError(
                f"{error} The samples include rare values of {', '.join(context.tails.drivers)}, "
                "which the stated laws allow. A penalised slack variable puts a price on them."
            ) from error

    def _grow(self) -> tuple[Status, str]:
        options = self.options
        limit = options.max_sample or settings.MOST_SCENARIOS
        source, run = self.engine.program.source, self.engine.run
        require_room(source, min(self._next_size(), limit), run, "Lower initial_sample.")
        while True:
            sample = self._search_sample(min(self._next_size(), limit), limit)
            size = sample.size
            fitting = room = most_scenarios(sample.stage, run.team)
            if options.max_sample is None:
                fitting = min(room, settings.MOST_SEARCH_CELLS / cells_per_scenario(sample.stage))
            limit = int(min(limit, max(fitting, size)))
            verdict = self._iterate(sample, limit)
            stop = self.call_back()
            if verdict.ends_the_run:
                return Status.CONVERGED, "the gap bound is within the tolerance."
            if verdict is Verdict.NEAR_ZERO:
                return Status.SAMPLE_LIMIT, _NEAR_ZERO
            if stop:
                return Status.INTERRUPTED, STOPPED_BY_CALLBACK
            if size == limit:
                return Status.SAMPLE_LIMIT, self._why_not(verdict, size, size + 1 > room)

    def _next_size(self) -> int:
        history = tuple(self.state.history)
        if not history:
            return int(self.options.initial_sample)
        size = self.options.schedule.next_size(history)
        if not isinstance(size, Integral) or int(size) <= history[-1].sample_size:
            raise ValueError(
                f"The schedule gave the size {size!r} after {history[-1].sample_size}. "
                "Sizes must be whole numbers that grow."
            )
        return int(size)

    def _search_sample(self, size: int, limit: int) -> Sample:
        """The kept scenarios, as far as the limit allows, and fresh ones up to `size`."""
        totals = accumulate(sample.size for sample in self._kept)
        kept = [sample for sample, total in zip(self._kept, totals) if total <= limit]
        missing, self._kept = size - sum(sample.size for sample in kept), ()
        if kept:
            fresh = [self._streams.draw(Purpose.SEARCH, missing)] if missing > 0 else []
            return reduce(self._joined, kept + fresh)
        if self.options.reuse_scenarios:
            return self._streams.extend(Purpose.SEARCH, size, self.engine.first.names)
        return self._streams.draw(Purpose.SEARCH, size)

    def _joined(self, earlier: Sample | None, sample: Sample) -> Sample:
        return sample if earlier is None else join(earlier, sample, self.engine.first.names)

    def _iterate(self, sample: Sample, limit: int) -> Verdict:
        passes, objective, inner_gap = 0, math.nan, math.inf
        for _ in range(settings.MOST_REPAIRS):
            searched = self.engine.failures.added_to(self._joined(self._spent, sample))
            self.searching = method = self.engine.method(searched)
            best = self._search(method, last=sample.size == limit)
            passes += method.passes
            if best is None:
                judgement = Judgement(Verdict.UNBOUNDED_SAMPLE)
                break
            objective, inner_gap = best.value, max(best.value - method.lower, 0.0)
            candidate = Candidate(best.x, best.value, sample, method.oracle.sample.size, limit)
            # Its bases and cuts are no longer needed, and the validation needs the memory.
            self.searching = None
            del method, searched
            judgement = self._rule.judge(candidate)
            self._kept = judgement.kept
            if judgement.spent:
                self._spent = reduce(self._joined, judgement.spent)
            self.state.needed_feasibility_cuts |= self.engine.needed_feasibility_cuts
            if judgement.verdict is Verdict.RARE_EVENTS:
                self._spent = self._gain = self._context.provisional = None
                sample = self._search_sample(sample.size, sample.size)
            elif judgement.verdict is not Verdict.INFEASIBLE:
                break
        answer, sign = self.state.answer or Answer(self.start), self.engine.program.sign
        self.record(
            sample_size=sample.size,
            validation_size=judgement.scenarios,
            inner_iterations=passes,
            sample_objective=sign * objective,
            inner_gap=inner_gap,
            objective=sign * answer.objective,
            gap_estimate=judgement.gap,
            tolerance=answer.tolerance,
            verdict=judgement.verdict.value,
        )
        return judgement.verdict

    def _search(self, method: Scheduler, last: bool) -> Incumbent | None:
        """The sample's solution; None if it is unbounded, yet the problem may not be."""
        options, state, sample = self.options, self.state, method.oracle.sample
        warm = state.answer if options.warm_start else None
        method.find_feasible(self.start if warm is None else warm.x)

        def tolerance(point: Incumbent) -> float:
            if state.answer is None and self.engine.run.is_pressed():
                return math.inf  # any candidate, while there is time to test it
            if options.inner_gap is not None:
                return float(options.inner_gap * abs(point.value))
            sigma = min(max(point.reply.deviation, options.sigma_min), options.sigma_max)
            cap = options.inner_cap
            cap *= self.target.at(point.value) if cap < math.inf else 1.0
            return float(min(options.nu * sigma / math.sqrt(sample.size), cap))

        def bearable(point: Incumbent) -> float:
            return settings.BEARABLE_SEARCH * self.target.at(point.value)

        depth = self._gain if warm else None
        try:
            # A candidate needs no proof, so an integer search that has stalled may end.
            best = method.minimise(tolerance, depth, settle_for=bearable, may_give_up=True)
        except UnboundedSample as error:
            size = confirmation_floor(self.engine.program, sample.stage, options)
            fresh = self._streams.draw(Purpose.PROBE, max(size, sample.size))
            if self.engine.slope_is_negative(fresh, error.direction):
                raise
            if last:
                self.salvage()
            return None
        # Level steps only approach a corner. An error above the tolerance would fail every test.
        if 0 < self.target.at(best.value) < best.value - method.lower:
            method.try_vertex()
            best = method.best or best
        method.oracle.share_duals()
        self._gain = settings.DEPTH_OF_TOLERANCE * tolerance(best)
        if state.answer is None:
            state.answer = Answer(best.x)
        return best

    def _why_not(self, verdict: Verdict, size: int, fills_memory: bool) -> str:
        answer = self.state.answer
        near_zero = answer and abs(answer.objective) <= settings.NEAR_ZERO_MARGINS * answer.margin
        advice = "Raise max_sample or the tolerance"
        if fills_memory:
            advice = "No more fit in memory; raise the tolerance"
        if verdict is Verdict.UNBOUNDED_SAMPLE:
            advice = "The samples are unbounded, and the problem may be too; bound the first stage"
        elif verdict is Verdict.INFEASIBLE:
            advice = "New scenarios keep making x infeasible; add penalised slack variables"
        elif near_zero and not self.target.absolute:
            advice += ". The objective may be near zero; if so, set abs_gap"
        return f"no certificate with {size:,} scenarios. {advice}."
