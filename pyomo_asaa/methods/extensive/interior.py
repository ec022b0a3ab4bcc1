"""The extensive form on the package's own interior-point method, for LPs whose pivots are dear.

Its work grows only in proportion to the scenarios. Its answers get the same checks as any outside
solver's.
"""

import math
from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from pyomo_asaa.methods import tuning, work
from pyomo_asaa.methods.domain import Domain
from pyomo_asaa.methods.interface import NoProgress, Steps
from pyomo_asaa.methods.scaled_form import FormAnswer, ScaledForm, fits_in_memory
from pyomo_asaa.methods.state import SampleState
from pyomo_asaa.methods.worker import Worker
from pyomo_asaa.recourse.interior.newton import BlockLp
from pyomo_asaa.recourse.interior.solver import InteriorPoint
from pyomo_asaa.recourse.interior.structure import Structure
from pyomo_asaa.solvers.checks import checked_answer, is_tight
from pyomo_asaa.solvers.interface import LinearProgram
from pyomo_asaa.solvers.lp import INTERIOR_ACCURACY
from pyomo_asaa.support.arrays import Floats


class InteriorMethod(Worker):
    """On a whole problem, its own second stages prove its cost. Otherwise a pass does."""

    name = "the interior-point method"
    patience = tuning.INTERIOR_PATIENCE

    @classmethod
    def suits(cls, state: SampleState) -> bool:
        return not state.has_integers and state.run.outside_solver is None

    def forecasts(self) -> Iterator[float]:
        state = self.state
        yield work.least_of_own_interior(state.sample)
        yield self._work_of_scenarios
        # With little time to spare, a pass first makes an answer safe, if it is the quicker.
        is_safe = state.best is not None or state.oracle.work_of_first_pass() > self._predicted
        margin = 1 if is_safe else tuning.SURE_MARGIN
        yield work.if_timely(self.run, margin * self._predicted) / margin

    def steps(self) -> Steps:
        state, answers = self.state, self._ever_closer_answers()
        while True:
            try:
                with self.run.timed("interior"):
                    found = next(answers, None)
            except MemoryError:  # the decomposition needs far less
                raise NoProgress("The interior-point method ran out of memory.") from None
            if found is None or found.x is None:
                raise NoProgress("The interior-point method has ceased to gain.")
            state.other_passes += 1
            state.adopt(found, is_final=True)
            self.prove(found.bound)
            yield None

    @cached_property
    def _structure(self) -> Structure:
        state, stage = self.state, self.state.sample.stage
        make = partial(Structure, state.domain.matrix, stage, self.run)
        return state.tools.kept((Structure, stage), make)

    @cached_property
    def _work_of_scenarios(self) -> float:
        if not self.state.oracle.has_kernels:
            return math.inf
        return work.of_own_interior(self._structure.scenario, self.state.sample.count)

    @cached_property
    def _predicted(self) -> float:
        if self._work_of_scenarios == math.inf:
            return math.inf
        if not fits_in_memory(self.state.sample, self.run, self._structure.scenario):
            return math.inf
        return self._work_of_scenarios + work.of_own_interior(self._structure.root, 1)

    def _ever_closer_answers(self) -> Iterator[FormAnswer]:
        """Those that have passed the checks. They keep their plans only if these prove the cost."""
        state, run, structure = self.state, self.run, self._structure
        count, is_whole = state.sample.count, state.whole is not None
        # The form needs no feasibility cuts.
        bare = Domain(state.first, state.domain.x_unit, state.domain.objective_unit)
        form = ScaledForm.of_sample(bare, state.oracle, run)
        solver = InteriorPoint(BlockLp(form.lp, structure, form.cells()), run)
        unproved, iterations = None, 0
        while solver.advance():
            iterations += 1
            run.count_once("interior_iterations")
            work.spend(run, work.of_interior_iteration(structure, count))
            run.on_progress(f"{count:,} scenarios, interior-point iteration {iterations}")
            for found in self._checked(form, solver) if solver.is_nearly_optimal else ():
                unproved = found._replace(plans=None)
                if not is_whole or state.proves_cost(found):
                    yield found if is_whole else unproved
                    unproved = None
                    break
        if unproved is not None:
            yield unproved

    def _checked(self, form: ScaledForm, solver: InteriorPoint) -> Iterator[FormAnswer]:
        """The solver's point, first with its dust swept away."""
        lp, (z, duals) = form.lp, solver.system.point()
        for dust in (tuning.DUST, 0.0):
            answer = checked_answer(lp, _on_near_bounds(lp, z, dust), duals)
            if is_tight(lp, answer, INTERIOR_ACCURACY):
                yield form.continuous_answer(answer)


def _on_near_bounds(lp: LinearProgram, z: Floats, distance: float) -> Floats:
    on_upper = np.where(lp.upper - z <= distance, lp.upper, z)
    return np.where(z - lp.lower <= distance, lp.lower, on_upper)
