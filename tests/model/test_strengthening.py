"""No strengthening may change the cost of an integer decision, or rule one out."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pyomo_asaa as asaa
from benchmarks.problems import mixed_models
from common import arrays_of
from pyomo_asaa.model.extensive import extensive_form
from pyomo_asaa.model.strengthening.strengthener import Strengthener
from pyomo_asaa.solvers.interface import MilpGoal
from pyomo_asaa.solvers.lp import solve_lp
from pyomo_asaa.solvers.milp import solve_milp
from pyomo_asaa.support.parallel import Team
from pyomo_asaa.support.runtime import Run
from switched_networks import SCENARIOS, decisions, least_cost, random_chances, random_network

SITES, CUSTOMERS = range(3), range(3)


def depots(rng, sense="at least", freight=(1, 9), flipped=False, capacity=100):
    m = pyo.ConcreteModel()
    m.demand = pyo.Param(CUSTOMERS, mutable=True, initialize=0)
    m.open = pyo.Var(SITES, within=pyo.Binary)
    m.ship, m.short = (
        pyo.Var(SITES, CUSTOMERS, bounds=(0, None)),
        pyo.Var(CUSTOMERS, bounds=(0, None)),
    )
    sign = -1 if flipped else 1

    def at_most(left, right):
        return (None, left - right, 0) if sign > 0 else (0, right - left, None)

    def served(m, c):
        got = 2 * sum(m.ship[:, c]) + m.short[c]
        rows = {"at least": at_most(m.demand[c], got), "at most": at_most(got, m.demand[c])}
        return rows.get(sense, got == m.demand[c])

    m.limit = pyo.Constraint(
        SITES, rule=lambda m, f: at_most(sum(m.ship[f, :]), capacity * m.open[f])
    )
    m.served = pyo.Constraint(CUSTOMERS, rule=served)
    running = sum(rng.uniform(*freight) * y for y in m.ship.values()) + 20 * sum(m.short.values())
    m.cost = pyo.Objective(expr=running + sum(rng.uniform(20, 90) * x for x in m.open.values()))
    demand = rng.uniform(-5 if sense == "at least" else 0, 40, (4, 3))
    return asaa.as_problem(asaa.declare(m, first_stage=m.open, random={"demand": demand}))


def added_rows(problem):
    first, sample = arrays_of(problem)
    return Strengthener(first, Team()).sample(sample).stage.rows - sample.stage.rows


@pytest.mark.parametrize("flipped", [False, True])
@pytest.mark.parametrize(
    ("sense", "freight", "capacity", "rows"),
    [
        ("at least", (1, 9), 100, 9),
        ("at least", (-9, -1), 100, 0),  # shipping more than the demand pays
        ("at most", (-9, -1), 100, 9),
        ("equal", (-9, 9), 100, 9),
        ("equal", (1, 9), 1, 0),
    ],
)
def test_which_rows_are_added(flipped, sense, freight, capacity, rows):
    assert added_rows(depots(np.random.default_rng(0), sense, freight, flipped, capacity)) == rows


@settings(max_examples=6)
@given(st.integers(0, 2**32), st.sampled_from(["at least", "at most", "equal"]), st.booleans())
def test_the_optimum_is_that_of_trying_every_plan(seed, sense, flipped):
    problem = depots(np.random.default_rng(seed), sense, (-4, 9), flipped)
    plans = itertools.product([0, 1], repeat=3)
    truth = min(asaa.evaluate(problem, plan, oracle="highs").mean for plan in plans)
    assert asaa.solve_exact(problem, method="benders").objective == pytest.approx(truth)


def check_network(seed):
    """Returns whether anything was changed."""
    first, sample = random_network(seed)
    strengthener = Strengthener(first, Team())
    tight_first, tight = strengthener.first_stage(None), strengthener.sample(sample)
    rng = np.random.default_rng(seed)
    for x in decisions(first, [rng.choice([0.0, 3.5, 35.0, np.nan])]):
        scenario = rng.integers(SCENARIOS)
        truth = least_cost(first, sample, scenario, x)
        assert least_cost(tight_first, tight, scenario, x) == pytest.approx(truth, abs=1e-4)
    return tight is not sample


def check_chances(seed):
    first, sample = random_chances(seed)
    tight = Strengthener(first, Team()).first_stage(sample)
    choices = decisions(first, [np.nan])
    for x in choices[choices[:, 2:].sum(axis=1) % 5 <= 1]:
        truth = least_cost(first, sample, 0, x)
        assert least_cost(tight, sample, 0, x) == pytest.approx(truth, abs=1e-4)
    x = np.full(len(first.names), np.nan)
    assert least_cost(tight, sample, 0, x) == pytest.approx(least_cost(first, sample, 0, x))
    return len(tight.row_names) > len(first.row_names)


@pytest.mark.parametrize(("check", "count"), [(check_network, 3), (check_chances, 15)])
def test_every_integer_decision_costs_what_it_did(check, count):
    changed = [check(seed) for seed in range(settings().max_examples // count)]
    assert np.mean(changed) > 0.5


def relaxed_optimum(model):
    first, sample = arrays_of(asaa.as_problem(model))
    tight = Strengthener(first, Team()).sample(sample)
    lp, constant = extensive_form(first, tight.stage, tight.values, tight.weights)
    return solve_lp(lp, Run()).objective + constant


def test_a_supply_chain_is_as_tight_as_an_expert_would_write_it():
    plain, tight = (mixed_models.chain(3, 4, 6, 2, 4, tight=flag) for flag in (False, True))
    first, sample = arrays_of(asaa.as_problem(tight))
    lp, _ = extensive_form(first, sample.stage, sample.values, sample.weights)
    assert relaxed_optimum(plain) >= solve_lp(lp, Run()).objective * (1 - 1e-9)


def test_chance_rows_and_whole_tickets_need_no_search():
    problem = asaa.as_problem(mixed_models.seats(200))
    first, sample = arrays_of(problem)
    lp, _ = extensive_form(first, sample.stage, sample.values, sample.weights)
    result = asaa.solve_exact(problem)
    assert "milps" not in result.counters
    assert result.objective == pytest.approx(-solve_milp(lp, Run(), MilpGoal()).objective)
