"""The Vars and named Expressions of a Pyomo model, as linear forms."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import pyomo.environ as pyo

from pyomo_asaa.errors import ModelError
from pyomo_asaa.frontends.pyomo.constants import EVALUATION_ERRORS
from pyomo_asaa.frontends.pyomo.extraction import reading
from pyomo_asaa.frontends.pyomo.formulas import Number, Symbol
from pyomo_asaa.frontends.pyomo.linear import Form, Linearizer, is_absent
from pyomo_asaa.frontends.pyomo.names import subscript
from pyomo_asaa.frontends.pyomo.nodes import shown
from pyomo_asaa.model.quantities import NamedForms, Request, Terms, local_name, unknown_quantity

_KINDS = (pyo.Var, pyo.Expression, pyo.Objective)


class ModelQuantities:
    """Those of one model, or of a second stage and its first.

    `column_of` gives a variable's name in the problem, or None if it has no part in it.
    """

    def __init__(
        self, models: Sequence[Any], linearizer: Linearizer, column_of: Callable[[Any], str | None]
    ) -> None:
        self._models, self._linearizer, self._column_of = models, linearizer, column_of
        self._kept: dict[int, tuple[Any, Exception | None]] | None = None
        self._members: dict[str, dict[str, Any]] = {}
        self._fixed: dict[int, float | None] = {}

    @classmethod
    def as_compiled(
        cls, model: Any, linearizer: Linearizer, column_of: Callable[[Any], str | None]
    ) -> "ModelQuantities":
        """With every Expression read at once, since later edits of the model must not count."""
        self, had_vanishing_terms = (
            cls([model], linearizer, column_of),
            linearizer.has_vanishing_terms,
        )
        self._kept = {}
        for component in model.component_objects(_KINDS):
            if component.ctype is pyo.Var:
                self._fixed.update({id(v): v.value for v in component.values() if v.fixed})
                continue
            for data in component.values():
                try:
                    if not _is_the_objective(data):
                        linearizer.remember(data)
                        self._kept[id(data)] = data, None
                except Exception as error:  # it is only an error for whoever asks for it
                    self._kept[id(data)] = data, error
        linearizer.has_vanishing_terms = had_vanishing_terms
        return self

    def read(self, requests: Sequence[Request], may_be_empty: bool = False) -> NamedForms:
        """Elements of a Var that have no part in the problem are left out."""
        found = NamedForms()
        for request in requests:
            members = self.candidates(request)
            if request.name in members:
                members = {request.name: members[request.name]}
            else:
                members = {name: data for name, data in members.items() if request.covers(name)}
            if not (members or may_be_empty):
                raise self.unknown(request)
            elements = self.elements(members)
            if not (elements or may_be_empty):
                raise idle_variable(request.name)
            found.add(request.name, elements)
        return found

    def candidates(self, request: Request) -> dict[str, Any]:
        """The data, by name, of all components whose own name is the request's."""
        if request.local_name not in self._members:
            self._members[request.local_name] = {
                name + subscript(key) if component.is_indexed() else name: data
                for name, component in self._components[request.local_name]
                for key, data in component.items()
            }
        return self._members[request.local_name]

    def elements(self, members: dict[str, Any]) -> dict[str, Terms]:
        with reading():
            found = {name: self._terms(name, data) for name, data in members.items()}
        return {name: terms for name, terms in found.items() if terms is not None}

    def random_numbers(self) -> list[Symbol]:
        """Of all Expressions that were read with the model."""
        forms = self._linearizer.remembered()
        numbers = (number for form in forms for number in (form.constant, *form.terms.values()))
        return [number for number in numbers if number.__class__ is Symbol]

    def unknown(self, request: Request) -> ModelError:
        for model in self._models:
            with suppress(Exception):  # Pyomo's parser raises errors of many kinds
                if (kind := model.find_component(request.name).ctype) not in _KINDS:
                    return ModelError(
                        f"{request.name!r} is a {kind.__name__}, but a quantity must be a Var or a "
                        "named Expression."
                    )
        if request.name in dict(self._components[request.local_name]):
            return ModelError(f"The quantity {request.name!r} has no elements.")
        known = [name for own in self._components.values() for name, _ in own]
        return unknown_quantity(request, [*known, *self.candidates(request)])

    @cached_property
    def _components(self) -> dict[str, list[tuple[str, Any]]]:
        """By their names without Blocks. A second stage's hide the first stage's of one name."""
        named: dict[str, Any] = {}
        for model in self._models:
            for component in model.component_objects(_KINDS):
                named.setdefault(component.name, component)
        found = defaultdict(list)
        for name, component in named.items():
            found[local_name(name)].append((name, component))
        return found

    def _terms(self, name: str, data: Any) -> Terms | None:
        if data.ctype is pyo.Var:
            return self._own_terms(name, data)
        form = self._form(name, data)
        if form.nonlinear is not None:
            raise ModelError(
                f"The quantity {name!r} has the nonlinear term {shown(form.nonlinear)}. Only "
                "linear quantities are supported; reformulate it."
            )
        terms = {} if is_absent(form.constant) else {"": _entry(form.constant)}
        for key, coefficient in form.terms.items():
            if coefficient.__class__ is Symbol or coefficient:
                variable = self._linearizer.variables[key]
                if (column := self._column_of(variable)) is None:
                    raise idle_variable(variable.name, within=name)
                terms[column] = _entry(coefficient)
        return terms

    def _own_terms(self, name: str, variable: Any) -> Terms | None:
        if self._kept is None and variable.fixed:
            self._fixed[id(variable)] = variable.value
        if id(variable) not in self._fixed:
            column = self._column_of(variable)
            return None if column is None else {column: 1.0}
        if (value := self._fixed[id(variable)]) is None:
            raise ModelError(f"The quantity {name!r} is fixed, but has no value.")
        return {"": float(value)}

    def _form(self, name: str, data: Any) -> Form:
        is_kept = self._kept is not None and id(data) in self._kept
        if not is_kept and _is_the_objective(data):
            raise ModelError(f"{name!r} is the objective, which is reported in any case.")
        if self._kept is not None and not is_kept:
            raise ModelError(
                f"The quantity {name!r} was added to the model after the problem was compiled. "
                "Make the problem again."
            )
        error = self._kept[id(data)][1] if self._kept else None
        try:
            if error is None:
                return self._linearizer.named_form(data)
        except EVALUATION_ERRORS as raised:
            error = raised
        raise ModelError(f"The quantity {name!r} cannot be read: {error}")


def idle_variable(name: str, within: str = "") -> ModelError:
    subject = f"The quantity {within!r} has the variable {name!r}, which" if within else repr(name)
    return ModelError(
        f"{subject} is in no active constraint and not in the objective, so nothing gives it a "
        "value. Fix it, or tie it to the model with a constraint."
    )


def _is_the_objective(data: Any) -> bool:
    return data.ctype is pyo.Objective and bool(data.active)


def _entry(number: Number) -> Number:
    return number if number.__class__ is Symbol else float(number)
