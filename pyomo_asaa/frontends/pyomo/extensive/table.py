"""The scenarios of an extensive form, as one table with a column per shared entry."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyomo_asaa.errors import ModelError
from pyomo_asaa.frontends.pyomo.extensive.division import Division
from pyomo_asaa.frontends.pyomo.extensive.layout import FIRST, OFFSET, Layout, Shares
from pyomo_asaa.frontends.pyomo.extensive.matrix import NONE, numbered
from pyomo_asaa.model.entries import CONSTANT, Key, Kind, absent_value
from pyomo_asaa.model.stages import FirstStage
from pyomo_asaa.support.arrays import Floats, Ints

# Weighting a cost and dividing it again changes its last digits. That must not make it random.
_ROUNDING = 1e-12


class _Block(NamedTuple):
    """The entries of one kind. `rows` and `columns` are families, or NONE."""

    kind: Kind
    rows: Ints
    columns: Ints
    scenarios: Ints
    values: Floats
    ranks: Ints


class ScenarioTable:
    """`values` has a row per scenario for `keys`, with unweighted costs. `first` is the rest."""

    def __init__(self, layout: Layout, rows: Division, shares: Shares, weights: Floats) -> None:
        self._layout, self._weights = layout, weights
        self._names = [*layout.index.families, *layout.written.variables.names(layout.first), ""]
        self._require_no_impossible_cost()
        self.keys, columns = self._gathered(rows)
        shared = layout.matrix.with_rows(np.flatnonzero(rows.home == FIRST))
        self.first, moved = self._without(layout.written.as_stage(shared, layout.first), shares)
        self.keys += moved
        self.values = np.vstack([columns, *moved.values()]).T
        self._fill_absent()
        self._costs = np.array([key[0] in (Kind.COST, Kind.CONSTANT) for key in self.keys], bool)
        self.values[:, self._costs] = self._unweighted(self.values[:, self._costs])
        self._lend_costs()

    def _require_no_impossible_cost(self) -> None:
        layout = self._layout
        priced = layout.matrix.costs.column[layout.home[layout.matrix.costs.column] >= 0]
        for column in priced[self._weights[layout.home[priced]] == 0][:1]:
            raise ModelError(
                f"Scenario {layout.shown(layout.home[column])} has probability 0, but "
                f"{layout.name(column)!r} has a cost in the objective. Give the probabilities that "
                "weight the objective."
            )

    def _gathered(self, division: Division) -> tuple[list[Key], Floats]:
        """The shared entries, each with a line of its values. One that a scenario lacks is NaN."""
        keys, lines, ranks, names = [], [], [], self._names
        for kind, rows, columns, scenarios, values, rank in self._blocks(division):
            line, first = numbered((rows + 1) * len(names) + columns + 1)
            places = zip(rows[first].tolist(), columns[first].tolist())
            keys += [(kind, names[row], names[column]) for row, column in places]
            lines.append(np.full((len(first), len(self._weights)), math.nan))
            lines[-1][line, scenarios] = values
            ranks.append(rank[first])
        order = np.argsort(np.concatenate(ranks), kind="stable")
        return [keys[k] for k in order.tolist()], np.vstack(lines)[order]

    def _blocks(self, division: Division) -> Iterator[_Block]:
        layout, matrix = self._layout, self._layout.matrix
        family = layout.places.family.copy()
        family[layout.first] = len(layout.index.families) + np.arange(len(layout.first))
        column_ranks, row_ranks, cell_ranks, cost_ranks = _ranks(layout)
        for kinds, home, families, ends, ranks in (
            ((Kind.LOWER, Kind.UPPER), layout.home, family, matrix.bounds, column_ranks),
            ((Kind.ROW_LOWER, Kind.ROW_UPPER), *division[:2], matrix.sides, row_ranks),
        ):
            own = home >= 0
            places = np.full(own.sum(), NONE), families[own]
            rows, columns = places if kinds[0] is Kind.LOWER else places[::-1]
            for side, kind in enumerate(kinds):
                yield _Block(kind, rows, columns, home[own], ends[own, side], ranks[own] + side)
        own = division.home[matrix.cells.row] >= 0
        row, column, value = matrix.cells.at(own)
        places = division.family[row], family[column]
        yield _Block(Kind.COEFFICIENT, *places, division.home[row], value, cell_ranks[own])
        own = layout.home[matrix.costs.column] >= 0
        _, column, value = matrix.costs.at(own)
        places = np.full(len(column), NONE), family[column]
        yield _Block(Kind.COST, *places, layout.home[column], value, cost_ranks[own])

    def _without(self, first: FirstStage, shares: Shares) -> tuple[FirstStage, dict[Key, Floats]]:
        """The first stage less the scenarios' shares of its constant and of its random costs."""
        position = {column: k for k, column in enumerate([*self._layout.first.tolist(), OFFSET])}
        costs, moved = np.append(first.cost, first.constant), {}
        for column, share in shares.items():
            unweighted = self._unweighted(share[:, None])[self._weights > 0]
            if column == OFFSET or (unweighted != unweighted[0]).any():
                rest = costs[position[column]] - share.sum()
                costs[position[column]] = rest if abs(rest) > _ROUNDING * abs(share).sum() else 0.0
                key = CONSTANT if column == OFFSET else (Kind.COST, "", self._layout.name(column))
                moved[key] = share
        return replace(first, cost=costs[:-1], constant=float(costs[-1])), moved

    def _fill_absent(self) -> None:
        """A row that a scenario lacks is free there. Its coefficients stay, so that W is fixed."""
        position = {key: column for column, key in enumerate(self.keys)}
        absent = np.isnan(self.values)
        for column in np.flatnonzero(absent.any(axis=0)).tolist():
            key, values = self.keys[column], self.values[:, column]
            example = values[~absent[:, column]][0]
            values[absent[:, column]] = absent_value(key)
            if key[0] is Kind.COEFFICIENT:
                values[absent[:, position[Kind.ROW_LOWER, key[1], ""]]] = example

    def _unweighted(self, costs: Floats) -> Floats:
        costs = costs / np.where(self._weights > 0, self._weights, math.inf)[:, None]
        likeliest = costs[self._weights.argmax()]
        return np.where(np.isclose(costs, likeliest, rtol=_ROUNDING, atol=0), likeliest, costs)

    def _lend_costs(self) -> None:
        """The objective says nothing of an impossible scenario's costs.

        It gets the likeliest one's, which keeps equal costs equal. That is only safe where the
        rows and open bounds are the same, since it might otherwise be unbounded.
        """
        lender = self.values[self._weights.argmax()]
        cells = np.array([key[0] is Kind.COEFFICIENT for key in self.keys], bool)
        for scenario in np.flatnonzero(self._weights == 0):
            own = self.values[scenario]
            if (own == lender)[cells].all() and (np.isinf(own) == np.isinf(lender)).all():
                own[self._costs] = lender[self._costs]

    def varying(self) -> list[int]:
        """The columns in which the scenarios differ."""
        return np.flatnonzero((self.values != self.values[0]).any(axis=0)).tolist()


def _ranks(layout: Layout) -> tuple[Ints, Ints, Ints, Ints]:
    """The order of the bounds, sides, cells and costs, which checkpoints' fingerprints fix.

    As written, a variable's bounds stand before its first cell, and a row's sides after its last.
    After a rewriting, all bounds come first, and the sides before their cells.
    """
    matrix = layout.matrix
    rows, row = (
        np.arange(matrix.height),
        np.append(matrix.cells.row, matrix.costs.row + matrix.height),
    )
    cells, size = 3 * (np.arange(len(row)) + row) + 2, len(matrix.cells.row)
    if layout.rewriting.changes_entries:
        columns, sides = 2 * np.arange(-matrix.width - 1, -1), 3 * (matrix.starts[:-1] + rows)
    else:
        columns, sides = np.zeros(matrix.width, dtype=np.int64), 3 * (matrix.starts[1:] + rows)
        used, first = np.unique(np.append(matrix.cells.column, matrix.costs.column), True)
        columns[used] = cells[first] - 2
    return columns, sides, cells[:size], cells[size:]
