"""The door to the outside solvers: its checks, its deadlines, and what it leaves behind."""

import re

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import optimize, sparse

from common import ROOT, python
from pyomo_asaa.methods.extensive.primal_dual import PrimalDual
from pyomo_asaa.solvers import highs
from pyomo_asaa.solvers.checks import dual_bound, is_feasible
from pyomo_asaa.solvers.daqp import shortest_step
from pyomo_asaa.solvers.highs import Highs
from pyomo_asaa.solvers.interface import LinearProgram, MilpGoal, Outcome
from pyomo_asaa.solvers.lp import solve_by_interior_point, solve_lp
from pyomo_asaa.solvers.milp import solve_milp
from pyomo_asaa.solvers.propagation import needed_bounds
from pyomo_asaa.support.parallel import Stop
from pyomo_asaa.support.runtime import Run


def random_lp(rng, size=5):
    matrix, point = rng.integers(-3, 4, (size, size)) * 1.0, rng.integers(0, 4, size)
    sides = (matrix @ point + s * rng.choice([0, 2, np.inf, np.inf], size) for s in (-1, 1))
    bounds = np.zeros(size), rng.choice([4.0, 1e3], size)
    return LinearProgram(rng.integers(-2, 5, size) * 1.0, *bounds, matrix, *sides)


def optimum(lp):
    rows, options = (lp.matrix, lp.row_lower, lp.row_upper), {"mip_rel_gap": 0, "presolve": False}
    bounds = lp.lower, lp.upper
    return optimize.milp(
        lp.cost, constraints=rows, bounds=bounds, integrality=lp.integer, options=options
    ).fun


def test_no_other_layer_imports_a_solver():
    importing = re.compile(r"^\s*(import|from) (highspy|pyscipopt|daqp)\b", re.MULTILINE)
    files = [p for p in (ROOT / "pyomo_asaa").rglob("*.py") if importing.search(p.read_text())]
    assert {path.parent.name for path in files} == {"solvers"}


@given(seed=st.integers(0, 2**32))
def test_any_duals_prove_a_true_bound_and_the_best_prove_the_optimum(seed):
    rng = np.random.default_rng(seed)
    lp = random_lp(rng)
    truth, answer = optimum(lp), solve_lp(lp, Run())
    duals = rng.normal(size=5)
    duals[np.isinf(np.where(duals > 0, lp.row_lower, lp.row_upper))] = 0
    assert dual_bound(lp, rng.uniform(0, 4, 5), duals) <= truth + 1e-9
    assert (answer.bound, answer.objective) == pytest.approx((truth, truth), abs=1e-7)


@given(seed=st.integers(0, 2**32))
def test_the_needed_bounds_keep_an_optimum(seed):
    rng = np.random.default_rng(seed)
    lp = random_lp(rng)._replace(integer=rng.random(5) < 0.3)
    truth = optimum(lp)
    assume(truth is not None)  # SciPy's HiGHS fails on a few
    lower, upper = needed_bounds(lp, truth + 0.5)
    lower[lp.integer], upper[lp.integer] = np.ceil(lower[lp.integer]), np.floor(upper[lp.integer])
    within = solve_milp(lp._replace(lower=lower, upper=upper), Run(), MilpGoal())
    assert within.objective == pytest.approx(truth, abs=1e-4)


@settings(max_examples=30)
@given(seed=st.integers(0, 2**32))
def test_the_first_order_bound_always_holds_and_reaches_the_optimum(seed):
    lp = random_lp(np.random.default_rng(seed))
    truth, solver = optimum(lp), PrimalDual(lp, lp.lower, Run())
    while solver.bound < truth - 1e-5 and solver.iterations < 20_000:
        solver.advance(20)
        assert solver.bound <= truth + 1e-9
    assert solver.bound == pytest.approx(truth, abs=1e-5)


def test_a_big_m_excuses_no_flow():
    ends = np.zeros(2), np.array([np.inf, 1])
    row = np.array([[1, 1e10]]), np.array([-np.inf]), np.array([1e10])
    lp = LinearProgram(np.zeros(2), *ends, *row, np.array([False, True]))
    assert is_feasible(lp, np.array([0.0, 1.0]))
    assert not is_feasible(lp, np.array([0.01, 1.0]))


def test_a_fractional_start_gives_no_false_bound():
    rng, bounds = np.random.default_rng(0), []
    weights = rng.uniform(1, 10, (3, 30))
    rows = sparse.csr_array(weights), np.full(3, -np.inf), weights.sum(axis=1) / 2
    lp = LinearProgram(-rng.uniform(1, 10, 30), np.zeros(30), np.ones(30), *rows, np.ones(30, bool))
    start = np.append(np.zeros(10), np.full(20, 0.3))
    goal = MilpGoal(start=start, is_enough=lambda so_far: bounds.append(so_far.bound))
    answer = solve_milp(lp, Run(), goal)
    assert max(bounds) <= answer.bound + 1e-9
    assert answer.bound == pytest.approx(optimum(lp))


@pytest.mark.parametrize("limit", ["time_limit", "interrupted"])
def test_every_solver_heeds_a_limit(monkeypatch, limit):
    monkeypatch.setattr(highs, "_WATCHED_CELLS", 0)
    lp = random_lp(np.random.default_rng(0), 200)
    run = Run(time_limit=1e-9 if limit == "time_limit" else None)
    run._interrupted = limit == "interrupted"
    for solve in (
        lambda: solve_lp(lp, run),
        lambda: solve_by_interior_point(lp, run),
        lambda: PrimalDual(lp, lp.lower, run).advance(1),
        lambda: shortest_step(lp, np.zeros(400), run),
    ):
        with pytest.raises(Stop, match=limit):
            solve()
    whole = lp._replace(integer=np.ones(200, dtype=bool))
    assert solve_milp(whole, run, MilpGoal()).outcome is Outcome.STOPPED


OWN_SOLVES = """
import sys, highspy, pyomo_asaa as asaa
from pyomo_asaa.solvers.highs import Silent
def own(threads):
    solver = Silent()
    solver.setOptionValue("threads", threads)
    assert solver.run() == highspy.HighsStatus.kOk
def ours():
    for method in ("extensive", "benders"):
        assert asaa.solve(asaa.read_smps(sys.argv[1]), method=method).status == "converged"
ours(), own(1), ours(), own(3), ours(), own(3)
"""


def test_the_users_own_solves_go_on_working_and_nothing_is_printed():
    done = python("-c", OWN_SOLVES, ROOT / "examples" / "smps" / "bakery")
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


def test_a_solver_that_has_not_run_counts_no_pivots():
    """HiGHS leaves the count unset then, and a stray number would steer the choice of method."""
    lp = LinearProgram(*np.ones((3, 1)), np.ones((1, 1)), np.zeros(1), np.ones(1))
    assert [Highs(lp, Run()).pivots() for _ in range(20)] == [0] * 20
