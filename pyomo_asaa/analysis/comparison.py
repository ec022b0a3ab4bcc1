"""Which of two decisions is better, judged on common scenarios."""

import math
import re
from typing import Any

import numpy as np

from pyomo_asaa.analysis.draws import SampledDraws
from pyomo_asaa.analysis.estimate import Estimate
from pyomo_asaa.analysis.reported import ByQuantity, QuantityTable
from pyomo_asaa.analysis.study import TIMED_OPTIONS, Study, study
from pyomo_asaa.analysis.survey import Survey, combined
from pyomo_asaa.certificates.tails.settings import SCREEN_DEVIATIONS
from pyomo_asaa.errors import InfeasibleError, UnboundedError
from pyomo_asaa.frontends.labels.matching import LabelError
from pyomo_asaa.problem import ProblemLike
from pyomo_asaa.report.option_help import shows_options
from pyomo_asaa.sampling.statistics import interval_around
from pyomo_asaa.support.arrays import Floats

_NAMES, _FACTORS = ("x", "other"), (1, -1)


@shows_options(TIMED_OPTIONS)
def compare(
    problem: ProblemLike,
    x: Any,
    other: Any,
    samples: int = 10_000,
    seed: int | None = None,
    *,
    report: Any = None,
    **options: Any,
) -> Estimate:
    """The expected objective of x less that of another decision.

    Both meet the same scenarios, so the interval is far narrower than those of two evaluations.
    A finite problem with at most `samples` scenarios is compared exactly. Rare events that matter
    to either decision are found and sampled with weights. Observed rows are all used, and the
    interval then holds under their unknown law, provided that these rows chose neither decision.

    Args:
        problem: A declared model or a Problem.
        x: One decision: a Result, a mapping by name, or values in first-stage order.
        other: The other decision, likewise.
        samples: The number of scenarios to draw.
        seed: The seed of the sampling. By default a fresh one, which is reported.
        report: Quantities whose means to compare as well, as for `evaluate`.
        time_limit: Seconds within which to answer, as for `evaluate`.
        **options: As for `evaluate`.

    Returns:
        The difference, its interval, and which decision is `better`. A decision that is
        infeasible in some scenario is infinitely worse.

    Raises:
        InfeasibleError: A decision breaks a first-stage constraint, or each is infeasible in some
            scenario.
        UnboundedError: The second stage is unbounded in some scenario.
        ModelError: A quantity is unknown or not linear.
        ValueError: An argument or an option is not valid.

    Example:
        >>> m = asaa.declare(newsvendor(), first_stage="stock", random={"demand": [80, 120]})
        >>> difference = asaa.compare(m, {"stock": 120}, {"stock": 100})
        >>> round(difference.value), difference.better
        (10, 'x')
    """
    with study(problem, {"seed": seed, **options}, TIMED_OPTIONS, report) as setup:
        plans = [_plan(setup, name, given) for name, given in zip(_NAMES, (x, other))]
        survey = Survey(setup, plans, samples, probes=True)
        value, below, above = _difference(
            survey, np.array_equal(plans[0], plans[1]), setup.program.sign
        )
    low, high = (value - below, value + above) if survey.draws.size else (-math.inf, math.inf)
    sign, exact = setup.program.sign, survey.draws.is_exact and survey.status == "complete"
    ends = sorted(sign * end + 0.0 for end in (low, high))
    return Estimate(
        name=f"objective ({setup.program.sense}) of x less that of other",
        value=sign * value + 0.0,
        interval=(ends[0], ends[1]),
        confidence=setup.options.confidence,
        exact=exact,
        better="x" if high < 0 else "other" if low > 0 else None,
        seed=None if exact else setup.streams.seed,
        reported=ByQuantity(survey.table(_FACTORS), _in_quantity) if setup.quantities else {},
        status=survey.status,
        note=survey.note,
    )


def _plan(setup: Study, name: str, given: Any) -> Floats:
    try:
        return setup.plan(given)
    except (InfeasibleError, LabelError) as error:
        if name != "x":  # the message calls every decision x
            error.args = (re.sub(r"(^|(?<=\. )|(?<=In ))x\b", name, str(error)),)
        raise


def _difference(survey: Survey, are_same: bool, sign: float) -> tuple[float, float, float]:
    """It comes with how far the truth may lie below it, and above."""
    draws, costs = survey.draws, np.array([own.objective for own in survey.outcomes])
    if not draws.size:
        return math.nan, math.inf, math.inf
    for name, row in zip(_NAMES, costs):
        if (row == -math.inf).any():
            raise UnboundedError(f"At {name}, the second stage is unbounded in some scenario.")
    fails = ~np.isfinite(costs).all(axis=1)
    if fails.all():
        raise InfeasibleError(
            "x and other are each infeasible in some scenario, so neither is better. "
            "evaluate shows how often each of them fails."
        )
    if fails.any():
        return math.inf if fails[0] else -math.inf, 0.0, 0.0
    # The difference is no more accurate than the LPs are in the costs themselves.
    size = max(draws.mean(np.abs(row)) for row in costs)
    accuracy = interval_around(size, 0.0)[1] - size
    if are_same:
        return 0.0, accuracy, accuracy
    below, above = survey.margins(_FACTORS, "difference", sign)
    unseen = _unseen(survey, draws) if isinstance(draws, SampledDraws) else 0.0
    value = draws.mean(costs[0] - costs[1])
    return value, max(below + unseen, accuracy), max(above + unseen, accuracy)


def _unseen(survey: Survey, draws: SampledDraws) -> float:
    """What scenarios too rare for the sample may add to the difference.

    Two decisions often differ by a constant in all but a few scenarios, and the sample's own
    spread then says nothing. The search for rare events answers for costs far beyond their
    deviation, and this for the rest.
    """
    differences, probed = combined(_FACTORS, survey.outcomes), math.inf
    if survey.extremes is not None:  # otherwise nothing is known, and the widest reach stands
        extremes = combined(_FACTORS, survey.extremes) - draws.mean(differences)
        probed = np.abs(extremes[np.isfinite(extremes)]).max(initial=0.0)
    deviations = ([b.deviation for b in draws.moments(own.objective)] for own in survey.outcomes)
    usual = SCREEN_DEVIATIONS * sum(float(np.mean(own)) for own in deviations)
    largest = max(batch.largest for batch in draws.moments(differences))
    return max(min(probed, usual), largest) * draws.rarest


def _in_quantity(table: QuantityTable, name: str) -> Estimate:
    """Over the scenarios in which both decisions are feasible."""
    draws = table.draws
    title = f"mean of {name} at x less that at other"
    return Estimate(title, *table.estimate(name), draws.confidence, draws.is_exact)
