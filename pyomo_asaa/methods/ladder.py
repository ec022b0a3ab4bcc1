"""A start near the answer, from ever smaller subsamples. They also fill the pool of duals."""

import math
from collections.abc import Generator
from contextlib import suppress

import numpy as np

from pyomo_asaa.errors import NumericalError, UnboundedError
from pyomo_asaa.methods import tuning
from pyomo_asaa.methods.continuous.search import CutSearch
from pyomo_asaa.methods.decomposition import Decomposition, Moves, is_mean_plan_cheap
from pyomo_asaa.methods.interface import Break, Incumbent, Steps
from pyomo_asaa.methods.scaled_form import ScaledForm
from pyomo_asaa.methods.state import SampleState
from pyomo_asaa.model.sample import Sample
from pyomo_asaa.recourse.oracle import Oracle
from pyomo_asaa.support.arrays import Floats

_Climb = Generator[Break | None, None, Floats]


class Ladder:
    """A whole problem takes most of its steps on the upper rungs, which are solved closely.

    Where LPs are large and there is no start, small rungs are solved roughly. A fixed seed draws
    them all, since the answer of an exact solve should depend on none.
    """

    def __init__(self, state: SampleState) -> None:
        self._state, self._tools, self._run = state, state.tools, state.run
        self._rng = np.random.default_rng(0)

    def start_for(self, near: Floats) -> _Climb:
        """A point of all zeros is what a caller passes who knows none."""
        state = self._state
        if not self._tools.options.warm_start:
            return near
        oracle, size = state.relaxation.oracle, state.sample.count
        return (yield from self._climb(oracle, state.decomposition, size, near))

    def _climb(self, oracle: Oracle, how: Decomposition, size: int, near: Floats) -> _Climb:
        state, sample = self._state, oracle.sample
        smaller = size // tuning.CLOSE_SHRINKING
        if state.whole and smaller >= tuning.SMALLEST_CLOSE_RUNG and not self._run.is_pressed():
            few = sample.subsample(smaller, self._rng, self._run.team)
            # A subsample saves passes, but not the master's work.
            if not self._tools.decomposition(few, is_whole=False).has_dear_master:
                gap = max(tuning.CLOSE_GAP, state.whole.relative)
                return (yield from self._solve(few, near, gap, is_rough=False))
        if near.any():
            return near
        has_mean = how.moves is not Moves.LEVEL and is_mean_plan_cheap(state.first, sample.stage)
        large = sample.stage.rows >= tuning.DEAR_ROWS and not how.split.by_part
        fewest = tuning.ROUGH_SHRINKING**2 if has_mean else tuning.SMALLEST_RUNG
        if large and sample.count > fewest:
            # An even number keeps two threads busy.
            size = max(2 * round(sample.count / tuning.ROUGH_SHRINKING / 2), tuning.SMALLEST_RUNG)
            few = sample.subsample(size, np.random.default_rng(0), self._run.team)
            return (yield from self._solve(few, near, tuning.ROUGH_GAP, is_rough=True))
        return mean_scenario_plan(state, oracle) if has_mean else near

    def _solve(self, few: Sample, near: Floats, gap: float, is_rough: bool) -> _Climb:
        how = self._tools.decomposition(few, is_whole=False)
        search = self._tools.search(few, how)
        near = yield from self._climb(search.oracle, how, few.size, near)
        with suppress(UnboundedError, NumericalError):
            yield Break.DEAR_STEP_AHEAD
            yield from search.steps_to_feasible(near)
            yield from self._descend(search, gap, is_rough)
            search.oracle.share_duals()
            assert search.best is not None
            near = search.best.x
            if not is_rough:
                self._state.depth = gap * abs(search.best.value) or None
        return near

    def _descend(self, search: CutSearch, gap: float, is_rough: bool) -> Steps:
        """A start needs no proof, so a rough descent also ends once it has stopped gaining much."""

        def tolerance(point: Incumbent) -> float:
            return max(gap * abs(point.value), search.resolution(point))

        values: dict[int, float] = {}
        for step in search.descent(tolerance, self._state.depth):
            best = search.best
            assert best is not None
            if not self._state.first.integer.any():
                self._tools.rough_plan = best.x
            values[search.passes] = best.value
            earlier = values.get(search.passes - tuning.ROUGH_PATIENCE, math.inf)
            if is_rough and (earlier - best.value <= tolerance(best) or self._run.is_pressed()):
                return
            yield step


def mean_scenario_plan(state: SampleState, oracle: Oracle) -> Floats:
    """The best continuous plan for the mean scenario; all zeros if there is none."""
    with state.run.timed("start"):
        found = ScaledForm.of_mean(state.domain, oracle, state.run).solve_continuous().x
    return np.zeros(len(state.domain.lower)) if found is None else found
