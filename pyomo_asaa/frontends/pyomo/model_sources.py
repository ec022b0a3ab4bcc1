"""Scenario sources that build a Pyomo model per scenario, once, and keep only its numbers."""

import copy
import gc
import random
from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from functools import partial
from itertools import chain, islice, zip_longest
from typing import Any

import numpy as np

from pyomo_asaa.errors import ModelError, warn
from pyomo_asaa.frontends.integrality import Integrality
from pyomo_asaa.frontends.pyomo.deviations import Built, Chunk, Reference
from pyomo_asaa.frontends.pyomo.extraction import load_values
from pyomo_asaa.frontends.pyomo.linear import Linearizer
from pyomo_asaa.frontends.pyomo.names import KnownNames, Namer
from pyomo_asaa.frontends.pyomo.quantities import ModelQuantities, idle_variable
from pyomo_asaa.frontends.pyomo.workers import build_chunks, is_varied
from pyomo_asaa.model import digests
from pyomo_asaa.model.entries import Key
from pyomo_asaa.model.forms import Forms
from pyomo_asaa.model.program import Picked, Source
from pyomo_asaa.model.quantities import NamedForms, Quantity, Request
from pyomo_asaa.model.sample import Sample, chunk_ranges, own_chunks
from pyomo_asaa.model.stages import SecondStage
from pyomo_asaa.support.cache import BoundedCache
from pyomo_asaa.support.runtime import Run

# A stream's signature takes so many scenarios. It is a prime, as some creators cycle through cases.
_SIGNED_SCENARIOS = 17


@contextmanager
def seeded_globals(*entropy: int) -> Iterator[None]:
    """Seed Python's and NumPy's global generators for a while, for creators that use them."""
    python_state, numpy_state = random.getstate(), np.random.get_state()
    seed = np.random.SeedSequence(entropy).generate_state(4)
    random.seed(seed[::-1].tobytes() + b"python")
    np.random.seed(seed)
    try:
        yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)


@contextmanager
def _collecting_by_hand() -> Iterator[Callable[[], object]]:
    """Pause the garbage collector, which would visit each model several times while it is built.

    The function that is given frees what has become garbage since its last call.
    """
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield partial(gc.collect, 0) if was_enabled else lambda: None
    finally:
        if was_enabled:
            gc.enable()
            gc.collect(1)  # a creator may have held on to each model until the next


class Builder:
    """Turns scenario_ids, which say what to build, into samples.

    `build` takes an id, and whether the numbers alone will do. It tells `recourse` of the
    variables that it meets. `first` holds the variables of a first stage that is a model apart.
    """

    def __init__(
        self,
        reference: Reference,
        build: Callable[[Any, bool], Built],
        recourse: Integrality,
        first: dict[str, Any] | None = None,
    ) -> None:
        self.reference = reference
        self._build, self._recourse = build, recourse
        self._first_variables = first
        self._stages: BoundedCache[tuple[Key, ...], SecondStage] = BoundedCache(8)
        self._repeatable: bool | None = None
        self._is_first_sample = True
        self._carried: Sequence[Request] = ()
        self._known_names: KnownNames = {}

    def carrying(self, requests: Sequence[Request], example: Built) -> tuple["Builder", NamedForms]:
        """A builder whose samples have forms, and the quantities as one scenario has them."""
        reading = self._quantities(example.model).read(requests)
        used = {key[2] for key in example.entries}.union(self.reference.first.names)
        for name in reading.quantities:
            variables = [variable for form, variable in reading.terms if form == name]
            if variables and "" not in variables and used.isdisjoint(variables):
                raise idle_variable(variables[0], within=name)
        builder = copy.copy(self)
        builder._carried, builder._is_first_sample = requests, False
        return builder, reading

    def example(self, scenario_id: Any, seed: int | None) -> Built:
        with nullcontext() if seed is None else seeded_globals(seed):
            return self._build(scenario_id, False)

    def _quantities(self, model: Any) -> ModelQuantities:
        """A variable that has no part in one scenario may have one in others, so it is named."""
        first, namer = self._first_variables or {}, Namer(self._known_names)
        reserved = {id(variable): name for name, variable in first.items()}

        def column_of(variable: Any) -> str:
            name = reserved.get(id(variable))
            if name is None:
                name = namer(variable)
                while name in first:
                    name = f"second_stage.{name}"
            return name

        models = [model, *(variable.model() for variable in islice(first.values(), 1))]
        return ModelQuantities(models, Linearizer(None), column_of)

    def _forms(self, built: Built) -> Forms | None:
        if not self._carried:
            return None
        try:
            reading = self._quantities(built.model).read(self._carried, may_be_empty=True)
            return Forms.of_scenario(reading.names, reading.terms)
        except ModelError as error:
            raise ModelError(f"In {built.label}: {error}") from None

    def sample(
        self, scenario_ids: Sequence[Any], seed: int | None, run: Run
    ) -> tuple[Sample, list[float | None]]:
        """This rank's share with equal weights, and the probabilities that its models state.

        With a seed, the global generators are seeded for each chunk.
        """
        ranges, own = chunk_ranges(len(scenario_ids)), own_chunks(len(scenario_ids), run.team)

        def build(number: int) -> Chunk:
            scenarios, forms = [], list[Forms]()
            seeded = nullcontext() if seed is None else seeded_globals(seed, number)
            with seeded, _collecting_by_hand() as collect:
                for position in ranges[number]:
                    run.check()
                    built = self._build(scenario_ids[position], True)
                    deviation = self.reference.deviation(built.entries)
                    scenarios.append((built.label, deviation, built.probability))
                    forms += filter(None, [self._forms(built)])
                    del built
                    collect()
            chunk = self.reference.chunk(scenarios)
            chunk = chunk._replace(forms=Forms.joined(forms) if forms else None)
            # The chunk may be built in another process, whose notes would be lost.
            return chunk._replace(kinds=self._recourse.kinds_among(key[2] for key in chunk.keys))

        if run.team.size == 1:
            chunks = build_chunks(build, list(own), run)
        else:
            chunks = self._build_on_ranks(build, list(own), len(ranges), run)
        found = run.team.exchange({key for chunk in chunks for key in chunk.keys})
        for kinds in chain(*run.team.exchange([chunk.kinds for chunk in chunks])):
            self._recourse.note(kinds, "a scenario")
        stage = self._stage(tuple(sorted(set().union(*found))))
        self._warn_if_nothing_varies(stage, len(scenario_ids), run)
        tables = [self.reference.widen(chunk, stage.varying) for chunk in chunks]
        values = np.concatenate([np.zeros((0, len(stage.random))), *tables])
        weights = np.full(len(values), 1 / len(scenario_ids))
        forms = self._joined_forms(chunks, run)
        sample = Sample.from_chunks(stage, values, weights, own, len(scenario_ids), forms)
        return sample, [probability for chunk in chunks for probability in chunk.probabilities]

    def _joined_forms(self, chunks: list[Chunk], run: Run) -> Forms | None:
        """In one layout on all ranks, whatever their number."""
        if not self._carried:
            return None
        own = [chunk.forms for chunk in chunks if chunk.forms]
        shares = run.team.exchange([forms.rows(slice(0)) for forms in own])
        return Forms.joined(own, list(filter(None, chain(*zip_longest(*shares)))))

    def pick(self, scenario_id: Any, seed: int | None) -> Picked:
        built = self.example(scenario_id, seed)
        chunk = self.reference.chunk([(built.label, self.reference.deviation(built.entries), None)])
        stage = self._stage(tuple(chunk.keys))
        sample = Sample.from_table(stage, chunk.values, np.ones(1), forms=self._forms(built))
        load = partial(load_values, built.extraction, built.model, first=self._first_variables)
        return Picked(sample, load)

    def _warn_if_nothing_varies(self, stage: SecondStage, count: int, run: Run) -> None:
        if count < 2:
            return
        if self._is_first_sample and not len(stage.random) and run.team.rank == 0:
            warn(
                f"Nothing is random in the first {count} scenarios: they are all the same. Unless "
                "the others differ, check that the model uses its scenario's name or generator."
            )
        self._is_first_sample = False

    def _stage(self, keys: tuple[Key, ...]) -> SecondStage:
        second, names = self.reference.second, self.reference.first.names
        make = partial(SecondStage.from_entries, second, keys, names, self._recourse.names)
        return self._stages.get(keys, make)

    def _build_on_ranks(
        self, build: Callable[[int], Chunk], own: list[int], count: int, run: Run
    ) -> list[Chunk]:
        """A creator with a generator of its own would repeat itself on every rank.

        Rank 0 finds that out by building a chunk twice, and then builds for all.
        """
        team, done = run.team, {}
        if self._repeatable is None:
            repeatable = None
            if team.rank == 0:
                done[0] = build(0)
                again = build(0)
                if is_varied(done[0]) or not again.same_as(done[0]):
                    repeatable = again.same_as(done[0])
            self._repeatable = team.from_root(repeatable)
        if not self._repeatable:
            everything = [done.get(n) or build(n) for n in range(count if team.rank == 0 else 0)]
            done = dict(enumerate(team.from_root(everything)))
        return [done.get(number) or build(number) for number in own]


class ModelStream(Source):
    """An endless source of models."""

    builds_models = True

    def __init__(self, builder: Builder) -> None:
        self.builder = builder

    @abstractmethod
    def scenario_ids(self, size: int, rng: np.random.Generator) -> Sequence[Any]: ...

    def check_probabilities(self, probabilities: Sequence[float | None]) -> None:
        """Refuse stated probabilities that a stream cannot honour."""

    def draw(self, size: int, design: str, rng: np.random.Generator, run: Run) -> Sample:
        scenario_ids = self.scenario_ids(size, rng)
        sample, probabilities = self.builder.sample(scenario_ids, int(rng.integers(2**62)), run)
        self.check_probabilities(probabilities)
        return sample.merged(run.team)

    def _carry(self, original: Source) -> Mapping[str, Quantity]:
        example = self.builder.example(self.scenario_ids(1, np.random.default_rng(0))[0], 0)
        self.builder, reading = self.builder.carrying(self._carried, example)
        return reading.quantities

    def signature(self, run: Run) -> digests.Signature:
        scenario_ids = self.scenario_ids(_SIGNED_SCENARIOS, np.random.default_rng(0))
        sample = self.builder.sample(scenario_ids, 0, run)[0]
        values, order = sample.gather(run.team, sample.values), np.arange(float(sample.count))
        return digests.Signature(sample.stage, digests.of_scenarios(sample.stage, values, order))

    def fingerprint(self, run: Run) -> list[Any]:
        probes = [self.probe(run) for _ in range(2)]
        values = [probe.gather(run.team, probe.values) for probe in probes]
        stage = probes[0].stage
        if not np.array_equal(*values):
            return [repr(sorted(stage.column_names))]
        return [repr(stage.keys), stage.data, values[0]]
