"""The plainest search for a plan, as a floor to beat. It proves no bound.

It solves a few scenarios, prices that decision on all, fixes every integer and solves the LP that
is left, and prices again.
"""

import time
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from benchmarks.runners.races import peers
from benchmarks.runners.races.form import Form

_Point = np.ndarray | None
_FIRST = -1


class PlainSearch:
    def __init__(self, form: Form) -> None:
        self._form, self._count = form, len(form.weights)
        shape = len(form.row_lower), len(form.cost)
        self._matrix = sparse.csr_array((form.cells, form.columns, form.starts), shape)
        self._of_row, self._of_column = (
            np.append(
                [_FIRST] * first, np.arange(self._count).repeat((all_ - first) // self._count)
            )
            for first, all_ in zip((form.first_rows, form.first_columns), shape)
        )

    def plans(self, seconds: float) -> Iterator[float]:
        """The cost of each better plan."""
        form, rng, size = self._form, np.random.default_rng(0), 1
        self._end, self._best = time.perf_counter() + seconds, None
        while time.perf_counter() < self._end:
            few = rng.choice(self._count, min(size, self._count), replace=False)
            for point in self._points([_FIRST, *few], 1 + size / 2):
                if point is not None and (
                    self._best is None or form.cost @ (point - self._best) < 0
                ):
                    self._best = point
                    yield float(form.cost @ point) + form.constant
            size = min(3 * size, 9)

    def _points(self, few: Sequence[int], seconds: float) -> Iterator[_Point]:
        yield (point := self._priced(self._solve(few, seconds, 1e-2)))
        yield self._refitted(point)
        if self._form.integer[self._form.first_columns :].any():
            yield (point := self._priced(self._best))
            yield self._refitted(point)

    def _priced(self, point: _Point) -> _Point:
        for scenario in range(self._count):
            point = None if point is None else self._solve([scenario], 0.15, 3e-3, point)
        return point

    def _refitted(self, point: _Point) -> _Point:
        everything = range(_FIRST, self._count)
        return None if point is None else self._solve(everything, 10, 0.0, point, is_fixed=True)

    def _solve(
        self,
        scenarios: Sequence[int],
        seconds: float,
        gap: float,
        point: _Point = None,
        is_fixed: bool = False,
    ) -> _Point:
        """The columns of these scenarios, with all others as in `point`."""
        form, seconds = self._form, min(seconds, self._end - time.perf_counter())
        if seconds <= 0:
            return None
        columns, rows = np.isin(self._of_column, scenarios), np.isin(self._of_row, scenarios)
        point = np.zeros(len(form.cost)) if point is None else point.copy()
        block, rest = self._matrix[rows][:, columns], self._matrix[rows] @ (point * ~columns)
        share = sum(own != _FIRST for own in scenarios) / self._count
        held = form.integer & is_fixed
        part = form._replace(
            cost=(form.cost / np.where(self._of_column == _FIRST, 1, share))[columns],
            lower=np.where(held, point, form.lower)[columns],
            upper=np.where(held, point, form.upper)[columns],
            integer=(form.integer & ~held)[columns],
            row_lower=form.row_lower[rows] - rest,
            row_upper=form.row_upper[rows] - rest,
            starts=block.indptr,
            columns=block.indices,
            cells=block.data,
            constant=0.0,
        )
        model = peers.highs_model(part, time_limit=float(seconds), mip_rel_gap=gap)
        model.run()
        if model.getInfo().primal_solution_status != 2:
            return None
        point[columns] = model.getSolution().col_value
        return np.where(form.integer, point.round(), point)
