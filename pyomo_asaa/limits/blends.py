"""The plans that the trials so far give, and the prices at which to make the next one.

A blend takes a share of each trial's x and second stages. Without integers it is a plan too, and
its cost and means are the same blend of theirs (Dantzig and Wolfe). At the best prices the second
stage has ties, and only a blend keeps a limit with nothing to spare.
"""

from typing import NamedTuple

import numpy as np

from pyomo_asaa.errors import NumericalError
from pyomo_asaa.limits import settings
from pyomo_asaa.limits.means import Plan
from pyomo_asaa.limits.pricing import Trial
from pyomo_asaa.solvers.interface import LinearProgram
from pyomo_asaa.solvers.lp import solve_lp
from pyomo_asaa.support.arrays import Floats
from pyomo_asaa.support.runtime import Run

# A limit's unit is its own size, unless that is less than this share of the first trial's miss.
_SMALLEST_UNIT = 1e-4
# The blend's LP counts costs in this share of the first trial's, to tell close ones apart.
_COST_UNIT = 1e-2


class BlendedTrials(NamedTuple):
    trials: list[Trial]
    shares: Floats

    def plan(self, prices: Floats) -> Plan:
        x, _, cost, means, tails = (
            np.tensordot(self.shares, np.array(parts), 1) for parts in zip(*self.trials)
        )
        points = np.array([trial.x for trial in self.trials])
        # A variable on which the trials agree keeps its very value.
        x = np.clip(x, points.min(axis=0), points.max(axis=0))
        return Plan(x, float(cost), means, tails, prices)


class Blends:
    """`best` is the cheapest blend that keeps the bounds, once there is one.

    `money` is the size of a cost, and `unit` that of each limit.
    """

    def __init__(self, first: Trial, bounds: Floats, least_money: float, run: Run) -> None:
        self.trials: list[Trial] = []
        self.best: BlendedTrials | None = None
        self._bounds, self._run = bounds, run
        self.money = max(abs(first.cost), least_money)
        miss = np.abs(first.means - bounds)
        self.unit = np.maximum(np.abs(bounds), _SMALLEST_UNIT * miss)
        self.unit[self.unit == 0] = 1.0
        self.prices = first.prices
        self._reach = np.where(
            first.prices > 0,
            settings.FIRST_REACH * first.prices,
            settings.FIRST_WORTH * self.money / np.maximum(self.unit, miss),
        )
        self._ceiling = settings.HEADROOM * (self.prices + self._reach)
        self._last_move = np.zeros(len(bounds))
        self.add(first)

    def add(self, trial: Trial) -> None:
        self.trials.append(trial)
        count = len(self.trials)
        answer = solve_lp(self._program(), self._run, presolve=False)
        if answer.point is None:
            return
        blend = self._blend(answer.point[:count])
        means = blend.shares @ np.array([own.means for own in blend.trials])
        if (means - self._bounds <= settings.TOLERANCE * self.unit).all():
            self.best = blend

    def step(self, least: Floats | float, useful: Floats, stride: float) -> BlendedTrials:
        """Move `prices` towards those that the trials make look best. Returns the blend for those.

        They stay within sight of the highest that were ever `useful` to the bound. While x is far
        from keeping a limit, the trials alone would drive its price up without end.
        """
        count, limits = len(self.trials), len(self._bounds)
        self._ceiling = np.maximum(self._ceiling, settings.HEADROOM * useful)
        self._reach = np.minimum(self._reach, self._ceiling)
        low = np.maximum(self.prices - self._reach, least)
        high = np.minimum(self.prices + self._reach, self._ceiling)
        scale = self.unit / (_COST_UNIT * self.money)
        lp = self._program()
        # A blend may miss a bound at the highest price, and sells its slack at the lowest.
        misses = np.vstack([np.zeros((1, limits)), -np.eye(limits)])
        lp = LinearProgram(
            np.concatenate([lp.cost, high * scale, -low * scale]),
            np.zeros(count + 2 * limits),
            np.full(count + 2 * limits, np.inf),
            np.hstack([lp.matrix, misses, -misses]),
            lp.row_upper,
            lp.row_upper,
        )
        answer = solve_lp(lp, self._run, presolve=False)
        if answer.point is None or answer.duals is None:
            raise NumericalError("The search for the limits' prices found no next step.")
        move = np.clip(-answer.duals[1:] / scale, low, high) - self.prices
        is_held_back = (np.abs(move) >= 0.99 * self._reach) & (move * self._last_move > 0)
        is_hasty = (move > 0) & (self.best is None)
        self._reach[is_held_back] *= np.where(is_hasty, settings.HASTY_GROWTH, settings.GROWTH)[
            is_held_back
        ]
        self._reach[move * self._last_move < 0] *= settings.SHRINKING
        self.prices, self._last_move = self.prices + stride * move, move
        return self._blend(answer.point[:count])

    def least_value(self, prices: Floats) -> float:
        return min(trial.value_at(prices, self._bounds) for trial in self.trials)

    def _program(self) -> LinearProgram:
        costs = np.array([trial.cost for trial in self.trials])
        misses = (np.array([trial.means for trial in self.trials]) - self._bounds) / self.unit
        count, limits = misses.shape
        return LinearProgram(
            (costs - costs[-1]) / (_COST_UNIT * self.money),
            np.zeros(count),
            np.full(count, np.inf),
            np.vstack([np.ones(count), misses.T]),
            np.append(1.0, np.full(limits, -np.inf)),
            np.append(1.0, np.zeros(limits)),
        )

    def _blend(self, shares: Floats) -> BlendedTrials:
        used = np.flatnonzero(shares > 0)
        return BlendedTrials([self.trials[j] for j in used], shares[used] / shares[used].sum())
