"""Compiles a model that is declared with `scenarios=`.

The model is read once into a sparse matrix. A chain of passes then brings the layout in which it
was written into two plain stages. Each keeps the optimum, and decides only what a scenario knows.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.set import SetData

from pyomo_asaa.errors import ModelError
from pyomo_asaa.frontends.integrality import Integrality
from pyomo_asaa.frontends.labels.containers import is_frame
from pyomo_asaa.frontends.labels.matching import Axis
from pyomo_asaa.frontends.labels.rows import probabilities_for
from pyomo_asaa.frontends.pyomo.components import find, first_stage_variables, is_component
from pyomo_asaa.frontends.pyomo.extensive.adoption import adopt_variables
from pyomo_asaa.frontends.pyomo.extensive.compiling import apart, as_program, checked, together
from pyomo_asaa.frontends.pyomo.extensive.copies import merge_copies, tie_copies
from pyomo_asaa.frontends.pyomo.extensive.expectations import with_limits
from pyomo_asaa.frontends.pyomo.extensive.fixed_copies import fixed_copies, unfixed
from pyomo_asaa.frontends.pyomo.extensive.layout import (
    UNPLACED,
    StageLayout,
    first_layout,
)
from pyomo_asaa.frontends.pyomo.extensive.scenario_index import Evidence, ScenarioIndex
from pyomo_asaa.frontends.pyomo.extensive.stages import settle_stages
from pyomo_asaa.frontends.pyomo.extensive.totals import replace_totals, reprice
from pyomo_asaa.frontends.pyomo.extensive.written import MatrixExtraction
from pyomo_asaa.frontends.pyomo.extraction import reading
from pyomo_asaa.frontends.pyomo.indexes import set_axis
from pyomo_asaa.model.program import EarlierReading, Program
from pyomo_asaa.sampling.factors import normalise
from pyomo_asaa.support.arrays import Floats


def compile_extensive(
    model: Any, first_stage: Any, second_stage: Any, scenarios: Any, probabilities: Any, relax: bool
) -> Program:
    if isinstance(scenarios, str):
        scenarios = find(model, scenarios, (pyo.Set, pyo.RangeSet), "scenarios")
    axis = _scenario_axis(scenarios)
    declared = None if probabilities is None else _weights(model, probabilities, axis)
    first = None
    if first_stage is not None or second_stage is not None:
        first = first_stage_variables(model, first_stage, second_stage)
    stages = first, first_stage is not None
    return _ExtensiveReader(model, *stages, scenarios, axis, declared, Integrality(relax)).program()


@dataclass
class _ExtensiveReader:
    """`first` is the first stage, if the user has named either stage. `is_named` says which."""

    model: Any
    first: list[Any] | None
    is_named: bool
    scenarios: Any
    axis: Axis
    declared: Floats | None
    recourse: Integrality

    def program(self) -> Program:
        layout = self._read({})
        copies = fixed_copies(layout)
        while copies:
            with unfixed(copies) as values:
                try:
                    freed = self._read(values)
                except ModelError:  # it is only linear while they are fixed
                    break
                is_copy = freed.named | (tie_copies(freed, self.recourse.relax).keeper >= 0)
                copies = [v for v in copies if is_copy[freed.written.variables.number(id(v))]]
                if len(copies) == len(values):
                    return self._compile(freed)
        return self._compile(layout)

    def _read(self, pinned: Mapping[int, float]) -> StageLayout:
        index = ScenarioIndex(self.model, self.scenarios, self.axis.keys)
        index.certain = set(map(id, self.first or ()))
        extraction = MatrixExtraction(self.model)
        met, variables = extraction.linearizer.variables, self.model.component_data_objects(pyo.Var)
        listed = self.first or [
            v for v in variables if id(v) in met or index.locate(v, Evidence.DECLARED) is None
        ]
        written = extraction.written(listed, pinned)
        return first_layout(written, index, self.first, listed, self.is_named, list(pinned))

    def _compile(self, stated: StageLayout) -> Program:
        layout = tie_copies(stated, self.recourse.relax)
        layout = adopt_variables(layout)
        layout = replace_totals(layout)
        layout = merge_copies(layout)
        layout = settle_stages(layout, self.recourse.relax)
        if layout.rewriting.joint_rows:
            stages = checked(together(layout, self.recourse))
            limited = with_limits(stated, layout, self.declared, self.recourse.relax)
        else:
            stages = checked(apart(reprice(layout), self.declared, self.recourse, infer=True))
            limited = None
        earlier = EarlierReading(self._literal_program, is_lost=stages.layout.is_read_anew)
        program = as_program(stated, stages, self.recourse, {})
        return replace(program, earlier=earlier, apart=lambda: limited)

    def _literal_program(self) -> Program | None:
        """With nothing rewritten or inferred, if the model can be read so."""
        with reading():
            layout = self._read({})
            if (layout.home == UNPLACED).any() or len(layout.spanning) or not len(layout.first):
                return None
            stages = apart(layout, self.declared, self.recourse, infer=False)
            return as_program(layout, stages, self.recourse, {})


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
