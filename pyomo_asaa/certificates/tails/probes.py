"""How one decision fares in chosen scenarios, far more extreme than a sample's."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pyomo_asaa.certificates.tails import settings
from pyomo_asaa.certificates.tails.slopes import could_earn, slopes_near
from pyomo_asaa.certificates.tails.symptoms import Ordinary, Readings, Symptom
from pyomo_asaa.methods.engine import Engine
from pyomo_asaa.model.controls import Choices, Controls, Listed
from pyomo_asaa.model.stages import SecondStage
from pyomo_asaa.sampling.proposal import Proposal, TailDraw, Tilt
from pyomo_asaa.sampling.scores import ScoreSpace
from pyomo_asaa.support.arrays import Flags, Floats, Ints
from pyomo_asaa.support.deferred import special


def affordable_probes(stage: SecondStage, controls: Controls) -> int:
    """The LPs that one search may take. An LP's time grows faster than its size."""
    by_work = settings.MOST_PROBES * min(1.0, settings.SMALL_STAGE / stage.effort) ** 1.5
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
    """Measures the excess of x in chosen scenarios, for one `symptom` at a time.

    `low` and `high` cut off the ends of the laws at which a scenario has no finite cost.
    """

    def __init__(
        self,
        engine: Engine,
        space: ScoreSpace,
        x: Floats,
        budget: int,
        new_ordinary: Callable[[], Ordinary],
    ) -> None:
        self._engine, self._x, self._new_ordinary = engine, x, new_ordinary
        self.space, self.budget, self.ordinary = space, budget, new_ordinary()
        self.symptom = Symptom.HIGH_COST
        self.low = np.full(space.dimension, -math.inf)
        self.high = np.full(space.dimension, math.inf)
        self.high[space.tables :] = special.ndtri(space.controls.highest_levels)
        # Whether a probe was infeasible for a reason that another x might avoid
        self.met_infeasibility = False
        # Whether slopes mattered, though the cost is not convex and they are only the relaxation's
        self.guessed_slopes = False
        self._met_unusable = self._has_limits = False

    @property
    def tolerance(self) -> float:
        return self.ordinary.tolerance

    @property
    def deviation(self) -> float:
        return self.ordinary.deviation

    def screen(self, rng: np.random.Generator) -> dict[Symptom, list[Hits]]:
        """Learn what is ordinary, and try groups of scenarios with exaggerated scores.

        Multiplying all scores brings any far half-space near, in any number of dimensions.
        """
        usual = settings.ORDINARY_PROBES + (len(settings.WIDTHS) + 1) * settings.WIDE_PROBES
        scale = min(1.0, self.budget / (2 * usual))
        count = int(scale * settings.ORDINARY_PROBES)
        ordinary = rng.standard_normal((count, self.space.dimension))
        self._rank_rows(ordinary[: count // 4])
        groups = self._wide_points(ordinary[: int(scale * settings.WIDE_PROBES)], rng)
        readings = self._read_points(np.vstack([ordinary, *(points for points, _ in groups)]), None)
        if np.isfinite(readings.costs[:count]).sum() < count / 2:
            return {}
        self.ordinary.learn(readings.of(slice(count)))
        wide = readings.of(slice(count, None))
        if np.mean(~np.isfinite(wide.costs)) > settings.MOST_UNUSABLE and self.find_limits():
            groups = [(np.clip(points, self.low, self.high), listed) for points, listed in groups]
            wide = self._read_points(np.vstack([p for p, _ in groups]), wide.slopes.size > 0)
        listed = np.concatenate([np.full(len(points), flag) for points, flag in groups])
        return {
            symptom: [
                Hits(points, own, np.full(len(points), flag))
                for (points, flag), own in zip(groups, np.split(excess, len(groups)))
            ]
            for symptom in self.ordinary.symptoms
            for excess in [self.ordinary.excess(symptom, wide, listed)]
        }

    def refine_ordinary(self, rng: np.random.Generator) -> None:
        """The screen's probes can understate the deviation, and make a light tail look heavy."""
        shape = min(settings.PILOT, self.budget // 4), self.space.dimension
        self.ordinary.learn(self._read_points(rng.standard_normal(shape), self._needs_slopes))

    def excess(self, points: Floats, listed: Flags) -> Floats:
        if not len(points):
            return np.zeros(0)
        readings = self._read_points(points, self._needs_slopes)
        return self.ordinary.excess(self.symptom, readings, listed)

    def excess_of(self, choices: Choices, listed: Flags) -> Floats:
        return self.ordinary.excess(self.symptom, self._read(choices, self._needs_slopes), listed)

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
            works = np.isfinite(self._read_points(points, False).costs)
            if step:
                usable[failing] = np.where(works, trial, usable[failing])
                unusable[failing] = np.where(works, unusable[failing], trial)
            else:
                failing = ~works
        limits = np.where(failing, sides * usable, sides * math.inf)
        self.low[first:] = limits[: count // 2]
        self.high[first:] = np.minimum(self.high[first:], limits[count // 2 :])
        return bool(failing.any())

    @property
    def _needs_slopes(self) -> bool:
        return self.symptom is Symptom.STEEP_SLOPE

    def _read_points(self, points: Floats, with_slopes: bool | None) -> Readings:
        # The median scenario leads, since it stands in for those that are not valid.
        points = np.vstack([0 * points[:1], np.minimum(points, self.high)])
        readings = self._read(self.space.choices(points), with_slopes).of(slice(1, None))
        self._met_unusable |= not np.isfinite(readings.costs).all()
        return readings

    def _read(self, choices: Choices, with_slopes: bool | None) -> Readings:
        """With None, the slopes are taken if they could show something that the costs do not."""
        engine, x = self._engine, self._x
        sample, invalid = self.space.controls.build_trial(choices, engine.run)
        engine.run.check()
        oracle = engine.oracle(sample)
        reply = oracle.estimate(x, is_rough=True)
        self.met_infeasibility |= bool(reply.feasibility_cuts[:, 1:].any())
        self.met_infeasibility |= reply.value == math.inf and not len(reply.feasibility_cuts)
        costs = np.where(invalid, math.nan, engine.outcomes(sample, x, reply)[0])
        if could_earn(engine, sample) if with_slopes is None else with_slopes:
            convex = costs
            if sample.stage.integer_names:
                self.guessed_slopes, oracle = True, engine.oracle(engine.relaxed(sample))
                convex = engine.outcomes(sample, x, oracle.solve(x))[0]
            return Readings(costs, slopes_near(engine, oracle, x, convex))
        return Readings(costs, np.zeros((len(costs), 0)))

    def _wide_points(self, ordinary: Floats, rng: np.random.Generator) -> list[tuple[Floats, bool]]:
        """Groups as large as `ordinary`, and whether only listed values make each unusual."""
        space, widths, shape = self.space, settings.WIDTHS, ordinary.shape
        all_listed = space.tables == space.dimension
        groups: list[tuple[Floats, bool]]
        groups = [(width * rng.standard_normal(shape), all_listed) for width in widths]
        if space.tables:
            # Tables lean to their rarer ends, beside ordinary continuous values.
            low, high = (end[: space.tables] for end in space.ends())
            leaning = ordinary.copy()
            strengths = np.geomspace(widths[0], 2 * widths[-1], shape[0])[:, None]
            scores = np.abs(rng.standard_normal((shape[0], space.tables)))
            leaning[:, : space.tables] = strengths * scores * np.where(high >= -low, 1, -1)
            groups.append((leaning, True))
        far = settings.FARTHEST
        return [
            (np.clip(points, -far, np.minimum(far, self.high)), listed) for points, listed in groups
        ]

    def _rank_rows(self, ordinary: Floats) -> None:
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
        usual = self.space.choices(np.minimum(ordinary, self.high))
        levels = np.vstack([np.full((len(rows), controls.continuous), 0.5), usual.uniforms])
        readings = self._read(Choices(np.vstack([rows, usual.rows]), levels), None)
        costs, rough = readings.costs, self._new_ordinary()
        if np.isfinite(costs[len(rows) :]).any():
            rough.learn(readings.of(slice(len(rows), None)))
            costs = rough.ranks(readings)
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
