"""The first point of the interior-point method: least squares, with the bounds moved well away."""

import math
from typing import NamedTuple

import numpy as np

from pyomo_asaa.recourse.interior import group, tuning
from pyomo_asaa.recourse.interior.groups import Groups
from pyomo_asaa.recourse.interior.lanes import LANES
from pyomo_asaa.recourse.interior.newton import NewtonSystem
from pyomo_asaa.support.arrays import Floats


class Sizes(NamedTuple):
    """The least slack and price at the start, and the number of bounds."""

    slack: float
    price: float
    bounds: float


def start(system: NewtonSystem) -> Sizes:
    parts = [_Start(groups) for groups in system.both]
    system.dials[group.SOFTNESS] = tuning.FREE_REGULARISATION
    system.measure()
    system.factorise()
    for part in parts:
        part.step()[:] = np.where(part.is_row, part.inner(part.now.residual), 0.0)
    system.solve()
    for part in parts:
        part.meet_rows()
        part.step()[:] = part.cost
    system.solve()
    own, others = (part.take_duals() for part in parts)
    worst = np.maximum(own[:2], others[:2])
    *squares, bounds = system.weight * own[2:] / LANES + others[2:]
    bounds = max(bounds, 1.0)
    slack, price = (max(w, math.sqrt(s / bounds)) or 1.0 for w, s in zip(worst, squares))
    for part in parts:
        part.move_bounds(slack, price)
    system.dials[[group.SOFTNESS, group.WIDENING]] = tuning.REGULARISATION * slack / price, slack
    return Sizes(float(slack), float(price), float(bounds))


class _Start:
    """Some groups at the point nearest to zero, where each bounded node is equally stiff."""

    def __init__(self, groups: Groups) -> None:
        self.groups, self.now = groups, groups.now
        self.cost, self.lower, self.upper = map(groups.laid_out, groups.nodes)
        self.cost /= groups.copies[groups.scenarios][:, None]
        self.is_row = self.now.is_row[: self.now.inner, None] > 0
        self.is_loose = self.lower < self.upper
        self.is_free = np.isinf(self.lower) & np.isinf(self.upper)
        self.value = np.minimum(np.maximum(0.0, self.lower), self.upper)
        self.net_price = 0.0 * self.value
        self._set_point(self.net_price)
        self.now.slack[:] = 1.0
        self._set_stiffness(1.0, tuning.FREE_WEIGHT)

    def inner(self, table: Floats) -> Floats:
        return table[:, : self.now.inner]

    def step(self) -> Floats:
        return self.inner(self.now.step)

    def meet_rows(self) -> None:
        """Take the solved step, which is the shortest to meet the rows."""
        step = self.step()
        self.value += np.where(self.is_row, -step / self.inner(self.now.stiffness), step)

    def take_duals(self) -> Floats:
        """Take the solved duals, which leave the least prices.

        Returns the worst miss of a bound and of a price's sign; then the sums of the values'
        squares, of the prices' squares, and of the bounds.
        """
        step, value = self.step(), self.value
        price = np.where(self.is_row, step, -step * self.inner(self.now.stiffness)) * self.is_loose
        self.value, self.net_price = np.minimum(np.maximum(value, self.lower), self.upper), price
        self._set_point(step)
        has_lower, has_upper = self.lower > -np.inf, self.upper < np.inf
        misses = np.abs(value - self.value), np.maximum(price * ~has_lower, -price * ~has_upper)
        sums = value**2, price**2, (1.0 * has_lower + has_upper) * self.is_loose
        worst = [self.groups.greatest(table.max(axis=1, initial=0.0)) for table in misses]
        return np.array(worst + [self.groups.total(table.sum(axis=1)) for table in sums])

    def move_bounds(self, slack: float, price: float) -> None:
        owner, side = self.groups.owner, self.now.side[:, None]
        value = self.value[:, owner]
        room = np.where(side > 0, value - self.lower[:, owner], self.upper[:, owner] - value)
        exists = self.is_loose[:, owner] & np.isfinite(room)
        self.now.slack[:] = np.where(exists, room, 0.0) + slack
        # A distant bound, such as a big M, must not outweigh all the others.
        most = tuning.LARGEST_PRODUCT * slack * price / self.now.slack
        usual = np.maximum(side * self.net_price[:, owner], 0.0) + price
        self.now.price[:] = exists * np.minimum(usual, most)
        unit = price / slack
        self._set_stiffness(tuning.REGULARISATION * unit, tuning.FREE_REGULARISATION * unit)

    def _set_point(self, duals: Floats) -> None:
        self.inner(self.now.unknown)[:] = np.where(self.is_row, duals, self.value)
        self.inner(self.now.other)[:] = np.where(self.is_row, self.value, self.cost)

    def _set_stiffness(self, bounded: float, free: float) -> None:
        usual = np.where(self.is_free, free, bounded)
        self.inner(self.now.stiffness)[:] = np.where(self.is_loose, usual, group.FIXED)
