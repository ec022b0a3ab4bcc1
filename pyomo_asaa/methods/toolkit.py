"""What the workers on all the samples of one problem share."""

from collections.abc import Callable, Hashable
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np

from pyomo_asaa.errors import warn
from pyomo_asaa.methods import tuning
from pyomo_asaa.methods.continuous.level import LevelMethod, LevelSettings
from pyomo_asaa.methods.continuous.search import CutSearch, closes_gap_soon
from pyomo_asaa.methods.continuous.trust_region import TrustRegionMethod
from pyomo_asaa.methods.decomposition import Decomposition, Moves, decompose
from pyomo_asaa.methods.domain import Domain
from pyomo_asaa.methods.failures import Failures
from pyomo_asaa.model.ranges import coefficient_ranges, extreme_range
from pyomo_asaa.model.sample import Sample
from pyomo_asaa.model.stages import FirstStage
from pyomo_asaa.model.strengthening.strengthener import Strengthener
from pyomo_asaa.options import GapTarget, Options
from pyomo_asaa.recourse.context import CheapCuts, Recourse, RecourseSettings
from pyomo_asaa.recourse.integer.oracle import IntegerOracle
from pyomo_asaa.recourse.oracle import Oracle
from pyomo_asaa.support.arrays import Floats
from pyomo_asaa.support.cache import BoundedCache
from pyomo_asaa.support.runtime import Run

T = TypeVar("T")


class Toolkit:
    """`last_leader` led the search of the last sample. `rough_plan` solves a subsample."""

    def __init__(self, first: FirstStage, options: Options, run: Run) -> None:
        self.options, self.run = options, run
        settings = RecourseSettings(
            compiled=options.oracle == "auto",
            use_pool=options.warm_start,
            cheap_cuts=CheapCuts(options.inner),
            memory_mb=options.memory_mb,
        )
        self.recourse = Recourse(first, settings, run)
        self.failures = Failures(first, run.team)
        self.domain: Domain | None = None
        self.rough_plan: Floats | None = None
        self.last_leader: type | None = None
        self._level_was_quick: bool | None = None
        self._kept: BoundedCache[Hashable, Any] = BoundedCache(tuning.THINGS_KEPT)

    @property
    def first(self) -> FirstStage:
        """As it is stated, less any rounding noise."""
        return self.recourse.first

    @cached_property
    def _strengthener(self) -> Strengthener:
        return Strengthener(self.first, self.run.team)

    def strengthened(self, sample: Sample) -> Sample:
        with self.run.timed("strengthening"):
            strong = self._strengthener.sample(sample)
            return sample if strong is sample else self.recourse.without_noise(strong)

    def kept(self, key: Hashable, make: Callable[[], T]) -> T:
        """Something that a worker makes for a stage, and that serves the next sample too."""
        thing: T = self._kept.get(key, make)
        return thing

    def prepare(self, sample: Sample) -> Domain:
        """The first sample seen sets the scale of x."""
        if self.domain is None:
            scaling = self.recourse.scaling(sample).plain
            first = self._strengthener.first_stage(sample if sample.count == 1 else None)
            self.domain = Domain(first, scaling.x_unit, scaling.objective_unit)
            values = sample.representatives(self.run.team)
            message = extreme_range(coefficient_ranges(self.first, sample.stage, values))
            if message and self.run.team.rank == 0:
                warn(message)
        return self.domain

    def decomposition(self, sample: Sample, is_whole: bool) -> Decomposition:
        suffices = partial(self._one_cut_suffices, sample)
        return decompose(self.first, sample.stage, sample.count, self.options, is_whole, suffices)

    def search(self, sample: Sample, how: Decomposition, domain: Domain | None = None) -> CutSearch:
        """A Benders method that leaves out integrality; by default, on the problem's domain."""
        domain, options = domain or self.prepare(sample), self.options
        has_cheap_cuts = options.method != "extensive"
        oracle = Oracle(self.recourse, self.recourse.relaxed(sample), has_cheap_cuts, how.split)
        if how.moves is Moves.TRUST_REGION:
            return TrustRegionMethod(domain, oracle, self.run)
        settings = LevelSettings(options.level_fraction, options.descent_fraction)
        return LevelMethod(domain, oracle, self.run, settings)

    def integer_oracle(self, sample: Sample, whole: GapTarget | None) -> IntegerOracle:
        """Its costs are accurate enough for a solve of the `whole` problem, or else of a sample."""
        gap = whole or GapTarget.of(self.options, tuning.USUAL_GAP)
        share = tuning.PRICING_SHARE if whole else tuning.SAMPLED_PRICING_SHARE
        accuracy = GapTarget(share * gap.relative, share * gap.absolute)
        leeway = 0.0 if whole else tuning.SAMPLED_PRICING_LEEWAY
        return IntegerOracle(self.recourse, sample, accuracy, leeway)

    def _one_cut_suffices(self, sample: Sample, may_try: bool) -> bool:
        """Found out once. It depends on how much of the first stage is free at the optimum."""
        if self._level_was_quick is None and may_try:
            rng, run = np.random.default_rng(0), self.run
            few = self.recourse.relaxed(sample.subsample(tuning.ONE_CUT_SCENARIOS, rng, run.team))
            method = LevelMethod(self.prepare(sample), Oracle(self.recourse, few), run)
            self._level_was_quick = closes_gap_soon(method)
            verdict = "it does" if self._level_was_quick else "it does not, so there will be many"
            run.on_choice(
                f"Tried on {few.count} scenarios whether one cut a pass suffices: {verdict}."
            )
        return bool(self._level_was_quick)
