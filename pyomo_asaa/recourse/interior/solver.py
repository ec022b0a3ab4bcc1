"""Mehrotra's predictor-corrector method, with Gondzio's centrality correctors."""

import math
from typing import NamedTuple

import numpy as np

from pyomo_asaa.recourse.interior import group, tuning
from pyomo_asaa.recourse.interior.newton import BlockLp, NewtonSystem
from pyomo_asaa.recourse.interior.start import start
from pyomo_asaa.support.arrays import Floats
from pyomo_asaa.support.runtime import Run


class _Lengths(NamedTuple):
    """The primal and the dual length, and the sum of the products that they would leave."""

    primal: float
    dual: float
    products: float


class InteriorPoint:
    """It proves nothing itself. On an infeasible or unbounded LP, it only ceases to gain."""

    def __init__(self, lp: BlockLp, run: Run) -> None:
        self.system = NewtonSystem(lp, run)
        self._sizes = start(self.system)
        self._measure()
        self._least_errors, self._waited = self._errors(), 0

    @property
    def is_nearly_optimal(self) -> bool:
        slack, price, _ = self._sizes
        return (
            self._products <= max(tuning.ACCURACY * self._terms, tuning.ROUNDING)
            and self._primal <= max(tuning.RESIDUAL, tuning.ROUNDING * slack)
            and self._dual <= max(tuning.RESIDUAL, tuning.ROUNDING * price)
        )

    def advance(self) -> bool:
        """Take one step, unless there is no hope of a gain."""
        system = self.system
        patience = tuning.PATIENCE if self._products > self._rounding else 0
        if self._waited > patience or not np.isfinite(self._errors()).all():
            return False
        system.factorise()
        step = self._best_step()
        if math.isfinite(step.products):
            system.take_step(step.primal, step.dual)
        else:
            system.dials[group.PADDING] *= tuning.PADDING_GROWTH
            system.forget_directions()
        self._measure()
        has_halved = (errors := self._errors()) < self._least_errors / 2
        self._least_errors = np.where(has_halved, errors, self._least_errors)
        self._waited = 0 if has_halved.any() else self._waited + 1
        return True

    def _measure(self) -> None:
        primal, self._dual, self._products, self._terms, _ = self.system.measure().tolist()
        self._primal = max(primal, float(self.system.dials[group.WIDENING]))

    @property
    def _rounding(self) -> float:
        return float(np.finfo(float).eps) * (1 + self._terms)

    def _errors(self) -> Floats:
        return np.array([self._primal, self._dual, max(self._products, self._rounding)])

    def _best_step(self) -> _Lengths:
        self.system.dials[group.KEPT] = 0.0
        predicted = self._corrected(0.0, 0.0, 0.0, 0.0, math.inf).products
        self.system.dials[group.KEPT] = 1.0
        share = min(max(predicted / self._products, 0.0), 1.0) ** 3 if self._products else 0.0
        aim = min(share, tuning.MOST_CENTRING) * self._products / self._sizes.bounds
        step = self._corrected(1.0, 1.0, aim, aim, math.inf)
        low, high = aim / tuning.PRODUCT_RANGE, aim * tuning.PRODUCT_RANGE
        for _ in range(tuning.CORRECTORS):
            if min(step.primal, step.dual) > 1 - tuning.LONGER_STEP / 2:
                break
            primal, dual = (min(length + tuning.LONGER_STEP, 1.0) for length in step[:2])
            other = self._corrected(primal, dual, low, high, high)
            if not other.primal * other.dual > step.primal * step.dual:
                self.system.swap_directions()
                break
            step = other
        return step

    def _corrected(
        self, primal: float, dual: float, low: float, high: float, drop: float
    ) -> _Lengths:
        """The longest step of the direction that brings these steps' products within a range."""
        dials, most = self.system.dials, tuning.STEP_SHARE
        dials[[group.PRIMAL_STEP, group.DUAL_STEP]] = primal, dual
        dials[[group.LOW, group.HIGH, group.MOST_DROP]] = low, high, drop
        *shares, by_slacks, by_prices, by_both = self.system.correct_direction().tolist()
        primal, dual = (most / max(share, most) for share in shares)
        change = primal * by_slacks + dual * (by_prices + primal * by_both)
        return _Lengths(primal, dual, self._products + change)
