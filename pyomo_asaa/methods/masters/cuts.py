"""The cut model: what the cuts so far say of one sample's objective, in scaled units."""

from typing import Any

import numpy as np

from pyomo_asaa.methods import tuning
from pyomo_asaa.methods.domain import Domain
from pyomo_asaa.recourse.interface import PartCuts, Reply
from pyomo_asaa.solvers.checks import ROUNDING
from pyomo_asaa.solvers.interface import LinearProgram
from pyomo_asaa.support.arrays import Flags, Floats, Ints
from pyomo_asaa.support.deferred import sparse

NO_VALUE, ALL_VALUES = -1, -2
"""The owners of a feasibility cut, and of a cut on the sum of several value variables."""


class CutModel:
    """The objective is `cost @ z + constant` plus the sum of `values` value variables.

    Cut k says that `constants[k] + slopes[k] @ z` is at most the value variable `owner[k]`.
    `serials` numbers the cuts for good, so that solvers can tell what has come and gone.

    With one value variable, that variable takes in the first stage's cost too, and `slopes` is a
    dense array. The objective's level sets then have a row per cut. With more, `slopes` is sparse.
    """

    def __init__(self, domain: Domain, values: int = 1, capacity: float | None = None) -> None:
        self.domain, self.values = domain, values
        size, unit = len(domain.lower), domain.objective_unit
        self._first_stage = (
            np.append(domain.first.constant, domain.first.cost * domain.x_unit) / unit
        )
        own = self._first_stage * (values > 1)
        self.constant, self.cost = float(own[0]), own[1:]
        self.constants: Floats = np.zeros(0)
        self.slopes: Any = np.zeros((0, size)) if values == 1 else sparse.csr_array((0, size))
        self.owner: Ints = np.zeros(0, dtype=np.int64)
        self.serials: Ints = np.zeros(0, dtype=np.int64)
        self._last_active = np.zeros(0, dtype=np.int64)
        each = tuning.CUTS_PER_VARIABLE if values == 1 else tuning.SPLIT_CUTS_PER_VARIABLE
        usual = tuning.BASE_CUTS + each * (size + values)
        self._capacity = capacity or usual
        self._added = 0
        if domain.cuts:
            self.append(*domain.table(), NO_VALUE)

    @property
    def is_optimality_cut(self) -> Flags:
        return self.owner != NO_VALUE

    def add(self, reply: Reply, x: Floats) -> None:
        if reply.cut is None:
            self.add_feasibility_cuts(reply.feasibility_cuts)
        elif reply.parts is None:
            self.add_cut(reply.cut)
        else:
            self.add_part_cuts(reply.parts, x)

    def add_cut(self, cut: Floats) -> None:
        """Add a cut on the whole recourse cost, in the user's units."""
        row = np.append(cut[0], cut[1:] * self.domain.x_unit) / self.domain.objective_unit
        if self.values == 1:
            row += self._first_stage
            # Slopes that cancel leave rounding noise, which would pass for a way downhill.
            row[1:][np.abs(row[1:]) <= tuning.CANCELLATION * np.abs(self._first_stage[1:])] = 0.0
        self.append(_rounded_down(row[:1]), row[None, 1:], 0 if self.values == 1 else ALL_VALUES)

    def add_part_cuts(self, cuts: PartCuts, x: Floats) -> None:
        """Add those of a cut for each value variable that say something new at x."""
        domain = self.domain
        slopes = cuts.slopes * (domain.x_unit / domain.objective_unit)
        slopes, constants = sparse.csr_array(slopes), cuts.constants / domain.objective_unit
        z = x / domain.x_unit
        heights = constants + slopes @ z
        new = np.flatnonzero(heights - tuning.CANCELLATION * np.abs(heights) > self.each_value(z))
        self.append(_rounded_down(constants[new]), slopes[new], new)

    def add_feasibility_cuts(self, cuts: Floats) -> None:
        self.append(*self.domain.table([self.domain.admit(cut) for cut in cuts]), NO_VALUE)

    def append(self, constants: Floats, slopes: Any, owner: Ints | int) -> None:
        """Add cuts that are in the model's own units."""
        if self.is_optimality_cut.sum() > self._capacity:
            self._drop_idle_cuts()
        count = len(constants)
        self.constants = np.concatenate([self.constants, constants])
        if self.values > 1:
            self.slopes = sparse.vstack([self.slopes, sparse.csr_array(slopes)], "csr")
        else:
            dense = slopes if isinstance(slopes, np.ndarray) else slopes.toarray()
            self.slopes = np.concatenate([self.slopes, dense])
        self.owner = np.concatenate([self.owner, np.full(count, owner)])
        self.serials = np.concatenate([self.serials, self._added + np.arange(count)])
        self._added += count
        self._last_active = np.concatenate([self._last_active, np.full(count, self._added)])

    def mark_active(self, active: Flags) -> None:
        self._last_active[active] = self._added

    def value(self, x: Floats) -> float:
        """The model's objective at x, both in the user's units."""
        z = x / self.domain.x_unit
        heights = self.constants + self.slopes @ z
        whole = self.owner == (0 if self.values == 1 else ALL_VALUES)
        total = float(heights.max(where=whole, initial=-np.inf))
        if self.values > 1:
            total = max(total, self.each_value(z).sum()) + self.cost @ z + self.constant
        return total * self.domain.objective_unit

    def program(self, cuts: slice = slice(None)) -> LinearProgram:
        """Minimise the objective, less its constant. The value variables are the last columns."""
        domain, free = self.domain, np.full(self.values, np.inf)
        rows, upper = self.balanced_rows(cuts)
        own_rows = len(domain.row_lower)
        if self.values == 1 and own_rows * len(self.cost) <= tuning.DENSE_ROW_CELLS:
            matrix = np.vstack([np.column_stack([domain.dense_matrix, np.zeros(own_rows)]), rows])
        else:
            own = sparse.hstack([domain.matrix, sparse.csr_array((own_rows, self.values))])
            matrix = sparse.vstack([own, sparse.csr_array(rows)], "csr")
        return LinearProgram(
            cost=np.append(self.cost, np.ones(self.values)),
            lower=np.append(domain.lower, -free),
            upper=np.append(domain.upper, free),
            matrix=matrix,
            row_lower=np.append(domain.row_lower, np.full(len(upper), -np.inf)),
            row_upper=np.append(domain.row_upper, upper),
        )

    def balanced_rows(self, cuts: slice) -> tuple[Any, Floats]:
        """Some cuts as rows and their upper sides, with steep ones scaled down."""
        slopes = self.slopes[cuts]
        if not slopes.size or abs(slopes).max() <= tuning.STEEP_CUT:
            return self.rows(cuts), -self.constants[cuts]
        steepness = abs(sparse.csr_array(slopes)).max(axis=1).toarray().ravel()
        scale = np.exp2(-np.round(np.log2(np.maximum(steepness / tuning.STEEP_CUT, 1.0)) / 2))
        scale = np.where(self.is_optimality_cut[cuts], scale, 1.0)
        rows = self.rows(cuts)
        rows = rows * scale[:, None] if self.values == 1 else sparse.diags_array(scale) @ rows
        return rows, -self.constants[cuts] * scale

    def rows(self, cuts: slice | Ints, factors: Floats | None = None) -> Any:
        """Some cuts' coefficients on z, each times its factor, and on the value variables."""
        owner, slopes = self.owner[cuts], self.slopes[cuts]
        if self.values == 1:
            slopes = slopes if factors is None else slopes * factors[:, None]
            return np.column_stack([slopes, -1.0 * (owner == 0)])
        slopes = slopes if factors is None else sparse.diags_array(factors) @ slopes
        single, whole = np.flatnonzero(owner >= 0), np.flatnonzero(owner == ALL_VALUES)
        rows = np.append(single, np.repeat(whole, self.values))
        columns = np.append(owner[single], np.tile(np.arange(self.values), len(whole)))
        own = sparse.csr_array((-np.ones(len(rows)), (rows, columns)), (len(owner), self.values))
        return sparse.hstack([slopes, own], "csr")

    def misses(self, cuts: slice, z: Floats, values: Floats) -> Floats:
        """How far some cuts lie above the value variables, at z."""
        # The owners ALL_VALUES and NO_VALUE count from the end.
        held = np.append(values, [values.sum(), 0.0])[self.owner[cuts]]
        slopes = self.slopes if cuts == slice(None) else self.slopes[cuts]
        return np.asarray(self.constants[cuts] + slopes @ z - held)

    def floors(self) -> Floats:
        """A value below which each of several value variables never falls; perhaps -inf."""
        slopes, domain = self.slopes, self.domain
        ends = np.where(slopes.data > 0, domain.lower[slopes.indices], domain.upper[slopes.indices])
        terms = slopes.data * np.where(slopes.data == 0, 0.0, ends)
        rows = np.repeat(np.arange(len(self.owner)), np.diff(slopes.indptr))
        return self._highest(self.constants + np.bincount(rows, terms, len(self.owner)))

    def each_value(self, z: Floats) -> Floats:
        """The least that each value variable can be at z, by its own cuts."""
        return self._highest(self.constants + self.slopes @ z)

    def _highest(self, heights: Floats) -> Floats:
        values, single = np.full(self.values, -np.inf), self.owner >= 0
        np.maximum.at(values, self.owner[single], heights[single])
        return values

    def _drop_idle_cuts(self) -> None:
        threshold = np.quantile(self._last_active[self.is_optimality_cut], tuning.DROPPED_SHARE)
        keep = np.flatnonzero(~self.is_optimality_cut | (self._last_active >= threshold))
        # Slow growth means that every cut is kept in the end, which guarantees convergence.
        self._capacity += 1 + self._capacity // 50
        self.constants, self.slopes = self.constants[keep], self.slopes[keep]
        self.owner, self.serials = self.owner[keep], self.serials[keep]
        self._last_active = self._last_active[keep]


def _rounded_down(constants: Floats) -> Floats:
    """A steep cut's constant is a difference of huge numbers. Its error must not lift the cut."""
    return constants - ROUNDING * np.abs(constants)
