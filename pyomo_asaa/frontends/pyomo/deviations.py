"""Scenarios that come as whole Pyomo models, kept as their differences from a reference."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pyomo_asaa.model.entries import Entries, Key, Kind, absent_value, clean_values, opened_bounds
from pyomo_asaa.model.forms import Forms
from pyomo_asaa.model.split import bound_as_row
from pyomo_asaa.model.stages import FirstStage
from pyomo_asaa.support.arrays import Floats


class Built(NamedTuple):
    """One scenario's entries in the minimising sense, and its probability if it states one."""

    label: str
    entries: Entries
    probability: float | None
    extraction: Any = None
    model: Any = None


class Chunk(NamedTuple):
    """Some scenarios, with a column for each entry in which any differs from the reference.

    `kinds` says which of the variables in `keys` are integer. `forms` are the quantities'.
    """

    keys: list[Key]
    values: Floats
    probabilities: list[float | None]
    kinds: Mapping[str, bool] = {}
    forms: Forms | None = None

    def same_as(self, other: "Chunk") -> bool:
        ours, theirs = (chunk.forms.values if chunk.forms else () for chunk in (self, other))
        is_same = np.array_equal(self.values, other.values) and np.array_equal(ours, theirs)
        return self.keys == other.keys and is_same


@dataclass(frozen=True, eq=False)
class Reference:
    """A real scenario. `shared` is the part of its entries that went into the first stage.

    Every scenario's constraints on x alone must hold, so the reference's can bind the master.
    Where another scenario's differ, they also become rows of every scenario's second stage.
    Without `is_current`, this is the reading for old checkpoints. It leaves huge bounds unopened,
    and gives such rows only to the scenarios that differ.
    """

    first: FirstStage
    shared: Entries
    second: Entries
    is_current: bool = True

    @cached_property
    def _first_rows(self) -> set[str]:
        return set(self.first.row_names)

    @cached_property
    def _everything(self) -> Entries:
        return self.shared | self.second

    @cached_property
    def _repeated(self) -> Entries:
        """The reference's own rows and bounds on x, as the second stage would state them."""
        repeated: Entries = {}
        for key, value in self.shared.items() if self.is_current else ():
            if key[0] is not Kind.COST:
                repeated.update({key: value} if key[1] else bound_as_row(key, value))
        return repeated

    def _opened(self, entries: Entries) -> Entries:
        return opened_bounds(entries) if self.is_current else {}

    def base(self, key: Key) -> float:
        return self.second.get(key, self._repeated.get(key, absent_value(key)))

    def second_stage_of(self, entries: Entries) -> Entries:
        shared = self.shared
        second = {key: value for key, value in entries.items() if key not in shared}
        changed = [key for key, value in shared.items() if entries.get(key) != value]
        rows = {key[1] for key in changed} | self._first_rows.intersection(k[1] for k in second)
        if rows - {""}:
            second.update({k: absent_value(k) for k in self._repeated if k[1] in rows})
            second.update({k: v for k, v in entries.items() if k[1] and k[1] in rows})
        for key in (key for key in changed if not key[1]):
            value = entries.get(key, 0.0)
            if key[0] is Kind.COST:
                second[key] = value - shared[key]
            elif self.is_current or (value > shared[key]) == (key[0] is Kind.LOWER):
                second.update(bound_as_row(key, value))
        return second

    def deviation(self, entries: Entries) -> Entries:
        """The second-stage entries in which a scenario differs from the reference."""
        pattern = self._everything
        if entries.keys() == pattern.keys():
            changed = {key: value for key, value in entries.items() if value != pattern[key]}
            changed |= self._opened(changed)
            changed = {key: value for key, value in changed.items() if value != pattern[key]}
            if self.shared.keys().isdisjoint(changed):
                return changed
        second = self.second_stage_of(entries | self._opened(entries))
        missing = {key: absent_value(key) for key in self.second.keys() - second.keys()}
        different = {**dict(second.items() - self.second.items()), **missing}
        return {
            key: value
            for key, value in different.items()
            if key in self._repeated or value != self.base(key)
        }

    def chunk(self, scenarios: Sequence[tuple[str, Entries, float | None]]) -> Chunk:
        """From each scenario's label, deviation and probability."""
        keys = sorted({key for _, deviation, _ in scenarios for key in deviation})
        base = [self.base(key) for key in keys]
        rows = [list(map(deviation.get, keys, base)) for _, deviation, _ in scenarios]
        values = np.array(rows, dtype=float).reshape(len(scenarios), len(keys))
        clean_values(keys, values, lambda row: scenarios[row][0])
        return Chunk(keys, values, [probability for _, _, probability in scenarios])

    def widen(self, chunk: Chunk, keys: Sequence[Key]) -> Floats:
        """A chunk's values with a column for each of `keys`, which include its own."""
        columns = {key: column for column, key in enumerate(keys)}
        values = np.tile(np.array([self.base(key) for key in keys]), (len(chunk.values), 1))
        values[:, [columns[key] for key in chunk.keys]] = chunk.values
        return values
