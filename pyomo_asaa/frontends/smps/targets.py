"""The places in a core that a stoch file can make random."""

import math
from typing import NamedTuple

from pyomo_asaa.errors import suggestion
from pyomo_asaa.frontends.smps.core import Core
from pyomo_asaa.frontends.smps.text import Record

_BOUND_PARTS = {"UP": ("upper",), "LO": ("lower",), "FX": ("lower", "upper")}


class Target(NamedTuple):
    """`part` names a table of the core: cells, rhs, ranges, lower or upper."""

    part: str
    row: str
    column: str

    def core_value(self, core: Core) -> float:
        if self.part == "cells":
            return core.cells.get((self.row, self.column), 0.0)
        default = math.inf if self.part == "upper" else 0.0
        return float(getattr(core, self.part).get(self.row or self.column, default))

    def open_side(self, core: Core) -> float:
        """The sign of the infinity that would lift this bound; 0 if it is no bound."""
        if self.part == "rhs" and self.row not in core.ranges:
            return {"L": 1.0, "G": -1.0}.get(core.rows[self.row], 0.0)
        return {"upper": 1.0, "lower": -1.0, "ranges": 1.0}.get(self.part, 0.0)

    def __str__(self) -> str:
        return f"({self.column or self.part.upper()}, {self.row or self.part + ' bound'})"


def take_targets(core: Core, record: Record, fields: list[str]) -> tuple[list[Target], list[str]]:
    """The places that a line's first fields name, and the fields that remain."""
    if len(fields) < 2:
        record.expect((), "a column and a row")
    name, kind = fields[0], fields[0].upper()
    is_cell = name in core.columns and fields[1] in core.rows
    if kind in _BOUND_PARTS and not is_cell:
        at = 2 if len(fields) > 2 and fields[2] in core.columns else 1
        column = core.column(record, fields[at])
        return [Target(part, "", column) for part in _BOUND_PARTS[kind]], fields[at + 1 :]
    rhs = core.set_names.get("RHS", "")
    if name in core.columns:
        if name == rhs:
            raise record.error(f"{name!r} names both a column and the RHS set; rename one.")
        return [Target("cells", core.row(record, fields[1]), name)], fields[2:]
    if kind in (rhs.upper(), "RHS", "RIGHT") or (not rhs and kind.startswith("RHS")):
        return [Target("rhs", core.row(record, fields[1]), "")], fields[2:]
    if kind in (core.set_names.get("RANGES", "").upper(), "RANGES"):
        return [Target("ranges", core.row(record, fields[1]), "")], fields[2:]
    raise record.error(
        f"{name[:40]!r} is neither a column of the core nor its right-hand side set "
        f"({rhs or 'RHS'!r}).{suggestion(name, core.columns)}"
    )


def value_for(core: Core, record: Record, targets: list[Target], field: str) -> float:
    side = math.copysign(1.0, record.number(field, infinite=True))
    return record.number(field, all(target.open_side(core) == side for target in targets))


def take_values(core: Core, record: Record) -> dict[Target, float]:
    """A line of a column, then one or two pairs of a row and a value."""
    values: dict[Target, float] = {}
    fields = record.fields
    while True:
        targets, rest = take_targets(core, record, fields)
        if len(rest) not in (1, 3) or (values and len(rest) > 1):
            record.expect((), "a column, then one or two pairs of a row and a value")
        values.update(dict.fromkeys(targets, value_for(core, record, targets, rest[0])))
        if len(rest) == 1:
            return values
        fields = [fields[0], *rest[1:]]
