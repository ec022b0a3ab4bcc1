"""Big Ms: shrunk to what an optimum can need, or else kept out of a MILP solver's sight.

A solver takes a binary of 1e-9 for zero, though it lets a real flow past an M of 1e9. It may then
return that flow, or drop a whole branch when the rounded point fails. So it must never see such
a row.
"""

from typing import Any, NamedTuple

import numpy as np

from pyomo_asaa.solvers.checks import ROUNDING
from pyomo_asaa.solvers.interface import LinearProgram
from pyomo_asaa.solvers.lp import solve_lp
from pyomo_asaa.solvers.propagation import needed_bounds
from pyomo_asaa.support.arrays import Flags, Floats, Ints
from pyomo_asaa.support.deferred import sparse
from pyomo_asaa.support.runtime import Run

# An integer's coefficient is worth shrinking from this multiple of the others in its row.
_LARGE = 1e4
# From this multiple on, the solvers' tolerance on integers lets a hundredth of a unit through.
_UNSAFE = 1e6


class _LargeCells(NamedTuple):
    """The large coefficients of integers in one-sided rows. A row's `sign` makes it a <= row."""

    places: Ints
    rows: Ints
    columns: Ints
    sign: Floats
    others: Floats


def shrunk(lp: LinearProgram, ceiling: float, run: Run) -> LinearProgram:
    """The same integer optimum, if that is at most `ceiling`, and no new feasible point."""
    lp = lp._replace(matrix=sparse.csr_array(lp.matrix))
    if not len(_large_cells(lp, _LARGE).places):
        return lp
    lower, upper = needed_bounds(lp, ceiling)
    lp = shrunk_within(lp, lower, upper)
    if ceiling < np.inf and has_unsafe_cells(lp):
        lp = shrunk_within(lp, *affordable_bounds(lp, lower, upper, ceiling, run))
    return lp


def has_unsafe_cells(lp: LinearProgram) -> bool:
    return bool(len(_unsafe_cells(lp).places))


def without_unsafe_cells(lp: LinearProgram) -> LinearProgram:
    """A relaxation in which every unsafe switch is as far open as its bounds allow.

    It is `lp` itself if there is none, and exact once they are all fixed.
    """
    cells = _unsafe_cells(lp)
    return _opened(lp, cells.places, cells.rows) if len(cells.places) else lp


def leaking_switches(lp: LinearProgram, broken: Floats) -> tuple[Ints, Floats]:
    """The unsafe switches of broken rows, the worst first, and the direction that opens each."""
    cells = _unsafe_cells(lp)
    weight = broken[cells.rows] / cells.others * (lp.lower < lp.upper)[cells.columns]
    order = np.argsort(-weight, kind="stable")[: np.count_nonzero(weight)]
    opening = -np.sign(lp.matrix.data[cells.places] * cells.sign[cells.rows])
    return cells.columns[order], opening[order]


def with_integers_at(lp: LinearProgram, z: Floats, fixed: Flags) -> LinearProgram:
    """Some columns fixed at z, and taken out of the rows, where a tolerance could move them."""
    lp = lp._replace(lower=np.where(fixed, z, lp.lower), upper=np.where(fixed, z, lp.upper))
    places = np.flatnonzero(fixed[lp.matrix.indices])
    return _opened(lp, places, _rows_of(lp.matrix)[places])


def _rows_of(matrix: Any) -> Ints:
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def _large_cells(lp: LinearProgram, multiple: float) -> _LargeCells:
    assert lp.integer is not None
    matrix, count = lp.matrix, len(lp.row_lower)
    rows, sizes, integral = _rows_of(matrix), np.abs(matrix.data), lp.integer[matrix.indices]
    if lp.grain is not None:
        integral &= lp.grain[matrix.indices] == 1
    # The measure is a row's largest continuous coefficient, or else its smallest, or one.
    largest, smallest = np.zeros(count), np.ones(count)
    np.maximum.at(largest, rows[~integral], sizes[~integral])
    np.minimum.at(smallest, rows[sizes > 0], sizes[sizes > 0])
    others = np.where(largest > 0, largest, smallest)[rows]
    sign = np.isfinite(lp.row_upper) * 1.0 - np.isfinite(lp.row_lower)
    places = np.flatnonzero(integral & (sizes > multiple * others) & (sign[rows] != 0))
    return _LargeCells(places, rows[places], matrix.indices[places], sign, others[places])


def _unsafe_cells(lp: LinearProgram) -> _LargeCells:
    """A large coefficient is a switch only if it cancels the row's side. Else it is a quantity."""
    cells = _large_cells(lp, _UNSAFE)
    signed, count = lp.matrix.data[cells.places] * cells.sign[cells.rows], len(cells.sign)
    lower, upper = lp.lower[cells.columns], lp.upper[cells.columns]
    side = np.where(cells.sign > 0, lp.row_upper, -lp.row_lower)
    tightest = np.where(signed > 0, upper, lower)
    tightest = np.where(np.isfinite(tightest), tightest, 0.0)
    loosest = np.where(signed > 0, lower, upper)
    all_shut = (side - np.bincount(cells.rows, signed * tightest, count))[cells.rows]
    one_shut = (side - np.bincount(cells.rows, signed * loosest, count))[cells.rows] - abs(signed)
    switch = np.minimum(np.abs(all_shut), np.abs(one_shut)) <= np.abs(signed) / _LARGE
    switch |= lower == upper
    kept = (a[switch] for a in (cells.places, cells.rows, cells.columns))
    return _LargeCells(next(kept), next(kept), next(kept), cells.sign, cells.others[switch])


def _opened(lp: LinearProgram, places: Ints, rows: Ints) -> LinearProgram:
    matrix, count = lp.matrix.copy(), len(lp.row_lower)
    nonzero = matrix.data[places] != 0
    places, rows = places[nonzero], rows[nonzero]
    ends = [matrix.data[places] * side[matrix.indices[places]] for side in (lp.lower, lp.upper)]
    matrix.data[places] = 0.0
    matrix.eliminate_zeros()
    return lp._replace(
        matrix=matrix,
        row_lower=lp.row_lower - np.bincount(rows, np.maximum(*ends), count),
        row_upper=lp.row_upper - np.bincount(rows, np.minimum(*ends), count),
    )


def shrunk_within(lp: LinearProgram, lower: Floats, upper: Floats) -> LinearProgram:
    """A coefficient need not exceed the most by which its row can be overstepped."""
    cells, matrix, count = _large_cells(lp, _LARGE), lp.matrix.copy(), len(lp.row_lower)
    rows, is_large = _rows_of(matrix), np.zeros(matrix.nnz, dtype=bool)
    is_large[cells.places] = True
    signed = matrix.data * cells.sign[rows]
    # The switches keep their stated bounds, so that the new row is exact wherever they may lie.
    ends = np.where(signed > 0, upper[matrix.indices], lower[matrix.indices])
    ends[is_large] = np.where(signed > 0, lp.upper[matrix.indices], lp.lower[matrix.indices])[
        is_large
    ]
    most = signed * np.where(signed == 0, 0.0, ends)
    side = np.where(cells.sign > 0, lp.row_upper, np.where(cells.sign < 0, -lp.row_lower, 0.0))
    room = side - np.bincount(rows, np.where(is_large, most, 0.0), count)
    overstep = np.bincount(rows, np.where(is_large, 0.0, most), count) - room
    overstep = overstep + ROUNDING * np.abs(side)
    # Twice the need, so that the new limit never binds in place of a real one.
    size = np.maximum(2 * overstep[cells.rows], cells.others)
    smaller = size < np.abs(signed[cells.places])
    places, rows = cells.places[smaller], cells.rows[smaller]
    new = np.sign(signed[places]) * size[smaller]
    side = side - np.bincount(rows, most[places], count)
    side += np.bincount(rows, new * ends[places], count)
    matrix.data[places] = new * cells.sign[rows]
    return lp._replace(
        matrix=matrix,
        row_lower=np.where(cells.sign < 0, -side, lp.row_lower),
        row_upper=np.where(cells.sign > 0, side, lp.row_upper),
    )


def affordable_bounds(
    lp: LinearProgram, lower: Floats, upper: Floats, ceiling: float, run: Run
) -> tuple[Floats, Floats]:
    """One LP: how far the unsafe rows' variables can rise together at no more than the ceiling."""
    cells, rising = _unsafe_cells(lp), np.zeros(len(lower), dtype=bool)
    rising[lp.matrix[np.unique(cells.rows)].indices] = True
    rising &= np.isfinite(lower)
    relaxed = without_unsafe_cells(lp)
    answer = solve_lp(
        LinearProgram(
            -1.0 * rising,
            lower,
            upper,
            sparse.vstack([relaxed.matrix, sparse.csr_array(lp.cost[None])], "csr"),
            np.append(relaxed.row_lower, -np.inf),
            np.append(relaxed.row_upper, ceiling),
        ),
        run,
    )
    rise = max(-answer.bound - float(lower[rising].sum()), 0.0)
    return lower, np.minimum(upper, np.where(rising, lower, np.inf) + rise)
