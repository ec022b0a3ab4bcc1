"""From a layout whose stages are settled to the program that is solved."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pyomo_asaa.errors import ModelError, warn
from pyomo_asaa.frontends.assembly import assemble
from pyomo_asaa.frontends.integrality import Integrality
from pyomo_asaa.frontends.pyomo.extensive.check import Check
from pyomo_asaa.frontends.pyomo.extensive.division import divide_rows
from pyomo_asaa.frontends.pyomo.extensive.layout import (
    FIRST,
    GONE,
    OFFSET,
    StageLayout,
)
from pyomo_asaa.frontends.pyomo.extensive.matrix import NONE, numbered
from pyomo_asaa.frontends.pyomo.extensive.shares import Tracing
from pyomo_asaa.frontends.pyomo.extensive.sources import JointScenarios, WrittenScenarios
from pyomo_asaa.frontends.pyomo.extensive.summands import Summands
from pyomo_asaa.frontends.pyomo.extensive.table import ScenarioTable
from pyomo_asaa.frontends.pyomo.extensive.weights import scenario_weights
from pyomo_asaa.frontends.pyomo.extensive.written import PLACE, LazyNames
from pyomo_asaa.frontends.pyomo.extraction import model_name
from pyomo_asaa.frontends.pyomo.quantities import ModelQuantities
from pyomo_asaa.frontends.pyomo.verification import Compiled
from pyomo_asaa.frontends.pyomo.written_quantities import WrittenQuantities
from pyomo_asaa.model.program import Program
from pyomo_asaa.model.quantities import Terms
from pyomo_asaa.model.rewriting import UNTRACED
from pyomo_asaa.model.stages import SecondStage
from pyomo_asaa.support.arrays import Floats, Ints


class Stages(NamedTuple):
    """`rows` and `columns` are the written ones in the compiled extensive form, or NONE."""

    layout: StageLayout
    compiled: Compiled
    rows: Ints
    columns: Ints
    tracing: Tracing | None = None


def together(layout: StageLayout, recourse: Integrality) -> Stages:
    """One second stage that holds all scenarios."""
    written, matrix = layout.written, layout.matrix
    columns = np.flatnonzero(layout.home != GONE)
    later, names = columns[layout.home[columns] != FIRST], written.variables.names
    recourse.note(dict(zip(names(later), matrix.integer[later].tolist())), PLACE)
    entries, integer = written.as_entries(matrix, columns), matrix.integer[layout.first].tolist()
    first, stage, _ = assemble(entries, names(layout.first), integer, PLACE, recourse.names)
    layout = layout.noted(
        f"The constraint {layout.rewriting.joint_rows[0]!r} ties the scenarios together, so they "
        "are solved exactly and as one. The second stage's sizes are those of all together."
    )
    ids = dict(zip(written.row_names(matrix.ids), matrix.ids.tolist()))
    rows = np.array([ids[row] for row in (*first.row_names, *stage.row_names)], dtype=np.int64)
    own = [written.variables.numbers[name] for name in (*first.names, *stage.column_names)]
    compiled = Compiled(first, stage, np.zeros((1, 0)), np.ones(1), rewriting=layout.rewriting)
    return Stages(layout, compiled, rows, np.array(own))


def apart(
    layout: StageLayout, declared: Floats | None, recourse: Integrality, infer: bool
) -> Stages:
    """A second stage for each scenario. Without `infer`, as the earliest releases read it."""
    written, summands = layout.written, Summands(layout)
    weights = np.full(layout.count, 1 / layout.count) if declared is None else declared
    if infer:
        weights, note = scenario_weights(layout, summands.pieces, weights, declared is not None)
        layout = layout.noted(note) if note else layout
    tracing, division = Tracing(summands, weights), divide_rows(layout, infer)
    _note_integers(layout, recourse)
    table = ScenarioTable(layout, division, tracing.shares(layout), weights)
    first, varying = table.first, table.varying()
    if not varying:
        warn("Nothing is random in this problem: all its scenarios are the same.")
    for impossible in np.flatnonzero(weights == 0)[:1]:
        shown = layout.shown(impossible)
        layout = layout.noted(
            f"With probability 0, the objective does not state the costs of {shown}."
        )
    example = dict(zip(table.keys, table.values[0].tolist()))
    random = [table.keys[k] for k in varying]
    stage = SecondStage.from_entries(example, random, first.names, recourse.names)
    ids, numbers = layout.matrix.ids, np.arange(layout.matrix.width)
    rows = _in_turn(layout, stage.row_names, ids, division.home, division.family)
    columns = _in_turn(layout, stage.column_names, numbers, layout.home, layout.places.family)
    names = LazyNames(written.row_name, rows), LazyNames(written.variables.name, columns)
    compiled = Compiled(first, stage, table.values[:, varying], weights, None, *names)
    is_new = division.has_own_components or bool(layout.copy_costs) or not tracing.is_plain
    layout = replace(layout, is_read_anew=layout.is_read_anew or is_new)
    rows, columns = np.append(ids[division.home == FIRST], rows), np.append(layout.first, columns)
    return Stages(layout, compiled, rows, columns, tracing)


def _in_turn(
    layout: StageLayout, shared: tuple[str, ...], own: Ints, home: Ints, family: Ints
) -> Ints:
    """For each scenario and each of the second stage's names, which of `own` it is, or NONE."""
    families, later = layout.index.families, home >= 0
    position = np.zeros(len(families), dtype=np.int64)
    position[[families[name] for name in shared]] = np.arange(len(shared))
    table = np.full((layout.count, len(shared)), NONE)
    table[home[later], position[family[later]]] = own[later]
    for lost in np.flatnonzero(later)[table[home[later], position[family[later]]] != own[later]][
        :1
    ]:
        raise ModelError(
            f"Two elements are called {shared[position[family[lost]]]!r}, as their indices print "
            "alike. Give the indices different texts."
        )
    return table.ravel()


def _note_integers(layout: StageLayout, recourse: Integrality) -> None:
    """The first variable of each family is heard, and the first that is of the other kind."""
    later, names = np.flatnonzero(layout.home >= 0), list(layout.index.families)
    family, integer = layout.places.family, layout.matrix.integer
    for column in later[numbered(2 * family[later] + integer[later])[1]].tolist():
        place = f"scenario {layout.shown(layout.home[column])}"
        recourse.note({names[family[column]]: bool(integer[column])}, place)


def checked(stages: Stages, skipped: Any = ()) -> Stages:
    """Refuses a misreading of the model, and records why the scenarios' costs are in doubt.

    The rows with the ids `skipped` are left out on purpose.
    """
    layout, compiled, rows, columns, tracing = stages
    check, cause = Check(layout, compiled, rows, columns), ""
    check.require_the_same_model(skipped)
    if tracing is not None and tracing.doubts:
        column = next(iter(tracing.doubts[0].values))
        what = "constant" if column == OFFSET else f"term in {layout.name(column)!r}"
        cause = (
            f"The objective seems to have a {what} for each scenario, but nothing shows which is "
            "whose."
        )
        if layout.count > 2:  # two terms are too often a coincidence to be worth a warning
            warn(f"{cause} {UNTRACED}")
    elif tracing is not None and (scenario := check.misread_scenario(tracing)) is not None:
        cause = f"The cost of scenario {layout.shown(scenario)} cannot be traced in the objective."
    if cause:
        layout = layout.recorded(untraced=cause).noted(f"{cause} {UNTRACED}")
    return stages._replace(layout=layout, compiled=compiled._replace(rewriting=layout.rewriting))


def as_program(
    stated: StageLayout, stages: Stages, recourse: Integrality, sums: Mapping[str, Terms]
) -> Program:
    """`stated` is the layout before any pass. `sums` are the rows that became quantities."""
    layout, compiled, written = stages.layout, stages.compiled, stated.written
    rewriting, columns = layout.rewriting, np.flatnonzero(stated.home != GONE)
    is_integral = np.isin(layout.home, (FIRST, GONE)) | (not recourse.relax)
    parts = written, columns, written.matrix.integer & is_integral, compiled, layout.count
    source = JointScenarios(*parts) if rewriting.joint_rows else WrittenScenarios(*parts)
    if isinstance(source, WrittenScenarios):
        source.members = source.labels = layout.index.members
        source.catalogue = WrittenQuantities(_quantities(stated), layout.index, compiled, sums)
    aside = written.variables.names(stated.first[layout.home[stated.first] != FIRST])
    first = replace(compiled.first, set_aside=frozenset([*aside, *rewriting.copies]))
    name = model_name(written.model)
    program = Program(first, source, written.sign, name, notes=layout.notes, rewriting=rewriting)
    program = recourse.marked(program, among=compiled.stage.column_names)
    if not rewriting.lifted:
        return program
    is_own = np.array([name not in rewriting.lifted for name in first.names])
    return replace(program, first_stage_cost=lambda sample, x, team: first.value(is_own * x))


def _quantities(stated: StageLayout) -> ModelQuantities:
    written, home = stated.written, stated.home

    def column_of(variable: Any) -> str | None:
        column = written.variables.number(id(variable))
        return None if column == NONE or home[column] == GONE else written.variables.name(column)

    return ModelQuantities.as_compiled(written.model, written.linearizer, column_of)
