"""Bounds within which some optimum lies, from the rows, the costs and a known value."""

from typing import NamedTuple

import numpy as np

from pyomo_asaa.solvers.interface import LinearProgram
from pyomo_asaa.support.arrays import Floats, Ints
from pyomo_asaa.support.deferred import sparse

# Each round carries a bound one row further.
_MOST_ROUNDS = 12
# What is derived from a row is widened by this share of the row's terms, against rounding.
_PADDING = 1e-12


class _Inequalities(NamedTuple):
    """Rows `matrix @ z <= side`, cell by cell."""

    rows: Ints
    columns: Ints
    cells: Floats
    side: Floats

    def limits(self, ends: Floats, outwards: float) -> Floats:
        """For each cell, the value that fills its row while the others are at these ends.

        It is infinite if another end is. `outwards` is 1 where they are the least terms, else -1.
        """
        terms, count = self.cells * ends, len(self.side)
        is_open = np.isinf(terms)
        terms[is_open] = 0.0
        padding = _PADDING * (np.bincount(self.rows, np.abs(terms), count) + np.abs(self.side))
        room = self.side - np.bincount(self.rows, terms, count) + outwards * padding
        others_open = np.bincount(self.rows, is_open, count)[self.rows] > is_open
        return np.where(others_open, outwards * np.inf, room[self.rows] + terms) / self.cells


def implied_bounds(lp: LinearProgram) -> tuple[Floats, Floats]:
    """They hold at every feasible point. If the rows conflict, the LP's own are returned."""
    rows = _one_sided(lp.matrix, lp.row_lower, lp.row_upper)
    lower, upper = lp.lower.copy(), lp.upper.copy()
    for _ in range(_MOST_ROUNDS):
        before = upper - lower
        _imply(rows, lower, upper)
        if (lower > upper).any():
            return lp.lower.copy(), lp.upper.copy()
        if not (upper - lower < before / 2).any():
            break
    return lower, upper


def needed_bounds(lp: LinearProgram, ceiling: float) -> tuple[Floats, Floats]:
    """They hold together at some optimum, if the optimum is at most `ceiling`."""
    own = _one_sided(lp.matrix, lp.row_lower, lp.row_upper)
    budget = _one_sided(lp.cost[None], np.array([-np.inf]), np.array([ceiling]))
    lower, upper = lp.lower.copy(), lp.upper.copy()
    step = np.zeros(len(lower)) if lp.integer is None else 1.0 * lp.integer
    for _ in range(_MOST_ROUNDS):
        before = upper - lower
        for rows in (own, budget):
            _imply(rows, lower, upper)
        _drop_the_needless(own, lp.cost, step, lower, upper)
        if not (upper - lower < before / 2).any() or (lower > upper).any():
            break
    # Crossed bounds mean that nothing is below the ceiling, and then any will do.
    return np.minimum(lower, upper), np.maximum(lower, upper)


def _one_sided(matrix: object, lower: Floats, upper: Floats) -> _Inequalities:
    own = sparse.csr_array(matrix)
    side = np.concatenate([upper, -lower])
    both = sparse.vstack([own, -own], "csr")[np.flatnonzero(np.isfinite(side))]
    both.eliminate_zeros()
    both = both.tocoo()
    return _Inequalities(both.row, both.col, both.data, side[np.isfinite(side)])


def _imply(rows: _Inequalities, lower: Floats, upper: Floats) -> None:
    """No variable can go further than its row allows with the others at their most helpful."""
    rising = rows.cells > 0
    limits = rows.limits(np.where(rising, lower[rows.columns], upper[rows.columns]), 1.0)
    np.minimum.at(upper, rows.columns[rising], limits[rising])
    np.maximum.at(lower, rows.columns[~rising], limits[~rising])


def _drop_the_needless(
    rows: _Inequalities, cost: Floats, step: Floats, lower: Floats, upper: Floats
) -> None:
    """A variable that earns nothing need go no further than satisfies its rows at their worst."""
    for sign in (1.0, -1.0):
        near, far = (lower, upper) if sign > 0 else (upper, lower)
        ends = np.where(rows.cells > 0, upper[rows.columns], lower[rows.columns])
        helps, enough = sign * rows.cells < 0, sign * near
        np.maximum.at(enough, rows.columns[helps], sign * rows.limits(ends, -1.0)[helps])
        useful = (sign * cost >= 0) & np.isfinite(enough)
        far[useful] = sign * np.minimum(sign * far, enough + step)[useful]
