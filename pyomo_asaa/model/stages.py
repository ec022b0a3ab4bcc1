"""The two stages as arrays. The objective is always minimised."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pyomo_asaa.model import tuning
from pyomo_asaa.model.entries import CONSTANT, Entries, Key, Kind, absent_value
from pyomo_asaa.solvers.interface import LinearProgram
from pyomo_asaa.support.arrays import Flags, Floats, Ints
from pyomo_asaa.support.deferred import sparse


@dataclass(frozen=True, eq=False)
class FirstStage:
    """Minimise `cost @ x + constant` subject to `row_lower <= matrix @ x <= row_upper`.

    `set_aside` names variables that a decision may hold though they are no part of it, such as
    merged copies. `is_of_one_scenario` says that the rows and bounds were read from one scenario.
    Those that differ in another are then in the second stage too, as each scenario has them.
    """

    names: tuple[str, ...]
    cost: Floats
    constant: float
    lower: Floats
    upper: Floats
    integer: Flags
    row_names: tuple[str, ...]
    matrix: Any
    row_lower: Floats
    row_upper: Floats
    set_aside: frozenset[str] = frozenset()
    is_of_one_scenario: bool = False

    @classmethod
    def from_entries(
        cls, entries: Entries, names: Sequence[str], integer: Iterable[bool]
    ) -> "FirstStage":
        columns = {name: j for j, name in enumerate(names)}
        rows = _row_numbers(entries)
        cells = [key for key in entries if key[0] is Kind.COEFFICIENT and entries[key]]
        places = _ints(rows[key[1]] for key in cells), _ints(columns[key[2]] for key in cells)
        return cls(
            names=tuple(names),
            cost=_values(entries, ((Kind.COST, "", name) for name in names)),
            constant=entries.get(CONSTANT, 0.0),
            lower=_values(entries, ((Kind.LOWER, "", name) for name in names)),
            upper=_values(entries, ((Kind.UPPER, "", name) for name in names)),
            integer=np.array(list(integer), dtype=bool),
            row_names=tuple(rows),
            matrix=sparse.csr_array((_values(entries, cells), places), (len(rows), len(names))),
            row_lower=_values(entries, ((Kind.ROW_LOWER, name, "") for name in rows)),
            row_upper=_values(entries, ((Kind.ROW_UPPER, name, "") for name in rows)),
        )

    def program(self) -> LinearProgram:
        sides = self.matrix, self.row_lower, self.row_upper
        return LinearProgram(self.cost, self.lower, self.upper, *sides, self.integer)

    def value(self, x: Floats) -> float:
        return float(self.cost @ x) + self.constant


class Parts(NamedTuple):
    """Views into second-stage data. The bounds list the columns first, then the rows."""

    lower: Any
    upper: Any
    cost: Any
    x_cost: Any
    constant: Any
    w: Any
    t: Any


@dataclass(frozen=True, eq=False)
class SecondStage:
    """Minimise `cost @ y + x_cost @ x + constant` subject to bounds on y and on `W y + T x`.

    All numbers lie in one vector, `data`, laid out as in `Parts`. A scenario overwrites the
    positions `random`. W and T are coordinate lists sorted by column, and `x` stands for the
    first-stage variables in `linked` alone. The columns in `integer_names` take whole values.
    """

    row_names: tuple[str, ...]
    column_names: tuple[str, ...]
    linked: Ints
    w_rows: Ints
    w_columns: Ints
    t_rows: Ints
    t_columns: Ints
    keys: tuple[Key, ...]
    data: Floats
    random: Ints
    integer_names: frozenset[str] = frozenset()

    @classmethod
    def from_entries(
        cls,
        entries: Entries,
        varying: Sequence[Key],
        first_names: Sequence[str],
        integer_names: Collection[str] = (),
    ) -> "SecondStage":
        """`varying` gives the random entries, in the order of a sample's columns."""
        first = {name: j for j, name in enumerate(first_names)}
        random = set(varying)
        present = [
            key
            for key in {**entries, **dict.fromkeys(varying)}
            if key[0] < Kind.COST or key in random or entries[key]
        ]
        rows = _row_numbers(present)
        used = dict.fromkeys(key[2] for key in present if key[2])
        columns = {name: j for j, name in enumerate(n for n in used if n not in first)}
        linked = {n: j for j, n in enumerate(sorted(used.keys() & first, key=first.__getitem__))}
        cells = [key for key in present if key[0] is Kind.COEFFICIENT]
        w = sorted((k for k in cells if k[2] in columns), key=lambda k: (columns[k[2]], rows[k[1]]))
        t = sorted((k for k in cells if k[2] in linked), key=lambda k: (linked[k[2]], rows[k[1]]))
        keys = (
            *((Kind.LOWER, "", name) for name in columns),
            *((Kind.ROW_LOWER, name, "") for name in rows),
            *((Kind.UPPER, "", name) for name in columns),
            *((Kind.ROW_UPPER, name, "") for name in rows),
            *((Kind.COST, "", name) for name in (*columns, *linked)),
            CONSTANT,
            *w,
            *t,
        )
        positions = {key: position for position, key in enumerate(keys) if key in random}
        return cls(
            row_names=tuple(rows),
            column_names=tuple(columns),
            linked=_ints(first[name] for name in linked),
            w_rows=_ints(rows[key[1]] for key in w),
            w_columns=_ints(columns[key[2]] for key in w),
            t_rows=_ints(rows[key[1]] for key in t),
            t_columns=_ints(linked[key[2]] for key in t),
            keys=keys,
            data=_values(entries, keys),
            random=_ints(positions[key] for key in varying),
            integer_names=frozenset(name for name in integer_names if name in columns),
        )

    @property
    def rows(self) -> int:
        return len(self.row_names)

    @property
    def columns(self) -> int:
        return len(self.column_names)

    @cached_property
    def integer(self) -> Flags:
        return np.array([name in self.integer_names for name in self.column_names], dtype=bool)

    @cached_property
    def slices(self) -> Parts:
        bounds = self.columns + self.rows
        sizes = (bounds, bounds, self.columns, len(self.linked), 1, *map(len, self._cells))
        ends = np.cumsum(sizes).tolist()
        return Parts(*(slice(end - size, end) for size, end in zip(sizes, ends)))

    @property
    def _cells(self) -> tuple[Ints, Ints]:
        return self.w_rows, self.t_rows

    def parts(self, data: Floats | Ints) -> Parts:
        return Parts(*(data[..., part] for part in self.slices))

    @cached_property
    def is_random(self) -> Parts:
        """For each part, which of a sample's columns belong to it."""
        return Parts(*((self.random >= s.start) & (self.random < s.stop) for s in self.slices))

    def random_within(self, part: str) -> Ints:
        """The positions, within one part, of its random entries."""
        positions: Ints = self.random[getattr(self.is_random, part)]
        return positions - int(getattr(self.slices, part).start)

    @cached_property
    def fixed_recourse(self) -> bool:
        """Whether all scenarios share their feasible duals: W and the costs of y are fixed."""
        return not (self.is_random.w.any() or self.is_random.cost.any())

    @cached_property
    def varying(self) -> tuple[Key, ...]:
        return tuple(self.keys[position] for position in self.random)

    @property
    def work(self) -> int:
        """A measure of one LP's cost, for rules that must not depend on the clock."""
        return len(self.w_rows) + len(self.t_rows) + self.columns + 4 * self.rows + 20

    @property
    def effort(self) -> int:
        """The same measure for finding one scenario's cost, which may take a MILP."""
        return self.work * (tuning.LPS_PER_MILP if self.integer_names else 1)

    def entries(self) -> Entries:
        return dict(zip(self.keys, self.data.tolist()))

    def realise(self, values: Floats) -> Floats:
        """The data of one scenario, or of a table of them."""
        data = np.tile(self.data, (*values.shape[:-1], 1))
        data[..., self.random] = values
        return data

    def with_data(self, data: Floats) -> "SecondStage":
        return replace(self, data=data)

    def w_matrix(self, values: Floats) -> Any:
        return sparse.csr_array((values, (self.w_rows, self.w_columns)), (self.rows, self.columns))


def _row_numbers(keys: Iterable[Key]) -> dict[str, int]:
    return {name: i for i, name in enumerate(dict.fromkeys(key[1] for key in keys if key[1]))}


def _ints(numbers: Iterable[int]) -> Ints:
    return np.fromiter(numbers, dtype=np.int32)


def _values(entries: Entries, keys: Iterable[Key]) -> Floats:
    return np.fromiter((entries[k] if k in entries else absent_value(k) for k in keys), float)
