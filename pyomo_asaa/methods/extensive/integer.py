"""An integer sample's extensive form, on a MILP solver."""

import math
from collections.abc import Iterable

import numpy as np

from pyomo_asaa.methods import tuning, work
from pyomo_asaa.methods.form_search import search_form
from pyomo_asaa.methods.interface import NoProgress, Steps
from pyomo_asaa.methods.masters.nearest import infeasibility
from pyomo_asaa.methods.scaled_form import FormAnswer
from pyomo_asaa.methods.state import SampleState
from pyomo_asaa.methods.worker import Worker
from pyomo_asaa.model.stages import SecondStage
from pyomo_asaa.options import GapTarget
from pyomo_asaa.solvers import highs_milp, scip_milp
from pyomo_asaa.solvers.interface import Outcome


class IntegerForm(Worker):
    """Whatever the solver leaves in doubt, unboundedness included, counts as no progress."""

    name = "the extensive form"
    patience = tuning.INTEGER_FORM_PATIENCE
    _solver = staticmethod(highs_milp.branch_and_bound)
    _offered = math.inf

    @classmethod
    def suits(cls, state: SampleState) -> bool:
        return state.has_integers

    def forecasts(self) -> Iterable[float]:
        least = work.of_form(self.state.size)
        return [least, work.if_timely(self.run, tuning.SURE_MARGIN * least) / tuning.SURE_MARGIN]

    def steps(self) -> Steps:
        state, best = self.state, self.state.best
        self.run.count_once("extensive_forms")
        state.other_passes += 1
        form, start, decisions = state.form(), None, None
        if best is not None:
            start, decisions = best.x, best.second_stages
        goal = form.goal(self._gap(), start, decisions, state.ceiling)
        found = yield from search_form(self, form, goal, self._hear, solver=self._solver)
        self.run.check()
        if found.outcome is Outcome.INFEASIBLE and state.best is None:
            state.nearest(np.zeros(len(state.first.names)))
            raise infeasibility(by_cuts=True)
        if state.best is None:
            raise NoProgress("The extensive form gave no decision that passed its checks.")

    def _gap(self) -> GapTarget:
        """The tolerance may follow the objective, which is known to lie between the two bounds."""
        state, best = self.state, self.state.best
        if best is None:
            return GapTarget(state.relative_gap, 0.0) if state.whole is None else state.whole
        ends = best.value, float(np.clip(0.0, state.lower, best.value))
        least = min(state.tolerance(best._replace(value=end)) for end in ends)
        relative = min(state.whole.relative, state.relative_gap) if state.whole else 0.0
        return GapTarget(relative, max(least, state.resolution(best)))

    def _hear(self, found: FormAnswer, is_over: bool) -> bool:
        state = self.state
        if found.objective < self._offered or is_over:
            self._offered = found.objective
            # On the whole problem the form's second stages will do, and after a stop they must.
            is_stopped = any(self.run.team.exchange(self.run.must_stop()))
            state.adopt(found, is_final=state.whole is not None or is_stopped)
        self.prove(found.bound)
        return False


class SmallIntegerForm(IntegerForm):
    """Where the LPs are small, SCIP's nodes are the cheaper, though its cuts may be weaker."""

    name = "the extensive form on SCIP"
    _solver = staticmethod(scip_milp.branch_and_bound)

    @classmethod
    def suits(cls, state: SampleState) -> bool:
        sample = state.sample
        return state.run.outside_solver is None and suits_scip(sample.stage, sample.count)


def suits_scip(stage: SecondStage, count: int) -> bool:
    return bool(stage.integer_names) and count * stage.work <= tuning.SMALL_INTEGER_FORM
