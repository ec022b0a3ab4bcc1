"""Finds the scenario in the index of a variable or a row, or of the Blocks around it."""

import enum
from array import array
from collections.abc import Collection, Iterator, Sequence
from itertools import islice
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.set import SetData

from pyomo_asaa.errors import ModelError
from pyomo_asaa.frontends.pyomo.extensive.matrix import MANY, NONE
from pyomo_asaa.frontends.pyomo.extensive.written import ModelParts
from pyomo_asaa.frontends.pyomo.internals import index_of
from pyomo_asaa.frontends.pyomo.names import subscript
from pyomo_asaa.support.arrays import Ints

ANY_SCENARIO = "*"
"""Stands for the scenario in a name that all scenarios share, such as `sold[*,north]`."""


class Evidence(enum.IntEnum):
    """Why a part of an index is taken for the scenario, from the surest reason down."""

    DECLARED = enum.auto()  # the scenario Set itself, or a Set declared within it
    NAMES = enum.auto()  # it holds only scenario names
    NUMBERS = enum.auto()  # it holds exactly the scenario numbers, as periods or sites also might
    WEAK = enum.auto()  # it holds some of the scenario numbers, or is another Set


class Location(NamedTuple):
    scenario: int
    shared_name: str
    evidence: Evidence


class Places(NamedTuple):
    """The same for many variables or rows. The scenario is NONE, or MANY if it is ambiguous.

    A `family` is those that differ only in their scenario. It is the number of their shared name.
    """

    scenario: Ints
    family: Ints
    evidence: Ints

    def at_least(self, weakest: Evidence) -> Ints:
        """The scenarios for which there is such evidence."""
        return np.where(self.evidence <= weakest, self.scenario, NONE)


class Families(dict[str, int]):
    """Gives each shared name a number."""

    def __missing__(self, name: str) -> int:
        self[name] = len(self)
        return self[name]


class _Slot(NamedTuple):
    """Where the scenario may start in a component's index, and the id of another Set there."""

    evidence: Evidence
    start: int
    other_set: int | None = None


_Place = tuple[int, int, int]
_NOWHERE = NONE, NONE, max(Evidence) + 1


def _as_tuple(index: Any) -> tuple[Any, ...]:
    return index if isinstance(index, tuple) else (index,)


def _surest_first(slot: _Slot) -> Evidence:
    return slot.evidence


class ScenarioIndex:
    """`members` are the scenarios, which are numbered in this order.

    `certain` holds the ids of first-stage variables. They may share a Var with the others.
    """

    def __init__(self, model: Any, scenarios: Any, members: Sequence[Any]) -> None:
        self.members = members
        self.certain: Collection[int] = ()
        self.is_set = isinstance(scenarios, SetData)
        self.model = model
        self._own_sets = list(scenarios.subsets()) if self.is_set else []
        self._numbers = {_as_tuple(member): number for number, member in enumerate(members)}
        self._width = len(_as_tuple(members[0]))
        self._are_numbers = all(isinstance(part, Real) for key in self._numbers for part in key)
        self._slots: dict[int, list[_Slot]] = {}
        self._dismissed: set[Any] = set()
        self._blocks: dict[int, tuple[Location | None, str]] = {}
        self.families = Families()

    def places(self, parts: ModelParts) -> Places:
        """As `locate` with any evidence, but a component at a time."""
        order, sizes = np.argsort(parts.owner, kind="stable"), np.bincount(parts.owner).tolist()
        numbers, found = iter(order.data), array("i")
        for component, size in zip(parts.components, sizes):
            own = list(islice(numbers, size))
            for k, place in zip(
                own, self._in_component(component, [parts.indices[k] for k in own])
            ):
                found.extend(place or self._place(parts.data[k]))
        table = np.empty((3, len(order)), dtype=np.int32)
        table[:, order] = np.asarray(found).reshape(-1, 3).T
        return Places(*table)

    def _in_component(self, component: Any, indices: list[Any]) -> Sequence[_Place | None]:
        """None for an element of which more than one part of the path must be weighed."""
        try:
            outer, path = self._block(component.parent_block())
        except ModelError:
            return [None] * len(indices)
        slots, families = sorted(self._slots_of(component), key=_surest_first), self.families
        keys = map(_as_tuple, indices) if component.is_indexed() else [()]
        if outer is None and not slots:
            return [_NOWHERE] * len(indices)
        if outer is not None and (not slots or outer.evidence < slots[0].evidence):
            names = (f"{outer.shared_name}.{_part_of_name(component, key)}" for key in keys)
            return [(outer.scenario, families[name], outer.evidence) for name in names]
        evidence, start, _ = slots[0]
        if evidence in (outer and outer.evidence, *(rival.evidence for rival in slots[1:])):
            return [None] * len(indices)
        end, number_of = start + self._width, self._numbers.get
        known: dict[Any, int] = {}
        places: list[_Place | None] = []
        for key in keys:
            number, rest = number_of(key[start:end]), key[:start] + key[end:]
            if number is not None and rest not in known:
                shared = (*key[:start], ANY_SCENARIO, *key[end:])
                known[rest] = families[path + _part_of_name(component, shared)]
            places.append(None if number is None else (number, known[rest], evidence))
        return places

    def _block(self, block: Any) -> tuple[Location | None, str]:
        """Its scenario, and its own name as it starts those of its parts."""
        if id(block) not in self._blocks:
            name = "".join(f"{_part_of_name(*step)}." for step in reversed(self._path(block)))
            self._blocks[id(block)] = self.locate(block, Evidence.WEAK), name
        return self._blocks[id(block)]

    def _place(self, data: Any) -> _Place:
        path = self._path(data)
        found = self._candidates(path)
        if len({number for *_, number in found}) > 1:
            return MANY, NONE, found[0][0].evidence
        if (at := self._locate(path, Evidence.WEAK, data)) is None:
            return _NOWHERE
        return at.scenario, self.families[at.shared_name], at.evidence

    def dismiss(self, data: Any) -> bool:
        """Take note that what looks like the scenario of some data is not, if that can be.

        It can be for bare numbers, and for another Set, which is then dismissed everywhere.
        """
        path, before = self._path(data), len(self._dismissed)
        for slot, level, _ in self._candidates(path):
            if slot.other_set is not None or slot.evidence >= Evidence.NUMBERS:
                self._dismissed.add(slot.other_set or (id(path[level][0]), slot.start))
        self._blocks.clear()
        return len(self._dismissed) > before

    def locate(self, data: Any, weakest: Evidence) -> Location | None:
        """The scenario of a variable, a row or other data; None if it has none."""
        return self._locate(self._path(data), weakest, data)

    def locate_element(self, param: Any, key: Any, weakest: Evidence) -> Location | None:
        """The same for an element of a Param, which may be a bare number."""
        own = param, _as_tuple(key) if param.is_indexed() else ()
        return self._locate([own, *self._path(param.parent_block())], weakest, param)

    def _candidates(self, path: list[Any]) -> list[tuple[_Slot, int, int]]:
        """The slots with the best evidence, each with its level in the path and its scenario."""
        found = []
        for level, (component, index) in enumerate(path):
            if not index and component.ctype is pyo.Block:
                # A Block may be named after its scenario.
                index, slots = (component.local_name,), [_Slot(Evidence.NAMES, 0)]
            else:
                slots = self._slots_of(component)
            for slot in slots:
                number = self._numbers.get(index[slot.start : slot.start + self._width])
                if number is not None:
                    found.append((slot, level, number))
        best = min((slot.evidence for slot, _, _ in found), default=None)
        return [candidate for candidate in found if candidate[0].evidence is best]

    def _locate(self, path: list[Any], weakest: Evidence, data: Any) -> Location | None:
        found = self._candidates(path)
        if not found or (best := found[0][0].evidence) > weakest:
            return None
        if len({number for *_, number in found}) > 1:
            raise ModelError(self._ambiguity(data, best))
        for (_, start, _), level, _ in reversed(found):
            component, index = path[level]
            shared = (*index[:start], ANY_SCENARIO, *index[start + self._width :])
            path[level] = component if index else None, shared
        parts = [_part_of_name(component, index) for component, index in reversed(path)]
        return Location(found[0][2], ".".join(parts), best)

    def _path(self, data: Any) -> list[tuple[Any, tuple[Any, ...]]]:
        """The components and indices from some data out to the model."""
        path = []
        while data is not None and data is not self.model:
            component = data.parent_component()
            path.append((component, () if component is data else _as_tuple(index_of(data))))
            data = component.parent_block()
        return path

    def _ambiguity(self, data: Any, evidence: Evidence) -> str:
        if evidence is Evidence.DECLARED:
            return (
                f"{data.name!r} is indexed by two different scenarios, and so ties them together."
            )
        return (
            f"More than one index of {data.name!r} could be the scenario. Index it by a Pyomo Set "
            "of the scenarios, and give that Set as scenarios."
        )

    def _slots_of(self, component: Any) -> list[_Slot]:
        if id(component) not in self._slots:
            has_index = component.is_indexed() and not _is_list(component)
            self._slots[id(component)] = self._find_slots(component) if has_index else []
        slots, dismissed = self._slots[id(component)], self._dismissed
        if not dismissed:
            return slots
        return [s for s in slots if (s.other_set or (id(component), s.start)) not in dismissed]

    def _find_slots(self, component: Any) -> list[_Slot]:
        factors = list(self._factors(component.index_set()))
        sets, size = [factor for factor, _ in factors], len(self._own_sets)
        declared = [
            _Slot(Evidence.DECLARED, start)
            for k, (_, start) in enumerate(factors)
            if size and list(map(id, sets[k : k + size])) == list(map(id, self._own_sets))
        ]
        if declared:
            return declared
        indices = [_as_tuple(index) for index in component]
        if component.ctype is pyo.Var:
            later = [_as_tuple(i) for i, v in component.items() if id(v) not in self.certain]
            indices = later or indices
        other_sets = {start: id(own) for own, start in factors if self._is_another_set(own)}
        slots = []
        for start in range(min(map(len, indices), default=0) - self._width + 1):
            seen = {index[start : start + self._width] for index in indices}
            evidence = self._evidence(seen, start in other_sets)
            if evidence is not None:
                slots.append(_Slot(evidence, start, other_sets.get(start)))
        return slots

    def _evidence(self, seen: set[Any], is_another_set: bool) -> Evidence | None:
        if not seen <= self._numbers.keys():
            return None
        is_complete = len(seen) == len(self._numbers)
        if not self._are_numbers:
            return Evidence.NAMES
        if is_another_set:
            return Evidence.WEAK if is_complete else None
        return Evidence.NUMBERS if is_complete else Evidence.WEAK

    def _factors(self, index_set: Any, start: int = 0) -> Iterator[tuple[Any, int]]:
        """The Sets that make up an index, and where each starts. A subset counts as its domain."""
        for factor in index_set.subsets():
            if not isinstance(factor.dimen, int):
                return
            domain = factor.domain
            is_subset = domain is not None and domain is not factor and _is_in_a_model(domain)
            if is_subset and not any(factor is own for own in self._own_sets):
                yield from self._factors(domain, start)
            else:
                yield factor, start
            start += factor.dimen

    def _is_another_set(self, factor: Any) -> bool:
        block = factor.parent_block()
        is_named = block is not None and block.component(factor.local_name) is factor
        return bool(self.is_set and is_named and factor.dimen == self._width)


def _is_list(component: Any) -> bool:
    """Whether an index only counts the members, as those that GDP makes do."""
    if type(component).__name__ == "IndexedDisjunct" or component.local_name == "relaxedDisjuncts":
        return not component.index_set().isfinite()
    return isinstance(component, pyo.ConstraintList | pyo.VarList)


def _part_of_name(component: Any, index: tuple[Any, ...]) -> str:
    if component is None:
        return ANY_SCENARIO
    own = subscript(index if index[1:] else index[0]) if index else ""
    return f"{component.local_name}{own}"


def _is_in_a_model(domain: Any) -> bool:
    """Unlike `Any` or `Integers`."""
    return any(factor.parent_block() is not None for factor in domain.subsets())
