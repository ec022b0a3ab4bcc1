"""The paper's test of a candidate: its gap on one sample of half the search sample's size."""

import math

from pyomo_asaa.certificates.gaps import Effort, GapEstimate, estimate_gap
from pyomo_asaa.certificates.interface import Candidate, RuleContext
from pyomo_asaa.certificates.settings import VALIDATION_GIVE_UP
from pyomo_asaa.model.sample import Sample
from pyomo_asaa.options import GapTarget
from pyomo_asaa.sampling.streams import Purpose


def validate(
    context: RuleContext, candidate: Candidate, target: GapTarget
) -> tuple[Sample, GapEstimate | None]:
    """The validation sample, and the gap on it; None if the candidate is infeasible there."""
    streams, options = context.streams, context.options
    size = max(candidate.sample_size // 2, 2)
    if options.reuse_scenarios:
        sample = streams.extend(Purpose.VALIDATION, size, context.engine.first.names)
    else:
        sample = streams.draw(Purpose.VALIDATION, size)
    effort = Effort(VALIDATION_GIVE_UP if options.early_exit else math.inf)
    return sample, estimate_gap(context.engine, sample, candidate.x, target, effort)
