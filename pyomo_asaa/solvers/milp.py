"""A MILP whose answer has been checked, whatever the sizes of its numbers.

The solver is given only numbers that its tolerances can resolve. Its point is rounded, and priced
again with the integers fixed. If that leaves a gap, we branch ourselves on the integer at fault.
"""

import heapq
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import count

import numpy as np

from pyomo_asaa.solvers import big_m, counts, highs_milp
from pyomo_asaa.solvers.checks import ROUNDING, dearest_prices, excess, is_feasible
from pyomo_asaa.solvers.interface import LinearProgram, MilpGoal, Outcome, SolverAnswer, size_of
from pyomo_asaa.solvers.lp import ACCURACY, TOLERANCE, solve_lp
from pyomo_asaa.support.arrays import Floats
from pyomo_asaa.support.deferred import sparse
from pyomo_asaa.support.parallel import Stop
from pyomo_asaa.support.runtime import Run

BranchAndBound = Callable[[LinearProgram, Run, MilpGoal], SolverAnswer]
"""An outside solver's own search, whose answer is not yet checked."""

# A tree's bound may pass the cost of a checked point by this share before it counts as wrong.
_OVERSHOOT = 1e-7
# The work of an LP, for each unit of its size.
_LP_WORK = 3000


def solve_milp(
    lp: LinearProgram,
    run: Run,
    goal: MilpGoal,
    solver: BranchAndBound = highs_milp.branch_and_bound,
) -> SolverAnswer:
    """A limit of the run raises nothing, so that the caller can keep the answer."""
    return _Search(lp, run, goal, solver).answer()


class _Search:
    """A node is a pair of bounds on the columns. With ordinary numbers, the first is the last."""

    def __init__(self, lp: LinearProgram, run: Run, goal: MilpGoal, solver: BranchAndBound) -> None:
        assert lp.integer is not None
        self._lp = lp._replace(matrix=sparse.csr_array(lp.matrix))
        self._run, self._goal, self._solver = run, goal, solver
        self._grain = np.ones(len(lp.cost)) if lp.grain is None else lp.grain
        self._integer, self._plain = lp.integer, lp.integer & (self._grain == 1)
        self._best = SolverAnswer()
        self._open: list[tuple[float, int, Floats, Floats]] = []
        # Among equal bounds the newest node comes first, which soon leads to a feasible point.
        self._ages = count(0, -1)
        self._closed_bound = math.inf

    def answer(self) -> SolverAnswer:
        best, outcome = self._best, Outcome.OPTIMAL
        self._push(-math.inf, self._lp.lower, self._lp.upper)
        while self._open and outcome is Outcome.OPTIMAL:
            bound, _, lower, upper = heapq.heappop(self._open)
            try:
                outcome = self._visit(bound, self._lp._replace(lower=lower, upper=upper))
            except Stop:
                outcome = Outcome.STOPPED
                self._close(bound)
            best.bound = self._bound_of_the_rest()
            if self._open and (self._run.must_stop() or self._goal.is_enough(best)):
                outcome = Outcome.STOPPED
        if outcome is Outcome.OPTIMAL and best.point is None:
            outcome = Outcome.INFEASIBLE if best.bound == math.inf else Outcome.UNKNOWN
        elif best.bound - best.objective > _OVERSHOOT * (1 + self._terms()) + self._noise():
            outcome = Outcome.UNKNOWN
        is_proved = outcome in (Outcome.OPTIMAL, Outcome.STOPPED)
        bound = min(best.bound, best.objective) if is_proved else -math.inf
        return replace(best, outcome=outcome, bound=bound)

    def _visit(self, bound: float, node: LinearProgram) -> Outcome:
        """Close a node, or put its parts in its place. Any outcome but OPTIMAL ends the search."""
        if self._is_settled(bound):
            return self._close(bound)
        ceiling = min(self._best.objective, self._goal.ceiling)
        shrunk = big_m.shrunk(node, ceiling - self._goal.offset, self._run)
        safe = big_m.without_unsafe_cells(shrunk)
        found = self._solve(safe)
        if found.outcome is Outcome.INFEASIBLE:
            return self._close(ceiling)
        if found.outcome not in (Outcome.OPTIMAL, Outcome.STOPPED):
            self._close(bound)
            return found.outcome
        # A shrunk problem proves nothing above the ceiling that it was shrunk to.
        is_shrunk = (shrunk.matrix != node.matrix).nnz > 0
        bound = max(bound, min(found.bound, ceiling) if is_shrunk else found.bound)
        if found.point is not None:
            z = self._integral(found.point, node)
            broken = excess(shrunk, np.where(self._plain, z, found.point), TOLERANCE)[len(z) :]
            switches, opening = big_m.leaking_switches(shrunk, broken)
            with suppress(Stop), self._run.overtime():
                bound = max(bound, self._complete(z, node, is_stopped=self._run.must_stop()))
                if len(switches):
                    opened = z.copy()
                    opened[switches] += opening
                    self._complete(self._integral(opened, node), node)
        if found.point is None or found.outcome is Outcome.STOPPED:
            self._close(bound)
            return found.outcome
        if self._is_settled(bound):
            return self._close(bound)
        if len(switches) and self._can_shrink_further(ceiling, bound):
            self._push(bound, node.lower, node.upper)
        elif len(switches):
            self._branch(bound, node, switches[0], z[switches[0]] + opening[0] / 2, opening[0])
        elif (column := self._suspect(found.point, z, node)) is not None:
            side = np.sign(found.point[column] - z[column]) or 1.0
            side = -1.0 if z[column] == node.upper[column] else side
            side = 1.0 if z[column] == node.lower[column] else side
            self._branch(bound, node, column, z[column] + side / 2, side)
        else:
            self._close(bound)
        return Outcome.OPTIMAL

    def _solve(self, safe: LinearProgram) -> SolverAnswer:
        """Large counts are left fractional: no tolerance could tell whether they are whole."""
        goal, best = self._goal, self._best
        if not (self._plain & (safe.lower < safe.upper)).any():
            found = solve_lp(big_m.with_integers_at(safe, safe.lower, self._plain), self._run)
            best.nodes += 1
            best.work += _LP_WORK * size_of(safe)
            return replace(found, bound=found.bound + goal.offset)
        rest = min(self._bound_of_the_rest(), best.objective, goal.ceiling)

        def is_enough(so_far: SolverAnswer) -> bool:
            # A solver that finds nothing below the ceiling is not taken at its word yet.
            bound = min(so_far.bound, rest) if so_far.bound < math.inf else -math.inf
            nodes, work = best.nodes + so_far.nodes, best.work + so_far.work
            whole = replace(so_far, bound=bound, nodes=nodes, work=work)
            # The solver's objective is no checked one, and must not end the search unless it is.
            return goal.is_enough(whole if best.nodes == 0 else replace(whole, objective=math.inf))

        own_goal = replace(goal, is_enough=is_enough, start=None if best.nodes else goal.start)
        found = self._solver(safe._replace(integer=self._plain), self._run, own_goal)
        best.nodes += max(found.nodes, 1)
        best.work += found.work
        best.candidates += found.candidates
        return found

    def _complete(self, z: Floats, node: LinearProgram, is_stopped: bool = False) -> float:
        """Offer the best point with these integers. Returns a bound on the node, or -inf."""
        lp, offset, bound = self._lp, self._goal.offset, -math.inf
        if is_stopped and is_feasible(lp, z):  # there may be no time for anything better
            self._offer(z)
        found = solve_lp(big_m.with_integers_at(lp, z, self._plain), self._run)
        if found.point is not None and (self._integer & ~self._plain).any():
            gap = self._goal.gap_at(found.objective + offset) / 2
            fixed = big_m.with_integers_at(lp, z, self._plain)
            rounded = counts.rounded(fixed, found.point, gap, self._run, self._solver)
            if not (self._plain & (node.lower < node.upper)).any():
                bound = rounded.bound + offset
            if rounded.point is None:
                return bound
            found = solve_lp(big_m.with_integers_at(lp, rounded.point, self._integer), self._run)
        if found.point is not None:
            self._offer(self._integral(found.point, lp))
        return bound

    def _offer(self, z: Floats) -> None:
        objective = float(self._lp.cost @ z) + self._goal.offset
        if objective < self._best.objective:
            self._best.point, self._best.objective = z, objective

    def _integral(self, z: Floats, node: LinearProgram) -> Floats:
        z = np.where(self._integer, np.round(z / self._grain) * self._grain, z)
        return np.clip(z, node.lower, node.upper)

    def _suspect(self, found: Floats, z: Floats, node: LinearProgram) -> int | None:
        """The free integer whose rounding moves the rows most.

        Large counts are settled exactly only once all other integers are fixed.
        """
        free = self._plain & (node.lower < node.upper)
        moves = free * np.abs(found - z) * (np.ones(len(node.row_lower)) @ abs(node.matrix))
        if moves.any():
            return int(moves.argmax())
        return int(free.argmax()) if free.any() and (self._integer & ~self._plain).any() else None

    def _can_shrink_further(self, old_ceiling: float, bound: float) -> bool:
        return self._best.objective - bound < (old_ceiling - bound) / 2

    def _branch(self, bound: float, node: LinearProgram, j: int, at: float, first: float) -> None:
        """Split column j at a value between two integers. The side `first` is searched first."""
        below, above = node.upper.copy(), node.lower.copy()
        at = min(max(at, node.lower[j] + 0.5), node.upper[j] - 0.5)
        below[j], above[j] = math.floor(at), math.ceil(at)
        for lower, upper in [(node.lower, below), (above, node.upper)][:: int(first)]:
            self._push(bound, lower, upper)

    def _push(self, bound: float, lower: Floats, upper: Floats) -> None:
        heapq.heappush(self._open, (bound, next(self._ages), lower, upper))

    def _close(self, bound: float) -> Outcome:
        self._closed_bound = min(self._closed_bound, bound)
        return Outcome.OPTIMAL

    def _bound_of_the_rest(self) -> float:
        return min(self._closed_bound, self._open[0][0] if self._open else math.inf)

    def _is_settled(self, bound: float) -> bool:
        objective = self._best.objective
        gap = self._goal.gap_at(objective) + ACCURACY * (1 + self._terms())
        return objective < math.inf and objective - bound <= gap

    def _noise(self) -> float:
        """What the rounding of the rows' terms can cost, beside a dear penalty."""
        lp, z = self._lp, self._best.point
        if z is None:
            return 0.0
        return ROUNDING * float(dearest_prices(lp) @ (abs(lp.matrix) @ np.abs(z * ~self._plain)))

    def _terms(self) -> float:
        z = self._best.point
        return 0.0 if z is None else float(np.abs(self._lp.cost) @ np.abs(z))
