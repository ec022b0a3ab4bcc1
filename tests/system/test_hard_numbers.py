"""Big Ms, dear penalties and large counts, against closed forms and enumeration."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import pyomo_asaa as asaa
from hard_problems import KINDS
from many_hard_models import verdicts

pytestmark = pytest.mark.filterwarnings("ignore::pyomo_asaa.AsaaWarning")
POSITIVE = pyo.NonNegativeReals
both_methods = pytest.mark.parametrize("method", ["extensive", "benders"])


def solved(model, **options):
    result = asaa.solve_exact(model, threads=1, time_limit=100, **options)
    assert result.status == "converged", result.message
    return result


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=settings().max_examples // 15)
@given(seed=st.integers(0, 2**32))
def test_every_method_finds_the_optimum(kind, seed):
    assert {verdict for _, verdict in verdicts(seed, kind)} <= {"right", "repaired"}


def depot(demand, big, first_stage_link):
    """It opens for 50, and then serves at 1 what would otherwise cost 100."""
    m = pyo.ConcreteModel()
    m.demand, m.open = pyo.Param(mutable=True), pyo.Var(within=pyo.Binary)
    m.ship, m.short = pyo.Var(within=POSITIVE), pyo.Var(within=POSITIVE)
    m.link = pyo.Constraint(expr=m.ship <= big * m.open)
    m.meet = pyo.Constraint(expr=m.ship + m.short >= m.demand)
    m.cost = pyo.Objective(expr=50 * m.open + m.ship + 100 * m.short)
    first_stage = [m.open, m.ship] if first_stage_link else [m.open]
    return asaa.declare(m, first_stage=first_stage, random={"demand": demand})


@both_methods
@pytest.mark.parametrize("big", [1e6, 1e8, 1e10])
@pytest.mark.parametrize(("first_stage_link", "optimum"), [(True, 51.5), (False, 51)])
def test_a_big_m_in_either_stage(method, big, first_stage_link, optimum):
    result = solved(depot([0.5, 1, 1.5], big, first_stage_link), method=method)
    assert (result.x["open"], result.objective) == (1, pytest.approx(optimum))


@both_methods
@pytest.mark.parametrize("big", [1e8, 1e10])
def test_a_big_m_on_one_minus_a_binary(method, big):
    m = pyo.ConcreteModel()
    m.risk, m.exposed = pyo.Param(mutable=True), pyo.Var(within=pyo.Binary)
    m.loss = pyo.Var(within=POSITIVE)
    m.hit = pyo.Constraint(expr=m.loss >= m.risk - big * (1 - m.exposed))
    m.cost = pyo.Objective(expr=50 * (1 - m.exposed) + 100 * m.loss)
    model = asaa.declare(m, first_stage=[m.exposed], random={"risk": [0.5, 1, 1.5]})
    assert solved(model, method=method).objective == pytest.approx(50)


@pytest.mark.parametrize("first_stage_link", [True, False])
def test_a_big_m_under_a_law(first_stage_link):
    model = depot(stats.uniform(0.5, 1), 1e9, first_stage_link)
    result = asaa.solve(model, seed=1, confirm_scenarios=1000)
    assert (result.certificate, result.x["open"]) == ("confirmed", 1)


@pytest.mark.parametrize("analysis", [asaa.vss, asaa.evpi])
def test_a_big_m_in_an_analysis(analysis):
    """The depot opens in every scenario, so neither information nor the mean changes the plan."""
    assert analysis(depot([4, 6, 8], 1e9, False)).value == pytest.approx(0, abs=1e-6)


def test_a_decision_that_leaks_past_a_big_m_is_refused():
    with pytest.raises(asaa.InfeasibleError, match="'link'"):
        asaa.evaluate(depot([1], 1e9, True), {"open": 1.5e-9, "ship": 1.5})


def covering(cost, upper, within, penalty, gives, needs, uses=(), budgets=()):
    """Minimise `cost @ x + E[penalty @ max(need - gives @ x, 0)]`, with `uses @ x <= budgets`."""
    m, rows = pyo.ConcreteModel(), range(len(penalty))
    m.x = pyo.Var(range(len(cost)), bounds=lambda _, j: (0, float(upper[j])), within=within)
    m.short, m.need = pyo.Var(rows, within=POSITIVE), pyo.Param(rows, mutable=True, initialize=0)

    def dot(numbers, variables):
        return sum(float(numbers[j]) * variables[int(j)] for j in np.flatnonzero(numbers))

    m.meet = pyo.Constraint(rows, rule=lambda _, r: m.short[r] + dot(gives[r], m.x) >= m.need[r])
    m.budget = pyo.Constraint(range(len(uses)), rule=lambda _, i: dot(uses[i], m.x) <= budgets[i])
    m.cost = pyo.Objective(expr=dot(cost, m.x) + dot(penalty, m.short))
    return asaa.declare(m, first_stage=[m.x], random={"need": needs})


@both_methods
@pytest.mark.parametrize(("seed", "penalty"), [(0, 1e6), (1, 1e7), (2, 1e9)])
def test_a_dear_penalty_on_a_total_of_binaries(method, seed, penalty):
    rng = np.random.default_rng(seed)
    weight, cost = rng.integers(20, 200, 12).astype(float), rng.uniform(1, 10, 12)
    total, prices = weight @ (rng.random(12) < 0.5), np.array([penalty, penalty, 2.0])
    gives = np.array([weight, -weight, rng.uniform(0, 2, 12)])
    needs = np.column_stack([np.full(5, total), np.full(5, -total), rng.uniform(5, 10, 5)])
    every = np.array(list(itertools.product([0, 1.0], repeat=12)))
    missed = np.maximum(needs - (every @ gives.T)[:, None], 0)
    best = (every @ cost + (missed @ prices).mean(axis=1)).min()
    model = covering(cost, np.ones(12), pyo.Integers, prices, gives, needs)
    assert solved(model, method=method).objective == pytest.approx(best)


@both_methods
@pytest.mark.parametrize(("seed", "penalty"), [(126, 1e7), (3, 1e6), (4, 1e9)])
def test_a_dear_penalty_on_totals_of_shares(method, seed, penalty):
    """So dear a penalty is never paid, and the truth has the totals as constraints."""
    rng = np.random.default_rng(seed)
    weight, cost = rng.integers(20, 200, (2, 14)).astype(float), rng.uniform(1, 10, 14).round(2)
    total, soft = weight @ rng.random(14), rng.uniform(0, 2, (3, 14))
    wanted = rng.uniform(5, 12, (8, 3))
    rows = [(np.hstack([weight, np.zeros((2, 24))]), total, total)]
    rows.append((np.hstack([np.tile(soft, (8, 1)), np.eye(24)]), wanted.ravel(), np.inf))
    bounds = 0, np.append(np.ones(14), np.full(24, np.inf))
    best = optimize.milp(np.append(cost, np.full(24, 0.5)), constraints=rows, bounds=bounds).fun
    needs = np.hstack([np.tile([*total, *-total], (8, 1)), wanted])
    prices, gives = np.array([penalty] * 4 + [4.0] * 3), np.vstack([weight, -weight, soft])
    result = solved(covering(cost, np.ones(14), pyo.Reals, prices, gives, needs), method=method)
    assert result.objective == pytest.approx(best, rel=2e-6, abs=1e-12 * penalty)


@pytest.mark.parametrize("seed", [0, 3, 7])
def test_the_tree_needs_no_repair_on_binaries_in_independent_parts(seed):
    rng = np.random.default_rng(seed)
    size = rng.uniform(10, 30, 26)
    cost, penalty = size * rng.uniform(0.8, 1.2, 26), rng.uniform(2, 6, 13)
    needs = rng.uniform(15, 30, 13) * rng.uniform(0.7, 1.3, (20, 13))
    gives, uses = np.kron(np.eye(13), np.ones(2)) * size, rng.uniform(1, 10, (2, 26))
    budgets = (0.45 * uses.sum(axis=1)).tolist()
    model = covering(cost, np.ones(26), pyo.Integers, penalty, gives, needs, uses, budgets)
    result = solved(model, method="benders")
    assert "repairs" not in result.counters
    assert result.objective == pytest.approx(solved(model, method="extensive").objective, rel=2e-6)


@both_methods
def test_counts_in_the_billions_beside_counts_of_a_few(method):
    """The budget is used to the last unit, and the small need is rounded up."""
    needs = np.array([[3e9 + 0.5, 4e9, 2.5], [2e9, 5e9, 1.5]])
    uses, budget = np.array([[1.0, 1.0, 0.0]]), [6e9 + 1]
    model = covering(
        [1, 1, 1], [np.inf] * 3, pyo.Integers, [4, 3, 1e6], np.eye(3), needs, uses, budget
    )
    result = solved(model, method=method, rel_gap=1e-9)
    x = list(result.x.values())
    assert (x[0] + x[1] <= 6e9 + 1, x[2]) == (True, 3)
    assert result.objective == pytest.approx(6e9 + 2e9 + 1.5e9, rel=1e-7)


def test_a_miss_of_some_thousands_shows_in_a_row_of_trillions():
    found = dict(verdicts(3204, "counts and big M"))
    assert set(found.values()) <= {"right", "repaired"}


@pytest.mark.parametrize(("seed", "path"), [(3301, "HiPO"), (21241, "own interior point")])
def test_an_interior_point_pays_no_dust_of_the_only_penalty(seed, path):
    assert dict(verdicts(seed, "dear"))[path] == "right"
