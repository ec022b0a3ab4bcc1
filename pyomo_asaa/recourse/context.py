"""What the samples of one run share: scaled stages, starting bases and dual pools."""

import enum
import math
from dataclasses import dataclass

import numpy as np

from pyomo_asaa.model.noise import Cleaner
from pyomo_asaa.model.rounding import Relaxation
from pyomo_asaa.model.sample import Sample
from pyomo_asaa.model.scaling import Scaling, find_scaling
from pyomo_asaa.model.stages import FirstStage, SecondStage
from pyomo_asaa.recourse import tuning
from pyomo_asaa.recourse.compiled_solver import CompiledSolver
from pyomo_asaa.recourse.estimators.memory import bytes_for_fewest_cuts
from pyomo_asaa.recourse.highs_solver import HighsSolver
from pyomo_asaa.recourse.interface import SecondStageSolver
from pyomo_asaa.recourse.native import loader
from pyomo_asaa.recourse.pool import DualPool
from pyomo_asaa.recourse.scaled import ScaledStage
from pyomo_asaa.support.arrays import Floats
from pyomo_asaa.support.cache import BoundedCache
from pyomo_asaa.support.runtime import Run

_Prepared = tuple[ScaledStage, DualPool | None]


class CheapCuts(enum.Enum):
    """The values of the option `inner`."""

    MEMORY = "memory"
    PARTITION = "partition"
    NONE = "plain"


@dataclass(frozen=True)
class RecourseSettings:
    compiled: bool = True
    use_pool: bool = True
    cheap_cuts: CheapCuts = CheapCuts.MEMORY
    memory_mb: float | None = None

    def budget_bytes(self, sample: Sample) -> float:
        """For a sample's bases and cuts. Without the cuts, it takes many more passes."""
        if self.memory_mb is not None:
            return 1e6 * self.memory_mb
        needed = bytes_for_fewest_cuts(sample) / (1 - tuning.BASIS_SHARE)
        return max(needed if needed <= tuning.MOST_BYTES else 0.0, tuning.USUAL_BYTES)


class Recourse:
    def __init__(self, first: FirstStage, settings: RecourseSettings, run: Run) -> None:
        self.first = first
        self.settings = settings
        self.run = run
        self._stages: BoundedCache[tuple[SecondStage, bool], _Prepared]
        self._stages = BoundedCache(tuning.STAGES_KEPT)
        self._relaxations: BoundedCache[SecondStage, Relaxation] = BoundedCache(tuning.STAGES_KEPT)
        self._cleaners: BoundedCache[SecondStage, Cleaner] = BoundedCache(2 * tuning.STAGES_KEPT)
        # The mean work of an LP in the latest first pass over a sample
        self.first_lp_work = 0.0
        # Ranks must decide together. One process loads the kernels only when it needs them.
        self._has_kernels = loader.has_kernels(run) if run.team.size > 1 else None

    @property
    def has_kernels(self) -> bool:
        """Without them, HiGHS solves every LP, and no duals or cuts are kept for later."""
        if self._has_kernels is None:
            self._has_kernels = loader.has_kernels(self.run)
        return self._has_kernels

    @property
    def is_compiled(self) -> bool:
        return self.settings.compiled and self.has_kernels

    def without_noise(self, sample: Sample) -> Sample:
        """Every sample passes here before it is solved. The first one also cleans `first`."""
        is_first = not self._cleaners
        cleaner = self._cleaners.get(
            sample.stage, lambda: Cleaner(self.first, sample, self.run.team)
        )
        self._cleaners.get(cleaner.stage, lambda: cleaner)
        if is_first:
            self.first = cleaner.first
        return cleaner.of(sample)

    def prepare(self, sample: Sample, separate_cuts: bool = False) -> _Prepared:
        """The scaled form of a sample's stage, and its pool if it can have one."""

        def make() -> _Prepared:
            stage, values = sample.stage, sample.representatives(self.run.team)
            scaled = ScaledStage(stage, find_scaling(self.first, stage, values), separate_cuts)
            pooled = self.settings.use_pool and stage.fixed_recourse
            return scaled, DualPool(scaled, self.run) if pooled else None

        return self._stages.get((sample.stage, separate_cuts), make)

    def relaxed(self, sample: Sample) -> Sample:
        """The sample with a continuous second stage, whose cost is never higher."""
        stage = sample.stage
        if not stage.integer_names:
            return sample
        return self._relaxations.get(stage, lambda: Relaxation(self.first, stage)).of(sample)

    def scaling(self, sample: Sample) -> Scaling:
        return self.prepare(sample)[0].scaling

    def solver(
        self, scaled: ScaledStage, sample: Sample, basis_bytes: float, keep_duals: int
    ) -> SecondStageSolver:
        kind = CompiledSolver if self.is_compiled else HighsSolver
        return kind(scaled, sample, self.run, basis_bytes, keep_duals)

    def solver_for_rows(
        self, scaled: ScaledStage, values: Floats, basis_bytes: float = math.inf
    ) -> SecondStageSolver:
        """A solver, with all duals kept, for a few scenarios that every rank holds."""
        sample = Sample.from_table(scaled.stage, values, np.ones(len(values)))
        return self.solver(scaled, sample, basis_bytes, len(values))
