"""Bounds and sides that integer variables can meet only in whole steps."""

from dataclasses import replace

import numpy as np

from pyomo_asaa.model.sample import Sample
from pyomo_asaa.model.stages import FirstStage, SecondStage
from pyomo_asaa.support.arrays import Floats

# A bound this close to a step, in the user's units or in steps, counts as that step.
_NEARLY = 1e-9
# So does one that differs by no more than the rounding of a few operations.
_ROUNDING = 1e-15
# A relaxation rounds only what is further from a step than any solver's tolerance reaches.
_CLEARLY = 1e-5
# Larger coefficients are not all whole numbers exactly.
_LARGEST_INTEGER = 2.0**53


def round_inwards(lower: Floats, upper: Floats, steps: Floats, nearly: float = _NEARLY) -> None:
    """Move bounds, in place, to multiples of their column's step. A step of zero leaves them."""
    chosen = np.flatnonzero(steps)
    for bounds, sign in ((lower, -1.0), (upper, 1.0)):
        counted = sign * bounds[..., chosen] / steps[chosen]
        slack = nearly + _ROUNDING * np.abs(np.where(np.isfinite(counted), counted, 0.0))
        bounds[..., chosen] = sign * np.floor(counted + slack) * steps[chosen] + 0.0


class Relaxation:
    """A second stage without integrality, in which `tickets <= 7.4` has become `tickets <= 7`.

    If it is to stand for the stage `exactly`, then 6.999999 becomes 6 too.
    """

    def __init__(self, first: FirstStage, stage: SecondStage, exactly: bool = False) -> None:
        self._nearly = _NEARLY if exactly else _CLEARLY
        steps = np.append(1.0 * stage.integer, _row_steps(first, stage))
        data = stage.data.copy()
        parts = stage.parts(data)
        round_inwards(parts.lower, parts.upper, steps, self._nearly)
        self._stage = replace(stage, data=data, integer_names=frozenset())
        self._steps = [np.zeros(len(stage.random)) for _ in range(2)]
        for own, side in zip(self._steps, ("lower", "upper")):
            own[getattr(stage.is_random, side)] = steps[stage.random_within(side)]

    def of(self, sample: Sample) -> Sample:
        values = sample.values
        if any(steps.any() for steps in self._steps):
            values, unused = values.copy(), values.copy()
            round_inwards(values, unused, self._steps[0], self._nearly)
            round_inwards(unused, values, self._steps[1], self._nearly)
        return replace(sample, stage=self._stage, values=values)


def _row_steps(first: FirstStage, stage: SecondStage) -> Floats:
    """For each row of integers, the number of which all its values are multiples; else zero."""
    sure = stage.parts(stage.realise(np.full(len(stage.random), np.nan)))
    rows, cells = np.append(stage.w_rows, stage.t_rows), np.abs(np.append(sure.w, sure.t))
    integer = np.append(
        stage.integer[stage.w_columns], first.integer[stage.linked][stage.t_columns]
    )
    is_integral = integer & (cells == np.round(cells)) & (cells < _LARGEST_INTEGER)
    divisors = np.zeros(stage.rows, dtype=np.int64)
    np.gcd.at(divisors, rows[is_integral], cells[is_integral].astype(np.int64))
    steps = np.where(np.bincount(rows, ~is_integral, stage.rows) == 0, divisors, 0.0)
    alone = integer & np.isfinite(cells) & (np.bincount(rows, minlength=stage.rows)[rows] == 1)
    steps[rows[alone]] = cells[alone]
    return steps
