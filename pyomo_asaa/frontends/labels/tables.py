"""Any table of scenarios, as numbers with a row per scenario and a column per element."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pyomo_asaa.errors import ModelError, warn
from pyomo_asaa.frontends.labels.containers import (
    Entries,
    as_numbers,
    cells_of,
    entries_of,
    is_frame,
    is_number,
    is_series,
    labels_of,
)
from pyomo_asaa.frontends.labels.empty_rows import without_empty_rows
from pyomo_asaa.frontends.labels.long_tables import SCENARIO_HEADERS, read_long
from pyomo_asaa.frontends.labels.matching import (
    SAVED_INDEX,
    Axis,
    LabelError,
    Leeway,
    count_matched,
    match,
    require_shape,
)
from pyomo_asaa.frontends.labels.rows import Rows
from pyomo_asaa.frontends.labels.spelling import listed, parts_of, plain, shown


def read_table(given: Any, axis: Axis, title: str, count: int | None = None) -> Rows:
    """Read the scenarios of one component.

    Args:
        given: A DataFrame (wide or long), a Series, a list of labelled rows, or an array.
        axis: The component's index.
        title: The component's name in messages.
        count: The number of scenarios that it must have, if that is known.

    Returns:
        The numbers, the rows' labels, and notes on what was left out.

    Raises:
        ModelError: The labels or the shape do not fit, or a cell is not a number.
    """
    given = without_empty_rows(given)
    if is_frame(given):
        rows = _from_frame(given, axis, title)
    elif is_series(given) or isinstance(given, Mapping):
        rows = _from_entries(given, axis, title, count)
    elif isinstance(given, list | tuple) and given and _is_labelled_row(given[0]):
        rows = _from_records(given, axis, title)
    elif names := _column_names(given):
        cells = np.array([np.asarray(given[name]).tolist() for name in names], dtype=object)
        rows = _from_columns(Entries(names, cells.T), None, axis, title)
    else:
        rows = _from_array(given, axis, title, count)
    if not len(rows.values) or count not in (None, len(rows.values)):
        raise _wrong_shape(rows.values.shape, axis, title, count)
    return rows


def _is_labelled_row(row: Any) -> bool:
    return isinstance(row, Mapping) or is_series(row)


def _column_names(given: Any) -> list[Any]:
    """Those of a structured array, or of another library's data frame."""
    names = getattr(getattr(given, "dtype", None), "names", None)
    return list(names or getattr(given, "columns", ()))


def _wrong_shape(shape: Sequence[int], axis: Axis, title: str, count: int | None) -> LabelError:
    return LabelError(
        f"{title} needs {count or 'one or more'} row(s), one per scenario, of {len(axis.keys)} "
        f"value(s) each; it got an array of shape {tuple(shape)}."
    )


def _from_array(given: Any, axis: Axis, title: str, count: int | None) -> Rows:
    try:
        table = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise ModelError(
            f"{title} needs a frozen scipy.stats distribution, such as norm(100, 20), or "
            f"an array of numbers with a row per scenario; it got {given!r:.80}."
        ) from None
    if np.ma.isMaskedArray(given):
        table[np.ma.getmaskarray(given)] = np.nan
    rows, width = count or (len(table) if table.ndim else 0), len(axis.keys)
    has_rows = table.shape[:1] == (rows,)
    if not rows or table.size != rows * width or not (has_rows or rows == 1):
        raise _wrong_shape(table.shape, axis, title, count)
    require_shape(table.shape[has_rows:], axis, f"a scenario of {title}")
    match(None, axis, f"the values of {title}")
    table = table.reshape(rows, width)
    if np.isnan(table).any():
        row, column = np.argwhere(np.isnan(table))[0]
        key = axis.keys[column]
        name = axis.name if key is None else f"{axis.name}[{','.join(map(str, parts_of(key)))}]"
        raise ModelError(f"{name!r} is NaN in scenario {row}.")
    return Rows(title, table)


def _from_entries(given: Any, axis: Axis, title: str, count: int | None) -> Rows:
    """A scalar's scenarios, a long table, or one scenario of an indexed component."""
    labels, cells, levels = entries = entries_of(given)
    if len(axis.keys) == 1 and (count != 1 or len(cells) == 1):
        values = as_numbers(
            cells, lambda row: f"In {title}, row {shown(labels[row] if labels else row)}"
        )
        return Rows(title, values[:, None], labels, levels)
    if labels is None:
        return _from_array(cells, axis, title, count)
    if scenarios := by_scenario(given, axis):
        rows = _from_records(list(scenarios.values()), axis, title)
        return rows._replace(labels=list(scenarios))
    if len(levels) > 1 and count_matched(labels, axis) < len(axis.keys):
        long = read_long(given.to_frame("value"), axis, title)
        if long is not None:
            return long
    if count != 1 and not count_matched(labels, axis):
        raise _wrong_shape(cells.shape, axis, title, count)
    return _from_columns(entries._replace(values=cells[None, :]), None, axis, title)


def by_scenario(given: Any, axis: Axis) -> Mapping[Any, Any] | None:
    """The scenarios of `{scenario: {index: value}}` or of `{(scenario, index): value}`.

    In the second form the scenario may stand in any place. Other data gives None.
    """
    if not isinstance(given, Mapping) or not given or count_matched(list(given), axis):
        return None
    if all(map(_is_labelled_row, given.values())):
        return given
    if any(len(parts_of(key)) != axis.depth + 1 for key in given):
        return None
    readings = []
    for place in range(axis.depth + 1):
        scenarios: dict[Any, dict[Any, Any]] = {}
        for key, value in given.items():
            parts = parts_of(key)
            scenarios.setdefault(parts[place], {})[parts[:place] + parts[place + 1 :]] = value
        rest = list(next(iter(scenarios.values())))
        if len(rest) == len(axis.keys) == count_matched(rest, axis):
            readings.append(scenarios)
    return readings[0] if len(readings) == 1 else None


def _from_records(records: Sequence[Any], axis: Axis, title: str) -> Rows:
    rows = [read_table(record, axis, title, 1) for record in records]
    notes = tuple(dict.fromkeys(note for row in rows for note in row.notes))
    return Rows(title, np.concatenate([row.values for row in rows]), notes=notes)


def _from_frame(frame: Any, axis: Axis, title: str) -> Rows:
    labels, width = labels_of(frame.columns), len(axis.keys)
    rows = entries_of(frame.index.to_series())
    if labels is None and _is_reordered_count(axis, frame.shape[1]):
        labels = list(range(width))
        warn(
            f"The columns of {title} are numbered from 0, and so is its index, in another order. "
            "They are read as labels; pass an array to have them read by position."
        )
    matched = 0 if labels is None else count_matched(labels, axis)
    if not matched and width > 1 and frame.shape[1] > 1:
        _refuse_transposed(frame, rows.labels, axis, title)
    if not matched and width == 1 and labels and len(labels) == 2:
        named = [label for label in labels if plain(label) in SCENARIO_HEADERS]
        if named:  # a scalar's long table
            return _from_frame(frame.set_index(named[0]), axis, title)
    is_one_column = width == 1 and (frame.shape[1] == 1 or axis.keys[0] is None)
    if matched < width and not is_one_column and (labels is not None or frame.shape[1] != width):
        long = read_long(frame, axis, title)
        if long is not None:
            return long
    if labels is None and frame.shape[1] != width:
        raise _wrong_shape(frame.shape, axis, title, None)
    if rows.labels is None and labels is not None and matched == width < len(labels):
        used = set(match(labels, axis, f"the columns of {title}").positions.tolist())
        rows = scenario_column(frame, [k for k in range(len(labels)) if k not in used])
    columns = Entries(labels, cells_of(frame), tuple(frame.columns.names))
    return _from_columns(columns, rows.labels, axis, title)._replace(levels=rows.levels)


def _is_reordered_count(axis: Axis, columns: int) -> bool:
    keys = list(axis.keys)
    return keys != list(range(columns)) and set(keys) == set(range(columns))


def _refuse_transposed(frame: Any, rows: list[Any] | None, axis: Axis, title: str) -> None:
    if rows is None or len(rows) != len(axis.keys) or count_matched(rows, axis) < len(rows):
        return
    if frame.shape[1] != len(rows) or not all(map(is_number, rows)):
        raise LabelError(
            f"The rows of {title} carry its index ({listed(rows)}), but a table needs a row per "
            "scenario and a column per element. Transpose it with `.T`."
        )


def scenario_column(frame: Any, spare: Sequence[int]) -> Entries:
    """The rows' labels, from the spare column that is named for them or holds distinct names."""
    columns = [frame.iloc[:, position] for position in spare]
    named = [column for column in columns if plain(column.name) in SCENARIO_HEADERS]
    for column in named or columns:
        labels = column.tolist()
        is_names = column.name == SAVED_INDEX or not any(map(is_number, labels))
        counts = not named and labels == list(range(len(labels)))
        if named or (is_names and not counts and len(set(labels)) == len(labels)):
            return Entries(labels, None, (column.name,))
    return Entries(None, None)


def _from_columns(columns: Entries, rows: list[Any] | None, axis: Axis, title: str) -> Rows:
    labels, cells, levels = columns
    # A column of dates or names stands for no element, even if it makes the count right.
    has_text = cells.dtype == object and len(cells) > 0 and len(axis.keys) > 1
    has_text = has_text and not all(any(map(is_number, column)) for column in cells.T)
    leeway = Leeway.EXTRA if has_text else Leeway.EXTRA | Leeway.POSITION
    positions, left_out = match(labels, axis, f"the columns of {title}", leeway, levels)

    def place(row: int, column: int) -> str:
        header = labels[positions[column]] if labels else column
        return f"In {title}, column {shown(header)}, row {shown(rows[row] if rows else row)}"

    notes = (f"Left out of {title}: {listed(left_out)}.",) if left_out else ()
    return Rows(title, as_numbers(cells[:, positions], place), rows, (), notes, left_out)


def read_vector(given: Any, axis: Axis, what: str) -> Rows:
    """One value for each element, from a Series, a mapping, or a frame that spans two levels."""
    given = without_empty_rows(given)
    if is_frame(given) and 1 not in given.shape:
        cells = cells_of(given)
        if labels_of(given.index) is None and labels_of(given.columns) is None:
            return _from_array(cells, axis, what, 1)
        labels = [(row, column) for row in given.index.tolist() for column in given.columns]
        entries = Entries(labels, cells.ravel(), (*given.index.names, *given.columns.names))
    elif is_frame(given):
        entries = entries_of(given.iloc[:, 0] if given.shape[1] == 1 else given.iloc[0])
    else:
        entries = entries_of(given)
    if entries.labels is None:
        return _from_array(entries.values, axis, what, 1)
    positions, left_out = match(entries.labels, axis, what, levels=entries.levels)
    values = as_numbers(entries.values[positions], lambda k: f"In {what}, {shown(axis.keys[k])}")
    notes = (f"Left out of {what}: {listed(left_out)}.",) if left_out else ()
    return Rows(what, values[None, :], notes=notes)
