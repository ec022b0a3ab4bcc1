"""A proximal level method with on-demand accuracy, for first stages of moderate width.

Each step projects the best point onto the set where the cut model is `depth` below the best
value. The depth doubles after a good step and halves after several bad ones. The master LP is
solved only when that set looks empty, since the lower bound moves little before then.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pyomo_asaa.methods import tuning
from pyomo_asaa.methods.continuous.search import CutSearch, Progress
from pyomo_asaa.methods.domain import Domain
from pyomo_asaa.methods.interface import Incumbent, Steps, Tolerance
from pyomo_asaa.methods.masters.projection import Projection
from pyomo_asaa.recourse.interface import Reply
from pyomo_asaa.recourse.oracle import Oracle
from pyomo_asaa.support.arrays import Floats
from pyomo_asaa.support.runtime import Run


@dataclass(frozen=True)
class LevelSettings:
    level_fraction: float = 0.5
    descent_fraction: float = 0.5


@dataclass
class _Descent:
    """One descent: on the sample itself (`is_real`), or on the pool's picture of it."""

    ask: Callable[[Floats, float], Reply]
    is_real: bool
    best: Incumbent
    depth: float
    progress: Progress
    misses: int = 0
    model_was_right: bool = False
    runaway_depth: float | None = None


class LevelMethod(CutSearch):
    def __init__(
        self, domain: Domain, oracle: Oracle, run: Run, settings: LevelSettings | None = None
    ) -> None:
        super().__init__(domain, oracle, run)
        self._settings = settings or LevelSettings()
        self._descent: _Descent | None = None

    @cached_property
    def _projection(self) -> Projection:
        return Projection(self.model, self._run)

    def descent(self, tolerance: Tolerance, depth: float | None = None) -> Steps:
        best = self.best
        assert best is not None
        if self._descent is None:
            depth = depth or self._first_depth(best)
            self._descent = _Descent(self.ask, True, best, depth, Progress(self.patience))
            if self.oracle.has_pool and self._parent is None:
                self._descend_on_pool(best, depth, tolerance(best))
        yield from self._descend(self._descent, tolerance)

    def _another(self, domain: Domain) -> "LevelMethod":
        return LevelMethod(domain, self.oracle, self._run, self._settings)

    def _nearest(self, near: Floats) -> Floats:
        """In the distance that the steps use, where DAQP finds the point."""
        domain = self.domain
        z = self._projection.nearest(near / domain.x_unit, math.inf)
        return super()._nearest(near if z is None else domain.point(z))

    def _first_depth(self, point: Incumbent) -> float:
        assert point.reply.cut is not None
        slope = np.abs((self._first.cost + point.reply.cut[1:]) * self.domain.x_unit).max()
        return max(tuning.FIRST_DEPTH * abs(point.value), tuning.FIRST_DEPTH_OF_SLOPE * slope)

    def _descend_on_pool(self, start: Incumbent, depth: float, allowed: float) -> None:
        """Collect cuts where they are cheap: from the duals of earlier samples."""

        def ask(x: Floats, target: float) -> Reply:
            return replace(self.oracle.ask_pool(x), exact=True)

        pooled = self.learn(start.x, self.oracle.ask_pool(start.x))
        descent = _Descent(ask, False, pooled, depth, Progress(self.patience))
        end = self.iterations + tuning.POOL_STEPS
        for _ in self._descend(descent, lambda _: allowed):
            if self.iterations >= end:
                return

    def _descend(self, descent: _Descent, tolerance: Tolerance) -> Steps:
        if descent.runaway_depth is None:
            descent.runaway_depth = tuning.RUNAWAY * max(descent.depth, tolerance(descent.best))
        self._recent.clear()
        while True:
            self._run.check()
            if descent.is_real and self.best is not None:  # another worker may have moved it
                descent.best = self.best
            allowed, gap = self._allowed(tolerance, descent.best), descent.best.value - self.lower
            if gap <= allowed:
                return
            waited = descent.progress.steps_waited(gap, self.iterations)
            runs_away = self.lower == -math.inf and descent.depth > descent.runaway_depth
            if runs_away and not descent.is_real:
                return
            if runs_away or (waited + 1) % tuning.STEPS_BETWEEN_BOUNDS == 0:
                self.raise_bound()
                if descent.best.value - self.lower <= allowed:
                    return
            x = self._next_point(descent, allowed)
            if x is not None:
                self._step(descent, x)
                yield None
            elif not descent.is_real and self.lower == -math.inf:
                return

    def _next_point(self, descent: _Descent, allowed: float) -> Floats | None:
        """The projection onto the level set, or None once that is proved empty."""
        best = descent.best
        share = tuning.BOLD_FRACTION if descent.model_was_right else self._settings.level_fraction
        descent.depth = min(descent.depth, share * (best.value - self.lower))
        descent.depth = depth = max(descent.depth, tuning.SHALLOWEST * allowed)
        self._run.count_once("projections")
        x = self._project(best, depth)
        if x is not None:
            return x
        minimum = self.raise_bound(follow_rays=descent.is_real)
        if self.lower >= best.value - (1 + tuning.EMPTY_LEVEL) * depth or self.lower == -math.inf:
            return None
        x = self._project(best, depth)
        if x is not None:
            return x
        # The model is convex, so it is below the level this far along the way to its minimum.
        self._run.count_once("projection_fallbacks")
        share = depth / max(best.value - self.model.value(minimum.x), depth)
        return best.x + share * (minimum.x - best.x) if share < 1 else minimum.x

    def _project(self, best: Incumbent, depth: float) -> Floats | None:
        """None is no proof that the level set is empty."""
        domain = self.domain
        with self._run.timed("master"):
            level = (best.value - depth) / domain.objective_unit
            z = self._projection.nearest(best.x / domain.x_unit, level)
            if z is None:
                return None
            x = domain.point(z)
            return x if self.model.value(x) <= best.value - tuning.USEFUL_DEPTH * depth else None

    def _step(self, descent: _Descent, x: Floats) -> None:
        best = descent.best
        target = best.value - self._settings.descent_fraction * descent.depth
        self._note_visit(x)
        point = self.learn(x, descent.ask(x, target))
        descent.model_was_right = False
        if not point.reply.exact or point.value == math.inf:
            return
        if point.value < best.value:
            descent.best = self._keep_if_best(point) if descent.is_real else point
        achieved = (best.value - point.value) / descent.depth
        descent.model_was_right = achieved > tuning.MODEL_WAS_RIGHT
        descent.misses = 0 if achieved > tuning.MISS else descent.misses + 1
        if achieved >= tuning.SUCCESS:
            descent.depth *= 2
        elif descent.misses == tuning.MISSES_BEFORE_HALVING:
            descent.depth, descent.misses = descent.depth / 2, 0
