"""Reads a scenario's model by its differences from one that was read in full.

The entries are those of a full reading, bit for bit. A changed number that is an entry by itself
is copied, a row that changed in any other way is read again, and the rest is taken as it was.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import chain
from operator import attrgetter, is_not
from typing import Any

from pyomo.core.base.global_set import GlobalSetBase

from pyomo_asaa.errors import ModelError
from pyomo_asaa.frontends.pyomo.deviations import Built
from pyomo_asaa.frontends.pyomo.extraction import Extraction
from pyomo_asaa.frontends.pyomo.forest import Forest, Place, Role, UnsuitableError, picked
from pyomo_asaa.frontends.pyomo.internals import domain_of, stated_bounds
from pyomo_asaa.frontends.pyomo.outline import Outline, outline_of
from pyomo_asaa.model.entries import Entries, Key, Kind

# A pattern costs several readings, so a short list of scenarios does without.
READINGS_BEFORE_PATTERN = 8
MOST_NODES_PER_ENTRY = 20

_expression, _is_fixed, _sense = attrgetter("expr"), attrgetter("fixed"), attrgetter("sense")


class Pattern:
    """A model's structure. Its trees are its rows, its objective, then each variable's bounds.

    `marked` holds the first-stage variables. `foreign` holds those of another model.
    """

    def __init__(
        self, model: Any, extraction: Extraction, marked: Sequence[Any], foreign: Sequence[Any]
    ) -> None:
        outline = outline_of(model)
        if outline is None or len(outline.objectives) != 1:
            raise UnsuitableError
        self._signature, self._foreign = outline.signature, list(foreign)
        self._sense, self._sign = _sense(outline.objectives[0]), extraction.require_objective()
        self._entries: Entries = extraction.signed(self._sign)
        variables = outline.variables + self._foreign
        position_of = {id(variable): p for p, variable in enumerate(variables)}
        row_names = {id(row): name for name, row in extraction.constraints.items()}
        if not extraction.names.keys() <= position_of.keys():
            raise UnsuitableError
        if row_names.keys() != set(map(id, outline.constraints)):
            raise UnsuitableError
        self._rows = [*(row_names[id(row)] for row in outline.constraints), ""]
        self._names = list(extraction.names.values())
        self._named = [position_of[key] for key in extraction.names]
        self._bounded_names = list(extraction.variables)
        self._bounded = [position_of[id(v)] for v in extraction.variables.values()]
        self._marked = [position_of[id(variable)] for variable in marked]
        self._fixed = list(map(_is_fixed, variables))
        self._domains = list(map(domain_of, picked(variables, self._bounded)))
        if not all(isinstance(domain, GlobalSetBase) for domain in self._domains):
            raise UnsuitableError
        self._fixed_bounded = [b for b, p in enumerate(self._bounded) if self._fixed[p]]
        rows = len(self._rows)
        trees = [*range(rows), *(rows + b // 2 for b in range(2 * len(self._bounded)))]
        trees += [rows + b for b in self._fixed_bounded]
        most_nodes = MOST_NODES_PER_ENTRY * len(self._entries)
        self._forest = Forest(self._roots(outline, variables), trees, position_of, most_nodes)
        self._keys: dict[str, list[Key]] = defaultdict(list)
        for key in self._entries:
            if key[0] not in (Kind.LOWER, Kind.UPPER):
                self._keys[key[1]].append(key)
        self._uses = Counter(key[2] for key in chain(*self._keys.values()))
        # A first-stage variable has its bounds among the entries even if no row has it.
        self._uses.update(["", *(extraction.names[id(v)] for v in (*marked, *foreign))])
        leaves = zip(self._forest.places, self._forest.numbers)
        self._copies = [self._copies_of(*leaf, extraction.names) for leaf in leaves]

    def read(self, model: Any, place: str, marked: Sequence[Any]) -> Entries | None:
        """The entries in the minimising sense, or None if the model needs a full reading."""
        outline = outline_of(model)
        if outline is None or outline.signature != self._signature:
            return None
        variables = outline.variables + self._foreign
        if (
            _sense(outline.objectives[0]) != self._sense
            or list(map(_is_fixed, variables)) != self._fixed
            or any(map(is_not, map(domain_of, picked(variables, self._bounded)), self._domains))
            or list(map(id, marked)) != list(map(id, picked(variables, self._marked)))
        ):
            return None
        stale, numbers = self._forest.compare(self._roots(outline, variables), variables)
        entries = self._entries.copy()
        for leaf, number in numbers.items():
            if self._copies[leaf] and number and math.isfinite(number):
                for key, sign in self._copies[leaf]:
                    entries[key] = sign * float(number)
            else:
                stale.add(self._forest.places[leaf].tree)
        if not stale:
            return entries
        names = dict(zip(map(id, picked(variables, self._named)), self._names))
        again = Extraction(None, place, reserved=names)
        for tree in sorted(stale):
            if tree < len(outline.constraints):
                again.read_row(self._rows[tree], outline.constraints[tree])
            elif tree < len(self._rows):
                again.read_objective(outline.objectives)
            else:
                b = tree - len(self._rows)
                again.read_bounds(self._bounded_names[b], variables[self._bounded[b]])
        return None if again.variables else self._replaced(entries, stale, again.signed(self._sign))

    def _roots(self, outline: Outline, variables: list[Any]) -> list[Any]:
        bounded = list(picked(variables, self._bounded))
        return [
            *map(_expression, outline.constraints + outline.objectives),
            *chain.from_iterable(map(stated_bounds, bounded)),
            *picked(bounded, self._fixed_bounded),
        ]

    def _copies_of(
        self, place: Place, number: Any, names: dict[int, str]
    ) -> list[tuple[Key, float]]:
        """The entries that are this number and nothing else, each with its sign."""
        forest, keys = self._forest, []
        if place.tree >= len(self._rows) or not number or not math.isfinite(number):
            return []
        row = self._rows[place.tree]
        if place.role is Role.COEFFICIENT and forest.mentions[place.tree, place.variable] == 1:
            keys = [(Kind.COEFFICIENT if row else Kind.COST, row, names.get(place.variable, ""))]
        elif place.role is Role.TERM and row and forest.constants[place.tree] == 1:
            keys = [(Kind.ROW_LOWER, row, ""), (Kind.ROW_UPPER, row, "")]
        size = abs(float(number))
        same = [key for key in keys if abs(self._entries.get(key, 0.0)) == size]
        return [(key, self._entries[key] / float(number)) for key in same]

    def _replaced(self, entries: Entries, stale: set[int], fresh: Entries) -> Entries | None:
        """None if a variable has dropped out of the model."""
        rows = (self._rows[tree] for tree in stale if tree < len(self._rows))
        lost = [key for row in rows for key in self._keys[row] if key not in fresh]
        for name, times in Counter(key[2] for key in lost).items():
            if times >= self._uses[name]:
                return None
        for key in lost:
            del entries[key]
        entries.update(fresh)
        return entries


class QuickReader:
    """Learns a pattern from the models that are read in full, and reads later ones by it."""

    def __init__(self, foreign: Sequence[Any] = ()) -> None:
        self._foreign = foreign
        self._pattern: Pattern | None = None
        self._full_readings = self._quick_readings = 0

    def learn(self, model: Any, extraction: Extraction, marked: Sequence[Any]) -> None:
        self._full_readings += 1
        if self._full_readings == READINGS_BEFORE_PATTERN:
            with suppress(UnsuitableError):
                self._pattern = Pattern(model, extraction, marked, self._foreign)

    def read(
        self, model: Any, place: str, marked: Sequence[Any], in_full: Callable[[], Built]
    ) -> Entries:
        """The first, second, fourth, eighth quick reading and so on are checked by a full one."""
        entries = self._pattern.read(model, place, marked) if self._pattern else None
        if entries is None:
            return in_full().entries
        self._quick_readings += 1
        if self._quick_readings.bit_count() == 1 and _differ(entries, in_full().entries):
            raise ModelError(
                f"In {place}, two ways of reading the model disagree. This is a defect of "
                "pyomo_asaa, so please report it."
            )
        return entries


def _differ(ours: Entries, theirs: Entries) -> bool:
    """NaNs agree here, since they have a refusal of their own."""
    return ours.keys() != theirs.keys() or any(
        value != theirs[key] and not (math.isnan(value) and math.isnan(theirs[key]))
        for key, value in ours.items()
    )
