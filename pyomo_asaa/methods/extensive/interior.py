"""The extensive form on the package's own interior-point method, for LPs whose pivots are dear.

Its work grows only in proportion to the scenarios. Its answers get the same checks as any outside
solver's.
"""

import math
from collections.abc import Iterator

import numpy as np

from pyomo_asaa.methods import tuning, work
from pyomo_asaa.methods.audit import cost_of_plans
from pyomo_asaa.methods.domain import Domain
from pyomo_asaa.methods.interface import Incumbent, NoProgress, Tolerance
from pyomo_asaa.methods.scaled_form import FormAnswer, ScaledForm
from pyomo_asaa.methods.search import CutSearch
from pyomo_asaa.recourse.interface import Reply
from pyomo_asaa.recourse.interior.newton import BlockLp
from pyomo_asaa.recourse.interior.solver import InteriorPoint
from pyomo_asaa.recourse.interior.structure import Structure
from pyomo_asaa.solvers.checks import checked_answer, is_tight
from pyomo_asaa.solvers.interface import LinearProgram
from pyomo_asaa.solvers.lp import INTERIOR_ACCURACY
from pyomo_asaa.support.arrays import Floats
from pyomo_asaa.support.runtime import Run


class InteriorMethod(CutSearch):
    """It shares the oracle and the cuts of a `decomposition`.

    If the sample `is_whole`, the method's own second stages prove its cost. Otherwise, or if they
    fail to, a pass over the LPs does.
    """

    def __init__(
        self, decomposition: CutSearch, structure: Structure, is_whole: bool, run: Run
    ) -> None:
        super().__init__(decomposition.domain, decomposition.oracle, run)
        self.model, self._structure, self._is_whole = decomposition.model, structure, is_whole
        self._decomposition = decomposition
        self._answers = self._ever_closer_answers()

    def find_feasible(self, near: Floats) -> Incumbent:
        while self.best is None:
            self._improve()
        return self.best

    def minimise(
        self,
        tolerance: Tolerance,
        depth: float | None = None,
        cutoff: float = -math.inf,
        most_steps: float = math.inf,
    ) -> Incumbent:
        assert self.best is not None
        while self.best.value >= cutoff:
            if self.best.value - self.lower <= self._allowed(tolerance, self.best):
                break
            self._improve()
        return self.best

    def settle_bound(self) -> None:
        """The bound is taken with each answer."""

    def renew_bound(self) -> None:
        """Likewise."""

    def try_vertex(self) -> None:
        """The cuts know of no point as good as the method's own."""

    def _improve(self) -> None:
        # A solve that is stopped gives nothing, so the decision in hand first gets its bound.
        if self._run.has_limit and self.lower == -math.inf and self._decomposition.best:
            self._decomposition.secure_bound()
            self.lower = self._decomposition.lower
        try:
            with self._run.timed("interior"):
                found = next(self._answers, None)
        except MemoryError:  # the decomposition needs far less
            raise NoProgress("The interior-point method ran out of memory.") from None
        if found is None or found.x is None:
            raise NoProgress("The interior-point method has ceased to gain.")
        self.passes += 1
        self.lower = max(self.lower, found.bound)
        if found.plans is None:
            self._recent.clear()
            self.try_point(self._nearest(found.x))
        else:
            reply = Reply(found.objective - self._first.value(found.x), True)
            self._keep_if_best(Incumbent(found.x, found.objective, reply, found.plans))

    def _ever_closer_answers(self) -> Iterator[FormAnswer]:
        """Those that have passed the checks. They keep their plans only if these prove the cost."""
        run, structure, count = self._run, self._structure, self.oracle.sample.count
        # The form needs no feasibility cuts.
        bare = Domain(self._first, self.domain.x_unit, self.domain.objective_unit)
        form = ScaledForm.of_sample(bare, self.oracle, run)
        solver = InteriorPoint(BlockLp(form.lp, structure, form.cells()), run)
        unproved, iterations = None, 0
        while solver.advance():
            iterations += 1
            run.count_once("interior_iterations")
            work.spend(run, work.of_interior_iteration(structure, count))
            run.on_progress(f"{count:,} scenarios, interior-point iteration {iterations}")
            for found in self._checked(form, solver) if solver.is_nearly_optimal else ():
                unproved = found._replace(plans=None)
                if not self._is_whole or self._proves_cost(found):
                    yield found if self._is_whole else unproved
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

    def _proves_cost(self, found: FormAnswer) -> bool:
        assert found.x is not None and found.plans is not None
        slack = tuning.AUDIT_SHARE * abs(found.objective)
        return cost_of_plans(self._first, found.x, found.plans, slack) is not None


def _on_near_bounds(lp: LinearProgram, z: Floats, distance: float) -> Floats:
    on_upper = np.where(lp.upper - z <= distance, lp.upper, z)
    return np.where(z - lp.lower <= distance, lp.lower, on_upper)
