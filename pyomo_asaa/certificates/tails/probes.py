"""The cost of one decision in chosen scenarios, far more extreme than a sample's."""

import math
from typing import NamedTuple

import numpy as np

from pyomo_asaa.benders.engine import Engine
from pyomo_asaa.certificates.tails import settings
from pyomo_asaa.model.controls import Choices, Controls, Listed
from pyomo_asaa.model.sample import Sample
from pyomo_asaa.model.stages import SecondStage
from pyomo_asaa.options import GapTarget
from pyomo_asaa.sampling.proposal import Proposal, TailDraw, Tilt
from pyomo_asaa.sampling.scores import ScoreSpace
from pyomo_asaa.support.arrays import Flags, Floats, Ints
from pyomo_asaa.support.deferred import special


def affordable_probes(stage: SecondStage, controls: Controls) -> int:
    """The LPs that one search may take. An LP's time grows faster than its size."""
    by_work = settings.MOST_PROBES * min(1.0, settings.SMALL_STAGE / stage.work) ** 1.5
    return int(min(by_work, settings.MOST_PROBE_CELLS / max(controls.dimension, len(stage.random))))


class Hits(NamedTuple):
    """Probes and their excess. `listed` marks those that only listed values make unusual."""

    points: Floats
    excess: Floats
    listed: Flags

    def worst(self, count: int) -> "Hits":
        chosen = np.argsort(-self.excess, kind="stable")[:count]
        chosen = chosen[self.excess[chosen] > 0]
        return Hits(self.points[chosen], self.excess[chosen], self.listed[chosen])


class Prober:
    """Measures the *excess* of x in a scenario: its cost beyond what is ordinary.

    Infeasibility is a huge excess where listed values cause it, since a user means each of those.
    Far in a continuous tail it is no excess: a normal demand is negative now and then, and no x
    should be chosen for that. `low` and `high` cut off such ends of the laws.
    """

    def __init__(self, engine: Engine, space: ScoreSpace, x: Floats, budget: int) -> None:
        self._engine, self._x = engine, x
        self.space, self.budget = space, budget
        self.low = np.full(space.dimension, -math.inf)
        self.high = np.full(space.dimension, math.inf)
        self.high[space.tables :] = special.ndtri(space.controls.highest_levels)
        self.ordinary_cost = self.deviation = self.tolerance = 0.0
        self._ordinary_costs = np.zeros(0)
        # Whether a probe was infeasible for a reason that another x might avoid
        self.met_infeasibility = False
        self._met_unusable = self._has_limits = self._usually_feasible = False

    def screen(self, target: GapTarget, rng: np.random.Generator) -> list[Hits]:
        """Learn what is ordinary, and try groups of scenarios with exaggerated scores.

        Multiplying all scores brings any far half-space near, in any number of dimensions.
        """
        self._rank_rows_by_cost()
        ordinary, groups = self._screen_points(rng)
        costs = self._costs(np.vstack([ordinary, *(points for points, _ in groups)]))
        usual, wide = np.split(costs, [len(ordinary)])
        self._usually_feasible = bool((usual < math.inf).all())
        usual = usual[np.isfinite(usual)]
        if len(usual) < len(ordinary) / 2:
            return []
        self._learn_ordinary(usual, target)
        if np.mean(~(wide < math.inf)) > settings.MOST_UNUSABLE and self.find_limits():
            groups = [(np.clip(points, self.low, self.high), listed) for points, listed in groups]
            wide = self._costs(np.vstack([points for points, _ in groups]))
        return [
            Hits(points, self.excess_of(own, flags), flags)
            for (points, listed), own in zip(groups, np.split(wide, len(groups)))
            for flags in [np.full(len(points), listed)]
        ]

    def refine_ordinary(self, target: GapTarget, rng: np.random.Generator) -> None:
        """The screen's probes can understate the deviation, and make a light tail look heavy."""
        shape = min(settings.PILOT, self.budget // 4), self.space.dimension
        costs = self._costs(rng.standard_normal(shape))
        self._learn_ordinary(costs[np.isfinite(costs)], target)

    def _learn_ordinary(self, costs: Floats, target: GapTarget) -> None:
        self._ordinary_costs = np.append(self._ordinary_costs, costs)
        self.ordinary_cost = float(np.quantile(self._ordinary_costs, settings.ORDINARY_QUANTILE))
        usual = np.minimum(self._ordinary_costs, self.ordinary_cost)
        self.deviation = float(usual.std())
        self.tolerance = max(
            target.at(float(usual.mean())), 1e-9 * float(np.abs(usual).max()), 1e-12
        )

    def excess(self, points: Floats, listed: Flags) -> Floats:
        return self.excess_of(self._costs(points), listed) if len(points) else np.zeros(0)

    def excess_of(self, costs: Floats, listed: Flags) -> Floats:
        excess = np.where(np.isfinite(costs), np.maximum(costs - self.ordinary_cost, 0.0), 0.0)
        if self._usually_feasible:
            excess[listed & (costs == math.inf)] = settings.INFEASIBLE_TOLERANCES * self.tolerance
        return excess

    def costs_of(self, choices: Choices) -> Floats:
        """Total costs: inf where x is infeasible, and NaN where the data are not valid."""
        sample, invalid = self.space.controls.build_trial(choices, self._engine.run)
        return np.where(invalid, math.nan, self._solve(sample))

    def tilt(self, ratios: dict[int, Floats], shift: Floats, spread: Floats | float = 1.0) -> Tilt:
        """A tilt that keeps within the limits of the continuous laws."""
        low, high = self.low[self.space.tables :], self.high[self.space.tables :]
        shift, spreads = np.clip(shift, low, high), np.broadcast_to(spread, shift.shape)
        moved = np.flatnonzero((shift != 0) | (spreads != 1))
        return Tilt(ratios, moved, shift[moved], spreads[moved], low[moved], high[moved])

    @staticmethod
    def listed_draws(proposal: Proposal, draw: TailDraw) -> Flags:
        """The draws that only listed values make unusual."""
        listed = [
            bool(tilt.ratios) and np.linalg.norm(tilt.shift) <= settings.ORDINARY_SCORE
            for tilt in proposal.tilts
        ]
        return np.array([*listed, False])[draw.origins]

    def find_limits(self) -> bool:
        """Cut each continuous law off where it alone makes a scenario unusable, if one does."""
        first, dimension = self.space.tables, self.space.dimension
        count = 2 * (dimension - first)
        if self._has_limits or not self._met_unusable or not count:
            return False
        self._has_limits = True
        dimensions, sides = np.tile(np.arange(first, dimension), 2), np.repeat([-1, 1], count // 2)
        usable = np.full(count, settings.ORDINARY_SCORE)
        unusable, failing = np.full(count, settings.FARTHEST), np.ones(count, dtype=bool)
        # The ends are tried first, and then six halvings find each limit to a sixteenth.
        for step in range(7):
            if not failing.any() or failing.sum() > self.budget / 8:
                break
            trial = (usable + unusable)[failing] / 2 if step else unusable
            points = np.zeros((len(trial), dimension))
            points[np.arange(len(trial)), dimensions[failing]] = sides[failing] * trial
            works = self._costs(points) < math.inf
            if step:
                usable[failing] = np.where(works, trial, usable[failing])
                unusable[failing] = np.where(works, unusable[failing], trial)
            else:
                failing = ~works
        limits = np.where(failing, sides * usable, sides * math.inf)
        self.low[first:] = limits[: count // 2]
        self.high[first:] = np.minimum(self.high[first:], limits[count // 2 :])
        return bool(failing.any())

    def _costs(self, points: Floats) -> Floats:
        # The median scenario leads, since it stands in for those that are not valid.
        points = np.vstack([0 * points[:1], np.minimum(points, self.high)])
        costs = self.costs_of(self.space.choices(points))[1:]
        self._met_unusable |= not (costs < math.inf).all()
        return costs

    def _solve(self, sample: Sample) -> Floats:
        self._engine.run.check()
        reply = self._engine.oracle(sample).solve(self._x)
        self.met_infeasibility |= bool(reply.feasibility_cuts[:, 1:].any())
        return self._engine.outcomes(sample, self._x, reply)[0]

    def _screen_points(self, rng: np.random.Generator) -> tuple[Floats, list[tuple[Floats, bool]]]:
        space, widths = self.space, settings.WIDTHS
        usual = settings.ORDINARY_PROBES + (len(widths) + 1) * settings.WIDE_PROBES
        scale = min(1.0, self.budget / (2 * usual))
        ordinary = rng.standard_normal((int(scale * settings.ORDINARY_PROBES), space.dimension))
        shape = int(scale * settings.WIDE_PROBES), space.dimension
        all_listed = space.tables == space.dimension
        groups = [(width * rng.standard_normal(shape), all_listed) for width in widths]
        if space.tables:
            # Tables lean to their rarer ends, beside ordinary continuous values.
            low, high = (end[: space.tables] for end in space.ends())
            leaning = ordinary[: shape[0]].copy()
            strengths = np.geomspace(widths[0], 2 * widths[-1], shape[0])[:, None]
            scores = np.abs(rng.standard_normal((shape[0], space.tables)))
            leaning[:, : space.tables] = strengths * scores * np.where(high >= -low, 1, -1)
            groups.append((leaning, True))
        far = settings.FARTHEST
        return ordinary, [
            (np.clip(points, -far, np.minimum(far, self.high)), listed) for points, listed in groups
        ]

    def _rank_rows_by_cost(self) -> None:
        """Rank the rows of the tables whose values give no order, by trying the suspect ones."""
        controls = self.space.controls
        unordered = [n for n, table in enumerate(controls.tables) if _has_no_order(table)]
        if not unordered:
            return
        allowed = max(2 * self.budget // (3 * len(unordered)), 1)
        suspects = [_suspect_rows(controls.tables[number], allowed) for number in unordered]
        ends = np.cumsum([1, *map(len, suspects)]).tolist()
        likeliest = [table.probabilities.argmax() for table in controls.tables]
        rows = np.tile(likeliest, (ends[-1], 1))
        for number, own, start, end in zip(unordered, suspects, ends, ends[1:]):
            rows[start:end, number] = own
        costs = self.costs_of(Choices(rows, np.full((len(rows), controls.continuous), 0.5)))
        orders = {}
        for number, own, start, end in zip(unordered, suspects, ends, ends[1:]):
            chances = controls.tables[number].probabilities
            keys = np.full(len(chances), np.sort(costs[start:end])[len(own) // 2])
            keys[own] = costs[start:end]
            orders[number] = np.lexsort((-chances, keys))
        self.space = ScoreSpace(controls, orders)


def _has_no_order(table: Listed) -> bool:
    """Whether a table has several columns, or hides a rare value between likely ones."""
    if table.outcomes.shape[1] != 1:
        return True
    chances = table.probabilities[np.argsort(table.outcomes[:, 0])]
    around = np.minimum(np.maximum.accumulate(chances), np.maximum.accumulate(chances[::-1])[::-1])
    return bool(((chances > 0) & (chances < 1e-3 * around)).any())


def _suspect_rows(table: Listed, allowed: int) -> Ints:
    """The unlikely rows and the outlying ones, or all the rows of a small table."""
    possible = np.flatnonzero(table.probabilities > 0)
    if len(possible) <= min(allowed, settings.SCANNED_ROWS):
        return possible
    largest, total = np.zeros(len(possible)), np.zeros(len(possible))
    for column in table.outcomes.T:
        values = np.nan_to_num(column[possible], posinf=0.0, neginf=0.0)
        scores = (values - values.mean()) / (values.std() or 1.0)
        largest, total = np.maximum(largest, np.abs(scores)), total + scores
    outlying = np.maximum(largest, np.abs(total) / (total.std() or 1.0))
    by_outlying = possible[np.argsort(-outlying, kind="stable")]
    unlikely = table.probabilities[by_outlying] < settings.UNLIKELY_ROW / len(possible)
    outliers = by_outlying[~unlikely][: min(settings.SCANNED_ROWS, allowed // 2 + 1)]
    return np.concatenate([outliers, by_outlying[unlikely]])[:allowed]
