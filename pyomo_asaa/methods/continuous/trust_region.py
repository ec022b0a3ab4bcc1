"""A trust-region method with many cuts a step, for large LPs and for second stages in parts.

Each step minimises the cut model within a box around the best point, on a warm sparse LP
(Linderoth and Wright, 2003). Here each variable has a reach of its own, since the parts of a wide
problem settle at different speeds.
"""

import math

import numpy as np

from pyomo_asaa.methods import tuning
from pyomo_asaa.methods.continuous.search import CutSearch, Progress
from pyomo_asaa.methods.interface import Incumbent, Steps, Tolerance
from pyomo_asaa.methods.masters.master_lp import Minimum
from pyomo_asaa.support.arrays import Floats


class TrustRegionMethod(CutSearch):
    _progress: Progress | None = None
    _radius: Floats
    _runaway_radius: float
    _last_move: Floats
    _stride: float = tuning.STRIDE
    _next_bound: float = tuning.FIRST_BOUND

    def descent(self, tolerance: Tolerance, depth: float | None = None) -> Steps:
        assert self.best is not None
        if self._progress is None:
            self._progress = Progress(self.patience)
            self._begin(self.best)
        self._recent.clear()
        while True:
            self._run.check()
            best, allowed = self.best, self._allowed(tolerance, self.best)
            self._renew_bound(self._progress.steps_waited(best.value - self.lower, self.iterations))
            step = self._next_step(best, allowed) if best.value - self.lower > allowed else None
            if step is None:
                return
            self._note_visit(step.x)
            point = self.probe(step.x, best.value)
            promised = max(best.value - step.value, self.resolution(best))
            self._adapt(
                (step.x - best.x) / self.domain.x_unit, (best.value - point.value) / promised
            )
            yield None

    def _begin(self, best: Incumbent) -> None:
        sizes = np.abs(best.x / self.domain.x_unit)
        typical = float(sizes[sizes > 0].mean()) if sizes.any() else 1.0
        self._radius = tuning.FIRST_RADIUS * (sizes + tuning.SIZE_FLOOR * typical)
        self._runaway_radius = tuning.RUNAWAY * float(self._radius.max())
        self._last_move = np.zeros(len(sizes))

    def _runs_away(self) -> bool:
        return bool(self._radius.max() > self._runaway_radius)

    def _renew_bound(self, waited: int) -> None:
        """Now and then, so that a run that is stopped early has a bound."""
        stuck = (waited + 1) % tuning.STEPS_BETWEEN_BOUNDS == 0
        if stuck or (self.lower == -math.inf and self._runs_away()):
            self.raise_bound()
        elif self.iterations >= self._next_bound:
            self._next_bound = tuning.BOUND_SPACING * self.iterations
            self.renew_bound()

    def _next_step(self, best: Incumbent, allowed: float) -> Minimum | None:
        """A point at which the model promises a gain that matters; None if the gap is closed."""
        lowest = self._lowest_in_box(best)
        if lowest is None or best.value - lowest.value < tuning.SHALLOWEST * allowed:
            far = self.raise_bound()
            if best.value - self.lower <= allowed:
                return None
            # The doubt lies further out. The box is widened until it holds the allowed gain.
            share = allowed / max(best.value - far.value, allowed)
            reach = share * np.abs(far.x - best.x) / self.domain.x_unit
            self._radius = np.maximum(self._radius, reach)
            lowest = self._lowest_in_box(best) or far
        if self._stride == 1:
            return lowest
        x = best.x + self._stride * (lowest.x - best.x)
        return Minimum(self.model.value(x), x)

    def _lowest_in_box(self, best: Incumbent) -> Minimum | None:
        domain, centre = self.domain, best.x / self.domain.x_unit
        lower = np.maximum(centre - self._radius, domain.lower)
        upper = np.minimum(centre + self._radius, domain.upper)
        with self._run.timed("master"):
            return self._master.minimise_within(lower, upper)

    def _adapt(self, move: Floats, achieved: float) -> None:
        """`achieved` is the step's gain, as a share of what the model promised."""
        at_edge = np.abs(move) >= tuning.AT_EDGE * self._stride * self._radius
        turned, self._last_move = move * self._last_move < 0, move
        self._radius[at_edge & turned] *= tuning.RADIUS_SHRINKING
        if achieved >= tuning.MISS:
            self._radius[at_edge & ~turned] *= tuning.RADIUS_GROWTH
        self._stride = 1 if achieved > tuning.MODEL_WAS_RIGHT else tuning.STRIDE
