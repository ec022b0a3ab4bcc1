"""What x would cost on a day that breaks the records of the observed rows.

The next row is the worst of all with a chance of one in n + 1. No resample holds such a row, and
where a shortage is dear, such rows carry much of the expected cost.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyomo_asaa.certificates import settings
from pyomo_asaa.methods.engine import Engine
from pyomo_asaa.model.sample import Sample
from pyomo_asaa.sampling.observed import History, Resampler
from pyomo_asaa.support.arrays import Floats
from pyomo_asaa.support.parallel import Team


class Margins(NamedTuple):
    """How far the true mean cost may lie below that of the rows, and above it."""

    below: float
    above: float


class Records(NamedTuple):
    """What new records could add to the rows' mean cost, and the rows' own margins."""

    unseen: Margins
    seen: Margins
    mean: float

    @property
    def open_ends(self) -> tuple[bool, bool]:
        """Whether the lower end, and the upper one, would rest on a guess and not on the rows."""
        least = settings.NOTICEABLE_RECORD * abs(self.mean)
        below, above = (
            unseen > max(settings.UNSUPPORTED * seen, least)
            for unseen, seen in zip(self.unseen, self.seen)
        )
        return below, above

    def widened(self, below: float, above: float) -> Margins:
        """These margins, made wide enough for new records; inf at an open end."""
        ends = zip((below, above), self.unseen, self.open_ends)
        return Margins(*(math.inf if is_open else max(own, new) for own, new, is_open in ends))

    @property
    def least_gap(self) -> float:
        """An x that is fitted to the worst rows may owe all that records cost to its own error."""
        return self.unseen.above if self.open_ends[1] else 0.0

    def explanation(self, sign: float) -> str:
        """A sentence on the open ends, in the user's sense; empty if there are none."""
        return open_ends_sentence(self.open_ends, sign, "objective")


def open_ends_sentence(open_ends: tuple[bool, bool], sign: float, subject: str) -> str:
    names = ("lower", "upper") if sign > 0 else ("upper", "lower")
    ends = [name for name, is_open in zip(names, open_ends) if is_open]
    if not ends:
        return ""
    return (
        f"The {subject}'s interval has no {' or '.join(ends)} end: days more extreme than any "
        f"of the rows could move the {subject} by far more than the rows show. More rows, or "
        "a stated law, would close it."
    )


def records_at(
    engine: Engine,
    history: History,
    resampler: Resampler,
    x: Floats,
    costs: Floats,
    confidence: float,
    rng: np.random.Generator,
) -> Records:
    """`costs` are those of x in the rows."""
    sample = stretched_sample(history.sample, engine.run.team)
    extremes = engine.outcomes(sample, x, engine.oracle(sample).solve(x))[0]
    return records_of(resampler, costs, extremes, confidence, rng)


def records_of(
    resampler: Resampler,
    values: Floats,
    extremes: Floats,
    confidence: float,
    rng: np.random.Generator,
) -> Records:
    """From some values in the rows, and in the stretched rows. Infinite ones are left out there."""
    mean = float(np.sum(resampler.weights * values))
    changes = extremes[np.isfinite(extremes)] - mean
    # The rows may all have missed an event of this probability: the "rule of three", at 95%.
    chance = min(-math.log(1 - confidence) / resampler.effective_rows, 1.0)
    unseen = Margins(
        -chance * float(changes.min(initial=0)), chance * float(changes.max(initial=0))
    )
    return Records(unseen, Margins(*resampler.margins(values, confidence, rng)), mean)


def stretched_sample(rows: Sample, team: Team) -> Sample:
    def of(values: Floats) -> Floats:
        return stretched(values, rows.gather(team, values))

    forms = rows.forms and replace(rows.forms, values=of(rows.forms.values))
    return replace(rows, values=of(rows.values), forms=forms)


def stretched(values: Floats, all_rows: Floats) -> Floats:
    """The rows at twice their distance from the median, within the limits that the data show.

    A value keeps its sign if it always has, unless its long tail points at zero, as that of a
    margin does. A record that several rows share is a limit, such as a full capacity, and so are
    the two values of a switch.
    """
    varies = np.isfinite(all_rows).all(axis=0)
    rows, result = all_rows[:, varies], values.copy()
    least, middle, most = rows.min(axis=0), np.median(rows, axis=0), rows.max(axis=0)
    at_least, at_most = (rows == least).sum(axis=0), (rows == most).sum(axis=0)
    is_switch = (at_least + at_most == len(rows)) & (len(rows) > settings.SHARED_RECORD)
    low = np.where((least >= 0) & (middle - least <= 2 * (most - middle)), 0.0, -math.inf)
    high = np.where((most <= 0) & (most - middle <= 2 * (middle - least)), 0.0, math.inf)
    low = np.where(is_switch | (at_least >= settings.SHARED_RECORD), least, low)
    high = np.where(is_switch | (at_most >= settings.SHARED_RECORD), most, high)
    result[:, varies] = np.clip(2 * values[:, varies] - middle, low, high)
    return result
