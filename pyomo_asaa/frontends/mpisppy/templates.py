"""The variables that a PySP scenario tree names, as `x`, `x[a,*]` or `site[*].size`."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import pyomo.environ as pyo

from pyomo_asaa.errors import ModelError, suggestion
from pyomo_asaa.frontends.labels.spelling import parts_of
from pyomo_asaa.support.names import split_name

_ANY = "*"


class Template(NamedTuple):
    """`is_derived` says that the tree lists it as following from the other variables."""

    text: str
    is_derived: bool


def take_templates(node: Any) -> list[Template]:
    """Those of a node of mpi-sppy's tree and of its stage, which are left with none.

    mpi-sppy would let a node's templates replace its stage's, and it fails on `x[a,1]`.
    """
    found = []
    for is_derived, kind in enumerate(("_variable_templates", "_derived_variable_templates")):
        merged: dict[str, list[Any]] = {}
        for owner in (node.stage, node):
            for name, indices in getattr(owner, kind).items():
                merged.setdefault(name, []).extend(indices)
            setattr(owner, kind, {})
        found += [Template(_text(n, i), bool(is_derived)) for n in merged for i in merged[n]]
    return found


def _text(name: str, index: Any) -> str:
    """As the tree had it. mpi-sppy has split `site[1].size` into "site" and "1].size"."""
    inside = ",".join(str(part) for part in parts_of(index) if part != "")
    return f"{name}[{inside}{']' * (']' not in inside)}" if inside else name


def variables_of(model: Any, templates: list[Template]) -> Iterator[Any]:
    """A derived Expression has no variables of its own, and is passed over."""
    components: dict[str, list[Any]] = {}
    for component in model.component_objects() if templates else ():
        components.setdefault(split_name(component.name)[0], []).append(component)
    for text, is_derived in templates:
        stem, levels = split_name(text)
        if stem not in components:
            hint = suggestion(stem, components)
            raise ModelError(f"the tree names {stem!r}, but the model has none.{hint}")
        ctype = components[stem][0].ctype
        if is_derived and ctype in (pyo.Expression, pyo.Objective):
            continue
        if ctype is not pyo.Var and not issubclass(ctype, pyo.Block):
            raise ModelError(
                f"the tree lists {text!r} among the variables, but it is of type {ctype.__name__}. "
                "An Expression belongs in StageDerivedVariables."
            )
        elements = [e for own in components[stem] for e in _matching(own, levels, text)]
        if not elements and levels and _ANY not in levels:
            raise ModelError(f"the tree names {text!r}, but {stem!r} has no such index.")
        for element in elements:
            is_block = ctype is not pyo.Var
            yield from (
                element.component_data_objects(pyo.Var, active=True) if is_block else [element]
            )


def _matching(component: Any, levels: tuple[Any, ...], text: str) -> list[Any]:
    """`levels` begins with the indices of the Blocks around the component."""
    around = split_name(component.name)[1]
    if levels and not _fits(levels[: len(around)], around):
        return []
    own = levels[len(around) :]
    if own in ((), (_ANY,)):
        return list(component.values())
    if not component.is_indexed():
        return []
    if _ANY not in own and (key := own[0] if len(own) == 1 else own) in component.index_set():
        return [component[key]]
    if component.dim() not in (None, len(own)):
        raise ModelError(
            f"the tree names {text!r}, but the index of {component.name!r} has "
            f"{component.dim()} part(s)."
        )
    return [element for index, element in component.items() if _fits(own, parts_of(index))]


def _fits(levels: tuple[Any, ...], parts: tuple[Any, ...]) -> bool:
    """The tree holds only text, so `7` may stand for '7', and `2025-01-06` for a date."""
    return len(levels) == len(parts) and all(
        level in (_ANY, part) or str(level) == str(part) for level, part in zip(levels, parts)
    )
