"""Tiny random two-stage problems, and every answer about them by trying each vertex.

Nothing here uses the package.
"""

import itertools
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from random_problems import Spec
from reference_milp import milp

_TIE = 1e-7


class Risk(NamedTuple):
    alpha: float
    weight: float


NEUTRAL = Risk(0.5, 0.0)


def tiny_spec(rng):
    """Every variable has two bounds. Integers may be in either stage, and recourse may fail."""
    count, first, second, rows = (rng.integers(low, high) for low, high in [(2, 5), *[(1, 3)] * 3])
    size, rows = first + second, rows + (rng.random() < 0.3)
    is_first = np.arange(size) < first

    def varied(base, chance):
        moves = (rng.random(np.shape(base)) < 0.5) & (rng.random() < chance)
        return base + moves * rng.integers(-2, 3, (count, *np.shape(base))).astype(float)

    may_be_integer = np.where(is_first, rng.random() < 0.5, rng.random() < 0.3)
    integer = may_be_integer & (rng.random(size) < 0.8)
    lower = np.tile(rng.choice([0.0, 0.0, -1.0], size), (count, 1))
    upper = lower + rng.integers(1, 4, size)
    upper[:, first:] += np.abs(varied(np.zeros(second), 0.3))
    matrix = varied(rng.integers(-3, 4, (rows, size)) * (rng.random((rows, size)) < 0.7), 0.3)
    matrix[:, 0, first] = rng.choice([-2, -1, 1, 3])
    centre = varied(matrix[0] @ rng.integers(lower[0], upper.min(axis=0) + 1), 0.7)
    centre[:, 0] += rng.permutation(count) - 1.5 * (rng.random() < 0.5)
    centre[0, 0] += np.ptp(centre[:, 0]) == 0
    below, above = rng.choice([(0, np.inf), (np.inf, 0), (1, np.inf), (2, 1), (0, 0)], rows).T
    # Costs with cents make ties rare.
    cost = varied(rng.integers(-4, 6, size), 0.5) + rng.integers(100, size=size) / 100
    if rng.random() < 0.8:  # a dear way out for every row that has one open side
        way_out = np.where(np.isinf(above), 1.0, np.where(np.isinf(below), -1.0, 0.0))
        matrix = np.concatenate([matrix, np.tile(way_out[:, None], (count, 1, 1))], axis=2)
        cost, lower, upper = (
            np.column_stack([part, np.full(count, fill)])
            for part, fill in ((cost, 7.31), (lower, 0.0), (upper, 40.0))
        )
        integer = np.append(integer, False)
    if rng.random() < 0.15:  # an outage, which leaves a row with x alone in one scenario
        matrix[rng.integers(count), rng.integers(rows), first:] = 0
    weights = rng.integers(1, 5, count) if rng.random() < 0.7 else np.ones(count)
    parts = cost, varied(rng.integers(-9, 10), 0.3) + 0.5, lower, upper, matrix
    sides = centre - below, centre + above
    return Spec(first, *parts, *sides, integer, weights / weights.sum(), rng.choice([1, -1]))


def _vertices(lower, upper, integer, matrix, row_lower, row_upper):
    """All feasible points where enough bounds, rows and whole values meet."""
    levels = [
        *(np.arange(a, b + 1) if whole else {a, b} for a, b, whole in zip(lower, upper, integer)),
        *({side for side in pair if np.isfinite(side)} for pair in zip(row_lower, row_upper)),
    ]
    normals, points = np.vstack([np.eye(len(lower)), matrix]), [np.zeros((0, len(lower)))]
    held = np.flatnonzero(integer).tolist()
    others = [k for k in range(len(normals)) if k not in held]
    for more in itertools.combinations(others, len(lower) - len(held)):
        chosen = [*held, *more]
        if abs(np.linalg.det(normals[chosen])) > _TIE:
            sides = np.array(list(itertools.product(*(levels[k] for k in chosen))))
            points.append(np.linalg.solve(normals[chosen], sides.T).T)
    points = np.vstack(points)
    values = points @ normals.T
    low, high = np.append(lower, row_lower) - _TIE, np.append(upper, row_upper) + _TIE
    return points[((values >= low) & (values <= high)).all(axis=1)]


class Enumeration:
    """All costs are those of a minimisation, and infinite where nothing is feasible."""

    def __init__(self, spec):
        self.spec, self._costs, self._optima = spec, {}, {}
        names = "cost", "constant", "lower", "upper", "matrix", "row_lower", "row_upper"
        self._tables = [getattr(spec, name) for name in names]

    def _best(self, scenario, x=None):
        """The least cost of one scenario, and the first stages that reach it."""
        cost, constant, lower, upper, matrix, *sides = scenario
        n, integer = self.spec.first, self.spec.integer
        if x is not None:
            constant, sides = constant + cost[:n] @ x, [side - matrix[:, :n] @ x for side in sides]
            cost, lower, upper, integer, matrix = (
                part[..., n:] for part in (cost, lower, upper, integer, matrix)
            )
        points = _vertices(lower, upper, integer, matrix, *sides)
        costs = points @ cost + constant
        least = costs.min(initial=np.inf)
        return least, points[costs <= least + _TIE, :n]

    def costs(self, x):
        """Each scenario's cost with this plan."""
        if (key := tuple(x)) not in self._costs:
            self._costs[key] = np.array([self._best(s, x)[0] for s in zip(*self._tables)])
        return self._costs[key]

    def measure(self, costs, risk):
        """The best value at risk is one of the costs."""
        p = self.spec.probabilities
        if np.isinf(costs).any():
            return np.inf
        cvar = min(t + p @ np.maximum(costs - t, 0) / (1 - risk.alpha) for t in costs)
        return (1 - risk.weight) * (p @ costs) + risk.weight * cvar

    def objective(self, x, risk):
        return self.measure(self.costs(x), risk)

    @cached_property
    def whole_plans(self):
        """Those that meet the rows which have x alone, in any scenario."""
        spec, n = self.spec, self.spec.first
        ranges = (np.arange(a, b + 1) for a, b in zip(spec.lower[0, :n], spec.upper[0, :n]))
        plans = np.array(list(itertools.product(*ranges)))
        is_early = ~spec.matrix[:, :, n:].any(axis=2)
        values = np.einsum("srj,pj->psr", spec.matrix[:, :, :n], plans)
        fits = (values >= spec.row_lower) & (values <= spec.row_upper)
        return plans[fits[:, is_early].all(axis=1)]

    def optimum(self, risk):
        """Continuous plans are too many to try, so they are left to the extensive form."""
        if self.spec.integer[: self.spec.first].all():
            return min((self.objective(x, risk) for x in self.whole_plans), default=np.inf)
        if risk not in self._optima:
            self._optima[risk] = _extensive_optimum(self.spec, risk)
        return self._optima[risk]

    def optimum_with_shifted_row(self, row, shift, risk):
        step = shift * (np.arange(self.spec.matrix.shape[1]) == row)
        sides = {name: getattr(self.spec, name) + step for name in ("row_lower", "row_upper")}
        return _extensive_optimum(replace(self.spec, **sides), risk)

    @cached_property
    def clairvoyant_costs(self):
        return np.array([self._best(scenario)[0] for scenario in zip(*self._tables)])

    @cached_property
    def mean_plans(self):
        """The best plans for the mean scenario."""
        p = self.spec.probabilities
        mean = [np.tensordot(p, table, 1).round(12) for table in self._tables]
        mean[3] = np.where(self.spec.integer, np.floor(mean[3]), mean[3])
        return np.unique(self._best(mean)[1].round(9), axis=0)


def _extensive_optimum(spec, risk):
    """The columns are x, each scenario's y, the value at risk, and each scenario's excess."""
    n, p, count = spec.first, spec.probabilities, len(spec.cost)

    def spread(table):
        return np.hstack([np.vstack(table[..., :n]), linalg.block_diag(*table[..., n:])])

    costs, matrix = spread(spec.cost[:, None]), spread(spec.matrix)
    excess = np.hstack([-costs, np.ones((count, 1)), np.eye(count)])
    rows = [
        optimize.LinearConstraint(
            np.pad(matrix, [(0, 0), (0, count + 1)]), spec.row_lower.ravel(), spec.row_upper.ravel()
        ),
        optimize.LinearConstraint(excess, spec.constant, np.full(count, np.inf)),
    ]
    tail = risk.weight * np.append(1, p / (1 - risk.alpha))
    integer = [*spec.integer[:n], *np.tile(spec.integer[n:], count), *np.zeros(count + 1)]
    found = milp(
        np.append((1 - risk.weight) * p @ costs, tail),
        constraints=rows,
        bounds=(
            np.array([*spec.lower[0, :n], *spec.lower[:, n:].ravel(), -1e4, *np.zeros(count)]),
            np.array([*spec.upper[0, :n], *spec.upper[:, n:].ravel(), *np.full(count + 1, 1e4)]),
        ),
        integrality=np.array(integer, dtype=int),
        options={"mip_rel_gap": 0, "presolve": False},
    )
    assert found.status in (0, 2)
    return np.inf if found.status else found.fun + (1 - risk.weight) * p @ spec.constant
