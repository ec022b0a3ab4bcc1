"""A first-order method for an LP whose columns are all bounded. It factorises nothing.

It is the primal-dual hybrid gradient method with Halpern's averaging, reflection and restarts (Lu
and Yang, 2024). HiGHS has such a method too, but that cannot be paused and asked for a bound.
"""

import math

import numpy as np

from pyomo_asaa.solvers.checks import dual_bound
from pyomo_asaa.solvers.interface import LinearProgram
from pyomo_asaa.support.arrays import Floats
from pyomo_asaa.support.deferred import sparse
from pyomo_asaa.support.runtime import Run

# The scaled matrix has a norm of at most one, so any step below one converges.
_STEP = 0.99
_EQUILIBRATION_SWEEPS = 4
# The residual is looked at after so many iterations.
_ITERATIONS_BETWEEN_LOOKS = 25
# The averaging restarts once the residual has fallen to the first share; or to the second, and
# then risen; or once it has lasted for the third share of all iterations.
_ENOUGH_DECAY, _SOME_DECAY, _LONGEST_RUN = 0.2, 0.8, 0.36

_Pair = tuple[Floats, Floats]
"""A point, and the rows' duals."""


class PrimalDual:
    """`point` approaches an optimum, but may miss rows. `bound` is proved at all times."""

    def __init__(self, lp: LinearProgram, start: Floats, run: Run) -> None:
        self._run, self.iterations = run, 0
        self._lp, self._unit = _equilibrated(lp)
        lp = self._lp
        self._transposed = sparse.csr_array(lp.matrix.T)
        sides = np.nan_to_num(np.append(lp.row_lower, lp.row_upper), posinf=0.0, neginf=0.0)
        size = np.linalg.norm(sides) or np.linalg.norm(lp.upper - lp.lower)
        # The ratio of the duals' size to the point's, which sets the two step lengths
        self._weight = float(np.linalg.norm(lp.cost) / size) if size and lp.cost.any() else 1.0
        z = np.clip(start / self._unit, lp.lower, lp.upper)
        self._last: _Pair = z, np.zeros(len(lp.row_lower))
        self._state: _Pair
        self._age: int
        self._restart()

    @property
    def point(self) -> Floats:
        return self._last[0] * self._unit

    @property
    def bound(self) -> float:
        return dual_bound(self._lp, *self._last)

    def advance(self, iterations: int) -> None:
        """A limit of the run raises `Stop`."""
        lp = self._lp
        for _ in range(iterations):
            self._run.check()
            (z, duals), dual_step = self._state, _STEP * self._weight
            new_z = self._transposed @ duals
            new_z -= lp.cost
            new_z *= _STEP / self._weight
            new_z += z
            _clip(new_z, lp.lower, lp.upper, new_z)
            reflected = new_z + new_z
            reflected -= z
            shifted = lp.matrix @ reflected
            shifted -= duals * (1 / dual_step)
            new_duals = _clip(shifted, lp.row_lower, lp.row_upper, np.empty_like(shifted))
            new_duals -= shifted
            new_duals *= dual_step
            self._last = new_z, new_duals
            self.iterations += 1
            self._age += 1
            if self._is_restart_due():
                self._rebalance()
                self._restart()
                continue
            shifted[:] = new_duals
            shifted += new_duals
            shifted -= duals
            self._state = reflected, shifted
            for moved, anchor in zip(self._state, self._anchor):
                moved -= anchor
                moved *= self._age / (self._age + 1)
                moved += anchor

    def _restart(self) -> None:
        self._state = self._anchor = self._last
        self._age, self._first_residual, self._last_residual = 0, math.inf, math.inf

    def _is_restart_due(self) -> bool:
        if self._age > 1 and self.iterations % _ITERATIONS_BETWEEN_LOOKS:
            return False
        move, dual_move = (new - old for new, old in zip(self._last, self._state))
        square = self._weight * (move @ move) + (dual_move @ dual_move) / self._weight
        residual = math.sqrt(max(square + 2 * _STEP * (dual_move @ (self._lp.matrix @ move)), 0.0))
        if self._age == 1:
            self._first_residual = residual
            return False
        has_risen, self._last_residual = residual > self._last_residual, residual
        decay = _SOME_DECAY if has_risen else _ENOUGH_DECAY
        is_old = self._age >= _LONGEST_RUN * self.iterations
        return is_old or residual <= decay * self._first_residual

    def _rebalance(self) -> None:
        move, dual_move = (np.linalg.norm(a - b) for a, b in zip(self._last, self._anchor))
        if move > 0 and dual_move > 0:
            self._weight = math.sqrt(self._weight * dual_move / move)


def _clip(values: Floats, lower: Floats, upper: Floats, into: Floats) -> Floats:
    """Several times as fast as NumPy's own."""
    np.maximum(values, lower, out=into)
    return np.asarray(np.minimum(into, upper, out=into))


def _equilibrated(lp: LinearProgram) -> tuple[LinearProgram, Floats]:
    """The scaled LP, and its columns' units: Ruiz's sweeps, and then Pock and Chambolle's."""
    matrix = sparse.csr_array(lp.matrix, copy=True)
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    factors = np.ones(matrix.shape[0]), np.ones(matrix.shape[1])
    for measure in [np.maximum] * _EQUILIBRATION_SWEEPS + [np.add]:
        sizes = np.abs(matrix.data)
        for lines, factor in zip((rows, matrix.indices), factors):
            norms = np.zeros(len(factor))
            measure.at(norms, lines, sizes)
            scale = np.where(norms > 0, norms, 1.0) ** -0.5
            factor *= scale
            matrix.data *= scale[lines]
    row, column = factors
    bounds = lp.lower / column, lp.upper / column
    sides = lp.row_lower * row, lp.row_upper * row
    return LinearProgram(lp.cost * column, *bounds, matrix, *sides), column
