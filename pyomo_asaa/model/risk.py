"""The way back from a mean-CVaR problem to the plain costs of a plan.

The value at risk is a helper of the solve and no part of the plan. So an analysis takes the plain
costs, and chooses the value at risk that suits them.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyomo_asaa.model.entries import CONSTANT, Key, Kind
from pyomo_asaa.model.sample import Sample
from pyomo_asaa.model.stages import FirstStage, SecondStage
from pyomo_asaa.support.arrays import Floats, Ints
from pyomo_asaa.support.cache import BoundedCache

EXCESS = "excess_over_value_at_risk"
"""The variable that holds the cost beyond the value at risk. Underscores may follow."""

# Probabilities that add up to a level may miss it by this much.
_ROUNDING = 1e-12


def quantile(values: Floats, weights: Floats, share: float) -> float:
    """The least value that at least this share of the weight does not exceed."""
    order = np.argsort(values)
    order = order[weights[order] > 0]
    reached = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(reached[:-1], (share - _ROUNDING) * reached[-1])]])


def mean_of_highest(values: Floats, weights: Floats, share: float) -> float:
    """The mean of the highest values that have this share of the weight."""
    order, tail = np.argsort(-values), share * weights.sum()
    shares = np.diff(np.minimum(np.cumsum(weights[order]), tail), prepend=0.0)
    return float(shares[shares > 0] @ values[order][shares > 0] / tail)


class _Plain(NamedTuple):
    """A stage without the tail's row. Its random entries are `signs * old values[source]`."""

    stage: SecondStage
    source: Ints
    signs: Floats


class MeanCvar:
    """`threshold` names the first-stage variable that holds the value at risk."""

    def __init__(self, alpha: float, weight: float, threshold: str) -> None:
        self.alpha, self.weight, self.threshold = alpha, weight, threshold
        self._stages: BoundedCache[SecondStage, _Plain] = BoundedCache(8)

    @property
    def steepness(self) -> float:
        """The most that the objective can rise with the mean cost."""
        return 1 - self.weight + self.weight / (1 - self.alpha)

    def value_at_risk(self, costs: Floats, weights: Floats) -> float:
        """The best one for these costs. Infeasible scenarios have no say."""
        weights = np.where(costs < math.inf, weights, 0.0)
        return quantile(costs, weights, self.alpha) if weights.any() else 0.0

    def objectives(self, costs: Floats, value_at_risk: float) -> Floats:
        """In each scenario. At the best value at risk, their mean is the mean-CVaR."""
        if value_at_risk == -math.inf:
            return costs
        tail = value_at_risk + np.maximum(costs - value_at_risk, 0.0) / (1 - self.alpha)
        terms = (1 - self.weight, costs), (self.weight, tail)
        return np.asarray(sum(factor * term for factor, term in terms if factor))

    def without_threshold(self, first: FirstStage) -> FirstStage:
        """The first stage of the plan itself."""
        kept = np.array([name != self.threshold for name in first.names])
        return replace(
            first,
            names=tuple(name for name in first.names if name != self.threshold),
            **{part: getattr(first, part)[kept] for part in ("cost", "lower", "upper", "integer")},
            matrix=first.matrix[:, np.flatnonzero(kept)],
            set_aside=first.set_aside | {self.threshold},
        )

    def plain_first(self, first: FirstStage) -> FirstStage:
        """It costs nothing, since the plain samples hold the costs of both stages."""
        return replace(first, cost=np.zeros_like(first.cost), constant=0.0)

    def plain_sample(self, sample: Sample, first: FirstStage) -> Sample:
        plain = self._stages.get(sample.stage, lambda: self._plain(sample.stage, first))
        values = np.ascontiguousarray(plain.signs * sample.values[:, plain.source])
        return replace(sample, stage=plain.stage, values=values)

    def _plain(self, stage: SecondStage, first: FirstStage) -> _Plain:
        """The tail's row says `excess + threshold - cost >= constant`, so it has every cost."""
        row = next(row for _, row, column in stage.keys if row and column == self.threshold)
        in_row = (column for _, own, column in stage.keys if own == row)
        helpers = self.threshold, max((c for c in in_row if c.rstrip("_") == EXCESS), key=len)

        def image(key: Key) -> tuple[Key, float] | None:
            kind, own, column = key
            if kind in (Kind.COST, Kind.CONSTANT) or column in helpers:
                return None
            if own != row:
                return key, 1.0
            if kind is Kind.COEFFICIENT:
                return (Kind.COST, "", column), -1.0
            return (CONSTANT, 1.0) if kind is Kind.ROW_LOWER else None

        old = stage.entries().items()
        entries = {new[0]: new[1] * value for key, value in old if (new := image(key))}
        random = [(k, *new) for k, key in enumerate(stage.varying) if (new := image(key))]
        source, keys, signs = zip(*random) if random else ((),) * 3
        plain = SecondStage.from_entries(entries, keys, first.names, stage.integer_names)
        return _Plain(plain, np.array(source, dtype=int), np.array(signs))
