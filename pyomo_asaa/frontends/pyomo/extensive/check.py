"""Checks the reading of an extensive form against the model itself, at a random point."""

from typing import Any

import numpy as np

from pyomo_asaa.frontends.pyomo.evaluation import Point
from pyomo_asaa.frontends.pyomo.extensive.layout import GONE, Layout
from pyomo_asaa.frontends.pyomo.extensive.matrix import NONE
from pyomo_asaa.frontends.pyomo.extensive.shares import Tracing
from pyomo_asaa.frontends.pyomo.extensive.written import PLACE
from pyomo_asaa.frontends.pyomo.verification import Comparison, Compiled, refuse_misreading
from pyomo_asaa.model.extensive import extensive_form
from pyomo_asaa.support.arrays import Floats, Ints

# Relative to the size of a scenario's terms. It leaves room for some that have cancelled.
_SAME_COST = 1e-7


class Check:
    """`rows` and `columns` are the written ones in the compiled extensive form, or NONE."""

    def __init__(self, layout: Layout, compiled: Compiled, rows: Ints, columns: Ints) -> None:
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
        self._x = values[columns]
        used = zip(written.columns, values[: written.used].tolist())
        self._point = Point(dict(used))

    def require_the_same_model(self) -> None:
        layout, written, rewriting = self._layout, self._layout.written, self._layout.rewriting
        lp, constant = extensive_form(*self._compiled[:4])
        comparison = Comparison(written.model, self._point, lp, constant, self._x)
        position = _positions(self._columns, layout.matrix.width)
        columns = np.flatnonzero((layout.home != GONE) & (layout.keeper < 0) & ~layout.pinned)
        bounds = np.column_stack([lp.lower, lp.upper])[position[columns]]
        variables = [written.variables.data[column] for column in columns.tolist()]
        rows = _positions(self._rows, written.bound_row(layout.matrix.width))
        numbers = written.constraints.numbers
        rows[[numbers[row] for row in rewriting.repeats]] = rows[
            [numbers[row] for row in rewriting.repeats.values()]
        ]
        used_up = [*rewriting.ties, *(definition.row for definition in rewriting.substituted)]
        rows[[numbers[row] for row in used_up]] = len(lp.row_lower)
        read = zip(map(id, written.constraints.data), rows[: written.matrix.height].tolist())
        found = [
            *comparison.in_bounds(variables, bounds),
            *comparison.in_rows({key: row for key, row in read if row != NONE}),
            *comparison.in_objective(),
        ]
        refuse_misreading(PLACE, dict(found))

    def misread_scenario(self, tracing: Tracing) -> int | None:
        """One whose cost is not what Pyomo makes of its own pieces and of those of all."""
        (first, stage, table, weights, *_), count = self._compiled, self._layout.count
        if not tracing.pieces:
            return None
        pieces, sizes = tracing.pieces, [len(piece.nodes) for piece in tracing.pieces]
        terms = self._point.array_of([node for piece in pieces for node in piece.nodes])
        terms *= self._layout.written.sign * np.repeat([piece.scale for piece in pieces], sizes)
        owner = np.repeat([tracing.owners.get(piece, count) for piece in pieces], sizes)

        def by_scenario(values: Any) -> Floats:
            sums = np.bincount(owner, values, count + 1)
            return sums[:-1] / weights + sums[-1]

        x, parts = self._x[: len(first.names)], stage.parts(stage.realise(table))
        y = self._x[len(x) :].reshape(count, stage.columns)
        ours = (parts.cost * y).sum(axis=1) + parts.x_cost @ x[stage.linked] + parts.constant[:, 0]
        size = by_scenario(np.abs(terms)) + (np.abs(parts.cost * y)).sum(axis=1)
        size += np.abs(first.cost) @ np.abs(x) + abs(first.constant)
        differs = np.abs(ours + first.value(x) - by_scenario(terms)) > _SAME_COST * size
        return next(iter(np.flatnonzero(differs & (weights > 0)).tolist()), None)


def _positions(numbers: Ints, count: int) -> Ints:
    """Where each of `count` numbers stands in a list, or NONE."""
    positions, present = np.full(count, NONE), np.flatnonzero(numbers >= 0)
    positions[numbers[present]] = present
    return positions
