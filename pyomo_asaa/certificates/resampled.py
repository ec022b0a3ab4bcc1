"""Bounds under the unknown law that some observed rows came from, by the bootstrap.

Let f be the true expected cost, and g its mean over the rows. If x minimises g, then the gap of x
is at most its *optimism*: (f - g)(x) less (f - g) at the true optimum. A resample stands to the
rows as the rows stand to the truth, so solving resamples shows how large the optimism can be.
"""

import math
from typing import NamedTuple

import numpy as np

from pyomo_asaa.certificates import settings
from pyomo_asaa.errors import warn
from pyomo_asaa.methods.engine import Engine
from pyomo_asaa.methods.interface import Incumbent, UnboundedSample
from pyomo_asaa.methods.scheduler import Scheduler
from pyomo_asaa.model.stages import SecondStage
from pyomo_asaa.options import GapTarget
from pyomo_asaa.sampling.observed import History, Resampler
from pyomo_asaa.sampling.settings import CHEAP_RESAMPLES
from pyomo_asaa.support.arrays import Floats
from pyomo_asaa.support.deferred import special


class Optimism(NamedTuple):
    """The mean optimism of the rows' own solution, and a bound on it and so on the gap."""

    mean: float
    bound: float


def solve_history(method: Scheduler, start: Floats, target: GapTarget) -> Incumbent:
    """The best decision for the observed rows."""
    method.find_feasible(start)
    best = method.minimise(lambda point: settings.HISTORY_SLACK * target.at(point.value))
    method.oracle.share_duals()
    return best


def row_costs(engine: Engine, history: History, point: Incumbent) -> Floats:
    return engine.outcomes(history.sample, point.x, point.reply)[0]


def resampler_for(engine: Engine, history: History, costs: Floats) -> Resampler:
    """The resampler that suits the rows, with a warning if they are correlated."""
    resampler = history.resampler(costs)
    if resampler.is_clearly_correlated and engine.run.team.rank == 0:
        warn(
            f"Each observed row resembles the last (correlation {resampler.correlation:.2f}), "
            f"so the {history.rows:,} rows tell about as much as {resampler.effective_rows:,.0f} "
            f"independent ones. They are resampled in blocks of {resampler.block}. No bound allows "
            "for a trend. If the rows are merely sorted, restore their order."
        )
    return resampler


def optimism(
    engine: Engine,
    history: History,
    resampler: Resampler,
    best: Incumbent,
    confidence: float,
    rng: np.random.Generator,
) -> Optimism:
    """The bound is the larger of two estimates of the optimism's quantile.

    One fits a gamma law to the resamples that are solved, which suits continuous decisions. The
    other lets many more resamples choose among those solutions, which suits a few discrete rivals.
    """
    own = row_costs(engine, history, best)
    affordable = settings.RESAMPLING_WORK // (history.sample.size * history.sample.stage.effort)
    count = min(max(affordable, settings.FEWEST_RESAMPLED_SOLVES), settings.RESAMPLED_SOLVES)
    found: list[float] = []
    rivals = [np.zeros(history.rows)]
    for weights in (line for table in resampler.draw(count, rng) for line in table):
        weights = (1 - settings.KEPT_WEIGHT) * weights + settings.KEPT_WEIGHT * history.weights
        typical = float(np.mean(found)) / 2 if found else 0.0
        try:
            rival, gain = _solve_resample(engine.method(history.weighted(weights)), best.x, typical)
        except UnboundedSample:
            return Optimism(0.0, math.inf)
        rivals.append(row_costs(engine, history, rival) - own)
        found.append(max(gain + float(np.sum(history.weights * rivals[-1])), 0.0))
    among_rivals = _optimism_among(np.array(rivals), history, resampler, rng)
    bound = max(_gamma_quantile(found, confidence), float(np.quantile(among_rivals, confidence)))
    return Optimism(float(np.mean(found)), bound)


def infeasibility_from_rows(rows: float, stage: SecondStage, confidence: float) -> float:
    """How often x may fail in new rows, if at most one row per variable holds it in place."""
    variables = len(stage.linked)
    if variables >= rows:
        return 1.0
    return float(special.betaincinv(max(variables, 1), rows - variables + 1, confidence))


def _solve_resample(method: Scheduler, x: Floats, typical: float) -> tuple[Incumbent, float]:
    """A resample's solution, and a bound on what it gains over x."""
    start = method.try_point(x)

    def slack(point: Incumbent) -> float:
        return settings.RESAMPLE_SLACK * max(start.value - point.value, typical)

    rival = method.minimise(slack, depth=typical or None)
    return rival, start.value - method.lower


def _optimism_among(
    rivals: Floats, history: History, resampler: Resampler, rng: np.random.Generator
) -> Floats:
    """The optimism of many resamples, each of which takes the rival that suits it best."""
    on_all_rows = np.einsum("kr,r->k", rivals, history.weights)
    found = []
    for weights in resampler.draw(CHEAP_RESAMPLES, rng):
        resampled = np.einsum("br,kr->bk", weights, rivals)
        found.append(on_all_rows[resampled.argmin(axis=1)] - resampled.min(axis=1))
    return np.concatenate(found)


def _gamma_quantile(values: list[float], level: float) -> float:
    mean, variance = float(np.mean(values)), float(np.var(values, ddof=1))
    if variance <= 1e-12 * mean**2:
        return mean
    return max(float(special.gammaincinv(mean**2 / variance, level)) * variance / mean, mean)
