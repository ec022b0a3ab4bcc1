"""An mpi-sppy `scenario_creator`, as an endless stream or on a list of names."""

import zlib
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext, suppress
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from pyomo_asaa.errors import ModelError
from pyomo_asaa.frontends.integrality import Integrality
from pyomo_asaa.frontends.labels.choice import chosen_position
from pyomo_asaa.frontends.pyomo.components import variables_in
from pyomo_asaa.frontends.pyomo.deviations import Built, Reference
from pyomo_asaa.frontends.pyomo.extraction import Extraction, reading, require_block
from pyomo_asaa.frontends.pyomo.model_sources import Builder, ModelStream, seeded_globals
from pyomo_asaa.frontends.pyomo.names import KnownNames
from pyomo_asaa.frontends.pyomo.pattern import QuickReader
from pyomo_asaa.frontends.pyomo.verification import ScenarioVerifier
from pyomo_asaa.model.cost_variables import FirstStageCost
from pyomo_asaa.model.entries import CONSTANT, clean_entries
from pyomo_asaa.model.forms import Forms
from pyomo_asaa.model.old_checkpoints import with_earlier_source
from pyomo_asaa.model.program import Picked, Program, Source
from pyomo_asaa.model.quantities import Quantity, Request, as_requests
from pyomo_asaa.model.sample import Sample
from pyomo_asaa.model.split import split_entries
from pyomo_asaa.model.stages import FirstStage
from pyomo_asaa.sampling.counts import scenario_number
from pyomo_asaa.sampling.factors import normalise
from pyomo_asaa.sampling.sources import ListedSource, unrepeatable
from pyomo_asaa.support.cache import BoundedCache
from pyomo_asaa.support.runtime import Run

# Creators seed from a name's trailing digits, and may add an offset to them.
_NUMBERS = 2**31
# Stands for the first scenario, which is built already and might come out otherwise again.
_PATTERN = object()


def default_names(count: int, start: int) -> list[str]:
    return [f"scen{number}" for number in range(start, start + count)]


class Creator:
    """Builds scenarios by name. The first one, built at once, is the pattern for the others."""

    def __init__(
        self,
        function: Callable[..., Any],
        kwargs: Mapping[str, Any],
        names: Sequence[str] | None,
        names_creator: Callable[..., Sequence[str]] | None,
        first_stage: Sequence[str] | None,
        relax: bool,
    ) -> None:
        self._function, self._kwargs = function, dict(kwargs)
        self._names = None if names is None else _checked_names(names)
        self._names_creator = names_creator or default_names
        self._first_stage, self._recourse = first_stage, Integrality(relax)
        self._known_names: KnownNames = {}
        self._verify = ScenarioVerifier()
        self._quick = QuickReader()
        self._shape: tuple[list[str], list[bool], float] | None = None
        self._hidden: frozenset[str] = frozenset()
        self._pattern_name = self._names[0] if self._names else self.stream_names(1, 1)[0]
        with nullcontext() if self._names else seeded_globals(0):
            pattern = self.build(self._pattern_name)
        self._vanishing = pattern.extraction.linearizer.has_vanishing_terms
        self._pattern = pattern._replace(extraction=None, model=None)
        clean_entries(self._pattern.entries, self._pattern.label)

    def program(self, run: Run) -> Program:
        assert self._shape is not None
        names, integer, sign = self._shape
        # The ranks' patterns differ if the creator uses a generator that nobody has seeded.
        pattern = run.team.from_root(self._pattern)
        entries = clean_entries(pattern.entries, pattern.label)
        shared, second = split_entries(entries, set(names))
        second[CONSTANT] = shared.pop(CONSTANT)
        first = replace(FirstStage.from_entries(shared, names, integer), is_of_one_scenario=True)

        def source(is_current: bool = True) -> Source:
            return self._source(Reference(first, shared, second, is_current), pattern)

        title = getattr(self._function, "__module__", None) or ""
        title = "" if title == "__main__" else title.rpartition(".")[2]
        cost = FirstStageCost(first)
        program = Program(first, source(), sign, title, hidden=self._hidden, first_stage_cost=cost)
        program = self._recourse.marked(program, among={key[2] for key in entries})
        return with_earlier_source(program, lambda: source(False), self._vanishing)

    def _source(self, reference: Reference, pattern: Built) -> Source:
        if not self._names:
            builder = Builder(reference, self.build, self._recourse)
            return _NameStream(builder, self, pattern.probability)

        def build(name: Any, numbers_only: bool) -> Built:
            return pattern if name is _PATTERN else self.build(name, numbers_only)

        return _NameList(Builder(reference, build, self._recourse), self._names)

    def stream_names(self, count: int, start: int) -> list[str]:
        try:
            names = list(self._names_creator(count, start=start))
        except Exception as error:
            raise ModelError(f"names_creator({count}, start={start}) raised {error!r}.") from error
        if len(set(names)) != count:
            raise ModelError(f"names_creator gave {len(set(names))} different names, not {count}.")
        if count > 1 and start > 1 and list(self._names_creator(1, start=start - 1)) == names[:1]:
            raise ModelError(
                "names_creator ignores `start`, so every sample would be the same. Make it count "
                "from `start`, or pass names=[...] for a finite problem."
            )
        return names

    def build(self, name: str, numbers_only: bool = False) -> Built:
        place = f"scenario {name!r}"
        try:
            model = self._function(name, **self._kwargs)
        except ModelError:  # from the creator of a PySP tree, which has named the scenario
            raise
        except Exception as error:
            advice = "" if self._names else (
                " If it only has data for some scenarios, list them with names=[...]."
            )  # fmt: skip
            raise ModelError(
                f"The scenario creator raised {error!r} for {place}.{advice}"
            ) from error
        model = require_block(model, f"What the scenario creator returns for {name!r}")
        with reading():
            if not numbers_only:
                return self._read(model, place)
            # A model that lacks its marks gets the errors of a full reading, in their order.
            marked: list[Any] = []
            with suppress(ModelError):
                marked = list(chain(*self._first_variables(model, place)))
            entries = self._quick.read(model, place, marked, partial(self._read, model, place))
            return Built(place, entries, _probability(model, place), model=model)

    def _read(self, model: Any, place: str) -> Built:
        extraction = Extraction(model, place, known_names=self._known_names)
        sign = extraction.require_objective()
        nonants, others = self._first_variables(model, place)
        names = list(dict.fromkeys(map(extraction.name_of, [*nonants, *others])))
        shape = names, [extraction.is_integer(name) for name in names], sign
        if self._shape is None:
            self._shape = shape
            self._hidden = frozenset(names) - set(map(extraction.name_of, nonants))
        elif shape != self._shape:
            raise ModelError(self._difference(shape, place))
        self._recourse.note(extraction.recourse_kinds(names), place)
        self._verify(model, extraction, names)
        self._quick.learn(model, extraction, [*nonants, *others])
        return Built(place, extraction.signed(sign), _probability(model, place), extraction, model)

    def _first_variables(self, model: Any, place: str) -> tuple[list[Any], list[Any]]:
        """Those of mpi-sppy's xhat, and the supplementary ones."""
        nodes = getattr(model, "_mpisppy_node_list", None) or []
        if len(nodes) > 1:
            raise ModelError(
                f"In {place}, the tree has {len(nodes) + 1} stages (nodes "
                f"{', '.join(str(node.name) for node in nodes)}); only two stages are supported."
            )
        found: tuple[list[Any], list[Any]]
        if self._first_stage is not None:
            found = variables_in(model, self._first_stage, f"In {place}, first_stage"), []
        elif nodes:
            extra = getattr(nodes[0], "nonant_ef_suppl_vardata_list", [])
            found = list(nodes[0].nonant_vardata_list), list(extra)
        else:
            raise ModelError(
                f"In {place}, nothing marks the first stage. Call sputils.attach_root_node in the "
                'creator, or pass first_stage=["name", ...].'
            )
        if not found[0] and not found[1]:
            raise ModelError(f"In {place}, the first stage has no variables.")
        return found

    def _difference(self, shape: tuple[list[str], list[bool], float], place: str) -> str:
        assert self._shape is not None
        (names, integer, sign), (known, known_integer, known_sign) = shape, self._shape
        both = f"{place} and scenario {self._pattern_name!r}"
        if sign != known_sign:
            return f"The objective's sense differs between {both}. Give all the same."
        cause = "their order differs"
        if unshared := set(names) ^ set(known):
            cause = f"{min(unshared)!r} is in only one of them"
        if names == known:
            odd = next(n for n, a, b in zip(names, integer, known_integer) if a != b)
            cause = f"{odd!r} is integer in only one of them"
        return (
            f"The first stage differs between {both}: {cause}. Every scenario must have the same "
            "first-stage variables."
        )


def _checked_names(names: Sequence[str]) -> list[str]:
    if isinstance(names, str | int):
        raise ModelError(f"names must be a list of scenario names, not {names!r}.")
    names = list(names)
    if not names:
        raise ModelError("names is empty. List the scenarios, or leave it out for a stream.")
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise ModelError(f"names lists {name!r} more than once.")
    return names


def _probability(model: Any, place: str) -> float | None:
    stated = getattr(model, "_mpisppy_probability", None)
    if stated is None or (isinstance(stated, str) and stated == "uniform"):
        return None
    try:
        probability = np.array(stated, dtype=float).item()
    except (TypeError, ValueError):
        probability = np.nan
    if not 0 <= probability < np.inf:
        raise ModelError(
            f"In {place}, _mpisppy_probability is {stated!r}. It must be a number, at least 0, "
            'or "uniform".'
        )
    return float(probability)


class _NameStream(ModelStream):
    opaque_reason = "a scenario creator draws its own random numbers"

    def __init__(self, builder: Builder, creator: Creator, probability: float | None) -> None:
        super().__init__(builder)
        self._creator = creator
        self._probability = probability

    def scenario_ids(self, size: int, rng: np.random.Generator) -> Sequence[str]:
        # A consecutive run, since some creators cycle through cases with the number.
        return self._creator.stream_names(size, int(rng.integers(2, _NUMBERS - size)))

    def check_probabilities(self, probabilities: Sequence[float | None]) -> None:
        expected = self._probability
        for other in set(probabilities) - {expected}:
            if other is None or expected is None or abs(other - expected) > 1e-9 * expected:
                raise ModelError(
                    f"The scenarios state unequal probabilities ({expected} and {other}), which "
                    "an endless stream cannot honour. List the scenarios with names=[...]."
                )

    def pick(self, scenario: Any, run: Run) -> Picked:
        if not isinstance(scenario, str):
            scenario = self._creator.stream_names(1, scenario_number(scenario, None))[0]
        return self.builder.pick(scenario, zlib.crc32(str(scenario).encode()))


class _NameList(ListedSource):
    builds_models = True

    def __init__(self, builder: Builder, names: list[str]) -> None:
        super().__init__(len(names), self._build_all)
        self._builder = builder
        self._names = self.labels = names
        self._carriers: BoundedCache[tuple[Request, ...], tuple[Source, list[Quantity]]]
        self._carriers = BoundedCache(4)

    def carrying(self, requests: Sequence[Any]) -> tuple[Source, list[Quantity]]:
        """Kept for later calls, since each one builds all the models again."""
        key = (*self._carried, Request(""), *as_requests(requests))
        return self._carriers.get(key, partial(super().carrying, requests))

    def _carry(self, original: ListedSource) -> Mapping[str, Quantity]:
        example = self._builder.example(self._names[0], None)
        builder, reading = self._builder.carrying(self._carried, example)
        if not builder.reference.deviation(example.entries):
            self._builder = builder
            self._start_anew(lambda run: original._unchanged(self._build_all(run), run))
        elif all(
            variable and reading.terms[name, variable] == 1 for name, variable in reading.terms
        ):
            # A creator that cannot repeat itself still has the same variables.
            self._add_forms(original, *Forms.laid_out(reading.names, reading.terms))
        else:
            raise unrepeatable()
        return reading.quantities

    def _build_all(self, run: Run) -> Sample:
        first = self._names[0] if self._carried else _PATTERN
        sample, stated = self._builder.sample([first, *self._names[1:]], None, run)
        everyone = sample.gather(run.team, np.array(stated, dtype=float))
        # Equal values, such as 1 / num_scens, are only a sample weight.
        if np.isnan(everyone).all() or (everyone[0] > 0 and (everyone == everyone[0]).all()):
            return sample
        if np.isnan(everyone).any():
            missing = int(np.isnan(everyone).argmax())
            raise ModelError(
                f"Scenario {self._names[missing]!r} states no probability, but others do. Set "
                "_mpisppy_probability in all or in none."
            )
        normalise(everyone, "the scenarios")
        return replace(sample, weights=np.array(stated, dtype=float) / everyone.sum())

    def pick(self, scenario: Any, run: Run) -> Picked:
        return self._builder.pick(self._names[chosen_position(scenario, self._names)], None)
