"""The paper's test of a candidate: its gap on one sample of half the search sample's size."""

import math

from pyomo_asaa.certificates.gaps import Effort, GapEstimate, estimate_gap
from pyomo_asaa.certificates.interface import Candidate, RuleContext
from pyomo_asaa.model.sample import Sample
from pyomo_asaa.options import GapTarget
from pyomo_asaa.sampling.streams import Purpose
from pyomo_asaa.support.arrays import Floats


def validation_size(candidate: Candidate) -> int:
    return max(candidate.sample_size // 2, 2)


def validation_sample(context: RuleContext, candidate: Candidate) -> Sample:
    streams, size = context.streams, validation_size(candidate)
    if context.options.reuse_scenarios:
        return streams.extend(Purpose.VALIDATION, size, context.engine.first.names)
    return streams.draw(Purpose.VALIDATION, size)


def validate(
    context: RuleContext, x: Floats, sample: Sample, target: GapTarget, effort: Effort
) -> GapEstimate | None:
    """The gap on a validation sample; None if x is infeasible there.

    Under a time limit, its bound may be the only one to report. So the first has one in any case,
    and near the limit none is abandoned.
    """
    run = context.engine.run
    is_first = context.provisional is None and run.has_limit
    if not context.options.early_exit or (not is_first and run.is_pressed()):
        effort = effort._replace(give_up=math.inf)
    if run.has_limit:  # a cost and a loose bound now are worth more than a proof that may not come
        effort = effort._replace(may_stall=True)
    estimate = estimate_gap(
        context.engine, sample, x, target, effort._replace(needs_bound=is_first)
    )
    if estimate is not None and (estimate.complete or is_first) and estimate.most < math.inf:
        context.note_provisional(x, estimate, target)
    return estimate
