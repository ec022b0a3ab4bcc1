"""A search by ever smaller boxes, for second stages whose parts feel x through few tenders.

Branching on tenders is from Ahmed, Tawarmalani and Sahinidis (2004), and the bound for a box from
Carøe and Schultz (1999). Each part has boxes of its own, so the work of the parts adds up rather
than multiplies. It grows only in proportion to the scenarios, which the extensive form's does not.
"""

import heapq
import math
from collections.abc import Iterable
from functools import partial
from itertools import count

import numpy as np

from pyomo_asaa.methods import tuning, work
from pyomo_asaa.methods.integer import settings
from pyomo_asaa.methods.integer.box_master import Cover, Lowest, Mix, Region, lowest_point, split
from pyomo_asaa.methods.interface import NoProgress, Steps
from pyomo_asaa.methods.jumps import best_with_integers
from pyomo_asaa.methods.state import SampleState
from pyomo_asaa.methods.worker import Worker
from pyomo_asaa.model.stages import FirstStage
from pyomo_asaa.recourse.integer.oracle import IntegerOracle
from pyomo_asaa.recourse.integer.parts import AllScenarios, Boxes, Part, find_parts
from pyomo_asaa.recourse.integer.tuning import LONG_WORK
from pyomo_asaa.solvers.interface import LinearProgram, Outcome
from pyomo_asaa.solvers.lp import descent_ray, solve_lp
from pyomo_asaa.support.arrays import Floats
from pyomo_asaa.support.deferred import sparse


def most_tenders(first: FirstStage, count: int, is_whole: bool = True) -> int:
    """The most that any part may have, if boxes are to be used."""
    needed = settings.FEWEST_SCENARIOS if is_whole else settings.FEWEST_IN_A_SAMPLE
    most = sum(count >= fewest for fewest in needed)
    return min(most, settings.MOST_INTEGER_TENDERS) if first.integer.all() else most


class BoxSearch(Worker):
    name = "ever smaller boxes"
    needs_cuts = True

    @classmethod
    def suits(cls, state: SampleState) -> bool:
        return bool(state.sample.stage.integer_names and _parts_of(state))

    def ready(self) -> bool:
        return self.state.is_relaxed

    def forecasts(self) -> Iterable[float]:
        """Each box is as much work as a price."""
        oracle = self.state.oracle
        assert isinstance(oracle, IntegerOracle)
        return [work.STEP + settings.FIRST_BOXES * LONG_WORK * oracle.most_hard_searches]

    def steps(self) -> Steps:
        return _BoxTree(self, _parts_of(self.state)).steps()


def _parts_of(state: SampleState) -> list[Part]:
    """Those of the sample as it is stated, since the added rows would only add tenders."""
    stage, most = (
        state.stated.stage,
        most_tenders(state.first, state.sample.count, bool(state.whole)),
    )
    find = partial(find_parts, state.tools.recourse, stage, most)
    return state.tools.kept((Part, stage, most), find)


class _BoxTree:
    """It raises `NoProgress` if the boxes cannot close the gap."""

    def __init__(self, worker: Worker, parts: list[Part]) -> None:
        self._worker, self._parts = worker, parts
        self._state, self._run = state, run = worker.state, worker.run
        self._sample, self._domain = sample, _ = state.stated, state.domain
        tables = (sample.gather(run.team, array) for array in (sample.values, sample.weights))
        self._scenarios = AllScenarios(*tables)
        stage, first = sample.stage, self._domain.first
        data, own = stage.data.copy(), stage.is_random.x_cost | stage.is_random.constant
        data[stage.random[own]] = self._scenarios.weights @ self._scenarios.values[:, own]
        self._cost = first.cost.copy()
        self._cost[stage.linked] += stage.parts(data).x_cost
        self._constant = first.constant + float(stage.parts(data).constant[0])
        # Among equal bounds the newest node comes first.
        self._open: list[tuple[float, int, Region]] = []
        self._ages = count(0, -1)
        self._children: dict[tuple[Part, bytes], Cover] = {}
        # The least that a point may cost which lies in no open node
        self._dropped = state.ceiling
        self._steps_to_plans = self._wait_for_plans = settings.FIRST_WAIT

    def steps(self) -> Steps:
        """Work on the node with the lowest bound, until none is of interest."""
        domain = self._domain
        covers = [self._children_of(part, self._first_box(part))[0] for part in self._parts]
        self._push(-math.inf, Region(domain.lower, domain.upper, covers))
        while True:
            bound, _, node = heapq.heappop(self._open)
            self._visit(bound, node)
            least = self._open[0][0] if self._open else math.inf
            self._worker.prove(min(least, self._dropped))
            if least >= self._state.cutoff:
                return
            yield None

    def _push(self, bound: float, node: Region) -> None:
        heapq.heappush(self._open, (bound, next(self._ages), node))

    def _visit(self, known: float, node: Region) -> None:
        """Drop the boxes that are too dear. Then split some of the others, or else the node."""
        state = self._state
        with self._run.timed("master"):
            lowest = lowest_point(self._domain, self._cost, node, self._run)
        if lowest is None:
            return
        own_bound = lowest.bound + self._constant
        bound, x = max(own_bound, known), lowest.x
        fraction = np.abs(x - np.round(x)) * self._domain.is_plain_integer
        is_whole = fraction.max() <= settings.FRACTIONAL
        if is_whole and bound < state.cutoff:
            self._try_points(node, lowest)
        cutoff = state.cutoff
        self._dropped = min(self._dropped, max(cutoff, bound))
        if bound >= cutoff:
            return
        kept = [(own_bound + mix.excess < cutoff) | (mix.weights > 0) for mix in lowest.mixes]
        node = Region(
            node.lower, node.upper, [own.among(keep) for own, keep in zip(node.covers, kept)]
        )
        mixes = [mix.among(keep) for mix, keep in zip(lowest.mixes, kept)]
        nodes = self._refined(node, mixes, x, cutoff - bound) if is_whole else []
        for child in nodes or _branches(node, x, fraction):
            self._push(bound, child)

    def _refined(self, node: Region, mixes: list[Mix], x: Floats, gap: float) -> list[Region]:
        """The master understates x by mixing distant boxes, or by the boxes' own width."""
        mixing, shortfalls = [], []
        for own, mix in zip(node.covers, mixes):
            at = own.part.tenders @ x
            at = np.where(own.part.is_integral, np.round(at), at)
            is_mixed = np.count_nonzero(mix.weights > settings.FRACTIONAL) > 1
            mixing.append(own.value_at(at) - mix.cost if is_mixed else 0.0)
            shortfalls.append(self._shortfall(own, mix, at) if len(mixes) > 1 or is_mixed else gap)
        # Just short of a jump, the shortfall stays however small the box is. So a split is
        # expected to gain no more than the master gains by moving within the box.
        gains = [min(shortfall, mix.spread) for shortfall, mix in zip(shortfalls, mixes)]
        worst = int(np.argmax(mixing))
        if mixing[worst] <= max(sum(gains), self._gap):
            is_due = [shortfall > self._gap for shortfall in shortfalls]
            share = settings.NEAR_BEST * gap / max(sum(is_due), 1)
            covers = list(node.covers)
            for k in np.flatnonzero(is_due) if any(is_due) else range(len(covers)):
                is_gaining = gains[k] >= settings.SMALL_GAIN * share
                covers[k] = self._finer(covers[k], mixes[k], share if is_gaining else 0.0)
            if any(new is not old for new, old in zip(covers, node.covers)):
                return [node._replace(covers=covers)]
        if mixing[worst] <= 0:
            return []
        halves = _halves(node.covers[worst], mixes[worst].weights)
        return [
            node._replace(covers=[*node.covers[:worst], half, *node.covers[worst + 1 :]])
            for half in halves
        ]

    def _shortfall(self, cover: Cover, mix: Mix, at: Floats) -> float:
        """How far the heaviest box understates the cost, where it comes nearest to a point."""
        chosen = int(mix.weights.argmax())
        at = np.clip(at, cover.lower[chosen], cover.upper[chosen])
        cost = cover.part.bounds(self._scenarios, Boxes(at[None], at[None]), self._gap)[0][0]
        return float(cost - cover.constants[chosen] - cover.slopes[chosen] @ at)

    def _finer(self, cover: Cover, mix: Mix, share: float) -> Cover:
        """With the boxes split that are in use, and the best of those within `share` of them."""
        excess = np.where(mix.weights > 0, -1.0, mix.excess)
        due = np.flatnonzero((excess <= share) & (cover.lower < cover.upper).any(axis=1))
        most = max(settings.FEW_SPLITS, int(settings.SPLIT_SHARE * len(excess)) if share else 0)
        due = due[np.argsort(excess[due], kind="stable")[:most]]
        if not len(due):
            return cover
        if len(excess) > settings.MOST_BOXES:
            raise NoProgress("The boxes are too many.")
        children = self._children_of(cover.part, cover.among(due).boxes)
        return cover.among(np.delete(np.arange(len(excess)), due)).joined(children)

    @property
    def _gap(self) -> float:
        """How accurate one part's bounds must be."""
        allowed = self._state.ceiling - self._state.cutoff
        return tuning.PRICING_SHARE * allowed / len(self._parts)

    def _children_of(self, part: Part, parents: Boxes) -> list[Cover]:
        """Without those in which a scenario is infeasible. All nodes share them."""
        keys = [(part, box.tobytes()) for box in np.hstack(parents)]
        new = {
            key: split(lower, upper, part.is_integral)
            for key, lower, upper in zip(keys, *parents)
            if key not in self._children
        }
        if new:
            boxes = Boxes(*map(np.concatenate, zip(*new.values())))
            self._run.count_once("cells", len(boxes.lower))
            # A box whose rough bound matters is split later, but a single point cannot be.
            left = (self._state.ceiling - self._state.lower) / len(self._parts)
            is_rough = math.isfinite(left) and (boxes.lower < boxes.upper).any(axis=1).all()
            gap = tuning.PRICING_SHARE * left if is_rough else self._gap
            cover, start = Cover(part, *boxes, *part.bounds(self._scenarios, boxes, gap)), 0
            if (cover.constants == -math.inf).any():
                raise NoProgress("A box has no bound.")
            for key, own in new.items():
                some = cover.among(slice(start, start := start + len(own.lower)))
                self._children[key] = some.among(some.constants < math.inf)
        return [self._children[key] for key in keys]

    def _try_points(self, node: Region, lowest: Lowest) -> None:
        """The master's x; and now and then the best x that allows its boxes' integers.

        The first tends to lie just short of a jump in the cost, and the second right on it.
        """
        state = self._state
        state.judge(state.nearest(lowest.x))
        self._steps_to_plans -= 1
        if self._steps_to_plans > 0 or self._domain.is_plain_integer.all():
            return
        table, before = (
            np.zeros((len(self._scenarios.weights), self._sample.stage.columns)),
            state.ceiling,
        )
        for own, mix in zip(node.covers, lowest.mixes):
            box = own.among(np.array([mix.weights.argmax()])).boxes
            own.part.write_decisions(self._scenarios, box, self._gap, table)
        moved = best_with_integers(self._domain.first, self._sample, lowest.x, table, self._run)
        if moved is not None:
            state.judge(state.nearest(moved[0]))
        self._wait_for_plans = 1 if state.ceiling < before else self._wait_for_plans + 1
        self._steps_to_plans = self._wait_for_plans

    def _first_box(self, part: Part) -> Boxes:
        """As far as the tenders can go before the cuts reach the ceiling."""
        low, high = (np.array([s * self._least(s * own) for own in part.tenders]) for s in (1, -1))
        margin = settings.BOX_MARGIN * (1 + np.maximum(np.abs(low), np.abs(high)))
        lower = np.where(part.is_integral, np.ceil(low - margin), low)
        upper = np.where(part.is_integral, np.floor(high + margin), high)
        return Boxes(lower[None], np.maximum(lower, upper)[None])

    def _least(self, direction: Floats) -> float:
        domain, model = self._domain, self._state.relaxation.model
        cost = np.append(direction * domain.x_unit, np.zeros(model.values))
        size = float(np.abs(cost).max())
        for _ in range(len(cost) + 1):
            lp = model.program()
            ceiling = self._state.ceiling / domain.objective_unit - model.constant
            lp = LinearProgram(
                cost / size,
                lp.lower,
                lp.upper,
                sparse.vstack(
                    [sparse.csr_array(lp.matrix), sparse.csr_array(lp.cost[None])], "csr"
                ),
                np.append(lp.row_lower, -np.inf),
                np.append(lp.row_upper, ceiling),
            )
            found = solve_lp(lp, self._run, presolve=False)
            if found.outcome is Outcome.OPTIMAL:
                return found.bound * size
            ray = descent_ray(lp, self._run)
            if ray is None:
                break
            search, away = self._state.relaxation, ray[: len(direction)] * domain.x_unit
            search.learn(away, search.oracle.ask_far_along(away))
        raise NoProgress("Nothing limits a tender.")


def _branches(node: Region, x: Floats, fraction: Floats) -> list[Region]:
    """The nodes on the two sides of the most fractional integer."""
    j = int(fraction.argmax())
    if not (fraction[j] > 0 and node.lower[j] < x[j] < node.upper[j]):
        raise NoProgress("The boxes cannot be made any smaller.")
    below, above = node.upper.copy(), node.lower.copy()
    below[j], above[j] = math.floor(x[j]), math.ceil(x[j])
    return [node._replace(upper=below), node._replace(lower=above)]


def _halves(cover: Cover, weights: Floats) -> tuple[Cover, Cover]:
    """Divide the boxes across the tender in which those that are mixed lie furthest apart."""
    centres = (cover.lower + cover.upper) / 2
    used, span = centres[weights > settings.FRACTIONAL], np.ptp(centres, axis=0)
    k = int((np.ptp(used, axis=0) / np.where(span > 0, span, 1.0)).argmax())
    is_below = centres[:, k] <= (used[:, k].min() + used[:, k].max()) / 2
    return cover.among(is_below), cover.among(~is_below)
