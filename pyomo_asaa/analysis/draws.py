"""The scenarios that an analysis has met, and what they say of a true mean."""

import copy
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyomo_asaa.certificates.records import Margins, records_of
from pyomo_asaa.certificates.risk import smallest_probability
from pyomo_asaa.sampling.observed import Resampler
from pyomo_asaa.sampling.statistics import Moments, mean_margin, skew_factor
from pyomo_asaa.support.arrays import Floats

NO_EXTREMES: Floats = np.zeros(0)


class Batch(NamedTuple):
    """The weights of a sample's scenarios on all ranks, and its `size` and `mass`."""

    weights: Floats
    size: int
    mass: float | None


class Draws:
    """All the scenarios that there are, or none at all. The weights sum to one."""

    is_exact = True

    def __init__(self, batches: Sequence[Batch], confidence: float) -> None:
        parts = [batch.weights * (batch.mass or 1.0) for batch in batches]
        self.weights: Floats = np.concatenate([np.zeros(0), *parts])
        self.weights /= sum(batch.mass or 1.0 for batch in batches)
        self.size, self.confidence = sum(batch.size for batch in batches), confidence
        self._batches = batches
        self.is_exact &= bool(batches)

    def mean(self, values: Floats) -> float:
        counted = self.weights > 0
        return float(np.average(values[counted], weights=self.weights[counted]))

    def moments(self, values: Floats) -> list[Moments]:
        ends = np.cumsum([len(batch.weights) for batch in self._batches])
        parts = np.split(values, ends[:-1])
        return [Moments.of(own, *batch) for own, batch in zip(parts, self._batches)]

    def margins(self, values: Floats, extremes: Floats = NO_EXTREMES) -> Margins:
        """How far the true mean may lie from that of these values, one for each scenario.

        `extremes` are values in scenarios that are more extreme than those drawn.
        """
        return Margins(0.0, 0.0)


class SampledDraws(Draws):
    """Independent batches of equal size. Fewer than `fewest` draws give no interval."""

    is_exact = False

    def __init__(
        self, batches: Sequence[Batch], confidence: float, design: str, fewest: int
    ) -> None:
        super().__init__(batches, confidence)
        self._design, self._fewest = design, fewest

    @property
    def rarest(self) -> float:
        """All the draws may have missed an event of this probability."""
        return smallest_probability(self.size, 1 - self.confidence)

    def margins(self, values: Floats, extremes: Floats = NO_EXTREMES) -> Margins:
        """A shortage that no draw has met shows no spread. The extremes tell its usual size."""
        if self.size < self._fewest:
            return Margins(math.inf, math.inf)
        moments = self.moments(values)
        margin = mean_margin(moments, self.confidence, self._design)
        if len(moments) == 1:  # several batches have an allowance for skewed values already
            margin *= skew_factor(values, self.weights, self.size)
        mean, ends = self.mean(values), []
        for side in (-1, 1):
            seen, distances = float((side * (values - mean)).max()), side * (extremes - mean)
            beyond = distances[distances > seen]
            allowance = self.rarest * float(np.median(beyond)) if len(beyond) else 0.0
            ends.append(margin + allowance)
        return Margins(*ends)


class ObservedDraws(Draws):
    """Past observations of an unknown law, in their order."""

    is_exact = False

    def __init__(
        self, rows: Batch, confidence: float, resampler: Resampler, rng: np.random.Generator
    ) -> None:
        super().__init__([rows], confidence)
        self._resampler, self._rng = resampler, rng

    def margins(self, values: Floats, extremes: Floats = NO_EXTREMES) -> Margins:
        """An end is infinite if new records could move it by far more than the rows show."""
        rng = copy.deepcopy(self._rng)
        records = records_of(self._resampler, values, extremes, self.confidence, rng)
        return records.widened(*records.seen)
