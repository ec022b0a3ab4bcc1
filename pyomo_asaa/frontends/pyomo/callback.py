"""A first-stage Pyomo model, and a callback that builds one second stage per scenario."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from pyomo_asaa.errors import ModelError
from pyomo_asaa.frontends.integrality import Integrality
from pyomo_asaa.frontends.pyomo.components import is_inside, require_member
from pyomo_asaa.frontends.pyomo.deviations import Built, Reference
from pyomo_asaa.frontends.pyomo.extraction import Extraction, model_name, reading, require_block
from pyomo_asaa.frontends.pyomo.model_sources import Builder, ModelStream, seeded_globals
from pyomo_asaa.frontends.pyomo.names import KnownNames
from pyomo_asaa.frontends.pyomo.pattern import QuickReader
from pyomo_asaa.frontends.pyomo.verification import ScenarioVerifier
from pyomo_asaa.model.entries import clean_entries
from pyomo_asaa.model.old_checkpoints import with_earlier_source
from pyomo_asaa.model.program import Picked, Program
from pyomo_asaa.model.stages import FirstStage
from pyomo_asaa.sampling.counts import scenario_number
from pyomo_asaa.support.runtime import Run


def compile_callback(model: Any, callback: Callable[..., Any], relax: bool, run: Run) -> Program:
    own = Extraction(model, "the first-stage model")
    variables = {own.name_of(v): v for v in model.component_data_objects(pyo.Var)}
    for variable in own.variables.values():
        require_member(model, variable, "The first-stage model")
    if not variables:
        raise ModelError("The first-stage model has no variables.")
    reserved = {id(variable): name for name, variable in variables.items()}
    first_names = list(variables)
    ScenarioVerifier()(model, own, first_names)
    known_names: KnownNames = {}
    verify, sign, recourse = ScenarioVerifier(), own.sign, Integrality(relax)
    quick = QuickReader(foreign=list(variables.values()))

    def read(block: Any, place: str) -> Built:
        extraction = Extraction(block, place, reserved=reserved, known_names=known_names)
        _check(extraction, block, sign)
        recourse.note(extraction.recourse_kinds(()), place)
        verify(block, extraction, first_names)
        quick.learn(block, extraction, ())
        return Built(place, extraction.signed(extraction.sign or 1.0), None, extraction, block)

    def build(seed: int, numbers_only: bool = False) -> Built:
        place = f"the second stage built from default_rng({seed})"
        try:
            block = callback(np.random.default_rng(seed))
        except Exception as error:
            raise ModelError(f"The second_stage callback raised {error!r} for {place}.") from error
        block = require_block(block, "What the second_stage callback returns")
        if not block.parent_component().is_constructed():
            block.construct()
        with reading():
            if numbers_only:
                entries = quick.read(block, place, (), lambda: read(block, place))
                return Built(place, entries, None, model=block)
            return read(block, place)

    with seeded_globals(0):
        example = build(0)
    sign = example.extraction.require_objective()
    entries = clean_entries(own.signed(sign), own.place)
    first = FirstStage.from_entries(entries, first_names, map(own.is_integer, variables))
    second = run.team.from_root(clean_entries(example.entries, example.label))

    def source(is_current: bool = True) -> _CallbackStream:
        reference = Reference(first, {}, second, is_current)
        return _CallbackStream(Builder(reference, build, recourse, variables))

    program = Program(first, source(), sign, model_name(model), x_cost_is_first_stage=False)
    vanishing = any(read.linearizer.has_vanishing_terms for read in (own, example.extraction))
    return with_earlier_source(recourse.marked(program), lambda: source(False), vanishing)


def _check(extraction: Extraction, block: Any, sign: float | None) -> None:
    own_sign = extraction.require_objective("If it costs nothing, add Objective(expr=0).")
    if sign not in (None, own_sign):
        raise ModelError(
            f"In {extraction.place}, the objective's sense differs from the first stage's. The "
            "two are added up, so give both the same sense."
        )
    for name, variable in extraction.variables.items():
        if not is_inside(block, variable):
            raise ModelError(
                f"In {extraction.place}, the variable {variable.name or name!r} belongs neither "
                "to that model nor to the declared first stage. After cloning a first stage, "
                "declare the clone with a callback that uses the clone's variables."
            )


class _CallbackStream(ModelStream):
    opaque_reason = "the second_stage callback draws its own random numbers"

    def scenario_ids(self, size: int, rng: np.random.Generator) -> Sequence[int]:
        return rng.integers(2**62, size=size).tolist()  # type: ignore[no-any-return]

    def pick(self, scenario: Any, run: Run) -> Picked:
        seed = scenario_number(scenario, None)
        return self.builder.pick(seed, seed)
