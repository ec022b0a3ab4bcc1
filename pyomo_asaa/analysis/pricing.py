"""What some plans cost in each scenario of a sample, and their quantities there."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pyomo_asaa.analysis.limited_runs import LimitedRun
from pyomo_asaa.analysis.study import Study
from pyomo_asaa.certificates.settings import ANY_GAP
from pyomo_asaa.model.forms import Forms
from pyomo_asaa.model.sample import Sample
from pyomo_asaa.recourse.integer.oracle import IntegerOracle
from pyomo_asaa.recourse.interface import Reply
from pyomo_asaa.recourse.oracle import Oracle
from pyomo_asaa.support.arrays import Floats

# Under a time limit, these shares of the first doubt about a mean cost are aimed at in turn, down
# to this share of that cost.
_GAP_STEPS, _FINEST_STEP = (1 / 2, 1 / 8, 1 / 32, 1 / 128), 1e-4


class Priced(NamedTuple):
    """One plan in the scenarios of all ranks. The costs are plain ones, even under mean-CVaR.

    `quantities` has a column for each of the sample's forms, and is NaN where there is no
    optimum. If time ran out on integer second stages, the mean cost may be `slack` too high.
    """

    costs: Floats
    quantities: Floats
    slack: float = 0.0


Pricer = Callable[[Sample, float], list[Priced]]
"""Prices some plans on a sample. It improves integer second stages for so many seconds at most."""


def pricer_of(setup: Study, plans: Sequence[Floats]) -> Pricer:
    if setup.program.limits:
        runs = [LimitedRun(setup, x) for x in plans]
        return lambda sample, seconds: [Priced(*own.outcomes(sample)) for own in runs]
    engine, run = setup.plain_engine, setup.run

    def price(sample: Sample, seconds: float) -> list[Priced]:
        sample = setup.plain(sample)
        oracle, found = engine.oracle(sample), []
        for x in plans:
            reply, table, slack = _in_time(setup, oracle, sample.forms, x, seconds / len(plans))
            costs = engine.outcomes(sample, x, reply)[0]
            found.append(Priced(costs, sample.gather(run.team, table), slack))
        return found

    return price


def _in_time(
    setup: Study, oracle: Oracle, forms: Forms | None, x: Floats, seconds: float
) -> tuple[Reply, Floats, float]:
    none = np.zeros((len(oracle.sample.values), 0))
    if seconds == math.inf or not isinstance(oracle, IntegerOracle):
        return (*oracle.solve_with(forms, x), 0.0) if forms else (oracle.solve(x), none, 0.0)
    forms = forms or Forms((), (), np.zeros(0), np.zeros(0, int), none)
    end = setup.run.elapsed + seconds
    reply = oracle.solve_with(forms, x, ANY_GAP)[0]
    with setup.spending(end - setup.run.elapsed):
        # A search that is stopped leaves nothing, so the gap narrows in steps.
        for gap in (reply.doubt * share for share in _GAP_STEPS):
            if gap > _FINEST_STEP * abs(reply.value):
                oracle.solve_with(forms, x, gap)
        return *oracle.solve_with(forms, x), 0.0
    reply, table = oracle.solve_with(forms, x, ANY_GAP)
    return reply, table, reply.doubt


def with_value_at_risk(setup: Study, x: Floats, sample: Sample, seconds: float) -> Floats:
    """The plan of a mean-CVaR problem, with the value at risk that is best on this sample."""
    risk, x = setup.program.risk, x.copy()
    assert risk is not None
    costs = pricer_of(setup, [x])(sample, seconds)[0].costs
    best = risk.value_at_risk(costs, sample.gather(setup.run.team, sample.weights))
    if math.isfinite(best):
        x[setup.program.first.names.index(risk.threshold)] = setup.program.sign * best
    return x
