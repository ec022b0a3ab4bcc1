"""A mean-CVaR objective, as another two-stage linear program (Rockafellar and Uryasev).

With a first-stage threshold v and a second-stage excess u >= max(cost - v, 0), the objective is
`(1 - weight) * cost + weight * (v + u / (1 - alpha))`.
"""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pyomo_asaa.model import digests
from pyomo_asaa.model.controls import Controls
from pyomo_asaa.model.entries import Entries, Key, Kind
from pyomo_asaa.model.program import Origin, Picked, Program, Sought, Source
from pyomo_asaa.model.quantities import Quantity
from pyomo_asaa.model.risk import EXCESS, MeanCvar
from pyomo_asaa.model.sample import Sample
from pyomo_asaa.model.stages import FirstStage, SecondStage
from pyomo_asaa.problem import Problem, ProblemLike, as_problem
from pyomo_asaa.support.accepted import FRACTION, SHARE, checked
from pyomo_asaa.support.arrays import Floats, Ints
from pyomo_asaa.support.cache import BoundedCache
from pyomo_asaa.support.deferred import sparse
from pyomo_asaa.support.parallel import Team
from pyomo_asaa.support.runtime import Run


def mean_cvar(problem: ProblemLike, alpha: float = 0.95, weight: float = 0.5) -> Problem:
    """The problem with the objective `(1 - weight) * mean + weight * CVaR`.

    CVaR is the mean of the worst `1 - alpha` of the outcomes: the highest costs, or the lowest
    profits. The first stage gains the variable "value_at_risk". A result's first-stage cost is
    that of the original problem, and its second-stage cost is the rest of the new objective.

    The value at risk is no part of a plan. `evaluate`, `compare`, `certify`, `vss` and `evpi`
    choose it anew for each one, so they also take a plan of the original problem.

    Args:
        problem: A declared model or a Problem.
        alpha: The level of the CVaR, strictly between 0 and 1.
        weight: The weight on the CVaR, from 0 (the mean alone) to 1 (the CVaR alone).

    Returns:
        A problem for `solve` and the analyses.

    Raises:
        ValueError: `alpha` or `weight` is out of range.
        ModelError: The model is not a two-stage linear program.

    Example:
        >>> m = asaa.declare(newsvendor(), first_stage="stock", random={"demand": [80, 120]})
        >>> round(asaa.solve(asaa.mean_cvar(m, alpha=0.5, weight=1)).x["stock"])
        80
    """
    alpha, weight = checked("alpha", FRACTION, alpha), checked("weight", SHARE, weight)
    plain = as_problem(problem)
    plain._program(Run()).separated.rewriting.require_separate_scenarios()
    return plain._derived(lambda program: _with_risk(program, alpha, weight))


def _with_risk(program: Program, alpha: float, weight: float) -> Program:
    source = _RiskSource(program, alpha, weight)
    risk = MeanCvar(alpha, weight, source.first.names[-1])
    hidden, cost = program.hidden | {risk.threshold}, source.first_stage_cost
    return replace(
        program, first=source.first, source=source, hidden=hidden, first_stage_cost=cost, risk=risk
    )


def _unused(name: str, taken: Collection[str]) -> str:
    while name in taken:
        name += "_"
    return name


class _Mapping(NamedTuple):
    """A new stage, whose random entries are `offset + factor * old values[source]`."""

    stage: SecondStage
    source: Ints
    factor: Floats
    offset: Floats


class _RiskSource(Source):
    def __init__(self, program: Program, alpha: float, weight: float) -> None:
        self._program, self._inner = program, program.source
        self._alpha, self._weight = alpha, weight
        self._mappings: BoundedCache[SecondStage, _Mapping] = BoundedCache(8)
        self.support, self.opaque_reason = self._inner.support, self._inner.opaque_reason
        self.builds_models, self.is_listed = self._inner.builds_models, self._inner.is_listed
        self.labels, old = self._inner.labels, program.first
        self.first: FirstStage = replace(
            old,
            names=(*old.names, _unused("value_at_risk", old.names)),
            # The sign puts the threshold in the user's own sense.
            cost=np.append((1 - weight) * old.cost, weight * program.sign),
            constant=(1 - weight) * old.constant,
            lower=np.append(old.lower, -math.inf),
            upper=np.append(old.upper, math.inf),
            integer=np.append(old.integer, False),
            matrix=sparse.hstack([old.matrix, sparse.csr_array((len(old.row_names), 1))], "csr"),
        )

    def draw(self, size: int, design: str, rng: np.random.Generator, run: Run) -> Sample:
        return self._transform(self._inner.draw(size, design, rng, run))

    def whole(self, run: Run) -> Sample:
        return self._transform(self._inner.whole(run))

    def controls(self, run: Run) -> Controls | None:
        inner = self._inner.controls(run)
        return inner and inner.then(self._transform)

    def pick(self, scenario: Any, run: Run) -> Picked:
        sample, load, _ = self._inner.pick(scenario, run)
        return Picked(self._transform(sample), load)

    def fingerprint(self, run: Run) -> list[Any]:
        return [
            [self._alpha, self._weight],
            self._program.first.cost,
            *self._inner.fingerprint(run),
        ]

    def signature(self, run: Run) -> digests.Signature:
        stage, randomness = self._inner.signature(run)
        risk = digests.of_numbers(
            [self._alpha, self._weight], digests.of_names(["alpha", "weight"])
        )
        # With the whole weight on the CVaR, the new first stage shows no costs.
        original = digests.of_certain_data(self._program.first, stage)
        return digests.Signature(stage, digests.total(randomness, risk, original))

    def origins(
        self, sought: Sequence[Sought], redraw: Callable[[], Any], run: Run
    ) -> list[Origin]:
        """The costs have been changed, so a scenario is known by its other entries."""
        costs = Kind.COST, Kind.CONSTANT
        plain = [
            ({k: v for k, v in own.items() if k[0] not in costs}, keys) for own, keys in sought
        ]
        return self._inner.origins(plain, redraw, run)

    def _carry(self, original: Source) -> Mapping[str, Quantity]:
        self._inner, found = self._inner.carrying(self._carried)
        return {quantity.name: quantity for quantity in found}

    def first_stage_cost(self, sample: Sample, x: Floats, team: Team) -> float:
        """The original problem's: unweighted, and without the value at risk."""
        first, stage = self._program.first, sample.stage
        if not self._program.x_cost_is_first_stage:
            return first.value(x[:-1])
        # The threshold comes last in T, in the tail row. That row holds each cost of x, negated.
        in_tail = np.flatnonzero(stage.t_rows == stage.t_rows[-1])[:-1]
        data, random = stage.data.copy(), stage.is_random.t
        data[stage.random[random]] = sample.mean(team, sample.values[:, random])
        decided = x[stage.linked[stage.t_columns[in_tail]]]
        return first.constant - float(stage.parts(data).t[in_tail] @ decided)

    def _transform(self, sample: Sample) -> Sample:
        old = sample.stage
        stage, source, factor, offset = self._mappings.get(old, lambda: self._mapping(old))
        values = np.ascontiguousarray(offset + factor * sample.values[:, source])
        return replace(sample, stage=stage, values=values)

    def _mapping(self, old: SecondStage) -> _Mapping:
        first, threshold = self._program.first, self.first.names[-1]
        if threshold in old.column_names:
            raise ValueError(f"mean_cvar needs the name {threshold!r}; rename that variable.")
        row = _unused("tail", old.row_names)
        excess = _unused(EXCESS, (*old.column_names, *first.names))
        own_cost = dict(zip(first.names, first.cost.tolist()))

        def images(key: Key) -> list[tuple[Key, float, float]]:
            """The new entries that an old one gives, each with a factor and an offset."""
            if key[0] is Kind.COST:
                in_tail = (Kind.COEFFICIENT, row, key[2]), -1.0, -own_cost.get(key[2], 0.0)
            elif key[0] is Kind.CONSTANT:
                in_tail = (Kind.ROW_LOWER, row, ""), 1.0, first.constant
            else:
                return [(key, 1.0, 0.0)]
            return [(key, 1 - self._weight, 0.0), in_tail]

        entries: Entries = {(Kind.COEFFICIENT, row, name): -c for name, c in own_cost.items()}
        for key, value in old.entries().items():
            entries.update({new: offset + factor * value for new, factor, offset in images(key)})
        entries[Kind.COEFFICIENT, row, threshold] = self._program.sign
        entries[Kind.COEFFICIENT, row, excess] = 1.0
        entries[Kind.UPPER, "", excess] = math.inf
        entries[Kind.COST, "", excess] = self._weight / (1 - self._alpha)
        random = [(column, *new) for column, key in enumerate(old.varying) for new in images(key)]
        source, keys, factor, offset = zip(*random) if random else ((),) * 4
        stage = SecondStage.from_entries(entries, keys, self.first.names, old.integer_names)
        return _Mapping(stage, np.array(source, dtype=int), np.array(factor), np.array(offset))
