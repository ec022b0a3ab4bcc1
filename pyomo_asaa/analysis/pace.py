"""How many scenarios an analysis can afford within its time limit."""

import math

import numpy as np

from pyomo_asaa.analysis.pricing import Pricer
from pyomo_asaa.analysis.study import Study

FEWEST_DRAWS = 30
"""If time allows fewer, no interval is given: they are too likely to lack the costly tail."""

TOO_FEW = "These are too few draws for an interval or a bound."

# The trials take at most this share of the time that is left. Each is so many times the last.
_TRIAL_SHARE, _GROWTH = 0.1, 4


def affordable_scenarios(setup: Study, price: Pricer, plenty: int, refines: bool = False) -> float:
    """From timing ever larger samples. `plenty` is more than the caller could use.

    Integer second stages only have to be feasible, unless the caller `refines` them in any case.
    """
    run, source = setup.run, setup.program.source
    if not run.has_limit:
        return math.inf
    setup.prepare()
    # What is done only once, such as choosing how to keep the limits, must not be timed.
    price(source.draw(1, "iid", np.random.default_rng(1), run), 0.0)
    end, size, affordable = run.elapsed + _TRIAL_SHARE * run.remaining, 2, 0.0
    while True:
        started, is_done = run.elapsed, False
        with setup.spending(end - started):
            sample = source.draw(size, "iid", np.random.default_rng(size), run)
            price(sample, math.inf if refines else 0.0)
            is_done = True
        seconds = run.elapsed - started
        if is_done or not affordable:
            affordable = run.remaining * (sample.count if is_done else 1) / max(seconds, 1e-6)
        is_settled = affordable >= plenty or size >= min(plenty, source.support or math.inf)
        verdict = affordable, is_settled or not is_done or run.elapsed + _GROWTH * seconds > end
        affordable, is_last = run.team.from_root(verdict)
        if is_last:
            return affordable
        size *= _GROWTH
