"""Compiles a model that is declared with `scenarios=`."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.set import SetData

from pyomo_asaa.errors import ModelError, warn
from pyomo_asaa.frontends.assembly import assemble
from pyomo_asaa.frontends.integrality import Integrality
from pyomo_asaa.frontends.labels.containers import is_frame
from pyomo_asaa.frontends.labels.matching import Axis
from pyomo_asaa.frontends.labels.rows import probabilities_for
from pyomo_asaa.frontends.pyomo.components import find, first_stage_variables, is_component
from pyomo_asaa.frontends.pyomo.extensive.division import Division
from pyomo_asaa.frontends.pyomo.extensive.draft import Draft
from pyomo_asaa.frontends.pyomo.extensive.layouts import objective_pieces, rewrite, with_shares
from pyomo_asaa.frontends.pyomo.extensive.objective import scenario_shares, stated_factors
from pyomo_asaa.frontends.pyomo.extensive.scenario_index import Evidence, ScenarioIndex
from pyomo_asaa.frontends.pyomo.extensive.sources import (
    JointScenarios,
    WrittenScenarios,
    WrittenSource,
)
from pyomo_asaa.frontends.pyomo.extensive.table import ScenarioTable
from pyomo_asaa.frontends.pyomo.extensive.weights import scenario_weights
from pyomo_asaa.frontends.pyomo.extraction import Extraction, model_name, reading
from pyomo_asaa.frontends.pyomo.indexes import set_axis
from pyomo_asaa.frontends.pyomo.quantities import ModelQuantities
from pyomo_asaa.frontends.pyomo.verification import Compiled, verify
from pyomo_asaa.frontends.pyomo.written_quantities import WrittenQuantities
from pyomo_asaa.model.entries import Entries, clean_entries
from pyomo_asaa.model.old_checkpoints import EarlierReading
from pyomo_asaa.model.program import Program
from pyomo_asaa.model.rewriting import Rewriting
from pyomo_asaa.model.stages import FirstStage
from pyomo_asaa.sampling.factors import normalise
from pyomo_asaa.support.arrays import Floats


def compile_extensive(
    model: Any, first_stage: Any, second_stage: Any, scenarios: Any, probabilities: Any, relax: bool
) -> Program:
    if isinstance(scenarios, str):
        scenarios = find(model, scenarios, (pyo.Set, pyo.RangeSet), "scenarios")
    axis = _scenario_axis(scenarios)
    declared = None if probabilities is None else _weights(model, probabilities, axis)
    return _ExtensiveReader(
        model, first_stage, second_stage, scenarios, axis, declared, Integrality(relax)
    ).program()


@dataclass
class _ExtensiveReader:
    model: Any
    first_stage: Any
    second_stage: Any
    scenarios: Any
    axis: Axis
    declared: Floats | None
    recourse: Integrality

    def program(self) -> Program:
        draft, entries = self._draft()
        stated = list(draft.first)
        rewriting = rewrite(draft, self.recourse.relax)
        if rewriting.changes_entries:
            entries = draft.model.entries()
        aside = frozenset([*stated, *rewriting.copies]) - draft.first.keys()
        if rewriting.joint_rows:
            source = self._joint(draft, entries, rewriting)
        else:
            source = self._separate(draft, entries, rewriting, infer=True)
        verify(self.model, draft.extraction, source.compiled)
        linearizer, names = draft.extraction.linearizer, draft.extraction.names
        own = ModelQuantities.as_compiled(self.model, linearizer, lambda v: names.get(id(v)))
        source.catalogue = WrittenQuantities(own, draft.index, source.compiled)
        program = self._program(draft, source, frozenset(aside))
        return replace(program, earlier=EarlierReading(self._literal_program))

    def _literal_program(self) -> Program | None:
        """With nothing rewritten or inferred, if the model can be read so."""
        with reading():
            draft, entries = self._draft()
            if draft.unplaced() or draft.spanning_rows() or not draft.first:
                return None
            source = self._separate(draft, entries, Rewriting(), infer=False)
            return self._program(draft, source, frozenset())

    def _program(self, draft: Draft, source: WrittenSource, aside: frozenset[str]) -> Program:
        first = replace(source.compiled.first, set_aside=aside)
        sign, rewriting = draft.extraction.require_objective(), source.compiled.rewriting
        name, notes = model_name(self.model), tuple(draft.notes)
        program = Program(first, source, sign, name, notes=notes, rewriting=rewriting)
        program = self.recourse.marked(program, among=source.compiled.stage.column_names)
        if not rewriting.lifted:
            return program
        is_own = np.array([name not in rewriting.lifted for name in first.names])
        return replace(program, first_stage_cost=lambda sample, x, team: first.value(is_own * x))

    def _draft(self) -> tuple[Draft, Entries]:
        index = ScenarioIndex(self.model, self.scenarios, self.axis.keys)
        extraction = Extraction(self.model, "the model")
        sign = extraction.require_objective()
        is_guessed = self.first_stage is None and self.second_stage is None
        if is_guessed:
            everything = self.model.component_data_objects(pyo.Var)
            variables = [v for v in everything if index.locate(v, Evidence.WEAK) is None]
        else:
            variables = first_stage_variables(self.model, self.first_stage, self.second_stage)
        index.certain = set(map(id, variables))
        names = [extraction.name_of(variable) for variable in variables]
        entries = clean_entries(extraction.signed(sign), extraction.place)
        named = self.first_stage is not None
        return Draft(extraction, entries, index, names, named, is_guessed), entries

    def _joint(self, draft: Draft, entries: Entries, rewriting: Rewriting) -> WrittenSource:
        names = list(draft.first)
        integer = list(map(draft.is_integer, names))
        later = (name for name in draft.model.bounds if name not in draft.first)
        self.recourse.note({name: draft.is_integer(name) for name in later}, "the model")
        first, stage, _ = assemble(entries, names, integer, "the model", self.recourse.names)
        draft.notes.append(
            f"The constraint {rewriting.joint_rows[0]!r} ties the scenarios together, so they are "
            "solved exactly and as one. The second stage's sizes are those of all together."
        )
        compiled = Compiled(first, stage, np.zeros((1, 0)), np.ones(1), rewriting=rewriting)
        return JointScenarios(draft.extraction, compiled, draft.count)

    def _separate(
        self, draft: Draft, entries: Entries, rewriting: Rewriting, infer: bool
    ) -> WrittenSource:
        pieces, members = objective_pieces(draft, rewriting), self.axis.keys
        weights = np.full(draft.count, 1 / draft.count) if self.declared is None else self.declared
        if infer:
            factors = [*stated_factors(pieces, draft.count), *_factors_on_costs(draft, rewriting)]
            is_declared = self.declared is not None
            weights = scenario_weights(self.model, draft, factors, weights, is_declared)
        shares = with_shares(draft, rewriting, scenario_shares(pieces, weights), weights)
        division = Division(draft)
        for name, home in division.columns.items():
            place = f"scenario {members[home.scenario]!r}"
            self.recourse.note({home.shared_name: draft.is_integer(name)}, place)
        table = ScenarioTable(entries, division, shares, weights, members)
        names = list(draft.first)
        first = FirstStage.from_entries(table.first, names, map(draft.is_integer, names))
        if not table.varying():
            warn("Nothing is random in this problem: all its scenarios are the same.")
        if impossible := [member for member, weight in zip(members, weights) if not weight]:
            draft.notes.append(
                f"With probability 0, the objective does not state the costs of {impossible[0]!r}."
            )
        parts = division, table, first, self.axis, weights, rewriting
        return WrittenScenarios(self.model, draft.extraction, *parts, self.recourse.names)


def _factors_on_costs(draft: Draft, rewriting: Rewriting) -> list[Floats]:
    """For each variable such as `cost[s]`, what multiplied it in each scenario."""
    factors: dict[str, Floats] = defaultdict(lambda: np.zeros(draft.count))
    for definition in rewriting.repriced:
        home = draft.homes[definition.variable]
        factors[home.shared_name][home.scenario] = definition.cost
    return list(factors.values())


def _scenario_axis(scenarios: Any) -> Axis:
    if isinstance(scenarios, SetData) and scenarios.isfinite():
        axis = set_axis(scenarios, scenarios.local_name)
    elif isinstance(scenarios, Iterable) and not (is_component(scenarios) or is_frame(scenarios)):
        members = list(scenarios)
        by_hash = isinstance(scenarios, set | frozenset)
        axis = Axis(sorted(members, key=repr) if by_hash else members, ordered=not by_hash)
    else:
        raise ModelError(
            "scenarios must be the finite Set that indexes the scenarios, or a list of its "
            f"members, not {getattr(scenarios, 'name', scenarios)!r:.80}."
        )
    if not axis.keys:
        raise ModelError("scenarios is empty.")
    try:
        member, count = Counter(axis.keys).most_common(1)[0]
    except TypeError:
        raise ModelError("scenarios must list indices, such as names, numbers or tuples.") from None
    if count > 1:
        raise ModelError(f"scenarios lists {member!r} more than once.")
    if len({len(key) if isinstance(key, tuple) else 1 for key in axis.keys}) > 1:
        raise ModelError("The members of scenarios must all have the same number of parts.")
    return axis


def _weights(model: Any, given: Any, axis: Axis) -> Floats:
    if isinstance(given, str):
        given = find(model, given, (pyo.Param,), "probabilities")
    if hasattr(given, "parent_component") and not given.is_indexed():
        given = dict.fromkeys(axis.keys, given)
    elif is_component(given) and not hasattr(given, "parent_component"):
        given = pyo.Reference(given)  # a slice, such as m.block[:].probability
    if hasattr(given, "parent_component"):
        given = {key: given[key] for key in given}
    if isinstance(given, Mapping):
        given = {key: _number(value) for key, value in given.items()}
    elif isinstance(given, list | tuple):
        given = [_number(value) for value in given]
    return normalise(probabilities_for(given, axis), "the scenarios")


def _number(value: Any) -> Any:
    return pyo.value(value, exception=False) if hasattr(value, "is_numeric_type") else value
