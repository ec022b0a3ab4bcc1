"""Units for a matrix's rows and columns, fitted to the logarithms of its cells."""

from typing import NamedTuple

import numpy as np

from pyomo_asaa.model import tuning
from pyomo_asaa.support.arrays import Flags, Floats, Ints
from pyomo_asaa.support.deferred import csgraph, sparse


class Cells(NamedTuple):
    """The sizes of a matrix's nonzero cells, and of each row's right-hand side."""

    rows: Ints
    columns: Ints
    sizes: Floats
    sides: Floats
    width: int

    def only(self, kept: Flags) -> "Cells":
        rows, columns, sizes = self.rows[kept], self.columns[kept], self.sizes[kept]
        return self._replace(rows=rows, columns=columns, sizes=sizes)

    def with_rows(self, columns: Ints, sizes: Floats, sides: Floats | float) -> "Cells":
        """More rows, of one cell each."""
        return Cells(
            np.append(self.rows, len(self.sides) + np.arange(len(columns))),
            np.append(self.columns, columns),
            np.append(self.sizes, sizes),
            np.append(self.sides, np.broadcast_to(sides, len(columns))),
            self.width,
        )

    def with_sides_as_a_column(self) -> "Cells":
        """That last column ties unconnected blocks together."""
        rows = np.flatnonzero(self.sides)
        return Cells(
            np.append(self.rows, rows),
            np.append(self.columns, np.full(len(rows), self.width)),
            np.append(self.sizes, self.sides[rows]),
            0 * self.sides,
            self.width + 1,
        )


def equilibrate(cells: Cells, costs: Floats, limits: Floats, by_sides: bool) -> Floats:
    """The units of the columns, then of the rows. `limits` has the largest bound of each of these.

    With `by_sides`, the sides are evened out even if the cells need no scaling.
    """
    count, width = len(cells.sides), cells.width
    cells = _with_tiny_costs(cells, np.abs(costs))
    cells = cells.only(~_outliers(cells, limits))
    is_even = np.abs(np.log2(cells.sizes)).max(initial=0.0) <= np.log2(tuning.WELL_SCALED)
    if is_even and not by_sides:
        return np.ones(width + count)
    column_log, row_log = _fit(cells)
    return np.exp2(np.round(np.append(column_log[:width], row_log[:count])))


def typical_sizes(cells: Cells) -> Floats:
    """The size at which each column's terms match the other terms and the sides of its rows."""
    column_log, _ = _fit(cells)
    return np.exp2(column_log[:-1] - column_log[-1])


def minor_in_row(rows: Ints, sizes: Floats, count: int) -> Flags:
    """The cells of a scaled matrix that are too small to set their row's unit."""
    largest = np.zeros(count)
    np.maximum.at(largest, rows, sizes)
    return sizes <= tuning.MINOR_CELL * np.minimum(largest, 1.0)[rows]


def _with_tiny_costs(cells: Cells, costs: Floats) -> Cells:
    """A solver would ignore the price of a byte, so it gets a row with an ordinary side."""
    is_tiny = costs < tuning.TINY_COST * min(costs.max(initial=0.0), 1.0)
    columns = np.flatnonzero(is_tiny & (costs > 0))
    if not len(columns):
        return cells
    return cells.with_rows(columns, costs[columns], float(np.median(costs[~is_tiny])))


def _outliers(cells: Cells, limits: Floats) -> Flags:
    """Small cells that stay small in the units that the other numbers call for.

    One of them would pull its row and its column far away from the cells that matter. A small cell
    is no outlier if nothing else relates its row to its column.
    """
    is_small = cells.sizes < tuning.MINOR_CELL
    if not is_small.any():
        return is_small
    bounds, sides = limits[: cells.width], cells.sides.copy()
    own_sides = sides[: len(limits) - cells.width]
    own_sides[own_sides == 0] = limits[cells.width :][own_sides == 0]
    others = cells.only(~is_small)._replace(sides=sides)
    bounded = np.flatnonzero(bounds)
    others = others.with_rows(bounded, np.ones(len(bounded)), bounds[bounded])
    column_log, row_log = _fit(others)
    scaled = cells.sizes * np.exp2(column_log[cells.columns] - row_log[cells.rows])
    column_group, row_group = connected_groups(others.with_sides_as_a_column())
    is_related = column_group[cells.columns] == row_group[cells.rows]
    return is_small & is_related & (scaled < 1 / tuning.WELL_SCALED)


def connected_groups(cells: Cells) -> tuple[Ints, Ints]:
    """A number for each column, and for each row, that those share which cells connect."""
    rows, columns, sizes, sides, width = cells
    graph = sparse.coo_array((sizes, (columns, width + rows)), 2 * (width + len(sides),))
    groups = csgraph.connected_components(graph, directed=False)[1]
    return groups[:width], groups[width:]


def _fit(cells: Cells) -> tuple[Floats, Floats]:
    """The logarithms of the columns' units, with that of the sides last, and of the rows'."""
    rows, columns, sizes, sides, width = cells.with_sides_as_a_column()
    logs = np.log2(sizes)
    per_row = np.maximum(np.bincount(rows, minlength=len(sides)), 1)
    per_column = np.maximum(np.bincount(columns, minlength=width), 1)
    column_log = np.zeros(width)
    for _ in range(tuning.SCALING_SWEEPS):
        row_log = np.bincount(rows, logs + column_log[columns], len(sides)) / per_row
        column_log = np.bincount(columns, row_log[rows] - logs, width) / per_column
    return column_log, row_log
