"""Tables with a row per scenario and element, such as (day, region, demand)."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pyomo_asaa.frontends.labels.containers import as_numbers, cells_of, is_number, labels_of
from pyomo_asaa.frontends.labels.matching import (
    SAVED_INDEX,
    Axis,
    LabelError,
    Leeway,
    count_matched,
    match,
)
from pyomo_asaa.frontends.labels.rows import PROBABILITY_HEADERS, Rows
from pyomo_asaa.frontends.labels.spelling import listed, parts_of, plain, shown
from pyomo_asaa.support.arrays import Ints

SCENARIO_HEADERS = ("scenario", "scenarios", "scen", "scenario_id", "scenario id", "scenario_name")
_VALUE_HEADER = "value"
_MOST_COLUMNS = 200  # a table with more is wide, and not worth searching cell by cell


@dataclass(frozen=True, eq=False)
class _Field:
    """A column of the table, or a level of its row labels."""

    name: Any
    cells: Any
    in_row_labels: bool = False

    @cached_property
    def distinct(self) -> list[Any]:
        return list(dict.fromkeys(self.cells.tolist()))

    @cached_property
    def is_fractional(self) -> bool:
        return self.cells.dtype.kind == "f" and bool((np.nan_to_num(self.cells) % 1).any())

    @cached_property
    def holds_values(self) -> bool:
        return not self.in_row_labels and any(map(is_number, self.distinct))

    def is_named(self, names: Sequence[str]) -> bool:
        return plain(self.name) in names

    def respelt(self, kept: set[Any]) -> "_Field":
        """With one spelling for labels that differ in case or spaces, but for those in `kept`."""
        if self.cells.dtype != object:
            return self
        usual: dict[str, Any] = {}
        for label in sorted(self.distinct, key=lambda label: label not in kept):
            usual.setdefault(plain(label), label)
        cells = (cell if cell in kept else usual[plain(cell)] for cell in self.cells.tolist())
        return replace(self, cells=np.fromiter(cells, object, len(self.cells)))


def read_long(frame: Any, axis: Axis, title: str) -> Rows | None:
    """A frame's scenarios if its cells spell out the index, or else None."""
    if not len(frame) or frame.shape[1] > _MOST_COLUMNS + len(axis.keys) * (axis.depth > 1):
        return None
    fields = _fields(frame, axis)
    try:
        return _read_fields(fields, frame.shape[1], axis, title)
    except LabelError:  # only now, since two whole scenarios may be called "a" and "A"
        own = {part for key in axis.keys for part in parts_of(key)}
        return _read_fields([field.respelt(own) for field in fields], frame.shape[1], axis, title)


def _read_fields(fields: list[_Field], columns: int, axis: Axis, title: str) -> Rows | None:
    spare = (*axis.names, _VALUE_HEADER, *SCENARIO_HEADERS)
    candidates = [f for f in fields if not (f.is_named(spare) or f.name == SAVED_INDEX)]
    keys = _key_fields(candidates, axis, title)
    rest = [field for field in fields if field not in (keys or ())]
    if keys is None or not any(field.holds_values for field in rest):
        return None
    # Whole numbers may coincide with a numeric index. Then the headers must vouch for them,
    # or they must spell out the whole index in several scenarios.
    by_chance = all(map(is_number, (label for key in keys for label in key.distinct)))
    vouched = any(field.is_named(spare) for field in fields) or all(
        key.in_row_labels or key.is_named([plain(name) for name in axis.levels]) for key in keys
    )
    may_be_wide = by_chance and not vouched and columns == len(axis.keys)
    try:
        value = _value_field(rest, axis, title)
        others = [field for field in rest if field is not value]
        scenario = [field for field in others if field.is_named(SCENARIO_HEADERS)]
        rows = _pivot(keys, scenario or _scenario_fields(others, keys), value, others, axis, title)
    except LabelError:
        if may_be_wide:
            return None
        raise
    return None if may_be_wide and len(rows.values) < 2 else rows


def _fields(frame: Any, axis: Axis) -> list[_Field]:
    index = frame.index
    levels = range(index.nlevels) if labels_of(index) is not None else ()
    fields = [_Field(index.names[k], cells_of(index.get_level_values(k)), True) for k in levels]
    columns = [_Field(name, cells_of(column)) for name, column in frame.items()]
    # One level of the index may run across the columns, as regions do above rows of hours.
    for level in map(set, zip(*axis.plain_keys)) if axis.depth > 1 else ():
        across = [column for column in columns if column.is_named(list(level))]
        if len(level) > 1 and {plain(column.name) for column in across} == level:
            down = [field for field in fields + columns if field not in across]
            names = np.fromiter((column.name for column in across), object)
            return [
                *(_Field(f.name, np.tile(f.cells, len(across)), f.in_row_labels) for f in down),
                _Field("the headers", names.repeat(len(frame)), True),
                _Field(_VALUE_HEADER, np.concatenate([column.cells for column in across])),
            ]
    return fields + columns


def _key_fields(fields: list[_Field], axis: Axis, title: str) -> tuple[_Field, ...] | None:
    """The field that holds each level of the index, or one that holds whole keys."""
    levels = [set(level) for level in zip(*axis.plain_keys)]
    names = [plain(name) for name in axis.levels] if len(axis.levels) == len(levels) else []
    best = []
    for k, level in enumerate(levels):
        fits = {field: _fit(field, level, names[k : k + 1]) for field in fields}
        top = max(filter(None, fits.values()), default=None)
        best.append([field for field in fields if top and fits[field] == top])
    choices = [keys for keys in itertools.product(*best) if len(set(keys)) == len(keys)]
    if not choices:
        text = (field for field in fields if not field.holds_values)
        choices = [(f,) for f in text if count_matched(f.distinct, axis) == len(axis.keys)]
    if len(set(map(frozenset, choices))) > 1:
        rivals = list(dict.fromkeys(field.name for keys in choices for field in keys))
        raise LabelError(
            f"In the long table of {title}, each of {listed(rivals)} could hold the index. Name "
            f"the scenarios' column 'scenario', and the values' column {axis.name!r}."
        )
    return choices[0] if choices else None


def _fit(field: _Field, level: set[str], set_names: list[str]) -> tuple[Any, ...] | None:
    """How well a field holds a level of the index; a larger tuple is better."""
    held = set(map(plain, field.distinct))
    shared, named = len(held & level), field.is_named(set_names)
    if not shared or (field.holds_values and not named and held != level):
        return None
    return named, shared, held == level


def _value_field(fields: list[_Field], axis: Axis, title: str) -> _Field:
    fields = [f for f in fields if f.name != SAVED_INDEX and not f.is_named(PROBABILITY_HEADERS)]
    numeric = [f for f in fields if f.holds_values and not f.is_named(SCENARIO_HEADERS)]
    for found in (
        [field for field in numeric if field.is_named(axis.names)],
        [field for field in numeric if field.is_named([_VALUE_HEADER])],
        numeric,
        # Of just two columns, the other one must number the scenarios.
        [field for field in numeric if len(fields) == 2 and not _repeats_evenly(field, axis)],
    ):
        if len(found) == 1:
            return found[0]
    raise LabelError(
        f"The long table of {title} needs one column of values, but has "
        f"{listed([field.name for field in numeric]) or 'none'}. Name it {axis.name!r}."
    )


def _repeats_evenly(field: _Field, axis: Axis) -> bool:
    return len(field.distinct) * len(axis.keys) == len(field.cells)


def _scenario_fields(fields: list[_Field], keys: tuple[_Field, ...]) -> list[_Field]:
    """Those that label rows, without a running number, which would make each row a scenario."""
    fields = [f for f in fields if not f.is_fractional and len(f.distinct) < len(f.cells)]
    # A field that follows from the key, such as a region's country, says nothing of the scenario.
    count = len(_coded(keys, len(keys[0].cells))[0])
    fields = [f for f in fields if len(_coded([f, *keys], len(f.cells))[0]) > count]
    for field in fields:
        if len(field.distinct) * count == len(_coded([field, *keys], 0)[0]) == len(field.cells):
            return [field]
    return fields


def _coded(fields: Sequence[_Field], length: int) -> tuple[list[Any], Ints]:
    """The distinct labels that some fields spell, in order of appearance, and each row's."""
    columns = [field.cells.tolist() for field in fields]
    rows: list[Any] = columns[0] if len(columns) == 1 else list(zip(*columns)) or [0] * length
    codes: dict[Any, int] = {}
    numbers = np.array([codes.setdefault(row, len(codes)) for row in rows], dtype=int)
    return list(codes), numbers


def _pivot(
    keys: tuple[_Field, ...],
    scenario: list[_Field],
    value: _Field,
    others: list[_Field],
    axis: Axis,
    title: str,
) -> Rows:
    length = len(value.cells)
    (labels, columns), (scenarios, rows) = _coded(keys, length), _coded(scenario, length)
    key_names, scenario_names = ([field.name for field in part] for part in (keys, scenario))
    pairing = match(labels, axis, f"the column {listed(key_names)} of {title}", Leeway.EXTRA)
    counts, source = np.zeros((2, len(scenarios), len(labels)), dtype=int)
    np.add.at(counts, (rows, columns), 1)
    source[rows, columns] = np.arange(length)
    counts, source = counts[:, pairing.positions], source[:, pairing.positions]

    def place(row: int, column: int) -> str:
        where = f" in scenario {shown(scenarios[row])}" if scenario else ""
        return f"In the long table of {title}, {shown(axis.keys[column])}{where}"

    if (counts != 1).any():
        row, column = np.argwhere(counts != 1)[0].tolist()
        raise LabelError(
            f"{place(row, column)} has {counts[row, column] or 'no'} rows, but needs one. The "
            f"scenarios were read from {listed(scenario_names) or 'no column'}; to choose "
            "another column, name it 'scenario'."
        )
    values = as_numbers(value.cells[source], lambda *at: f"{place(*at)} (column {value.name!r})")
    note = (
        f"{title} was read as a long table: scenarios from {listed(scenario_names) or 'no column'}"
        f", the index from {listed(key_names)}, values from {shown(value.name)}."
    )
    if unused := [*(f.name for f in others if f not in scenario), *pairing.left_out]:
        note += f" Left out: {listed(unused)}."
    row_labels = scenarios if scenario else None
    return Rows(title, values, row_labels, tuple(scenario_names), (note,), unused)
