"""Duals shared between scenarios and between samples, for fixed W and fixed costs."""

from functools import partial

import numpy as np

from pyomo_asaa.model.sample import Sample
from pyomo_asaa.recourse import tuning
from pyomo_asaa.recourse.duals import bound_prices, dual_slopes
from pyomo_asaa.recourse.native.loader import compiled
from pyomo_asaa.recourse.scaled import ScaledStage
from pyomo_asaa.recourse.simplex import records
from pyomo_asaa.recourse.simplex.estimates import Pool, consult
from pyomo_asaa.recourse.tasks import over_chunks
from pyomo_asaa.support.arrays import Floats, Ints
from pyomo_asaa.support.cache import BoundedCache
from pyomo_asaa.support.runtime import Run


def _copies(dual: Floats, basis: Ints) -> tuple[Floats, Ints]:
    return dual.copy(), basis.copy()


class DualPool:
    """The most recently seen duals, without near-duplicates, each with its basis."""

    def __init__(self, scaled: ScaledStage, run: Run) -> None:
        self._scaled, self._run = scaled, run
        stage = scaled.stage
        worthwhile = tuning.POOL_WORK_RATIO * stage.work // (len(stage.random) + 4)
        affordable = tuning.POOL_CELLS // (stage.rows + stage.columns + 1)
        self.capacity = min(tuning.MOST_POOLED_DUALS, worthwhile + 1, affordable + 1)
        self._members: BoundedCache[bytes, tuple[Floats, Ints]] = BoundedCache(self.capacity)
        self._bases: Ints = np.zeros((0, 0), dtype=np.int8)
        self._column = np.full(len(stage.random), -1, dtype=np.int32)
        for part, columns in (("t", stage.t_columns), ("x_cost", np.arange(len(stage.linked)))):
            self._column[getattr(stage.is_random, part)] = columns[stage.random_within(part)]

    def __len__(self) -> int:
        return len(self._members)

    def add(self, duals: Floats, bases: Ints) -> None:
        changed = False
        for rounded, dual, basis in zip(np.round(duals, tuning.POOL_DIGITS) + 0.0, duals, bases):
            changed |= rounded.tobytes() not in self._members
            self._members.get(rounded.tobytes(), partial(_copies, dual, basis))
        if changed:
            members, self._bases = (np.array(part) for part in zip(*self._members.values()))
            self._tabulate(members)

    def best_bases(self, sample: Sample, x: Floats) -> tuple[Ints, Ints]:
        return self._bases, self.consult(sample, x)[1]

    def _tabulate(self, duals: Floats) -> None:
        """Write each dual's value as a linear function of the stage's data, then split it."""
        stage = self._scaled.stage
        certain = stage.realise(np.zeros(len(stage.random)))
        parts = stage.parts(certain)
        on_lower, on_upper = bound_prices(stage, certain, duals)
        finite = stage.parts(np.where(np.isfinite(certain), certain, 0.0))
        self._constants = on_lower @ finite.lower + on_upper @ finite.upper
        self._constants += finite.constant
        self._gradients = parts.x_cost + dual_slopes(stage, parts.t, duals)
        # A unit of a random constant or of a cost on x is worth one, whatever the dual.
        prices = np.ones((len(stage.random), len(duals)))
        prices[stage.is_random.lower] = on_lower.T[stage.random_within("lower")]
        prices[stage.is_random.upper] = on_upper.T[stage.random_within("upper")]
        prices[stage.is_random.t] = -duals.T[stage.t_rows[stage.random_within("t")]]
        self._coefficients = prices * self._scaled.value_scale[:, None]

    def consult(self, sample: Sample, x: Floats) -> tuple[Floats, Ints]:
        """Each chunk's weighted cut at x from its scenarios' best duals, and which those are.

        The sample's values must be finite.
        """
        x = np.ascontiguousarray(x[self._scaled.stage.linked], float)
        entries, width = sample.values.shape[1], len(x) + 1
        pool = Pool(
            x=x,
            values=sample.values.ravel(),
            weights=np.ascontiguousarray(sample.weights, float),
            starts=sample.starts,
            size=len(self),
            entries=entries,
            width=width,
            at_x=self._constants + self._gradients @ x,
            gradients=self._gradients.ravel(),
            coefficients=self._coefficients.ravel(),
            column=self._column,
            best=np.zeros(len(sample.values), dtype=np.int32),
            sums=np.zeros(len(sample.chunks) * width),
        )
        table = records.pack(pool)
        kernel = compiled(consult, self._run)
        over_chunks(
            self._run,
            sample,
            1 + len(self) * (entries + 4) // 100,
            lambda _, first, last: kernel(table, np.empty(len(self)), first, last),
        )
        return pool.sums.reshape(-1, width), pool.best
