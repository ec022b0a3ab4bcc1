"""Reads the MPS files that programs write, a whole section at a time.

Whatever is unusual or wrong is left to the SMPS core reader, which goes line by line and is the
authority on the format. HiGHS is no help here: it takes `2,5` for 2 and `abc` for 0, in silence.
"""

import re
from typing import Any

import numpy as np

from pyomo_asaa.frontends.scenario_files.model_file import ModelFile
from pyomo_asaa.frontends.scenario_files.words import (
    Lines,
    Unusual,
    Words,
    as_numbers,
    as_text,
    positions_in,
    require,
)
from pyomo_asaa.frontends.smps.reader import ranged_side
from pyomo_asaa.frontends.smps.text import MAXIMISING_COMMENT
from pyomo_asaa.model.entries import INFINITE
from pyomo_asaa.solvers.interface import LinearProgram
from pyomo_asaa.support.arrays import Flags, Floats, Ints
from pyomo_asaa.support.deferred import sparse

_COMMENT = re.compile(rb"\n[ \t]*\*[^\n]*")
_ORDER = re.compile(r"(NAME )?(OBJSENSE )?(NAME )?ROWS COLUMNS (RHS )?(RANGES )?(BOUNDS )?ENDATA")
_SENSES = {"MIN": 1.0, "MINIMIZE": 1.0, "MAX": -1.0, "MAXIMIZE": -1.0}
_ROW_TYPES = {kind: number for number, kind in enumerate("NELG")}
_MARKERS = ("'INTEND'", "'INTORG'")
# What each type makes of the lower and the upper bound. NaN stands for the line's own number.
_BOUND_TYPES = {
    "LO": (np.nan, None),
    "UP": (None, np.nan),
    "FX": (np.nan, np.nan),
    "LI": (np.nan, None),
    "UI": (None, np.nan),
    "FR": (-np.inf, np.inf),
    "MI": (-np.inf, None),
    "PL": (None, np.inf),
    "BV": (None, None),
}


def read_plain_mps(data: bytes) -> ModelFile | None:
    """The model in a free-form UTF-8 file, or None if the file is not that plain."""
    try:
        return _model(*_sections(data))
    except Unusual:
        return None


def _sections(data: bytes) -> tuple[dict[str, Lines], float]:
    """Each section's lines, and the objective's sign."""
    comments = _COMMENT.findall(b"\n" + data) if b"*" in data else []
    lines = Lines.of(_COMMENT.sub(b"", b"\n" + data) if comments else data)
    maximises = any(MAXIMISING_COMMENT.match(line.decode().lstrip()) for line in comments)
    headers = np.flatnonzero(lines.are_flush_left())
    titles = as_text(lines.where(headers).field(0))
    require(_ORDER.fullmatch(" ".join(titles)) and headers[0] == 0 and titles.count("NAME") < 2)
    sections = dict.fromkeys(("RHS", "RANGES", "BOUNDS"), lines.where(slice(0)))
    sign = -1.0 if maximises else 1.0
    for title, header, end in zip(titles, headers, [*headers[1:], len(lines.starts)]):
        sections[title] = lines.where(slice(header + 1, end))
        if title == "OBJSENSE":
            words = lines.words(np.arange(lines.starts[header] + 1, lines.starts[end]))
            require((sense := " ".join(as_text(words))) in _SENSES)
            sign = _SENSES[sense]
        else:
            require(end == header + 1 if title == "NAME" else lines.sizes[header] == 1)
    return sections, sign


def _model(sections: dict[str, Lines], sign: float) -> ModelFile:
    listed = sections["ROWS"].of_sizes(2)
    types, rows = positions_in(list(_ROW_TYPES), listed.field(0)), listed.field(1)
    is_free = types == _ROW_TYPES["N"]
    require(is_free.any())
    objective, kept = int(is_free.argmax()), np.flatnonzero(~is_free)
    columns, matrix, marked = _columns(sections["COLUMNS"].of_sizes(3, 5), rows)
    lower, upper, integer = _bounds(sections["BOUNDS"].of_sizes(3, 4), columns, marked)
    rhs, widths = _by_row(sections["RHS"], rows, 0.0), _by_row(sections["RANGES"], rows, np.nan)
    sides = _side(types, rhs, widths, -1.0)[kept], _side(types, rhs, widths, 1.0)[kept]
    cost = sign * matrix[[objective]].toarray()[0]
    lp = LinearProgram(cost, lower, upper, matrix[kept], *sides, integer)
    return ModelFile(lp, -sign * rhs[objective], sign, as_text(columns), as_text(rows[kept]))


def _pairs(lines: Lines, rows: Words) -> tuple[Ints, Ints, Floats]:
    """The line, the row and the value of each pair that follows a line's first word."""
    line = np.append(np.arange(len(lines.starts)), np.flatnonzero(lines.sizes == 5))
    places = np.append(lines.starts + 1, lines.starts[lines.sizes == 5] + 3)
    return line, positions_in(rows, lines.words(places)), as_numbers(lines.words(places + 1))


def _columns(lines: Lines, rows: Words) -> tuple[Words, Any, Flags]:
    """The columns' names, the matrix of all rows, and the columns between integer markers."""
    is_marker = (lines.field(1) == b"'MARKER'") & (lines.sizes == 3)
    states = np.append(0, positions_in(_MARKERS, lines.where(is_marker).field(2)))
    is_marked, lines = states[np.cumsum(is_marker)][~is_marker] > 0, lines.where(~is_marker)
    names = lines.field(0)
    is_new = np.append(True, names[1:] != names[:-1])[: len(names)]
    columns, numbers = names[is_new], np.cumsum(is_new) - 1
    line, row, values = _pairs(lines, rows)
    matrix = sparse.csr_array((values, (row, numbers[line])), (len(rows), len(columns)))
    require(matrix.nnz == len(values) and (np.abs(values) < INFINITE).all())
    return columns, matrix, np.bincount(numbers[is_marked], minlength=len(columns)) > 0


def _by_row(lines: Lines, rows: Words, default: float) -> Floats:
    """The right-hand sides or the ranges."""
    by_row = np.full(len(rows), default)
    if len(sets := lines.of_sizes(3, 5).field(0)):
        _, row, values = _pairs(lines, rows)
        require((sets == sets[0]).all() and np.bincount(row).max() == 1)
        by_row[row] = values
    return by_row


def _side(types: Ints, rhs: Floats, widths: Floats, direction: float) -> Floats:
    """The rows' lower (-1) or upper (1) sides."""
    open_type = "L" if direction < 0 else "G"
    side = np.where(types == _ROW_TYPES[open_type], direction * np.inf, rhs)
    for kind in ("E", open_type):
        ranged = (types == _ROW_TYPES[kind]) & ~np.isnan(widths)
        side[ranged] = ranged_side(kind, direction, rhs[ranged], widths[ranged])
    return side


def _bounds(lines: Lines, columns: Words, marked: Flags) -> tuple[Floats, Floats, Flags]:
    sets = lines.field(1)
    require((sets == sets[:1]).all())
    types = positions_in(list(_BOUND_TYPES), lines.field(0))
    column, stated = positions_in(columns, lines.field(2)), np.full(len(types), np.nan)
    stated[lines.sizes == 4] = as_numbers(lines.where(lines.sizes == 4).field(3))
    lower, upper = bounds = np.full((2, len(columns)), np.nan)
    for bound, effects in zip(bounds, zip(*_BOUND_TYPES.values())):
        sets_it = np.array([effect is not None for effect in effects])[types]
        fixed = np.array(effects, dtype=float)[types]
        values = np.where(np.isnan(fixed), stated, fixed)[sets_it]
        require(not np.isnan(values).any())
        bound[column[sets_it]] = values  # of several lines for one column, the last stands
    binary = column[types == list(_BOUND_TYPES).index("BV")]
    lower[binary], upper[binary] = np.fmax(lower[binary], 0.0), np.fmin(upper[binary], 1.0)
    # Readers differ on these two, so the user must be told how they were read.
    require(not (np.isnan(lower) & ((upper < 0) | (marked & np.isnan(upper)))).any())
    integer = marked.copy()
    integer[column[np.array([kind in ("LI", "UI", "BV") for kind in _BOUND_TYPES])[types]]] = True
    return np.where(np.isnan(lower), 0.0, lower), np.where(np.isnan(upper), np.inf, upper), integer
