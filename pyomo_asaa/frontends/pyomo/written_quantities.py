"""The quantities of an extensive form, which holds each of them once for every scenario."""

import heapq
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from pyomo_asaa.errors import ModelError
from pyomo_asaa.frontends.pyomo.extensive.scenario_index import Evidence, ScenarioIndex
from pyomo_asaa.frontends.pyomo.quantities import ModelQuantities, idle_variable
from pyomo_asaa.frontends.pyomo.verification import Compiled
from pyomo_asaa.model.forms import Forms
from pyomo_asaa.model.quantities import NamedForms, Request, Terms
from pyomo_asaa.support.arrays import Floats

# Dividing by a weight changes a coefficient's last digits. That must not make it random.
_ROUNDING = 1e-12
_SCENARIO_IN_A_NAME = re.compile(r"^\*\.|\[\*\]|(?<=\[)\*,|,\*(?=[,\]])")


class _Member(NamedTuple):
    """`name` lacks the scenario, as `lost[3]` does for `lost[wet,3]`, which is the `own_name`."""

    name: str
    own_name: str
    scenario: int | None
    terms: Terms


class WrittenQuantities:
    """A random coefficient is an array, with a number for each scenario.

    `sums` are the bodies of rows that span the scenarios. They are quantities too.
    """

    def __init__(
        self,
        model: ModelQuantities,
        index: ScenarioIndex,
        compiled: Compiled,
        sums: Mapping[str, Terms],
    ) -> None:
        self._model, self._index, self._compiled, self._sums = model, index, compiled, sums
        # Reading takes far longer than a pass over the scenarios, so it is done once.
        self._families: dict[str, dict[str, list[_Member]]] = {}
        self._found: dict[Request, tuple[dict[str, Terms], bool]] = {}

    def read(self, requests: Sequence[Request]) -> NamedForms:
        reading = NamedForms()
        for request in requests:
            if request not in self._found:
                self._found[request] = self._elements(request)
            reading.add(request.name, *self._found[request])
        return reading

    def in_scenario(self, requests: Sequence[Request], scenario: int) -> Forms:
        """The forms of one scenario, with the model's own names for elements and variables."""
        reading = NamedForms()
        for request in (request for request in requests if request.name not in self._sums):
            own = [m for m in self._members(request) if m.scenario in (None, scenario)]
            for member in own:
                if self._scenarios(member.terms) - {scenario}:
                    raise ModelError(
                        f"The quantity {member.own_name!r} has variables of other scenarios, so "
                        "it has no value in this one."
                    )
            reading.add(request.name, {member.own_name: member.terms for member in own})
        return Forms.of_scenario(reading.names, reading.terms)

    @cached_property
    def _columns(self) -> dict[str, tuple[int, str]]:
        """Each second-stage variable's scenario and shared name."""
        shared = self._compiled.stage.column_names
        places = enumerate(self._compiled.columns or ())
        return {own: (k // len(shared), shared[k % len(shared)]) for k, own in places if own}

    @cached_property
    def _definitions(self) -> dict[str, int]:
        substituted = self._compiled.rewriting.substituted
        return {definition.variable: k for k, definition in enumerate(substituted)}

    def _scenarios(self, terms: Terms) -> set[int]:
        return {self._columns[name][0] for name in terms if name in self._columns}

    def _elements(self, request: Request) -> tuple[dict[str, Terms], bool]:
        """Their terms by name, and whether only their mean is defined."""
        elements: dict[str, list[_Member]] = defaultdict(list)
        members = self._members(request)
        for member in members:
            elements[member.name].append(member)
        if len(elements) == 1 and not members[0].name.endswith("]"):
            elements = {request.name: members}
        only_mean = any(m.scenario is None and self._scenarios(m.terms) for m in members)
        return {name: self._by_scenario(own) for name, own in elements.items()}, only_mean

    def _members(self, request: Request) -> list[_Member]:
        if request.name in self._sums:
            return [_Member(request.name, request.name, None, self._sums[request.name])]
        family = self._family(request)
        if request.members is None:
            if request.name in family:
                return family[request.name]
            if chosen := [m for name in filter(request.covers, family) for m in family[name]]:
                return chosen
            # The Blocks of the scenarios may be left out of a name.
            shortened = {name: name.partition(".")[2] for name in family}
            names = [name for name in family if request.covers(shortened[name])]
            if names:
                return [m._replace(name=shortened[name]) for name in names for m in family[name]]
        chosen = [m for own in family.values() for m in own if request.covers(m.own_name)]
        if not chosen:
            raise self._model.unknown(request)
        return self._of_all_scenarios(request, chosen)

    def _family(self, request: Request) -> dict[str, list[_Member]]:
        """The members, by name, of all components whose own name is the request's."""
        if request.local_name not in self._families:
            by_component: dict[int, dict[str, Any]] = defaultdict(dict)
            for name, data in self._model.candidates(request).items():
                by_component[id(data.parent_component())][name] = data
            family = defaultdict(list)
            for member in chain.from_iterable(map(self._located, by_component.values())):
                family[member.name].append(member)
            if by_component and not family:
                raise idle_variable(request.name)
            self._families[request.local_name] = dict(family)
        return self._families[request.local_name]

    def _of_all_scenarios(self, request: Request, chosen: list[_Member]) -> list[_Member]:
        scenarios = {member.scenario for member in chosen}
        if len(scenarios) == 1 < len(self._index.members) and None not in scenarios:
            raise ModelError(
                f"The quantity {request.name!r} belongs to one scenario alone. Leave the scenario "
                f"out of its name, as in {chosen[0].name!r}."
            )
        return chosen

    def _located(self, component: dict[str, Any]) -> list[_Member]:
        elements = {name: self._solved(t) for name, t in self._model.elements(component).items()}
        spans = {name: self._scenarios(terms) for name, terms in elements.items()}
        # Bare numbers in an index count as the scenario only where variables bear that out.
        weakest = Evidence.NAMES
        if any(len(span) == 1 for span in spans.values()):
            weakest = Evidence.WEAK
        elif not any(spans.values()) and not self._index.is_set:
            weakest = Evidence.NUMBERS
        members = []
        for own, terms in elements.items():
            data, span = component[own], spans[own]
            scenario, shared = self._place(own, data, span, weakest)
            if scenario is not None and span - {scenario}:
                raise ModelError(
                    f"The quantity {own!r} belongs to one scenario, but has variables of another."
                )
            members.append(_Member(_SCENARIO_IN_A_NAME.sub("", shared), own, scenario, terms))
        return members

    def _place(
        self, name: str, data: Any, span: set[int], weakest: Evidence
    ) -> tuple[int | None, str]:
        if name in self._columns:
            return self._columns[name]
        if data.ctype is pyo.Var and not span:
            if name in self._compiled.rewriting.copies or name in self._copied:
                weakest = Evidence.WEAK
            elif name in self._first:
                return None, name
        with suppress(ModelError):  # an index that is ambiguous
            location = self._index.locate(data, weakest)
            if location and (location.evidence <= Evidence.NAMES or span <= {location.scenario}):
                return location.scenario, location.shared_name
        return None, name

    @cached_property
    def _first(self) -> set[str]:
        return set(self._compiled.first.names)

    @cached_property
    def _copied(self) -> set[str]:
        return set(self._compiled.rewriting.copies.values())

    def _solved(self, terms: Terms) -> dict[str, float]:
        """In the variables that are left after the rewriting."""
        rewriting, found = self._compiled.rewriting, defaultdict[str, float](float)
        pending: list[int] = []

        def add(some: Terms, factor: float) -> None:
            for name, coefficient in some.items():
                name = rewriting.copies.get(name, name)
                if name in self._definitions and name not in found:
                    heapq.heappush(pending, self._definitions[name])
                found[name] += factor * coefficient

        add(terms, 1.0)
        while pending:
            definition = rewriting.substituted[heapq.heappop(pending)]
            add({**definition.terms, "": definition.constant}, found.pop(definition.variable))
        for name, number in found.items():
            if name and number and name not in self._columns and name not in self._first:
                raise idle_variable(name)
        return {name: number for name, number in found.items() if number}

    def _by_scenario(self, members: list[_Member]) -> Terms:
        """A member with no scenario is a sum over them all, in which each has its weight."""
        weights = self._compiled.weights
        table: dict[str, Floats] = defaultdict(lambda: np.zeros(len(weights)))
        for _, own, scenario, terms in members:
            for name, coefficient in terms.items():
                home, shared = self._columns.get(name, (scenario, name))
                if scenario is None and home is not None:
                    if not weights[home]:
                        raise ModelError(
                            f"The quantity {own!r} counts {name!r}, whose scenario has "
                            "probability 0, so it is no expected value."
                        )
                    coefficient /= weights[home]
                table[shared][slice(None) if home is None else home] += coefficient
        return {
            name: float(numbers[0]) if np.ptp(numbers) <= _ROUNDING * abs(numbers[0]) else numbers
            for name, numbers in table.items()
        }
