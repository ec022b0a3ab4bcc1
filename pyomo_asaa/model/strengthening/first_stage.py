"""A first stage whose Ms are no larger than its own rows and bounds make necessary."""

from dataclasses import replace

import numpy as np

from pyomo_asaa.model.stages import FirstStage
from pyomo_asaa.model.strengthening import settings
from pyomo_asaa.solvers.checks import ROUNDING
from pyomo_asaa.solvers.propagation import implied_bounds
from pyomo_asaa.support.deferred import sparse


def with_implied_bounds(first: FirstStage) -> FirstStage:
    upper = implied_bounds(first.program())[1]
    return replace(first, upper=np.where(first.integer, first.upper, upper))


def with_smaller_ms(first: FirstStage) -> FirstStage:
    """It allows the very same integer decisions. `make <= 1e5 * setup` gets the line's capacity."""
    matrix, count = sparse.csr_array(first.matrix, copy=True), len(first.row_names)
    rows, columns = np.repeat(np.arange(count), np.diff(matrix.indptr)), matrix.indices
    sign = np.isfinite(first.row_upper) * 1.0 - np.isfinite(first.row_lower)
    side = np.where(sign > 0, first.row_upper, np.where(sign < 0, -first.row_lower, 0.0))
    cells = matrix.data * sign[rows]
    opens = np.flatnonzero((cells < 0) & (first.integer & (first.lower == 0))[columns])
    opens = opens[np.argsort(cells[opens], kind="stable")]
    opens = opens[np.unique(rows[opens], return_index=True)[1]]
    if not len(opens):
        return first
    lower, upper = implied_bounds(first.program())
    ends = np.where(cells > 0, upper[columns], lower[columns])
    terms = cells * np.where(cells == 0, 0.0, ends)
    terms[opens] = 0.0
    padding = ROUNDING * (np.bincount(rows, np.abs(terms), count) + np.abs(side))
    # A limit that rests on another variable's bound is kept a little clear of it.
    need = (np.bincount(rows, terms, count) - side + padding)[rows[opens]] * (1 + 1e-6)
    is_smaller = (need > 0) & (need < -settings.TIGHTER * cells[opens])
    matrix.data[opens[is_smaller]] = -need[is_smaller] * sign[rows[opens[is_smaller]]]
    return replace(first, matrix=matrix) if is_smaller.any() else first
