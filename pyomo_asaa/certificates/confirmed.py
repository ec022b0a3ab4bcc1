"""The default stopping rule: the paper's test, and then a confirmation on fresh batches."""

import math
from contextlib import suppress
from typing import ClassVar

from pyomo_asaa.certificates import gaps, settings
from pyomo_asaa.certificates.confirmation import Batches, confirm
from pyomo_asaa.certificates.forecast import Attempt, Forecast
from pyomo_asaa.certificates.interface import Answer, Candidate, Judgement, RuleContext, Verdict
from pyomo_asaa.certificates.near_zero import NearZero
from pyomo_asaa.certificates.risk import batches_of_attempt
from pyomo_asaa.certificates.tails.settings import NEGLIGIBLE, OBSTRUCTIVE
from pyomo_asaa.certificates.validation import validate, validation_sample
from pyomo_asaa.model.stages import SecondStage
from pyomo_asaa.sampling.statistics import Moments, larger_margin, mean_margin, mean_of
from pyomo_asaa.sampling.streams import Purpose
from pyomo_asaa.support.deferred import special
from pyomo_asaa.support.parallel import Stop


class ConfirmedRule:
    """Freezes a candidate that passes validation, and bounds its gap on independent batches."""

    default_sampling: ClassVar[str] = "auto"

    def __init__(self, context: RuleContext) -> None:
        self._context = context
        self._size_at_last_search = context.options.initial_sample
        # From a confirmation that has just failed, though it ran to its end
        self._near_miss: Forecast | None = None
        self._near_zero = NearZero(context)

    def judge(self, candidate: Candidate) -> Judgement:
        size = self._size_of_retry(candidate)
        if size is not None and not (candidate.is_last and self._near_zero.has_tried):
            return self._rare_events(candidate, size, NEGLIGIBLE) or self._confirm(candidate, size)
        context = self._context
        sample = validation_sample(context, candidate)
        validated = sample.size
        effort = self._effort(settings.VALIDATION_GIVE_UP, validated, sample.stage)
        # All of a validation's gap counts against it, so it is solved to the end.
        estimate = validate(context, candidate.x, sample, context.target, effort._replace(enough=0))
        del sample
        if estimate is None:
            return context.infeasible(candidate.x, validated)
        answer = context.note(candidate.x, [estimate], context.target)
        bound = gaps.paper_bound([estimate], context.options.confidence, floor=0.0)
        size = max(validated, self._least_size(candidate))
        if estimate.complete and bound <= answer.tolerance:
            bound = estimate.gap.mean + gaps.least_margin([estimate], size * settings.BATCHES)
        promising = estimate.complete and bound <= answer.tolerance
        if self._near_zero.is_due(candidate, estimate.costs.total):
            found = self._rare_events(candidate, size, NEGLIGIBLE)
            return found or self._near_zero.judge(candidate, size)
        # Rare events that are met now and then can keep every candidate from passing.
        growth = candidate.sample_size / self._size_at_last_search
        overdue = growth >= context.tails.growth_between_searches
        bearable = NEGLIGIBLE if promising else OBSTRUCTIVE
        if (promising or overdue) and (found := self._rare_events(candidate, size, bearable)):
            return found._replace(scenarios=validated)
        if not promising:
            return Judgement(Verdict.GAP_TOO_WIDE, validated, bound)
        return self._confirm(candidate, size)

    def _effort(self, give_up: float, size: int, stage: SecondStage) -> gaps.Effort:
        """Where passes are dear, a batch is left short of its optimum, and flat moves ignored."""
        if size * stage.work < settings.DEAR_PASS and not stage.integer_names:
            return gaps.Effort(give_up)
        # The spread between scenarios is the true error of independent draws, and of rare events.
        streams = self._context.streams
        is_guard = streams.design != "iid" and streams.proposal is None
        return gaps.Effort(give_up, settings.ENOUGH, settings.SHARE_OF_GAIN if is_guard else 1.0)

    def _least_size(self, candidate: Candidate) -> int:
        program, options = self._context.engine.program, self._context.options
        floor = gaps.confirmation_floor(program, candidate.sample.stage, options)
        return math.ceil(floor / settings.BATCHES)

    def _size_of_retry(self, candidate: Candidate) -> int | None:
        """The size of a batch, where the last confirmation says more than a validation could."""
        forecast, self._near_miss = self._near_miss, None
        context, answer = self._context, self._context.ledger.answer
        if forecast is None or answer is None:
            return None
        count, searched = batches_of_attempt(context.ledger.attempts + 1), candidate.searched
        quantile = float(special.ndtri(context.level_of_next_attempt()))
        aim, least = settings.RETRY_BOUND * answer.tolerance, count * self._least_size(candidate)
        fresh = forecast.fewest_fresh(
            Attempt(searched, count, quantile), aim, least, count * searched / 2
        )
        return None if fresh is None else math.ceil(fresh / count)

    def _rare_events(self, candidate: Candidate, size: int, bearable: float) -> Judgement | None:
        """Search the tails. There is a judgement only if that changes the draws."""
        context, x = self._context, candidate.x
        self._size_at_last_search = candidate.sample_size
        assert context.ledger.answer is not None
        stage, tolerance = candidate.sample.stage, context.ledger.answer.tolerance
        if not context.tails.check(x, stage, size * settings.BATCHES, bearable, tolerance):
            return None
        context.ledger.answer = Answer(x, tail_drivers=context.tails.drivers)
        return Judgement(Verdict.RARE_EVENTS)

    def _confirm(self, candidate: Candidate, size: int) -> Judgement:
        context, ledger = self._context, self._context.ledger
        x, stage = candidate.x, candidate.sample.stage
        count = batches_of_attempt(ledger.attempts + 1)
        effort = self._effort(settings.CONFIRMATION_GIVE_UP, size, stage)
        batches = Batches(count, size, larger_margin, effort)
        judgement, estimates = confirm(context, x, stage, batches)
        ran_to_its_end = len(estimates) >= count and estimates[-1].complete
        if judgement.verdict is Verdict.NOT_CONFIRMED and ran_to_its_end:
            self._near_miss = Forecast()
            self._near_miss.add(estimates, candidate.searched)
        if judgement.verdict is not Verdict.CONFIRMED:
            return judgement
        assert ledger.answer is not None
        if not self._narrow(ledger.answer, [estimate.costs.total for estimate in estimates], stage):
            ledger.needed_feasibility_cuts = True
            return context.infeasible(x, judgement.scenarios)
        ledger.answer.margin += context.tails.cost_allowance
        return judgement

    def _narrow(self, answer: Answer, batches: list[Moments], stage: SecondStage) -> bool:
        """Narrow the objective's interval on more batches, where they are cheap.

        Returns False if x proves infeasible in one. The tolerance stays as it was tested.
        """
        context, engine, size = self._context, self._context.engine, batches[0].size
        lps = settings.EXTRA_LP_SHARE * engine.run.total_counters().get("lps", 0)
        count = min(
            int(max(lps, settings.FREE_WORK / stage.effort) / size), settings.MOST_EXTRA_BATCHES
        )
        aim = settings.INTERVAL_TOLERANCES * answer.tolerance
        # More batches shrink the error and Student's factor, but never by more than this.
        hopeless = answer.margin > 2 * aim * math.sqrt(1 + count / len(batches))
        if answer.infeasibility_bound is not None or hopeless:
            return True
        # The bound is certified already, so a stop only leaves the interval wider.
        with suppress(Stop), engine.run.team.together():
            for _ in range(count):
                if answer.margin <= aim:
                    break
                sample = context.streams.draw(Purpose.CONFIRMATION, size)
                reply = engine.oracle(sample).estimate(answer.x)
                if not math.isfinite(reply.value):
                    engine.method(sample).try_point(answer.x)
                    return False
                batches.append(gaps.costs_of(engine, sample, answer.x, reply).total)
                answer.objective = mean_of(batches)
                confidence, design = context.options.confidence, context.streams.design
                answer.margin = mean_margin(batches, confidence, design)
        return True
