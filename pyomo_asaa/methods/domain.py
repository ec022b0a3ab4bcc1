"""Where x may lie, in scaled units: `z = x / x_unit`."""

from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from pyomo_asaa.methods import tuning
from pyomo_asaa.model.equilibration import minor_in_row
from pyomo_asaa.model.feasibility import first_stage_fault
from pyomo_asaa.model.stages import FirstStage
from pyomo_asaa.solvers.big_m import with_integers_at
from pyomo_asaa.solvers.checks import ROUNDING, is_feasible
from pyomo_asaa.solvers.interface import LinearProgram
from pyomo_asaa.support.arrays import Flags, Floats, Ints
from pyomo_asaa.support.deferred import sparse


class FeasibilityCut(NamedTuple):
    """`constant + slopes @ z[columns] <= 0`. Of parallel cuts, the greatest `depth` is kept."""

    depth: float
    constant: float
    columns: Ints
    slopes: Floats


class Domain:
    """The first stage's constraints, and the feasibility cuts, which hold for every sample.

    A row with one variable counts among the bounds. `matrix` has the others.
    """

    def __init__(self, first: FirstStage, x_unit: Floats, objective_unit: float) -> None:
        self.first = first
        self.x_unit = x_unit
        self.objective_unit = objective_unit
        self.grain = np.where(first.integer, 1 / x_unit, 1.0)
        self.is_plain_integer = first.integer & (x_unit == 1)
        own = sparse.csr_array(first.matrix)
        is_bound = np.diff(own.indptr) == 1
        self.lower, self.upper = (bound / x_unit for bound in _bounds(first, own, is_bound))
        rows = np.flatnonzero(~is_bound)
        matrix = own[rows].tocoo()
        cells = matrix.data * x_unit[matrix.col]
        sides = first.row_lower[rows], first.row_upper[rows]
        unit = _row_units(matrix.row, cells, self.is_plain_integer[matrix.col], sides)
        self.matrix = sparse.csr_array(
            (cells / unit[matrix.row], (matrix.row, matrix.col)), matrix.shape
        )
        self.row_lower, self.row_upper = sides[0] / unit, sides[1] / unit
        self.cuts: dict[bytes, FeasibilityCut] = {}
        self._program: LinearProgram | None = None

    def with_integers_at(self, x: Floats) -> "Domain":
        """It begins with these feasibility cuts, and keeps any new ones to itself."""
        own = with_integers_at(self.first.program(), x, self.first.integer)
        sides = {name: getattr(own, name) for name in ("lower", "upper", "row_lower", "row_upper")}
        first = replace(self.first, matrix=own.matrix, **sides)
        fixed = Domain(first, self.x_unit, self.objective_unit)
        fixed.cuts = dict(self.cuts)
        return fixed

    @cached_property
    def dense_matrix(self) -> Floats:
        return np.asarray(self.matrix.toarray())

    def admit(self, cut: Floats) -> FeasibilityCut:
        """Keep a feasibility cut in the user's units, unless a parallel one is deeper."""
        slopes = cut[1:] * self.x_unit
        size = float(np.abs(slopes).max(initial=0.0))
        if size < tuning.FLAT_CUT:
            slopes, size = 0 * slopes, 1.0
        columns, divisor = np.flatnonzero(slopes), min(size, tuning.MOST_SHRINKING)
        new = FeasibilityCut(cut[0] / size, cut[0] / divisor, columns, slopes[columns] / divisor)
        direction = np.round(slopes[columns] / size, tuning.DIRECTION_DIGITS)
        key = columns[direction != 0].tobytes() + direction[direction != 0].tobytes()
        if key not in self.cuts or new.depth > self.cuts[key].depth:
            self.cuts[key], self._program = new, None
        return new

    def table(self, cuts: list[FeasibilityCut] | None = None) -> tuple[Floats, Any]:
        """The constants and the sparse slopes of some feasibility cuts, by default of all."""
        cuts = list(self.cuts.values()) if cuts is None else cuts
        slopes = np.concatenate([np.zeros(0), *(cut.slopes for cut in cuts)])
        columns = np.concatenate([np.arange(0), *(cut.columns for cut in cuts)])
        starts = np.cumsum([0, *(len(cut.columns) for cut in cuts)])
        matrix = sparse.csr_array((slopes, columns, starts), (len(cuts), len(self.lower)))
        return np.array([cut.constant for cut in cuts]), matrix

    def program(self) -> LinearProgram:
        """The domain's constraints, with no objective and no integrality."""
        if self._program is None:
            constants, slopes = self.table()
            self._program = LinearProgram(
                np.zeros(len(self.lower)),
                self.lower,
                self.upper,
                sparse.vstack([self.matrix, slopes], "csr"),
                np.append(self.row_lower, np.full(len(constants), -np.inf)),
                np.append(self.row_upper, -constants),
            )
        return self._program

    def contains(self, x: Floats, integer: bool = False) -> bool:
        """Whether x, in the user's units, meets the rows and the feasibility cuts."""
        if integer and first_stage_fault(self.first, x):
            return False
        lp = self.program()._replace(integer=self.is_plain_integer if integer else None)
        return is_feasible(lp, x / self.x_unit, tuning.DOMAIN_TOLERANCE)

    def point(self, z: Floats, integer: bool = False) -> Floats:
        """x in the user's units, exactly within its bounds, and exactly integer where asked."""
        x = np.minimum(np.maximum(z, self.lower), self.upper) * self.x_unit
        return (np.where(self.first.integer, np.round(x), x) if integer else x) + 0.0


def _bounds(first: FirstStage, matrix: Any, is_bound: Flags) -> tuple[Floats, Floats]:
    places = matrix.indptr[:-1][is_bound]
    columns, cells = matrix.indices[places], matrix.data[places]
    low, high = first.row_lower[is_bound], first.row_upper[is_bound]
    # An integer's tolerance is the row's, so that a big M cannot shrink a real side to nothing.
    tolerance = first.integer[columns] * tuning.INTEGER_TOLERANCE
    low = (low - tolerance - ROUNDING * np.abs(np.where(tolerance > 0, low, 0.0))) / cells
    high = (high + tolerance + ROUNDING * np.abs(np.where(tolerance > 0, high, 0.0))) / cells
    tolerance = first.integer * tuning.INTEGER_TOLERANCE
    lower, upper = first.lower - tolerance, first.upper + tolerance
    np.maximum.at(lower, columns, np.where(cells > 0, low, high))
    np.minimum.at(upper, columns, np.where(cells > 0, high, low))
    # Dividing a row can make two bounds cross that were meant to meet.
    upper = np.where(np.isclose(lower, upper, rtol=tuning.CANCELLATION, atol=0), lower, upper)
    return (
        np.where(first.integer, np.ceil(lower), lower),
        np.where(first.integer, np.floor(upper), upper),
    )


def _row_units(
    rows: Ints, cells: Floats, is_integral: Flags, sides: tuple[Floats, Floats]
) -> Floats:
    """Midway between a row's extreme coefficients. An integer's may be a big M, so it yields."""
    count, sizes = len(sides[0]), np.abs(cells)
    matters = ~minor_in_row(rows, sizes, count)
    only_integer = np.bincount(rows, matters & ~is_integral, count) == 0
    counted = matters & (~is_integral | only_integer[rows])
    largest, smallest = np.zeros(count), np.full(count, np.inf)
    np.maximum.at(largest, rows[counted], sizes[counted])
    np.minimum.at(smallest, rows[counted], sizes[counted])
    smallest[largest == 0] = largest[largest == 0] = 1.0
    # A row of integers alone must notice its smallest step, and what a big M leaves of its side.
    finest = smallest
    for side, sign in product(sides, (1, 0, -1)):
        rest = np.abs(side - np.bincount(rows, cells * (sign * cells > 0), count))
        finest = np.where(
            rest > ROUNDING * largest, np.minimum(finest, np.maximum(rest, 1)), finest
        )
    return np.exp2(np.round(np.log2(np.where(only_integer, finest, np.sqrt(largest * smallest)))))
