"""The order in which a stage's columns and rows are eliminated, and the factor that this gives."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from pyomo_asaa.recourse.interior import tuning
from pyomo_asaa.recourse.interior.group import PANEL
from pyomo_asaa.recourse.interior.tree import EliminationTree, trace_factor
from pyomo_asaa.recourse.native.loader import compiled
from pyomo_asaa.recourse.simplex import records
from pyomo_asaa.support.arrays import Flags, Ints
from pyomo_asaa.support.deferred import sparse, sparse_linalg
from pyomo_asaa.support.runtime import Run


class FactorPattern:
    """Of a symmetric matrix with a cell for each pair of nodes in `ends`.

    The nodes are the columns, then the rows, and then a border that is never eliminated. `place`
    gives each one's place in the order. `operations` counts the multiplications of a
    factorisation, and is inf if its `entries` would be too many.
    """

    def __init__(
        self, ends: tuple[Ints, Ints], columns: int, rows: int, border: int, run: Run
    ) -> None:
        self.inner, self.nodes = columns + rows, columns + rows + border
        self._ends, self._run = ends, run
        self.is_row = (np.arange(self.nodes) >= columns) & (np.arange(self.nodes) < self.inner)
        graph = _graph(*ends, self.nodes)
        own = _order(graph[: self.inner, : self.inner], self.is_row[: self.inner])
        last = self.inner + np.argsort(np.diff(graph.indptr)[self.inner :], kind="stable")
        order = np.append(own, last)
        self.place: Ints = np.argsort(order).astype(np.int32)
        tree = self._trace()
        lengths = tree.column_end.astype(float)
        self.own_entries = int(lengths[: self.inner].sum())
        self.entries, self.operations = int(lengths.sum()), math.inf
        if self.entries <= tuning.MOST_ENTRIES:
            self.operations = float(lengths[: self.inner] @ (lengths[: self.inner] + 1)) / 2
            regrouped = np.argsort(tree.place[: self.inner])
            order[: self.inner], lengths[: self.inner] = own[regrouped], lengths[regrouped]
            self.place = np.argsort(order).astype(np.int32)
            self.column_start = np.append(0, lengths.cumsum()).astype(np.int32)

    @cached_property
    def cells(self) -> Any:
        """Below the diagonal and by column. Each holds its number in `ends`."""
        first, second = (self.place[end] for end in self._ends)
        places = np.maximum(first, second), np.minimum(first, second)
        return sparse.csc_array((np.arange(len(first)), places), (self.nodes, self.nodes))

    @cached_property
    def entry_row(self) -> Ints:
        return self._trace(self.column_start).entry_row

    @cached_property
    def schur_ends(self) -> tuple[Ints, Ints]:
        """For each entry among the border, its two nodes, counted from the border's first."""
        starts, node = self.column_start[self.inner :], np.argsort(self.place) - self.inner
        columns = np.repeat(np.arange(self.inner, self.nodes), np.diff(starts))
        return node[self.entry_row[starts[0] :]], node[columns]

    def indices(self) -> dict[str, Any]:
        """By their names in `LaneGroup`."""
        starts = self.column_start[: self.inner + 1]
        own = np.arange(starts[-1], dtype=np.int32), self.entry_row[: starts[-1]], starts
        by_row = sparse.csc_array(own, (self.nodes, self.inner)).tocsr()
        found = {
            "cell_start": self.cells.indptr,
            "cell_row": self.cells.indices,
            "column_start": self.column_start,
            "entry_row": self.entry_row,
            "row_start": by_row.indptr,
            "row_entry": by_row.data,
            "row_column": by_row.indices,
        }
        is_row = self.is_row[np.argsort(self.place)].astype(np.int8)
        # A column joins the next if that is its first row, and the two have no other difference.
        lengths, firsts = np.diff(starts), np.append(self.entry_row, -1)[starts[:-1]]
        joins = (firsts == np.arange(1, self.inner + 1)) & (np.diff(lengths, append=-2) == -1)
        joined = np.cumsum(np.concatenate([[0], joins, np.zeros(PANEL - 2)]))
        starts_panel = (joined[PANEL - 1 :] - joined[: self.inner] == PANEL - 1).astype(np.int8)
        return {
            "is_row": is_row,
            "starts_panel": starts_panel,
            **{n: a.astype(np.int32, copy=False) for n, a in found.items()},
        }

    def _trace(self, starts: Ints | None = None) -> EliminationTree:
        """With the columns' `starts`, the entries are listed. Without, they are counted."""
        first, second = (self.place[end] for end in self._ends)
        below = sparse.tril(_graph(first, second, self.nodes), format="csr")
        parent, place, mark = np.zeros((3, self.nodes + 1), np.int32)
        tree = EliminationTree(
            self.nodes,
            below.indptr.astype(np.int32),
            below.indices.astype(np.int32),
            parent,
            np.zeros(self.nodes, np.int32) if starts is None else starts[:-1].copy(),
            starts is not None,
            np.zeros(0 if starts is None else starts[-1], np.int32),
            place,
            mark,
        )
        compiled(trace_factor, self._run)(records.pack(tree), tuning.MOST_ENTRIES)
        return tree


def _graph(first: Ints, second: Ints, nodes: int) -> Any:
    both = np.append(first, second), np.append(second, first)
    return sparse.csr_array((np.ones(len(both[0])), both), (nodes, nodes))


def _order(graph: Any, is_row: Flags) -> Ints:
    """Rows that are bounds, then the short columns, and the rest by minimum degree.

    That gives the normal equations, whose pivots are sums of positive terms and so are accurate.
    """
    is_bound = is_row & (np.diff(graph.indptr) <= 1)
    is_early = ~is_row & (graph @ (1.0 * ~is_bound) <= tuning.SHORT_COLUMN)
    is_early &= graph @ (1.0 * ~is_row) == 0  # the scenarios tie first-stage columns to each other
    early, rest = np.flatnonzero(is_early), np.flatnonzero(~is_bound & ~is_early)
    through = graph[rest][:, early]
    joined = sparse.csr_array(graph[rest][:, rest] + through @ through.T)
    degrees = np.diff(joined.indptr)
    is_hub = degrees > tuning.HUB_DEGREE * math.sqrt(len(rest))
    kept = np.flatnonzero(~is_hub)
    ordered = kept[_minimum_degree(joined[kept][:, kept])]
    return np.concatenate([np.flatnonzero(is_bound), early, rest[ordered], rest[is_hub]])


def _minimum_degree(graph: Any) -> Ints:
    """SciPy gives its ordering only with a factorisation, so this asks for one that is empty."""
    if not graph.shape[0]:
        return np.arange(0)
    matrix = (graph + sparse.diags_array(1 + graph.sum(axis=1))).tocsc()
    options = {"diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
    factors = sparse_linalg.spilu(
        matrix, drop_tol=1, fill_factor=1, permc_spec="MMD_AT_PLUS_A", **options
    )
    return np.argsort(factors.perm_c)
