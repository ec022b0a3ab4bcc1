"""The first plan of an integer sample, from the start that it is given if there is one."""

import math
from collections.abc import Iterable

import numpy as np

from pyomo_asaa.methods import tuning
from pyomo_asaa.methods.failures import failing_rows
from pyomo_asaa.methods.interface import NoProgress, Steps
from pyomo_asaa.methods.masters.nearest import infeasibility
from pyomo_asaa.methods.plans import settings
from pyomo_asaa.methods.plans.refit import try_candidate
from pyomo_asaa.methods.plans.small_form import Few, candidates, choose_scenarios, form_of
from pyomo_asaa.methods.state import SampleState
from pyomo_asaa.methods.worker import Worker
from pyomo_asaa.solvers.interface import Outcome
from pyomo_asaa.support.arrays import Floats


class FirstPlan(Worker):
    """It goes on until it has a plan, or has shown that there is none."""

    name = "a first plan"
    proves = False

    @classmethod
    def suits(cls, state: SampleState) -> bool:
        return state.has_integers

    @property
    def patience(self) -> float:  # type: ignore[override]
        """With no point to begin from, it waits a little for the relaxation's."""
        state = self.state
        return float(state.relaxation.best is None and not np.nan_to_num(state.start).any())

    def ready(self) -> bool:
        return self.state.best is None

    def steps(self) -> Steps:
        state, relaxed = self.state, self.state.relaxation.best
        near = np.nan_to_num(state.start)
        if relaxed is not None and not near.any():
            near = relaxed.x
        if state.sample.stage.integer_names:
            yield from self._gather_failures(state.nearest(near))
        elif state.price(state.nearest(near)).value == math.inf:
            yield from self._cut_failures_off(near)

    def _cut_failures_off(self, near: Floats) -> Steps:
        """Feasibility cuts come far cheaper from the relaxation than from MILPs."""
        state, search = self.state, self.state.relaxation
        if search.best is None:
            yield from search.steps_to_feasible(near)
        assert search.best is not None
        for _ in range(search.patience):
            yield None
            if state.price(state.nearest(search.best.x)).value < math.inf:
                return
        raise NoProgress("Feasibility cuts keep coming, but no feasible point.")

    def _gather_failures(self, x: Floats) -> Steps:
        """No cut can say what a MILP rules out. So a point that suits all that failed is sought."""
        state, failed = self.state, np.arange(0)
        while (point := state.price(x)).value == math.inf:
            known = len(failed)
            failed = np.union1d(failed, failing_rows(state.sample, point.reply, self.run.team))
            if len(failed) == known and not len(point.reply.feasibility_cuts):
                raise NoProgress("The solvers disagree on whether a scenario is feasible.")
            yield None
            found = form_of(state, Few(failed, np.full(len(failed), 1 / len(failed)))).find_point()
            self.run.check()
            if found.outcome is Outcome.INFEASIBLE:
                raise infeasibility(by_cuts=True)
            if found.x is None or np.array_equal(found.x, x):
                raise NoProgress("No decision was found that suits every scenario.")
            x = found.x


class Completion(Worker):
    """The integers that a start has are kept where they can be, and the rest are chosen anew."""

    name = "completing the start"
    proves = False
    patience = 0.0

    @classmethod
    def suits(cls, state: SampleState) -> bool:
        return bool(state.first.integer.any())

    def ready(self) -> bool:
        is_given = ~np.isnan(self.state.start)[self.state.first.integer]
        return bool(is_given.any() and not is_given.all())

    def forecasts(self) -> Iterable[float]:
        return [tuning.SHORTEST_TURN]

    def steps(self) -> Steps:
        state, start = self.state, self.state.start
        is_kept = state.first.integer & ~np.isnan(start)
        few = choose_scenarios(state, settings.FIRST_SCENARIOS, np.random.default_rng(0))
        form = form_of(state, few).fixing(is_kept, np.round(np.nan_to_num(start)))
        found = yield from candidates(self, form, settings.SEARCH_WORK)
        if found.x is not None:
            yield from try_candidate(state, found.x)
