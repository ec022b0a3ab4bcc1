"""The worker that solves a sample by Benders decomposition, with integrality left out."""

import math
from collections.abc import Iterable

import numpy as np

from pyomo_asaa.methods import tuning
from pyomo_asaa.methods.interface import Break, Incumbent, Steps
from pyomo_asaa.methods.ladder import Ladder
from pyomo_asaa.methods.state import SampleState
from pyomo_asaa.methods.worker import Worker


class Benders(Worker):
    """Without integers that is the whole job, and each of its points is a plan."""

    name = "Benders decomposition"
    needs_cuts = True

    @classmethod
    def suits(cls, state: SampleState) -> bool:
        return True

    def ready(self) -> bool:
        """A relaxation without a bound shows the problem to have none only if that has a plan."""
        state, search = self.state, self.state.relaxation
        if not state.has_integers or search.best is None:
            return True
        left = search.best.value - search.lower
        if state.is_relaxed:  # it goes on only if it is now much to blame for the gap
            return left > max(self._tolerance(search.best), tuning.RELAXATION_BLAME * state.gap)
        return state.best is not None

    def forecasts(self) -> Iterable[float]:
        """On a mere sample, any other method needs a pass as well."""
        first_pass = self.state.relaxation.oracle.work_of_first_pass()
        return [tuning.FEWEST_PASSES * first_pass if self.state.whole else 0.0]

    def steps(self) -> Steps:
        state, search = self.state, self.state.relaxation
        if search.best is None:
            near = np.nan_to_num(state.start)
            if not len(search.model.serials) or not search.model.is_optimality_cut.any():
                near = yield from Ladder(state).start_for(near)
                yield Break.DEAR_STEP_AHEAD
            for step in self._published(search.steps_to_feasible(near)):
                yield step
                # Feasibility cuts can take long to reach a point that another worker has.
                if state.best is not None and search.best is None:
                    search.probe(state.best.x)
                if search.best is not None:
                    break
            yield None
        while True:
            yield from self._published(search.descent(self._tolerance, state.depth))
            if not state.has_integers:
                return
            if not state.is_relaxed:
                search.oracle.share_duals()
            state.is_relaxed = True
            yield Break.DEAR_STEP_AHEAD

    def review(self) -> tuple[float, float]:
        search = self.state.relaxation
        search.renew_bound()
        self.prove(search.lower)
        if search.best is None or not self.state.has_integers:
            return super().review()
        return search.best.value - search.lower, self._tolerance(search.best)

    def _published(self, steps: Steps) -> Steps:
        for step in steps:
            self._publish()
            yield step
        self._publish()

    def _publish(self) -> None:
        state, search = self.state, self.state.relaxation
        if search.best is not None and not state.has_integers and search.best.value < state.value:
            state.offer(search.best)
        self.prove(search.lower)

    def _tolerance(self, point: Incumbent) -> float:
        """The bound need be no more accurate than the gap that integrality leaves."""
        state = self.state
        if not state.has_integers:
            return state.tolerance(point)
        left = min(state.value - point.value, abs(point.value))
        share = tuning.RELAXATION_SHARE * state.allowed if state.value < math.inf else 0.0
        return max(share, tuning.RELAXATION_GAP * left, state.relaxation.resolution(point))
