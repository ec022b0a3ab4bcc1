"""Restates every limit as an upper limit on a mean.

A limit on a tail gets a first-stage threshold v and a second-stage excess u >= max(q - v, 0), and
then limits the mean of `v + u / (1 - alpha)` (Rockafellar and Uryasev).
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pyomo_asaa.errors import ConflictPart, InfeasibleError
from pyomo_asaa.methods.engine import Engine
from pyomo_asaa.model.entries import Key, Kind
from pyomo_asaa.model.forms import Forms, Term
from pyomo_asaa.model.program import Program
from pyomo_asaa.model.risk import mean_of_highest, quantile
from pyomo_asaa.model.sample import Sample
from pyomo_asaa.model.stages import SecondStage
from pyomo_asaa.support.arrays import Floats
from pyomo_asaa.support.cache import BoundedCache
from pyomo_asaa.support.deferred import sparse
from pyomo_asaa.support.parallel import Team


class Limited(NamedTuple):
    """A sample, the means of whose first forms may not exceed `bounds`.

    The forms that follow are the quantities of the limits on tails, with the worst values highest.
    """

    engine: Engine
    sample: Sample
    bounds: Floats

    @property
    def forms(self) -> Forms:
        assert self.sample.forms is not None
        return self.sample.forms

    @property
    def limit_forms(self) -> Forms:
        return self.forms.only(self.forms.names[: len(self.bounds)])

    @property
    def has_integers(self) -> bool:
        return bool(self.engine.first.integer.any() or self.sample.stage.integer_names)

    @property
    def work(self) -> int:
        return self.sample.count * self.sample.stage.work

    def near(self, x: Floats | None) -> Floats:
        """A start for the engine, which takes NaN for a value that is not known."""
        return np.full(len(self.engine.first.names), math.nan) if x is None else x


class Plan(NamedTuple):
    """x, with second stages that cost `cost` in all and give the limits' forms these `means`.

    `tails` has the other forms in each of this rank's scenarios. No plan that keeps the limits
    costs less than `lower`, and each unit more of a bound saves about its price.
    """

    x: Floats
    cost: float
    means: Floats
    tails: Floats
    prices: Floats
    lower: float = -math.inf


class _Random(NamedTuple):
    """A number that is `factor` times a column of the given forms' values."""

    column: int
    factor: float


class Means:
    """The thresholds are `program`'s last first-stage variables. `tails` lists their limits."""

    def __init__(self, program: Program) -> None:
        self.limits, old = program.limits, program.first
        self.bounds = np.array([limit.side * limit.bound for limit in self.limits])
        self.tails = [k for k, limit in enumerate(self.limits) if limit.cvar is not None]
        self.width, added = len(old.names), len(self.tails)
        first = replace(
            old,
            names=(*old.names, *(f"threshold of {self.limits[k].name}" for k in self.tails)),
            cost=np.append(old.cost, np.zeros(added)),
            lower=np.append(old.lower, np.full(added, -math.inf)),
            upper=np.append(old.upper, np.full(added, math.inf)),
            integer=np.append(old.integer, np.zeros(added, dtype=bool)),
            matrix=sparse.hstack([old.matrix, sparse.csr_array((len(old.row_names), added))], "csr")
            if added
            else old.matrix,
        )
        self.program = replace(program, first=first, first_stage_cost=None)
        self._stages: BoundedCache[Any, SecondStage] = BoundedCache(4)

    def widened(self, x: Floats) -> Floats:
        """With a guess at each threshold."""
        return np.append(x, self.bounds[self.tails])

    def of(self, sample: Sample, keep: bool = False) -> Sample:
        """A sample of the given program, as `Limited` takes it. `keep` appends its own forms."""
        given = sample.forms
        assert given is not None
        terms: dict[Term, float | _Random] = {}
        rows: dict[Key, float | _Random] = {}
        thresholds = iter(self.program.first.names[self.width :])
        for k, limit in enumerate(self.limits):
            own = self._terms(given, limit.quantity, limit.side, sample.stage)
            if limit.cvar is None:
                terms.update({(f"limit {k}", name): number for name, number in own.items()})
                continue
            threshold, excess = next(thresholds), f"excess of {limit.name}"
            terms[f"limit {k}", threshold], terms[f"limit {k}", excess] = 1.0, 1 / (1 - limit.cvar)
            terms.update({(f"tail {k}", name): number for name, number in own.items()})
            rows.update(_tail_row(f"tail of {limit.name}", own, threshold, excess))
        names = [f"limit {k}" for k in range(len(self.limits))] + [f"tail {k}" for k in self.tails]
        if keep:
            names += given.names
            terms.update(_numbers(given, 1.0))
        forms, random = Forms.laid_out(names, terms)
        sample = replace(sample, forms=forms.with_values(_columns(given, random)))
        return self._with_rows(sample, rows, given) if rows else sample

    def reached(self, plan: Plan, sample: Sample, team: Team) -> tuple[Floats, Floats]:
        """What a plan reaches of each limit, and its x with the best threshold for each tail."""
        means, x = plan.means.copy(), plan.x.copy()
        tails, weights = (sample.gather(team, part) for part in (plan.tails, sample.weights))
        for place, k in enumerate(self.tails):
            level = self.limits[k].cvar or 0.0
            x[self.width + place] = quantile(tails[:, place], weights, level)
            means[k] = mean_of_highest(tails[:, place], weights, 1 - level)
        return means, x

    def refusal(
        self, number: int, best: float, opening: str = "No plan keeps", about: str = ""
    ) -> InfeasibleError:
        """For a limit whose form cannot be brought below `best`."""
        limit, earlier = self.limits[number], self.limits[:number]
        others = f" together with {', '.join(repr(own.name) for own in earlier)}" if earlier else ""
        error = InfeasibleError(
            f"{opening} the limit {limit.name!r}{others}. It asks that {limit}, but the "
            f"{'least' if limit.side > 0 else 'most'} within reach is "
            f"{about}{limit.side * best + 0.0:.{4 if about else 7}g}."
        )
        side = "upper" if limit.side > 0 else "lower"
        error.conflict = (ConflictPart(limit.name, "limit", str(limit), side, limit.bound),)
        return error

    def _terms(
        self, forms: Forms, quantity: str, side: float, stage: SecondStage
    ) -> dict[str, float | _Random]:
        """A variable that neither stage has is zero."""
        known = {"", *self.program.first.names, *stage.column_names}
        numbers = _numbers(forms, side).items()
        return {name: own for (form, name), own in numbers if form == quantity and name in known}

    def _with_rows(self, sample: Sample, rows: dict[Key, float | _Random], given: Forms) -> Sample:
        old = sample.stage
        random = {key: number for key, number in rows.items() if isinstance(number, _Random)}

        def make() -> SecondStage:
            fixed = {key: 0.0 if isinstance(n, _Random) else n for key, n in rows.items()}
            varying, names = [*old.varying, *random], self.program.first.names
            return SecondStage.from_entries(
                old.entries() | fixed, varying, names, old.integer_names
            )

        stage = self._stages.get((old, tuple(rows.items())), make)
        values = np.hstack([sample.values, _columns(given, list(random.values()))])
        return replace(sample, stage=stage, values=values)


def _numbers(forms: Forms, factor: float) -> dict[Term, float | _Random]:
    numbers: list[float | _Random] = (factor * forms.fixed).tolist()
    for column, place in enumerate(forms.random.tolist()):
        numbers[place] = _Random(column, factor)
    return dict(zip(forms.keys, numbers))


def _tail_row(
    row: str, terms: dict[str, float | _Random], threshold: str, excess: str
) -> dict[Key, float | _Random]:
    """`terms - threshold - excess <= 0`, and the bounds of the excess."""
    entries: dict[Key, float | _Random] = {
        (Kind.COEFFICIENT, row, name): number for name, number in terms.items() if name
    }
    side = terms.get("", 0.0)
    entries[Kind.ROW_UPPER, row, ""] = (
        side._replace(factor=-side.factor) if isinstance(side, _Random) else -side
    )
    entries[Kind.COEFFICIENT, row, threshold] = entries[Kind.COEFFICIENT, row, excess] = -1.0
    entries[Kind.UPPER, "", excess] = math.inf
    return entries


def _columns(given: Forms, numbers: list[_Random]) -> Floats:
    factors = np.array([number.factor for number in numbers])
    return np.asarray(given.values[:, [number.column for number in numbers]] * factors)
