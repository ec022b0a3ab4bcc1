"""Puts values into a Pyomo model."""

from collections.abc import Collection, Iterable
from typing import Any

from pyomo.core.base.var import Var
from pyomo.core.staleflag import StaleFlagManager

from pyomo_asaa.support.names import components_named


def variables_named(model: Any, names: Collection[str]) -> dict[str, Any]:
    """Those of the named variables that a model has."""
    found = components_named(model, names, Var)
    return {name: variable for name, variable in found.items() if not variable.is_indexed()}


def load(values: Iterable[tuple[Any, float]]) -> None:
    """Set some variables, and mark all others as stale, as Pyomo's own solvers do."""
    StaleFlagManager.mark_all_as_stale()
    for variable, value in values:
        variable.set_value(value, skip_validation=True)
    StaleFlagManager.mark_all_as_stale(delayed=True)
