"""A master that carries second stages: one for the mean of each cluster of scenarios.

With fixed recourse that bounds the optimum from below (Song and Luedtke, 2015). Unlike Benders
cuts, it shows the MILP solver the second stage's own rows, from which it makes cuts of its own.
"""

import math
from collections.abc import Iterable

from pyomo_asaa.methods import tuning, work
from pyomo_asaa.methods.form_search import search_form
from pyomo_asaa.methods.integer.clusters import Clusters
from pyomo_asaa.methods.interface import Steps
from pyomo_asaa.methods.scaled_form import FormAnswer
from pyomo_asaa.methods.state import SampleState
from pyomo_asaa.methods.worker import Worker
from pyomo_asaa.options import GapTarget


class Partitions(Worker):
    """It needs no cut, so it also serves where cuts are too steep."""

    name = "a partition"
    patience = tuning.INTEGER_FORM_PATIENCE

    @classmethod
    def suits(cls, state: SampleState) -> bool:
        oracle = state.relaxation.oracle
        has_means = oracle.sample.stage.fixed_recourse and oracle.has_mean
        is_coarser = tuning.COMPLETE_PARTITION * state.sample.count >= tuning.FIRST_CLUSTERS
        # Its bound is that of continuous second stages, which a narrow tree finds sooner.
        fewest = tuning.FEW_INTEGERS if state.sample.stage.integer_names else 0
        return bool(state.first.integer.sum() > fewest) and has_means and is_coarser

    def ready(self) -> bool:
        return self.state.best is not None

    def forecasts(self) -> Iterable[float]:
        return [work.of_form(tuning.FIRST_CLUSTERS * self.state.sample.stage.work)]

    def steps(self) -> Steps:
        """It ends where it would be the extensive form."""
        state, search = self.state, self.state.relaxation
        assert state.best is not None
        clusters, x = Clusters(state), state.best.x
        most, last_round = tuning.FIRST_CLUSTERS, None
        while most * state.sample.stage.work <= tuning.LARGEST_FORM:
            if last_round == (last_round := (len(clusters), state.gap, x.tobytes())):
                return  # the next round would only repeat this one
            search.probe(x)
            allowed = state.allowed
            shortfall = clusters.refine(x, tuning.PARTITION_SHARE * allowed, most)
            if len(clusters) > tuning.COMPLETE_PARTITION * state.sample.count:
                return
            most = math.ceil(tuning.CLUSTER_GROWTH * len(clusters)) + 1
            # A coarse partition's bound falls short anyway, so its MILP is solved only loosely.
            left = min(state.gap, abs(state.value))
            gap = max(tuning.LOOSE_MILP * min(shortfall, left), allowed - shortfall)
            form, self._tried = clusters.form(), 0
            aim = GapTarget(0.0, max(gap, tuning.LOOSEST_MILP * left))
            goal = form.goal(aim, state.best.x, ceiling=state.ceiling)
            found = yield from search_form(self, form, goal, self._hear)
            if found.x is None:
                return
            x = state.nearest(found.x)
            state.price(x, state.value)
            yield None

    def _hear(self, found: FormAnswer, is_over: bool) -> bool:
        state, new = self.state, found.candidates[self._tried :]
        self._tried = len(found.candidates)
        self.prove(found.bound)
        with self.run.overtime():
            for x in new[: -1 - tuning.SOLUTIONS_TRIED : -1]:
                state.price(state.nearest(x), state.value)
        return False
