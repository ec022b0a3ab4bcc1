"""A sample's expected recourse cost at x, computed only as accurately as the caller needs."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pyomo_asaa.model.forms import Forms
from pyomo_asaa.model.sample import Sample
from pyomo_asaa.recourse import tuning
from pyomo_asaa.recourse.context import CheapCuts, Recourse
from pyomo_asaa.recourse.duals import dual_constants
from pyomo_asaa.recourse.estimators.few_scenarios import FewScenarios
from pyomo_asaa.recourse.estimators.mean_scenario import MeanScenario
from pyomo_asaa.recourse.estimators.memory import CutMemory, affordable_slots
from pyomo_asaa.recourse.estimators.partition import AdaptivePartition
from pyomo_asaa.recourse.interface import CutSource, Reply, SecondStageSolver, Solved
from pyomo_asaa.recourse.replies import Aggregator
from pyomo_asaa.recourse.scaled import ScaledStage
from pyomo_asaa.recourse.simplex import codes
from pyomo_asaa.recourse.solutions import visit_solutions
from pyomo_asaa.solvers.interface import homogeneous
from pyomo_asaa.support.arrays import Floats, Ints


class Split(NamedTuple):
    """Whether the second stage's parts get cuts of their own; and how many scenario groups do."""

    by_part: bool = False
    groups: int = 1


UNSPLIT = Split()


class Oracle:
    def __init__(
        self, recourse: Recourse, sample: Sample, cheap_cuts: bool = True, split: Split = UNSPLIT
    ) -> None:
        """Cheap cuts are worth preparing if many points will be asked about, with one cut each."""
        self.sample, self.split = sample, split
        self._recourse = recourse
        self._run = run = recourse.run
        self._scaled, self._pool = recourse.prepare(sample, split.by_part)
        self.scaling, self.blocks = self._scaled.scaling, self._scaled.blocks
        self.terms = split.groups * self.blocks.parts
        self.has_mean = all(run.team.exchange(bool(np.isfinite(sample.values).all())))
        if not self.has_mean:
            self._pool = None
        self._replies = Aggregator(sample, self._scaled, run.team, split.groups)
        self._wants_cheap_cuts = cheap_cuts and split == UNSPLIT
        self._started = False
        self._was_feasible = False
        self._known_costs: dict[bytes, float] = {}

    @cached_property
    def _solver(self) -> SecondStageSolver:
        kept = 0 if self._pool is None else self._pool.capacity // 2
        basis_bytes = tuning.BASIS_SHARE * self._recourse.settings.budget_bytes(self.sample)
        return self._recourse.solver(self._scaled, self.sample, basis_bytes, kept)

    @property
    def has_pool(self) -> bool:
        return bool(self._pool)

    @property
    def has_kernels(self) -> bool:
        return self._recourse.has_kernels

    def work_of_first_pass(self) -> float:
        """As the last sample's first pass foretells it; zero once this one's has begun."""
        return 0.0 if self._started else self._recourse.first_lp_work * self.sample.count

    def ask(self, x: Floats, target: float = math.inf) -> Reply:
        """The exact reply, unless a cheap cut already shows a value above `target`."""
        return self._cheap_reply(self._sources, x, target) or self.solve(x)

    def known_cost(self, x: Floats) -> float:
        """The cost that a pass has found at this very x; NaN if there was none."""
        return self._known_costs.get(digest(x), math.nan)

    def ask_cheaply(self, x: Floats, target: float) -> Reply | None:
        """A cut above `target` at x, from the sources that solve one LP at most."""
        cheap = [source for source in self._sources if isinstance(source, MeanScenario | CutMemory)]
        return self._cheap_reply(cheap, x, target)

    def last_answers(self) -> tuple[Floats, Floats]:
        """All ranks' scenarios in the last pass: each one's cost, and its cut's scaled slopes."""
        solved, blocks = self._solver.solved, self.blocks
        columns = blocks.slot_column[blocks.slot_column >= 0]
        slopes = (
            solved.cuts[:, blocks.slot_column >= 0]
            * self.scaling.x_unit[self.sample.stage.linked[columns]]
        )
        return self.last_costs_by_part().sum(axis=1), self.sample.gather(self._run.team, slopes)

    def last_costs_by_part(self) -> Floats:
        """All ranks' scenarios in the last pass, a row each. It is inf if there is no optimum."""
        return np.asarray(self.sample.gather(self._run.team, self._costs(self._solver.solved)))

    def costs_by_part(self, values: Floats, x: Floats) -> Floats:
        """The same at x for a few other scenarios, which every rank holds."""
        with self._run.counting_once():
            return self._costs(self._recourse.solver_for_rows(self._scaled, values, 0).solve(x))

    def _costs(self, solved: Solved) -> Floats:
        costs = solved.cuts[:, self.blocks.starts[:-1]] * self.scaling.objective_unit
        return np.where((solved.status == codes.OPTIMAL)[:, None], costs, np.inf)

    def _cheap_reply(self, sources: Sequence[CutSource], x: Floats, target: float) -> Reply | None:
        for source in sources if target < math.inf and self._was_feasible else ():
            with self._run.timed("estimates"):
                reply = source.estimate(x, target)
            if reply is not None and (reply.exact or reply.value > target):
                if not reply.solved_lps:
                    self._run.count_once("estimated_cuts")
                if reply.exact:
                    self._known_costs[digest(x)] = reply.value
                return reply
        return None

    def ask_pool(self, x: Floats) -> Reply:
        """The best that the duals of earlier samples say at x."""
        assert self._pool
        with self._run.timed("estimates"):
            self._run.count_once("pool_cuts")
            return self._replies.estimate(x, self._pool.consult(self.sample, x)[0])

    def solve(self, x: Floats) -> Reply:
        """The exact reply, from a pass over all the LPs."""
        with self._run.timed("recourse"):
            is_first, self._started = not self._started, True
            if is_first:
                self._solver.choose_first_bases(x, self._pool or None)
            listeners = [source.observe(x, self._solver.solved) for source in self._sources]

            def tell(first: int, last: int) -> None:
                for listener in filter(None, listeners):
                    listener(first, last)

            before = self._run.counters["lp_work"]
            reply = self._replies.exact(x, self._solver.solve(x, tell))
            if is_first:
                spent = sum(self._run.team.exchange(self._run.counters["lp_work"] - before))
                self._recourse.first_lp_work = spent / self.sample.count
        self._was_feasible |= math.isfinite(reply.value)
        self._known_costs[digest(x)] = reply.value
        return reply

    def estimate(self, x: Floats, is_rough: bool = False) -> Reply:
        """A reply whose costs may be a little too high, where exact ones would be far dearer."""
        return self.solve(x)

    def solve_with(self, forms: Forms, x: Floats) -> tuple[Reply, Floats]:
        """The exact reply, and a row of the forms' values for each of this rank's scenarios.

        The row is NaN where a scenario has no optimum.
        """
        reply, sample, recourse = self.solve(x), self.sample, self._recourse
        values_at = forms.given(recourse.first.names, x, sample.stage.column_names)
        table = np.full((len(sample.values), len(forms.names)), math.nan)

        def visit(scenarios: Ints, y: Floats) -> None:
            table[scenarios] = values_at(scenarios, y)

        with self._run.timed("recourse"):
            visit_solutions(
                self._scaled, sample, self._solver, recourse.is_compiled, x, self._run, visit
            )
        return reply, table

    def ask_far_along(self, direction: Floats) -> Reply:
        """The slope far along a direction, as `value`, with cuts that have that slope."""
        with self._run.timed("recourse"):
            scaled, sample = self._scaled, self.sample
            cone = _recession_cone(sample)
            at_infinity = ScaledStage(cone.stage, scaled.scaling)
            solved = self._recourse.solver(at_infinity, cone, 0, sample.count).solve(direction)
            constants = np.zeros(len(sample.values))
            for rows in sample.chunk_slices():
                data = scaled.stage.realise(sample.values[rows] * scaled.value_scale)
                is_ray = (solved.status[rows] == codes.INFEASIBLE).astype(float)
                constants[rows] = dual_constants(scaled.stage, data, solved.duals[rows], is_ray)
            replies = Aggregator(sample, at_infinity, self._run.team)
            return replies.exact(direction, solved, constants)

    def share_duals(self) -> None:
        """Add some duals of the last pass to the pool, for the samples to come."""
        if self._pool is None or not (self._started and self._recourse.has_kernels):
            return
        solved, team = self._solver.solved, self._run.team
        usable = (solved.dual_row >= 0) & (solved.status == codes.OPTIMAL)
        chosen = np.flatnonzero(usable & (self.sample.weights > 0))
        found = solved.duals[solved.dual_row[chosen]], self._solver.bases_of(chosen)
        with self._run.timed("estimates"):
            self._pool.add(*(self.sample.gather(team, part, chosen) for part in found))

    @cached_property
    def _sources(self) -> list[CutSource]:
        """The sources that are worth asking on this sample, the cheapest first."""
        recourse, sample, replies = self._recourse, self.sample, self._replies
        if recourse.settings.cheap_cuts is CheapCuts.NONE or not self._wants_cheap_cuts:
            return []
        if recourse.settings.cheap_cuts is CheapCuts.PARTITION:
            return [AdaptivePartition(recourse, sample, replies, self._solver.solved)]
        if not recourse.has_kernels:
            return []
        budget = (1 - tuning.BASIS_SHARE) * recourse.settings.budget_bytes(sample)
        slots = affordable_slots(sample, budget)
        sources: list[CutSource] = [CutMemory(sample, slots, replies, self._run)] if slots else []
        # Integer steps always land far from known points; other steps do now and then.
        jumps = recourse.first.integer.any()
        fewest = tuning.PILOT_SCENARIOS_FOR_JUMPS if jumps else tuning.PILOT_SCENARIOS
        if self._pool is None or sample.count < fewest:
            return sources
        if jumps:
            sources.insert(0, MeanScenario(recourse, sample, replies))
        return [*sources, FewScenarios(recourse, sample, replies)]


def digest(x: Floats) -> bytes:
    return hashlib.blake2b(x.tobytes(), digest_size=16).digest()


def _recession_cone(sample: Sample) -> Sample:
    """The sample with every finite bound, and the constant, at zero."""
    stage = sample.stage
    data, values = stage.data.copy(), sample.values.copy()
    for part in ("lower", "upper", "constant"):
        positions, columns = getattr(stage.slices, part), getattr(stage.is_random, part)
        data[positions] = homogeneous(data[positions])
        values[:, columns] = homogeneous(values[:, columns])
    return replace(sample, stage=stage.with_data(data), values=values)
