"""The user's own solver, and how far it is believed.

Pyomo's statuses do not say the same for any two solvers. So a search is judged by its point and its
bound, and HiGHS looks again at whatever leaves neither.
"""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from pyomo_asaa.errors import AsaaError, warn
from pyomo_asaa.solvers import highs_milp
from pyomo_asaa.solvers.checks import checked_answer, excess, is_tight
from pyomo_asaa.solvers.dialects import are_harmless, cutoffs_among
from pyomo_asaa.solvers.interface import LinearProgram, MilpGoal, Outcome, SolverAnswer
from pyomo_asaa.solvers.lp import ACCURACY, INTERIOR_ACCURACY, solve_lp
from pyomo_asaa.solvers.milp import BranchAndBound
from pyomo_asaa.solvers.ranges import within_range
from pyomo_asaa.solvers.through_pyomo import NO_OPTIMUM, Claim, PyomoSolver, can_be_stated
from pyomo_asaa.support.arrays import Floats
from pyomo_asaa.support.runtime import Run

# A goal that would still go on after 2 to this power nodes has no limit on them.
_LARGEST_NODE_POWER = 30
# A solver is asked for this share of the gap, which leaves room for a bound that it has rounded.
_AIM = 0.99
# The loosest of the solvers' tolerances, on a row or on an integer
_ROUGHLY = 1e-5
# If HiGHS has found no point after so many nodes, a solver's "infeasible" stands.
_NODES_OF_DOUBT = 1000


def milp_solver(run: Run, free: BranchAndBound | None = None) -> BranchAndBound:
    """The user's solver if the run has one, and otherwise a free one: by default, HiGHS."""
    outside: OutsideSolver | None = run.outside_solver
    return outside.branch_and_bound if outside else free or highs_milp.branch_and_bound


class OutsideSolver:
    """It solves trifles at once, so that a missing licence or a bad option shows at the start.

    `solves_lps` says whether its duals are there, and have digits enough to prove a bound.
    """

    def __init__(self, name: str, options: Mapping[str, Any]) -> None:
        if cutoffs := cutoffs_among(options):
            warn(
                f"The solver option {cutoffs[0]!r} is left out. The solver sees scaled parts of "
                "the problem, in which a cutoff could hide the optimum."
            )
        self._solver = PyomoSolver(name, {k: v for k, v in options.items() if k not in cutoffs})
        self._dialect, one = self._solver.dialect, np.ones(1)
        trifle = LinearProgram(one, 0 * one, 9 * one, np.array([[3.0]]), one, 9 * one, one > 0)
        found = self._solver.solve(trifle, Run(), self._dialect.for_milp(0.0, 0.0, None))
        if found.point is None or found.point[0] < 0.9:
            raise AsaaError(
                f"The solver {name!r} did not solve a MILP of one variable. Name a solver of "
                "mixed-integer linear programs, and check its licence."
            )
        self.solves_lps = False
        with suppress(AsaaError):
            trifle = trifle._replace(cost=1e3 * one, integer=None)
            self.solves_lps = is_tight(trifle, self._checked_lp(trifle, Run()), ACCURACY)

    def branch_and_bound(self, lp: LinearProgram, run: Run, goal: MilpGoal) -> SolverAnswer:
        """A limit of the run raises nothing, so that the caller can keep the answer."""
        lp, nodes = within_range(lp), _most_nodes(goal)
        if not can_be_stated(lp) or (nodes is not None and not self._dialect.nodes):
            return highs_milp.branch_and_bound(lp, run, goal)
        claim = self._search(lp, run, goal, nodes)
        if claim.point is not None and _is_solution(lp, claim.point):
            return self._answer(lp, goal, claim)
        if claim.outcome is Outcome.STOPPED:
            return SolverAnswer(Outcome.STOPPED, bound=claim.bound)
        if run.must_stop():
            return SolverAnswer(Outcome.STOPPED)
        return self._second_opinion(lp, run, goal, claim)

    def solve_lp(self, lp: LinearProgram, run: Run) -> SolverAnswer:
        """With integrality relaxed. A limit of the run raises `Stop`."""
        lp = lp._replace(integer=None)
        if self.solves_lps and can_be_stated(lp):
            answer = self._checked_lp(lp, run)
            if is_tight(lp, answer, INTERIOR_ACCURACY):
                return answer
            run.counters["second_opinions"] += 1
        return solve_lp(lp, run)

    def _checked_lp(self, lp: LinearProgram, run: Run) -> SolverAnswer:
        _, _, z, duals = self._solver.solve(lp, run, self._dialect.for_lp())
        run.check()
        return SolverAnswer() if z is None or duals is None else checked_answer(lp, z, duals)

    def _search(self, lp: LinearProgram, run: Run, goal: MilpGoal, nodes: int | None) -> Claim:
        assert lp.integer is not None
        start, share = None, goal.relative_gap
        if goal.start is not None and len(goal.start) == len(lp.cost):
            start = np.where(lp.integer, np.round(goal.start), goal.start)
        if self._dialect.relative_gap and not self._dialect.absolute_gap and goal.absolute_gap:
            share = max(share, goal.absolute_gap / _size_of_objective(lp, run, goal))
        # Some solvers take the share of the bound, which may be the larger in size.
        settings = self._dialect.for_milp(
            _AIM * share / (1 + share), _AIM * goal.absolute_gap, nodes
        )
        return self._solver.solve(lp, run, settings, goal.offset, start)

    def _answer(self, lp: LinearProgram, goal: MilpGoal, claim: Claim) -> SolverAnswer:
        outcome, bound, z, _ = claim
        assert z is not None
        objective = float(lp.cost @ z) + goal.offset
        if outcome is Outcome.OPTIMAL and bound == -math.inf and self._keeps_our_settings():
            bound = objective - goal.gap_at(objective)
        is_done = outcome is Outcome.OPTIMAL or objective - bound <= goal.gap_at(objective)
        outcome = Outcome.OPTIMAL if is_done else Outcome.STOPPED
        return SolverAnswer(outcome, z, objective, bound, candidates=[z[: goal.kept_columns]])

    def _second_opinion(
        self, lp: LinearProgram, run: Run, goal: MilpGoal, claim: Claim
    ) -> SolverAnswer:
        """Some say "infeasible" of an unbounded problem too, or when their time is up."""
        run.counters["second_opinions"] += 1
        may_stand = claim.outcome is Outcome.INFEASIBLE and self._keeps_our_settings()
        may_stand &= self._dialect.printed_bound is None  # the programs are those that do

        def stands(so_far: SolverAnswer) -> bool:
            return may_stand and so_far.point is None and so_far.nodes > _NODES_OF_DOUBT

        own = replace(goal, is_enough=lambda so_far: stands(so_far) or goal.is_enough(so_far))
        found = highs_milp.branch_and_bound(lp, run, own)
        is_bounded = found.outcome not in NO_OPTIMUM and found.bound > -math.inf
        return SolverAnswer(Outcome.INFEASIBLE) if is_bounded and stands(found) else found

    def _keeps_our_settings(self) -> bool:
        return bool(self._dialect.relative_gap) and are_harmless(self._solver.options)


def _is_solution(lp: LinearProgram, z: Floats) -> bool:
    """Roughly, since it may have been printed. `milp.py` makes it exact."""
    is_integral = np.abs(z - np.round(z))[lp.integer].max(initial=0.0) <= _ROUGHLY
    return is_integral and not excess(lp, z, _ROUGHLY, relative_from=10.0).any()


def _most_nodes(goal: MilpGoal) -> int | None:
    """Pyomo has no callback, so the goal is asked beforehand when it would end a bare search."""
    limits = (2**power for power in range(_LARGEST_NODE_POWER))
    return next((n for n in limits if goal.is_enough(SolverAnswer(nodes=n))), None)


def _size_of_objective(lp: LinearProgram, run: Run, goal: MilpGoal) -> float:
    """The most that it can be at the optimum, which turns an absolute gap into a share."""
    rough = replace(goal, relative_gap=1.0, is_enough=lambda so_far: so_far.nodes > 0)
    found = highs_milp.branch_and_bound(lp, run, rough)
    ends = found.bound, min(found.objective, goal.ceiling)
    return max(map(abs, ends)) + goal.absolute_gap
