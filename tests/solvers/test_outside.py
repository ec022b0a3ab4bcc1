"""The user's own solver, through Pyomo.

Gurobi's, Xpress's and CPLEX's small licences come with pip. CBC, GLPK and SCIP are programs.
"""

import functools
import importlib.util
import json
import shutil

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_asaa as asaa
from common import BAKERY, TEXTBOOK_PROFIT, textbook_farm
from integer_paths import check
from integer_problems import random_spec, with_params
from pyomo_asaa.cli import main
from pyomo_asaa.solvers.dialects import dialect_of
from pyomo_asaa.solvers.interface import LinearProgram, MilpGoal, Outcome
from pyomo_asaa.solvers.milp import solve_milp
from pyomo_asaa.solvers.outside import OutsideSolver
from pyomo_asaa.solvers.through_pyomo import Claim, PyomoSolver
from pyomo_asaa.support.runtime import Run

pytestmark = pytest.mark.filterwarnings("ignore::pyomo_asaa.AsaaWarning")


def needing(module, *names):
    absent = pytest.mark.skipif(not importlib.util.find_spec(module), reason=f"needs {module}")
    return [pytest.param(name, marks=absent) for name in names]


def running(program, *names):
    absent = pytest.mark.skipif(not shutil.which(program), reason=f"needs the program {program}")
    return [pytest.param(name, marks=absent) for name in names]


CBC, GLPK, SCIP = running("cbc", "cbc"), running("glpsol", "glpk"), running("scip", "scip")
PROGRAMS, CPLEX = [*CBC, *GLPK, *SCIP], needing("cplex", "cplex_direct", "appsi_cplex")
COMMERCIAL = [*needing("gurobipy", "gurobi_direct"), *needing("xpress", "xpress_direct")]
OTHER_NAMES = [
    *needing("gurobipy", "gurobi", "gurobi_persistent", "appsi_gurobi", "gurobi_direct_v2"),
    *needing("xpress", "xpress", "xpress_persistent"),
]


@pytest.mark.parametrize("solver", ["highs", *COMMERCIAL, *PROGRAMS])
def test_integer_recourse_agrees_with_enumeration(solver, capfd):
    for seed, path in enumerate(["the extensive form"] * 3 + ["every MILP on HiGHS"]):
        check(seed, path, hard_numbers=seed % 2, solver=solver)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    "solver", ["highs", "appsi_highs", *COMMERCIAL, *OTHER_NAMES, *GLPK, *CPLEX]
)
def test_forms_go_to_the_solver(solver):
    spec = random_spec(np.random.default_rng(3), "mixed")
    for model, truth in (
        (textbook_farm(), TEXTBOOK_PROFIT),
        (with_params(spec), spec.sign * spec.optimum()),
    ):
        result = asaa.solve_exact(model, solver=solver, method="extensive", time_limit=100)
        assert result.objective == pytest.approx(truth)
        assert result.counters["outside_solves"] > 0
        assert "repairs" not in result.counters


def market_split(size=30, rows=4):
    """A MILP that takes any solver many nodes."""
    cells = np.random.default_rng(0).integers(0, 100, (rows, size)).astype(float)
    sides, integer = cells.sum(axis=1) // 2, np.arange(size + 2 * rows) < size
    matrix, upper = np.hstack([cells, np.eye(rows), -np.eye(rows)]), np.where(integer, 1, np.inf)
    return LinearProgram(1.0 * ~integer, 0.0 * integer, upper, matrix, sides, sides, integer)


@pytest.mark.parametrize("solver", ["highs", *COMMERCIAL, *PROGRAMS, *CPLEX])
@pytest.mark.parametrize("limit", ["time", "nodes"])
def test_a_search_that_is_stopped_keeps_its_point_and_its_bound(solver, limit):
    lp, outside = market_split(50, 6), OutsideSolver(solver, {})
    run = Run(time_limit=0.5 if limit == "time" else None)
    goal = MilpGoal(is_enough=lambda found: limit == "nodes" and found.nodes > 50)
    found = solve_milp(lp, run, goal, outside.branch_and_bound)
    assert found.outcome is Outcome.STOPPED
    if limit == "nodes":
        assert -1e-6 <= found.bound < found.objective == pytest.approx(lp.cost @ found.point)


@pytest.mark.parametrize("solver", COMMERCIAL)
def test_a_problem_beyond_the_licence_is_named(solver):
    problem = asaa.read_smps(BAKERY).sample(3000, seed=1)
    with pytest.raises(asaa.AsaaError, match=rf"'{solver}' failed on .* rows.*licence may not"):
        asaa.solve_exact(problem, solver=solver, method="extensive")


@pytest.mark.parametrize("solver", needing("xpress", "xpress_direct"))
def test_an_option_that_the_solver_refuses_is_named(solver):
    with pytest.raises(asaa.AsaaError, match=r"Check solver_options .no_such_option"):
        asaa.solve(textbook_farm(), solver=solver, solver_options={"no_such_option": 1})


@pytest.mark.parametrize(
    ("options", "error", "cause"),
    [
        ({"solver": "gurobi_drect"}, asaa.AsaaError, "knows no solver.*mean 'gurobi_direct'"),
        ({"solver": "mosek_direct"}, asaa.AsaaError, "not installed, or has no valid licence"),
        ({"solver_options": {"Threads": 2}}, ValueError, "name that with solver"),
        ({"solver": "highs", "solver_options": "presolve"}, ValueError, "must be a mapping"),
    ],
)
def test_refusals(options, error, cause):
    if options.get("solver") == "mosek_direct" and importlib.util.find_spec("mosek"):
        pytest.skip("it is installed")
    with pytest.raises(error, match=cause):
        asaa.solve(textbook_farm(), **options)


def knapsack(constant=0.0):
    rng = np.random.default_rng(0)
    weight = rng.integers(10, 100, (3, 25))
    worth = weight.mean(axis=0) + 20 * rng.random(25)
    m = pyo.ConcreteModel()
    m.extra, m.take = pyo.Param(mutable=True), pyo.Var(range(25), within=pyo.Binary)
    m.over, m.fits = pyo.Var(range(3), within=pyo.NonNegativeReals), pyo.ConstraintList()
    for own, over in zip(weight, m.over.values()):
        m.fits.add(np.dot(own, list(m.take.values())) - over <= own.sum() / 2 + m.extra)
    gain = np.dot(worth, list(m.take.values()))
    m.cost = pyo.Objective(expr=constant - gain + 9 * sum(m.over.values()))
    return asaa.declare(m, first_stage=[m.take], random={"extra": [0, 5]})


@functools.cache
def best_knapsack():
    return asaa.solve_exact(knapsack(), rel_gap=1e-9).objective


def cases(solvers, *rest):
    return [pytest.param(*solver.values, *rest, marks=solver.marks) for solver in solvers]


@pytest.mark.parametrize(
    ("solver", "options", "constant"),
    [
        *cases(running("cbc", "cbc", "appsi_cbc"), {"ratio": 0.1}, 0.0),
        *cases([*CBC, *GLPK], {}, 2e7 + 842),
        *cases(CBC, {"ratio": 0.1, "log": 0}, 0.0),
        *cases([*GLPK, *CPLEX[:1]], {"mipgap": 0.1}, 0.0),
        *cases(SCIP, {"limits/gap": 0.1}, 0.0),
    ],
)
def test_the_bound_holds_whatever_the_solver_calls_optimal(solver, options, constant):
    model = knapsack(constant)
    result = asaa.solve_exact(model, method="extensive", solver=solver, solver_options=options)
    assert result.objective - constant - result.gap_bound <= best_knapsack() + 1e-6


def depots(penalty=12):
    rng, sites, markets = np.random.default_rng(0), range(6), range(4)
    rent, room, fare = rng.uniform(50, 100, 6), rng.uniform(20, 40, 6), rng.uniform(1, 5, (6, 4))
    m = pyo.ConcreteModel()
    m.need = pyo.Param(markets, mutable=True, initialize=0.0)
    m.open = pyo.Var(sites, within=pyo.Binary)
    m.sent = pyo.Var(sites, markets, within=pyo.NonNegativeIntegers)
    m.lost, m.rows = pyo.Var(markets, within=pyo.NonNegativeReals), pyo.ConstraintList()
    for i in sites:
        m.rows.add(sum((1 + 0.13 * k) * m.sent[i, k] for k in markets) <= room[i] * m.open[i])
    for k in markets:
        m.rows.add(sum(m.sent[:, k]) + m.lost[k] >= m.need[k])
    cost = sum(rent[i] * m.open[i] for i in sites) + sum(fare[key] * m.sent[key] for key in m.sent)
    m.cost = pyo.Objective(expr=cost + penalty * sum(m.lost.values()))
    return asaa.declare(m, first_stage=[m.open], random={"need": rng.uniform(15, 45, (3, 4))})


@pytest.mark.parametrize("solver", PROGRAMS)
def test_a_stop_at_the_gap_ends_the_solve(solver):
    result = asaa.solve_exact(depots(), solver=solver, rel_gap=0.01, time_limit=100)
    assert result.status == "converged"
    assert "repairs" not in result.counters


@pytest.mark.parametrize("solver", [*PROGRAMS, *running("cbc", "appsi_cbc")])
@pytest.mark.parametrize("gaps", [(0.9, 0.0), (0.0, 300.0)], ids=["relative", "absolute"])
def test_a_hard_search_ends_at_its_gap(solver, gaps):
    goal, search = MilpGoal(*gaps, offset=100.0), OutsideSolver(solver, {}).branch_and_bound
    found = search(market_split(50, 6), Run(time_limit=100), goal)
    assert found.outcome is Outcome.OPTIMAL
    assert 0 <= found.objective - found.bound <= goal.gap_at(found.objective)


@pytest.mark.parametrize("solver", PROGRAMS)
def test_unbounded_is_not_taken_for_infeasible(solver):
    with pytest.raises(asaa.UnboundedError):
        asaa.solve_exact(depots(penalty=-1), method="extensive", solver=solver)


@pytest.mark.parametrize("solver", ["scip_direct", *CBC, *SCIP])
def test_an_lp_is_solved_though_the_solver_gives_no_exact_duals(solver):
    result = asaa.solve_exact(textbook_farm(), solver=solver, method="extensive")
    assert result.objective == pytest.approx(TEXTBOOK_PROFIT)
    assert "repairs" not in result.counters


@pytest.mark.parametrize(
    "claim",
    [Claim(Outcome.INFEASIBLE), Claim(Outcome.UNKNOWN), Claim(Outcome.OPTIMAL, 9.0, np.zeros(14))],
)
def test_a_claim_with_no_solution_behind_it_gets_a_second_opinion(claim, monkeypatch):
    lp, outside, run = market_split(10, 2), OutsideSolver("highs", {}), Run()
    truth = solve_milp(lp, Run(), MilpGoal()).objective
    monkeypatch.setattr(PyomoSolver, "solve", lambda *_: claim)
    found = outside.branch_and_bound(lp, run, MilpGoal())
    assert (found.bound, found.objective) == pytest.approx((truth, truth), abs=1e-6)
    assert run.counters["second_opinions"] == 1


def test_a_limit_that_pyomo_cannot_name_keeps_the_point():
    lp, outside = market_split(50, 6), OutsideSolver("scip_direct", {"limits/solutions": 3})
    found = outside.branch_and_bound(lp, run := Run(), MilpGoal())
    assert (found.outcome, run.counters["second_opinions"]) == (Outcome.STOPPED, 0)
    assert found.bound < found.objective == pytest.approx(lp.cost @ found.point)


def test_a_cutoff_is_left_out():
    with pytest.warns(asaa.AsaaWarning, match="'objective_bound' is left out"):
        options = {"solver": "highs", "solver_options": {"objective_bound": -1e9}}
        result = asaa.solve_exact(knapsack(), method="extensive", **options)
    assert result.objective == pytest.approx(best_knapsack())


@pytest.mark.parametrize(
    ("solver", "theirs", "gone"),
    [
        ("cplex_direct", {"mipgap": 0.5}, "mip_tolerances_mipgap"),
        ("xpress", {"mipgap": 0.5}, "miprelstop"),
        ("cbc", {"ratio": 0.5}, "ratioGap"),
        ("cbc", {"sec": 2.0}, "seconds"),
    ],
)
def test_the_users_option_wins_under_another_name(solver, theirs, gone):
    dialect = dialect_of(solver)
    merged = dialect.merged(dialect.for_milp(0.1, 0, None), theirs, 5.0)
    assert gone not in merged
    assert theirs.items() <= merged.items()


def test_the_users_options_win_but_cannot_outlast_the_run():
    gurobi = dialect_of("appsi_gurobi")
    merged = gurobi.merged(gurobi.for_milp(0.1, 0, None), {"threads": 8, "timelimit": 60}, 5.0)
    assert (merged["threads"], merged["timelimit"], merged["MIPGap"]) == (8, 5.0, 0.1)
    assert merged.keys().isdisjoint({"Threads", "TimeLimit", "NodeLimit"})


def test_the_command_line_and_the_plugin_pass_the_options_on(monkeypatch, capsys):
    heard, start = [], OutsideSolver.__init__
    monkeypatch.setattr(OutsideSolver, "__init__", lambda *a: heard.append(a[1:]) or start(*a))
    words = ["--solver", "highs", "--solver-options", "presolve=off random_seed=3"]
    assert main(["solve", str(BAKERY), "--rel-gap", "0.05", "--json", *words]) == 0
    assert json.loads(capsys.readouterr().out)["status"] == "converged"
    options = {"presolve": "off", "random_seed": 3}
    pyo.SolverFactory("asaa").solve(textbook_farm(), solver="highs", solver_options=options)
    assert heard == [("highs", options)] * 2
