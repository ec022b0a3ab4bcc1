"""From a Pyomo name to its parts, and to the component that has it.

An index may be any object, such as a date, and a name holds only its text. So a component is found
by comparing names, and never by parsing one.
"""

import ast
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from typing import Any

from pyomo.core.base.component_namer import index_repr
from pyomo.core.base.param import Param

from pyomo_asaa.errors import ModelError

_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
# A timedelta has a comma of its own.
_TOKEN = re.compile(rf"{_QUOTED}|-?\d+ days?, [\d:.]+|[^\[\](){{}},.'\"]+|.", re.DOTALL)
_NUMBER = re.compile(r"-?\d+(\.\d+)?(e[+-]?\d+)?")
# Pyomo shows NumPy's strings, and Enums of strings, with their types.
_TEXT = re.compile(rf"(?:np\.str_\(|<[\w.]+: )?({_QUOTED})[)>]?")


def split_name(name: str) -> tuple[str, tuple[Any, ...]]:
    """A name's component and index: `b[1].x[a,'2']` gives `("b.x", (1, "a", "2"))`.

    A level that is neither a number nor text comes back as the text that it prints as.
    """
    component, levels, depth = "", [], 0
    for token in _TOKEN.findall(name) if name.count("[") else ():
        if not depth and token != "[":
            component += token
            continue
        depth += (token in "[({") - (token in "])}")
        if depth == 1 and token in "[,":
            levels.append("")
        elif depth:
            levels[-1] += token
    return (component, tuple(map(_level, levels))) if component and not depth else (name, ())


def _level(text: str) -> Any:
    """Pyomo quotes any text that could be taken for a number or for punctuation."""
    if quoted := _TEXT.fullmatch(text):
        with suppress(SyntaxError, ValueError):
            return ast.literal_eval(quoted[1])
    if _NUMBER.fullmatch(text):
        return int(text) if text.lstrip("-").isdigit() else float(text)
    return text


def components_named(model: Any, names: Collection[str], ctypes: Any) -> dict[str, Any]:
    """Those of the named components, or their elements, that a model has."""
    wanted = set(names)
    stems = wanted | {name[:k] for name in wanted for k, mark in enumerate(name) if mark == "["}
    found: dict[str, Any] = {}
    for component in model.component_objects(ctypes):
        spellings = {component.name, component.getname(fully_qualified=True, relative_to=model)}
        for stem in spellings & stems:
            if stem in wanted:
                found[stem] = component
            for index in _indices(component):
                name = stem + index_repr(index)
                if name not in wanted:
                    continue
                if found.setdefault(name, component[index]) is not component[index]:
                    raise ModelError(
                        f"Two elements are called {name!r}, as their indices print alike. Give "
                        "the indices different texts."
                    )
    return found


def _indices(component: Any) -> Iterator[Any]:
    if not component.is_indexed():
        return iter(())
    if component.ctype is Param:  # its elements may have no value yet
        return iter(component.index_set() if component.index_set().isfinite() else component)
    if component.is_reference():
        return iter(component)
    return (element.index() for element in component.values())
