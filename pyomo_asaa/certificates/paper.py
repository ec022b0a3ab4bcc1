"""The stopping rule of Pasupathy and Song."""

from typing import ClassVar

from pyomo_asaa.certificates.gaps import Effort, paper_bound
from pyomo_asaa.certificates.interface import Candidate, Judgement, RuleContext, Verdict
from pyomo_asaa.certificates.settings import VALIDATION_GIVE_UP
from pyomo_asaa.certificates.validation import validate, validation_sample
from pyomo_asaa.options import GapTarget


class PaperRule:
    """Stops at the first validation sample whose bound is within a tolerance that is set once."""

    default_sampling: ClassVar[str] = "iid"

    def __init__(self, context: RuleContext) -> None:
        self._context = context

    def judge(self, candidate: Candidate) -> Judgement:
        context, ledger, options = self._context, self._context.ledger, self._context.options
        if ledger.fixed_tolerance is None:
            ledger.fixed_tolerance = context.target.at(candidate.sample_cost)
        target = GapTarget(0.0, ledger.fixed_tolerance)
        sample = validation_sample(context, candidate)
        estimate = validate(context, candidate.x, sample, target, Effort(VALIDATION_GIVE_UP))
        if estimate is None:
            ledger.feasibility_attempts += 1
            return context.infeasible(candidate.x, sample.size)
        answer = context.note(candidate.x, [estimate], target)
        bound = paper_bound([estimate], options.confidence, options.sigma_min)
        if estimate.complete and bound <= answer.tolerance:
            context.certify(answer, bound, "paper", sample.size)
            return Judgement(Verdict.ACCEPTED, sample.size, bound)
        if estimate.complete:
            answer.gap_bound = bound
        return Judgement(Verdict.GAP_TOO_WIDE, sample.size, bound)
