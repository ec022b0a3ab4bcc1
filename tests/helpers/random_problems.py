"""Small random two-stage problems as plain arrays, and their optimum by the extensive form.

Nothing here uses the package.
"""

import itertools
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, optimize

from reference_milp import milp


@dataclass
class Spec:
    """Every array has a row per scenario. The first `first` variables are the first stage."""

    first: int
    cost: np.ndarray
    constant: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    matrix: np.ndarray
    row_lower: np.ndarray
    row_upper: np.ndarray
    integer: np.ndarray
    probabilities: np.ndarray
    sign: int

    def in_other_units(self, rng):
        """The same problem, and the factor on its objective."""
        column = np.where(self.integer, 1.0, 10.0 ** rng.integers(-3, 4, len(self.integer)))
        row = 10.0 ** rng.integers(-3, 4, self.matrix.shape[1])
        money = 10.0 ** rng.integers(-3, 6)
        return money, replace(
            self,
            cost=self.cost * column * money,
            constant=self.constant * money,
            lower=self.lower / column,
            upper=self.upper / column,
            matrix=self.matrix * column * row[:, None],
            row_lower=self.row_lower * row,
            row_upper=self.row_upper * row,
        )


def random_spec(rng, scenarios=None, integers=0.3, pieces=1, fixed_recourse=False):
    """`integers` is the chance of integer variables. `pieces` problems stand side by side."""
    count = scenarios or rng.choice([1, 2, 3, 5, 8])
    if pieces > 1:
        # Few random problems have an optimum, and fewer still would have one in every piece.
        specs = (random_spec(rng, count, integers, 1, fixed_recourse) for _ in itertools.count())
        solvable = (spec for spec in specs if np.isfinite(extensive_optimum(spec)))
        return _side_by_side([*itertools.islice(solvable, pieces - 1), next(specs)])
    first, second, rows = rng.integers(1, 5), rng.integers(1, 6), rng.integers(1, 7)
    size = first + second
    is_first = np.arange(size) < first

    def varied(base, where=True):
        """Small whole numbers give ties, degeneracy and coefficients that vanish."""
        moves = (rng.random(np.shape(base)) < 0.5) & where & (rng.random() < 0.4)
        return base + moves * rng.integers(-2, 3, (count, *np.shape(base)))

    def sides(centre, kinds):
        below, above = rng.integers(0, 6, (2, len(kinds)))
        lower = np.where(np.isin(kinds, ["lower", "range"]), centre - below, -np.inf)
        upper = np.where(np.isin(kinds, ["upper", "range"]), centre + above, np.inf)
        return np.where(kinds == "fixed", centre, lower), np.where(kinds == "fixed", centre, upper)

    kinds = ["lower", "upper", "range", "fixed", "free"]
    point = rng.integers(-2, 5, size)
    column_kinds = rng.choice(kinds, size, p=[0.3, 0.1, 0.45, 0.05, 0.1])
    integer = is_first & (rng.random(size) < 0.6) & (rng.random() < integers)
    column_kinds[integer & (rng.random(size) < 0.8)] = "range"
    lower, upper = sides(varied(point, ~is_first | (rng.random() < 0.2)), column_kinds)
    binary = integer & (rng.random(size) < 0.6)
    lower[:, binary], upper[:, binary], point[binary] = 0, 1, 0

    base = rng.integers(-3, 4, (rows, size)) * (rng.random((rows, size)) < 0.6)
    on_x_alone = rng.random(rows) < 0.2
    base[on_x_alone, first:] = 0
    matrix = varied(varied(base, is_first)[0], ~is_first & ~on_x_alone[:, None])
    matrix = matrix + varied(np.zeros_like(base), is_first)
    if rng.random() < 0.1:
        matrix[rng.integers(count), rng.integers(rows)] = 0
    row_kinds = rng.choice(kinds[:4], rows, p=[0.35, 0.35, 0.15, 0.15])
    centre = (matrix if rng.random() < 0.6 else base) @ point
    row_lower, row_upper = sides(centre + varied(np.zeros(rows)), row_kinds)
    cost = varied(rng.integers(-4, 6, size))
    if fixed_recourse:
        matrix[:, :, first:], cost[:, first:] = matrix[0, :, first:], cost[0, first:]

    if rng.random() < 0.5:  # penalised slack makes the recourse complete
        slack = np.hstack([np.eye(rows), -np.eye(rows)]) * ~on_x_alone[:, None]
        matrix = np.concatenate([matrix, np.tile(slack, (count, 1, 1))], axis=2)
        cost, lower, upper = (
            np.hstack([part, np.full((count, 2 * rows), fill)])
            for part, fill in ((cost, 20), (lower, 0), (upper, np.inf))
        )
        integer = np.append(integer, np.zeros(2 * rows, dtype=bool))
    weights = rng.integers(1, 5, count) if rng.random() < 0.5 else np.ones(count)
    order = np.sort(rng.integers(count, size=count)) if rng.random() < 0.2 else np.arange(count)
    parts = (cost, varied(rng.integers(-9, 10)), lower, upper, matrix, row_lower, row_upper)
    parts = [part[order].astype(float) for part in parts]
    return Spec(first, *parts, integer, weights / weights.sum(), rng.choice([1, -1]))


def _side_by_side(specs):
    def joined(name):
        return np.concatenate([getattr(spec, name) for spec in specs], axis=-1)

    later = np.concatenate([np.arange(len(spec.integer)) >= spec.first for spec in specs])
    order = np.argsort(later, kind="stable")
    matrix = np.array([linalg.block_diag(*own) for own in zip(*(spec.matrix for spec in specs))])
    return replace(
        specs[0],
        first=int((~later).sum()),
        matrix=matrix[..., order],
        **{name: joined(name)[..., order] for name in ("cost", "lower", "upper", "integer")},
        **{name: joined(name) for name in ("row_lower", "row_upper")},
    )


def extensive_optimum(spec, x=None):
    """The least expected cost, perhaps at a fixed x: inf if infeasible, -inf if unbounded."""
    n, p = spec.first, spec.probabilities
    matrix = np.hstack(
        [np.vstack(spec.matrix[:, :, :n]), linalg.block_diag(*spec.matrix[:, :, n:])]
    )
    cost = np.append(p @ spec.cost[:, :n], p[:, None] * spec.cost[:, n:])
    lower = np.append(spec.lower[:, :n].max(axis=0), spec.lower[:, n:])
    upper = np.append(spec.upper[:, :n].min(axis=0), spec.upper[:, n:])
    integer = np.append(spec.integer[:n], np.zeros(len(cost) - n))
    if x is not None:
        lower[:n], upper[:n], integer[:n] = x, x, 0
    rows = spec.row_lower.ravel(), spec.row_upper.ravel()

    def solve(cost, bounds, sides, integer):
        return milp(
            cost,
            constraints=[optimize.LinearConstraint(matrix, *sides)],
            bounds=bounds,
            integrality=integer,
            options={"mip_rel_gap": 0, "presolve": False, "time_limit": 20},
        )

    def cone(bound, box):
        return np.where(np.isfinite(bound), 0.0, np.sign(bound) * box)

    if (lower > upper).any() or solve(0 * cost, (lower, upper), rows, integer).status != 0:
        return np.inf
    open_sides = [np.where(np.isfinite(side), 0.0, side) for side in rows]
    if solve(cost, (cone(lower, 1), cone(upper, 1)), open_sides, 0 * integer).fun < -1e-9:
        return -np.inf
    solution = solve(cost, (lower, upper), rows, integer)
    assert solution.status == 0
    return solution.fun + p @ spec.constant
