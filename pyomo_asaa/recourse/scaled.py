"""A second stage in the units and the order in which it is solved."""

from functools import cached_property

import numpy as np

from pyomo_asaa.model.blocks import find_blocks
from pyomo_asaa.model.scaling import Scaling
from pyomo_asaa.model.stages import SecondStage
from pyomo_asaa.recourse import tuning
from pyomo_asaa.recourse.simplex.layout import Layout
from pyomo_asaa.recourse.simplex.workspace import Workspace
from pyomo_asaa.support.arrays import Ints


class ScaledStage:
    """Multiplying a sample's values by `value_scale` brings them into the units of `stage`.

    All samples of the stage share `seed`, a good basis to start from once one is known, and
    `workspaces`, the compiled simplex's memory for each thread. `long_search_score` is negative
    once the compiled branch and bound has failed on most of the stage's hard MILPs.
    """

    def __init__(self, stage: SecondStage, scaling: Scaling, separate_cuts: bool = False) -> None:
        factors = scaling.factors(stage)
        self.stage = stage.with_data(stage.data * factors)
        self.scaling = scaling
        self.value_scale = factors[stage.random]
        self.blocks = find_blocks(stage, separate_cuts)
        self.long_search_score = 0.0
        self.seed: Ints | None = None
        self.workspaces: dict[int, Workspace] = {}

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.stage, self.blocks, self.value_scale)

    @cached_property
    def is_large(self) -> bool:
        """Whether one LP is so much work that it makes a task of its own."""
        return bool(np.bincount(self.blocks.row_block).max(initial=0) >= tuning.LARGE_LP_ROWS)
