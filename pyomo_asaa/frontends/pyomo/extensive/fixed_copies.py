"""Pyomo takes a fixed variable for a number. A fixed copy must be read as a variable instead."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import identify_variables

from pyomo_asaa.frontends.pyomo.evaluation import Point
from pyomo_asaa.frontends.pyomo.extensive.copies import rows_on_one_family
from pyomo_asaa.frontends.pyomo.extensive.layout import FIRST, StageLayout
from pyomo_asaa.frontends.pyomo.extensive.matrix import NONE
from pyomo_asaa.frontends.pyomo.extensive.written import ModelParts


def fixed_copies(layout: StageLayout) -> list[Any]:
    """The fixed variables in rows that compare the copies of one variable."""
    components = layout.written.model.component_objects(pyo.Var)
    fixed = [v for own in components for v in own.values() if v.fixed and v.value is not None]
    if not fixed:
        return []
    families = layout.index.places(ModelParts(fixed, "")).family
    family_of = dict(zip(map(id, fixed), families.tolist()))
    matrix, places, number = layout.matrix, layout.places, layout.written.variables.number
    # A fixed variable without a scenario is a mere number, unless first-stage copies equal it.
    is_listed = matrix.rows_with((layout.home == FIRST) & (places.scenario >= 0))
    is_near = np.isin(matrix.only_in_rows(places.family), [NONE, *families]) | is_listed
    found = {}
    for row in np.flatnonzero(rows_on_one_family(layout) & is_near).tolist():
        relation = layout.written.constraints.data[row].expr
        variables = list(identify_variables(relation, include_fixed=True))
        own = {id(variable): variable for variable in variables if id(variable) in family_of}
        free = (number(id(variable)) for variable in variables if id(variable) not in own)
        seen = [
            *map(family_of.get, own),
            *(places.family[column] for column in free if column >= 0),
        ]
        if len(seen) > 1 and seen.count(NONE) <= 1 and len(set(seen) - {NONE}) == 1:
            is_copy = is_listed[row] or any(family_of[key] != NONE for key in own)
            if own and is_copy and _is_tight_when_equal(relation, variables):
                found.update(own)
    return list(found.values())


def _is_tight_when_equal(relation: Any, variables: list[Any]) -> bool:
    sides = [side for side in relation.args if side is not None]
    for value in (1.0, 2.0):
        numbers = Point(dict.fromkeys(map(id, variables), value)).array_of(sides)
        if not math.isclose(numbers.min(), numbers.max(), abs_tol=1e-12):
            return False
    return True


@contextmanager
def unfixed(variables: Sequence[Any]) -> Iterator[dict[int, float]]:
    """Frees some fixed variables for a while, and gives their values by id."""
    try:
        for variable in variables:
            variable.fixed = False
        yield {id(variable): float(variable.value) for variable in variables}
    finally:
        for variable in variables:
            variable.fixed = True
