"""The kernel that finds where a symmetric matrix's factor has entries, by its elimination tree."""

from typing import NamedTuple

from pyomo_asaa.recourse.simplex.marks import entry
from pyomo_asaa.recourse.simplex.records import Int32s, Int64s, unpack


class EliminationTree(NamedTuple):
    nodes: int
    # The matrix below its diagonal, by row
    row_start: Int32s
    row_column: Int32s
    parent: Int32s
    # Each column's next free place in `entry_row`. It is only counted unless `writes` is set.
    column_end: Int32s
    writes: bool
    entry_row: Int32s
    # Each node's place in an order that has the same factor, and keeps each subtree together
    place: Int32s
    mark: Int32s


@entry
def trace_factor(table: Int64s, most_entries: int) -> None:
    """Gives up once there are more than `most_entries`."""
    tree, entries = unpack(EliminationTree, table, 0), 0
    for i in range(tree.nodes):
        tree.parent[i], tree.mark[i] = tree.nodes, i
        for p in range(tree.row_start[i], tree.row_start[i + 1]):
            k = tree.row_column[p]
            while tree.mark[k] != i:
                if tree.writes:
                    tree.entry_row[tree.column_end[k]] = i
                tree.column_end[k] += 1
                tree.mark[k], tree.parent[k] = i, min(tree.parent[k], i)
                k, entries = tree.parent[k], entries + 1
        if entries > most_entries:
            return
    # `mark` now holds each subtree's size, and then the end of the room that it has left.
    for k in range(tree.nodes + 1):
        tree.mark[k] = 0
    for k in range(tree.nodes):
        tree.mark[k] += 1
        tree.mark[tree.parent[k]] += tree.mark[k]
    for k in range(tree.nodes - 1, -1, -1):
        tree.place[k] = tree.mark[tree.parent[k]] - 1
        tree.mark[tree.parent[k]] -= tree.mark[k]
        tree.mark[k] = tree.place[k]
