"""Second-stage integers that are whole at an optimum anyway, such as `sold <= seats`."""

from dataclasses import replace

import numpy as np

from pyomo_asaa.model.rounding import Relaxation
from pyomo_asaa.model.sample import Sample
from pyomo_asaa.model.stages import FirstStage, SecondStage
from pyomo_asaa.support.arrays import Flags


class NeedlessIntegers:
    """With the other integers fixed, such a variable lies alone between two whole numbers."""

    def __init__(self, first: FirstStage, stage: SecondStage) -> None:
        kept = stage.integer & ~_is_needless(first, stage)
        self._names = frozenset(name for name, own in zip(stage.column_names, kept) if own)
        self._relaxation = Relaxation(first, stage, exactly=True)
        self._stage: SecondStage | None = None

    def dropped_from(self, sample: Sample) -> Sample:
        """Its bounds and sides are rounded instead."""
        if self._names == sample.stage.integer_names:
            return sample
        rounded = self._relaxation.of(sample)
        self._stage = self._stage or replace(rounded.stage, integer_names=self._names)
        return replace(rounded, stage=self._stage)


def _is_needless(first: FirstStage, stage: SecondStage) -> Flags:
    sure = stage.parts(stage.realise(np.full(len(stage.random), np.nan)))
    rows, cells = np.append(stage.w_rows, stage.t_rows), np.append(sure.w, sure.t)
    of_x = first.integer[stage.linked][stage.t_columns]
    is_integral = np.append(stage.integer[stage.w_columns], of_x) & (cells == np.round(cells))
    is_integer_row = np.bincount(rows, ~is_integral | (np.abs(cells) > 2.0**20), stage.rows) == 0
    is_alone = np.bincount(stage.w_rows, minlength=stage.rows) == 1
    fits = (is_integer_row & is_alone)[stage.w_rows] & (np.abs(sure.w) == 1)
    return np.asarray(np.bincount(stage.w_columns, ~fits, stage.columns) == 0)
