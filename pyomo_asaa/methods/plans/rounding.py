"""Plans from the relaxation's decision."""

import math

import numpy as np

from pyomo_asaa.methods import tuning
from pyomo_asaa.methods.interface import Incumbent, Steps
from pyomo_asaa.methods.masters.master_lp import MasterLp
from pyomo_asaa.methods.plans import settings
from pyomo_asaa.methods.state import SampleState
from pyomo_asaa.methods.worker import Worker
from pyomo_asaa.support.arrays import Floats


class Rounding(Worker):
    """It is priced when the relaxation is solved, and now and then while that takes long."""

    name = "the relaxation's decision"
    proves = False
    needs_cuts = True
    patience = 0.0
    _tried: Incumbent | None = None
    _has_dived = _is_diving = False
    _next_try = tuning.HEAD_START

    @classmethod
    def suits(cls, state: SampleState) -> bool:
        return state.has_integers

    def ready(self) -> bool:
        state = self.state
        if state.best is None or state.relaxation.best is None:
            return False
        if state.is_relaxed:
            return self._is_diving or not self._has_dived
        return state.relaxation.best is not self._tried and state.work >= self._next_try

    def steps(self) -> Steps:
        state = self.state
        while True:
            self._tried, self._next_try = state.relaxation.best, 2 * state.work
            assert self._tried is not None
            state.price(state.nearest(self._tried.x), state.value)
            if state.is_relaxed:
                self._has_dived = self._is_diving = True
                yield from self._dive(self._tried.x)
                self._is_diving = False
            yield None

    def _dive(self, x: Floats) -> Steps:
        """Round a few variables at a time, and let the cuts move the others."""
        state, search, domain = self.state, self.state.relaxation, self.state.domain
        integer, master = domain.is_plain_integer, MasterLp(search.model, self.run)
        lower = np.where(integer, np.floor(x + settings.NEARLY_INTEGER), domain.lower)
        upper = np.where(integer, np.ceil(x - settings.NEARLY_INTEGER), domain.upper)
        while integer.any():
            yield None
            with self.run.timed("master"):
                lowest = master.minimise_within(lower, upper)
            if lowest is None or lowest.value >= state.cutoff:
                return
            x = lowest.x
            distance = np.where(integer, np.abs(x - np.round(x)), 0.0)
            fractional = np.flatnonzero(distance > tuning.FRACTIONAL)
            if not len(fractional):
                state.price(state.nearest(x), state.value)
                return
            search.learn(x, search.ask(x, lowest.value + tuning.WORTHWHILE_CUT * state.gap))
            closest = fractional[np.argsort(distance[fractional], kind="stable")]
            fixed = closest[: math.ceil(settings.DIVING_SHARE * len(closest))]
            lower[fixed] = upper[fixed] = np.round(x[fixed])
