"""Leaves out the empty rows that spreadsheets leave in a table, and that pandas reads as NaN."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pyomo_asaa.frontends.labels.containers import is_frame, is_series, labels_of
from pyomo_asaa.support.arrays import Flags


def without_empty_rows(given: Any) -> Any:
    """A frame or a Series without them. Anything else is returned as it is."""
    return without_shared_empty_rows([given])[0]


def without_shared_empty_rows(tables: Sequence[Any]) -> list[Any]:
    """Of tables that list the same scenarios, and may be columns of one file.

    One empty cell is a missing number, which must be reported. So a row is empty only if it has
    two cells or more, with its label and with the same row of the other tables.
    """
    own = [_blanks(table) if is_frame(table) or is_series(table) else None for table in tables]
    kept = []
    for table, blanks in zip(tables, own):
        if blanks is None:
            kept.append(table)
            continue
        if blanks.shape[1] < 2:
            blanks = np.hstack(
                [part for part in own if part is not None and len(part) == len(table)]
            )
        kept.append(_without(table, blanks.all(axis=1) & (blanks.shape[1] > 1)))
    return kept


def _blanks(table: Any) -> Flags:
    """For each cell, and for each level of a row's label, whether it is empty."""
    frame, index = table.to_frame() if is_series(table) else table, table.index
    levels = () if _is_counted(index) else map(index.get_level_values, range(index.nlevels))
    if all(dtype.kind != "O" for dtype in frame.dtypes):  # such a table may be very wide
        return np.column_stack([frame.isna().to_numpy(bool), *map(_blank_cells, levels)])
    columns = (column for _, column in frame.items())
    return np.column_stack([_blank_cells(cells) for cells in (*columns, *levels)])


def _blank_cells(cells: Any) -> Flags:
    blank = np.array(cells.isna(), dtype=bool)
    if cells.dtype.kind == "O":
        blank |= np.array([isinstance(c, str) and not c.strip() for c in cells.tolist()], bool)
    return blank


def _is_counted(index: Any) -> bool:
    return labels_of(index) is None


def _without(table: Any, rows: Flags) -> Any:
    if not rows.any():
        return table
    kept = table.iloc[~rows]
    return kept.reset_index(drop=True) if _is_counted(table.index) else kept
