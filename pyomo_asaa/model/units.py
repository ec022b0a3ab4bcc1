"""One LP in other units."""

from typing import Any

import numpy as np

from pyomo_asaa.model.equilibration import minor_in_row
from pyomo_asaa.solvers.interface import LinearProgram
from pyomo_asaa.support.arrays import Floats
from pyomo_asaa.support.deferred import sparse


def row_units(matrix: Any, column_unit: Floats) -> Floats:
    """Powers of two midway between each row's extreme coefficients."""
    cells = sparse.coo_array(matrix)
    sizes = np.abs(cells.data * column_unit[cells.col])
    counted = ~minor_in_row(cells.row, sizes, cells.shape[0])
    rows, logs = cells.row[counted], np.log2(sizes[counted])
    is_used = np.bincount(rows, minlength=cells.shape[0]) > 0
    least, greatest = np.where(is_used, np.inf, 0.0), np.where(is_used, -np.inf, 0.0)
    np.minimum.at(least, rows, logs)
    np.maximum.at(greatest, rows, logs)
    return np.exp2(np.round((least + greatest) / 2))


def in_units(lp: LinearProgram, column: Floats, row: Floats, money: float = 1.0) -> LinearProgram:
    """Its duals, times `money / row`, are those of the given LP."""
    cells = sparse.coo_array(lp.matrix)
    scaled = cells.data * column[cells.col] / row[cells.row]
    return LinearProgram(
        lp.cost * column / money,
        lp.lower / column,
        lp.upper / column,
        sparse.csr_array((scaled, (cells.row, cells.col)), cells.shape),
        lp.row_lower / row,
        lp.row_upper / row,
    )


def around(lp: LinearProgram, z: Floats) -> LinearProgram:
    """The same LP in steps from z, which has the same duals.

    A column that is fixed at z leaves the rows, where a big M would spoil their scale.
    """
    lower, upper, activity = lp.lower - z, lp.upper - z, lp.matrix @ z
    matrix = sparse.csr_array(lp.matrix, copy=True)
    matrix.data *= ((lower != 0) | (upper != 0))[matrix.indices]
    matrix.eliminate_zeros()
    sides = lp.row_lower - activity, lp.row_upper - activity
    return LinearProgram(lp.cost, lower, upper, matrix, *sides)


def admitting_zero(lp: LinearProgram, rows: slice = slice(None)) -> LinearProgram:
    """With some rows eased to hold at zero, which they missed only by a tolerance."""
    lower, upper = lp.row_lower.copy(), lp.row_upper.copy()
    lower[rows], upper[rows] = np.minimum(lower[rows], 0), np.maximum(upper[rows], 0)
    return lp._replace(row_lower=lower, row_upper=upper)
