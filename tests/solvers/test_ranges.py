"""Coefficients that a solver would drop or choke on."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pyomo_asaa.errors import NumericalError
from pyomo_asaa.solvers import highs_milp, scip_milp
from pyomo_asaa.solvers.interface import LinearProgram, MilpGoal
from pyomo_asaa.solvers.milp import solve_milp
from pyomo_asaa.solvers.ranges import within_range
from pyomo_asaa.support.runtime import Run

SOLVERS = pytest.mark.parametrize("solver", [highs_milp, scip_milp], ids=["HiGHS", "SCIP"])


def one_row(cost, upper, cells, side):
    """All integer and not negative, with `cells @ z >= side`."""
    cost, upper, cells, side = (np.array(a, float) for a in (cost, upper, [cells], [side]))
    return LinearProgram(cost, 0 * cost, upper, cells, side, np.inf * side, np.isfinite(cost))


@given(seed=st.integers(0, 2**32))
def test_what_is_left_is_within_range_and_keeps_every_point(seed):
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(4, 5)) * rng.choice([0, 1e-30, 1e-10, 1, 1e18], (4, 5))
    lower, upper = -rng.choice([0, 1e3], 5), rng.choice([1, 1e3], 5)
    z = np.where(rng.random(5) < 0.5, lower, upper)
    eased = within_range(LinearProgram(z, lower, upper, matrix, matrix @ z, matrix @ z))
    cells = eased.matrix @ np.eye(5)
    assert ((cells == 0) | ((abs(cells) > 1e-9) & (abs(cells) < 1e15))).all()
    allowed = 1e-9 + 1e-15 * (abs(cells) @ abs(z))
    assert (eased.row_lower - allowed <= cells @ z).all()
    assert (cells @ z <= eased.row_upper + allowed).all()


@SOLVERS
def test_a_tiny_coefficient_that_decides_the_optimum_gives_no_false_bound(solver):
    lp = one_row([1, 0], [9, 1e6], [1, 5e-10], 1.0004)
    assert solve_milp(lp, Run(), MilpGoal(), solver.branch_and_bound).bound <= 1


@SOLVERS
def test_a_huge_row_is_solved(solver, capfd):
    lp = one_row([2, 3], [9, 9], [3e24, 5e24], 6.5e24)
    assert solver.branch_and_bound(lp, Run(), MilpGoal()).objective == pytest.approx(5)
    assert capfd.readouterr() == ("", "")


@SOLVERS
@pytest.mark.parametrize(
    ("cost", "cell", "side"), [(1e21, 1, 1), (1, np.nan, 1), (1, np.inf, 1), (1, 1, 1e21)]
)
def test_what_no_relaxation_mends_is_refused(solver, cost, cell, side):
    with pytest.raises(NumericalError, match="coefficient ranges"):
        solver.branch_and_bound(one_row([cost], [9], [cell], side), Run(), MilpGoal())
