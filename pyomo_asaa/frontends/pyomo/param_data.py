"""Pairs the entries of `random=`, or of one scenario, with the Params that they are for."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice

from pyomo_asaa.errors import ModelError
from pyomo_asaa.frontends.labels.containers import entries_of, is_frame, is_number, is_series
from pyomo_asaa.frontends.labels.long_tables import SCENARIO_HEADERS
from pyomo_asaa.frontends.labels.matching import SAVED_INDEX, Axis, Leeway, count_matched, match
from pyomo_asaa.frontends.labels.rows import Rows
from pyomo_asaa.frontends.labels.spelling import listed, plain
from pyomo_asaa.frontends.labels.tables import by_scenario, read_table, scenario_column
from pyomo_asaa.frontends.laws import is_law
from pyomo_asaa.frontends.pyomo.components import find, param_elements
from pyomo_asaa.frontends.pyomo.indexes import elements_axis, set_axis


class ParamData(NamedTuple):
    """A Param, or a part of one, with what the user gave for it."""

    name: str
    elements: list[Any]
    axis: Axis
    given: Any = None

    def table(self, count: int | None = None) -> Rows:
        """The given values, with a row per scenario and a column per element."""
        return read_table(self.given, self.axis, repr(self.name), count)


class ParamFinder:
    """Finds the Params that keys name, and remembers them for a sampling function's next call."""

    def __init__(self, model: Any, what: str) -> None:
        self._model, self._what = model, what
        self._found: dict[Any, ParamData] = {}
        self.notes: dict[str, None] = {}

    def groups(self, pairs: Any) -> list[ParamData]:
        """The entries of a mapping, a list of pairs, a Series or a DataFrame, by Param."""
        return [group for key, given in self._items(pairs) for group in self._split(key, given)]

    def require_distinct(self, groups: list[ParamData]) -> None:
        """Refuse an element that is given twice."""
        seen: set[int] = set()
        for element in (element for group in groups for element in group.elements):
            if id(element) in seen:
                raise ModelError(f"{self._what} names {element.name!r} twice.")
            seen.add(id(element))

    def _items(self, pairs: Any) -> list[tuple[Any, Any]]:
        try:
            items = pairs.items() if hasattr(pairs, "items") else pairs
            items = [(key, given) for key, given in items]
        except (TypeError, ValueError):
            raise ModelError(
                f"{self._what} must be a mapping from Params' names, or a list of pairs, not "
                f"{pairs!r:.80}."
            ) from None
        return self._by_header(pairs, items) if is_frame(pairs) or is_series(pairs) else items

    def _by_header(self, data: Any, items: list[tuple[Any, Any]]) -> list[tuple[Any, Any]]:
        """The headers name Params. One that does not is left out, unless it holds numbers."""
        keys = self._respelt([key for key, _ in items])
        spare = [k for k, key in enumerate(keys) if key is None and _only_labels(*items[k])]
        if spare:
            self.notes[f"Left out of {self._what}: {listed([items[k][0] for k in spare])}."] = None
        if spare and is_frame(data) and entries_of(data.iloc[:, 0]).labels is None:
            rows = scenario_column(data, spare).labels
            items = items if rows is None else list(data.set_axis(rows).items())
        return [
            (header if key is None else key, given)
            for k, (key, (header, given)) in enumerate(zip(keys, items))
            if k not in spare
        ]

    def _respelt(self, headers: list[Any]) -> list[Any]:
        """The Param or element that each header stands for, or None."""
        found, keys = [], []
        for param in self._model.component_objects(pyo.Param):
            found.append(param)
            keys.append(param.name)
            if param.is_indexed() and param.mutable and param.index_set().isfinite():
                found += [param[index] for index in param.index_set()]
                keys += [(param.name, index) for index in param.index_set()]
        names = [component.name for component in found]
        axis = Axis(keys, aliases=lambda: names)
        positions = match(headers, axis, self._what, Leeway.UNKNOWN).positions
        by_header = dict(zip(positions.tolist(), found))
        return [by_header.get(k) for k in range(len(headers))]

    def _split(self, key: Any, given: Any) -> Iterator[ParamData]:
        """One group, or one for each element if each is given a law or a column of its own."""
        whole = self._param(key)
        if not _is_by_element(given, whole):
            yield whole._replace(given=given)
            return
        labels, parts, levels = entries_of(given)
        what = f"{self._what} for {whole.name!r}"
        if labels is None and len(parts) != len(whole.elements):
            raise ModelError(f"{what} has {len(parts)} entries for {len(whole.elements)} elements.")
        axis, leeway = whole.axis, Leeway.EXTRA | Leeway.PARTIAL
        if is_series(given):
            leeway |= Leeway.POSITION
        elif labels and _counts_through_a_slice(key, labels, axis):
            axis = Axis(range(len(axis.keys)))
        positions, left_out = match(labels, axis, what, leeway, levels)
        if left_out:
            self.notes[f"Left out of {whole.name!r}: {listed(left_out)}."] = None
        # The order given decides which random numbers each element gets.
        for k in np.argsort(positions, kind="stable")[(positions < 0).sum() :].tolist():
            yield self._element(whole.elements[k])._replace(given=parts[positions[k]])

    def _param(self, key: Any) -> ParamData:
        memo = key if isinstance(key, str) else id(key)
        if memo in self._found:
            return self._found[memo]
        name, elements, indices = param_elements(self._model, key, self._what)
        param = find(self._model, key, (pyo.Param,), self._what) if isinstance(key, str) else key
        if not _is_slice(param) and param.is_indexed():
            found = ParamData(name, elements, set_axis(param.index_set(), name, indices))
        else:
            found = ParamData(name, elements, elements_axis(elements, name))
        if not _is_slice(key):  # a slice is a new object each time, whose id may come again
            self._found[memo] = found._replace(given=key)
        return found

    def _element(self, element: Any) -> ParamData:
        if ("element", id(element)) not in self._found:
            name = element.name
            self._found["element", id(element)] = ParamData(name, [element], Axis([None], name))
        return self._found["element", id(element)]


def _is_slice(key: Any) -> bool:
    return isinstance(key, IndexedComponent_slice)


def _counts_through_a_slice(key: Any, labels: list[Any], axis: Axis) -> bool:
    """A slice's elements may also be given by their positions in it."""
    is_slice = _is_slice(key) or (isinstance(key, str) and any(mark in key for mark in ":*"))
    counts = set(labels) <= set(range(len(axis.keys)))
    return is_slice and counts and count_matched(labels, axis) < len(labels)


def _only_labels(header: Any, given: Any) -> bool:
    """Whether a column names or dates the rows, as opposed to being a misspelt Param's."""
    if header == SAVED_INDEX or plain(header) in SCENARIO_HEADERS:
        return True
    cells = given.tolist() if is_series(given) else [given]
    return isinstance(header, str) and not any(is_number(c) or _is_part(c) for c in cells)


def _is_part(given: Any) -> bool:
    return is_law(given) or isinstance(given, Mapping | list | tuple) or np.ndim(given) > 0


def _is_by_element(given: Any, param: ParamData) -> bool:
    if len(param.elements) > 1 and by_scenario(given, param.axis):
        return False
    if isinstance(given, Mapping):
        # For a single element, a mapping of numbers may list the scenarios by name.
        is_key = len(given) == 1 and param.axis.keys != [None]
        lists_scenarios = not (is_key or None in given or any(map(_is_part, given.values())))
        return len(param.elements) != 1 or not lists_scenarios
    if is_series(given):
        return given.dtype == object and any(map(_is_part, given))
    return isinstance(given, list | tuple) and bool(given) and is_law(given[0])
