"""Balance rows that form a network, and the most that need flow through it.

Any flow is a sum of paths and cycles. Where no arc earns anything, some optimum has no cycle, and
no path that neither begins at a supply nor ends at a demand. So no arc, and no set of arcs that a
path meets only once, carries more than those add up to.
"""

from typing import Any

import numpy as np

from pyomo_asaa.model.strengthening.inequalities import Coefficients, SignedRows, negated
from pyomo_asaa.support.arrays import Flags, Floats, Ints
from pyomo_asaa.support.deferred import csgraph, sparse


class Networks:
    """A node is the inequality that says `outflow - inflow <= side`.

    For each column, `network` is -1 unless it is an arc. An arc's `tail` or `head` is -1 if it
    has none, and its flow is `size` times its value.
    """

    def __init__(self, rows: SignedRows) -> None:
        self._rows = rows
        ends = _arc_ends(rows)
        of_node = _networks_of_nodes(rows, ends)
        opposites = negated(ends)._replace(rows=rows.opposite(ends.rows))
        ends = ends.joined(opposites)
        ends = ends.among(of_node[ends.rows] >= 0)
        self._nodes, node = np.unique(ends.rows, return_inverse=True)
        self._of_node = np.unique(of_node[self._nodes], return_inverse=True)[1]
        self.network, self.tail, self.head = np.full((3, rows.width), -1)
        self.size, leaves = np.ones(rows.width), ends.low > 0
        self.network[ends.columns], self.size[ends.columns] = self._of_node[node], np.abs(ends.low)
        self.tail[ends.columns[leaves]] = node[leaves]
        self.head[ends.columns[~leaves]] = node[~leaves]
        count, self._arcs = len(self._nodes), np.flatnonzero(self.network >= 0)
        self._outflow = sparse.csr_array(
            (ends.low[leaves], (node[leaves], ends.columns[leaves])), (count, rows.width)
        )
        self._members = indicator(self._of_node, int(self._of_node.max(initial=-1)) + 1)
        self._may_waste = rows.highest_side[rows.opposite(self._nodes)] == np.inf
        self._has_source = self._any_arc(self.tail < 0)
        self._has_sink = self._any_arc(self.head < 0) | (self._members @ self._may_waste > 0)
        cells = rows.cells
        keys = [own.rows.astype(np.int64) * rows.width + own.columns for own in (cells, ends)]
        others = cells.among(np.isin(cells.rows, self._nodes) & ~np.isin(keys[0], keys[1]))
        others = others._replace(rows=np.searchsorted(self._nodes, others.rows))
        self._least_rest = rows.least(others, count)
        self._least_negated_rest = rows.least(negated(others), count)

    def narrow(self, sides: Floats, ceilings: Floats) -> Floats:
        """Lower the arcs' ceilings in place. Returns the most that flows in each network."""
        wastes, side = self._may_waste[:, None], sides[self._nodes]
        supply = np.maximum(side - self._least_rest.at(ceilings), 0.0)
        needed = np.where(wastes, -side, sides[self._rows.opposite(self._nodes)])
        demand = np.maximum(needed - self._least_negated_rest.at(ceilings), 0.0)
        supplied, demanded = self._members @ supply, self._members @ demand
        total = np.minimum(
            demanded + np.where(self._has_sink[:, None], supplied, 0.0),
            supplied + np.where(self._has_source[:, None], demanded, 0.0),
        )
        inflow = demand + np.where(wastes, supplied[self._of_node], 0.0) + self._outflow @ ceilings
        arcs = self._arcs
        most = np.where(self.head[arcs, None] < 0, np.inf, inflow[self.head[arcs]])
        most = np.minimum(most, total[self.network[arcs]]) / self.size[arcs, None]
        ceilings[arcs] = np.minimum(ceilings[arcs], most)
        return np.asarray(total)

    def _any_arc(self, holds: Flags) -> Flags:
        arcs = self._arcs
        return np.asarray(np.bincount(self.network[arcs], holds[arcs], self._members.shape[0]) > 0)


def indicator(groups: Ints, count: int) -> Any:
    """The matrix that adds up a table's rows by their groups."""
    members = np.arange(len(groups))
    return sparse.csr_array((np.ones(len(groups)), (groups, members)), (count, len(groups)))


def _arc_ends(rows: SignedRows) -> Coefficients:
    """The one or two cells of each arc. Less of it harms none of its other inequalities."""
    cells, width = rows.cells, rows.width
    is_flow = rows.is_unwanted & (rows.lower == 0) & ~rows.integer
    cells = cells.among(is_flow[cells.columns] & rows.is_stated[cells.rows])
    needs = cells.among(cells.low < 0)
    is_sure = (needs.low == needs.high) & (rows.highest_side[needs.rows] < np.inf)
    count, largest = np.bincount(needs.columns, minlength=width), np.zeros(width)
    np.maximum.at(largest, needs.columns, -needs.low)
    is_odd = np.bincount(needs.columns, ~is_sure | (-needs.low < largest[needs.columns]), width) > 0
    needs = needs.among(~is_odd[needs.columns] & (count[needs.columns] <= 2))
    # An arc that one row needs may leave another, in which it only takes up room.
    is_node = np.isin(cells.rows, needs.rows) & ~rows.is_stated[rows.opposite(cells.rows)]
    is_same = (cells.low == largest[cells.columns]) & (cells.low == cells.high)
    leaves = cells.among(is_node & is_same & ((count == 1) & ~is_odd)[cells.columns])
    leaves = leaves.among(np.unique(leaves.columns, return_index=True)[1])
    return needs.joined(leaves)


def _networks_of_nodes(rows: SignedRows, ends: Coefficients) -> Ints:
    """For each inequality, its network; -1 unless every arc there leaves one and enters another."""
    ends = ends.among(np.argsort(ends.columns, kind="stable"))
    pairs = np.flatnonzero(np.diff(ends.columns) == 0)
    one, other = ends.rows[pairs], ends.rows[pairs + 1]
    other = np.where(ends.low[pairs] == ends.low[pairs + 1], rows.opposite(other), other)
    links = np.append(one, rows.opposite(one)), np.append(other, rows.opposite(other))
    graph = sparse.csr_matrix((np.ones(len(links[0])), links), (rows.count + 1, rows.count + 1))
    label = csgraph.connected_components(graph, directed=False)[1][:-1]
    mirror = label[rows.opposite(np.arange(rows.count))]
    is_stated = np.bincount(label, rows.highest_side == np.inf) == 0
    # Equations give a network and its mirror image, of which one will do.
    is_chosen = is_stated[label] & (label != mirror) & (~is_stated[mirror] | (label < mirror))
    return np.where(is_chosen, label, -1)
