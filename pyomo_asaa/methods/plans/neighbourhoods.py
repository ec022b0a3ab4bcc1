"""Better plans near the best one: most of its integers stay, and a MILP chooses the rest.

As in SCIP's adaptive search (Hendel, 2022), a neighbourhood grows if it held nothing, and shrinks
if it was too hard. Here the scenarios grow too, whenever a few have misled.
"""

import math
from abc import abstractmethod
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from pyomo_asaa.methods import work
from pyomo_asaa.methods.interface import Incumbent, Steps
from pyomo_asaa.methods.plans import settings
from pyomo_asaa.methods.plans.refit import try_candidate
from pyomo_asaa.methods.plans.small_form import (
    Few,
    candidates,
    choose_scenarios,
    decisions_of,
    form_of,
)
from pyomo_asaa.methods.state import SampleState
from pyomo_asaa.methods.worker import Worker
from pyomo_asaa.solvers.interface import Outcome
from pyomo_asaa.support.arrays import Floats
from pyomo_asaa.support.deferred import csgraph, sparse


class Neighbourhood(Worker):
    """The variables are x and then one scenario's y. Each y stands for its copy in all."""

    proves = False

    def __init__(self, state: SampleState) -> None:
        super().__init__(state)
        self._rng = np.random.default_rng(len(self.name))
        self._integer = np.append(state.first.integer, state.sample.stage.integer)
        self._share, self._most_work = settings.FIRST_SHARE, settings.SEARCH_WORK
        self._size = max(settings.FIRST_FORM / state.sample.stage.work, settings.FIRST_SCENARIOS)
        if not state.first.integer.any():  # only on all scenarios is there anything to keep
            self._size = state.sample.count

    @classmethod
    def suits(cls, state: SampleState) -> bool:
        return state.has_integers

    def ready(self) -> bool:
        return self.state.best is not None

    def forecasts(self) -> Iterable[float]:
        sample = self.state.sample
        return [work.of_form(int(min(self._size, sample.count)) * sample.stage.work)]

    @abstractmethod
    def _ranks(self, best: Incumbent) -> Floats:
        """A number for each variable. Those with the lowest are set free."""

    def steps(self) -> Steps:
        while True:
            yield from self._search()
            yield None

    def _search(self) -> Steps:
        state, best, width = self.state, self.state.best, len(self.state.first.names)
        assert best is not None
        few = choose_scenarios(state, round(self._size), self._rng)
        is_all, decisions = len(few.rows) == state.sample.count, decisions_of(best, few)
        is_held = self._integer.copy()
        is_held[width:] &= is_all and decisions is not None
        order = np.argsort(self._ranks(best)[is_held], kind="stable")
        is_held[np.flatnonzero(is_held)[order[: math.ceil(self._share * len(order))]]] = False
        form = form_of(state, few).fixing(is_held[:width], best.x, is_held[width:], decisions)
        most_work = max(self._most_work, self._root_work(few))
        found = yield from candidates(self, form, most_work, best.x, decisions)
        is_other = found.x is not None and (found.x != best.x)[state.first.integer].any()
        if found.x is not None and found.plans is not None:
            if is_all and found.objective < state.cutoff:
                yield from try_candidate(state, found.x, found.plans.decisions)
            elif is_other and not is_all:
                yield from try_candidate(state, found.x)
        if state.value >= best.value:
            self._adapt(found.outcome is not Outcome.STOPPED, has_misled=is_other and not is_all)

    def _root_work(self, few: Few) -> float:
        return settings.ROOTS * len(few.rows) * work.of_root(self.state.sample.stage) / 2

    def _adapt(self, was_solved: bool, has_misled: bool) -> None:
        if has_misled:
            self._size *= settings.GROWTH
        if not was_solved:
            self._share /= settings.GROWTH
            self._most_work *= math.sqrt(settings.GROWTH)
        elif not has_misled:
            self._share = min(self._share * settings.GROWTH, settings.LARGEST_SHARE)

    def _distances(self, origins: Any) -> Floats:
        """From some variables, through the rows. On most draws, short rows bind the closer."""
        rows, count = self._rows, len(self._integer)
        lengths = np.bincount(rows.row) ** self._rng.choice([0.0, 1.0, 2.0])
        lengths = lengths * self._rng.uniform(0.5, 1.5, len(lengths))
        size = count + len(lengths)
        graph = sparse.csr_matrix((lengths[rows.row], (rows.col, count + rows.row)), (size, size))
        found = csgraph.dijkstra(graph, directed=False, indices=origins, min_only=True)[:count]
        far = 2 * found[np.isfinite(found)].max() + 1
        return np.asarray(np.where(np.isfinite(found), found, far * (1 + self._rng.random(count))))

    @cached_property
    def _rows(self) -> Any:
        """The pattern of both stages' rows, as the model states them."""
        first, stage = self.state.first, self.state.stated.stage
        own, width, count = first.matrix.tocoo(), len(first.names), len(first.row_names)
        rows = np.concatenate([own.row, count + stage.w_rows, count + stage.t_rows])
        columns = np.concatenate([own.col, width + stage.w_columns, stage.linked[stage.t_columns]])
        shape = count + stage.rows, len(self._integer)
        return sparse.coo_array((np.ones(len(rows)), (rows, columns)), shape)

    def _some_integers(self, count: int) -> Any:
        of_x = np.flatnonzero(self.state.first.integer)
        return self._rng.choice(of_x if len(of_x) else np.flatnonzero(self._integer), count)


class RelatedGroup(Neighbourhood):
    """Those that are closest to one or two of them, such as one item's, or a window of time."""

    name = "a related group"

    def _ranks(self, best: Incumbent) -> Floats:
        return self._distances(self._some_integers(int(self._rng.integers(1, 3))))


class Disagreement(Neighbourhood):
    """Those on which the relaxation, or another good plan, differs (Danna and others, 2005)."""

    name = "where plans disagree"

    @classmethod
    def suits(cls, state: SampleState) -> bool:
        return bool(state.first.integer.any())

    def _ranks(self, best: Incumbent) -> Floats:
        others = [plan for plan in (self.state.relaxation.best, *self.state.pool[1:4]) if plan]
        other = others[self._rng.integers(len(others))] if others else best
        differs = np.minimum(np.abs(other.x - best.x), 1.0) * self.state.first.integer
        origins = np.flatnonzero(differs > settings.NEARLY_INTEGER)
        ranks = self._distances(origins if len(origins) else self._some_integers(1))
        ranks[origins] = -differs[origins] * self._rng.uniform(0.2, 1.0, len(origins))
        return ranks


class Swaps(Neighbourhood):
    """As many of those that are in use as of those that are not."""

    name = "swaps"

    @classmethod
    def suits(cls, state: SampleState) -> bool:
        return bool(state.first.integer.any())

    def _ranks(self, best: Incumbent) -> Floats:
        ranks, first = self._rng.random(len(self._integer)), self.state.first
        is_used = best.x > first.lower
        for kind in (is_used & first.integer, ~is_used & first.integer):
            ranks[np.flatnonzero(kind)] *= kind.sum() / first.integer.sum() * 2
        return ranks
