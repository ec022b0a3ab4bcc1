"""Puts values into a Pyomo model."""

from collections.abc import Collection, Iterable, Iterator
from typing import Any

from pyomo.core.base.component_namer import index_repr
from pyomo.core.base.var import Var
from pyomo.core.staleflag import StaleFlagManager

from pyomo_asaa.errors import ModelError


def variables_named(model: Any, names: Collection[str]) -> dict[str, Any]:
    """Those of the named variables that a model has.

    A name is compared with the one that each variable gives. It cannot be parsed back into an
    index, as that may be a date or any other object.
    """
    wanted = set(names)
    stems = wanted | {name[:k] for name in wanted for k, mark in enumerate(name) if mark == "["}
    found: dict[str, Any] = {}
    for component in model.component_objects(Var):
        spellings = {component.name, component.getname(fully_qualified=True, relative_to=model)}
        for stem in spellings & stems:
            for name, variable in _elements(component, stem):
                if name in wanted and found.setdefault(name, variable) is not variable:
                    raise ModelError(
                        f"Two variables are called {name!r}, as their indices print alike; "
                        "nothing was loaded."
                    )
    return found


def _elements(component: Any, stem: str) -> Iterator[tuple[str, Any]]:
    if not component.is_indexed():
        yield stem, component
        return
    for index, variable in component.items():
        own = index if component.is_reference() else variable.index()
        yield stem + index_repr(own), variable


def load(values: Iterable[tuple[Any, float]]) -> None:
    """Set some variables, and mark all others as stale, as Pyomo's own solvers do."""
    StaleFlagManager.mark_all_as_stale()
    for variable, value in values:
        variable.set_value(value, skip_validation=True)
    StaleFlagManager.mark_all_as_stale(delayed=True)
