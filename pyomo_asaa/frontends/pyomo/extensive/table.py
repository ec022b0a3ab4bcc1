"""The scenarios of an extensive form, as one table with a column per shared entry."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pyomo_asaa.errors import ModelError
from pyomo_asaa.frontends.pyomo.extensive.division import Division
from pyomo_asaa.frontends.pyomo.extensive.layout import FIRST, OFFSET, Shares, StageLayout
from pyomo_asaa.model.entries import CONSTANT, Key, Kind, absent_value
from pyomo_asaa.model.stages import FirstStage
from pyomo_asaa.model.tuning import LEFT_OVER_CHANCE
from pyomo_asaa.support.arrays import Floats, Ints

# Weighting a cost and dividing it again changes its last digits. That must not make it random.
_ROUNDING = 1e-12
# The cells are sorted into the table so many at a time, which bounds the memory.
_CELLS = 2**18


class _Block(NamedTuple):
    """The entries of one kind. A place stands for a family of rows and one of columns.

    `positions` are those of the entries among the matrix's columns, rows, cells or costs.
    """

    kind: Kind
    places: Ints
    scenarios: Ints
    values: Floats
    positions: Ints


class ScenarioTable:
    """`values` has a row per scenario for `keys`, with unweighted costs. `first` is the rest."""

    def __init__(
        self, layout: StageLayout, rows: Division, shares: Shares, weights: Floats
    ) -> None:
        self._layout, self._weights = layout, weights
        self._names = [*layout.index.families, *layout.written.variables.names(layout.first), ""]
        self._require_no_impossible_cost()
        shared = layout.matrix.with_rows(np.flatnonzero(rows.home == FIRST))
        self.first, moved = self._without(layout.written.as_stage(shared, layout.first), shares)
        self.keys, lines = self._lines(rows)
        self.values = np.full((len(weights), len(self.keys) + len(moved)), math.nan)
        for kind, places, scenarios, values, _ in self._blocks(rows):
            distinct, line = lines[kind]
            self.values[scenarios, line[np.searchsorted(distinct, places)]] = values
        for key, share in moved.items():
            self.values[:, len(self.keys)] = share
            self.keys.append(key)
        self._fill_absent()
        self._costs = np.array([key[0] in (Kind.COST, Kind.CONSTANT) for key in self.keys], bool)
        self.values[:, self._costs] = self._unweighted(self.values[:, self._costs])
        self._lend_costs()

    def _require_no_impossible_cost(self) -> None:
        layout = self._layout
        columns, sizes = layout.matrix.costs.column, np.abs(layout.matrix.costs.value)
        is_real = sizes > LEFT_OVER_CHANCE * sizes.max(initial=0.0)
        priced = columns[is_real & (layout.home[columns] >= 0)]
        for column in priced[self._weights[layout.home[priced]] == 0][:1]:
            raise ModelError(
                f"Scenario {layout.shown(layout.home[column])} has probability 0, but "
                f"{layout.name(column)!r} has a cost in the objective. Give the probabilities that "
                "weight the objective."
            )

    def _lines(self, division: Division) -> tuple[list[Key], dict[Kind, Any]]:
        """The keys, and for each kind its sorted places with their positions among the keys."""
        found, names = defaultdict(list), self._names
        for kind, places, _, _, positions in self._blocks(division):
            distinct, first = np.unique(places, return_index=True)
            found[kind].append((distinct, positions[first]))
        keys, sorted_places, ranks = [], {}, []
        for kind, parts in found.items():
            places, positions = map(np.concatenate, zip(*parts))
            sorted_places[kind], first = np.unique(places, return_index=True)
            pairs = (divmod(place, len(names)) for place in sorted_places[kind].tolist())
            keys += [(kind, names[row], names[column]) for row, column in pairs]
            ranks.append(_ranks(self._layout, kind, positions[first]))
        order = np.argsort(np.concatenate(ranks), kind="stable")
        lines = np.split(np.argsort(order), np.cumsum(list(map(len, ranks))))
        return [keys[k] for k in order.tolist()], dict(
            zip(found, zip(sorted_places.values(), lines))
        )

    def _blocks(self, division: Division) -> Iterator[_Block]:
        layout, matrix, count = self._layout, self._layout.matrix, len(self._names)
        family, blank = layout.places.family.astype(np.int64), count - 1
        row_family = division.family.astype(np.int64)
        family[layout.first] = len(layout.index.families) + np.arange(len(layout.first))
        own = np.flatnonzero(layout.home >= 0)
        for kind, ends in zip((Kind.LOWER, Kind.UPPER), matrix.bounds.T):
            yield _Block(kind, blank * count + family[own], layout.home[own], ends[own], own)
        own = np.flatnonzero(division.home >= 0)
        for kind, ends in zip((Kind.ROW_LOWER, Kind.ROW_UPPER), matrix.sides.T):
            places = row_family[own] * count + blank
            yield _Block(kind, places, division.home[own], ends[own], own)
        for start in range(0, len(matrix.cells.row), _CELLS):
            is_later = division.home[matrix.cells.row[start : start + _CELLS]] >= 0
            row, column, value = matrix.cells.at(own := start + np.flatnonzero(is_later))
            places = row_family[row] * count + family[column]
            yield _Block(Kind.COEFFICIENT, places, division.home[row], value, own)
        own = np.flatnonzero(layout.home[matrix.costs.column] >= 0)
        _, column, value = matrix.costs.at(own)
        yield _Block(Kind.COST, blank * count + family[column], layout.home[column], value, own)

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


def _ranks(layout: StageLayout, kind: Kind, positions: Ints) -> Ints:
    """The order of some entries in the table, which checkpoints' fingerprints fix.

    As written, a variable's bounds stand before its first cell, and a row's sides after its last.
    After a rewriting, all bounds come first, and the sides before their cells. Costs come last.
    """
    matrix, is_rewritten = layout.matrix, layout.rewriting.changes_entries
    side = int(kind in (Kind.UPPER, Kind.ROW_UPPER))

    def of_cells(cells: Ints) -> Ints:
        return 3 * (cells + np.searchsorted(matrix.starts, cells, "right") - 1) + 2

    if kind in (Kind.ROW_LOWER, Kind.ROW_UPPER):
        return 3 * (matrix.starts[positions + (not is_rewritten)] + positions) + side
    if kind in (Kind.COEFFICIENT, Kind.COST):
        return of_cells(positions + (kind is Kind.COST) * len(matrix.cells.row))
    if is_rewritten:
        return 2 * (positions - matrix.width) + side
    # The columns are numbered in the order of their first use.
    latest = np.maximum.accumulate(np.append(matrix.cells.column, matrix.costs.column))
    return of_cells(np.searchsorted(latest, positions.astype(latest.dtype))) - 2 + side
