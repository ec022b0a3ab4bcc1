"""Sets the inner methods to work on the samples of one problem."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from pyomo_asaa.errors import warn
from pyomo_asaa.methods import tuning
from pyomo_asaa.methods.audited import AuditedMethod
from pyomo_asaa.methods.choice.integer_recourse import IntegerRecourse
from pyomo_asaa.methods.choice.opening import Choice, Steps, choose
from pyomo_asaa.methods.choice.rivals import trial_for
from pyomo_asaa.methods.choice.trial import Trial
from pyomo_asaa.methods.continuous.level import LevelMethod, LevelSettings
from pyomo_asaa.methods.continuous.trust_region import TrustRegionMethod
from pyomo_asaa.methods.domain import Domain
from pyomo_asaa.methods.extensive.highs_method import ExtensiveMethod
from pyomo_asaa.methods.integer.failures import Failures
from pyomo_asaa.methods.integer.implied_bounds import ImpliedBounds, find_implied_bounds
from pyomo_asaa.methods.integer.method import IntegerMethod, PartitionMethod
from pyomo_asaa.methods.search import CutSearch
from pyomo_asaa.methods.start import (
    closes_gap_soon,
    is_mean_plan_cheap,
    mean_scenario_plan,
    subsample_plan,
)
from pyomo_asaa.model.program import Program
from pyomo_asaa.model.ranges import coefficient_ranges, extreme_range
from pyomo_asaa.model.sample import Sample
from pyomo_asaa.model.stages import FirstStage, SecondStage
from pyomo_asaa.options import GapTarget, Options
from pyomo_asaa.recourse.context import CheapCuts, Recourse, RecourseSettings
from pyomo_asaa.recourse.interface import Reply
from pyomo_asaa.recourse.interior.structure import Structure
from pyomo_asaa.recourse.oracle import Oracle
from pyomo_asaa.sampling.statistics import Moments
from pyomo_asaa.solvers.outside import OutsideSolver
from pyomo_asaa.support.arrays import Floats
from pyomo_asaa.support.cache import BoundedCache
from pyomo_asaa.support.runtime import Run


class Costs(NamedTuple):
    """The total cost of one x on one sample, and the first stage's part of its mean."""

    total: Moments
    first_stage: float


class Engine:
    def __init__(self, program: Program, options: Options, run: Run) -> None:
        self.program = program
        self.run = run
        self._options = options
        settings = RecourseSettings(
            compiled=options.oracle == "auto",
            use_pool=options.warm_start,
            cheap_cuts=CheapCuts(options.inner),
            memory_mb=options.memory_mb,
        )
        self._recourse = Recourse(program.first, settings, run)
        self._level = LevelSettings(options.level_fraction, options.descent_fraction)
        if options.solver is not None:
            run.outside_solver = OutsideSolver(options.solver, options.solver_options or {})
        self.failures = Failures(program.first, run.team)
        self._integer_recourse = IntegerRecourse(self._recourse, options, self.failures)
        self.domain: Domain | None = None
        self.rough_plan: Floats | None = None
        self._level_was_quick: bool | None = None
        self._favourites: set[str] = set()
        self._structures: BoundedCache[SecondStage, Structure] = BoundedCache(2)
        self._implied_bounds: BoundedCache[SecondStage, ImpliedBounds | None] = BoundedCache(2)

    @property
    def first(self) -> FirstStage:
        return self._recourse.first

    @property
    def needed_feasibility_cuts(self) -> bool:
        return self.failures.were_met or (self.domain is not None and bool(self.domain.cuts))

    def choice(self, sample: Sample, is_whole: bool) -> Choice:
        sample = self._recourse.without_noise(sample)
        suffices = partial(self._one_cut_suffices, sample)
        return choose(self.first, sample.stage, sample.count, self._options, is_whole, suffices)

    def _one_cut_suffices(self, sample: Sample, may_try: bool) -> bool:
        """Found out once. It depends on how much of the first stage is free at the optimum."""
        if self._level_was_quick is None and may_try:
            rng, run = np.random.default_rng(0), self.run
            few = self.relaxed(sample.subsample(tuning.ONE_CUT_SCENARIOS, rng, run.team))
            method = LevelMethod(self.prepare(sample), Oracle(self._recourse, few), run)
            self._level_was_quick = closes_gap_soon(method)
            verdict = "it does" if self._level_was_quick else "it does not, so there will be many"
            run.on_choice(
                f"Tried on {few.count} scenarios whether one cut a pass suffices: {verdict}."
            )
        return bool(self._level_was_quick)

    def method(self, sample: Sample, whole: GapTarget | None = None) -> AuditedMethod:
        """The inner method for a sample. If that is the whole problem, `whole` is its gap."""
        sample = self._recourse.without_noise(sample)
        if sample.stage.integer_names:
            self.prepare(sample)
            relaxation = partial(self._relaxation, sample, whole is not None)
            searches = self._integer_recourse.methods(sample, whole, relaxation)
            return AuditedMethod(searches, self.first, self.run)
        domain, choice, run = self.prepare(sample), self.choice(sample, whole is not None), self.run

        def extensive() -> CutSearch:
            return ExtensiveMethod(domain, self.oracle(sample), run, whole)

        def decomposed(kind: type[IntegerMethod] = IntegerMethod) -> CutSearch:
            method = self._continuous(sample, choice)
            # A MILP solver gains much from seeing the second stages, if they are few enough.
            is_near = whole and sample.count * sample.stage.work <= tuning.LARGE_INTEGER_FORM
            clusters = sample.count if choice.is_free and is_near else tuning.FIRST_CLUSTERS
            return kind(method, run, clusters) if choice.integer else method

        methods: list[Callable[[], CutSearch]] = [decomposed]
        if choice.extensive:
            methods.insert(0, extensive)
        elif choice.integer:
            methods.append(partial(decomposed, PartitionMethod))
        if not choice.extensive and sample.count * sample.stage.work <= tuning.LARGEST_FORM:
            methods.append(extensive)
        if choice.extensive or choice.integer or not (choice.is_free or choice.has_dear_master):
            return AuditedMethod(methods, self.first, run)

        def trial(decomposition: CutSearch) -> Trial:
            make = partial(Structure, domain.matrix, sample.stage, run)
            structure = self._structures.get(sample.stage, make)
            return trial_for(decomposition, choice, whole, structure, self._favourites, run)

        return AuditedMethod(methods, self.first, run, trial)

    def _relaxation(self, sample: Sample, is_whole: bool) -> CutSearch:
        """A Benders method that leaves out the integrality of the second stage alone."""
        method = self._continuous(sample, self.choice(sample, is_whole))
        return IntegerMethod(method, self.run) if self.first.integer.any() else method

    def _continuous(self, sample: Sample, choice: Choice) -> CutSearch:
        domain, run, sample = self.prepare(sample), self.run, self.relaxed(sample)
        oracle = Oracle(self._recourse, self._tightened(sample), split=choice.split)
        guess = self._guess(sample, oracle, choice) if self._options.warm_start else None
        if choice.steps is Steps.TRUST_REGION:
            return TrustRegionMethod(domain, oracle, run, guess)
        return LevelMethod(domain, oracle, run, guess, self._level)

    def _guess(self, sample: Sample, oracle: Oracle, choice: Choice) -> Callable[[], Floats] | None:
        """How to find a start near the answer, where that is worth the trouble."""
        domain = self.prepare(sample)
        has_mean = choice.steps is not Steps.LEVEL and is_mean_plan_cheap(self.first, sample.stage)
        large = sample.stage.rows >= tuning.DEAR_ROWS and not choice.split.by_part
        fewest = tuning.START_SHRINKING**2 if has_mean else tuning.SMALLEST_START
        if large and sample.count > fewest:
            return partial(
                subsample_plan, domain, sample, self.relaxed_method, self.run, self.note_rough_plan
            )
        return partial(mean_scenario_plan, domain, oracle, self.run) if has_mean else None

    def note_rough_plan(self, x: Floats) -> None:
        """Keep a subsample's relaxed solution, which is better than nothing after an early stop."""
        if not self.first.integer.any():
            self.rough_plan = x

    def _tightened(self, sample: Sample) -> Sample:
        """The sample with the bounds that integrality implies, if it has any and they fit."""
        team = self.run.team
        if not self.first.integer.any() or not all(team.exchange(np.isfinite(sample.values).all())):
            return sample
        examples = sample.representatives(team)
        find = partial(find_implied_bounds, self.first, sample.stage, examples)
        implied = self._implied_bounds.get(sample.stage, find)
        if implied is None or sample.count * len(implied.source) > tuning.IMPLIED_BOUND_CELLS:
            return sample
        return implied.applied_to(sample)

    def relaxed(self, sample: Sample) -> Sample:
        """The sample with a continuous second stage."""
        return self._recourse.relaxed(self._recourse.without_noise(sample))

    def relaxed_method(self, sample: Sample) -> CutSearch:
        """A Benders method that leaves out integrality."""
        return self._continuous(sample, self.choice(sample, is_whole=False))

    def prepare(self, sample: Sample) -> Domain:
        """The first sample seen sets the scale of x."""
        if self.domain is None:
            sample = self._recourse.without_noise(sample)
            scaling = self._recourse.scaling(sample).plain
            self.domain = Domain(self.first, scaling.x_unit, scaling.objective_unit)
            values = sample.representatives(self.run.team)
            message = extreme_range(coefficient_ranges(self.first, sample.stage, values))
            if message and self.run.team.rank == 0:
                warn(message)
        return self.domain

    def oracle(self, sample: Sample) -> Oracle:
        """For evaluating a sample without optimising over it."""
        sample = self._recourse.without_noise(sample)
        self.prepare(sample)
        if sample.stage.integer_names:
            return self._integer_recourse.oracle(sample)
        return Oracle(self._recourse, sample, cheap_cuts=False)

    def outcomes(self, sample: Sample, x: Floats, reply: Reply) -> tuple[Floats, Floats]:
        """All ranks' total costs, scenario by scenario, and their weights."""
        outcomes, weights = (
            sample.gather(self.run.team, a) for a in (reply.outcomes, sample.weights)
        )
        return outcomes + self.first.value(x), weights

    def first_stage_cost(self, sample: Sample, x: Floats) -> float:
        if self.program.first_stage_cost is not None:
            return self.program.first_stage_cost(sample, x, self.run.team)
        cost, stage = self.first.value(x), sample.stage
        if self.program.x_cost_is_first_stage:
            data, random = stage.data.copy(), stage.is_random.x_cost
            data[stage.random[random]] = sample.mean(self.run.team, sample.values[:, random])
            cost += float(stage.parts(data).x_cost @ x[stage.linked])
        return cost

    def slope_is_negative(self, sample: Sample, direction: Floats) -> bool:
        """Whether a sample leaves no doubt that the objective falls for ever along a direction."""
        reply = self.oracle(sample).ask_far_along(direction)
        if reply.value == math.inf:
            return False
        slope = float(np.dot(self.first.cost, direction)) + reply.value
        return slope + tuning.SURE_SLOPE * reply.deviation / math.sqrt(sample.size) < 0
