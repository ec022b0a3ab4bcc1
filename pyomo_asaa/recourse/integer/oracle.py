"""A sample's expected cost at x when its second stages are MILPs, with no more work than needed.

Every scenario's cost lies between a proved bound and the cost of a point. The LPs give the first
bounds. Ever dearer searches then narrow the widest, until x is beaten or the mean is close enough.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from pyomo_asaa.model.forms import Forms
from pyomo_asaa.model.sample import Sample
from pyomo_asaa.options import GapTarget
from pyomo_asaa.recourse.context import Recourse
from pyomo_asaa.recourse.integer import tuning
from pyomo_asaa.recourse.integer.compiled_search import Aim, CompiledSearch, Found
from pyomo_asaa.recourse.integer.scenario_milp import solve_scenario_milp
from pyomo_asaa.recourse.interface import Reply
from pyomo_asaa.recourse.oracle import Oracle, digest
from pyomo_asaa.support.arrays import Floats, Ints
from pyomo_asaa.support.cache import BoundedCache


class _Tier(NamedTuple):
    """`solve` takes a thread's number, some of this rank's scenarios, x and an aim.

    A quick search takes all scenarios at once, and goes for their very optimum. With no `work`,
    a search goes on until it has reached its gap, unless it is one that `climbs` a ladder.
    """

    solve: Callable[[int, Ints, Floats, Aim], Found]
    work: int = 0
    is_quick: bool = False
    is_serial: bool = False
    climbs: bool = False


@dataclass
class _Bounds:
    """What is known at one x, for the scenarios of all ranks.

    `tried[k]` is the least gap with which search k has had each scenario. On the ladder of effort,
    the present `rung` aims at `rung_gap`.
    """

    relaxed: Reply
    lower: Floats
    upper: Floats
    tried: Floats
    decisions: Floats
    hard_searches: int = 0
    rung_gap: float = math.inf
    rung: int = 0

    @property
    def widths(self) -> Floats:
        is_open = self.lower < self.upper
        return np.subtract(self.upper, self.lower, np.zeros(len(is_open)), where=is_open)


class IntegerOracle(Oracle):
    """A reply's value is the cost of second stages that were found, and its cut is the LPs'.

    Unless the caller names a gap, that value is proved to within `accuracy`. No second rung is
    climbed where the first has come within `leeway` times that.
    `most_hard_searches` is the most that any point has needed beyond the quick ones.
    """

    def __init__(
        self, recourse: Recourse, sample: Sample, accuracy: GapTarget, leeway: float = 0.0
    ) -> None:
        super().__init__(recourse, sample, cheap_cuts=False)
        self._accuracy, self._leeway, team = accuracy, leeway, self._run.team
        self.keeps_decisions = sample.count * sample.stage.columns <= tuning.DECISIONS_KEPT
        self.most_hard_searches = 0
        self._weights = sample.gather(team, sample.weights)
        owners = sample.gather(team, np.full(len(sample.values), team.rank))
        self._own = np.flatnonzero(owners == team.rank)
        self._points: BoundedCache[bytes, _Bounds] = BoundedCache(tuning.POINTS_KEPT)
        self._lower_bounds: dict[bytes, float] = {}
        self._costs_found: dict[bytes, float] = {}

    def solve(self, x: Floats) -> Reply:
        """With an outcome for every scenario, even if some are infeasible."""
        bounds = self._bounds_at(x)
        self._narrow(bounds, x, None, self._usual_gap(bounds, x))
        return self._reply(bounds, x, math.inf)

    def solve_with(self, forms: Forms, x: Floats, gap: float | None = None) -> tuple[Reply, Floats]:
        """The values are those of the second stages whose costs the reply has.

        After a stop, another call carries on.
        """
        stage = self.sample.stage
        bounds = self._points.get(digest(x) + b"y", partial(self._first_bounds, x, stage.columns))
        self._narrow(bounds, x, None, self._usual_gap(bounds, x) if gap is None else gap)
        y = bounds.decisions[self._own]
        table = forms.at(self._recourse.first.names, x, stage.column_names, y)
        table[~np.isfinite(bounds.upper[self._own])] = math.nan
        return self._reply(bounds, x, math.inf), table

    def ask(self, x: Floats, target: float = math.inf, gap: float | None = None) -> Reply:
        """The search ends once the cost is shown to reach `target`, or a scenario is infeasible."""
        bounds = self._bounds_at(x)
        self._narrow(bounds, x, target, self._usual_gap(bounds, x) if gap is None else gap)
        return self._reply(bounds, x, target)

    def tighten(self, x: Floats, gap: float) -> Reply | None:
        """One wave of searches on a feasible x. None if its cost is within `gap`, or none helps."""
        bounds = self._bounds_at(x)
        return self._reply(bounds, x, math.inf) if len(self._climb(bounds, x, gap)) else None

    def estimate(self, x: Floats, is_rough: bool = False) -> Reply:
        """Climb one rung; or on, until the cost is accurate or a wave has hardly lowered it."""
        bounds = self._bounds_at(x)
        self._narrow(bounds, x, None, math.inf)
        gap, before = self._usual_gap(bounds, x), bounds.upper.copy()
        while len(wave := self._climb(bounds, x, gap, is_rough)):
            if bounds.rung > 1 and (before[wave] - bounds.upper[wave]).mean() <= gap:
                break
            before = bounds.upper.copy()
        return self._reply(bounds, x, math.inf)

    def is_rough(self, x: Floats) -> bool:
        """Whether x has yet to finish the first rung."""
        return digest(x) in self._points and self._bounds_at(x).rung <= 1

    def suggest(self, x: Floats, decisions: Floats) -> None:
        """Second stages that are known to suit x, a row for each scenario of all ranks."""
        bounds, stage, own = self._bounds_at(x), self.sample.stage, decisions[self._own]
        terms = np.column_stack([own, np.tile(np.append(x[stage.linked], 1.0), (len(own), 1))])
        start, is_cost = stage.slices.cost.start, stage.is_random
        prices = np.tile(stage.data[start : stage.slices.constant.stop], (len(own), 1))
        random = is_cost.cost | is_cost.x_cost | is_cost.constant
        prices[:, stage.random[random] - start] = self.sample.values[:, random]
        costs = self.sample.gather(self._run.team, (prices * terms).sum(axis=1))
        better, width = costs < bounds.upper, bounds.decisions.shape[1]
        bounds.upper[better], bounds.decisions[better] = costs[better], decisions[better, :width]
        np.minimum(bounds.lower, bounds.upper, out=bounds.lower)

    def known_decisions(self, x: Floats) -> Floats | None:
        """Those of the latest reply, which was at x; None if there is no room to keep them."""
        return self._bounds_at(x).decisions.copy() if self.keeps_decisions else None

    def known_cost(self, x: Floats) -> float:
        return self._costs_found.get(digest(x), math.nan)

    def known_bound(self, x: Floats) -> float:
        """The best lower bound that has been proved on the cost at this very x."""
        return self._lower_bounds.get(digest(x), -math.inf)

    def lower_bounds(self, x: Floats) -> Floats:
        """On the costs of all ranks' scenarios."""
        bounds = self._first_bounds(x, 0)
        self._narrow(bounds, x, None, self._usual_gap(bounds, x))
        return bounds.lower

    def decisions_at(self, x: Floats) -> Floats:
        """Second stages for a feasible x, a row for each scenario of all ranks."""
        bounds = self._first_bounds(x, self.sample.stage.columns)
        self._narrow(bounds, x, None, self._usual_gap(bounds, x))
        return bounds.decisions

    def _bounds_at(self, x: Floats) -> _Bounds:
        width = self.sample.stage.columns * self.keeps_decisions
        return self._points.get(digest(x), partial(self._first_bounds, x, width))

    def _first_bounds(self, x: Floats, width: int) -> _Bounds:
        relaxed, count = super().solve(x), len(self._weights)
        lower = self.sample.gather(self._run.team, relaxed.outcomes).copy()
        lower[self._weights == 0] = np.where(lower == math.inf, lower, -math.inf)[
            self._weights == 0
        ]
        untried = np.full((len(self._searches), count), math.nan)
        return _Bounds(relaxed, lower, np.full(count, math.inf), untried, np.zeros((count, width)))

    def _usual_gap(self, bounds: _Bounds, x: Floats) -> float:
        lower = np.where(np.isfinite(bounds.lower), bounds.lower, 0.0)
        return self._accuracy.at(self._recourse.first.value(x) + self._mean(lower))

    def _mean(self, costs: Floats) -> float:
        """An infeasible scenario counts whatever its weight."""
        if (costs == math.inf).any():
            return math.inf
        return float(self._weights @ np.where(self._weights > 0, costs, 0.0))

    @cached_property
    def _searches(self) -> list[_Tier]:
        """The cheapest first. Pyomo's interfaces share global state, so they take no threads."""
        is_outside = self._run.outside_solver is not None
        last = _Tier(self._on_a_solver, is_serial=is_outside)
        solvers = [last._replace(climbs=True), last]
        if not self._recourse.is_compiled:
            return solvers
        compiled = partial(self._compiled, CompiledSearch(self._scaled, self._run))
        quick = _Tier(compiled, tuning.QUICK_WORK, is_quick=True)
        return [quick, *([] if is_outside else [_Tier(compiled, tuning.LONG_WORK)]), *solvers]

    def _climb(self, bounds: _Bounds, x: Floats, gap: float, is_rough: bool = False) -> Ints:
        """The scenarios of one more wave, if any is due. Each rung aims closer, with more work."""
        nobody = np.arange(0)
        while gap < (doubt := self._mean(bounds.widths)) and np.isfinite(bounds.upper).all():
            work = tuning.FIRST_RUNG_WORK * tuning.RUNG_GROWTH ** (bounds.rung - 1)
            waves = self._waves(
                bounds, x, None, bounds.rung_gap, int(work * self.sample.stage.work)
            )
            if bounds.rung and len(wave := next(waves, nobody)):
                return wave
            will_do = is_rough or doubt <= self._leeway * self._usual_gap(bounds, x)
            if bounds.rung >= (1 if will_do else tuning.RUNGS):
                break
            cost = self._recourse.first.value(x) + self._mean(bounds.upper) - doubt
            closer = min(doubt, bounds.rung_gap) / tuning.RUNG_GROWTH
            bounds.rung_gap = max(min(closer, tuning.FIRST_RUNG_GAP * abs(cost)), gap)
            bounds.rung += 1
            bounds.tried[[search.climbs for search in self._searches]] = math.nan
        return nobody

    def _narrow(self, bounds: _Bounds, x: Floats, target: float | None, gap: float) -> None:
        for _ in self._waves(bounds, x, target, gap):
            pass

    def _waves(
        self, bounds: _Bounds, x: Floats, target: float | None, gap: float, most_work: int = 0
    ) -> Iterator[Ints]:
        """Narrow the bounds, and yield each wave's scenarios. `most_work` limits a solver."""
        for search, tried in zip(self._searches, bounds.tried):
            if not search.work and search.climbs != bool(most_work):
                continue
            keeps = bounds.decisions.shape[1] > 0
            aim = Aim(search.work or most_work, 0.0 if search.is_quick else gap, keeps)
            is_long = bool(search.work) and not search.is_quick
            while target is None or self._mean(bounds.lower) < target:
                widths = bounds.widths
                is_due = ~(tried <= aim.gap) & ((widths > aim.gap) | (widths == math.inf))
                is_close = self._mean(widths) <= gap and widths.max() < math.inf
                # A cost that has only been suggested may be far from the best.
                is_close &= not (search.is_quick and gap == math.inf)
                if is_close or not is_due.any() or (is_long and self._scaled.long_search_score < 0):
                    break
                wave = np.flatnonzero(is_due)
                if not search.is_quick:
                    stakes = np.where(self._weights > 0, self._weights, 1.0)[wave] * widths[wave]
                    size = max(int(tuning.WAVE_SHARE * len(wave)), tuning.SMALLEST_WAVE)
                    wave = np.sort(wave[np.argsort(-stakes, kind="stable")[:size]])
                with self._run.timed("milps"):
                    self._solve_wave(bounds, wave, x, search, aim)
                tried[wave] = aim.gap
                bounds.hard_searches += 0 if search.is_quick else len(wave)
                self.most_hard_searches = max(self.most_hard_searches, bounds.hard_searches)
                if is_long:
                    # One that has run out of work would do so again. If most gain little, it rests.
                    left = bounds.widths[wave]
                    tried[wave[left > gap]] = 0.0
                    failures = int((left >= np.maximum(gap, widths[wave] / 3)).sum())
                    self._scaled.long_search_score += len(wave) - 1.5 * failures
                yield wave

    def _solve_wave(self, bounds: _Bounds, wave: Ints, x: Floats, search: _Tier, aim: Aim) -> None:
        run, own = self._run, np.flatnonzero(np.isin(self._own, wave))
        size = max(tuning.QUICK_TASK // self.sample.stage.work, 1) if search.is_quick else 1
        starts, results = range(0, len(own), size), {}

        def task(thread: int, start: int) -> None:
            run.check()
            results[start] = search.solve(thread, own[start : start + size], x, aim)
            if thread == 0:
                run.on_progress(f"MILP {start + 1:,} of {len(own):,}")

        if search.is_serial:
            for start in starts:
                task(0, start)
        else:
            run.threads.each(task, starts)
        found = [results[start] for start in starts]
        run.counters.update(sum((Counter(part.counts) for part in found), Counter(milps=len(own))))
        table = [np.zeros((0, 2 + bounds.decisions.shape[1]))]
        table += [np.column_stack(part[:3]) for part in found]
        rows = self.sample.gather(run.team, np.concatenate(table), own)
        better = rows[:, 1] < bounds.upper[wave]
        bounds.upper[wave[better]], bounds.decisions[wave[better]] = (
            rows[better, 1],
            rows[better, 2:],
        )
        # A point that was found stands, even if a stricter search then takes it for infeasible.
        bounds.lower[wave] = np.minimum(
            np.maximum(bounds.lower[wave], rows[:, 0]), bounds.upper[wave]
        )

    def _compiled(
        self, search: CompiledSearch, thread: int, own: Ints, x: Floats, aim: Aim
    ) -> Found:
        return search.solve(thread, self.sample.values[own], self._solver.bases_of(own), x, aim)

    def _on_a_solver(self, thread: int, own: Ints, x: Floats, aim: Aim) -> Found:
        values, most_work = self.sample.values[own[0]], aim.work or math.inf
        found = solve_scenario_milp(self._scaled, values, x, self._run, aim.gap, 0.0, most_work)
        decisions = np.zeros((1, self.sample.stage.columns if aim.keeps_decisions else 0))
        if aim.keeps_decisions and found.decisions is not None:
            decisions[0] = found.decisions
        counts = {"solver_milps": 1, "lp_work": int(found.work)}
        return Found(np.array([found.lower]), np.array([found.upper]), decisions, counts)

    def _reply(self, bounds: _Bounds, x: Floats, target: float) -> Reply:
        key, lower, upper = digest(x), self._mean(bounds.lower), self._mean(bounds.upper)
        self._lower_bounds[key] = max(lower, self.known_bound(x))
        is_beaten = target <= lower < math.inf
        costs = (
            bounds.lower
            if is_beaten
            else np.where(bounds.upper < math.inf, bounds.upper, bounds.lower)
        )
        costs = np.where((costs == -math.inf) & (self._weights == 0), 0.0, costs)
        reply = replace(bounds.relaxed, outcomes=costs[self._own])
        if is_beaten:
            return replace(reply, value=lower, exact=False)
        self._costs_found[key] = min(upper, self._costs_found.get(key, math.inf))
        if not math.isfinite(upper):
            return replace(reply, value=upper, cut=None)
        deviation = math.sqrt(self._mean((costs - upper) ** 2))
        doubt = max(upper - self.known_bound(x), 0.0)
        return replace(reply, value=upper, deviation=deviation, doubt=doubt)
