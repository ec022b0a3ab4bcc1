"""Lines up the scenarios of several tables with each other and with their probabilities."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pyomo_asaa.errors import ModelError, warn
from pyomo_asaa.frontends.labels.containers import (
    Entries,
    as_numbers,
    cells_of,
    entries_of,
    is_frame,
    labels_of,
)
from pyomo_asaa.frontends.labels.empty_rows import without_empty_rows
from pyomo_asaa.frontends.labels.matching import Axis, Leeway, match
from pyomo_asaa.frontends.labels.spelling import listed, plain, shown
from pyomo_asaa.support.arrays import Floats

PROBABILITY_HEADERS = ("probability", "probabilities", "prob")
_PROBABILITIES = "probabilities"


class Rows(NamedTuple):
    """Numbers with a row per scenario. `title` names them in messages."""

    title: str
    values: Floats
    labels: list[Any] | None = None
    levels: tuple[Any, ...] = ()
    notes: tuple[str, ...] = ()
    left_out: Sequence[Any] = ()


def align(tables: Sequence[Rows]) -> tuple[list[Floats], list[Any] | None]:
    """The tables' values in the row order of the first that has labels, and those labels."""
    leader = next((table for table in tables if table.labels is not None), tables[0])
    axis = Axis(leader.labels or (), levels=leader.levels)
    aligned, reordered = [], False
    for table in tables:
        values = table.values
        if table.labels is not None and table is not leader:
            what = f"the rows of {table.title}, compared with those of {leader.title},"
            order = match(table.labels, axis, what, Leeway.POSITION, table.levels).positions
            values, reordered = values[order], reordered or bool((np.diff(order) < 0).any())
        if len(values) != len(tables[0].values):
            raise ModelError(
                f"{table.title} has {len(values)} scenarios but {tables[0].title} has "
                f"{len(tables[0].values)}. Arrays list the same scenarios, row by row."
            )
        aligned.append(values)
    bare = next((table for table in tables if table.labels is None), None)
    if bare is not None and (reordered or _is_shuffled_count(axis.keys)):
        warn(
            f"The rows of {bare.title} have no labels, so they are paired by position with those "
            f"of {leader.title}: {listed(axis.keys)}. Label them if that is not meant."
        )
    if tables[-1].title != _PROBABILITIES:
        _warn_of_unused_probabilities(tables)
    return aligned, leader.labels


def _warn_of_unused_probabilities(tables: Sequence[Rows]) -> None:
    for table in tables:
        if unused := [label for label in table.left_out if plain(label) in PROBABILITY_HEADERS]:
            warn(
                f"The column {listed(unused)} of {table.title} is left out, and the scenarios are "
                "equally likely. To weight them, pass it as `probabilities`."
            )


def _is_shuffled_count(labels: Sequence[Any]) -> bool:
    """Whether these are a default index after sorting, which pandas itself would align."""
    count = list(range(len(labels)))
    return list(labels) != count and set(labels) == set(count)


def probability_rows(given: Any) -> Rows:
    """Probabilities from a list, a mapping, a Series, or a DataFrame of labels and numbers."""
    given = without_empty_rows(given)
    labels, cells, levels = _probability_column(given) if is_frame(given) else entries_of(given)
    if labels is None:
        try:
            cells = np.array(cells, dtype=float).ravel()
        except (TypeError, ValueError):
            raise ModelError(f"probabilities must be numbers, not {given!r:.80}.") from None

    def place(row: int) -> str:
        return f"Among the probabilities, that of {shown(labels[row] if labels else row)}"

    return Rows(_PROBABILITIES, as_numbers(cells, place), labels, levels)


def _probability_column(frame: Any) -> Entries:
    if len(frame) == 1 and all(dtype.kind == "f" for dtype in frame.dtypes):
        return Entries(labels_of(frame.columns), cells_of(frame)[0], tuple(frame.columns.names))
    columns = [column for column in frame.columns if plain(column) in PROBABILITY_HEADERS]
    columns = columns or [c for c, dtype in frame.dtypes.items() if dtype.kind == "f"]
    if frame.shape[1] == 1:
        return entries_of(frame.iloc[:, 0])
    if len(columns) != 1 or frame.shape[1] > 2:
        raise ModelError(
            f"probabilities has the columns {listed(list(frame.columns))}. Give one Series, as in "
            "frame.set_index('scenario')['probability']."
        )
    return entries_of(frame.set_index(frame.columns.drop(columns)[0])[columns[0]])


def probabilities_for(given: Any, scenarios: Axis) -> Floats:
    """The probabilities of the scenarios of an index, in its order and as they were given."""
    rows = probability_rows(given)
    if rows.labels is None and len(rows.values) != len(scenarios.keys):
        raise ModelError(
            f"There are {len(rows.values)} probabilities for {len(scenarios.keys)} scenarios."
        )
    pairing = match(rows.labels, scenarios, "probabilities", Leeway.POSITION, rows.levels)
    return rows.values[pairing.positions]
