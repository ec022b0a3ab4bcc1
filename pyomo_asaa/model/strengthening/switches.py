"""Which variables and rows an integer shuts down while it is zero, directly or through others."""

from typing import Any, NamedTuple

import numpy as np

from pyomo_asaa.model.strengthening import settings
from pyomo_asaa.model.strengthening.inequalities import SignedRows
from pyomo_asaa.support.arrays import Floats, Ints
from pyomo_asaa.support.deferred import sparse


class Gates(NamedTuple):
    """Each of `shut` is at most its `capacity` times its switch, a column."""

    shut: Ints
    switches: Ints
    capacity: Floats

    def keys(self, width: int) -> Ints:
        return self.shut.astype(np.int64) * width + self.switches

    def tightest(self, width: int) -> "Gates":
        order = np.argsort(self.capacity, kind="stable")
        kept = order[np.unique(self.keys(width)[order], return_index=True)[1]]
        return Gates._make(part[kept] for part in self)


def find_gates(rows: SignedRows, typical: Floats) -> tuple[Gates, Gates]:
    """Those of the columns, and of the positive terms of the stage's inequalities.

    `typical` has a value for each cell, by which the capacities are estimated.
    """
    cells, width, first = rows.cells, rows.width, rows.first
    own = sparse.vstack([first.matrix, -first.matrix]).tocoo()
    side = np.concatenate([rows.highest_side, first.row_upper, -first.row_lower])
    row = np.append(cells.rows, rows.count + own.row)
    column = np.append(cells.columns, rows.stage.columns + own.col)
    low, size = np.append(cells.low, own.data), np.abs(np.append(typical, own.data))
    is_open = (side > 0) | (np.bincount(row, rows.lower[column] < 0, len(side)) > 0)
    feeds, draws = (~is_open[row] & sign for sign in (low < 0, low > 0))

    def matrix(values: Floats, chosen: Any) -> Any:
        return sparse.csr_array((values[chosen], (row[chosen], column[chosen])), (len(side), width))

    feeding, drawing = matrix(np.maximum(size, np.finfo(float).eps), feeds), matrix(size, draws)
    switches = np.flatnonzero(rows.integer & (rows.lower == 0))
    gates = Gates(switches, switches, np.ones(len(switches)))
    for _ in range(settings.MOST_ROUNDS):
        of_rows, known = _shut_rows(feeding, gates), len(gates.shut)
        drawn = drawing[of_rows.shut].tocoo()
        new = drawn.col, of_rows.switches[drawn.row], of_rows.capacity[drawn.row] / drawn.data
        gates = Gates._make(map(np.append, gates, new)).tightest(width)
        if not known < len(gates.shut) <= settings.GATES_PER_COLUMN * width:
            break
    return gates, Gates._make(part[of_rows.shut < rows.count] for part in of_rows)


def _shut_rows(feeding: Any, gates: Gates) -> Gates:
    """The rows in which one switch shuts every negative term."""
    width = feeding.shape[1]
    capacity = np.maximum(gates.capacity, np.finfo(float).eps)
    table = sparse.csr_array((capacity, (gates.shut, gates.switches)), (width, width))
    counts, sums = feeding.sign() @ table.sign(), feeding @ table
    counts.sort_indices()
    sums.sort_indices()
    counts = counts.tocoo()
    is_shut = counts.data == np.diff(feeding.indptr)[counts.row]
    return Gates(counts.row[is_shut], counts.col[is_shut], sums.data[is_shut])
