"""Finds the Vars and Params that a user names."""

from collections.abc import Iterable, Iterator
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice

from pyomo_asaa.errors import ModelError, suggestion, warn
from pyomo_asaa.support.names import components_named


def is_component(thing: Any) -> bool:
    return isinstance(thing, IndexedComponent_slice) or hasattr(thing, "parent_component")


def find(model: Any, name: str, ctypes: tuple[Any, ...], what: str) -> Any:
    try:
        found = model.find_component(name)
    except Exception:  # Pyomo's parser raises errors of many kinds for a malformed name
        found = None
    # The parser knows slices, but of indices only numbers and plain text.
    is_exact = not isinstance(found, IndexedComponent_slice | None) and found.name == name
    if "[" in name and not is_exact:
        found = components_named(model, [name], ctypes).get(name, found)
    if found is None:
        known = [c.name for c in model.component_objects(ctypes)]
        if "[" in name:
            known += [data.name for data in model.component_data_objects(ctypes)]
        raise ModelError(f"{what} names {name!r}, which the model lacks.{suggestion(name, known)}")
    return found


def is_inside(block: Any, component: Any) -> bool:
    """Whether a block owns a component, at any depth. A Reference does not make it the owner."""
    while component is not None and component is not block:
        component = component.parent_block()
    return component is not None


def require_member(model: Any, component: Any, what: str) -> None:
    if not is_inside(model, component):
        raise ModelError(f"{what} names {component.name!r}, which is no part of this model.")


def variables_in(model: Any, stage: Any, what: str) -> list[Any]:
    """The variables of a Var, an element, a slice, a Block, a name, or a list of these."""
    return list({id(v): v for v in _variables(model, stage, what)}.values())


def _variables(model: Any, stage: Any, what: str, with_views: bool = False) -> Iterator[Any]:
    if isinstance(stage, str):
        stage = find(model, stage, (pyo.Var, pyo.Block), what)
    ctype = None if isinstance(stage, IndexedComponent_slice) else getattr(stage, "ctype", None)
    if ctype is None and isinstance(stage, Iterable):
        parts = list(stage)
        elements = [part for part in parts if isinstance(part, str) and "[" in part]
        named = components_named(model, elements, (pyo.Var, pyo.Block)) if elements else {}
        for part in parts:
            part = named.get(part, part) if isinstance(part, str) else part
            yield from _variables(model, part, what, with_views)
    elif ctype is None or not (ctype is pyo.Var or issubclass(ctype, pyo.Block)):
        shown = f"{stage.name!r}, a {ctype.__name__}" if ctype else repr(stage)
        raise ModelError(f"{what} must hold Vars, slices or Blocks, but has {shown}.")
    else:
        for data in stage.values() if stage.is_indexed() else [stage]:
            require_member(model, data, what)
            yield from [data] if ctype is pyo.Var else _variables_of_block(data, with_views)


def _variables_of_block(block: Any, with_views: bool) -> list[Any]:
    """Those that it owns. A Block that owns none is a view, and stands for what it refers to."""
    seen = list(block.component_data_objects(pyo.Var))
    return [variable for variable in seen if with_views or is_inside(block, variable)] or seen


def first_stage_variables(model: Any, first_stage: Any, second_stage: Any) -> list[Any]:
    """The first stage, from the arguments of `declare`, of which one may be None."""
    if second_stage is None:
        first = variables_in(model, first_stage, "first_stage")
        _warn_of_views(model, first_stage, first)
    else:
        later = {id(variable) for variable in variables_in(model, second_stage, "second_stage")}
        first = [v for v in model.component_data_objects(pyo.Var) if id(v) not in later]
        if first_stage is not None:
            rest, first = first, variables_in(model, first_stage, "first_stage")
            _require_one_stage_each(first, later, rest)
    if not first:
        raise ModelError("The first stage has no variables. Name at least one.")
    return first


def _warn_of_views(model: Any, first_stage: Any, first: list[Any]) -> None:
    """Whoever puts a Reference into a first-stage Block may mean its variables too."""
    chosen = set(map(id, first))
    seen = _variables(model, first_stage, "first_stage", with_views=True)
    left_out = next((variable for variable in seen if id(variable) not in chosen), None)
    if left_out is not None:
        warn(
            f"A first-stage Block refers to {left_out.name!r}, but does not own it, so it is "
            "second-stage. Name it in first_stage if that is not meant."
        )


def _require_one_stage_each(first: list[Any], later: set[int], not_later: list[Any]) -> None:
    in_both = [variable for variable in first if id(variable) in later]
    if in_both:
        raise ModelError(f"{in_both[0].name!r} is named in both first_stage and second_stage.")
    named = {id(variable) for variable in first}
    in_neither = [variable for variable in not_later if id(variable) not in named]
    if in_neither:
        raise ModelError(
            f"{in_neither[0].name!r} is in neither stage. Name one stage, or every Var."
        )


def param_elements(model: Any, key: Any, what: str) -> tuple[str, list[Any], list[Any]]:
    """The name, the elements and the indices of a mutable Param or of a part of one."""
    param = find(model, key, (pyo.Param,), what) if isinstance(key, str) else key
    if isinstance(param, IndexedComponent_slice):
        elements = list(param)
        for element in elements:
            param_elements(model, element, what)
        return str(key), elements, list(range(len(elements)))
    ctype = getattr(param, "ctype", None)
    if ctype is not pyo.Param and isinstance(param, int | float):
        ctype = None
    elif ctype is not pyo.Param:
        shown = f"{param.name!r}, a {ctype.__name__}" if ctype else repr(param)
        raise ModelError(f"{what} must name mutable Params, but has {shown}.")
    if ctype is not None and param.is_reference():
        elements = list(param.values())
        for element in elements:
            param_elements(model, element, what)
        return param.name, elements, list(param.keys())
    if ctype is None or not param.parent_component().mutable:
        shown = key if isinstance(key, str) or ctype is None else param.name
        raise ModelError(
            f"{what} names {shown!r}, which is not mutable: its value is already built into the "
            "constraints. Declare it with Param(..., mutable=True)."
        )
    require_member(model, param, what)
    if not param.is_indexed():
        return param.name, [param], [None]
    indices = list(param.index_set() if param.index_set().isfinite() else param.keys())
    return param.name, [param[index] for index in indices], indices
