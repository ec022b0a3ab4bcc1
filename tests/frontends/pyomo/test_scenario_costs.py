"""Each scenario of an extensive form has its true cost, or the analyses that need it refuse."""

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pyomo_asaa as asaa
from pyomo_asaa.frontends.pyomo.extensive.shares import Tracing
from random_objectives import Shop

CHANCE, NEED = {"busy": 0.2, "usual": 0.55, "slow": 0.25}, {"busy": 100, "usual": 60, "slow": 20}
RENT, PRICE = {"busy": 0.1, "usual": 0.3, "slow": 5.0}, {"busy": 4, "usual": 5, "slow": 6}


def shop(objective, copies=False, sense=pyo.minimize):
    m = pyo.ConcreteModel()
    m.S = pyo.Set(initialize=list(NEED))
    m.short = pyo.Var(m.S, within=pyo.NonNegativeReals)
    m.order = pyo.Var(*[m.S] * copies, within=pyo.NonNegativeReals)
    order = {s: m.order[s] if copies else m.order for s in m.S}
    m.cover = pyo.Constraint(m.S, rule=lambda m, s: order[s] + m.short[s] >= NEED[s])
    if copies:
        m.same = pyo.Constraint(["usual", "slow"], rule=lambda m, s: order[s] == order["busy"])
    m.goal = pyo.Objective(expr=objective(m), sense=sense)
    return asaa.declare(m, first_stage=[m.order], scenarios=m.S, probabilities=CHANCE)


def shortfall(m):
    return sum(CHANCE[s] * 4 * m.short[s] for s in m.S)


def profit(m):
    return sum(CHANCE[s] * (PRICE[s] * (NEED[s] - m.short[s]) - m.order) for s in m.S)


def taxed_expression(m):
    m.profit = pyo.Expression(expr=profit(m))
    return m.profit - 0.3 * m.profit


def taxed_variables(m):
    m.profit, m.tax = pyo.Var(), pyo.Var()
    m.earned = pyo.Constraint(expr=m.profit == profit(m))
    m.owed = pyo.Constraint(expr=m.tax == 0.3 * m.profit)
    return m.profit - m.tax


def built_once(m):
    return m.order["busy"] + sum(CHANCE[s] * (0.2 * m.order[s] + 4 * m.short[s]) for s in m.S)


def stored(m):
    return m.order + sum(CHANCE[s] * 4 * m.short[s] + CHANCE[s] * RENT[s] * m.order for s in m.S)


def stage_by_stage(m):
    return m.order + sum(CHANCE[s] * RENT[s] * m.order for s in m.S) + shortfall(m)


@pytest.mark.parametrize(
    ("make", "alpha", "weight", "optimum"),
    [
        (lambda: shop(taxed_expression, sense=pyo.maximize), 0.75, 0.9, 64.155),
        (lambda: shop(taxed_variables, sense=pyo.maximize), 0.75, 0.9, 64.155),
        (lambda: shop(built_once, copies=True), 0.8, 0.5, 120),
        (lambda: shop(stored), 0.75, 1, 2400 / 8.9),
    ],
)
def test_a_cautious_plan_has_its_true_cost(make, alpha, weight, optimum, no_warnings):
    assert asaa.solve(asaa.mean_cvar(make(), alpha, weight)).objective == pytest.approx(optimum)


def with_a_fixed_shortfall(m):
    m.short["busy"].fix(50)
    return m.order + shortfall(m)


def with_one_scenarios_rent(m):
    m.p = pyo.Param(m.S, initialize=CHANCE, mutable=True)
    return m.order + shortfall(m) + m.p["slow"] * 2 * m.order


def with_a_name_in_each_turn(m):
    m.bought = pyo.Expression(expr=m.order + 10)
    return sum(CHANCE[s] * RENT[s] * m.bought + CHANCE[s] * 4 * m.short[s] for s in m.S)


def with_first_stage_products(m):
    return sum(CHANCE[s] * (RENT[s] * m.order + 1) for s in m.S) + shortfall(m)


@pytest.mark.parametrize(
    ("make", "costs"),
    [
        (lambda: shop(with_first_stage_products), [206, 56, 251]),
        (lambda: shop(with_a_fixed_shortfall), [250, 90, 50]),
        (lambda: shop(with_one_scenarios_rent), [250, 90, 150]),
        (lambda: shop(with_a_name_in_each_turn), [206, 58, 300]),
        (lambda: shop(lambda m: sum(m.order / 4 for _ in range(4)) + shortfall(m)), [250, 90, 50]),
        (
            lambda: shop(lambda m: 3 * m.order + 2 * m.order + m.order + shortfall(m)),
            [500, 340, 300],
        ),
        (lambda: shop(lambda m: sum(m.order.values()) / 3 + shortfall(m), True), [250, 90, 50]),
    ],
)
def test_each_scenarios_cost_at_an_order_of_fifty(make, costs, no_warnings):
    problem = asaa.as_problem(make())
    found = [asaa.solve_scenario(problem, [50], name).objective for name in NEED]
    assert found == pytest.approx(costs)


def inside_a_name(m):
    m.rent = pyo.Expression(expr=sum(CHANCE[s] * RENT[s] * m.order for s in m.S))
    return m.order + m.rent + shortfall(m)


@pytest.mark.parametrize("objective", [stage_by_stage, inside_a_name])
def test_a_guessed_share_is_refused_where_it_is_needed(objective):
    with pytest.warns(asaa.AsaaWarning, match="term in 'order' for each scenario"):
        problem = asaa.as_problem(shop(objective))
    for works in (
        lambda p: asaa.solve(p).objective,
        lambda p: asaa.vss(p).value,
        lambda p: asaa.certify(p, [50]).gap_bound,
    ):
        assert works(problem) == pytest.approx(works(shop(stored)), rel=1e-3)
    for analysis in (
        asaa.evpi,
        asaa.mean_cvar,
        lambda p: asaa.evaluate(p, [50]),
        lambda p: asaa.compare(p, [50], [60]),
        lambda p: asaa.solve_scenario(p, [50], "slow"),
    ):
        with pytest.raises(asaa.ModelError, match="nothing shows which is whose"):
            analysis(problem)


def test_a_share_that_went_to_the_wrong_scenario_is_caught(monkeypatch):
    trace = Tracing.shares

    def swapped(*given):
        return {column: share[::-1] for column, share in trace(*given).items()}

    monkeypatch.setattr(Tracing, "shares", swapped)
    with pytest.raises(asaa.ModelError, match="cost of scenario 'busy' cannot be traced"):
        asaa.mean_cvar(shop(stored))


@pytest.mark.filterwarnings("ignore::pyomo_asaa.AsaaWarning")
@given(st.integers(0, 2**32))
def test_every_way_to_write_an_objective_gives_the_true_costs(seed):
    rng = np.random.default_rng(seed)
    shop = Shop(rng)
    problem, plan = asaa.as_problem(shop.model), rng.uniform(10, 90, len(shop.items))
    try:
        costs = [asaa.solve_scenario(problem, plan, name).objective for name in shop.members]
    except asaa.ModelError as error:
        assert "nothing shows which is whose" in str(error)
        assert shop.layout["loop"] in ("flat", "by_stage") and not shop.layout["params"]
    else:
        assert costs == pytest.approx(shop.costs(plan)), shop.layout
