"""Assembles a problem from its core, time and stoch files."""

import math
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from pyomo_asaa.errors import ModelError, SmpsError, warn
from pyomo_asaa.frontends.assembly import assemble
from pyomo_asaa.frontends.integrality import Integrality
from pyomo_asaa.frontends.smps.core import Core, read_core
from pyomo_asaa.frontends.smps.periods import read_periods
from pyomo_asaa.frontends.smps.stoch import Group, read_stoch
from pyomo_asaa.frontends.smps.targets import Target
from pyomo_asaa.frontends.smps.text import TextFile
from pyomo_asaa.model.entries import CONSTANT, INFINITE, Key, Kind
from pyomo_asaa.model.program import Program
from pyomo_asaa.model.quantities import FileCatalogue, Terms
from pyomo_asaa.sampling.factor_source import FactorSource, Formula

_NO_SENSE = (
    "The core file has no OBJSENSE, so its objective was minimised. If it is a profit, pass "
    "maximize=True to read_smps, or --maximize."
)


def read_program(
    paths: Sequence[Path], encoding: str | None, relax_recourse: bool, maximize: bool
) -> Program:
    core_file, time_file, stoch_file = files = [TextFile(path, encoding) for path in paths]
    core = core_file.parse(read_core)
    if maximize and core.sense_record is not None and core.sign > 0:
        clash = "OBJSENSE says to minimise, but maximising was asked for. Change one of them."
        raise SmpsError(str(core.sense_record.error(clash)))
    core.sign = -1.0 if maximize else core.sign
    advice = "" if maximize or core.sense_record is not None else _NO_SENSE
    periods = time_file.parse(partial(read_periods, core=core), core_file.fixed)
    groups = stoch_file.parse(partial(read_stoch, core=core), core_file.fixed)
    recourse, names, place = Integrality(relax_recourse), periods.first_columns, str(paths[0])
    recourse.note(dict.fromkeys(core.integer.difference(names), True), place)
    integer = [column in core.integer for column in names]
    try:
        random = _formulas(core, groups)
        entries = core_entries(core, random)
        first, stage, formulas = assemble(entries, names, integer, place, recourse.names)
    except ModelError as error:
        raise SmpsError(str(error)) from None
    for file in files:
        for note in file.notes:
            warn(note)
    source = FactorSource(stage, [group.factor for group in groups], formulas)
    source.input_names = [target for group in groups for target in group.targets]
    source.catalogue = FileCatalogue((*first.names, *stage.column_names), _free_rows(core, random))
    title = core.name or paths[0].name.split(".")[0]
    return recourse.marked(Program(first, source, core.sign, title, advice_if_unbounded=advice))


def _formulas(core: Core, groups: list[Group]) -> dict[Target, Formula]:
    inputs: dict[Target, tuple[str, list[int]]] = {}
    position = 0
    for group in groups:
        for target in group.targets:
            mode, positions = inputs.setdefault(target, (group.mode, []))
            if positions and (mode != group.mode or mode == "REPLACE"):
                raise SmpsError(str(group.record.error(f"{target} already has a distribution.")))
            if mode == "MULTIPLY" and not abs(target.core_value(core)) < INFINITE:
                raise SmpsError(str(group.record.error(f"{target} is infinite in the core.")))
            positions.append(position)
            position += 1

    def formula(base: float, mode: str, positions: list[int]) -> Formula:
        if mode == "ADD":
            return lambda numbers: base + numbers[positions].sum(axis=0)
        if mode == "MULTIPLY":
            return lambda numbers: base * numbers[positions].prod(axis=0)
        return lambda numbers: numbers[positions[0]]

    return {target: formula(target.core_value(core), *how) for target, how in inputs.items()}


def _free_rows(core: Core, random: dict[Target, Formula]) -> dict[str, Terms]:
    """The rows of type N besides the objective. A right-hand side is minus their constant."""
    free = (row for row, kind in core.rows.items() if kind == "N" and row != core.objective)
    rows: dict[str, dict[str, float | Formula]] = {row: {} for row in free}
    for row, terms in rows.items():
        side = Target("rhs", row, "")
        terms[""] = _apply(np.negative, random.get(side) or side.core_value(core))
    cells: dict[tuple[str, str], float | Formula] = dict(core.cells) if rows else {}
    cells.update({(t.row, t.column): f for t, f in random.items() if t.part == "cells"})
    for (row, column), cell in cells.items():
        if row in rows:
            rows[row][column] = cell
    return dict(rows)


def _apply(function: Any, *arguments: float | Formula) -> float | Formula:
    """A function of numbers and formulas: a number if they all are, else a formula."""
    if all(isinstance(argument, float) for argument in arguments):
        return float(function(*arguments))
    return lambda numbers: function(*(a if isinstance(a, float) else a(numbers) for a in arguments))


def ranged_side(kind: str, direction: float, rhs: Any, width: Any) -> Any:
    """The lower (-1) or upper (1) side of a row with a range."""
    extends = {"E": direction * width > 0, "L": direction < 0, "G": direction > 0}[kind]
    width = np.where(np.abs(width) < INFINITE, np.abs(width), math.inf)
    with np.errstate(invalid="ignore"):
        return rhs + direction * np.where(extends, width, 0.0)


def core_entries(core: Core, random: dict[Target, Formula]) -> dict[Key, float | Formula]:
    def value(part: str, row: str, column: str) -> float | Formula:
        target = Target(part, row, column)
        return random.get(target) or target.core_value(core)

    entries: dict[Key, float | Formula] = {}
    for column in core.columns:
        entries[Kind.LOWER, "", column] = value("lower", "", column)
        entries[Kind.UPPER, "", column] = value("upper", "", column)
    for row, kind in core.rows.items():
        rhs = value("rhs", row, "")
        if row == core.objective:
            entries[CONSTANT] = _apply(np.multiply, -core.sign, rhs)
        if kind == "N":
            continue
        ranged = row in core.ranges or Target("ranges", row, "") in random
        for side, direction, open_kind in ((Kind.ROW_LOWER, -1.0, "L"), (Kind.ROW_UPPER, 1.0, "G")):
            if ranged and (kind in ("E", open_kind)):
                width = value("ranges", row, "")
                entries[side, row, ""] = _apply(partial(ranged_side, kind, direction), rhs, width)
            else:
                entries[side, row, ""] = direction * math.inf if kind == open_kind else rhs
    cells: dict[tuple[str, str], float | Formula] = dict(core.cells)
    cells.update({(t.row, t.column): f for t, f in random.items() if t.part == "cells"})
    for (row, column), cell in cells.items():
        if row == core.objective:
            entries[Kind.COST, "", column] = _apply(np.multiply, core.sign, cell)
        elif core.rows[row] != "N":
            entries[Kind.COEFFICIENT, row, column] = cell
    return entries
