"""The master over boxes that cover each part's tenders, each with an affine bound.

It is an LP that mixes the boxes' corners, and so sees the convex envelope of each part's bounds.
"""

import math
from dataclasses import dataclass
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np

from pyomo_asaa.methods import work
from pyomo_asaa.methods.domain import Domain
from pyomo_asaa.methods.integer import settings
from pyomo_asaa.methods.interface import NoProgress
from pyomo_asaa.model.scaling import power_of_two
from pyomo_asaa.recourse.integer.parts import Boxes, Part
from pyomo_asaa.solvers.interface import LinearProgram, Outcome
from pyomo_asaa.solvers.lp import solve_lp
from pyomo_asaa.support.arrays import Flags, Floats, Ints
from pyomo_asaa.support.deferred import sparse
from pyomo_asaa.support.runtime import Run


@dataclass
class Cover:
    """Within box c, the part costs at least `constants[c] + slopes[c] @ tenders`."""

    part: Part
    lower: Floats
    upper: Floats
    constants: Floats
    slopes: Floats

    def among(self, chosen: Flags | Ints | slice) -> "Cover":
        return Cover(self.part, *(array[chosen] for array in self._arrays))

    def joined(self, others: list["Cover"]) -> "Cover":
        arrays = zip(self._arrays, *(other._arrays for other in others))
        return Cover(self.part, *map(np.concatenate, arrays))

    @property
    def boxes(self) -> Boxes:
        return Boxes(self.lower, self.upper)

    @property
    def corners(self) -> Floats:
        """By box, corner and tender."""
        is_upper = np.array(list(product((False, True), repeat=self.lower.shape[1])))
        return np.where(is_upper, self.upper[:, None], self.lower[:, None])

    def value_at(self, tenders: Floats) -> float:
        """The least bound of the boxes that hold a point; inf if none does."""
        slack = settings.BOX_MARGIN * (np.abs(tenders) + self.upper - self.lower)
        holds = ((self.lower - slack <= tenders) & (tenders <= self.upper + slack)).all(axis=1)
        return float((self.constants + self.slopes @ tenders).min(where=holds, initial=math.inf))

    @property
    def _arrays(self) -> tuple[Floats, ...]:
        return self.lower, self.upper, self.constants, self.slopes


class Region(NamedTuple):
    """Bounds on x in scaled units, and the boxes that are left to each part."""

    lower: Floats
    upper: Floats
    covers: list[Cover]


class Mix(NamedTuple):
    """How the master's solution uses one part's boxes, and what that costs in the user's units.

    No solution that lies in a box costs less than the master's bound plus that box's `excess`.
    `spread` is how much dearer the heaviest box's worst corner is than its best.
    """

    weights: Floats
    excess: Floats
    cost: float
    spread: float

    def among(self, chosen: Flags) -> "Mix":
        return Mix(self.weights[chosen], self.excess[chosen], self.cost, self.spread)


class Lowest(NamedTuple):
    bound: float
    x: Floats
    mixes: list[Mix]


def lowest_point(domain: Domain, cost: Floats, node: Region, run: Run) -> Lowest | None:
    """Minimise `cost @ x` plus the parts' bounds. None if the node holds no point."""
    if not all(len(own.constants) for own in node.covers):
        return None
    values = [
        own.constants[:, None] + np.einsum("cvk,ck->cv", own.corners, own.slopes)
        for own in node.covers
    ]
    links, corners, sides = zip(*(_rows(own, domain.x_unit) for own in node.covers))
    own, unit, count = domain.program(), domain.objective_unit, sum(v.size for v in values)
    blocks = [[own.matrix, None], [sparse.csr_array(np.vstack(links)), sparse.block_diag(corners)]]
    lp = LinearProgram(
        np.concatenate([cost * domain.x_unit, *(v.ravel() - v.min() for v in values)]) / unit,
        np.append(node.lower, np.zeros(count)),
        np.append(node.upper, np.ones(count)),
        sparse.bmat(blocks, format="csr"),
        np.concatenate([own.row_lower, *sides]),
        np.concatenate([own.row_upper, *sides]),
    )
    run.count_once("master_lps")
    found = solve_lp(lp, run, presolve=False)
    work.spend(run, work.of_cold_master(lp))
    if found.outcome is Outcome.INFEASIBLE:
        return None
    if found.point is None or found.duals is None:
        raise NoProgress("The master over the boxes could not be solved.")
    ends = np.cumsum([len(cost), *(v.size for v in values[:-1])])
    z, *weights = np.split(found.point, ends)
    _, *prices = np.split(np.maximum(lp.cost - found.duals @ lp.matrix, 0.0) * unit, ends)
    mixes = []
    for weight, price, value in zip(weights, prices, values):
        by_box, price = weight.reshape(value.shape).sum(axis=1), price.reshape(value.shape)
        spread = float(np.ptp(price[by_box.argmax()]))
        mixes.append(Mix(by_box, price.min(axis=1), float(weight @ value.ravel()), spread))
    return Lowest(found.bound * unit + sum(float(v.min()) for v in values), domain.point(z), mixes)


def _rows(cover: Cover, x_unit: Floats) -> tuple[Floats, Any, Floats]:
    """The weights sum to one, and mix to the tenders: the terms in x, in them, and the sides."""
    tenders, origin = cover.part.tenders * x_unit, cover.lower.min(axis=0)
    unit = np.abs(tenders).min(axis=1, where=tenders != 0, initial=np.inf)
    offsets = (cover.corners.reshape(-1, len(unit)) - origin) / unit
    return (
        np.vstack([0 * tenders[:1], tenders / unit[:, None]]),
        sparse.csr_array(np.vstack([np.ones(len(offsets)), -offsets.T])),
        np.append(1.0, origin / unit),
    )


def split(lower: Floats, upper: Floats, is_integral: Flags) -> Boxes:
    """One box, halved in every tender, and again if there is only one."""
    pieces = 2 ** math.ceil(math.log2(settings.FEWEST_CHILDREN) / len(is_integral))
    ranges = []
    for low, high, integral in zip(lower.tolist(), upper.tolist(), is_integral.tolist()):
        step = (high + integral - low) / pieces
        # Corners at round numbers lie right on the jumps of round data, or else well away.
        grid = 1.0 if integral or not step else power_of_two(step / settings.GRID_PER_BOX)
        inner = (round((low + k * step) / grid) * grid for k in range(1, pieces))
        ends = sorted(
            {low, high + integral, *(end for end in inner if low < end < high + integral)}
        )
        ranges.append([(a, b - integral) for a, b in pairwise(ends)] or [(low, high)])
    children = np.array(list(product(*ranges)), dtype=float)
    return Boxes(children[..., 0], children[..., 1])
