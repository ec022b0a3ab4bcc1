"""Weighted scenarios as one dense table, cut into chunks that MPI ranks share out."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyomo_asaa.model.entries import absent_value
from pyomo_asaa.model.forms import Forms
from pyomo_asaa.model.stages import SecondStage
from pyomo_asaa.support.arrays import Floats, Ints
from pyomo_asaa.support.deferred import sparse
from pyomo_asaa.support.parallel import Team

# From so many numbers on, a product that needs no weighted copy repays its set-up.
_LARGE_TABLE = 50_000


def chunk_ranges(count: int) -> list[range]:
    """The chunks of `count` scenarios. They depend on nothing else, so neither do the results."""
    size = math.isqrt(count - 1) + 1
    return [range(start, min(start + size, count)) for start in range(0, count, size)]


def own_chunks(count: int, team: Team) -> dict[int, range]:
    return dict(list(enumerate(chunk_ranges(count)))[team.rank :: team.size])


@dataclass(frozen=True, eq=False)
class Sample:
    """This rank's share of a sample.

    `values` has a row per scenario and a column per random entry of `stage`. The weights sum to
    one over all ranks. Chunk `chunks[i]` holds the rows from `starts[i]` to `starts[i + 1]`.
    `size` counts the draws on all ranks, and `count` the rows that remain of them after merging.

    An importance sample has a `mass`: the mean of its weights before they were scaled to sum to
    one. `mass` times a weighted sum is unbiased. Such a sample has one row per draw.

    `forms` are those of the quantities that the source carries. No method looks at them.
    """

    stage: SecondStage
    values: Floats
    weights: Floats
    chunks: Ints
    starts: Ints
    size: int
    count: int
    mass: float | None = None
    forms: Forms | None = None

    @classmethod
    def from_chunks(
        cls,
        stage: SecondStage,
        values: Floats,
        weights: Floats,
        chunks: dict[int, range],
        count: int,
        forms: Forms | None = None,
    ) -> "Sample":
        starts = np.cumsum([0, *map(len, chunks.values())], dtype=np.int64)
        numbers = np.array(list(chunks), dtype=np.int64)
        values = np.ascontiguousarray(values, dtype=float)
        weights = np.array(weights, dtype=float)
        return cls(stage, values, weights, numbers, starts, count, count, forms=forms)

    @classmethod
    def from_table(
        cls,
        stage: SecondStage,
        values: Floats,
        weights: Floats,
        team: Team | None = None,
        forms: Forms | None = None,
    ) -> "Sample":
        """This rank's share of a table that every rank holds; all of it without a team."""
        chunks = own_chunks(len(values), team or Team())
        rows = slice(None) if team is None or team.size == 1 else chunk_rows(chunks)
        forms = forms and forms.rows(rows)
        return cls.from_chunks(stage, values[rows], weights[rows], chunks, len(values), forms)

    def of_rows(self, rows: Any, weights: Floats, team: Team | None = None) -> "Sample":
        """This rank's share of some rows of a sample that every rank holds."""
        forms = self.forms and self.forms.rows(rows)
        return Sample.from_table(self.stage, self.values[rows], weights, team, forms)

    def gathered(self, team: Team) -> "Sample":
        """All ranks' scenarios."""
        values, weights = self.gather(team, self.values), self.gather(team, self.weights)
        forms = self.forms and replace(self.forms, values=self.gather(team, self.forms.values))
        return Sample.from_table(self.stage, values, weights, forms=forms)

    def reweighted(self, ratios: Floats, team: Team) -> "Sample":
        """This fresh sample with an importance weight on each draw, given for all ranks' draws."""
        if self.mass is not None:
            ratios = ratios * self.gather(team, self.weights) * self.size * self.mass
        own = chunk_rows(own_chunks(self.count, team))
        return replace(self, weights=ratios[own] / ratios.sum(), mass=float(ratios.mean()))

    def chunk_slices(self) -> list[slice]:
        return [slice(a, b) for a, b in zip(self.starts.tolist(), self.starts[1:].tolist())]

    def chunk_sums(self, terms: Floats) -> Floats:
        """Each chunk's weighted sum of an array with a row per scenario."""
        if not len(self.chunks):
            return terms
        return weighted_sums(terms, self.weights, self.starts, self.count)

    def collect(self, team: Team, per_chunk: Floats, step: object = None) -> Floats:
        """All ranks' rows of an array with a row per chunk, in chunk order."""
        if team.size == 1:
            return per_chunk
        chunks, rows = zip(*team.exchange((self.chunks, per_chunk), step))
        return np.concatenate(rows)[np.argsort(np.concatenate(chunks))]

    def gather(self, team: Team, per_scenario: Any, among: Ints | None = None) -> Any:
        """All ranks' rows of an array with a row per scenario (of `among`), in sample order."""
        if team.size == 1:
            return per_scenario
        owners = np.repeat(self.chunks, np.diff(self.starts))
        owners = owners if among is None else owners[among]
        chunks, rows = zip(*team.exchange((owners, per_scenario)))
        return np.concatenate(rows)[np.argsort(np.concatenate(chunks), kind="stable")]

    def mean(self, team: Team, terms: Floats) -> Floats:
        return np.asarray(self.collect(team, self.chunk_sums(terms)).sum(axis=0))

    def representatives(self, team: Team) -> Floats:
        """The first scenario of every chunk: a small subsample that is the same on all ranks."""
        return self.collect(team, self.values[self.starts[:-1]])

    def merged(self, team: Team) -> "Sample":
        """The same distribution with each repeated scenario listed once."""
        table = self.values if self.forms is None else np.hstack([self.values, self.forms.values])
        digests = b"".join(hashlib.blake2b(r.tobytes(), digest_size=16).digest() for r in table)
        own = np.frombuffer(digests, dtype="V16")
        _, first, inverse = np.unique(
            self.gather(team, own), return_index=True, return_inverse=True
        )
        if len(first) == self.count:
            return self
        return self._selected(first, np.bincount(inverse, self.gather(team, self.weights)), team)

    def subsample(self, size: int, rng: np.random.Generator, team: Team) -> "Sample":
        """A stratified draw from these scenarios, each of which stays with its rank."""
        cumulative = np.cumsum(self.gather(team, self.weights))
        points = (np.arange(size) + rng.random(size)) / size * cumulative[-1]
        rows = np.searchsorted(cumulative[:-1], points, side="right")
        rows, repeats = np.unique(rows, return_counts=True)
        return replace(self._selected(rows, repeats / size, team), size=size)

    def _selected(self, rows: Ints, new_weights: Any, team: Team) -> "Sample":
        """Only the given rows, counted over all ranks."""
        weights, chosen = np.zeros(self.count), np.zeros(self.count, dtype=bool)
        weights[rows], chosen[rows] = new_weights, True
        owners = self.gather(team, np.full(len(self.values), team.rank))
        places = np.flatnonzero(owners == team.rank)
        keep = chosen[places]
        chunks, sizes = np.unique(
            np.repeat(self.chunks, np.diff(self.starts))[keep], return_counts=True
        )
        starts = np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)
        values, weights = self.values[keep], weights[places[keep]]
        forms = self.forms and self.forms.rows(keep)
        return Sample(
            self.stage, values, weights, chunks, starts, self.size, len(rows), None, forms
        )


def weighted_sums(terms: Floats, weights: Floats, starts: Ints, count: int) -> Floats:
    """The weighted sums of the rows from each start to the next, in a sample of `count` rows."""
    if count * terms[0].size < _LARGE_TABLE:
        return np.add.reduceat((terms.T * weights).T, starts[:-1], axis=0)
    shape = len(starts) - 1, len(weights)
    return np.asarray(sparse.csr_array((weights, np.arange(len(weights)), starts), shape) @ terms)


def chunk_rows(chunks: dict[int, range]) -> Ints:
    return np.concatenate([np.arange(0), *(np.arange(r.start, r.stop) for r in chunks.values())])


def join(first: Sample, second: Sample, first_names: Sequence[str]) -> Sample:
    """The draws of both samples as one."""
    if first.stage is not second.stage:
        first, second = _aligned([first, second], first_names)
    size = first.size + second.size
    masses = [sample.size * (sample.mass or 1.0) for sample in (first, second)]
    return Sample(
        first.stage,
        np.concatenate([first.values, second.values]),
        np.concatenate([first.weights * masses[0], second.weights * masses[1]]) / sum(masses),
        np.concatenate([first.chunks, second.chunks + first.size]),
        np.concatenate([first.starts, second.starts[1:] + first.starts[-1]]),
        size,
        first.count + second.count,
        None if first.mass is None and second.mass is None else sum(masses) / size,
        first.forms and second.forms and Forms.joined([first.forms, second.forms]),
    )


def _aligned(samples: list[Sample], first_names: Sequence[str]) -> list[Sample]:
    """Samples of one source in one layout; rows and columns can come and go between them."""
    own = [sample.stage.entries() for sample in samples]
    base = {key: value for entries in own for key, value in entries.items()}
    varying = {key for sample in samples for key in sample.stage.varying}
    varying.update(k for k in base for e in own if e.get(k, absent_value(k)) != base[k])
    columns = {key: column for column, key in enumerate(sorted(varying))}
    integer = {name for sample in samples for name in sample.stage.integer_names}
    stage = SecondStage.from_entries(base, list(columns), first_names, integer)
    aligned = []
    for sample, entries in zip(samples, own):
        fixed = [entries.get(key, absent_value(key)) for key in columns]
        values = np.tile(np.array(fixed, dtype=float), (len(sample.values), 1))
        values[:, [columns[key] for key in sample.stage.varying]] = sample.values
        aligned.append(replace(sample, stage=stage, values=values))
    return aligned
