"""The source whose scenarios are formulas of independent factors."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from pyomo_asaa.errors import ModelError
from pyomo_asaa.model import digests
from pyomo_asaa.model.controls import Choices, Controls
from pyomo_asaa.model.entries import Key, clean_values
from pyomo_asaa.model.forms import Forms
from pyomo_asaa.model.program import Origin, Picked, Sought, Source
from pyomo_asaa.model.quantities import Quantity
from pyomo_asaa.model.sample import Sample, chunk_rows, own_chunks
from pyomo_asaa.model.stages import SecondStage
from pyomo_asaa.sampling import settings
from pyomo_asaa.sampling.counts import format_count, scenario_number
from pyomo_asaa.sampling.designs import uniforms
from pyomo_asaa.sampling.factors import Factor, Law, Sampler, Table
from pyomo_asaa.sampling.origins import inputs_behind, matching_row
from pyomo_asaa.sampling.room import sample_bytes
from pyomo_asaa.support.arrays import Flags, Floats, Ints
from pyomo_asaa.support.memory import require_memory
from pyomo_asaa.support.runtime import Run

Formula = Callable[[Floats], Floats]
"""A random entry's value in each scenario, from the factors' numbers: one row per number."""

Inputs = tuple[Floats, Floats | None]
"""The factors' numbers, a column per scenario, and the weights that a sampler gave, if any."""


# A signature takes the rows of the tables, or so many levels of the laws. Beyond the fewest, it
# takes no more scenarios than hold the last number of values.
_SIGNED_LEVELS, _FEWEST_SIGNED, _SIGNED_NUMBERS = 128, 8, 2**16
# Beyond this, a scenario's number tells a reader nothing.
_LARGEST_LABEL = 10**9


def _sampled(_: int) -> str:
    return "a sampled scenario"


class FactorSource(Source):
    """Scenarios whose random entries are formulas of independent factors."""

    input_names: Sequence[object] = ()
    """What the user calls each of the factors' numbers. Each is printed with `str`."""

    def __init__(
        self, stage: SecondStage, factors: Sequence[Factor], formulas: Sequence[Formula]
    ) -> None:
        self._stage = stage
        self._factors = factors
        self._formulas = formulas
        self._forms: Forms | None = None
        self._form_values = self._evaluator([])
        self._tables = [factor for factor in factors if isinstance(factor, Table)]
        self._dimension = sum(factor.dimension for factor in factors)
        if len(self._tables) == len(factors):
            self.support = math.prod(len(table.outcomes) for table in self._tables)
        self.is_listed = len(factors) == len(self._tables) == 1
        self._listener: Callable[[Floats, Floats], None] = lambda inputs, values: None
        for factor in factors:
            if isinstance(factor, Sampler):
                self.opaque_reason = f"{factor.origin} draws its own random numbers"

    def draw(self, size: int, design: str, rng: np.random.Generator, run: Run) -> Sample:
        if self.support is not None and self.support <= min(size * size, 2**62):
            numbers, repeats = np.unique(self._draw_numbers(size, design, rng), return_counts=True)
            return replace(self._numbered(numbers, repeats / size, run), size=size)
        return self._in_blocks(size, lambda a, b: self._draw_inputs(b - a, design, rng), run)

    def controls(self, run: Run) -> Controls | None:
        return self._controls if self._dimension else None

    @cached_property
    def _steered(self) -> list[Factor]:
        """The factors, with tables in place of the laws that have few values."""
        steered: list[Factor] = []
        for factor in self._factors:
            tables = factor.as_tables() if isinstance(factor, Law) and factor.as_tables else None
            steered += tables or [factor]
        return steered

    @cached_property
    def _controls(self) -> Controls:
        tables = [factor for factor in self._steered if isinstance(factor, Table)]
        laws = [factor for factor in self._steered if isinstance(factor, Law)]
        own = [
            law.highest_levels() if law.highest_levels else np.ones(law.dimension) for law in laws
        ]
        levels = np.concatenate([np.zeros(0), *own])
        return Controls(tables, len(levels), levels, self._name, self._build, self._build_trial)

    def whole(self, run: Run) -> Sample:
        if self.support is None:
            return super().whole(run)
        require_memory(
            sample_bytes(self.support, self._stage, run.team),
            f"This problem has {format_count(self.support)} scenarios, too many to hold: they",
            "Use solve(), or fix a sample first with problem.sample(size, seed=...).",
            run.team,
        )
        sample = self._numbered(np.arange(self.support), None, run)
        return sample.merged(run.team) if len(self._tables) == 1 else sample

    def pick(self, scenario: Any, run: Run) -> Picked:
        return Picked(self.single(self.inputs_of(scenario)))

    def inputs_of(self, scenario: Any) -> Floats:
        """The factors' numbers in one scenario. Of an endless source, its number is a seed."""
        number = scenario_number(scenario, self.support)
        if self.support is None:
            return self._draw_inputs(1, "iid", np.random.default_rng(number))[0]
        return self._outcomes(np.array([number], dtype=object))[0]

    def single(self, inputs: Floats) -> Sample:
        values = self._realised(inputs, lambda _: "the chosen scenario")
        forms = self._forms_with(self._form_values(inputs))
        return Sample.from_table(self._stage, values, np.ones(1), forms=forms)

    def _carry(self, original: Any) -> Mapping[str, Quantity]:
        if self.catalogue is None:
            return super()._carry(original)
        reading = self.catalogue.read(self._carried)
        self._forms, random = Forms.laid_out(reading.names, reading.terms)
        self._form_values = self._evaluator(random)
        vars(self).pop("_controls", None)  # they build the original's samples
        return reading.quantities

    def _evaluator(self, formulas: Sequence[Any]) -> Callable[[Floats], Floats]:
        """From the factors' numbers to these formulas' values, with a row per scenario."""
        return partial(_evaluated, formulas)

    def _forms_with(self, values: Floats) -> Forms | None:
        return self._forms and self._forms.with_values(values)

    def fingerprint(self, run: Run) -> list[Any]:
        probes = [self._draw_inputs(8, "iid", np.random.default_rng(0))[0] for _ in range(2)]
        repeatable = np.array_equal(probes[0], probes[1])
        drawn = [self.values(probes[0], _sampled)] if repeatable else []
        tables = [part for table in self._tables for part in (table.outcomes, table.probabilities)]
        return [repr(self._stage.keys), self._stage.data, *tables, *drawn]

    def signature(self, run: Run) -> digests.Signature:
        """The tables, and the entries in some scenarios that the factors' order has no say in."""
        factors = self._steered
        tables = [_row_digests(factor) for factor in factors if isinstance(factor, Table)]
        count = max(map(len, tables), default=0) if len(tables) == len(factors) else _SIGNED_LEVELS
        count = max(min(count, _SIGNED_NUMBERS // (len(self._stage.random) + 1)), _FEWEST_SIGNED)
        rows = np.array([np.resize(np.argsort(own), count) for own in tables], dtype=np.int64)
        dimension = sum(factor.dimension for factor in factors) - len(tables)
        levels = np.tile((np.arange(count)[:, None] + 0.5) / count, dimension)
        choices = Choices(rows.reshape(len(tables), count).T, levels)
        inputs, weights = _inputs(factors, choices, np.random.default_rng(0))
        weights = np.ones(count) if weights is None else weights
        drawn = digests.of_scenarios(self._stage, self.values(inputs, _sampled), weights)
        randomness = digests.total(drawn, digests.of_numbers(inputs), *tables)
        return digests.Signature(self._stage, randomness)

    def origins(
        self, sought: Sequence[Sought], redraw: Callable[[], Any], run: Run
    ) -> list[Origin]:
        found: dict[int, Floats] = {}

        def listen(inputs: Floats, values: Floats) -> None:
            for number in set(range(len(sought))) - found.keys():
                if (row := matching_row(self._stage, values, sought[number][0])) is not None:
                    found[number] = inputs[:, row].copy()

        idle, self._listener = self._listener, listen
        try:
            redraw()
        finally:
            self._listener = idle
        for theirs in run.team.exchange(dict(found)):
            found.update(theirs)
        return [
            self._origin(found[number], keys) if number in found else Origin()
            for number, (_, keys) in enumerate(sought)
        ]

    def _origin(self, inputs: Floats, keys: Sequence[Key]) -> Origin:
        causes = inputs_behind(self._stage, keys, inputs, lambda own: self.values(own, _sampled))
        names = self.input_names
        values = {str(names[k]): float(inputs[k]) for k in causes if k < len(names)}
        if (self.support or math.inf) > _LARGEST_LABEL:
            return Origin(None, values)
        number = 0
        for table in self._tables:
            own, inputs = np.split(inputs, [table.width()])
            row = int((table.outcomes == own).all(axis=1).argmax())
            number = number * len(table.outcomes) + row
        return Origin(self.label_of(number), values)

    def _realised(self, inputs: Floats, place: Callable[[int], str]) -> Floats:
        values = self.values(inputs, place)
        self._listener(inputs, values)
        return values

    def values(self, inputs: Floats, place: Callable[[int], str]) -> Floats:
        return clean_values(self._stage.varying, _evaluated(self._formulas, inputs), place)

    def _in_blocks(self, size: int, inputs_of: Callable[[int, int], Inputs], run: Run) -> Sample:
        """A sample from the inputs of its scenarios, of which only a block is held at a time."""
        chunks = own_chunks(size, run.team)
        own = chunk_rows(chunks)
        values = np.empty((len(own), len(self._stage.random)))
        block = max(settings.BLOCK_CELLS // max(values.shape[1], self._dimension, 1), 1)
        weights, coefficients = [], []
        for start in range(0, size, block):
            if start:
                run.check()
            inputs, given = inputs_of(start, min(start + block, size))
            places = slice(*np.searchsorted(own, [start, start + block]))
            if run.team.size > 1:
                inputs = inputs[:, own[places] - start]
            values[places] = self._realised(inputs, _sampled)
            coefficients.append(self._form_values(inputs))
            weights += [] if given is None else [given]
        equal, forms = np.full(len(own), 1 / size), self._forms_with(np.concatenate(coefficients))
        sample = Sample.from_chunks(self._stage, values, equal, chunks, size, forms)
        return sample.reweighted(np.concatenate(weights), run.team) if weights else sample

    def _draw_inputs(self, size: int, design: str, rng: np.random.Generator) -> Inputs:
        points = uniforms(design, size, self._dimension, rng)
        rows = np.empty((size, len(self._tables)), dtype=np.int64)
        is_table = self._is_table
        for number, column in enumerate(np.flatnonzero(is_table).tolist()):
            rows[:, number] = self._tables[number].rows(points[:, column])
        choices = Choices(rows, points[:, ~is_table] if self._tables else points)
        return _inputs(self._factors, choices, rng)

    @cached_property
    def _is_table(self) -> Flags:
        """For each dimension of a design, whether it picks a table's row."""
        kinds = np.array([isinstance(factor, Table) for factor in self._factors], dtype=bool)
        return np.repeat(kinds, [factor.dimension for factor in self._factors])

    def _build(self, choices: Choices, rng: np.random.Generator, run: Run) -> Sample:
        def inputs_of(start: int, end: int) -> Inputs:
            return _inputs(
                self._steered, Choices(choices.rows[start:end], choices.uniforms[start:end]), rng
            )

        return self._in_blocks(len(choices.rows), inputs_of, run)

    def _build_trial(self, choices: Choices, run: Run) -> tuple[Sample, Flags]:
        with np.errstate(all="ignore"):
            inputs = _inputs(self._steered, choices, None)[0]
        invalid = np.zeros(inputs.shape[1], dtype=bool)

        def valid_values(start: int, end: int) -> Floats:
            try:
                return self.values(inputs[:, start:end], _sampled)
            except ModelError:
                if end - start > 1:
                    middle = (start + end) // 2
                    return np.vstack([valid_values(start, middle), valid_values(middle, end)])
                invalid[start] = True
                return self.values(inputs[:, :1], _sampled)

        values = valid_values(0, len(invalid))
        weights = np.full(len(values), 1 / len(values))
        coefficients = self._form_values(inputs)
        is_valid = np.isfinite(coefficients) & ~invalid[:, None]
        forms = self._forms_with(np.where(is_valid, coefficients, coefficients[:1]))
        return Sample.from_table(self._stage, values, weights, run.team, forms), invalid

    def _name(self, number: int) -> str:
        """The name of a table, or of a continuous dimension, numbered as in `Controls`."""
        first, last = self._named_inputs[number]
        if last >= len(self.input_names):
            return f"random value {number + 1}"
        name = str(self.input_names[first])
        return name if first == last else f"the joint law of {name} to {self.input_names[last]}"

    @cached_property
    def _named_inputs(self) -> list[tuple[int, int]]:
        """The first and last input that each table, and then each continuous dimension, moves."""
        tables, continuous, start = [], [], 0
        for factor in self._steered:
            width = factor.width()
            if isinstance(factor, Table):
                tables.append((start, start + width - 1))
            elif factor.dimension == width:
                continuous += [(own, own) for own in range(start, start + width)]
            else:
                continuous += [(start, start + width - 1)] * factor.dimension
            start += width
        return [*tables, *continuous]

    def _draw_numbers(self, size: int, design: str, rng: np.random.Generator) -> Ints:
        """Scenario numbers, which count through the last table fastest."""
        numbers = np.zeros(size, dtype=np.int64)
        for table, points in zip(self._tables, uniforms(design, size, len(self._tables), rng).T):
            numbers = numbers * len(table.outcomes) + table.rows(points)
        return numbers

    def _outcomes(self, numbers: Ints) -> tuple[Floats, Floats]:
        pieces: list[Floats] = [np.zeros((0, len(numbers)))]
        probabilities = np.ones(len(numbers))
        for table in reversed(self._tables):
            rows = (numbers % len(table.outcomes)).astype(np.int64)
            numbers = numbers // len(table.outcomes)
            pieces.append(table.outcomes[rows].T)
            probabilities *= table.probabilities[rows]
        return np.concatenate(pieces[::-1]), probabilities

    def _numbered(self, numbers: Ints, weights: Floats | None, run: Run) -> Sample:
        chunks = own_chunks(len(numbers), run.team)
        rows = chunk_rows(chunks)
        inputs, probabilities = self._outcomes(numbers[rows])
        values = self._realised(inputs, lambda row: f"scenario {numbers[rows[row]]}")
        weights = probabilities if weights is None else weights[rows]
        forms = self._forms_with(self._form_values(inputs))
        return Sample.from_chunks(self._stage, values, weights, chunks, len(numbers), forms)


def _evaluated(formulas: Sequence[Formula], inputs: Floats) -> Floats:
    table = np.empty((len(formulas), inputs.shape[1]))
    with np.errstate(all="ignore"):
        for row, formula in zip(table, formulas):
            row[:] = formula(inputs)
    return np.ascontiguousarray(table.T)


def _row_digests(table: Table) -> digests.Words:
    """A column is known by its own numbers, and not by its place."""
    blank = np.zeros(table.outcomes.shape[1])
    return digests.of_rows(
        table.outcomes, digests.of_rows(table.outcomes.T, 0, blank), table.probabilities
    )


def _inputs(factors: Sequence[Factor], choices: Choices, rng: np.random.Generator | None) -> Inputs:
    """Without a generator, every scenario gets one and the same draw from each sampler."""
    size, rows, points = len(choices.rows), iter(choices.rows.T), choices.uniforms
    pieces: list[Floats] = [np.zeros((0, size))]
    weights = None
    for factor in factors:
        if isinstance(factor, Table):
            pieces.append(factor.outcomes[next(rows)].T)
        elif isinstance(factor, Law):
            pieces.append(factor.quantiles(points[:, : factor.dimension]).T)
            points = points[:, factor.dimension :]
        elif rng is None:
            fixed = factor.draw_weighted(np.random.default_rng(0), 2)[0][:1]
            pieces.append(np.repeat(fixed.T, size, axis=1))
        else:
            drawn, given = factor.draw_weighted(rng, size)
            pieces.append(drawn.T)
            weights = weights if given is None else given
    return pieces[1] if len(pieces) == 2 else np.concatenate(pieces), weights
