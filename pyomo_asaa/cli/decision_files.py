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

from pyomo_asaa.errors import AsaaError, warn
from pyomo_asaa.frontends.labels.spelling import compact, plain
from pyomo_asaa.frontends.smps.text import TextFile, parse_number
from pyomo_asaa.result import Result
from pyomo_asaa.support.names import split_name

# A value's line, variable, index and text
_Cell = tuple[int, str, tuple[Any, ...], str]

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt")
_SEPARATORS = ",;\t|"
_STATED_SEPARATOR = re.compile(r'\A\s*"?sep=(.)"?[ \t,;]*$', re.IGNORECASE | re.MULTILINE)
_MOST_TITLE_LINES = 10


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
        if path.lower().endswith(_TABLE_SUFFIXES) and not data.lstrip().startswith(b"{"):
            return _from_table(TextFile(Path(path), None), names)
        document = json.loads(data)
        if not isinstance(document, dict):
            raise ValueError("it holds no JSON object of names and values")
        return Result.load(path).x if isinstance(document.get("format"), str) else document
    except (OSError, ValueError, EOFError, csv.Error) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise AsaaError(f"Cannot read a decision from {path}: {cause}.") from None


def _from_table(file: TextFile, names: Sequence[str]) -> dict[str, Any]:
    text, separators = file.text(), _SEPARATORS
    if stated := _STATED_SEPARATOR.match(text):  # a hint for spreadsheets
        text, separators = "\n" * stated[0].count("\n") + text[stated.end() :], stated[1]
    values = _from_frame(text, separators, names) or _from_lines(text, separators, names)
    for note in file.notes:
        warn(note.replace("give the encoding", "save it as UTF-8"))
    return values


def _from_frame(text: str, separators: str, names: Sequence[str]) -> dict[str, Any] | None:
    """The values in either form of `Result.to_frame`, if the file has the heading of one."""
    variables = {split_name(name)[0] for name in names}
    for separator in separators:
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        stripped = ((reader.line_num, [cell.strip() for cell in row]) for row in reader)
        rows = [(line, row) for line, row in stripped if any(row)]
        for k, (_, heading) in enumerate(rows[: min(_MOST_TITLE_LINES, len(rows) - 1)]):
            if parse_number([cell for cell in heading if cell][-1]) is not None:
                continue
            below = [(line, row) for line, row in rows[k + 1 :] if row != heading]
            lines, columns = [line for line, _ in below], _columns(heading, below)
            if cells := _long_cells(columns, lines):
                return _gathered(cells)
            if cells := _wide_cells(columns, lines, variables):
                return _gathered(cells, set(names))
    return None


def _columns(heading: list[str], rows: list[tuple[int, list[str]]]) -> list[tuple[str, list[str]]]:
    """Each title with its cells. There are none unless the heading spans the rows."""
    if any(any(row[len(heading) :]) for _, row in rows):
        return []
    padded = [row + [""] * len(heading) for _, row in rows]
    columns = [(title, [row[k] for row in padded]) for k, title in enumerate(heading)]
    return [(title, cells) for title, cells in columns if title or any(cells)]


def _long_cells(titled: list[tuple[str, list[str]]], lines: list[int]) -> list[_Cell]:
    """From a row for each name."""
    columns = {plain(title): cells for title, cells in titled}
    if {"name", "value"} <= columns.keys():
        rows = zip(lines, columns["name"], columns["value"])
        return [(line, name.removeprefix("'"), (), value) for line, name, value in rows]
    if {"variable", "index", "value"} <= columns.keys():
        keys = (_key([index]) for index in columns["index"])
        return list(zip(lines, columns["variable"], keys, columns["value"]))
    return []


def _wide_cells(
    columns: list[tuple[str, list[str]]], lines: list[int], variables: set[str]
) -> list[_Cell]:
    """From a column for each variable. The other columns hold the index."""
    spellings = {plain(name): name for name in sorted(variables)} | {v: v for v in variables}
    split = []
    for title, cells in columns:
        # A heading such as "b[1].x" stands for the part of "b.x" whose index begins with 1.
        name, start = split_name(re.sub(r"\[[:*]\]", "", title))
        split.append((spellings.get(name) or spellings.get(plain(name)), start, cells))
    # A title that only names a variable stands above text.
    if not any(name and any(map(_has_number, cells[:1] + cells[-1:])) for name, _, cells in split):
        return []
    levels = [cells for name, _, cells in split if name is None]
    return [
        (line, name, (*start, *_key([level[k] for level in levels])), cells[k])
        for name, start, cells in split
        if name is not None
        for k, line in enumerate(lines)
        if cells[k]
    ]


def _has_number(cell: str) -> bool:
    """It may be written wrongly, as with a decimal comma. An empty cell is no text either."""
    return bool(re.fullmatch(r"[-+\d.,eE ]*", cell))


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
        if (number := parse_number(text)) is None:
            raise ValueError(f"line {line} has {text!r}, not a number with a decimal point")
        values[name][label] = number
    return {name: own[None] if list(own) == [None] else own for name, own in values.items()}


def _from_lines(text: str, separators: str, names: Sequence[str]) -> dict[str, float]:
    """Lines of a name and a value, perhaps after `ROOT` and below a title or a heading.

    A name may hold commas of its own, as in mpi-sppy's files, which have no quoting.
    """
    numbered = enumerate((line.strip().strip(",;| \t") for line in text.split("\n")), 1)
    lines = [(n, line) for n, line in numbered if line.strip('",; \t')]
    lines = [(n, line) for n, line in lines if not line.lstrip('"').startswith("#")]
    last = lines[-1][1] if lines else ""
    # A comma comes last, as it may be part of a name or of a number.
    unquoted = re.sub(r"\[.*\]", "", last)
    separator = next((s for s in separators[::-1] if s in unquoted), separators[0])
    known = set(map(compact, names))
    values: dict[str, float] = {}
    for number, line in lines:
        *cells, text = line.split(separator)
        if len(cells) > 1 and plain(cells[0].strip().strip('"')) == "root":
            del cells[0]
        name = separator.join(cells).strip().strip('"').strip().removeprefix("'")
        value = parse_number(text.strip().strip('"').strip())
        is_title = not values and compact(name) not in known and (value is None or not name)
        if is_title and line != last:
            continue
        if not name or name in values or value is None:
            raise ValueError(f"line {number} is not a new name, then a number with a decimal point")
        values[name] = value
    return values
