"""A first-order method on the extensive form, for first stages too wide for any master.

Its duals give the lower bound, and a pass over the LPs prices its x. So both are as sure as those
of any other method, however roughly it has solved the form.
"""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from pyomo_asaa.methods import tuning, work
from pyomo_asaa.methods.continuous.search import Progress
from pyomo_asaa.methods.extensive.primal_dual import PrimalDual
from pyomo_asaa.methods.interface import NoProgress, Steps
from pyomo_asaa.methods.scaled_form import ScaledForm, fits_in_memory
from pyomo_asaa.methods.state import SampleState
from pyomo_asaa.methods.worker import Worker
from pyomo_asaa.solvers.interface import LinearProgram
from pyomo_asaa.solvers.propagation import needed_bounds


def boxed(lp: LinearProgram) -> LinearProgram | None:
    """The LP with finite bounds that keep an optimum. Without them, rough duals prove nothing."""
    lower, upper = needed_bounds(lp, math.inf)
    return lp._replace(lower=lower, upper=upper) if np.isfinite(upper - lower).all() else None


class FirstOrder(Worker):
    """If it led on the last sample, it needs no new trial."""

    name = "the first-order method"

    def __init__(self, state: SampleState) -> None:
        super().__init__(state)
        self.patience = 0.0 if state.tools.last_leader is FirstOrder else tuning.RIVAL_PATIENCE
        self._progress, self._steps = Progress(tuning.FIRST_ORDER_PATIENCE), 0

    @classmethod
    def suits(cls, state: SampleState) -> bool:
        return state.decomposition.has_dear_master and not state.has_integers

    def ready(self) -> bool:
        return self.state.best is not None and (self.patience > 0 or self._has_room_and_bounds)

    def forecasts(self) -> Iterator[float]:
        sample = self.state.sample
        predicted = work.of_first_order(sample.stage, sample.count, self.state.relative_gap)
        yield predicted
        yield predicted if self._has_room_and_bounds else math.inf

    def steps(self) -> Steps:
        state = self.state
        while True:
            self._progress.steps_waited(state.value - self.bound, self._steps)
            estimate, self._steps = self._advance(), self._steps + 1
            # A pass may cost as much as many iterations, so few are made before the end is near.
            is_near = abs(estimate - self.bound) <= state.allowed
            if is_near or self._steps % tuning.STEPS_TO_DOUBLE == 0:
                x = state.domain.point(self._solver.point[: len(state.domain.lower)])
                state.price(state.nearest(x))
            yield None

    @cached_property
    def _has_room_and_bounds(self) -> bool:
        state = self.state
        if not fits_in_memory(state.sample, self.run):
            return False
        return boxed(ScaledForm.of_mean(state.domain, state.oracle, self.run).lp) is not None

    @cached_property
    def _form(self) -> ScaledForm:
        return self.state.form()

    @cached_property
    def _solver(self) -> PrimalDual:
        best = self.state.best
        assert best is not None
        if (lp := boxed(self._form.lp)) is None:
            raise NoProgress("The first-order method needs a bound on every variable.")
        start = np.zeros(len(lp.cost))
        start[: len(best.x)] = best.x / self.state.domain.x_unit
        return PrimalDual(lp, start, self.run)

    def _advance(self) -> float:
        """Returns the cost of the solver's point, which may miss rows."""
        sample = self.state.sample
        with self.run.timed("first order"):
            solver = self._solver
            count = max(tuning.FEWEST_ITERATIONS, solver.iterations // tuning.STEPS_TO_DOUBLE)
            solver.advance(count)
        self.run.count_once("first_order_iterations", count)
        work.spend(self.run, count * work.of_iteration(sample.stage, sample.count))
        self.prove(self._form.value(solver.bound))
        return self._form.value(float(self._form.lp.cost @ solver.point))
