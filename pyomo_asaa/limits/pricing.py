"""A sample with its limits priced into the cost, so that its scenarios separate again."""

import math
from dataclasses import replace
from itertools import compress
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from pyomo_asaa.errors import UnboundedError
from pyomo_asaa.limits import settings
from pyomo_asaa.limits.means import Limited
from pyomo_asaa.model.entries import CONSTANT, Kind
from pyomo_asaa.model.sample import Sample
from pyomo_asaa.model.stages import SecondStage
from pyomo_asaa.recourse.interface import Reply
from pyomo_asaa.recourse.oracle import Oracle
from pyomo_asaa.solvers.checks import ROUNDING
from pyomo_asaa.support.arrays import Floats
from pyomo_asaa.support.cache import BoundedCache
from pyomo_asaa.support.deferred import sparse

# Samples that are priced alike get the very same stage, and so share its scaling and its bases.
_PRICED_STAGES: WeakKeyDictionary[SecondStage, BoundedCache[Any, SecondStage]] = WeakKeyDictionary()
_PRICES_KEPT = 4


class PricedCosts:
    """The costs that the limits' forms add to are `places`."""

    def __init__(self, problem: Limited) -> None:
        self._sample, self._names = problem.sample, problem.engine.first.names
        self._forms = forms = problem.limit_forms
        variables = {name: j for j, name in enumerate(dict.fromkeys(v for _, v in forms.keys))}
        self.places = [(Kind.COST, "", name) if name else CONSTANT for name in variables]
        self._place = np.array([variables[name] for _, name in forms.keys], dtype=int)
        self._limit = np.array([forms.names.index(name) for name, _ in forms.keys], dtype=int)
        stage = self._sample.stage
        costs = slice(stage.slices.cost.start, stage.slices.constant.stop)
        known = dict(zip(stage.keys[costs], stage.data[costs].tolist()))
        self._base = np.array([known.get(key, 0.0) for key in self.places])
        columns = {key: column for column, key in enumerate(stage.varying)}
        self._old_column = np.array([columns.get(key, -1) for key in self.places], dtype=int)

    def priced(self, prices: Floats, all_random: bool = False) -> Sample:
        """With `all_random`, every place has a column in the table, which `reprice` can rewrite."""
        old, is_new = self._sample, self._old_column < 0
        if not all_random:
            is_new &= np.isin(np.arange(len(self.places)), self._place[self._forms.random])
        costs = tuple(zip(self.places, self._certain(prices).tolist()))

        def make() -> SecondStage:
            entries, integer = old.stage.entries() | dict(costs), old.stage.integer_names
            varying = [*old.stage.varying, *compress(self.places, is_new)]
            return SecondStage.from_entries(entries, varying, self._names, integer)

        known = _PRICED_STAGES.setdefault(old.stage, BoundedCache(_PRICES_KEPT))
        stage = known.get((costs, is_new.tobytes(), self._names), make)
        values = np.hstack([old.values, np.empty((len(old.values), int(is_new.sum())))])
        sample = replace(old, stage=stage, values=values)
        self.reprice(sample, prices)
        return sample

    def reprice(self, sample: Sample, prices: Floats) -> None:
        """Overwrite the random costs of a sample that `priced` has made."""
        columns = {key: column for column, key in enumerate(sample.stage.varying)}
        own = np.array([j for j, key in enumerate(self.places) if key in columns], dtype=int)
        column = np.array([columns.get(key, -1) for key in self.places], dtype=int)
        sample.values[:, column[own]] = self._certain(prices)[own]
        old = np.flatnonzero(self._old_column >= 0)
        sample.values[:, column[old]] += (
            self._sample.values[:, self._old_column[old]] - self._base[old]
        )
        random = self._forms.random
        if len(random):
            places, among = np.unique(self._place[random], return_inverse=True)
            cells = prices[self._limit[random]], (np.arange(len(random)), among)
            spread = sparse.csr_array(cells, (len(random), len(places)))
            sample.values[:, column[places]] += self._forms.values @ spread

    def _certain(self, prices: Floats) -> Floats:
        added = self._forms.fixed * prices[self._limit]
        return np.asarray(self._base + np.bincount(self._place, added, len(self.places)))


class Trial(NamedTuple):
    """A pass at x and some prices. `cost` leaves the prices out.

    `means` are the limits' forms', and `tails` has the others in each of this rank's scenarios.
    """

    x: Floats
    prices: Floats
    cost: float
    means: Floats
    tails: Floats

    def value_at(self, prices: Floats, bounds: Floats) -> float:
        return self.cost + float(prices @ (self.means - bounds))


class Passes:
    """Solves the scenarios at one x and one set of prices after another, each from its last basis.

    After a pass, `reply` is the priced sample's, and `values` has the forms in each scenario.
    """

    oracle: Oracle
    reply: Reply
    values: Floats

    def __init__(self, problem: Limited, will_reprice: bool = True) -> None:
        self.problem, self.pricing = problem, PricedCosts(problem)
        # An integer oracle remembers its answers by x alone, so each price needs a new one.
        self._reprices = will_reprice and not problem.sample.stage.integer_names
        self._scaled_for = -math.inf

    def at(self, x: Floats, prices: Floats) -> Trial | None:
        """None if some scenario is infeasible."""
        engine, sample, bounds = self.problem
        engine.run.check()
        self._set_prices(prices)
        self.reply, values = self.oracle.solve_with(self.problem.forms, x)
        if self.reply.value == -math.inf:
            raise UnboundedError(
                "The problem is unbounded: in some scenario the second stage improves without "
                "limit. Bound its variables, or check the signs of their costs."
            )
        self.values = np.where(sample.weights[:, None] > 0, values, 0.0)
        if self.reply.value == math.inf:
            return None
        means = sample.mean(engine.run.team, self.values)[: len(bounds)]
        cost = engine.first.value(x) + self.reply.value - float(prices @ means)
        # At a high price that is a difference of large numbers, whose error must not lower it.
        cost += ROUNDING * float(prices @ np.abs(means))
        return Trial(x, prices, cost, means, self.values[:, len(bounds) :].copy())

    def _set_prices(self, prices: Floats) -> None:
        engine = self.problem.engine
        if not self._reprices:
            self.oracle = engine.oracle(self.pricing.priced(prices))
            return
        if self._scaled_for > -math.inf:
            self.pricing.reprice(self.oracle.sample, prices)
            if self._largest_cost() <= settings.RESCALING * self._scaled_for:
                return
        self.oracle = engine.oracle(self.pricing.priced(prices, all_random=True))
        self._scaled_for = self._largest_cost()

    def _largest_cost(self) -> float:
        """In the units in which the oracle solves."""
        sample, scaling = self.oracle.sample, self.oracle.scaling
        data = sample.stage.realise(sample.representatives(self.problem.engine.run.team)[0])
        return float(np.abs(sample.stage.parts(data).cost * scaling.y_unit).max(initial=0.0))
