"""The patterns of both stages' factors, which every sample of a stage shares."""

from functools import cached_property
from typing import Any

import numpy as np

from pyomo_asaa.model.stages import SecondStage
from pyomo_asaa.recourse.interior.pattern import FactorPattern
from pyomo_asaa.support.runtime import Run


class Structure:
    """`first` is the first stage's matrix. Each pattern is worked out when it is first needed."""

    def __init__(self, first: Any, stage: SecondStage, run: Run) -> None:
        self.first, self.stage, self._run = first, stage, run

    @cached_property
    def scenario(self) -> FactorPattern:
        """Its cells are those of W, and then those of T."""
        stage = self.stage
        rows = stage.columns + np.append(stage.w_rows, stage.t_rows)
        columns = np.append(stage.w_columns, stage.columns + stage.rows + stage.t_columns)
        return FactorPattern(
            (rows, columns), stage.columns, stage.rows, len(stage.linked), self._run
        )

    @cached_property
    def root(self) -> FactorPattern:
        """Its cells are the first stage's own, and then those that the scenarios add."""
        own, (rows, columns) = self.first.tocoo(), self.first.shape
        first, second = (self.stage.linked[end] for end in self.scenario.schur_ends)
        ends = np.append(columns + own.row, first), np.append(own.col, second)
        return FactorPattern(ends, columns, rows, 0, self._run)
