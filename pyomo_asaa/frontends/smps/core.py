"""The core file: a linear program in MPS form."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

from pyomo_asaa.errors import suggestion
from pyomo_asaa.frontends.smps.text import Record, TextFile, parse_number

_UNSUPPORTED = {
    **dict.fromkeys(("SOS", "SETS"), "SOS constraints"),
    **dict.fromkeys(("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX"), "nonlinear (quadratic) terms"),
    "CSECTION": "nonlinear (conic) constraints",
    "INDICATORS": "indicator constraints",
    "ARCS": "network sections",
}
_HEADERS = {
    **dict.fromkeys(("ROWS", "COLUMNS", "USERCUTS"), 0),
    "LAZYCONS": 1,  # Gurobi adds how lazy they are
    **dict.fromkeys(("RHS", "RANGES", "BOUNDS", "OBJSENSE", "OBJSENS", "OBJNAME"), 1),
    **dict.fromkeys(_UNSUPPORTED, 1),
}
_WITH_VALUE = ("UP", "LO", "FX", "LI", "UI")
_WITHOUT_VALUE = ("FR", "MI", "PL", "BV")


@dataclass
class Core:
    """`rows` maps each row to its type, N rows included; `columns` each column to its line."""

    name: str = ""
    sign: float = 1.0
    sense_record: Record | None = None
    objective: str | None = None
    rows: dict[str, str] = field(default_factory=dict)
    columns: dict[str, int] = field(default_factory=dict)
    cells: dict[tuple[str, str], float] = field(default_factory=dict)
    integer: set[str] = field(default_factory=set)
    rhs: dict[str, float] = field(default_factory=dict)
    ranges: dict[str, float] = field(default_factory=dict)
    lower: dict[str, float] = field(default_factory=dict)
    upper: dict[str, float] = field(default_factory=dict)
    set_names: dict[str, str] = field(default_factory=dict)

    def row(self, record: Record, name: str) -> str:
        if name not in self.rows:
            raise record.error(f"the core has no row {name!r}.{suggestion(name, self.rows)}")
        return name

    def column(self, record: Record, name: str) -> str:
        if name not in self.columns:
            raise record.error(f"the core has no column {name!r}.{suggestion(name, self.columns)}")
        return name


def read_core(file: TextFile) -> Core:
    return _CoreReader(file).read()


class _CoreReader:
    def __init__(self, file: TextFile) -> None:
        self._file = file
        self._core = Core()
        self._in_integers = False
        self._binaries: list[str] = []
        self._skipped: set[tuple[str, str]] = set()

    def read(self) -> Core:
        core, section, record = self._core, None, Record(self._file.path, 1, None, [])
        for record in self._file.records(_HEADERS, "NAME"):
            if record.section in _UNSUPPORTED:
                raise record.error(
                    f"{_UNSUPPORTED[record.section]} are not supported; state a linear program."
                )
            section = record.section or section
            if record.section == "NAME":
                core.name = " ".join(record.fields)
            elif section in ("OBJSENSE", "OBJSENS", "OBJNAME"):
                self._objective(section, record)
            elif record.section is None:
                self._data(section, record)
        if core.objective is None or core.rows.get(core.objective) != "N":
            raise record.error("the core has no objective: its ROWS section needs a row of type N.")
        if core.sense_record is None and self._file.says_to_maximise:
            core.sign, core.sense_record = -1.0, Record(self._file.path, 1, None, [])
        for column in self._binaries:  # a narrower bound stays, since Gurobi fixes one by it
            core.lower[column] = max(core.lower.get(column, 0.0), 0.0)
            core.upper[column] = min(core.upper.get(column, 1.0), 1.0)
        self._default_bounds()
        return core

    def _objective(self, section: str, record: Record) -> None:
        if not record.fields:
            return
        word = record.fields[0]
        if section == "OBJNAME":
            self._core.objective = word
        elif word.upper() in ("MAX", "MAXIMIZE", "MAXIMISE", "MIN", "MINIMIZE", "MINIMISE"):
            self._core.sign = -1.0 if word.upper().startswith("MAX") else 1.0
            self._core.sense_record = record
        else:
            raise record.error(f"OBJSENSE must be MAX or MIN, not {word!r}.")

    def _data(self, section: str | None, record: Record) -> None:
        if section in ("ROWS", "LAZYCONS", "USERCUTS"):
            self._row(record, is_cut=section == "USERCUTS")
        elif section == "COLUMNS":
            self._column(record)
        elif section in ("RHS", "RANGES"):
            self._side(section, record)
        elif section == "BOUNDS":
            self._bound(record)
        else:
            raise record.error("expected a section such as ROWS. Is this the core file?")

    def _row(self, record: Record, is_cut: bool) -> None:
        """A cut must not change the answer, so it is read as a free row."""
        record.expect((2,), "a row type and a name")
        kind, name = record.fields[0].upper(), record.fields[1]
        if kind not in ("N", "E", "L", "G"):
            raise record.error(f"unknown row type {kind!r}; use N, E, L or G.")
        if name in self._core.rows:
            raise record.error(f"row {name!r} is declared twice.")
        self._core.rows[name] = "N" if is_cut else kind
        if kind == "N" and self._core.objective is None:
            self._core.objective = name

    def _column(self, record: Record) -> None:
        core, fields = self._core, record.fields
        words = [word.strip("'\"").upper() for word in fields[-2:]]
        if words[0] == "MARKER" and parse_number(fields[-1]) is None:
            if words[-1] not in ("INTORG", "INTEND"):
                raise record.error(
                    "only the markers INTORG and INTEND are supported, not SOS sets."
                )
            self._in_integers = words[-1] == "INTORG"
            return
        record.expect((3, 5), "a column, then one or two pairs of a row and a value")
        column = fields[0]
        core.columns.setdefault(column, record.line)
        if self._in_integers:
            core.integer.add(column)
        for row, value in self._pairs(record, fields[1:], infinite=False):
            if (row, column) in core.cells:
                raise record.error(f"column {column!r} has a second entry in row {row!r}.")
            core.cells[row, column] = value

    def _pairs(
        self, record: Record, fields: list[str], infinite: bool
    ) -> Iterator[tuple[str, float]]:
        for row, value in zip(fields[::2], fields[1::2]):
            yield self._core.row(record, row), record.number(value, infinite)

    def _side(self, section: str, record: Record) -> None:
        record.expect((2, 3, 4, 5), "a set name, then one or two pairs of a row and a value")
        named = len(record.fields) % 2
        pairs = list(self._pairs(record, record.fields[named:], infinite=True))
        if self._in_first_set(section, record.fields[0] if named else "", record):
            values = self._core.rhs if section == "RHS" else self._core.ranges
            for row, value in pairs:
                if values.setdefault(row, value) != value:
                    raise record.error(f"row {row!r} has a second, different {section} value.")

    def _in_first_set(self, section: str, name: str, record: Record) -> bool:
        first = self._core.set_names.setdefault(section, name)
        if name.upper() == first.upper() or not name:
            return True
        if (section, name) not in self._skipped and len(self._skipped) < 10:
            self._skipped.add((section, name))
            self._file.notes.append(
                f"{record.path}, line {record.line}: the {section} set {name!r} is ignored; "
                f"the first set, {first!r}, is used."
            )
        return False

    def _bound(self, record: Record) -> None:
        core, kind, fields = self._core, record.fields[0].upper(), record.fields[1:]
        if kind == "SC":
            raise record.error("semicontinuous bounds (SC) are not supported; use a binary.")
        if kind not in _WITH_VALUE + _WITHOUT_VALUE:
            raise record.error(f"unknown bound type {kind[:40]!r}.")
        value = math.nan
        if kind in _WITH_VALUE:
            record.expect((3, 4), "a bound type, a set name, a column and a value")
            value = record.number(fields.pop(), infinite=True)
        else:
            record.expect((2, 3, 4), "a bound type, a set name and a column")
            if len(fields) == 3 or (len(fields) == 2 and fields[0] in core.columns
                                    and fields[1] not in core.columns):  # fmt: skip
                record.number(fields.pop(), infinite=True)
        column = core.column(record, fields[-1])
        if not self._in_first_set("BOUNDS", fields[0] if len(fields) == 2 else "", record):
            return
        lower = {"LO": value, "LI": value, "FX": value, "FR": -math.inf, "MI": -math.inf}
        upper = {"UP": value, "UI": value, "FX": value, "FR": math.inf, "PL": math.inf}
        if kind == "BV":
            self._binaries.append(column)
        if kind in lower:
            core.lower[column] = lower[kind]
        if kind in upper:
            core.upper[column] = upper[kind]
        if kind in ("LI", "UI", "BV"):
            core.integer.add(column)

    def _default_bounds(self) -> None:
        """Apply the two conventions on which MPS readers differ, and say so."""
        core = self._core
        negative = [c for c, upper in core.upper.items() if upper < 0 and c not in core.lower]
        bare = [c for c in core.columns if c in core.integer]
        bare = [c for c in bare if c not in core.lower and c not in core.upper]
        core.lower.update(dict.fromkeys(negative, -math.inf))
        core.upper.update(dict.fromkeys(bare, 1.0))
        for columns, reading in (
            (negative, "a negative upper bound and no lower one, and so no lower bound"),
            (bare, "integer markers and no bounds, and so the bounds 0 and 1"),
        ):
            if columns:
                self._file.notes.append(
                    f"{self._file.path}: {len(columns)} column(s), first {columns[0]!r}, have "
                    f"{reading}. State their bounds to change that."
                )
