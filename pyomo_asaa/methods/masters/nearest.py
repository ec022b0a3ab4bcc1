"""The point of the domain that is nearest to a given one, in the 1-norm."""

import numpy as np

from pyomo_asaa.errors import InfeasibleError, NumericalError
from pyomo_asaa.methods import tuning, work
from pyomo_asaa.methods.domain import Domain
from pyomo_asaa.solvers.interface import LinearProgram, MilpGoal, Outcome, SolverAnswer
from pyomo_asaa.solvers.lp import solve_lp
from pyomo_asaa.support.arrays import Flags, Floats
from pyomo_asaa.support.deferred import sparse
from pyomo_asaa.support.runtime import Run


def nearest_in_domain(domain: Domain, near: Floats, integer: bool, run: Run) -> Floats:
    """Raises an InfeasibleError if the domain is empty."""
    x = domain.point(near / domain.x_unit, integer)
    if domain.contains(x, integer):
        return x
    if (domain.lower > domain.upper).any():
        raise infeasibility(by_cuts=False)
    centre = np.clip(near / domain.x_unit, domain.lower, domain.upper)
    lp = _with_distance(domain.program(), centre, domain.is_plain_integer & integer)
    if integer:
        added = len(lp.cost) - len(x)
        lp = lp._replace(
            integer=np.append(domain.first.integer, np.zeros(added, dtype=bool)),
            grain=np.append(domain.grain, np.ones(added)),
        )
        goal = MilpGoal(tuning.NEAREST_GAP, tuning.NEAR_ENOUGH, is_enough=is_near_enough)
        found = work.solve_counted(lp, run, goal)
        run.check()
    else:
        found = solve_lp(lp, run, presolve=False)
    if found.outcome in (Outcome.INFEASIBLE, Outcome.INFEASIBLE_OR_UNBOUNDED):
        raise infeasibility(by_cuts=bool(domain.cuts))
    if found.point is None:
        raise NumericalError("HiGHS could not find a feasible first-stage point.")
    return domain.point(found.point[: len(x)], integer)


def is_near_enough(answer: SolverAnswer) -> bool:
    return answer.point is not None and answer.nodes > tuning.NEAREST_NODES


def infeasibility(by_cuts: bool) -> InfeasibleError:
    return InfeasibleError(
        "The problem is infeasible: no first-stage decision leaves a feasible second stage in "
        "every scenario."
        if by_cuts
        else "The problem is infeasible: the first stage's own constraints conflict."
    )


def _with_distance(lp: LinearProgram, centre: Floats, integer: Flags) -> LinearProgram:
    """The distance from a centre at a bound is linear. The others get a column each."""
    side = np.select([centre <= lp.lower, centre >= lp.upper], [1.0, -1.0], 0.0)
    binary = integer & (side == 0) & (lp.upper - lp.lower == 1)
    side[binary] = (lp.lower[binary] + lp.upper[binary]) - 2 * centre[binary]
    inside = np.flatnonzero((side == 0) & ~binary)
    count = len(inside)
    own = sparse.csr_array((np.ones(count), (np.arange(count), inside)), (count, len(centre)))
    distance = sparse.identity(count, format="csr")
    return LinearProgram(
        np.append(side, np.ones(count)),
        np.append(lp.lower, np.zeros(count)),
        np.append(lp.upper, np.full(count, np.inf)),
        sparse.bmat([[lp.matrix, None], [own, distance], [-own, distance]], format="csr"),
        np.concatenate([lp.row_lower, centre[inside], -centre[inside]]),
        np.append(lp.row_upper, np.full(2 * count, np.inf)),
    )
