"""What a chance row implies for the decision (Luedtke, Ahmed and Nemhauser, 2010).

If at most k scenarios may be excused, then a sum that each scenario needs must reach the (k+1)th
largest need. So only k scenarios can fall short of it at all, and only by the difference.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pyomo_asaa.model.extensive import extensive_form
from pyomo_asaa.model.stages import FirstStage, SecondStage
from pyomo_asaa.solvers.interface import LinearProgram
from pyomo_asaa.solvers.propagation import implied_bounds
from pyomo_asaa.support.arrays import Flags, Floats, Ints
from pyomo_asaa.support.deferred import csgraph, sparse

_Sum = tuple[tuple[int, float], ...]
# A row of fewer binaries says too little to be worth the search.
_FEWEST_EXCUSES = 5
# A budget holds what exceeds it by no more than any solver's tolerance.
_SLACK = 1e-6


class _Budget(NamedTuple):
    """The `weights` of the binaries that differ from `usual` add up to at most `most`."""

    columns: Ints
    usual: Floats
    weights: Floats
    most: float


def with_chance_rows(first: FirstStage, stage: SecondStage, values: Floats) -> FirstStage:
    """For a problem whose one scenario has these values. No integer decision is ruled out."""
    lp, _ = extensive_form(first, stage, values[None], np.ones(1))
    budgets, width = list(_budgets(first)), len(first.names)
    is_excuse = np.zeros(len(lp.cost), dtype=bool)
    for budget in budgets:
        is_excuse[budget.columns] = True
    rows: list[tuple[dict[int, float], float]] = []
    for budget in budgets:
        for terms, needs in _needs(lp, width, budget, is_excuse).items():
            rows += _mixing_rows(dict(terms), needs, budget)
    if not rows:
        return first
    numbers = [number for number, (terms, _) in enumerate(rows) for _ in terms]
    columns, cells = zip(*(term for terms, _ in rows for term in terms.items()))
    added = sparse.csr_array((cells, (numbers, columns)), (len(rows), width))
    return replace(
        first,
        row_names=(*first.row_names, *(f"\0chance {number}" for number in range(len(rows)))),
        matrix=sparse.vstack([first.matrix, added], "csr"),
        row_lower=np.append(first.row_lower, [side for _, side in rows]),
        row_upper=np.append(first.row_upper, np.full(len(rows), np.inf)),
    )


def _budgets(first: FirstStage) -> Iterator[_Budget]:
    matrix = sparse.csr_array(first.matrix)
    is_binary = first.integer & (first.lower == 0) & (first.upper == 1)
    for row in np.flatnonzero(np.diff(matrix.indptr) >= _FEWEST_EXCUSES).tolist():
        own = slice(*matrix.indptr[row : row + 2])
        columns = matrix.indices[own]
        for sign, side in ((1.0, first.row_upper[row]), (-1.0, -first.row_lower[row])):
            cells = sign * matrix.data[own]
            if side < np.inf and is_binary[columns].all():
                most = side - cells[cells < 0].sum()
                yield _Budget(columns, 1.0 * (cells < 0), np.abs(cells), most + _SLACK * (1 + most))


def _needs(
    lp: LinearProgram, width: int, budget: _Budget, is_excuse: Flags
) -> dict[_Sum, dict[int, float]]:
    """For each sum of x: the least that it can be while one of the binaries is as usual."""
    owner = _owners(lp.matrix, width, budget)
    owned = np.flatnonzero(owner >= 0)
    lower, upper = lp.lower.copy(), lp.upper.copy()
    lower[budget.columns] = upper[budget.columns] = budget.usual
    is_decision = (np.arange(len(lower)) < width) & ~is_excuse
    own = lp._replace(
        lower=np.where(is_decision, -np.inf, lower),
        upper=np.where(is_decision, np.inf, upper),
        matrix=lp.matrix[owned],
        row_lower=lp.row_lower[owned],
        row_upper=lp.row_upper[owned],
    )
    # The scenarios share x, so no bound may pass from one to another through it.
    is_inner = abs(own.matrix) @ (1.0 * is_decision) == 0
    inner = own.matrix[np.flatnonzero(is_inner)], own.row_lower[is_inner], own.row_upper[is_inner]
    lower, upper = implied_bounds(LinearProgram(own.cost, lower, upper, *inner))
    others = np.arange(len(lower))[is_excuse | is_decision]
    lower[others], upper[others] = own.lower[others], own.upper[others]
    needs: dict[_Sum, dict[int, float]] = defaultdict(dict)
    for row in np.flatnonzero(~is_inner).tolist():
        cells = slice(*own.matrix.indptr[row : row + 2])
        columns, number = own.matrix.indices[cells], int(owner[owned[row]])
        decided, rest = is_decision[columns], columns[~is_decision[columns]]
        for sign, side in ((1.0, own.row_lower[row]), (-1.0, -own.row_upper[row])):
            factors = sign * own.matrix.data[cells]
            helps = factors[~decided] @ np.where(factors[~decided] > 0, upper[rest], lower[rest])
            unit = np.abs(factors[decided]).max()
            if side > -np.inf and helps < np.inf:
                known = needs[tuple(zip(columns[decided].tolist(), factors[decided] / unit))]
                known[number] = max(known.get(number, -np.inf), (side - helps) / unit)
    return needs


def _owners(matrix: Any, width: int, budget: _Budget) -> Ints:
    """For each row, the only one of the budget's binaries that reaches it through y; else -1."""
    count, of_y = matrix.shape[0], matrix[:, width:]
    graph = sparse.bmat([[sparse.csr_array((count, count)), of_y], [of_y.T, None]], format="csr")
    block = csgraph.connected_components(sparse.csr_matrix(graph), directed=False)[1][:count]
    cells = matrix[:, budget.columns].tocoo()
    blocks, numbers = np.unique([block[cells.row], cells.col], axis=1)
    owner = np.full(int(block.max()) + 1, -1)
    owner[blocks] = np.where(np.bincount(blocks)[blocks] == 1, numbers, -1)
    return np.asarray(owner[block])


def _mixing_rows(
    terms: dict[int, float], needs: dict[int, float], budget: _Budget
) -> list[tuple[dict[int, float], float]]:
    """Each is some terms, and the least that they add up to."""
    order = sorted(needs, key=lambda number: -needs[number])
    excused = int(np.searchsorted(np.cumsum(budget.weights[order]), budget.most, side="right"))
    if excused == len(order):
        return []

    def row(numbers: list[int]) -> tuple[dict[int, float], float]:
        """The sum reaches the first of these needs that is not excused."""
        levels = [needs[number] for number in (*numbers, order[excused])]
        cells, side = dict(terms), levels[0]
        for number, step in zip(numbers, -np.diff(levels)):
            if step > 0:
                cells[int(budget.columns[number])] = step * (1 - 2 * budget.usual[number])
                side -= step * budget.usual[number]
        return cells, side

    above = [number for number in order[:excused] if needs[number] > needs[order[excused]]]
    return [row([]), *(row([number]) for number in above), *([row(above)] if above[1:] else [])]
