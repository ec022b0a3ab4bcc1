"""Plans from the mean scenario, and then from more and more of the sample's own."""

from collections.abc import Iterable

import numpy as np

from pyomo_asaa.methods import tuning, work
from pyomo_asaa.methods.interface import Steps
from pyomo_asaa.methods.plans import settings
from pyomo_asaa.methods.plans.refit import try_candidate
from pyomo_asaa.methods.plans.small_form import candidates, choose_scenarios, form_of
from pyomo_asaa.methods.scaled_form import ScaledForm
from pyomo_asaa.methods.state import SampleState
from pyomo_asaa.methods.worker import Worker


class SmallSamples(Worker):
    name = "a few scenarios"
    proves = False

    @classmethod
    def suits(cls, state: SampleState) -> bool:
        return state.has_integers and state.sample.count > 1

    def forecasts(self) -> Iterable[float]:
        return [work.of_form(self.state.sample.stage.work)]

    def steps(self) -> Steps:
        state, rng, size = self.state, np.random.default_rng(0), settings.FIRST_SCENARIOS
        yield from self._try(ScaledForm.of_mean(state.domain, state.oracle, self.run), 1)
        while 2 * size <= state.sample.count:
            yield None
            yield from self._try(form_of(state, choose_scenarios(state, size, rng)), size)
            size *= settings.FIRST_SCENARIOS

    def _try(self, form: ScaledForm, size: int) -> Steps:
        state = self.state
        most_work = max(
            settings.SEARCH_WORK, settings.ROOTS * size * work.of_root(state.sample.stage)
        )
        found = yield from candidates(self, form, most_work)
        for x in [found.x, *found.candidates[-2::-1]][: settings.RUNNERS_UP]:
            if x is not None:
                yield from try_candidate(state, x)
                yield None


class MeanPlan(Worker):
    """On a large form a solver can take long to find anything. The mean scenario is quick."""

    name = "the mean scenario"

    @classmethod
    def suits(cls, state: SampleState) -> bool:
        is_large = state.size > tuning.SMALL_INTEGER_FORM and state.whole is not None
        return is_large and state.has_integers and state.sample.count >= settings.MANY_SCENARIOS

    def steps(self) -> Steps:
        state = self.state
        form = ScaledForm.of_mean(state.domain, state.oracle, self.run)
        found = yield from candidates(self, form, settings.SEARCH_WORK)
        stage = state.sample.stage
        if stage.fixed_recourse and state.oracle.has_mean and not stage.integer_names:
            self.prove(found.bound)  # by Jensen's inequality
        if found.x is not None:
            state.price(state.nearest(found.x))
