"""The kernels that go through a group's nodes: for residuals, right-hand sides and steps."""

from pyomo_asaa.recourse.interior.group import (
    CROSS_TERMS,
    DUAL,
    DUAL_STEP,
    FIXED,
    HIGH,
    KEPT,
    LOW,
    MOST_DROP,
    PRIMAL,
    PRIMAL_STEP,
    PRODUCTS,
    SOFTNESS,
    TERMS,
    WIDENING,
    LaneGroup,
)
from pyomo_asaa.recourse.interior.lanes import Lanes, if_positive, larger, spread
from pyomo_asaa.recourse.simplex.marks import entry, inlined
from pyomo_asaa.recourse.simplex.records import Int64s, unpack


@entry
def measure_point(table: Int64s, first: int, last: int) -> None:
    """Set the residuals and the diagonal.

    Tallies the worst primal and dual residual, the slacks' products, and the objective's terms.
    """
    for number in range(first, last):
        g = unpack(LaneGroup, table, number)
        primal = dual = products = terms = spread(0.0)
        for k in range(g.inner, g.nodes):
            g.product[k], g.pivot[k] = spread(0.0), spread(0.0)
        for k in range(g.inner):
            unknown, product, net_price = g.unknown[k], g.product[k], spread(0.0)
            for p in range(g.cell_start[k], g.cell_start[k + 1]):
                product = product + g.cells[p] * g.unknown[g.cell_row[p]]
                g.product[g.cell_row[p]] += g.cells[p] * unknown
            for b in range(g.bound_start[k], g.bound_start[k + 1]):
                net_price = net_price + g.side[b] * g.price[b]
                products = products + g.slack[b] * g.price[b]
            residual, curvature = g.other[k] - product, _curvature(g, k)
            if g.is_row[k]:
                g.pivot[k] = 1.0 / curvature + g.dials[SOFTNESS]
                primal, miss = larger(primal, _size(residual)), unknown - net_price
            else:
                g.pivot[k] = -curvature
                residual = miss = residual - net_price
                terms = terms + _size(unknown * g.other[k])
            g.residual[k], g.product[k] = residual, spread(0.0)
            dual = larger(dual, if_positive(FIXED - g.stiffness[k], _size(miss)))
        g.tally[PRIMAL], g.tally[DUAL] = primal, dual
        g.tally[PRODUCTS], g.tally[TERMS] = products, terms


@entry
def aim_direction(table: Int64s, first: int, last: int) -> None:
    """Set the right-hand side that corrects the products which the last direction would give."""
    for number in range(first, last):
        g = unpack(LaneGroup, table, number)
        for k in range(g.inner):
            for b in range(g.bound_start[k], g.bound_start[k + 1]):
                g.aim[b] = _aim(g, b)
            if not g.is_row[k]:
                g.step[k] = g.residual[k] - _pull(g, k)
            elif g.bound_start[k] < g.bound_start[k + 1]:
                g.step[k] = g.residual[k] + _pull(g, k) / _curvature(g, k)
            else:
                g.step[k] = g.residual[k] - g.unknown[k] / g.stiffness[k]


@entry
def measure_direction(table: Int64s, first: int, last: int) -> None:
    """Set the slacks' steps. Tallies the greatest shares of a slack and of a price that they use.

    It also tallies what the primal step, the dual step and both together add to the products.
    """
    for number in range(first, last):
        g = unpack(LaneGroup, table, number)
        primal = dual = by_slacks = by_prices = by_both = spread(0.0)
        for k in range(g.inner):
            if g.bound_start[k] == g.bound_start[k + 1]:
                continue
            move = _move(g, k)
            for b in range(g.bound_start[k], g.bound_start[k + 1]):
                price, inverse = g.price[b], 1.0 / g.slack[b]
                step = if_positive(price, g.side[b] * move - g.dials[WIDENING])
                g.slack_step[b], rest = step, g.aim[b] - price * step
                primal = larger(primal, -step * inverse)
                dual = larger(dual, -rest * inverse / (price + 1 / FIXED))
                by_slacks, by_prices = by_slacks + price * step, by_prices + rest
                by_both = by_both + step * rest * inverse
        g.tally[PRIMAL], g.tally[DUAL], g.tally[PRODUCTS] = primal, dual, by_slacks
        g.tally[TERMS], g.tally[CROSS_TERMS] = by_prices, by_both


@entry
def take_step(table: Int64s, first: int, last: int) -> None:
    for number in range(first, last):
        g = unpack(LaneGroup, table, number)
        primal, dual = g.dials[PRIMAL_STEP], g.dials[DUAL_STEP]
        for k in range(g.inner):
            if g.is_row[k]:
                g.other[k] += primal * _move(g, k)
            g.unknown[k] += (dual if g.is_row[k] else primal) * g.step[k]
            for b in range(g.bound_start[k], g.bound_start[k + 1]):
                g.price[b] += dual * (g.aim[b] - g.price[b] * g.slack_step[b]) / g.slack[b]
                g.slack[b] += primal * g.slack_step[b]


@inlined
def _size(lanes: Lanes) -> Lanes:
    return larger(lanes, -lanes)


@inlined
def _curvature(g: LaneGroup, k: int) -> Lanes:
    curvature = g.stiffness[k]
    for b in range(g.bound_start[k], g.bound_start[k + 1]):
        curvature = curvature + g.price[b] / g.slack[b]
    return curvature


@inlined
def _pull(g: LaneGroup, k: int) -> Lanes:
    """The step of the bounds' net price if the value stays. For a row, less its dual's miss."""
    pull = -g.unknown[k] if g.is_row[k] else spread(0.0)
    for b in range(g.bound_start[k], g.bound_start[k + 1]):
        step = (g.aim[b] + g.dials[WIDENING] * g.price[b]) / g.slack[b]
        pull = pull + g.side[b] * (step + g.price[b] if g.is_row[k] else step)
    return pull


@inlined
def _move(g: LaneGroup, k: int) -> Lanes:
    """The step of a column's value, or of a row's activity."""
    return (_pull(g, k) - g.step[k]) / _curvature(g, k) if g.is_row[k] else g.step[k]


@inlined
def _aim(g: LaneGroup, b: int) -> Lanes:
    slack, price, step, last = g.slack[b], g.price[b], g.last_slack_step[b], g.last_aim[b]
    new_price = price + g.dials[DUAL_STEP] * (last - price * step) / slack
    product = (slack + g.dials[PRIMAL_STEP] * step) * new_price
    rise = larger(g.dials[LOW] - product, spread(0.0))
    drop = larger(g.dials[HIGH] - product, spread(-g.dials[MOST_DROP]))
    return if_positive(price, g.dials[KEPT] * last + rise + if_positive(-drop, drop))
