"""Means and margins from independent batches of equal size."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyomo_asaa.sampling.settings import INTERVAL_RISK_SHARE, SKEW_ALLOWANCE, UNSEEN_SCENARIOS
from pyomo_asaa.support.arrays import Floats
from pyomo_asaa.support.deferred import special

_EXACT_ACCURACY = 1e-7


class Moments(NamedTuple):
    """A summary of one batch.

    Attributes:
        size: The number of draws.
        mean: Their weighted mean.
        deviation: The standard deviation of one draw, after its importance weight if it has one.
        largest: The largest distance of one draw from the mean, likewise weighted.
        mass: The mean importance weight. `mass * mean` is unbiased.
    """

    size: int
    mean: float
    deviation: float
    largest: float = 0.0
    mass: float = 1.0

    @classmethod
    def of(cls, values: Floats, weights: Floats, size: int, mass: float | None = None) -> "Moments":
        """Without a sample's `mass`, the weights count repeated draws that have been merged."""
        weights = weights / weights.sum()
        values = np.where(weights > 0, values, 0.0)
        mean = float(np.sum(weights * values))
        errors = np.where(weights > 0, values - mean, 0.0)
        if mass is None:
            variance = float(np.sum(weights * errors**2))
        else:
            errors *= weights * size
            variance = float(np.sum(errors**2)) / size
        deviation = math.sqrt(variance * size / max(size - 1, 1))
        return cls(size, mean, deviation, float(np.abs(errors).max()), mass or 1.0)


def mean_of(batches: Sequence[Moments]) -> float:
    return float(np.average([b.mean for b in batches], weights=[b.mass for b in batches]))


def pooled_error(batches: Sequence[Moments]) -> float:
    """The standard error as if all draws were independent."""
    return math.sqrt(sum(batch.deviation**2 / batch.size for batch in batches)) / len(batches)


def between_error(batches: Sequence[Moments]) -> float:
    """The standard error from the batch means: valid under any design."""
    masses = np.array([batch.mass for batch in batches])
    errors = (np.array([batch.mean for batch in batches]) - mean_of(batches)) * masses
    return float(np.std(errors / masses.mean(), ddof=1)) / math.sqrt(len(batches))


def pooled_margin(batches: Sequence[Moments], level: float) -> float:
    draws = sum(batch.size for batch in batches)
    return float(special.stdtrit(max(draws - 1, 1), level)) * pooled_error(batches)


def batch_margin(batches: Sequence[Moments], level: float) -> float:
    """Student's t on the larger error. Rare events can hide from either one alone."""
    error = max(between_error(batches), pooled_error(batches))
    return float(special.stdtrit(len(batches) - 1, level)) * error


def larger_margin(batches: Sequence[Moments], level: float) -> float:
    """The larger of the two margins, each with its own degrees of freedom."""
    between = float(special.stdtrit(len(batches) - 1, level)) * between_error(batches)
    return max(between, pooled_margin(batches, level))


def independent_margin(batches: Sequence[Moments], level: float) -> float:
    """On the larger error, where all draws are independent: each adds a degree of freedom."""
    draws = sum(batch.size for batch in batches)
    error = max(between_error(batches), pooled_error(batches))
    return float(special.stdtrit(draws - len(batches), level)) * error


def skew_factor(values: Floats, weights: Floats, size: int) -> float:
    """How much wider Student's interval must be for skewed values.

    It is the first term of the Edgeworth expansion, made larger since a sample that lacks the far
    tail also understates its skewness.
    """
    errors = np.where(weights > 0, values - Moments.of(values, weights, size).mean, 0.0)
    errors /= np.abs(errors).max() or 1.0
    variance, third = (float(np.average(errors**k, weights=weights)) for k in (2, 3))
    skewness = abs(third) / variance**1.5 if variance > _EXACT_ACCURACY**2 else 0.0
    return 1 + SKEW_ALLOWANCE * min(skewness / math.sqrt(size), 1.0)


def interval_around(mean: float, below: float, above: float | None = None) -> tuple[float, float]:
    """No interval is narrower than the accuracy of the LPs. By default it is symmetric."""
    least = _EXACT_ACCURACY * abs(mean)
    return mean - max(below, least), mean + max(below if above is None else above, least)


def mean_margin(batches: Sequence[Moments], confidence: float, design: str) -> float:
    """Half the width of a two-sided interval for the mean."""
    if len(batches) == 1:
        return pooled_margin(batches, (1 + confidence) / 2)
    level = 1 - INTERVAL_RISK_SHARE * (1 - confidence) / 2
    if design == "iid":
        return pooled_margin(batches, level)
    # Only the spread between batches shows what strata gain. By chance it can be tiny, most of
    # all under discrete laws, where the error comes in steps of one scenario.
    step = max(batch.largest for batch in batches) / sum(batch.size for batch in batches)
    between = float(special.stdtrit(len(batches) - 1, level)) * between_error(batches)
    return min(between + UNSEEN_SCENARIOS * step, batch_margin(batches, (1 + confidence) / 2))
