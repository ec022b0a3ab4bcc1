"""Solves and prices the samples of one problem."""

import math
from typing import NamedTuple

import numpy as np

from pyomo_asaa.methods import tuning
from pyomo_asaa.methods.continuous.search import CutSearch
from pyomo_asaa.methods.domain import Domain
from pyomo_asaa.methods.milp_state import MilpState
from pyomo_asaa.methods.roster import crew_for
from pyomo_asaa.methods.scheduler import Scheduler
from pyomo_asaa.methods.state import SampleState
from pyomo_asaa.methods.toolkit import Toolkit
from pyomo_asaa.model.program import Program
from pyomo_asaa.model.sample import Sample
from pyomo_asaa.model.stages import FirstStage
from pyomo_asaa.options import GapTarget, Options
from pyomo_asaa.recourse.interface import Reply
from pyomo_asaa.recourse.oracle import Oracle
from pyomo_asaa.sampling.statistics import Moments
from pyomo_asaa.solvers.outside import OutsideSolver
from pyomo_asaa.support.arrays import Floats
from pyomo_asaa.support.runtime import Run


class Costs(NamedTuple):
    """The total cost of one x on one sample, and the first stage's part of its mean.

    Better second stages than those found may lower the mean by up to `doubt`.
    """

    total: Moments
    first_stage: float
    doubt: float = 0.0


class Engine:
    def __init__(self, program: Program, options: Options, run: Run) -> None:
        self.program, self.run = program, run
        if options.solver is not None:
            run.outside_solver = OutsideSolver(options.solver, options.solver_options or {})
        self._tools = Toolkit(program.first, options, run)
        self.failures = self._tools.failures

    @property
    def first(self) -> FirstStage:
        return self._tools.first

    @property
    def needed_feasibility_cuts(self) -> bool:
        domain = self._tools.domain
        return self.failures.were_met or (domain is not None and bool(domain.cuts))

    @property
    def rough_plan(self) -> Floats | None:
        """A subsample's solution, which is better than nothing after an early stop."""
        return self._tools.rough_plan

    def method(self, sample: Sample, whole: GapTarget | None = None) -> Scheduler:
        """The search on a sample. If that is the whole problem, `whole` is its gap."""
        sample = self._clean(sample)
        strong = self._tools.strengthened(sample)
        kind = MilpState if strong.stage.integer_names else SampleState
        state = kind(self._tools, sample, strong, whole)
        return Scheduler(state, crew_for(state))

    def relaxed(self, sample: Sample) -> Sample:
        """The sample with a continuous second stage."""
        return self._tools.recourse.relaxed(self._clean(sample))

    def relaxed_method(self, sample: Sample) -> CutSearch:
        """A Benders method that leaves out integrality."""
        sample = self._clean(sample)
        return self._tools.search(sample, self._tools.decomposition(sample, is_whole=False))

    def prepare(self, sample: Sample) -> Domain:
        """The first sample seen sets the scale of x."""
        return self._tools.domain or self._tools.prepare(self._clean(sample))

    def oracle(self, sample: Sample) -> Oracle:
        """For evaluating a sample, as it is stated, without optimising over it."""
        sample = self._clean(sample)
        self.prepare(sample)
        if sample.stage.integer_names:
            gap = GapTarget.of(self._tools.options, tuning.ANALYSIS_GAP)
            return self._tools.integer_oracle(sample, gap)
        return Oracle(self._tools.recourse, sample, cheap_cuts=False)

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

    def _clean(self, sample: Sample) -> Sample:
        return self._tools.recourse.without_noise(sample)
