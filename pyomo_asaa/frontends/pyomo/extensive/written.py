"""Reads a model once into a sparse matrix, and names its variables and rows when asked."""

import math
from array import array
from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pyomo_asaa.frontends.pyomo.constants import EVALUATION_ERRORS
from pyomo_asaa.frontends.pyomo.extensive.matrix import NONE, Matrix, WrittenCells, numbered
from pyomo_asaa.frontends.pyomo.extraction import Extraction
from pyomo_asaa.frontends.pyomo.internals import domain_of, index_of
from pyomo_asaa.frontends.pyomo.linear import Form, Linearizer
from pyomo_asaa.frontends.pyomo.names import component_name, subscript
from pyomo_asaa.model.entries import CONSTANT, INFINITE, Entries, Key, Kind, clean_values
from pyomo_asaa.model.split import bound_row_name
from pyomo_asaa.model.stages import FirstStage
from pyomo_asaa.support.arrays import Floats, Ints
from pyomo_asaa.support.deferred import sparse

PLACE = "the model"


def ids_of(things: Sequence[Any]) -> Ints:
    return np.fromiter(map(id, things), np.int64, len(things))


class ModelParts:
    """A model's variables or constraints, by number. A name is made when it is first needed.

    `owner` gives each one's position in `components`. `numbers` holds the names made so far.
    A Reference can bring in a namesake from another model, which is renamed to `second`.
    """

    def __init__(self, data: list[Any], second: str) -> None:
        self.data, self._second = data, second
        parents = [part.parent_component() for part in data]
        owner, first = numbered(ids_of(parents))
        self.owner = owner.astype(np.int32)
        self.components = [parents[position] for position in first.tolist()]
        self.examples = [data[position] for position in first.tolist()]
        self.indices = list(map(index_of, data))
        self.numbers: dict[str, int] = {}
        self._names: dict[int, str] = {}

    @cached_property
    def _by_id(self) -> tuple[Any, Any]:
        """Sorted ids take a fraction of the memory of a dict."""
        ids = ids_of(self.data)
        order = np.argsort(ids)
        return ids[order].data, order.data

    def number(self, key: int) -> int:
        """That of the part with this id, or NONE."""
        ids, numbers = self._by_id
        position = bisect_left(ids, key)
        return numbers[position] if position < len(ids) and ids[position] == key else NONE

    @cached_property
    def stems(self) -> list[str]:
        """The components' names."""
        return list(map(component_name, self.components))

    def name(self, number: Any) -> str:
        name = self._names.get(number)
        if name is None:
            owner = self.owner[number]
            name = self.stems[owner]
            if self.components[owner] is not self.data[number]:
                name += subscript(self.indices[number])
            while self.numbers.setdefault(name, int(number)) != number:
                name = self._second.format(name)
            self._names[number] = name
        return name

    def names(self, numbers: Any) -> list[str]:
        return list(map(self.name, np.asarray(numbers).tolist()))


class LazyNames(Sequence[str]):
    """The names that `name` gives to some numbers. A negative number has the empty name."""

    def __init__(self, name: Any, numbers: Ints) -> None:
        self._name, self.numbers = name, numbers

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, where: Any) -> Any:
        if isinstance(where, slice):
            return list(LazyNames(self._name, self.numbers[where]))
        return self[where : where + 1 or None][0]

    def __iter__(self) -> Iterator[str]:
        return ("" if number < 0 else self._name(number) for number in self.numbers.tolist())


@dataclass(frozen=True, eq=False)
class Written:
    """The model as the user wrote it, but minimised: its objective is `sign` times the matrix's.

    A variable's number is its column. The first `used` have a coefficient or a cost.
    A row's id is its constraint's number, and `bound_row` gives those of bounds that became rows.
    """

    model: Any
    matrix: Matrix
    variables: ModelParts
    constraints: ModelParts
    used: int
    objective: Any
    sign: float
    linearizer: Linearizer

    def bound_row(self, column: int) -> int:
        return self.matrix.height + column

    def row_name(self, row_id: int) -> str:
        if row_id < self.matrix.height:
            return self.constraints.name(row_id)
        return bound_row_name(self.variables.name(row_id - self.matrix.height))

    def row_names(self, ids: Any) -> list[str]:
        return list(map(self.row_name, np.asarray(ids).tolist()))

    def as_stage(self, matrix: Matrix, columns: Ints) -> FirstStage:
        """A matrix whose rows have only these columns."""
        position, cells = np.zeros(matrix.width, dtype=np.int32), matrix.cells
        position[columns] = np.arange(len(columns))
        places = cells.row.astype(np.int32), position[cells.column]
        return FirstStage(
            names=tuple(self.variables.names(columns)),
            cost=matrix.cost[columns],
            constant=matrix.constant,
            lower=matrix.bounds[columns, 0],
            upper=matrix.bounds[columns, 1],
            integer=matrix.integer[columns],
            row_names=tuple(self.row_names(matrix.ids)),
            matrix=sparse.csr_array((cells.value, places), (matrix.height, len(columns))),
            row_lower=matrix.sides[:, 0].copy(),
            row_upper=matrix.sides[:, 1].copy(),
        )

    def as_entries(self, matrix: Matrix, columns: Ints) -> Entries:
        """The same as named numbers."""
        rows, name = self.row_names(matrix.ids), self.variables.name
        entries = {CONSTANT: matrix.constant}
        for own, bounds in zip(self.variables.names(columns), matrix.bounds[columns].tolist()):
            entries[Kind.LOWER, "", own], entries[Kind.UPPER, "", own] = bounds
        for own, sides in zip(rows, matrix.sides.tolist()):
            entries[Kind.ROW_LOWER, own, ""], entries[Kind.ROW_UPPER, own, ""] = sides
        for row, column, value in zip(*(part.tolist() for part in matrix.cells)):
            entries[Kind.COEFFICIENT, rows[row], name(column)] = value
        for _, column, value in zip(*(part.tolist() for part in matrix.costs)):
            entries[Kind.COST, "", name(column)] = value
        return entries


class MatrixExtraction(Extraction):
    """Gathers plain numbers. Whatever is faulty it leaves to its base, which names the fault."""

    def __init__(self, model: Any) -> None:
        self._model = model
        self._rows: list[Any] = []
        self._keys, self._ends = array("q"), array("q")
        self._values, self._sides = array("d"), array("d")
        super().__init__(model, PLACE)

    def _read_constraint(self, constraint: Any) -> None:
        try:
            lower, form, upper = self._standard_form(constraint.expr)
        except EVALUATION_ERRORS:
            return super()._read_constraint(constraint)
        if form.nonlinear is not None:
            return super()._read_constraint(constraint)
        self._enter(form, Kind.COEFFICIENT, "")
        self._rows.append(constraint)
        self._sides.append(-math.inf if lower is None else lower - form.constant)
        self._sides.append(math.inf if upper is None else upper - form.constant)

    def _enter(self, form: Form, kind: Kind, row: str) -> None:
        if form.nonlinear is not None:
            super()._enter(form, kind, row)
        self._keys.extend(form.terms)
        self._values.extend(form.terms.values())  # type: ignore[arg-type]
        self._ends.append(len(self._keys))

    def written(self, listed: Sequence[Any], pinned: Mapping[int, float]) -> Written:
        """The `listed` variables get a column even if nothing uses them.

        `pinned` gives some variables, by id, a value in place of their bounds.
        """
        sign, height = self.require_objective(), len(self._rows)
        cells, variables = self._cells(listed)
        parts = ModelParts(variables, "second_stage.{}"), ModelParts(self._rows, "{}'")
        for own in parts:
            for example in own.examples:
                self._name(example)  # it refuses one that belongs to no model
            _ = own.stems  # now, since the user may go on to edit the model
        bounds = self._all_bounds(parts[0].data)
        for key, value in pinned.items():
            bounds[parts[0].number(key)] = value
        end, used = np.searchsorted(cells.row, height), int(cells.column.max(initial=-1)) + 1
        matrix = Matrix(
            cells=cells.at(slice(end)),
            ids=np.arange(height),
            sides=np.array(self._sides).reshape(-1, 2),
            bounds=bounds,
            integer=self._integers(parts[0].data),
            costs=WrittenCells(cells.row[end:] * 0, cells.column[end:], sign * cells.value[end:]),
            constant=sign * float(self.entries[CONSTANT]),
        )
        _clean(matrix, *parts)
        objective = self.objective, sign, self.linearizer
        return Written(self._model, matrix, parts[0], parts[1], used, *objective)

    def _cells(self, listed: Sequence[Any]) -> tuple[WrittenCells, list[Any]]:
        """With the objective as the last row, and the variables in the order of their first use."""
        rows = np.repeat(np.arange(len(self._ends), dtype=np.int32), np.diff(self._ends, prepend=0))
        cells = WrittenCells(rows, np.asarray(self._keys), np.asarray(self._values))
        row, keys, values = cells.at(cells.value != 0)
        del rows, cells
        self._keys, self._values = array("q"), array("d")
        met, forms = self.linearizer.variables, self.linearizer.remembered()
        column, first = numbered(np.append(keys, ids_of(listed)))
        variables = [met[key] for key in keys[first[first < len(keys)]].data]
        variables += [listed[k - len(keys)] for k in first[len(variables) :].tolist()]
        # Only the named Expressions will ask for their variables again.
        self.linearizer.variables = {k: met[k] for form in forms for k in form.terms if k in met}
        return WrittenCells(row, column[: len(keys)].astype(np.int32), values), variables

    def _all_bounds(self, variables: list[Any]) -> Floats:
        bounds = array("d")
        for variable in variables:
            try:
                bounds.extend(self._bounds(variable))  # type: ignore[arg-type]
            except EVALUATION_ERRORS:
                self.name_of(variable)
                raise
        return np.array(bounds).reshape(-1, 2)

    def _integers(self, variables: list[Any]) -> Any:
        kinds = (id(domain_of(variable)) + variable.fixed for variable in variables)
        kind, first = numbered(np.fromiter(kinds, np.int64, len(variables)))
        examples = (self.name_of(variables[position]) for position in first.tolist())
        return np.array(list(map(self.is_integer, examples)), dtype=bool)[kind]


def _clean(matrix: Matrix, variables: ModelParts, constraints: ModelParts) -> None:
    """Open the huge bounds in place, and refuse any other number that is not finite."""
    cells, costs = matrix.cells, matrix.costs

    def cell(k: int) -> Key:
        return Kind.COEFFICIENT, constraints.name(cells.row[k]), variables.name(cells.column[k])

    for ends in (matrix.bounds, matrix.sides):
        ends[ends[:, 0] <= -INFINITE, 0] = -math.inf
        ends[ends[:, 1] >= INFINITE, 1] = math.inf
    for values, open_end, key in (
        (matrix.bounds[:, 0], -math.inf, lambda j: (Kind.LOWER, "", variables.name(j))),
        (matrix.bounds[:, 1], math.inf, lambda j: (Kind.UPPER, "", variables.name(j))),
        (cells.value, 0.0, cell),
        (matrix.sides[:, 0], -math.inf, lambda i: (Kind.ROW_LOWER, constraints.name(i), "")),
        (matrix.sides[:, 1], math.inf, lambda i: (Kind.ROW_UPPER, constraints.name(i), "")),
        (costs.value, 0.0, lambda k: (Kind.COST, "", variables.name(costs.column[k]))),
        (np.array([matrix.constant]), 0.0, lambda _: CONSTANT),
    ):
        faulty = np.flatnonzero(~(np.abs(values) < INFINITE) & (values != open_end))[:1]
        clean_values(list(map(key, faulty.tolist())), values[None, faulty], lambda _: PLACE)
