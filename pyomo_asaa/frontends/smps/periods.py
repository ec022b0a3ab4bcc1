"""The time file: which columns and rows belong to which period."""

from typing import NamedTuple

from pyomo_asaa.errors import suggestion
from pyomo_asaa.frontends.smps.core import Core
from pyomo_asaa.frontends.smps.text import Record, TextFile

_HEADERS = {"PERIODS": 1, "ROWS": 0, "COLUMNS": 0, "NAME": 1}


class Periods(NamedTuple):
    names: list[str]
    first_columns: list[str]
    first_rows: set[str]


def read_periods(file: TextFile, core: Core) -> Periods:
    sections: dict[str, list[Record]] = {"PERIODS": [], "ROWS": [], "COLUMNS": []}
    section, record = None, Record(file.path, 1, None, [])
    for record in file.records(_HEADERS, "TIME"):
        if record.section:
            section = record.section
        elif section in sections:
            sections[section].append(record)
        else:
            raise record.error("expected the section PERIODS. Is this the time file?")
    lines = sections["PERIODS"]
    if len(lines) > 2:
        raise lines[2].error(
            f"the problem has {len(lines)} stages (periods); only two stages are supported. "
            "Merge the later periods into the second if their data are revealed together."
        )
    if len(lines) < 2:
        raise record.error(f"a two-stage problem needs two periods, and {len(lines)} are given.")
    periods = _explicit(sections, core) if sections["COLUMNS"] else _implicit(lines, core)
    first_columns = set(periods.first_columns)
    for (row, column), value in core.cells.items():
        constrains = value and row in periods.first_rows and core.rows[row] != "N"
        if constrains and column not in first_columns:
            raise lines[1].error(
                f"the first-period row {row!r} uses the second-period column {column!r}. "
                "Move the row to the second period."
            )
    return periods


def _implicit(lines: list[Record], core: Core) -> Periods:
    """Each period is named with its first column and row, in the core's order."""
    for record in lines:
        if len(record.fields) < 2:
            record.expect((3,), "a column, a row and a period name")
        core.column(record, record.fields[0])
        core.row(record, record.fields[1])
    columns, rows = list(core.columns), list(core.rows)
    first, second = (record.fields for record in lines)
    if columns.index(first[0]) >= columns.index(second[0]):
        raise lines[1].error("the second period must start at a later column than the first.")
    if columns.index(first[0]) > 0:
        raise lines[0].error(f"the first period must start at the first column, {columns[0]!r}.")
    # The objective's place among the rows says nothing about the periods.
    split = 0 if core.rows[second[1]] == "N" else rows.index(second[1])
    names = [" ".join(first[2:]), " ".join(second[2:])]
    return Periods(names, columns[: columns.index(second[0])], set(rows[:split]))


def _explicit(sections: dict[str, list[Record]], core: Core) -> Periods:
    names = [" ".join(record.fields) for record in sections["PERIODS"]]
    if names[0] == names[1]:
        raise sections["PERIODS"][1].error("the two periods have the same name.")
    in_first: dict[str, dict[str, bool]] = {"ROWS": {}, "COLUMNS": {}}
    for section, known in (("ROWS", core.row), ("COLUMNS", core.column)):
        for record in sections[section]:
            period = " ".join(record.fields[1:])
            if period not in names:
                raise record.error(f"unknown period {period!r}.{suggestion(period, names)}")
            in_first[section][known(record, record.fields[0])] = period == names[0]
    for column in core.columns:
        if column not in in_first["COLUMNS"]:
            raise sections["COLUMNS"][-1].error(f"column {column!r} is given no period.")
    columns = [column for column in core.columns if in_first["COLUMNS"][column]]
    if not columns:
        raise sections["COLUMNS"][-1].error("the first period has no column.")
    return Periods(names, columns, {row for row, first in in_first["ROWS"].items() if first})
