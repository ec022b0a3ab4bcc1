"""One Pyomo model whose mutable Params are random. It is compiled once."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from pyomo_asaa.errors import warn
from pyomo_asaa.frontends.assembly import assemble
from pyomo_asaa.frontends.integrality import Integrality
from pyomo_asaa.frontends.pyomo.components import first_stage_variables
from pyomo_asaa.frontends.pyomo.extraction import Extraction, load_values, model_name
from pyomo_asaa.frontends.pyomo.formulas import Symbol, Tape
from pyomo_asaa.frontends.pyomo.quantities import ModelQuantities
from pyomo_asaa.frontends.pyomo.randomness import RandomParams
from pyomo_asaa.frontends.pyomo.verification import Compiled, verify
from pyomo_asaa.model.cost_variables import FirstStageCost, determined_variables
from pyomo_asaa.model.entries import clean_values
from pyomo_asaa.model.old_checkpoints import with_earlier_source
from pyomo_asaa.model.program import Picked, Program
from pyomo_asaa.model.rewriting import Rewriting
from pyomo_asaa.model.stages import FirstStage, SecondStage
from pyomo_asaa.sampling.factor_source import FactorSource
from pyomo_asaa.support.arrays import Floats
from pyomo_asaa.support.runtime import Run

# How far the safety net moves the Params to get off a jump, relative to their values.
_NUDGE = 1e-6


def compile_params(
    model: Any, first_stage: Any, second_stage: Any, random: RandomParams, relax: bool
) -> Program:
    params = random.params
    symbols = {id(param): Symbol() for param in params}
    extraction = Extraction(model, "the model", symbols)
    sign = extraction.require_objective()
    names = [extraction.name_of(v) for v in first_stage_variables(model, first_stage, second_stage)]
    recourse = Integrality(relax)
    recourse.note(extraction.recourse_kinds(names), "the model")
    integer = [extraction.is_integer(name) for name in names]
    entries = extraction.signed(sign)
    first, stage, formulas = assemble(entries, names, integer, "the model", recourse.names)
    tape = Tape(list(symbols.values()), formulas)
    quantities = ModelQuantities.as_compiled(
        model, extraction.linearizer, lambda variable: extraction.names.get(id(variable))
    )
    used = tape.used
    if len(used) < len(params):
        used = used | Tape(tape.params, quantities.random_numbers()).used
    _warn_of_unused(params, used)
    if first_stage is None:
        _warn_of_totals(first, stage)
    source = _ParamSource(stage, random, tape, model, extraction)
    source.catalogue = quantities
    source.verify(first)
    program = Program(
        first,
        source,
        sign,
        model_name(model),
        notes=random.notes,
        first_stage_cost=FirstStageCost(first),
        rewriting=Rewriting(determined=determined_variables(stage, names)),
    )
    return with_earlier_source(
        recourse.marked(program),
        lambda: _ParamSource(stage, random.with_totals(), tape, model, extraction),
        extraction.linearizer.has_vanishing_terms,
    )


def _warn_of_unused(params: Sequence[Any], used_rows: set[int]) -> None:
    if not params:
        warn(
            "Nothing is random in this problem, so it has one scenario. Give declare random=..., "
            "or scenarios=... if the model is an extensive form that holds its scenarios already."
        )
    used = {id(params[row].parent_component()) for row in used_rows}
    unused = {p.parent_component().name for p in params if id(p.parent_component()) not in used}
    for name in sorted(unused):
        warn(
            f"The random Param {name!r} appears in no active constraint, bound or objective. If "
            f"the model uses value({name}), or another Param computed from it, it is not random "
            "there; use the Param itself, or an Expression."
        )


def _warn_of_totals(first: FirstStage, stage: SecondStage) -> None:
    """Whoever lists only the second stage may forget a variable that adds up its costs."""
    parts, uses = stage.parts(stage.data), np.bincount(stage.t_columns)
    has_costs = parts.cost.any() or stage.is_random.cost.any()
    is_equation = (parts.lower == parts.upper)[stage.columns :]
    is_equation &= np.bincount(stage.w_rows, minlength=stage.rows) > 0
    for row, column in zip(stage.t_rows.tolist(), stage.t_columns.tolist()):
        j = stage.linked[column]
        is_total = first.upper[j] == np.inf and not (has_costs and first.cost[j])
        if is_total and uses[column] == 1 and is_equation[row] and not stage.is_random.x_cost.any():
            warn(
                f"{first.names[j]!r} is first-stage, since second_stage does not list it, so the "
                f"constraint {stage.row_names[row]!r} must give it the same value in every "
                "scenario. If it only holds a total, add it to second_stage."
            )
            return


class _ParamSource(FactorSource):
    """Its random entries come from one tape, rather than from a formula each."""

    def __init__(
        self, stage: SecondStage, random: RandomParams, tape: Tape, model: Any, read: Extraction
    ) -> None:
        self._random, self._params, self._tape = random, random.params, tape
        super().__init__(stage, random.factors, [])
        self._model, self._extraction = model, read
        self.input_names, self.labels = self._params, random.rows

    def values(self, inputs: Floats, place: Callable[[int], str]) -> Floats:
        return clean_values(self._stage.varying, self._tape.evaluate(inputs), place)

    def _evaluator(self, formulas: Sequence[Symbol]) -> Callable[[Floats], Floats]:
        return Tape(self._tape.params, formulas).evaluate if formulas else super()._evaluator(())

    def verify(self, first: FirstStage) -> None:
        """Check the arrays against the model in one scenario."""

        def compiled(inputs: Floats) -> Compiled:
            params = dict(zip(map(id, self._params), inputs[:, 0].tolist()))
            return Compiled(first, self._stage, self._tape.evaluate(inputs), np.ones(1), params)

        rng = np.random.default_rng(0)
        inputs = self.inputs_of(int(rng.integers(min(self.support or 1, 2**62))))
        nudged = inputs * (1 + _NUDGE * rng.random(inputs.shape))
        verify(self._model, self._extraction, compiled(inputs), lambda: compiled(nudged))

    def pick(self, scenario: Any, run: Run) -> Picked:
        chosen = self._random.choose(self._model, scenario)
        inputs = chosen if isinstance(chosen, np.ndarray) else self.inputs_of(chosen)

        def load(values: Mapping[str, float], duals: Mapping[str, float]) -> Any:
            for param, value in zip(self._params, inputs[:, 0].tolist()):
                param.set_value(int(value) if value.is_integer() else value)
            return load_values(self._extraction, self._model, values, duals)

        return Picked(self.single(inputs), load)
