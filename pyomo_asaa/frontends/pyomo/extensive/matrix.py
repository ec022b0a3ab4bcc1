"""A linear model as a sparse matrix, and the array operations that the passes share."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pyomo_asaa.model.editable import ROUNDING
from pyomo_asaa.support.arrays import Flags, Floats, Ints

NONE, MANY = -1, -2


def only(groups: Ints, values: Ints, count: int) -> Ints:
    """For each of `count` groups, its one value, NONE or MANY. Negative values do not count."""
    groups, values = groups[values >= 0], values[values >= 0]
    found = np.full(count, NONE)
    found[groups] = values
    found[groups[found[groups] != values]] = MANY
    return found


def numbered(keys: Any) -> tuple[Ints, Ints]:
    """A number for each key, in the order of first appearance, and where each first appears."""
    distinct, first = np.unique(keys, return_index=True)
    order = np.argsort(first)
    return np.argsort(order)[np.searchsorted(distinct, keys)], first[order]


def occurrences(keys: Any) -> Ints:
    """How often each key has appeared before."""
    order = np.argsort(keys, kind="stable")
    counts = np.empty(len(keys), dtype=np.int64)
    counts[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    return counts


def flags(chosen: Any, count: int) -> Flags:
    found = np.zeros(count, dtype=bool)
    found[np.asarray(chosen, dtype=np.int64)] = True
    return found


def _spans(starts: Ints, chosen: Ints) -> Ints:
    """The positions from `starts[k]` up to `starts[k + 1]`, for each chosen k in turn."""
    sizes = starts[chosen + 1] - starts[chosen]
    return np.arange(sizes.sum()) + np.repeat(starts[chosen] - (np.cumsum(sizes) - sizes), sizes)


class WrittenCells(NamedTuple):
    """Coefficients row by row, and within a row as they were written."""

    row: Ints
    column: Ints
    value: Floats

    def at(self, positions: Any) -> "WrittenCells":
        return WrittenCells(self.row[positions], self.column[positions], self.value[positions])

    def renamed(self, columns: Ints, rank: Ints) -> "WrittenCells":
        """With `columns[j]` in place of each column j. A row's cells are put in order of `rank`."""
        row, column, value = self.at(np.lexsort((rank[self.column], self.row)))
        cell, first = numbered(row.astype(np.int64) * len(columns) + columns[column])
        sums, sizes = np.bincount(cell, value), np.bincount(cell, np.abs(value))
        merged = WrittenCells(row[first], columns[column[first]], sums.astype(float))
        return merged.at(np.abs(sums) > ROUNDING * sizes / 2)


@dataclass(frozen=True, eq=False)
class Matrix:
    """Minimise `costs` plus `constant`, with each row of `cells` within its `sides`.

    A column keeps its number for good. Rows come and go, so `ids` says which one each is.
    `bounds` and `sides` have a lower and an upper end in each line. `costs` are one row of cells.
    """

    cells: WrittenCells
    ids: Ints
    sides: Floats
    bounds: Floats
    integer: Flags
    costs: WrittenCells
    constant: float

    @property
    def height(self) -> int:
        return len(self.ids)

    @property
    def width(self) -> int:
        return len(self.bounds)

    @cached_property
    def cost(self) -> Floats:
        return np.bincount(self.costs.column, self.costs.value, self.width).astype(float)

    @cached_property
    def starts(self) -> Ints:
        """Where each row's cells start, and where the last row's end."""
        return np.searchsorted(self.cells.row, np.arange(self.height + 1))

    @cached_property
    def uses(self) -> Ints:
        """The number of rows that each column is in."""
        return np.bincount(self.cells.column, minlength=self.width)

    @cached_property
    def _by_column(self) -> tuple[Ints, Ints]:
        return np.argsort(self.cells.column, kind="stable"), np.append(0, np.cumsum(self.uses))

    def in_rows(self, rows: Any) -> WrittenCells:
        return self.cells.at(_spans(self.starts, np.asarray(rows, dtype=np.int64)))

    def in_columns(self, columns: Any) -> WrittenCells:
        order, starts = self._by_column
        return self.cells.at(order[_spans(starts, np.asarray(columns, dtype=np.int64))])

    def only_in_rows(self, values: Ints) -> Ints:
        """For each row, the one value that its columns have, or NONE, or MANY."""
        return only(self.cells.row, values[self.cells.column], self.height)

    def only_in_columns(self, values: Ints) -> Ints:
        return only(self.cells.column, values[self.cells.row], self.width)

    def rows_with(self, columns: Flags) -> Flags:
        return flags(self.cells.row[columns[self.cells.column]], self.height)

    def with_rows(self, rows: Ints) -> "Matrix":
        """With only these rows, in this order."""
        row = np.repeat(np.arange(len(rows)), np.diff(self.starts)[rows])
        cells = self.in_rows(rows)._replace(row=row)
        return replace(self, cells=cells, ids=self.ids[rows], sides=self.sides[rows])

    def without_rows(self, rows: Any) -> "Matrix":
        return self.with_rows(np.flatnonzero(~flags(rows, self.height))) if len(rows) else self

    def extended(self, rows: dict[int, tuple[dict[int, float], tuple[float, float]]]) -> "Matrix":
        """With more rows at the end. Each is given by its id, as its terms and its sides."""
        if not rows:
            return self
        added = as_cells([terms for terms, _ in rows.values()])
        added = added._replace(row=added.row + self.height)
        return replace(
            self,
            cells=WrittenCells._make(map(np.concatenate, zip(self.cells, added))),
            ids=np.append(self.ids, list(rows)),
            sides=np.vstack([self.sides, [sides for _, sides in rows.values()]]),
        )

    def terms(self, row: int) -> dict[int, float]:
        own = slice(self.starts[row], self.starts[row + 1])
        return dict(zip(self.cells.column[own].tolist(), self.cells.value[own].tolist()))


def as_cells(rows: list[dict[int, float]]) -> WrittenCells:
    return WrittenCells(
        np.repeat(np.arange(len(rows)), [len(terms) for terms in rows]),
        np.array([column for terms in rows for column in terms], dtype=np.int64),
        np.array([value for terms in rows for value in terms.values()], dtype=float),
    )
