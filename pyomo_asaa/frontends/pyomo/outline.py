"""A model's components and data objects, listed so that two models compare at once."""

from operator import attrgetter
from typing import Any, NamedTuple

import pyomo.environ as pyo

from pyomo_asaa.frontends.pyomo.internals import components_of, is_active, members_of

_DATA = frozenset([pyo.Param, pyo.Set, pyo.RangeSet, pyo.Expression])
_ctype = attrgetter("ctype")


class Outline(NamedTuple):
    """Where `signature` is equal, the same positions in the lists have the same names."""

    signature: list[Any]
    variables: list[Any]
    constraints: list[Any]
    objectives: list[Any]


def outline_of(model: Any) -> Outline | None:
    """None for a model with views, or with components that only a full reading can judge."""
    blocks, signature = [model], [model.parent_block() is None and model.active]
    found: dict[Any, list[Any]] = {pyo.Var: [], pyo.Constraint: [], pyo.Objective: []}
    found[pyo.Block] = blocks
    for block in blocks:
        components = components_of(block)
        signature.append(None)
        for component, ctype in zip(components, map(_ctype, components)):
            if ctype in _DATA or (ctype is pyo.Suffix and component.local_name != "sosno"):
                continue
            if ctype not in found or (members := members_of(component)).__class__ is not dict:
                return None
            signature += ctype, component.local_name, list(members)
            if ctype is pyo.Var:
                found[ctype] += members.values()
            elif component.active:
                signature.append(list(map(is_active, members.values())))
                found[ctype] += filter(is_active, members.values())
    lists = found[pyo.Var], found[pyo.Constraint], found[pyo.Objective]
    return Outline(signature, *lists) if signature[0] else None
