"""Fix every integer of a plan, and solve the LP that is left by decomposition."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pyomo_asaa.errors import InfeasibleError
from pyomo_asaa.methods.continuous.search import CutSearch
from pyomo_asaa.methods.interface import Incumbent, NoProgress, Steps
from pyomo_asaa.methods.milp_state import MilpState
from pyomo_asaa.methods.plans import settings
from pyomo_asaa.methods.state import SampleState
from pyomo_asaa.methods.worker import Worker
from pyomo_asaa.model.sample import Sample
from pyomo_asaa.model.stages import SecondStage
from pyomo_asaa.options import GapTarget
from pyomo_asaa.recourse.integer.oracle import IntegerOracle
from pyomo_asaa.support.arrays import Floats


class Refit(Worker):
    """It takes the best plan, and any other that comes close."""

    name = "fixing the integers"
    proves = False

    @classmethod
    def suits(cls, state: SampleState) -> bool:
        return state.has_integers and not state.first.integer.all()

    def ready(self) -> bool:
        return self._is_busy or self._due() is not None

    _is_busy = False

    def steps(self) -> Steps:
        while True:
            if (plan := self._due()) is not None:
                self._is_busy = True
                yield from _refit(self.state, plan.x, _decisions(self.state, plan))
                self._is_busy = False
            yield None

    def _due(self) -> Incumbent | None:
        state = self.state
        most = state.value + settings.CLOSE * min(state.gap, abs(state.value))
        # Integers that have been chosen only roughly would lead it astray.
        plans = (p for p in state.pool if p.value <= most and p.reply.doubt <= _rough(state, p))
        return next((own for own in plans if _is_new(state, own.x, _decisions(state, own))), None)


def try_candidate(state: SampleState, x: Floats, decisions: Floats | None = None) -> Steps:
    """Price a point that a few scenarios have chosen, with its continuous part fitted to all.

    With integer second stages, that is left to `Refit`, which finds the point in the pool.
    """
    if isinstance(state, MilpState):
        state.price(state.nearest(x), decisions=decisions)
    elif state.first.integer.all():
        state.price(state.nearest(x), state.value)
    else:
        yield from _refit(state, x, None)


def _rough(state: SampleState, plan: Incumbent) -> float:
    return max(settings.ROUGH * abs(plan.value), state.gap / 4)


def _decisions(state: SampleState, plan: Incumbent) -> Floats | None:
    return plan.second_stages if state.sample.stage.integer_names else None


def _key(state: SampleState, x: Floats, decisions: Floats | None) -> int:
    later = b"" if decisions is None else np.round(decisions[:, state.sample.stage.integer]) + 0.0
    return hash(((np.round(x[state.first.integer]) + 0.0).tobytes(), bytes(later)))


def _is_new(state: SampleState, x: Floats, decisions: Floats | None) -> bool:
    is_known = decisions is not None or not state.sample.stage.integer_names
    return is_known and _key(state, x, decisions) not in state.refitted


def _refit(state: SampleState, x: Floats, decisions: Floats | None) -> Steps:
    if state.first.integer.all() or not _is_new(state, x, decisions):
        return
    state.refitted.add(_key(state, x, decisions))
    domain = state.domain.with_integers_at(np.round(x))
    if decisions is None:
        search = state.relaxation.within(domain)
        for step in _descend(state, search, x):
            if search.best and search.best.value < state.value and _is_allowed(state, search.best):
                state.offer(search.best)
            yield step
    else:
        assert isinstance(state, MilpState)
        fixed = _with_integers_at(state, decisions)
        search = state.tools.search(fixed, state.tools.decomposition(fixed, False), domain)
        yield from _descend(state, search, x)
        if search.best and _is_allowed(state, search.best) and (search.best.x != x).any():
            exact = IntegerOracle(state.tools.recourse, fixed, GapTarget(0.0, 0.0))
            decisions = exact.decisions_at(search.best.x)
            rounded = np.where(state.sample.stage.integer, np.round(decisions), decisions)
            state.price(search.best.x, decisions=rounded)


def _is_allowed(state: SampleState, point: Incumbent) -> bool:
    return state.domain.contains(point.x, integer=True)


def _descend(state: SampleState, search: CutSearch, x: Floats) -> Steps:
    """It ends early once these integers are shown to be no better than the best plan's."""

    def behind(point: Incumbent) -> float:
        """Fresh second stages may yet make up for it."""
        return 0.0 if state.sample.stage.integer_names else point.value - state.value

    def tolerance(point: Incumbent) -> float:
        scale = min(state.gap, abs(point.value))
        return max(settings.REFIT_SHARE * scale, state.allowed / 4, behind(point))

    with suppress(InfeasibleError, NoProgress):  # these concern only the fixed integers
        yield from search.steps_to_feasible(x)
        yield None
        values = []
        for step in search.descent(tolerance):
            assert search.best is not None
            yield step
            values.append(search.best.value)
            # It needs no proof, so it also ends where its pace would not matter.
            if len(values) > settings.REFIT_PATIENCE:
                recent = values[len(values) // 2] - values[-1]
                if recent < tolerance(search.best) / 2 < math.inf:
                    break
        yield None


def _with_integers_at(state: SampleState, decisions: Floats) -> Sample:
    """The sample with each scenario's integers held by their bounds."""
    sample, stage = state.sample, state.sample.stage
    columns = np.flatnonzero(stage.integer)
    places = np.append(columns, stage.slices.upper.start + columns)
    is_kept = ~np.isin(stage.random, places)

    def make() -> SecondStage:
        random = np.append(stage.random[is_kept], places).astype(stage.random.dtype)
        return replace(stage, random=random, integer_names=frozenset())

    own = np.round(decisions[state.own_rows][:, columns]) + 0.0
    values = np.hstack([sample.values[:, is_kept], own, own])
    return replace(sample, stage=state.tools.kept((Refit, stage), make), values=values)
