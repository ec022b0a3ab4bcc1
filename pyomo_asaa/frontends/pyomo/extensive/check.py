"""Checks the reading of an extensive form against the model itself, at a random point."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo

from pyomo_asaa.frontends.pyomo.evaluation import Point
from pyomo_asaa.frontends.pyomo.extensive.layout import GONE, StageLayout
from pyomo_asaa.frontends.pyomo.extensive.matrix import NONE, flags
from pyomo_asaa.frontends.pyomo.extensive.shares import Tracing
from pyomo_asaa.frontends.pyomo.extensive.written import PLACE, ids_of
from pyomo_asaa.frontends.pyomo.verification import (
    Comparison,
    Compiled,
    left_out,
    refuse_misreading,
)
from pyomo_asaa.model.extensive import extensive_form
from pyomo_asaa.support.arrays import Flags, Floats, Ints

# Relative to the size of a scenario's terms. It leaves room for some that have cancelled.
_SAME_COST = 1e-7
# Scenarios are checked in batches of about so many numbers, which bounds the memory.
_BATCH = 100_000


class Check:
    """`rows` and `columns` are the written ones in the compiled extensive form, or NONE."""

    def __init__(self, layout: StageLayout, compiled: Compiled, rows: Ints, columns: Ints) -> None:
        self._layout, self._compiled, self._rows, self._columns = layout, compiled, rows, columns
        written, rewriting = layout.written, layout.rewriting
        values = np.random.default_rng(0).uniform(0.5, 1.5, layout.matrix.width)
        # The rows that were used in rewriting must hold at the point.
        numbers = written.variables.numbers
        for variable, _, _, constant, terms, _ in reversed(rewriting.repriced):
            own = [numbers[name] for name in terms]
            values[numbers[variable]] = constant + values[own] @ list(terms.values())
        known = {name: values[j] for name, j in numbers.items() if layout.home[j] != GONE}
        for name, value in rewriting.implied(known).items():
            values[numbers[name]] = value
        self._values, self._x = values, values[columns]
        self._costs, self._sizes = self._compiled_costs()

    @cached_property
    def _objective_point(self) -> Point:
        """A piece of the objective may also hold what a total stands for, or what has cancelled."""
        layout, written = self._layout, self._layout.written
        totals = [written.constraints.numbers[total.row] for total in layout.rewriting.substituted]
        priced = written.matrix.costs.column, written.matrix.in_rows(totals).column
        shared = np.flatnonzero(layout.home[: written.used] < 0)
        return self._point(np.concatenate([shared, *priced]))

    def _point(self, columns: Ints) -> Point:
        """Any other variable gets another value, which shows if it has a part after all."""
        columns, data = np.unique(columns), self._layout.written.variables.data
        keys = (id(data[column]) for column in columns.tolist())
        return Point(dict(zip(keys, self._values[columns].tolist())))

    def _batches(self) -> Iterator[slice]:
        step = max(_BATCH // len(self._compiled.stage.data), 1)
        return (slice(k, k + step) for k in range(0, len(self._compiled.weights), step))

    def _compiled_costs(self) -> tuple[Floats, Floats]:
        """Each scenario's cost at the point, and the size of its terms."""
        first, stage, table, weights, *_ = self._compiled
        x, y = np.split(self._x, [len(first.names)])
        y, shared = y.reshape(len(weights), -1), np.append(first.cost * x, first.constant)
        costs, sizes = np.zeros((2, len(weights)))
        for batch in self._batches():
            parts = stage.parts(stage.realise(table[batch]))
            own = np.hstack([parts.cost * y[batch], parts.x_cost * x[stage.linked], parts.constant])
            costs[batch], sizes[batch] = own.sum(axis=1), np.abs(own).sum(axis=1)
        return costs + shared.sum(), sizes + np.abs(shared).sum()

    def require_the_same_model(self, skipped: Any) -> None:
        refuse_misreading(PLACE, dict(self._disagreements(skipped)))

    def _disagreements(self, skipped: Any) -> Iterator[tuple[str, str]]:
        layout, written = self._layout, self._layout.written
        first, stage, table, weights, *_ = self._compiled
        has_own_bounds = (layout.home != GONE) & (layout.keeper < 0) & ~layout.pinned
        is_checked = flags(skipped, written.matrix.height)
        for batch in self._batches():
            lp, _ = extensive_form(first, stage, table[batch], weights[batch])
            columns = _of_batch(self._columns, len(first.names), len(weights), batch)
            rows = _of_batch(self._rows, len(first.row_names), len(weights), batch)
            position = _positions(rows, written.bound_row(layout.matrix.width))
            if not batch.start:
                self._add_rewritten_rows(position, len(rows))
            ids = np.flatnonzero((position[: len(is_checked)] >= 0) & ~is_checked)
            is_checked[ids] = True
            comparison = Comparison(self._point(written.matrix.in_rows(ids).column))
            own = (columns >= 0) & has_own_bounds[columns]
            variables = [written.variables.data[column] for column in columns[own].tolist()]
            yield from comparison.in_bounds(variables, np.column_stack([lp.lower, lp.upper])[own])
            constraints = [written.constraints.data[row] for row in ids.tolist()]
            yield from comparison.in_rows(constraints, position[ids], lp, self._values[columns])
        yield from self._left_out(is_checked)
        cost, size = float(weights @ self._costs), float(weights @ self._sizes)
        yield from Comparison(self._objective_point).in_objective(written.model, cost, size)

    def _add_rewritten_rows(self, position: Ints, used_up: int) -> None:
        rewriting, numbers = self._layout.rewriting, self._layout.written.constraints.numbers
        for row, kept in rewriting.repeats.items():
            position[numbers[row]] = position[numbers[kept]]
        for row in (*rewriting.ties, *(definition.row for definition in rewriting.substituted)):
            position[numbers[row]] = used_up

    def _left_out(self, is_checked: Flags) -> Iterator[tuple[str, str]]:
        written = self._layout.written
        active = list(written.model.component_data_objects(pyo.Constraint, active=True))
        is_read = np.isin(ids_of(active), ids_of(written.constraints.data)[is_checked])
        yield from (left_out(active[k]) for k in np.flatnonzero(~is_read))
        is_lost = (self._layout.home != GONE) & (_positions(self._columns, len(self._values)) < 0)
        for column in np.flatnonzero(is_lost):
            yield f"the variable {self._layout.name(column)!r}", "it was left out"

    def misread_scenario(self, tracing: Tracing) -> int | None:
        """One whose cost is not what Pyomo makes of its own pieces and of those of all."""
        pieces, weights = tracing.pieces, self._compiled.weights
        if not pieces:
            return None
        terms = self._objective_point.array_of([node for piece in pieces for node in piece.nodes])
        sizes = [len(piece.nodes) for piece in pieces]
        terms *= self._layout.written.sign * np.repeat([piece.scale for piece in pieces], sizes)
        owner = np.repeat([tracing.owners.get(piece, len(weights)) for piece in pieces], sizes)

        def by_scenario(values: Any) -> Floats:
            sums = np.bincount(owner, values, len(weights) + 1)
            return sums[:-1] / weights + sums[-1]

        size = self._sizes + by_scenario(np.abs(terms))
        differs = np.abs(self._costs - by_scenario(terms)) > _SAME_COST * size
        return next(iter(np.flatnonzero(differs & (weights > 0)).tolist()), None)


def _of_batch(numbers: Ints, shared: int, count: int, batch: slice) -> Ints:
    """Those of the first stage, and those of some scenarios in turn."""
    return np.append(numbers[:shared], numbers[shared:].reshape(count, -1)[batch])


def _positions(numbers: Ints, count: int) -> Ints:
    """Where each of `count` numbers stands in a list, or NONE."""
    positions, present = np.full(count, NONE), np.flatnonzero(numbers >= 0)
    positions[numbers[present]] = present
    return positions
