"""The inner methods for integer second stages.

The relaxation gives a bound and a point, which is priced with the true second stages. An integer
first stage is then searched in one tree, as in the integer L-shaped method (Laporte and Louveaux,
1993), with MILPs only at points that survive the LPs' cuts (Angulo, Ahmed and Dey, 2016). Where
that cannot be done, or stalls, the extensive form takes over.
"""

import math
from collections.abc import Callable, Generator
from contextlib import closing, suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pyomo_asaa.methods import tuning
from pyomo_asaa.methods.integer import settings
from pyomo_asaa.methods.integer.cells import CellSearch
from pyomo_asaa.methods.integer.failures import Failures, failing_scenarios
from pyomo_asaa.methods.integer.jumps import best_with_integers
from pyomo_asaa.methods.integer.method import IntegerMethod
from pyomo_asaa.methods.integer.tree import OutdatedTree, Tree
from pyomo_asaa.methods.interface import Incumbent, NoProgress, Tolerance
from pyomo_asaa.methods.masters.nearest import infeasibility
from pyomo_asaa.methods.scaled_form import FormAnswer, ScaledForm
from pyomo_asaa.methods.search import CutSearch
from pyomo_asaa.options import GapTarget
from pyomo_asaa.recourse.integer.oracle import IntegerOracle
from pyomo_asaa.recourse.integer.parts import Part
from pyomo_asaa.recourse.interface import Reply
from pyomo_asaa.solvers.interface import Outcome, SolverAnswer
from pyomo_asaa.solvers.milp import BranchAndBound
from pyomo_asaa.support.arrays import Floats
from pyomo_asaa.support.parallel import Stop
from pyomo_asaa.support.runtime import Run

_Phase = Generator[None, None, None]


class Setting(NamedTuple):
    """`whole` is the gap to reach, if the sample is the whole problem.

    `parts` gives the second stage's parts if cells suit them, and otherwise none. `solver` gets
    the extensive form first, and HiGHS takes over if it needs many nodes.
    """

    oracle: IntegerOracle
    failures: Failures
    whole: GapTarget | None
    parts: Callable[[], list[Part]]
    solver: BranchAndBound | None


class RecourseMethod(IntegerMethod):
    """`relaxed` works on the same sample with a continuous second stage. The two share their cuts.

    All those cuts are the LPs'. A point that only its MILPs rule out is branched away.
    """

    oracle: IntegerOracle

    def __init__(self, relaxed: CutSearch, setting: Setting, run: Run) -> None:
        super().__init__(relaxed, run)
        self.oracle, self._failures, self._whole, self._parts, self._solver = setting
        self._most_nodes = math.inf
        self._settled: Incumbent | None = None

    def try_point(self, x: Floats) -> Incumbent:
        point = self._price(x, math.inf, None)
        if point.value == math.inf and not len(point.reply.feasibility_cuts):
            self._failures.keep(self.oracle.sample, point.reply)
        return point

    def find_feasible(self, near: Floats) -> Incumbent:
        """Failing scenarios are gathered, until a point that suits them suits the rest."""
        sample, x = self.oracle.sample, self._nearest(near)
        failed = np.zeros((0, sample.values.shape[1]))
        while (point := self._price(x, math.inf, math.inf)).value == math.inf:
            known = len(failed)
            failed = np.vstack([failed, failing_scenarios(sample, point.reply, self._run.team)])
            failed = np.unique(failed, axis=0) if failed.shape[1] else failed[:1]
            if len(failed) == known and not len(point.reply.feasibility_cuts):
                raise NoProgress("The solvers disagree on whether a scenario is feasible.")
            weights = np.full(len(failed), 1 / len(failed))
            parts = sample.stage, self.oracle.scaling, failed, weights
            found = ScaledForm(self.domain, *parts, self._run).find_point()
            self._run.check()
            if found.outcome is Outcome.INFEASIBLE:
                raise infeasibility(by_cuts=True)
            if found.x is None or np.array_equal(found.x, x):
                raise NoProgress("No decision was found that suits every scenario.")
            x = found.x
        return point

    def minimise(
        self,
        tolerance: Tolerance,
        depth: float | None = None,
        cutoff: float = -math.inf,
        most_steps: float = math.inf,
    ) -> Incumbent:
        whole, best = self._whole, self._incumbent
        # A MILP cannot be paused, so it gets few steps only if the gap is good enough already.
        is_polishing = whole is not None and self._gap() <= whole.at(best.value)
        self._most_nodes = tuning.NODES_PER_STEP * most_steps if is_polishing else math.inf
        best = super().minimise(tolerance, depth, cutoff, most_steps)
        if self._is_done() and best.plans is None and best is not self._settled:
            self._settle(best.x)
            self._settled = self._incumbent
        return self._incumbent

    def try_vertex(self) -> None:
        """The cuts' own minimiser means nothing here."""

    def judge(self, x: Floats) -> float:
        if not np.array_equal(self._nearest(x), x):
            return math.inf
        own = self._first.value(x)
        if self.oracle.known_bound(x) == -math.inf:
            self._recent.clear()
            relaxed = self._learn(x, self._relaxation.oracle.ask(x, self.cutoff() - own))
            if relaxed.value >= self.cutoff():
                return relaxed.value
        if own + self.oracle.known_bound(x) < self.cutoff():
            self._challenge(x)
        return own + self.oracle.known_bound(x)

    def separate(self, x: Floats, value: float) -> None:
        self._separate_with(self._relaxation.oracle, x, value)

    def cut_off_ray(self, direction: Floats) -> None:
        self._recent.clear()
        self._learn(direction, self._relaxation.oracle.ask_far_along(direction))

    def try_near(self, x: Floats) -> None:
        self._challenge(self._nearest(x))

    def _price(self, x: Floats, target: float, gap: float | None) -> Incumbent:
        self._recent.clear()
        reply = self.oracle.ask(x, target - self._first.value(x), gap)
        self._failures.were_met |= reply.value == math.inf
        return self._keep_if_best(self._learn(x, reply))

    def _settle(self, x: Floats) -> None:
        """Price the best point in full. It must not owe its cost to a tolerance at a jump."""
        self._price(x, math.inf, None)
        if self._first.integer.all():
            return
        decisions = self.oracle.decisions_at(x)
        moved = best_with_integers(self._first, self.oracle.sample, x, decisions, self._run)
        if moved is not None:
            point = self._price(self._nearest(moved), math.inf, None)
            slack = (1 - tuning.PRUNING) * self._allowed_gap()
            if point.value <= self._incumbent.value + slack:
                self.best = point

    def _challenge(self, x: Floats) -> None:
        """Price x until it is the best point, or cannot beat that by the gap allowed."""
        # A rough price comes first, so that a limit during the proof leaves a good point.
        self._price(x, self.cutoff(), math.inf)
        allowed, own = math.inf, self._first.value(x)
        # A better point may shrink the tolerance.
        while (
            own + self.oracle.known_bound(x) < self.cutoff() and self._allowed_gap() < allowed / 2
        ):
            allowed = self._allowed_gap()
            self._price(x, self.cutoff(), settings.PRICING_SHARE * allowed)

    def _search(self) -> _Phase:
        self._widest = self._allowed_gap()
        yield from self._relax()
        if parts := self._parts():
            with suppress(NoProgress):
                return (yield from CellSearch(parts, self.oracle.sample, self, self._run).steps())
        while self.domain.is_plain_integer.all():
            with suppress(OutdatedTree):
                return (yield from self._enumerate())
        yield from self._solve_form(on_trial=False)

    def _relax(self) -> _Phase:
        """Solve the relaxation no further than the gap that it leaves makes worth while."""
        relaxed = self._relaxation

        def tolerance(point: Incumbent) -> float:
            left = self._incumbent.value - point.value
            loose = min(settings.RELAXED_SHARE * left, settings.RELAXED_GAP * abs(point.value))
            tight = tuning.RELAXATION_SHARE * self._tolerance(point)
            return max(tight, loose, relaxed.resolution(point))

        def is_solved(point: Incumbent) -> bool:
            return point.value - relaxed.lower <= tolerance(point)

        if relaxed.best is None:
            relaxed.find_feasible(self._incumbent.x)
        while True:
            passes = relaxed.passes
            try:
                best = relaxed.minimise(tolerance, self._depth, most_steps=tuning.RELAXATION_STEPS)
            finally:
                self.lower = max(self.lower, relaxed.lower)
                self.passes += relaxed.passes - passes
            if is_solved(best):
                relaxed.oracle.share_duals()
                self._challenge(best.x)
            elif self._run.is_pressed():
                self._price(best.x, self.cutoff(), math.inf)
            yield
            if is_solved(best):
                return

    def _enumerate(self) -> _Phase:
        """Grow one tree. If it stalls at a cost like the extensive form's, that gets a chance."""
        sample, first_work, last_gap = self.oracle.sample, self._work(0), self._gap()
        size = sample.count * sample.stage.work
        review_at = (settings.LEAST_FORM_WORK + settings.FORM_WORK * size**2) / 2
        is_rehearsal, complete = True, False
        self._raise_bound()
        with closing(Tree(self.model, self, self._run)) as tree:
            while not complete:
                complete = self._grow(tree)
                yield
                work = self._work(tree.nodes) - first_work
                if work >= review_at and not complete:
                    review_at = 2 * work
                    if not is_rehearsal and self._gap() > tuning.STALLED_TREE * last_gap:
                        review_at = math.inf
                        yield from self._solve_form(on_trial=True)
                    is_rehearsal, last_gap = False, self._gap()

    def _work(self, nodes: int) -> float:
        return self._run.total_counters().get("lp_work", 0) + settings.TREE_NODE_WORK * nodes

    @cached_property
    def _form(self) -> ScaledForm:
        return ScaledForm.of_sample(self.domain, self.oracle, self._run)

    def _solve_form(self, on_trial: bool) -> _Phase:
        """`on_trial` ends the search if a few nodes do not beat the bound in hand."""
        if self._solver is not None and self._run.outside_solver is None:
            lower = self.lower
            self._solve_form_on(
                self._solver, on_trial, min(self._most_nodes, settings.FIRST_SOLVER_NODES)
            )
            yield
            if self._most_nodes < math.inf or (on_trial and self.lower <= lower):
                return
        self._solve_form_on(None, on_trial, self._most_nodes)
        yield

    def _solve_form_on(
        self, solver: BranchAndBound | None, on_trial: bool, most_nodes: float
    ) -> None:
        best, allowed, lower = self._incumbent, self._allowed_gap(), self.lower
        form = self._form

        def is_enough(answer: SolverAnswer) -> bool:
            value = min(best.value, answer.objective)
            gap = self._allowed(self._tolerance, best._replace(value=value))
            is_closed = value - max(answer.bound, lower) <= settings.FORM_SHARE * gap
            is_behind = on_trial and -math.inf < answer.bound <= lower
            is_behind &= answer.nodes > tuning.TRIAL_NODES
            return is_closed or is_behind or answer.nodes > most_nodes or value < self._good_enough

        self._run.count_once("extensive_forms")
        self.passes += 1
        plans = self.oracle.decisions_at(best.x) if best.plans is None else best.plans.decisions
        # The tolerance may follow the objective, which is known to lie between the two bounds.
        ends = best.value, float(np.clip(0.0, lower, best.value))
        least = min(self._allowed(self._tolerance, best._replace(value=end)) for end in ends)
        gap = GapTarget(0.0, settings.FORM_SHARE * least)
        if self._whole is not None and best.value:
            share = min(self._whole.relative, allowed / abs(best.value))
            gap = GapTarget(settings.FORM_SHARE * share, gap.absolute)
        with self._run.timed("extensive"):
            found = form.solve_integer(gap, best.x, is_enough, self.ceiling, plans, solver)
        self.lower = max(self.lower, found.bound)
        self._adopt(found)
        self._run.check()

    def _adopt(self, found: FormAnswer) -> None:
        """On the whole problem the form's own second stages will do, and after a stop they must."""
        if found.x is None:
            return
        if self._whole is None:
            with suppress(Stop), self._run.team.together():
                self._price(found.x, math.inf, settings.PRICING_SHARE * self._allowed_gap())
                return
        reply = Reply(found.objective - self._first.value(found.x), True)
        self._keep_if_best(Incumbent(found.x, found.objective, reply, found.plans))


class FormMethod(RecourseMethod):
    """The extensive form alone, from a point that suits every scenario."""

    def _search(self) -> _Phase:
        self._widest = self._allowed_gap()
        yield from self._solve_form(on_trial=False)
