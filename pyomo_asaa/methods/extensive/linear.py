"""A continuous sample's extensive form, solved in one step by HiGHS or the user's solver."""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property

import numpy as np

from pyomo_asaa.errors import NumericalError
from pyomo_asaa.methods import tuning, work
from pyomo_asaa.methods.decomposition import is_mean_plan_cheap
from pyomo_asaa.methods.interface import NoProgress, Steps
from pyomo_asaa.methods.ladder import mean_scenario_plan
from pyomo_asaa.methods.masters.nearest import infeasibility
from pyomo_asaa.methods.scaled_form import fits_in_memory
from pyomo_asaa.methods.state import SampleState
from pyomo_asaa.methods.worker import Worker
from pyomo_asaa.solvers.interface import Outcome


class LinearForm(Worker):
    """Whatever the solver leaves in doubt, unboundedness included, counts as no progress."""

    name = "the extensive form"
    patience = tuning.RIVAL_PATIENCE

    @classmethod
    def suits(cls, state: SampleState) -> bool:
        return not state.has_integers

    def forecasts(self) -> Iterator[float]:
        yield self._least
        yield work.if_timely(self.run, self._predicted)

    def steps(self) -> Steps:
        state, run = self.state, self.run
        usual = tuning.SURE_MARGIN * work.of_sparse_interior(state.size)
        if state.whole and state.best is None and not work.is_timely(run, usual):
            self._secure_answer()
        run.count_once("extensive_forms")
        state.other_passes += 1
        with run.timed("extensive"):
            found = state.form().solve_continuous()
        if found.outcome is Outcome.INFEASIBLE and state.best is None:
            state.nearest(np.zeros(len(state.first.names)))
            raise infeasibility(by_cuts=True)
        state.adopt(found, is_final=state.whole is not None)
        self.prove(found.bound)
        yield None
        if state.best is None:
            raise NoProgress("The extensive form gave no decision that passed its checks.")
        raise NoProgress(f"The extensive form was solved to a gap of only {state.gap:.3g}.")

    @property
    def _least(self) -> float:
        return work.of_form(self.state.size)

    @cached_property
    def _predicted(self) -> float:
        sample = self.state.sample
        if self.state.size < tuning.INTERIOR_POINT_SIZE:
            return self._least
        if not fits_in_memory(sample, self.run):
            return math.inf
        return min(work.of_interior_methods(sample.stage, sample.count).values())

    def _secure_answer(self) -> None:
        """An LP that is stopped gives nothing, so one pass first gives a decision and a bound."""
        state, near = self.state, np.nan_to_num(self.state.start)
        if not near.any() and is_mean_plan_cheap(state.first, state.sample.stage):
            near = mean_scenario_plan(state, state.oracle)
        with suppress(NumericalError):
            state.offer(state.relaxation.find_feasible(near))
            state.secure_bound()
