"""The scenarios of an extensive form, and the way back to its variables."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from pyomo_asaa.frontends.labels.choice import chosen_position
from pyomo_asaa.frontends.pyomo.extensive.written import PLACE, Written
from pyomo_asaa.frontends.pyomo.extraction import Extraction, load_values
from pyomo_asaa.frontends.pyomo.verification import Compiled
from pyomo_asaa.frontends.pyomo.written_quantities import WrittenQuantities
from pyomo_asaa.model.entries import Entries
from pyomo_asaa.model.program import Picked
from pyomo_asaa.model.sample import Sample
from pyomo_asaa.model.stages import FirstStage, SecondStage
from pyomo_asaa.sampling.sources import ListedSource
from pyomo_asaa.support.arrays import Flags, Ints
from pyomo_asaa.support.runtime import Run


class WrittenSource(ListedSource):
    """`compiled` holds all scenarios with the model's names, and `variables` and `constraints`
    are the model's own by those names.

    `columns` are the written ones that have a part in the problem. Those that are `integer` are so
    in the solve.
    """

    def __init__(
        self, written: Written, columns: Ints, integer: Flags, compiled: Compiled, count: int
    ) -> None:
        super().__init__(count, self.in_order)
        self.compiled = compiled
        self._written, self._columns, self._integer = written, columns, integer

    @cached_property
    def variables(self) -> dict[str, Any]:
        own = self._written.variables
        return {own.name(column): own.data[column] for column in self._columns.tolist()}

    @cached_property
    def constraints(self) -> dict[str, Any]:
        own = self._written.constraints
        return {own.name(row): constraint for row, constraint in enumerate(own.data)}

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
        matrix = replace(self._written.matrix, integer=self._integer)
        return self._written.as_stage(matrix, self._columns)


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
    """Separate scenarios, which are called `members`. One that is picked has the model's names."""

    catalogue: WrittenQuantities
    members: Any

    def _load(self, values: Mapping[str, float], duals: Mapping[str, float]) -> Any:
        named = Extraction(None, PLACE)
        named.variables, named.constraints = self.variables, self.constraints
        implied = self.compiled.rewriting.implied(values)
        return load_values(named, self._written.model, {**values, **implied}, duals)

    def pick(self, scenario: Any, run: Run) -> Picked:
        number = chosen_position(scenario, self.members, numbers_count=False)
        first, stage, values, weights, _, own_rows, own_columns, rewriting = self.compiled
        rewriting.require_separate_scenarios()
        rows = _own_names(stage.row_names, own_rows, number)
        columns = _own_names(stage.column_names, own_columns, number)
        columns.update(zip(first.names, first.names))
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
        weight, present = float(weights[number]), set(own.row_names)
        offsets = {
            row: cost / coefficient / weight
            for _, row, coefficient, _, _, cost in rewriting.repriced
            if weight and row in present
        }
        return Picked(sample, self._load, offsets)


def _own_names(shared: tuple[str, ...], names: Any, scenario: int) -> dict[str, str]:
    """A scenario's names by the shared ones, out of those of all scenarios in turn."""
    own = names[scenario * len(shared) : (scenario + 1) * len(shared)]
    return {"": "", **{alike: name for alike, name in zip(shared, own) if name}}
