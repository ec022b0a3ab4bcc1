"""The scenarios of an extensive form, and the way back to its variables."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import compress
from typing import Any, NoReturn

import numpy as np

from pyomo_asaa.frontends.labels.choice import chosen_position
from pyomo_asaa.frontends.labels.matching import Axis
from pyomo_asaa.frontends.pyomo.extensive.division import Division
from pyomo_asaa.frontends.pyomo.extensive.scenario_index import Location
from pyomo_asaa.frontends.pyomo.extensive.table import ScenarioTable
from pyomo_asaa.frontends.pyomo.extraction import Extraction, load_values
from pyomo_asaa.frontends.pyomo.verification import Compiled
from pyomo_asaa.frontends.pyomo.written_quantities import WrittenQuantities
from pyomo_asaa.model.entries import Entries, clean_entries
from pyomo_asaa.model.program import Picked
from pyomo_asaa.model.rewriting import Rewriting
from pyomo_asaa.model.sample import Sample
from pyomo_asaa.model.stages import FirstStage, SecondStage
from pyomo_asaa.sampling.sources import ListedSource
from pyomo_asaa.support.arrays import Floats
from pyomo_asaa.support.runtime import Run


class WrittenSource(ListedSource):
    """`compiled` holds all scenarios with the model's names, and `variables` and `constraints`
    are the model's own by those names.
    """

    def __init__(self, extraction: Extraction, compiled: Compiled, count: int) -> None:
        super().__init__(count, self.in_order)
        self.variables, self.compiled = extraction.variables, compiled
        self.constraints, self._extraction = extraction.constraints, extraction

    def in_order(self, run: Run) -> Sample:
        """Every scenario, even if it is the same as another."""
        compiled = self.compiled
        return Sample.from_table(compiled.stage, compiled.values, compiled.weights, run.team)

    def row_names(self) -> list[str]:
        """Of the extensive form that is solved. One that a scenario lacks is empty."""
        compiled = self.compiled
        return [*compiled.first.row_names, *(compiled.rows or compiled.stage.row_names)]

    def column_names(self) -> list[str]:
        compiled = self.compiled
        return [*compiled.first.names, *(compiled.columns or compiled.stage.column_names)]

    def as_written(self) -> FirstStage:
        """The whole model as one stage, with nothing merged or replaced."""
        compiled, extraction = self.compiled, self._extraction
        flags = np.append(
            compiled.first.integer, np.tile(compiled.stage.integer, len(compiled.weights))
        )
        whole, kept = set(compress(self.column_names(), flags)), compiled.rewriting.copies
        integer = [kept.get(n, n) in whole and extraction.is_integer(n) for n in self.variables]
        entries = clean_entries(extraction.signed(extraction.require_objective()), extraction.place)
        return FirstStage.from_entries(entries, list(self.variables), integer)


class JointScenarios(WrittenSource):
    """Scenarios that rows tie together. Their one second stage holds them all, weighted."""

    def whole(self, run: Run) -> Sample:
        return replace(super().whole(run), size=self.support or 1)

    def probe(self, run: Run) -> Sample:
        return self.whole(run)

    def draw(self, size: int, design: str, rng: np.random.Generator, run: Run) -> Sample:
        raise self.compiled.rewriting.refusal()

    def pick(self, scenario: Any, run: Run) -> Picked:
        raise self.compiled.rewriting.refusal()

    def _carry(self, original: ListedSource) -> NoReturn:
        raise self.compiled.rewriting.refusal()


class WrittenScenarios(WrittenSource):
    """Separate scenarios. One that is picked has the model's own names."""

    catalogue: WrittenQuantities

    def __init__(
        self,
        model: Any,
        extraction: Extraction,
        division: Division,
        table: ScenarioTable,
        first: FirstStage,
        axis: Axis,
        weights: Floats,
        rewriting: Rewriting,
        integer: frozenset[str],
    ) -> None:
        varying = table.varying()
        example = dict(zip(table.keys, table.values[0].tolist()))
        random = [table.keys[k] for k in varying]
        stage = SecondStage.from_entries(example, random, first.names, integer)
        self._rows = _own_names(division.rows, len(weights))
        self._columns = _own_names(division.columns, len(weights))
        rows = [own.get(name, "") for own in self._rows for name in stage.row_names]
        columns = [own.get(name, "") for own in self._columns for name in stage.column_names]
        values = table.values[:, varying]
        compiled = Compiled(first, stage, values, weights, None, rows, columns, rewriting)
        super().__init__(extraction, compiled, len(weights))
        self._model = model
        self.members = self.labels = axis.keys
        self._dual_offsets: list[dict[str, float]] = [{} for _ in weights]
        for variable, row, coefficient, _, _, cost in rewriting.repriced:
            number = division.columns[variable].scenario
            if weights[number]:
                self._dual_offsets[number][row] = cost / coefficient / float(weights[number])

    def _load(self, values: Mapping[str, float], duals: Mapping[str, float]) -> Any:
        implied = self.compiled.rewriting.implied(values)
        return load_values(self._extraction, self._model, {**values, **implied}, duals)

    def pick(self, scenario: Any, run: Run) -> Picked:
        number = chosen_position(scenario, self.members, numbers_count=False)
        first, stage, values, *_ = self.compiled
        rows = {"": "", **self._rows[number]}
        columns = {"": "", **{name: name for name in first.names}, **self._columns[number]}
        data = stage.realise(values[number]).tolist()
        entries: Entries = {
            (kind, rows[row], columns[column]): value
            for (kind, row, column), value in zip(stage.keys, data)
            if row in rows and column in columns
        }
        integer = [columns[name] for name in stage.integer_names if name in columns]
        own = SecondStage.from_entries(entries, [], first.names, integer)
        forms = self.catalogue.in_scenario(self._carried, number) if self._carried else None
        sample = Sample.from_table(own, np.zeros((1, 0)), np.ones(1), forms=forms)
        return Picked(sample, self._load, self._dual_offsets[number])


def _own_names(locations: Mapping[str, Location], count: int) -> list[dict[str, str]]:
    """For each scenario, the model's names by the shared ones."""
    names: list[dict[str, str]] = [{} for _ in range(count)]
    for name, location in locations.items():
        names[location.scenario][location.shared_name] = name
    return names
