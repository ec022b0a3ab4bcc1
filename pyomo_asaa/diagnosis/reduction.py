"""From an infeasible system to a small part of it that is infeasible too."""

from contextlib import suppress

import numpy as np

from pyomo_asaa.diagnosis.system import System
from pyomo_asaa.errors import NumericalError
from pyomo_asaa.solvers.interface import LinearProgram
from pyomo_asaa.solvers.lp import solve_lp
from pyomo_asaa.support.arrays import Flags
from pyomo_asaa.support.deferred import sparse
from pyomo_asaa.support.parallel import Stop
from pyomo_asaa.support.runtime import Run

# A multiplier below this share of the largest is rounding.
_NOISE = 1e-12
# Leaving members out in turn ends after so many solves, or so many coefficients in all of them.
_MOST_TRIALS, _MOST_CELLS = 300, 3_000_000
# So it does after so many searches that ended undecided, each of which took long.
_MOST_DOUBTS = 3
# A larger conflict that an LP's vertex gave is taken to be irreducible without those trials.
_WORTH_TRIALS = 40


def reduced(system: System, run: Run) -> System | None:
    """The sides that conflict, with all others opened. None if the system is feasible after all.

    Within the limits above, and those of the run, every member is needed.
    """
    is_linear = system.relaxed().point(run) is None
    if not is_linear and (not system.model.integer.any() or system.point(run) is not None):
        return None
    system = system.relaxed() if is_linear else system
    if is_linear:
        with suppress(NumericalError):
            smaller = _part(system, _vertex(system, run))
            if smaller.point(run) is None:
                system = smaller
                if _members(system).sum() > _WORTH_TRIALS:
                    return system
    return _without_the_needless(system, run)


def _members(system: System) -> Flags:
    """Which lines have a lower side, which an upper side, and which columns are integer."""
    return np.append(np.isfinite(system.sides), system.model.integer)


def _part(system: System, members: Flags) -> System:
    has_side = members[: -system.width].reshape(2, -1)
    sides = np.where(has_side, system.sides, [[-np.inf], [np.inf]])
    opened = system.with_sides(sides, members[-system.width :])
    return opened.only((has_side[0] | has_side[1])[system.width :])


def _vertex(system: System, run: Run) -> Flags:
    """The sides that hold back the least amount by which all must be eased alike.

    The simplex gives a vertex of the multipliers that prove infeasibility, and the sides at such a
    vertex are an irreducible conflict. This choice favours one that is deep and has few members.
    """
    lp, width, members = system.scaled(), system.width, _members(system)
    lines = sparse.vstack([sparse.identity(width), lp.matrix], "csr")
    sides = np.concatenate([lp.lower, lp.row_lower, -lp.upper, -lp.row_upper])
    finite = np.flatnonzero(members[:-width])
    matrix = sparse.vstack([lines, -lines], "csr")[finite]
    eased = LinearProgram(
        np.append(np.zeros(width), 1.0),
        np.append(np.full(width, -np.inf), 0.0),
        np.full(width + 1, np.inf),
        sparse.csr_array(sparse.hstack([matrix, sparse.csr_array(np.ones((len(finite), 1)))])),
        sides[finite],
        np.full(len(finite), np.inf),
    )
    duals = solve_lp(eased, run).duals
    if duals is None:
        raise NumericalError("HiGHS could not measure a conflict.")
    members[finite] = duals > _NOISE * duals.max(initial=0.0)
    return members


def _without_the_needless(system: System, run: Run) -> System:
    """Leave out runs of members, ever shorter, and keep each change that leaves a conflict."""
    members, trials, cells, doubts = _members(system), 0, 0, 0
    length = max(int(members.sum()) // 2, 1)
    with suppress(Stop):
        while length:
            present = np.flatnonzero(members)
            for start in range(0, len(present), length):
                if trials >= _MOST_TRIALS or cells >= _MOST_CELLS or doubts >= _MOST_DOUBTS:
                    return _part(system, members)
                fewer = members.copy()
                fewer[present[start : start + length]] = False
                part = _part(system, fewer)
                trials, cells = trials + 1, cells + part.model.matrix.nnz
                try:
                    members = fewer if part.point(run) is None else members
                except NumericalError:
                    doubts += 1
            length //= 2
    return _part(system, members)
