"""Lines up the scenarios' models by name, and keeps only the numbers in which they differ.

An entry is known here by one integer, its code, so that no step takes Python time for each entry.
"""

from collections.abc import Sequence
from itertools import repeat
from typing import NamedTuple

import numpy as np
from pyomo.common.gc_manager import PauseGC

from pyomo_asaa.frontends.scenario_files.model_file import ModelFile
from pyomo_asaa.model.entries import INFINITE, Key, Kind, absent_value, clean_values
from pyomo_asaa.support.arrays import Flags, Floats, Ints

# A code holds the kind, the column's number and the row's, so codes sort in that order.
_BITS = 30
_MASK = 2**_BITS - 1
_ABSENT = np.array([absent_value((kind, "", "")) for kind in Kind])
_OPEN_SIDE = np.zeros(len(Kind))
_OPEN_SIDE[[Kind.LOWER, Kind.ROW_LOWER]], _OPEN_SIDE[[Kind.UPPER, Kind.ROW_UPPER]] = -1, 1


def encode(kind: Kind, rows: Ints | int = 0, columns: Ints | int = 0) -> Ints:
    """Rows and columns are numbered from 1, and 0 stands for none."""
    places = np.asarray(columns, np.int64) << _BITS | np.asarray(rows, np.int64)
    return np.atleast_1d(int(kind) << 2 * _BITS | places)


def decode(codes: Ints) -> tuple[Ints, Ints, Ints]:
    """The kinds, rows and columns."""
    return codes >> 2 * _BITS, codes & _MASK, codes >> _BITS & _MASK


def locate(wanted: Ints, codes: Ints) -> tuple[Ints, Flags]:
    """Where the wanted codes stand among sorted ones, and whether they are there at all."""
    places = np.searchsorted(codes, wanted)
    return places, np.append(codes, -1)[places] == wanted


class Coded(NamedTuple):
    """Entries, sorted by their codes."""

    codes: Ints
    values: Floats

    @classmethod
    def joined(cls, parts: Sequence[tuple[Ints, Floats]]) -> "Coded":
        codes, values = (np.concatenate(arrays) for arrays in zip(*parts))
        order = np.argsort(codes, kind="stable")
        return cls(codes[order], values[order])

    def at(self, wanted: Ints) -> Floats:
        places, found = locate(wanted, self.codes)
        return np.where(found, np.append(self.values, 0.0)[places], _ABSENT[decode(wanted)[0]])

    def where(self, chosen: Flags) -> "Coded":
        return Coded(self.codes[chosen], self.values[chosen])


class Names:
    """The names of rows or of columns, numbered from 1 as they turn up."""

    def __init__(self) -> None:
        self._numbers = {"": 0}
        self._last: tuple[list[str], Ints] = [], np.zeros(0, np.int64)

    def __len__(self) -> int:
        return len(self._numbers)

    def __contains__(self, name: str) -> bool:
        return name in self._numbers

    def numbers(self, names: list[str]) -> Ints:
        if names != self._last[0]:
            known = self._numbers
            numbers = np.fromiter(map(known.get, names, repeat(0)), np.int64, len(names))
            new = np.flatnonzero(numbers == 0)
            numbers[new] = np.arange(len(known), len(known) + len(new))
            known.update(zip(map(names.__getitem__, new.tolist()), numbers[new].tolist()))
            self._last = names, numbers
        return self._last[1]

    def at(self, numbers: Ints) -> list[str]:
        names: list[str] = np.array(list(self._numbers), dtype=object)[numbers].tolist()
        return names


class AlignedScenarios:
    """Scenarios as their differences from a base, which is the first of them.

    A row that a scenario lacks is free there, and a column that it lacks is held at zero. Their
    coefficients then do not matter, so they count as no difference, and the base may gain them.
    """

    def __init__(self, first_names: list[str]) -> None:
        self.rows, self.columns = Names(), Names()
        self.columns.numbers(first_names)
        self.base = Coded(np.zeros(0, np.int64), np.zeros(0))
        self._differences: list[Coded] = []

    def add(self, model: ModelFile, place: str) -> None:
        known_rows, known_columns = len(self.rows), len(self.columns)
        rows, columns = self.rows.numbers(model.row_names), self.columns.numbers(model.column_names)
        entries = self._cleaned(_entries(model, rows, columns), place)
        if not self._differences:
            self.base = entries
        if not np.array_equal(entries.codes, self.base.codes):
            kind, row, column = decode(entries.codes)
            is_new = (row >= known_rows) | (column >= known_columns)
            self.base = Coded.joined([self.base, entries.where(is_new & (kind >= Kind.COST))])
            entries = Coded.joined([entries, self._left_out(entries, rows, columns)])
            differs = entries.values != self.base.at(entries.codes)
        else:
            differs = entries.values != self.base.values
        self._differences.append(entries.where(differs))

    def varying(self) -> tuple[Ints, Floats]:
        """The codes of the entries that differ, and a row of their values for each scenario."""
        codes = np.unique(np.concatenate([part.codes for part in self._differences]))
        values = np.tile(self.base.at(codes), (len(self._differences), 1))
        for row, part in zip(values, self._differences):
            row[np.searchsorted(codes, part.codes)] = part.values
        return codes, values

    def keys(self, codes: Ints) -> tuple[Key, ...]:
        kind, row, column = decode(codes)
        kinds = np.array(list(Kind), dtype=object)[kind]
        with PauseGC():  # it would visit the earlier tuples again and again
            return tuple(zip(kinds, self.rows.at(row), self.columns.at(column)))

    def _left_out(self, entries: Coded, rows: Ints, columns: Ints) -> Coded:
        """The base's entries that a scenario lacks and that matter, with their values there."""
        codes = self.base.codes[~locate(self.base.codes, entries.codes)[1]]
        kind, row, column = decode(codes)
        in_use = np.isin(row, np.append(rows, 0)) & np.isin(column, np.append(columns, 0))
        return Coded(codes, _ABSENT[kind]).where(in_use | (kind < Kind.COST))

    def _cleaned(self, entries: Coded, place: str) -> Coded:
        codes, values = entries
        side = _OPEN_SIDE[decode(codes)[0]]
        unusual = ~(np.abs(values) < INFINITE)
        if len(wrong := np.flatnonzero(unusual & (np.sign(values) != side))[:1]):
            clean_values(self.keys(codes[wrong]), values[None, wrong], lambda _: place)
        values[unusual] = side[unusual] * np.inf
        return entries


def _entries(model: ModelFile, rows: Ints, columns: Ints) -> Coded:
    lp, cells = model.lp, model.lp.matrix.tocsc().tocoo()  # nearly in the order of their codes
    used = cells.data != 0
    places = rows[cells.row[used]], columns[cells.col[used]]
    return Coded.joined(
        [
            (encode(Kind.LOWER, 0, columns), lp.lower),
            (encode(Kind.UPPER, 0, columns), lp.upper),
            (encode(Kind.ROW_LOWER, rows), lp.row_lower),
            (encode(Kind.ROW_UPPER, rows), lp.row_upper),
            (encode(Kind.COST, 0, columns), lp.cost + 0.0),
            (encode(Kind.CONSTANT), np.array([model.constant + 0.0])),
            (encode(Kind.COEFFICIENT, *places), cells.data[used]),
        ]
    )
