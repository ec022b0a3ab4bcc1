"""A master that lets each part of the second stage blend only whole values of its tenders.

The relaxation may staff an hour with 7.4 people, at the cost of 7.4. This master charges the line
between the costs of 7 and of 8. It is Dantzig and Wolfe's relaxation of the cut model.
"""

import math
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from pyomo_asaa.methods import tuning, work
from pyomo_asaa.methods.domain import Domain
from pyomo_asaa.methods.integer.tenders import Tenders, integer_tenders
from pyomo_asaa.methods.masters.cuts import CutModel
from pyomo_asaa.recourse.oracle import Oracle
from pyomo_asaa.solvers.interface import LinearProgram, MilpGoal
from pyomo_asaa.solvers.lp import solve_lp
from pyomo_asaa.solvers.outside import milp_solver
from pyomo_asaa.support.arrays import Floats, Ints
from pyomo_asaa.support.deferred import sparse, sparse_linalg
from pyomo_asaa.support.runtime import Run


class _PartCost(NamedTuple):
    """A part's cuts, in steps of its tenders from `centre`. Each `group` has a value variable."""

    centre: Floats
    constants: Floats
    slopes: Floats
    group: Ints

    def highest_cuts(self, steps: Floats) -> Ints:
        """A row for each step, and a column for each group."""
        heights = self.constants + steps @ self.slopes.T
        groups = (np.flatnonzero(self.group == group) for group in range(self.group.max() + 1))
        return np.column_stack([own[heights[:, own].argmax(axis=1)] for own in groups])

    def at(self, steps: Floats, cuts: Ints) -> Floats:
        rises = np.einsum("sgk,sk->s", self.slopes[cuts], steps)
        return np.asarray(self.constants[cuts].sum(axis=1) + rises)


class Blend(NamedTuple):
    """The best blend of the points near a decision. Its `value`, in the user's units, is no bound.

    For each part, `prices` has its tenders' duals, and `steps` those in the blend, heaviest first.
    """

    value: float
    x: Floats
    program: LinearProgram
    costs: list[_PartCost]
    prices: list[Floats]
    steps: list[Floats]


class LatticeMaster:
    def __init__(self, model: CutModel, parts: list[Tenders], run: Run) -> None:
        self._model, self._parts, self._run = model, parts, run
        reach = range(-tuning.LATTICE_REACH, tuning.LATTICE_REACH + 1)
        self._near = [np.array(list(product(reach, repeat=len(p.factors))), float) for p in parts]
        self._ranges = [_range_of(part, model.domain) for part in parts]
        # The points further away that have turned out to be worth blending
        self._far = [np.zeros((0, len(part.factors))) for part in parts]
        every = sparse.identity(len(model.cost), format="csr")
        self._tenders = sparse.vstack(
            [sparse.csr_array(part.factors) @ every[part.columns] for part in parts], "csr"
        )

    @classmethod
    def if_suited(cls, model: CutModel, oracle: Oracle, run: Run) -> "LatticeMaster | None":
        if not oracle.split.by_part:
            return None
        points = tuning.LATTICE_POINTS * oracle.split.groups / oracle.terms
        most = math.floor(math.log(points, 2 * tuning.LATTICE_REACH + 1))
        # Should other scenarios have other tenders, their cuts will show it.
        values = oracle.sample.representatives(run.team)[0]
        parts = integer_tenders(model.domain, oracle.sample.stage, oracle.blocks, values, most)
        return None if parts is None else cls(model, parts, run)

    def blend_near(self, x: Floats) -> Blend | None:
        """None if the cuts do not suit this master, or its LP cannot be solved."""
        model, costs, values, offered = self._model, [], [], []
        is_used = np.zeros(len(model.owner), dtype=bool)
        for number, far in enumerate(self._far):
            cuts = np.flatnonzero((model.owner >= 0) & (model.owner % len(self._parts) == number))
            cost = self._cost(self._parts[number], cuts, x)
            if cost is None:
                return None
            steps = np.vstack([self._steps(number, cost.centre), far - cost.centre])
            highest = cost.highest_cuts(steps)
            is_used[cuts[highest]] = True
            costs.append(cost)
            values.append(cost.at(steps, highest))
            offered.append(steps)
        model.mark_active(is_used)
        lp = self._program(costs, values, offered)
        self._run.count_once("lattice_lps")
        found = solve_lp(lp, self._run, presolve=False)
        work.spend(self._run, work.of_cold_master(lp))
        if found.point is None or found.duals is None:
            return None
        ends = np.cumsum([len(part.factors) for part in self._parts])
        prices = np.split(found.duals, ends)[:-1]
        least = sum(float(own.min()) for own in values)
        value = (found.objective + least + model.constant) * model.domain.objective_unit
        z, *weights, _ = np.split(found.point, np.cumsum([len(x), *map(len, offered)]))
        blended = list(map(_heaviest_first, offered, weights))
        return Blend(value, model.domain.point(z), lp, costs, prices, blended)

    def probes(self, blend: Blend) -> Iterator[Floats]:
        """Points whose tenders are nearly the blended ones, where the cuts may be too low."""
        domain, z = self._model.domain, blend.x / self._model.domain.x_unit
        most = max(map(len, blend.steps))
        for rank in range(most if most > 1 else 0):
            aims = [c.centre + own[rank % len(own)] for c, own in zip(blend.costs, blend.steps)]
            move = sparse_linalg.lsqr(self._tenders, np.concatenate(aims) - self._tenders @ z)[0]
            yield domain.point(z + move)

    def integer_point(self, blend: Blend) -> Floats:
        """The best decision that a short search finds among the blend's points; else the blend."""
        domain, run = self._model.domain, self._run
        if (np.abs(blend.x - np.round(blend.x))[domain.first.integer] <= tuning.FRACTIONAL).all():
            return blend.x
        goal = MilpGoal(is_enough=lambda so_far: so_far.nodes > tuning.LATTICE_NODES)
        z = work.solve_counted(blend.program, run, goal, milp_solver(run)).point
        return blend.x if z is None else domain.point(z[: len(blend.x)], integer=True)

    def bound(self, blend: Blend, slack: float) -> float:
        """What the blend's prices prove over all whole tenders, less `slack` at most."""
        model, domain, prices = self._model, self._model.domain, np.concatenate(blend.prices)
        priced = domain.program()._replace(cost=model.cost - self._tenders.T @ prices)
        total = model.constant + solve_lp(priced, self._run).bound
        gap = slack / (domain.objective_unit * len(self._parts))
        for number, (cost, own) in enumerate(zip(blend.costs, blend.prices)):
            total += float(own @ cost.centre) + self._least(number, cost, own, gap)
        return total * domain.objective_unit

    def _steps(self, number: int, centre: Floats) -> Floats:
        """Those near the centre that keep each tender within its range."""
        (lower, upper), near = self._ranges[number], self._near[number]
        return np.asarray(near[((lower <= centre + near) & (centre + near <= upper)).all(axis=1)])

    def _cost(self, part: Tenders, cuts: Ints, x: Floats) -> _PartCost | None:
        """None unless each group has a cut, and all cuts are gentle ones in the tenders alone."""
        model, count = self._model, len(self._parts)
        group, rows = model.owner[cuts] // count, model.slopes[cuts]
        if len(np.unique(group)) * count < model.values:
            return None
        places = np.searchsorted(part.columns, rows.indices).clip(max=len(part.columns) - 1)
        own = np.zeros((len(cuts), len(part.columns)))
        own[np.repeat(np.arange(len(cuts)), np.diff(rows.indptr)), places] = rows.data
        slopes, steepest = own @ part.inverse, np.abs(own).max()
        left = np.abs(own - slopes @ part.factors).max()
        is_within = np.array_equal(part.columns[places], rows.indices)
        if not is_within or left > tuning.CANCELLATION * steepest or steepest > tuning.STEEPEST_CUT:
            return None
        own_x = x[part.columns]
        return _PartCost(part.factors @ own_x, model.constants[cuts] + own @ own_x, slopes, group)

    def _program(
        self, costs: list[_PartCost], values: list[Floats], steps: list[Floats]
    ) -> LinearProgram:
        """Its columns are z, and a weight for each step. The tenders' rows come first."""
        domain = self._model.domain
        own, count = domain.program(), sum(map(len, steps))
        moves = sparse.block_diag([sparse.coo_array(-each.T) for each in steps])
        totals = sparse.block_diag([sparse.coo_array(np.ones((1, len(each)))) for each in steps])
        sides = np.concatenate([*(cost.centre for cost in costs), np.ones(len(costs))])
        return LinearProgram(
            np.concatenate([self._model.cost, *(each - each.min() for each in values)]),
            np.append(own.lower, np.zeros(count)),
            np.append(own.upper, np.full(count, np.inf)),
            sparse.bmat([[self._tenders, moves], [None, totals], [own.matrix, None]], "csr"),
            np.append(sides, own.row_lower),
            np.append(sides, own.row_upper),
            np.append(domain.first.integer, np.zeros(count, dtype=bool)),
            np.append(domain.grain, np.ones(count)),
        )

    def _least(self, number: int, cost: _PartCost, prices: Floats, gap: float) -> float:
        """A bound on a part's cost plus the price of its step, over every whole step."""
        run, width, steps = self._run, len(prices), self._steps(number, cost.centre)
        lower, upper = (side - cost.centre for side in self._ranges[number])
        near = cost.at(steps, cost.highest_cuts(steps)) + steps @ prices
        is_all = np.abs([lower, upper]).max() <= tuning.LATTICE_REACH
        is_inner = np.abs(steps).sum(axis=1) < tuning.LATTICE_REACH
        # A convex function of one number is least where its neighbours are no lower.
        if is_all or (width == 1 and near[is_inner].min() == near.min()):
            return float(near.min())
        groups = cost.group.max() + 1
        lp = LinearProgram(
            np.append(prices, np.ones(groups)),
            np.append(lower, np.full(groups, -np.inf)),
            np.append(upper, np.full(groups, np.inf)),
            np.hstack([cost.slopes, -np.eye(groups)[cost.group]]),
            np.full(len(cost.constants), -np.inf),
            -cost.constants,
            np.arange(width + groups) < width,
        )
        goal = MilpGoal(absolute_gap=gap, is_enough=lambda so_far: so_far.nodes > tuning.PART_NODES)
        found = work.solve_counted(lp, run, goal)
        run.check()
        if found.point is not None and np.abs(found.point[:width]).max() > tuning.LATTICE_REACH:
            self._far[number] = np.vstack([self._far[number], cost.centre + found.point[:width]])
        return found.bound if found.point is not None else -math.inf


def _range_of(part: Tenders, domain: Domain) -> tuple[Floats, Floats]:
    factors, lower, upper = part.factors, domain.lower[part.columns], domain.upper[part.columns]
    ends = [np.select([factors > 0, factors < 0], s) for s in ((lower, upper), (upper, lower))]
    return (factors * ends[0]).sum(axis=1), (factors * ends[1]).sum(axis=1)


def _heaviest_first(steps: Floats, weights: Floats) -> Floats:
    return steps[np.argsort(-weights, kind="stable")[: (weights > tuning.FRACTIONAL).sum()]]
