"""Lower estimates of a sample's recourse from duals already known, with no LP solved.

Each kernel leaves a row per chunk in `sums`: the weighted value at x, then the gradient.
"""

from math import inf
from typing import NamedTuple

from pyomo_asaa.recourse.simplex.codes import OPTIMAL
from pyomo_asaa.recourse.simplex.marks import entry, inlined
from pyomo_asaa.recourse.simplex.records import Doubles, Int8s, Int32s, Int64s, unpack
from pyomo_asaa.recourse.simplex.tuning import NEW_CUT_GAIN


class Memory(NamedTuple):
    """Up to `slots` cuts per scenario. A cut is `width` numbers: its value at 0, its gradient."""

    x: Doubles
    weights: Doubles
    starts: Int64s
    slots: int
    width: int
    cuts: Doubles
    filled: Int32s
    last_used: Int32s
    clock: int
    sums: Doubles


@inlined
def _best_slot(memory: Memory, s: int) -> tuple[int, float]:
    best, highest = s * memory.slots, -inf
    for slot in range(s * memory.slots, s * memory.slots + memory.filled[s]):
        cut = slot * memory.width
        value = memory.cuts[cut]
        for j in range(memory.width - 1):
            value += memory.cuts[cut + 1 + j] * memory.x[j]
        if value > highest:
            best, highest = slot, value
    return best, highest


@entry
def recall(table: Int64s, first: int, last: int) -> None:
    """Sum each scenario's highest cut at x."""
    memory = unpack(Memory, table, 0)
    for chunk in range(first, last):
        total = chunk * memory.width
        for s in range(memory.starts[chunk], memory.starts[chunk + 1]):
            slot, value = _best_slot(memory, s)
            weight = memory.weights[s]
            memory.last_used[slot] = memory.clock
            memory.sums[total] += weight * value
            for j in range(1, memory.width):
                memory.sums[total + j] += weight * memory.cuts[slot * memory.width + j]


@entry
def remember(table: Int64s, status: Int8s, cuts: Doubles, first: int, last: int) -> None:
    """Keep each scenario's new cut, if it says anything new, in place of the least used one."""
    memory = unpack(Memory, table, 0)
    for s in range(first, last):
        value = cuts[s * memory.width]
        if status[s] != OPTIMAL or value - _best_slot(memory, s)[1] <= NEW_CUT_GAIN * abs(value):
            continue
        slot = s * memory.slots
        if memory.filled[s] < memory.slots:
            slot += memory.filled[s]
            memory.filled[s] += 1
        else:
            for other in range(s * memory.slots, (s + 1) * memory.slots):
                if memory.last_used[other] < memory.last_used[slot]:
                    slot = other
        memory.last_used[slot] = memory.clock
        for j in range(1, memory.width):
            memory.cuts[slot * memory.width + j] = cuts[s * memory.width + j]
            value -= cuts[s * memory.width + j] * memory.x[j - 1]
        memory.cuts[slot * memory.width] = value


class Pool(NamedTuple):
    """Duals shared by all scenarios, as functions of x and of the random entries.

    Dual p is worth `at_x[p]`, plus `coefficients[k, p]` for each unit of random entry k, times
    `x[column[k]]` where `column[k]` is not -1.
    """

    x: Doubles
    values: Doubles
    weights: Doubles
    starts: Int64s
    size: int
    entries: int
    width: int
    at_x: Doubles
    gradients: Doubles
    coefficients: Doubles
    column: Int32s
    best: Int32s
    sums: Doubles


@inlined
def _entry(pool: Pool, s: int, k: int) -> tuple[float, int]:
    """The amount of entry k, and its row of coefficients. Past the last entry there is none."""
    if k >= pool.entries:
        return 0.0, 0
    factor = pool.x[pool.column[k]] if pool.column[k] >= 0 else 1.0
    return pool.values[s * pool.entries + k] * factor, k


@entry
def consult(table: Int64s, scores: Doubles, first: int, last: int) -> None:
    """Sum each scenario's best pooled cut at x, and note which dual gave it."""
    pool = unpack(Pool, table, 0)
    size = pool.size
    for chunk in range(first, last):
        total = chunk * pool.width
        for s in range(pool.starts[chunk], pool.starts[chunk + 1]):
            for p in range(size):
                scores[p] = pool.at_x[p]
            # Four entries at a time, since a pass over the scores costs more than its arithmetic.
            for k in range(0, pool.entries, 4):
                (a, i), (b, j) = _entry(pool, s, k), _entry(pool, s, k + 1)
                (c, m), (d, n) = _entry(pool, s, k + 2), _entry(pool, s, k + 3)
                for p in range(size):
                    scores[p] += (
                        a * pool.coefficients[i * size + p]
                        + b * pool.coefficients[j * size + p]
                        + c * pool.coefficients[m * size + p]
                        + d * pool.coefficients[n * size + p]
                    )
            best, highest = 0, scores[0]
            for p in range(size):
                if scores[p] > highest:
                    best, highest = p, scores[p]
            pool.best[s] = best
            weight = pool.weights[s]
            pool.sums[total] += weight * highest
            for j in range(pool.width - 1):
                pool.sums[total + 1 + j] += weight * pool.gradients[best * (pool.width - 1) + j]
            for k in range(pool.entries):
                if pool.column[k] >= 0:
                    slope = pool.values[s * pool.entries + k] * pool.coefficients[k * size + best]
                    pool.sums[total + 1 + pool.column[k]] += weight * slope
