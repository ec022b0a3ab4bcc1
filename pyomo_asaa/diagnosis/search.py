"""Finds a few rows of a few scenarios that cannot hold together.

It begins with the first stage alone. A decision that suits the rows so far is tried on all the
scenarios, and the rows that prove it wrong are added. So the extensive form is never built.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, reduce
from typing import NamedTuple

import numpy as np

from pyomo_asaa.diagnosis.system import System
from pyomo_asaa.model.entries import Entries
from pyomo_asaa.model.positions import values_at
from pyomo_asaa.model.sample import Sample, join
from pyomo_asaa.model.stages import FirstStage, SecondStage
from pyomo_asaa.options import GapTarget
from pyomo_asaa.recourse.context import Recourse
from pyomo_asaa.recourse.integer.oracle import IntegerOracle
from pyomo_asaa.recourse.passes import DualPasses
from pyomo_asaa.support.arrays import Flags, Floats

Redraw = Callable[[], Sample]
"""Gives a sample that the solve has seen. All ranks call it together."""

# The search gives up after so many decisions, or when its scenarios hold so many numbers.
_MOST_ROUNDS, _MOST_NUMBERS = 300, 20_000_000
# A scenario that has ruled out so many decisions gets all its rows.
_PATIENCE = 3
# A scenario's MILP need only show that it has a point.
_ANY_POINT = GapTarget(1.0, 0.0)


@dataclass
class Witness:
    """A scenario that has ruled out a decision: the one at `position` in a sample."""

    redraw: Redraw
    position: int
    stage: SecondStage
    values: Floats
    rows: Flags
    objections: int = 0

    @property
    def random_entries(self) -> Entries:
        return dict(zip(self.stage.varying, self.values.tolist()))


class Suspects(NamedTuple):
    """An infeasible system, whose scenario numbers are positions among the witnesses."""

    system: System
    witnesses: list[Witness]


def find_suspects(recourse: Recourse, samples: Sequence[Redraw]) -> Suspects | None:
    """None if no conflict was found with reasonable work."""
    run = recourse.run
    witnesses: dict[tuple[int, int], Witness] = {}

    @cache
    def prepared(number: int) -> tuple[Sample, DualPasses]:
        sample = recourse.without_noise(samples[number]())
        return sample, DualPasses(recourse, sample)

    def objections(x: Floats) -> Iterator[Witness]:
        """Those of the first sample that has any. Each has gained the rows of its proof."""
        for number, redraw in enumerate(samples):
            sample, passes = prepared(number)
            if passes.solve(x).value == math.inf:
                for position, values, ray, _, _ in passes.failures():
                    new = Witness(redraw, position, sample.stage, values, ray != 0)
                    witness = witnesses.setdefault((number, position), new)
                    witness.rows |= new.rows
                    yield witness
                return

    def integer_objection(x: Floats) -> Iterator[Witness]:
        """A scenario that only its integers make infeasible. No ray says which rows matter."""
        for number, redraw in enumerate(samples):
            sample, stage = prepared(number)[0], prepared(number)[0].stage
            if stage.integer_names:
                costs = IntegerOracle(recourse, sample, _ANY_POINT).solve(x).outcomes
                if len(failing := np.flatnonzero(sample.gather(run.team, costs) == math.inf)):
                    (values,), rows = (
                        values_at(sample, failing[:1], run.team),
                        np.ones(stage.rows, bool),
                    )
                    witness = Witness(redraw, int(failing[0]), stage, values, rows)
                    witnesses[number, witness.position] = witness
                    yield witness
                    return

    prepared(0)  # its numbers tell what is noise in the first stage
    first, is_relaxed = recourse.first, True
    for _ in range(_MOST_ROUNDS):
        if sum(len(witness.stage.data) for witness in witnesses.values()) > _MOST_NUMBERS:
            break
        system = _system(first, list(witnesses.values()))
        point = run.team.from_root((system.relaxed() if is_relaxed else system).point(run))
        if point is None:
            return Suspects(system, list(witnesses.values()))
        x = point[: len(first.names)]
        objectors = {id(witness): witness for witness in objections(x)}
        if not objectors and not is_relaxed:
            objectors = {id(witness): witness for witness in integer_objection(x)}
        for witness in objectors.values():
            witness.objections += 1
            witness.rows |= witness.objections >= _PATIENCE
        if not objectors and not is_relaxed:
            break
        is_relaxed &= bool(objectors)
    return None


def _system(first: FirstStage, witnesses: list[Witness]) -> System:
    if not witnesses:
        return System.of_first_stage(first)
    alone = (Sample.from_table(w.stage, w.values[None], np.ones(1)) for w in witnesses)
    together = reduce(lambda one, other: join(one, other, first.names), alone)
    stage, kept = together.stage, [np.ones(len(first.row_names), dtype=bool)]
    for witness in witnesses:
        if witness.stage is stage:
            kept.append(witness.rows)
        else:  # the scenarios of a creator may have different rows
            names = {witness.stage.row_names[row] for row in np.flatnonzero(witness.rows)}
            kept.append(np.array([name in names for name in stage.row_names], dtype=bool))
    system = System.of_scenarios(first, stage, together.values)
    return system.only(np.concatenate(kept), leading=len(first.names))
