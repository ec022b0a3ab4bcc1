"""Assembles a problem from a folder of scenario files."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pyomo_asaa.errors import ModelError, warn
from pyomo_asaa.frontends.integrality import Integrality
from pyomo_asaa.frontends.labels.choice import chosen_position
from pyomo_asaa.frontends.scenario_files.folder import Scenario, find_scenarios, weights_of
from pyomo_asaa.frontends.scenario_files.model_file import ModelFile
from pyomo_asaa.frontends.scenario_files.models import read_model_file
from pyomo_asaa.frontends.scenario_files.nonants import first_stage_columns, nonants_in_use
from pyomo_asaa.frontends.scenario_files.stages import divide
from pyomo_asaa.frontends.scenario_files.table import AlignedScenarios
from pyomo_asaa.frontends.smps.text import require_known_encoding
from pyomo_asaa.model.program import EarlierReading, Picked, Program
from pyomo_asaa.model.quantities import FileCatalogue
from pyomo_asaa.model.sample import Sample
from pyomo_asaa.model.stages import SecondStage
from pyomo_asaa.sampling.sources import ListedSource
from pyomo_asaa.support.arrays import Flags, Floats
from pyomo_asaa.support.runtime import Run

_TINY = 1e-12  # earlier releases dropped such coefficients


def read_folder(
    folder: Path, encoding: str | None, relax_recourse: bool, run: Run, count: int | None = None
) -> Program:
    """With `count`, only so many of the scenarios. Under MPI, every rank reads every file."""
    require_known_encoding(encoding)
    scenarios = find_scenarios(folder, count)
    weights = weights_of(scenarios, are_all=count is None)
    reading: _Reading | None = None
    has_warned = has_tiny_cells = False
    for number, scenario in enumerate(scenarios, 1):
        run.check()
        run.on_progress(f"reading file {number:,} of {len(scenarios):,}")
        model, notes = read_model_file(scenario.model_path, encoding)
        if notes and not has_warned:  # one writer has made all the files
            has_warned = True
            for note in notes:
                warn(note)
        sizes = np.abs(model.lp.matrix.data)
        has_tiny_cells |= bool(((sizes > 0) & (sizes <= _TINY)).any())
        reading = reading or _Reading(scenario, model, relax_recourse)
        reading.add(scenario, model)
    assert reading is not None
    first, stage, values = divide(reading.table, reading.integer)
    stage = replace(stage, integer_names=reading.recourse.names)
    if len(scenarios) > 1 and not len(stage.random):
        warn(f"Nothing is random: the {len(scenarios)} scenarios in {folder} are all the same.")
    source = _NamedScenarios([scenario.name for scenario in scenarios], stage, values, weights)
    source.catalogue = FileCatalogue((*first.names, *stage.column_names))
    earlier = EarlierReading(is_lost=has_tiny_cells)
    program = Program(first, source, reading.sign, folder.resolve().name, earlier=earlier)
    return reading.recourse.marked(program)


class _Reading:
    """The scenarios read so far. The first of them gives the first stage its names and order."""

    def __init__(self, scenario: Scenario, model: ModelFile, relax_recourse: bool) -> None:
        self._first, self.recourse = scenario, Integrality(relax_recourse)
        self._last_columns: tuple[list[str], bytes] | None = None
        self._nonants = nonants_in_use(scenario, model)
        columns = first_stage_columns(self._nonants, scenario, model)
        self._names = [model.column_names[column] for column in columns]
        self.sign = model.sign
        self.integer = _integer(model)[columns]
        self.table = AlignedScenarios(self._names)

    def add(self, scenario: Scenario, model: ModelFile) -> None:
        both = f"{scenario.model_path} and {self._first.model_path.name}"
        if model.sign != self.sign:
            raise ModelError(f"The objective's sense differs between {both}. Give all the same.")
        columns, integer = first_stage_columns(self._nonants, scenario, model), _integer(model)
        if (odd := integer[columns] != self.integer).any():
            raise ModelError(
                f"The first stage differs between {both}: {self._names[odd.argmax()]!r} is "
                "integer in only one of them."
            )
        names = list(model.column_names)
        for column, name in zip(columns, self._names):
            names[column] = name
        self._note_recourse(names, integer, columns, str(scenario.model_path))
        self.table.add(model._replace(column_names=names), str(scenario.model_path))

    def _note_recourse(
        self, names: list[str], integer: Flags, first: list[int], place: str
    ) -> None:
        """Files are large and mostly alike, so one that is like the last is passed over."""
        if self._last_columns != (columns := (names, integer.tobytes())):
            self._last_columns, kinds = columns, dict(zip(names, integer.tolist()))
            for column in first:
                del kinds[names[column]]
            self.recourse.note(kinds, place)


def _integer(model: ModelFile) -> Flags:
    flags = model.lp.integer
    return np.zeros(len(model.column_names), dtype=bool) if flags is None else flags


class _NamedScenarios(ListedSource):
    def __init__(
        self, names: list[str], stage: SecondStage, values: Floats, weights: Floats
    ) -> None:
        super().__init__(
            len(names), lambda run: Sample.from_table(stage, values, weights, run.team)
        )
        self._names = self.labels = names

    def pick(self, scenario: Any, run: Run) -> Picked:
        return super().pick(chosen_position(scenario, self._names), run)
