"""The variables along which an unbounded problem runs away."""

import math
from typing import NamedTuple

import numpy as np

from pyomo_asaa.diagnosis.system import System
from pyomo_asaa.model.positions import values_at
from pyomo_asaa.model.sample import Sample
from pyomo_asaa.recourse.context import Recourse
from pyomo_asaa.recourse.oracle import Oracle
from pyomo_asaa.solvers.interface import LinearProgram, homogeneous
from pyomo_asaa.solvers.lp import solve_lp
from pyomo_asaa.support.arrays import Floats, Ints
from pyomo_asaa.support.deferred import sparse
from pyomo_asaa.support.runtime import Run

# Up to this size, in units of `SecondStage.work`, the ray is sought in the whole extensive form.
_LARGEST_SEARCHED_FORM = 20_000
# A step below this share of the largest is rounding.
_NOISE = 1e-9


class Ray(NamedTuple):
    """A step for each column of a system, whose scenarios are those at `positions` in a sample.

    `values` are their random entries.
    """

    system: System
    steps: Floats
    positions: Ints
    values: Floats


def find_ray(recourse: Recourse, sample: Sample, direction: Floats | None) -> Ray | None:
    """`direction` is the first stage's part. Without one, some second stage is unbounded."""
    first, run, stage = recourse.first, recourse.run, sample.stage
    weights = sample.gather(run.team, sample.weights)
    is_small = sample.count * stage.work <= _LARGEST_SEARCHED_FORM
    positions = np.arange(sample.count) if is_small else np.array([weights.argmax()])
    if direction is None:
        oracle = Oracle(recourse, sample, cheap_cuts=False)
        slopes = oracle.ask_far_along(np.zeros(len(first.names))).outcomes
        positions = np.flatnonzero(sample.gather(run.team, slopes) == -math.inf)[:1]
        if not len(positions):
            return None
    values, weights = values_at(sample, positions, run.team), weights[positions]
    system = System.of_scenarios(first, stage, values, weights / weights.sum()).relaxed()
    if direction is not None and not is_small:
        return Ray(system, _following(system, direction, run), positions, values)
    steps = shortest_ray(system, len(first.names) if direction is None else 0, run)
    return None if steps is None else Ray(system, steps, positions, values)


def shortest_ray(system: System, held: int, run: Run) -> Floats | None:
    """A ray that moves few variables, and none of the first `held`."""
    cone = _cone(system)
    cone.lower[:held] = cone.upper[:held] = 0.0
    cost = cone.cost * (cone.lower < cone.upper)
    if not cost.any():
        return None
    gain = sparse.csr_array(cost[None] / np.median(np.abs(cost[cost != 0])))
    matrix = sparse.vstack([cone.matrix, gain], "csr")
    # A step up and a step down for each variable, of the least total that gains one unit.
    lp = LinearProgram(
        np.ones(2 * system.width),
        np.zeros(2 * system.width),
        np.append(cone.upper, -cone.lower),
        sparse.hstack([matrix, -matrix], "csr"),
        np.append(cone.row_lower, -np.inf),
        np.append(cone.row_upper, -1.0),
    )
    point = solve_lp(lp, run).point
    return None if point is None else _steps(system, point[: system.width] - point[system.width :])


def _following(system: System, direction: Floats, run: Run) -> Floats:
    """A first-stage direction, and how one scenario best follows it."""
    cone, width = _cone(system), len(direction)
    scaled = direction / system.column_unit[:width]
    cone.lower[:width] = cone.upper[:width] = scaled = scaled / np.abs(scaled).max()
    point = solve_lp(cone, run).point
    alone = np.append(scaled, np.zeros(system.width - width))
    return _steps(system, alone if point is None else point)


def _cone(system: System) -> LinearProgram:
    lp = system.scaled()
    bounds = homogeneous(lp.lower), homogeneous(lp.upper)
    sides = homogeneous(lp.row_lower), homogeneous(lp.row_upper)
    return LinearProgram(lp.cost, *bounds, lp.matrix, *sides)


def _steps(system: System, scaled: Floats) -> Floats:
    steps = np.where(np.abs(scaled) > _NOISE * np.abs(scaled).max(), scaled, 0) * system.column_unit
    return steps / np.abs(steps).max()
