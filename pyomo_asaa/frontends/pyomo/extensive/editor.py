"""Edits a few rows of a large matrix, which are unpacked only when they are looked at."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from pyomo.core.expr import EqualityExpression

from pyomo_asaa.frontends.pyomo.extensive.layout import StageLayout
from pyomo_asaa.frontends.pyomo.extensive.matrix import Matrix, as_cells, flags
from pyomo_asaa.model.editable import EditableModel, Range
from pyomo_asaa.model.rewriting import Definition


class _OnDemand(dict[Any, Any]):
    def __init__(self, make: Callable[[Any], Any]) -> None:
        self._make = make

    def __missing__(self, key: Any) -> Any:
        self[key] = self._make(key)
        return self[key]

    def get(self, key: Any, default: Any = None) -> Any:
        return self[key]

    def pop(self, key: Any, default: Any = None) -> Any:
        value = self[key]
        del self[key]
        return value


class Editor(EditableModel):
    """Variables and rows go by their positions in the layout's matrix."""

    def __init__(self, layout: StageLayout) -> None:
        super().__init__({})
        self._layout, matrix = layout, layout.matrix
        self.constant = matrix.constant
        self.costs = dict(zip(matrix.costs.column.tolist(), matrix.costs.value.tolist()))
        self.bounds = _OnDemand(lambda column: tuple(matrix.bounds[column].tolist()))
        self.sides = _OnDemand(lambda row: tuple(matrix.sides[row].tolist()))
        self.rows = _OnDemand(matrix.terms)
        self.rows_of = _OnDemand(lambda j: dict.fromkeys(matrix.in_columns([j]).row.tolist()))
        self.subjects = _OnDemand(self._subject)
        self.dropped: set[int] = set()
        self._added: dict[int, None] = {}

    def _subject(self, row: int) -> int | None:
        """The variable that stands alone on a side of an equation, the left one first."""
        written, row_id = self._layout.written, self._layout.matrix.ids[row]
        if row_id >= written.matrix.height:
            return None
        relation = written.constraints.data[row_id].expr
        if relation.__class__ is not EqualityExpression:
            return None
        columns = (written.variables.number(id(side)) for side in relation.args)
        return next((own for own in columns if own in written.matrix.terms(row_id)), None)

    def drop_row(self, row: Any) -> None:
        self.sides.get(row)
        super().drop_row(row)
        self.dropped.add(row)
        self._added.pop(row, None)

    def add_row(self, row: Any, terms: Mapping[Any, float], sides: Range) -> None:
        super().add_row(row, terms, sides)
        self.dropped.discard(row)
        self._added[row] = None

    def matrix(self) -> Matrix:
        """A row that was dropped and added again comes last."""
        matrix, unpacked = self.repriced_matrix(), list(self.rows)
        edited = {int(matrix.ids[row]): (self.rows[row], self.sides[row]) for row in unpacked}
        source = np.arange(matrix.height)
        source[unpacked] = matrix.height + np.arange(len(unpacked))
        stays = ~flags([*self.dropped, *self._added], matrix.height)
        rows = np.append(source[stays], source[list(self._added)])
        return matrix.extended(edited).with_rows(rows)

    def repriced_matrix(self) -> Matrix:
        """With the edits of the objective alone."""
        return replace(self._layout.matrix, costs=as_cells([self.costs]), constant=self.constant)

    def named(self, definition: Definition) -> Definition:
        """With the model's names."""
        name, (row,) = self._layout.name, self._layout.row_names([definition.row])
        terms = {name(column): value for column, value in definition.terms.items()}
        return definition._replace(variable=name(definition.variable), row=row, terms=terms)
