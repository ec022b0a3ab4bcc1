"""Fixed copies, Sets that look alike, rows that are named by hand, and curves over scenarios."""

import datetime
import itertools

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_asaa as asaa
from pyomo_asaa.drivers.driver import Driver
from pyomo_asaa.support.parallel import Stop
from pyomo_asaa.support.runtime import Run

POSITIVE = pyo.NonNegativeReals
NEED = {"a": 100, "b": 60, "c": 20, "d": 40}


def on_highs(model):
    copy = model.clone()
    pyo.assert_optimal_termination(pyo.SolverFactory("appsi_highs").solve(copy))
    return pyo.value(copy.goal)


def solved(m, **declaration):
    """The optimum is the model's own, and is loaded."""
    optimum = on_highs(m)
    result = pyo.SolverFactory("asaa").solve(asaa.declare(m, scenarios=m.S, **declaration)).asaa
    assert (result.objective, pyo.value(m.goal)) == pytest.approx((optimum, optimum))
    return result


def copied(ties):
    m = pyo.ConcreteModel()
    m.S = pyo.Set(initialize=list(NEED))
    m.order, m.short = pyo.Var(m.S, within=POSITIVE), pyo.Var(m.S, within=POSITIVE)
    m.cover = pyo.Constraint(m.S, rule=lambda m, s: m.order[s] + m.short[s] >= NEED[s])
    m.goal = pyo.Objective(expr=sum(m.order[s] + 4 * m.short[s] for s in m.S) / 4)
    m.same, copies = pyo.ConstraintList(), list(m.order.values())
    if ties == "hub":
        m.plan = pyo.Var()
    for row in {
        "mean": lambda: [copy == sum(copies) / 4 for copy in copies],
        "chain": lambda: [one == other for one, other in itertools.pairwise(copies)],
        "star": lambda: [copy == copies[0] for copy in copies[1:]],
        "cycle": lambda: [one <= other for one, other in itertools.pairwise(copies + copies[:1])],
        "hub": lambda: [copy == m.plan for copy in copies],
    }[ties]():
        m.same.add(row)
    return m


@pytest.mark.parametrize("ties", ["mean", "chain", "star", "cycle", "hub"])
@pytest.mark.parametrize(("fixed", "named"), [("a", None), ("b", "order"), ("abcd", None)])
def test_a_fixed_copy_holds_for_all(ties, fixed, named, no_warnings):
    m = copied(ties)
    for s in fixed:
        m.order[s].fix(70)
    result = solved(m, first_stage=named)
    assert (*result.x.values(), result.first_stage_cost) == pytest.approx((70, 70))
    assert asaa.solve_scenario(m, result, "a").objective == pytest.approx(190)
    assert [s for s in m.S if m.order[s].fixed] == list(fixed)


def test_listed_copies_of_a_fixed_plan():
    m = copied("hub")
    m.plan.fix(70)
    assert solved(m, first_stage="order").x == {"order[a]": 70}


def test_copies_that_are_fixed_apart_are_infeasible():
    m = copied("mean")
    m.order["a"].fix(70)
    m.order["c"].fix(60)
    with pytest.raises(asaa.InfeasibleError):
        asaa.solve(asaa.declare(m, scenarios=m.S))


def test_a_fixed_copy_may_multiply_a_variable():
    m = copied("hub")
    m.order["c"].fix(70)
    m.cover["c"].set_value(m.order["c"] * m.short["c"] >= 140)
    assert solved(m).objective == pytest.approx(102)


@pytest.mark.parametrize("members", [[1, 2, 3], ["north", "east", "south"]])
@pytest.mark.parametrize("named", [None, ["stock", "ship"]])
def test_sites_that_are_called_like_the_scenarios(members, named, no_warnings):
    m, size = pyo.ConcreteModel(), dict(zip(members, [1, 2, 3]))
    m.S, m.sites = pyo.Set(initialize=members), pyo.Set(initialize=members)
    m.stock, m.ship = pyo.Var(m.sites, within=POSITIVE), pyo.Var(m.sites, m.sites, within=POSITIVE)
    m.rush = pyo.Var(m.S, m.sites, within=POSITIVE)
    m.sent = pyo.Constraint(m.sites, rule=lambda m, i: m.stock[i] == sum(m.ship[:, i]))
    m.cover = pyo.Constraint(
        m.S, m.sites, rule=lambda m, s, i: m.stock[i] + m.rush[s, i] >= 5 * size[s] + size[i]
    )
    m.goal = pyo.Objective(expr=sum(m.ship.values()) + 2 * sum(m.rush.values()) / 3)
    assert len(solved(m, first_stage=named).x) == 12
    assert asaa.evpi(m).value == pytest.approx(10)


def test_another_set_that_does_hold_the_scenarios():
    m = copied("chain")
    m.again = pyo.Set(initialize=list(NEED))
    m.late = pyo.Var(m.again, within=POSITIVE)
    m.wait = pyo.Constraint(m.S, rule=lambda m, s: m.late[s] >= m.short[s])
    assert list(solved(m).x) == ["order[a]"]


@pytest.mark.parametrize("members", [list("abcde"), list(range(5)), list(range(4))])
def test_a_constraint_for_each_scenario_makes_one_set_of_rows(members):
    m, hours = pyo.ConcreteModel(), range(4)
    m.S = pyo.Set(initialize=members)
    m.size, m.hire = pyo.Var(within=POSITIVE), pyo.Var(m.S, hours, within=POSITIVE)
    for s, need in zip(m.S, np.random.default_rng(0).uniform(50, 150, (5, 4)).tolist()):
        rows = {t: m.size + m.hire[s, t] >= need[t] for t in hours}
        m.add_component(f"cover_{s}", pyo.Constraint(hours, rule=rows))
    m.goal = pyo.Objective(expr=4 * m.size + 4 * sum(m.hire.values()) / len(members))
    solved(m)
    assert asaa.as_problem(m)._compiled.source.compiled.stage.rows == 4


def bid_curve(prices, backup=True, steps=False):
    """A scenario with a higher price must offer at least as much."""
    m, wind = pyo.ConcreteModel(), [8, 2, 5, 3]
    m.S = pyo.RangeSet(0, len(prices) - 1)
    m.offer, m.bought = pyo.Var(m.S, within=POSITIVE), pyo.Var(m.S, within=POSITIVE)
    m.backup = pyo.Var(bounds=(0, 10)) if backup else 0
    m.able = pyo.Constraint(m.S, rule=lambda m, s: m.offer[s] <= wind[s] + m.backup + m.bought[s])
    m.rising, m.step = pyo.ConstraintList(), pyo.Var(m.S, within=POSITIVE)
    for low, high in itertools.pairwise(sorted(m.S, key=prices.__getitem__)):
        if prices[low] == prices[high]:
            m.rising.add(m.offer[low] == m.offer[high])
        else:
            offer = m.offer[high]
            m.rising.add(offer == m.offer[low] + m.step[high] if steps else m.offer[low] <= offer)
    income = sum(prices[s] * m.offer[s] - 50 * m.bought[s] for s in m.S) / len(prices)
    m.goal = pyo.Objective(expr=income - 25 * m.backup, sense=pyo.maximize)
    return m


@pytest.mark.parametrize("prices", [[10, 20, 30], [20, 10, 30], [10, 20, 20, 30], [10, 30]])
@pytest.mark.parametrize(
    ("shape", "named", "decided"),
    [
        ({}, "backup", {"backup"}),
        ({"steps": True}, None, {"backup"}),
        ({}, ["backup", "offer"], {"backup", "offer"}),
        ({"backup": False}, None, {"offer"}),
    ],
)
def test_a_bid_curve_is_no_tree(prices, shape, named, decided):
    m = bid_curve(prices, **shape)
    assert {name.partition("[")[0] for name in solved(m, first_stage=named).x} == decided
    with pytest.raises(asaa.ModelError, match=r"'rising\[1\]' ties the scenarios"):
        asaa.evpi(m)


def with_links(parents):
    m = copied("chain")
    m.left = pyo.Var(m.S, within=POSITIVE)
    m.carry = pyo.Constraint(
        list(parents), rule=lambda m, s: m.left[s] == m.left[parents[s]] + m.short[s]
    )
    return m


def test_equations_between_scenarios_are_a_tree_only_if_they_branch_again():
    solved(with_links({"b": "a", "c": "b", "d": "c"}))
    solved(with_links({"b": "a", "c": "a", "d": "a"}))
    with pytest.raises(asaa.ModelError, match=r"'carry\[c\]'.*more than two stages"):
        solved(with_links({"b": "a", "c": "b", "d": "b"}))


def test_variables_that_neighbours_share_are_no_tree():
    m = copied("chain")
    m.pool = pyo.Var(["ab", "bc", "cd"], bounds=(0, 1))
    m.drawn = pyo.Constraint(
        m.S, rule=lambda m, s: m.short[s] >= sum(m.pool[pair] for pair in m.pool if s in pair)
    )
    with pytest.raises(asaa.ModelError, match=r"'pool\[ab\]' has no scenario index"):
        solved(m, first_stage="order")


@pytest.mark.parametrize("cautious", [False, True])
def test_the_first_stages_cost_at_a_time_limit(monkeypatch, cautious):
    def run_out_of_time(*_, **__):
        raise Stop("time_limit")

    m = pyo.ConcreteModel()
    m.need, m.today = pyo.Param(mutable=True), pyo.Var()
    m.order, m.short = pyo.Var(bounds=(10, 200)), pyo.Var(within=POSITIVE)
    m.paid = pyo.Constraint(expr=m.today == 2 * m.order)
    m.cover = pyo.Constraint(expr=m.order + m.short >= m.need)
    m.goal = pyo.Objective(expr=2 * m.order + 5 * m.short if cautious else m.today + 5 * m.short)
    asaa.declare(m, first_stage=[m.order], random={"need": [20, 60, 100]})
    monkeypatch.setattr(Driver, "record", run_out_of_time)
    result = asaa.solve_exact(asaa.mean_cvar(m, 0.5, 0.5) if cautious else m)
    assert result.status == "time_limit"
    assert result.first_stage_cost == pytest.approx(2 * result.x["order"])


def test_a_row_on_an_expectation_is_also_read_as_a_limit_on_separate_scenarios():
    m, chances = copied("chain"), [0.1, 0.2, 0.3, 0.4]
    m.goal.expr = sum(p * (m.order[s] + 4 * m.short[s]) for p, s in zip(chances, m.S))
    mean = sum(p * price * m.short[s] for p, price, s in zip(chances, [1, 1, 2, 3], m.S))
    m.reliable = pyo.Constraint(expr=(1, mean + m.order["b"] / 100, 5))
    program = asaa.as_problem(asaa.declare(m, scenarios=m.S))._compiled.apart()
    assert [limit[:4] for limit in program.limits] == [
        ("reliable", "reliable", -1, 1),
        ("reliable (2)", "reliable", 1, 5),
    ]
    sample = program.source.carrying(["short"])[0].whole(Run())
    values = sample.forms.at(program.first.names, np.array([50]), ["short[*]"], np.ones((4, 1)))
    assert values == pytest.approx(np.array([[1.5, 1], [1.5, 1], [2.5, 1], [3.5, 1]]))
    assert sample.weights == pytest.approx(chances)


def test_indices_that_print_alike_are_refused_with_that_cause():
    m, days = copied("chain"), [datetime.date(2025, 1, 6), "2025-01-06"]
    m.late = pyo.Var(m.S, days, within=POSITIVE)
    m.wait = pyo.Constraint(m.S, rule=lambda m, s: sum(m.late[s, :]) >= m.short[s])
    with pytest.raises(asaa.ModelError, match=r"'late\[\*,2025-01-06\]'.*print alike"):
        asaa.as_problem(asaa.declare(m, scenarios=m.S))
