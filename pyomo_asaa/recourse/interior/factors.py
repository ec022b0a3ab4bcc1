"""The kernels that factorise a group's Newton system as far as its border, and solve with it."""

from pyomo_asaa.recourse.interior.group import PADDING, PANEL, LaneGroup
from pyomo_asaa.recourse.interior.lanes import Lanes, larger, spread
from pyomo_asaa.recourse.simplex.marks import entry, inlined
from pyomo_asaa.recourse.simplex.records import Int64s, unpack


@entry
def factorise_groups(table: Int64s, first: int, last: int) -> None:
    """An LDL' factorisation. A row's pivot is positive and a column's negative, in any order."""
    for number in range(first, last):
        g = unpack(LaneGroup, table, number)
        for j in range(g.nodes):
            for p in range(g.cell_start[j], g.cell_start[j + 1]):
                g.scratch[g.cell_row[p]] = g.loaded[p]
            terms = _apply_earlier_columns(g, j)
            pivot = g.pivot[j] + g.scratch[j]
            g.scratch[j] = spread(0.0)
            if j < g.inner:
                sign = 1.0 if g.is_row[j] else -1.0
                padding = g.dials[PADDING] * (terms + sign * g.pivot[j])
                g.pivot[j] = sign / (larger(sign * pivot, spread(0.0)) + padding)
                for p in range(g.column_start[j], g.column_start[j + 1]):
                    g.factor[p] = g.scratch[g.entry_row[p]]
                    g.scratch[g.entry_row[p]] = spread(0.0)
            else:
                g.pivot[j] = pivot
                for p in range(g.column_start[j], g.column_start[j + 1]):
                    g.schur[p - g.column_start[g.inner]] += g.scratch[g.entry_row[p]]
                    g.scratch[g.entry_row[p]] = spread(0.0)


@inlined
def _apply_earlier_columns(g: LaneGroup, j: int) -> Lanes:
    """To column j, which is in `scratch`. Returns the size of what they add to its pivot."""
    q, end, terms = g.row_start[j], g.row_start[j + 1], spread(0.0)
    while q < end:
        k, a, before = g.row_column[q], g.row_entry[q], g.scratch[j] * 1.0
        of_a = g.factor[a] * g.pivot[k]
        if g.starts_panel[k] and q + PANEL <= end:
            b, c, d = g.row_entry[q + 1], g.row_entry[q + 2], g.row_entry[q + 3]
            of_b, of_c = g.factor[b] * g.pivot[k + 1], g.factor[c] * g.pivot[k + 2]
            of_d = g.factor[d] * g.pivot[k + 3]
            for p in range(g.column_start[k + 1] - a):
                early = of_a * g.factor[a + p] + of_b * g.factor[b + p]
                late = of_c * g.factor[c + p] + of_d * g.factor[d + p]
                g.scratch[g.entry_row[a + p]] -= early + late
            q += PANEL
        else:
            for p in range(a, g.column_start[k + 1]):
                g.scratch[g.entry_row[p]] -= of_a * g.factor[p]
            q += 1
        terms = terms + larger(g.scratch[j] - before, before - g.scratch[j])
    return terms


@entry
def solve_outwards(table: Int64s, first: int, last: int) -> None:
    """Take the right-hand side in `step` halfway. The border gets what that adds to its own."""
    for number in range(first, last):
        g = unpack(LaneGroup, table, number)
        for k in range(g.inner, g.nodes):
            g.step[k] = spread(0.0)
        for k in range(g.inner):
            step = g.step[k] * g.pivot[k]
            g.step[k] = step
            for p in range(g.column_start[k], g.column_start[k + 1]):
                g.step[g.entry_row[p]] -= step * g.factor[p]


@entry
def solve_inwards(table: Int64s, first: int, last: int) -> None:
    """Finish the solve, from the border's solution."""
    for number in range(first, last):
        g = unpack(LaneGroup, table, number)
        for k in range(g.inner - 1, -1, -1):
            total = spread(0.0)
            for p in range(g.column_start[k], g.column_start[k + 1]):
                total = total + g.factor[p] * g.step[g.entry_row[p]]
            g.step[k] -= total * g.pivot[k]
