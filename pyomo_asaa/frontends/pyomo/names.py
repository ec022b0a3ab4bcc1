"""Pyomo's names for variables and constraints. Asking Pyomo for each one is slow."""

from functools import lru_cache
from typing import Any

from pyomo.core.base.component_namer import name_repr

from pyomo_asaa.frontends.pyomo.internals import index_of

KnownNames = dict[str, dict[Any, str]]

_part_name = lru_cache(maxsize=2**16, typed=True)(name_repr)


def subscript(index: Any) -> str:
    """An index as it appears in a name, such as `[north,3]`."""
    if index.__class__ is not tuple:
        return f"[{_part_name(index)}]"
    return f"[{','.join(map(_part_name, index)) if len(index) > 1 else name_repr(index)}]"


def component_name(component: Any) -> str:
    is_top_level = component.parent_block().parent_block() is None
    return str(_part_name(component.local_name) if is_top_level else component.name)


class Namer:
    """Names the parts of one model, each by the component that owns it and never by a view.

    Models of one shape can share `known`, which holds names by their component's name and index.
    """

    def __init__(self, known: KnownNames | None = None) -> None:
        self._known = {} if known is None else known
        self._components: dict[int, tuple[str, dict[Any, str]]] = {}

    def __call__(self, data: Any) -> str:
        component = data.parent_component()
        if id(component) not in self._components:
            if component is None or component.parent_block() is None:
                raise ValueError(f"{data.name!r} belongs to no model.")
            base = component_name(component)
            self._components[id(component)] = base, self._known.setdefault(base, {})
        base, by_index = self._components[id(component)]
        if component is data:
            return base
        index = index_of(data)
        name = by_index.get(index)
        if name is None:
            name = by_index[index] = base + subscript(index)
        return name
