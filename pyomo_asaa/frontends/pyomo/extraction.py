"""Reads the named numbers out of a Pyomo model, and refuses what is not a linear program."""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ActiveComponent
from pyomo.core.base.matrix_constraint import MatrixConstraint
from pyomo.core.expr import EqualityExpression, RangedExpression

from pyomo_asaa.errors import ModelError
from pyomo_asaa.frontends.pyomo.constants import EVALUATION_ERRORS
from pyomo_asaa.frontends.pyomo.formulas import Number, Symbol
from pyomo_asaa.frontends.pyomo.internals import stated_bounds
from pyomo_asaa.frontends.pyomo.linear import Form, Linearizer, is_absent
from pyomo_asaa.frontends.pyomo.names import KnownNames, Namer
from pyomo_asaa.frontends.pyomo.nodes import KINDS, NUMBER, UnsupportedNodeError, shown
from pyomo_asaa.model.entries import CONSTANT, Key, Kind
from pyomo_asaa.support.loading import load

# Looking up an enum's member is slow enough to show in the loops over rows and variables.
_LOWER, _UPPER, _COEFFICIENT = Kind.LOWER, Kind.UPPER, Kind.COEFFICIENT
_ROW_LOWER, _ROW_UPPER = Kind.ROW_LOWER, Kind.ROW_UPPER

_HARMLESS = {pyo.Block, pyo.Var, pyo.Param, pyo.Set, pyo.RangeSet, pyo.Expression}
_NO_SOS = 'SOS constraints are not supported. Use binaries instead: in a Piecewise, pw_repn="INC".'
_REMEDIES = {
    "SOSConstraint": _NO_SOS,
    "Disjunct": "Apply a GDP transformation first.",
    "Disjunction": "Apply a GDP transformation first.",
    "LogicalConstraint": "Apply core.logical_to_linear first.",
    "Arc": "Apply network.expand_arcs first.",
    "Complementarity": "Reformulate it linearly, with binaries.",
}
# These are variables and expressions whose equations only a discretisation adds.
_UNDISCRETISED = ("DerivativeVar", "Integral")


def require_block(model: Any, what: str) -> Any:
    if not isinstance(model, BlockData):
        raise ModelError(
            f"{what} must be a Pyomo ConcreteModel or Block, not {type(model).__name__}."
        )
    if isinstance(model, pyo.AbstractModel) and not model.is_constructed():
        raise ModelError(
            f"{what} is an AbstractModel. Use the result of its create_instance(). For a PySP "
            "model and its scenario tree, use read_pysp."
        )
    return model


def model_name(model: Any) -> str:
    return "" if model.name == "unknown" else str(model.name)


@contextmanager
def reading() -> Iterator[None]:
    """For reading a model. That makes many objects and no garbage; NaNs are refused later."""
    with PauseGC(), np.errstate(all="ignore"):
        yield


class Extraction:
    """One model's entries, with the objective's own sense. `place` names the model in errors.

    `symbols` holds the random Params by id; an entry that depends on one is a Symbol.
    `reserved` gives the names, by id, of variables that belong to another model.
    `known_names` is shared by models of one shape, to name their parts faster.
    `names` holds the names, by id, of these and of the model's own `variables`.
    Without a model it starts empty, and the `read_` methods add to it.
    """

    def __init__(
        self,
        model: Any,
        place: str,
        symbols: Mapping[int, Symbol] | None = None,
        reserved: Mapping[int, str] | None = None,
        known_names: KnownNames | None = None,
    ) -> None:
        self.place = place
        self.entries: dict[Key, Number] = {}
        self.variables: dict[str, Any] = {}
        self.constraints: dict[str, Any] = {}
        self.objective: Any = None
        self.names: dict[int, str] = dict(reserved or {})
        self.linearizer = Linearizer(symbols)
        self._namer = Namer(known_names)
        self._reserved = set(self.names.values())
        self._domains: dict[int, tuple[float, float]] = {}
        if model is not None:
            self._read_model(model)

    def _read_model(self, model: Any) -> None:
        # Keyed by id, since a Reference shows the same constraints a second time.
        active: dict[Any, dict[int, Any]] = {pyo.Constraint: {}, pyo.Objective: {}}
        for component in model.component_objects(active=True, descend_into=True):
            if component.ctype in active and not isinstance(component, MatrixConstraint):
                active[component.ctype].update({id(d): d for d in component.values() if d.active})
            elif component.ctype not in _HARMLESS:
                self._refuse_unsupported(component)
        for constraint in active[pyo.Constraint].values():
            self._read_constraint(constraint)
        self.read_objective(list(active[pyo.Objective].values()))

    @property
    def sign(self) -> float | None:
        """1 to minimise and -1 to maximise; None without an objective."""
        if self.objective is None:
            return None
        return 1.0 if self.objective.is_minimizing() else -1.0

    def name_of(self, variable: Any) -> str:
        """A variable's name. From now on its bounds are among the entries."""
        name = self.names.get(id(variable))
        if name is None:
            name = self._name(variable)
            while name in self._reserved or name in self.variables:
                name = f"second_stage.{name}"
            self.names[id(variable)] = name
            self.variables[name] = variable
            self.read_bounds(name, variable)
        return name

    def signed(self, sign: float) -> dict[Key, Number]:
        """The entries with the objective multiplied by `sign`."""
        if sign > 0:
            return self.entries
        costs = (Kind.COST, Kind.CONSTANT)
        return {key: -value if key[0] in costs else value for key, value in self.entries.items()}

    def is_integer(self, name: str) -> bool:
        variable = self.variables[name]
        if variable.is_continuous():
            return False
        if variable.is_integer() or variable.fixed:
            return bool(variable.is_integer())
        raise ModelError(
            f"In {self.place}, the domain of {name!r} is neither an interval nor a range of "
            "integers. Model its values with binaries."
        )

    def recourse_kinds(self, first_names: Iterable[str]) -> dict[str, bool]:
        """For each second-stage variable, whether it is integer."""
        first = set(first_names)
        return {name: self.is_integer(name) for name in self.variables if name not in first}

    def require_objective(self, advice: str = "Add one.") -> float:
        if self.sign is None:
            raise ModelError(f"In {self.place}, there is no active objective. {advice}")
        return self.sign

    def _refuse_unsupported(self, component: Any) -> None:
        ctype = component.ctype
        kind, remedy = ctype.__name__, None
        if kind in _UNDISCRETISED:
            remedy = "Apply a discretisation, such as dae.finite_difference, first."
        elif isinstance(component, MatrixConstraint):
            kind, remedy = "MatrixConstraint", "Write its rows as an indexed Constraint."
        elif ctype is pyo.Suffix:
            if component.local_name == "sosno" and component.export_enabled() and len(component):
                remedy = _NO_SOS
        elif isinstance(component, ActiveComponent):
            members = component.values() if hasattr(component, "values") else [component]
            if any(data.active for data in members):
                remedy = _REMEDIES.get(kind, "Only linear constraints are supported.")
        if remedy:
            raise ModelError(f"In {self.place}, {component.name!r} is an active {kind}. {remedy}")

    def _name(self, data: Any) -> str:
        try:
            return self._namer(data)
        except ValueError as error:
            raise ModelError(f"In {self.place}, {error}") from None

    def _unreadable(self, what: str, error: Exception) -> ModelError:
        if isinstance(error, UnsupportedNodeError):
            return ModelError(f"In {self.place}, {what} cannot be read: {error}")
        return ModelError(f"In {self.place}, {what} has missing, NaN or infinite data: {error}")

    def read_bounds(self, name: str, variable: Any) -> None:
        try:
            lower, upper = self._bounds(variable)
        except EVALUATION_ERRORS as error:
            raise self._unreadable(f"the variable {name!r}", error) from None
        self.entries[_LOWER, "", name] = lower
        self.entries[_UPPER, "", name] = upper

    def _bounds(self, variable: Any) -> tuple[Number, Number]:
        if variable.fixed:
            if variable.value is None:
                raise ValueError("it is fixed, but has no value.")
            return float(variable.value), float(variable.value)
        domain = variable.domain
        if id(domain) not in self._domains:
            low, high = domain.bounds()
            self._domains[id(domain)] = (
                -math.inf if low is None else float(low),
                math.inf if high is None else float(high),
            )
        (low, high), (lower, upper) = self._domains[id(domain)], stated_bounds(variable)
        if lower is not None:
            lower = self._side(lower)
            low = Symbol(np.maximum, (lower, low)) if type(lower) is Symbol else max(lower, low)
        if upper is not None:
            upper = self._side(upper)
            high = Symbol(np.minimum, (upper, high)) if type(upper) is Symbol else min(upper, high)
        return low, high

    def _side(self, side: Any) -> Number:
        if side is None or side.__class__ is float:
            return side
        if side.__class__ is int:
            return float(side)
        value = self.linearizer.constants.of(side)
        if value is None:
            raise UnsupportedNodeError(
                f"its side {shown(side)} has a variable. Write two inequalities instead."
            )
        return _entry(value)

    def _read_constraint(self, constraint: Any) -> None:
        row = self._name(constraint)
        while row in self.constraints:  # a Reference can bring in rows of another model
            row += "'"
        self.read_row(row, constraint)

    def read_row(self, row: str, constraint: Any) -> None:
        self.constraints[row] = constraint
        try:
            lower, form, upper = self._standard_form(constraint.expr)
        except EVALUATION_ERRORS as error:
            raise self._unreadable(f"the constraint {row!r}", error) from None
        self._enter(form, _COEFFICIENT, row)
        if not is_absent(form.constant):
            lower, upper = _shifted(lower, form.constant), _shifted(upper, form.constant)
        self.entries[_ROW_LOWER, row, ""] = -math.inf if lower is None else lower
        self.entries[_ROW_UPPER, row, ""] = math.inf if upper is None else upper

    def _standard_form(self, relation: Any) -> tuple[Number | None, Form, Number | None]:
        """The sides and the body, as Pyomo's solvers see them. That fixes the duals' signs."""
        if relation is None:
            raise ValueError("it has no expression.")
        form_of = self.linearizer.form
        if relation.__class__ is RangedExpression:
            lower, body, upper = relation.args
            return self._side(lower), form_of((body, 1.0)), self._side(upper)
        left, right = relation.args
        is_equation = relation.__class__ is EqualityExpression
        if _is_data(right):
            side = self._side(right)
            return side if is_equation else None, form_of((left, 1.0)), side
        if _is_data(left):
            side = self._side(left)
            return side, form_of((right, 1.0)), side if is_equation else None
        return 0.0 if is_equation else None, form_of((left, 1.0), (right, -1.0)), 0.0

    def read_objective(self, objectives: list[Any]) -> None:
        if len(objectives) > 1:
            raise ModelError(
                f"In {self.place}, there are several active objectives "
                f"({', '.join(objective.name for objective in objectives[:5])}). "
                "Deactivate all but one, or add them up."
            )
        if not objectives:
            return
        self.objective = objectives[0]
        try:
            if self.objective.expr is None:
                raise ValueError("it has no expression.")
            form = self.linearizer.form((self.objective.expr, 1.0))
        except EVALUATION_ERRORS as error:
            raise self._unreadable(f"the objective {self.objective.name!r}", error) from None
        self._enter(form, Kind.COST, "")
        self.entries[CONSTANT] = _entry(form.constant)

    def _enter(self, form: Form, kind: Kind, row: str) -> None:
        """Enter the coefficients of a row, or of the objective."""
        if form.nonlinear is not None:
            what = f"constraint {row!r}" if row else f"objective {self.objective.name!r}"
            raise ModelError(
                f"In {self.place}, the {what} has the nonlinear term {shown(form.nonlinear)}. "
                "Only linear models are supported; reformulate it."
            )
        entries, names, variables = self.entries, self.names, self.linearizer.variables
        for key, coefficient in form.terms.items():
            if coefficient.__class__ is not float:
                coefficient = _entry(coefficient)
            elif not coefficient:
                continue
            entries[kind, row, names.get(key) or self.name_of(variables[key])] = coefficient


def _is_data(node: Any) -> bool:
    return KINDS[node.__class__] is NUMBER or not node.is_potentially_variable()


def _entry(number: Number) -> Number:
    return number if number.__class__ is Symbol else float(number)


def _shifted(side: Number | None, constant: Number) -> Number | None:
    return None if side is None else _entry(side - constant)


def load_values(
    extraction: Extraction, model: Any, values: Any, duals: Any, first: dict[str, Any] | None = None
) -> Any:
    """Put a scenario's solution into its model, and the duals into its suffix `dual` if any."""
    variables = {**(first or {}), **extraction.variables}
    load((v, values[name]) for name, v in variables.items() if name in values and not v.fixed)
    suffix = model.component("dual")
    if isinstance(suffix, pyo.Suffix) and suffix.import_enabled():
        for name, constraint in extraction.constraints.items():
            if name in duals:
                suffix[constraint] = duals[name]
    return model
