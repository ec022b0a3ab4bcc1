"""Reads a first-stage decision from a file."""

import ast
import csv
import io
import json
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from pyomo_asaa.errors import AsaaError
from pyomo_asaa.frontends.smps.text import parse_number
from pyomo_asaa.result import Result
from pyomo_asaa.support.names import split_name

# A value's line, variable, index and text
_Cell = tuple[int, str, tuple[Any, ...], str]


def read_decision(path: str, names: Sequence[str], hidden: Collection[str]) -> dict[str, Any]:
    """Values by name, from a saved result, a JSON object, a frame, or mpi-sppy's `.npy` or `.csv`.

    mpi-sppy's files leave out the `hidden` names.
    """
    try:
        if path.lower().endswith(".npy"):
            values = np.load(path, allow_pickle=False)
            names = [name for name in names if name not in hidden]
            if values.shape != (len(names),):
                raise ValueError(f"it has shape {values.shape}; {len(names)} values are needed")
            return dict(zip(names, values.tolist()))
        data = Path(path).read_bytes()
        if path.lower().endswith(".csv"):
            text = data.decode(json.detect_encoding(data))
            return _from_frame(text, names) or _from_lines(text)
        document = json.loads(data)
        if not isinstance(document, dict):
            raise ValueError("it holds no JSON object of names and values")
        return Result.load(path).x if isinstance(document.get("format"), str) else document
    except (OSError, ValueError, EOFError, csv.Error) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise AsaaError(f"Cannot read a decision from {path}: {cause}.") from None


def _from_frame(text: str, names: Sequence[str]) -> dict[str, Any] | None:
    """The values in either form of `Result.to_frame`, if the file has the heading of one."""
    for separator in ",;\t":
        reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator)
        stripped = ((reader.line_num, [cell.strip() for cell in row]) for row in reader)
        rows = {line: row for line, row in stripped if any(row)}
        if len(rows) < 2 or len(set(map(len, rows.values()))) > 1:
            continue
        columns = [(column[0], column[1:]) for column in zip(*rows.values()) if any(column)]
        lines = list(rows)[1:]
        if cells := _long_cells(dict(columns), lines):
            return _gathered(cells)
        if cells := _wide_cells(columns, lines, names):
            return _gathered(cells, set(names))
    return None


def _long_cells(columns: dict[str, tuple[str, ...]], lines: list[int]) -> list[_Cell]:
    """From a row for each name."""
    if {"name", "value"} <= columns.keys():
        rows = zip(lines, columns["name"], columns["value"])
        return [(line, name.removeprefix("'"), (), value) for line, name, value in rows]
    if {"variable", "index", "value"} <= columns.keys():
        keys = (_key([index]) for index in columns["index"])
        return list(zip(lines, columns["variable"], keys, columns["value"]))
    return []


def _wide_cells(
    columns: list[tuple[str, tuple[str, ...]]], lines: list[int], names: Sequence[str]
) -> list[_Cell]:
    """From a column for each variable. The other columns hold the index."""
    if parse_number(columns[-1][0]) is not None:  # so the first line is no heading
        return []
    variables = {split_name(name)[0] for name in names}
    # A heading such as "b[1].x" stands for the part of "b.x" whose index begins with 1.
    split = [(*split_name(re.sub(r"\[[:*]\]", "", title)), cells) for title, cells in columns]
    levels = [cells for name, _, cells in split if name not in variables]
    return [
        (line, name, (*start, *_key([level[k] for level in levels])), cells[k])
        for name, start, cells in split
        if name in variables
        for k, line in enumerate(lines)
        if cells[k]
    ]


def _key(cells: list[str]) -> tuple[Any, ...]:
    """An index. pandas writes a tuple in one cell as Python would."""
    if len(cells) == 1 and cells[0].startswith("("):
        with suppress(ValueError, SyntaxError):
            if isinstance(key := ast.literal_eval(cells[0]), tuple):
                return key
    return tuple(cells) if any(cells) else ()


def _gathered(cells: list[_Cell], scalars: Collection[str] = ()) -> dict[str, Any]:
    """For each variable a number, or a mapping by index."""
    values: dict[str, dict[Any, float]] = {}
    for line, name, key, text in cells:
        label = None if name in scalars or not key else key[0] if len(key) == 1 else key
        if label in values.setdefault(name, {}):
            raise ValueError(f"line {line} gives {name!r} a second value")
        try:
            values[name][label] = float(text)
        except ValueError:
            raise ValueError(
                f"line {line} has {text!r}, not a number with a decimal point"
            ) from None
    return {name: own[None] if list(own) == [None] else own for name, own in values.items()}


def _from_lines(text: str) -> dict[str, float]:
    """Lines of a name and a value, perhaps after `ROOT` and below a heading.

    A name may hold commas of its own, as in mpi-sppy's files, which have no quoting.
    """
    numbered = enumerate((line.strip().rstrip(",;") for line in text.splitlines()), 1)
    lines = [(n, line) for n, line in numbered if line and not line.lstrip('"').startswith("#")]
    separator = next((s for s in ";\t" if all(s in line for _, line in lines)), ",")
    values: dict[str, float] = {}
    for number, line in lines:
        *cells, value = line.split(separator)
        if len(cells) > 1 and cells[0].strip().strip('"') == "ROOT":
            del cells[0]
        name = separator.join(cells).strip().strip('"').strip().removeprefix("'")
        value = value.strip().strip('"')
        if number == lines[0][0] and not any(map(str.isdigit, value)):
            continue
        try:
            if not name or name in values:
                raise ValueError
            values[name] = float(value)
        except ValueError:
            raise ValueError(
                f"line {number} is not a new name, then a number with a decimal point"
            ) from None
    return values
