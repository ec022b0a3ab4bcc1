"""Mehrotra's predictor-corrector method, with Gondzio's correctors."""

import math

from pyomo_asaa.recourse.interior import group, tuning
from pyomo_asaa.recourse.interior.newton import BlockLp, NewtonSystem
from pyomo_asaa.recourse.interior.start import start
from pyomo_asaa.support.runtime import Run


class InteriorPoint:
    def __init__(self, lp: BlockLp, run: Run) -> None:
        self.system = NewtonSystem(lp, run)
        self.sizes = start(self.system)
        self.solves = 0
        self._measure()

    def _measure(self) -> None:
        self.primal, self.dual, self.products, self.terms, _ = self.system.measure()
        self.primal = max(self.primal, self.system.dials[group.WIDENING])

    def advance(self) -> None:
        system = self.system
        system.factorise()
        primal, dual, after = self._direction(0, 0, 0, 0, math.inf, 0)
        share = min(
            max((max(after, 0) / self.products) ** tuning.POWER, tuning.LEAST_SIGMA),
            tuning.MOST_SIGMA,
        )
        target = share * self.products / self.sizes.bounds
        primal, dual, _ = self._direction(1, 1, target, target, math.inf, 1)
        for _ in range(tuning.CORRECTORS):
            if min(primal, dual) > tuning.GOOD:
                break
            further = (min(step + tuning.REACH, 1) for step in (primal, dual))
            high = target * tuning.SPREAD
            found = self._direction(*further, target / tuning.SPREAD, high, high, 1)
            if found[0] * found[1] < tuning.GAIN * primal * dual:
                system.swap_directions()
                break
            primal, dual, _ = found
        self.lengths = primal, dual
        system.take_step(primal, dual)
        self._measure()

    def _direction(self, primal, dual, low, high, most_drop, kept):
        dials = self.system.dials
        self.solves += 1
        dials[[group.PRIMAL_STEP, group.DUAL_STEP]] = primal, dual
        dials[[group.LOW, group.HIGH, group.MOST_DROP, group.KEPT]] = low, high, most_drop, kept
        used, priced, by_slacks, by_prices, by_both = self.system.correct_direction()
        primal, dual = (
            tuning.STEP_SHARE / max(share, tuning.STEP_SHARE) for share in (used, priced)
        )
        return (
            primal,
            dual,
            self.products + primal * by_slacks + dual * (by_prices + primal * by_both),
        )
