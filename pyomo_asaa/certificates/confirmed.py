"""The default stopping rule: the paper's test, and then a confirmation on fresh batches."""

import math
from contextlib import suppress
from typing import ClassVar

from pyomo_asaa.certificates import gaps, settings
from pyomo_asaa.certificates.confirmation import Batches, confirm
from pyomo_asaa.certificates.interface import Answer, Candidate, Judgement, RuleContext, Verdict
from pyomo_asaa.certificates.risk import batches_of_attempt
from pyomo_asaa.certificates.validation import validate
from pyomo_asaa.model.stages import SecondStage
from pyomo_asaa.sampling.statistics import Moments, batch_margin, mean_margin, mean_of
from pyomo_asaa.sampling.streams import Purpose
from pyomo_asaa.support.arrays import Floats
from pyomo_asaa.support.parallel import Stop


class ConfirmedRule:
    """Freezes a candidate that passes validation, and bounds its gap on independent batches."""

    default_sampling: ClassVar[str] = "auto"

    def __init__(self, context: RuleContext) -> None:
        self._context = context
        self._size_at_last_search = context.options.initial_sample

    def judge(self, candidate: Candidate) -> Judgement:
        context, options = self._context, self._context.options
        sample, estimate = validate(context, candidate, context.target)
        if estimate is None:
            return context.infeasible(candidate.x, sample.size)
        answer = context.note(candidate.x, [estimate], context.target)
        bound = gaps.paper_bound([estimate], options.confidence, floor=0.0)
        floor = gaps.confirmation_floor(context.engine.program, sample.stage, options)
        size = max(sample.size, math.ceil(floor / settings.BATCHES))
        if estimate.complete and bound <= answer.tolerance:
            bound = estimate.gap.mean + gaps.least_margin([estimate], size * settings.BATCHES)
        promising = estimate.complete and bound <= answer.tolerance
        # Rare events that are met now and then can keep every candidate from passing.
        growth = candidate.sample_size / self._size_at_last_search
        overdue = growth >= context.tails.growth_between_searches
        if promising or overdue:
            self._size_at_last_search = candidate.sample_size
            if context.tails.check(candidate.x, sample.stage, size * settings.BATCHES):
                context.ledger.answer = Answer(candidate.x, tail_drivers=context.tails.drivers)
                return Judgement(Verdict.RARE_EVENTS, sample.size)
        if not promising:
            return Judgement(Verdict.GAP_TOO_WIDE, sample.size, bound)
        stage = sample.stage
        del sample
        return self._confirm(candidate.x, size, stage)

    def _confirm(self, x: Floats, size: int, stage: SecondStage) -> Judgement:
        context, ledger = self._context, self._context.ledger
        count = batches_of_attempt(ledger.attempts + 1)
        # A batch that is left short of its optimum saves passes, where those are dear.
        enough = settings.ENOUGH if size * stage.work >= settings.DEAR_PASS else 0.0
        judgement, estimates = confirm(
            context, x, stage, Batches(count, size, batch_margin, enough)
        )
        if judgement.verdict is not Verdict.CONFIRMED:
            return judgement
        assert ledger.answer is not None
        if not self._narrow(ledger.answer, [estimate.costs.total for estimate in estimates], stage):
            ledger.needed_feasibility_cuts = True
            return context.infeasible(x, judgement.scenarios)
        ledger.answer.margin += context.tails.allowance
        return judgement

    def _narrow(self, answer: Answer, batches: list[Moments], stage: SecondStage) -> bool:
        """Narrow the objective's interval on more batches, where they are cheap.

        Returns False if x proves infeasible in one. The tolerance stays as it was tested.
        """
        context, engine, size = self._context, self._context.engine, batches[0].size
        lps = settings.EXTRA_LP_SHARE * engine.run.total_counters().get("lps", 0)
        count = min(
            int(max(lps, settings.FREE_WORK / stage.work) / size), settings.MOST_EXTRA_BATCHES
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
                reply = engine.oracle(sample).solve(answer.x)
                if not math.isfinite(reply.value):
                    engine.method(sample).try_point(answer.x)
                    return False
                batches.append(gaps.costs_of(engine, sample, answer.x, reply).total)
                answer.objective = mean_of(batches)
                confidence, design = context.options.confidence, context.streams.design
                answer.margin = mean_margin(batches, confidence, design)
        return True
