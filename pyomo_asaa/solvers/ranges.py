"""A MILP's rows, brought within the sizes that a solver accepts.

A solver silently drops a tiny coefficient, which can cut off the optimum, and a huge one can crash
it. What it gets instead is a relaxation, so its bound holds. Its points are checked anyway.
"""

import numpy as np

from pyomo_asaa.errors import NumericalError
from pyomo_asaa.solvers.interface import LinearProgram
from pyomo_asaa.support.arrays import Floats
from pyomo_asaa.support.deferred import sparse

INFINITE = 1e20
"""The size from which HiGHS and SCIP take a number for infinite."""

# SCIP drops a coefficient of this size, and HiGHS's search can go wrong on one.
_SMALLEST_CELL = 1e-9
# Below HiGHS's usual limit on a coefficient, which is also the size that SCIP calls huge.
_LARGEST_CELL = 2.0**49
# A row that has a larger one is shrunk until tolerances make sense in it.
_SHRUNK_CELL = 2.0**20
# A variable with no bound, or a more distant one, stays within this in scaled units.
_FAR = 2.0**21
# No solver would notice that a side has moved by this much, and an equation had better stay one.
_UNNOTICED = 1e-9


def within_range(lp: LinearProgram) -> LinearProgram:
    """A relaxation with no tiny coefficient and no huge one; else `lp` itself."""
    cells = lp.matrix if isinstance(lp.matrix, np.ndarray) else lp.matrix.data
    sizes = np.abs(cells[cells != 0])
    if not np.isfinite(sizes).all():
        raise NumericalError("A coefficient has overflowed. Check the model's coefficient ranges.")
    if sizes.max(initial=0.0) > _LARGEST_CELL:
        lp = _without_tiny_cells(_with_huge_rows_shrunk(lp))
    elif sizes.min(initial=np.inf) <= _SMALLEST_CELL:
        lp = _without_tiny_cells(lp)
    require_finite(lp.cost, "cost")
    for lower, upper in ((lp.lower, lp.upper), (lp.row_lower, lp.row_upper)):
        require_finite(np.append(np.maximum(lower, 0.0), np.minimum(upper, 0.0)), "bound")
    return lp


def require_finite(numbers: Floats, kind: str) -> None:
    """Refuse what a solver would take for infinite, and NaN."""
    if not np.abs(numbers).max(initial=0.0) < INFINITE:
        raise NumericalError(
            f"A {kind} is too large for the solver, even after scaling. Check the model's "
            "coefficient ranges."
        )


def _with_huge_rows_shrunk(lp: LinearProgram) -> LinearProgram:
    matrix = sparse.csr_array(lp.matrix)
    largest = abs(matrix).max(axis=1).toarray().ravel()
    factor = np.exp2(
        -np.ceil(np.log2(np.where(largest > _LARGEST_CELL, largest / _SHRUNK_CELL, 1)))
    )
    return lp._replace(
        matrix=sparse.csr_array(sparse.diags_array(factor) @ matrix),
        row_lower=lp.row_lower * factor,
        row_upper=lp.row_upper * factor,
    )


def _without_tiny_cells(lp: LinearProgram) -> LinearProgram:
    """Each side moves out by the most that the dropped terms could have helped it."""
    matrix, count = sparse.csr_array(lp.matrix, copy=True), len(lp.row_lower)
    tiny = np.flatnonzero(np.abs(matrix.data) <= _SMALLEST_CELL)
    rows, columns = np.searchsorted(matrix.indptr, tiny, side="right") - 1, matrix.indices[tiny]
    lower, upper = lp.lower[columns], lp.upper[columns]
    nearest = np.clip(0.0, lower, upper)
    ends = matrix.data[tiny] * np.clip([lower, upper], nearest - _FAR, nearest + _FAR)
    least, most = (np.bincount(rows, end, count) for end in (ends.min(axis=0), ends.max(axis=0)))
    is_noticed = np.maximum(most, -least) > _UNNOTICED
    matrix.data[tiny] = 0.0
    matrix.eliminate_zeros()
    return lp._replace(
        matrix=matrix,
        row_lower=lp.row_lower - most * is_noticed,
        row_upper=lp.row_upper - least * is_noticed,
    )
