"""The analyses of a mean-CVaR problem, against enumeration and closed forms."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import pyomo_asaa as asaa
from plants import DAYS, WAYS_IN, true_quantities


def shop(need, sign=1, whole=False, **declaration):
    """An order costs 1, and what is short of the need costs 4."""
    m = pyo.ConcreteModel()
    m.need, m.order = pyo.Param(mutable=True), pyo.Var(within=pyo.NonNegativeReals)
    m.short = pyo.Var(within=pyo.NonNegativeIntegers if whole else pyo.NonNegativeReals)
    m.cover = pyo.Constraint(expr=m.order + m.short >= m.need)
    m.cost = pyo.Objective(expr=sign * (m.order + 4 * m.short + 7), sense=sign)
    return asaa.declare(m, first_stage=m.order, random={"need": need}, **declaration)


def risk(costs, chances, alpha, weight):
    cvar = min(v + chances @ np.maximum(costs - v, 0) / (1 - alpha) for v in costs)
    return (1 - weight) * chances @ costs + weight * cvar


@settings(max_examples=settings().max_examples // 20)
@given(
    st.integers(0, 2**32),
    st.sampled_from([0.0, 0.3, 1.0]),
    st.sampled_from([1, -1]),
    st.booleans(),
)
def test_every_analysis_agrees_with_enumeration(seed, weight, sign, whole):
    rng = np.random.default_rng(seed)
    need, chances = rng.integers(0, 12, 5).astype(float), rng.dirichlet(np.ones(5))
    need[0], alpha = 13, rng.choice([0.5, 0.8, 0.97])

    def objective(order):
        short = np.maximum(need - order, 0)
        return risk(order + 4 * (np.ceil(short) if whole else short) + 7, chances, alpha, weight)

    plain = shop(need, sign, whole, probabilities=chances)
    problem, least = asaa.mean_cvar(plain, alpha, weight), min(map(objective, range(14)))
    best, neutral = asaa.solve_exact(problem), asaa.solve_exact(plain)
    near = {"rel": 1e-3, "abs": 1e-3}
    for plan in ([3], {"order": 3, "value_at_risk": -50}, pd.Series({"order": 3}), [3, 1e6]):
        assert sign * asaa.evaluate(problem, plan).mean == pytest.approx(objective(3), **near)
    difference = least - objective(round(neutral.x["order"], 6))
    assert sign * asaa.compare(problem, best, neutral).value == pytest.approx(difference, **near)
    certificate = asaa.certify(problem, [3])
    assert sign * certificate.objective == pytest.approx(objective(3), **near)
    assert certificate.gap_bound == pytest.approx(objective(3) - least, abs=0.02)
    foresight = least - risk(need + 7, chances, alpha, weight)
    assert asaa.evpi(problem, best).value == pytest.approx(foresight, abs=0.01)
    gain = objective(chances @ need) - least
    assert asaa.vss(problem, best).value == pytest.approx(gain, abs=0.01)


@pytest.mark.parametrize("way", WAYS_IN)
def test_a_plain_plan_is_taken_on_every_way_in(way, tmp_path):
    problem, truth = asaa.mean_cvar(WAYS_IN[way](tmp_path), 0.6, 1.0), true_quantities(5)
    chances = np.array([day.chance for day in DAYS.values()])
    outcome = asaa.evaluate(problem, {"size": 5}, report="lost")
    assert outcome.mean == pytest.approx(risk(truth["cost"], chances, 0.6, 1.0))
    # Outside the tail the objective does not care, but the second stage is still the best one.
    assert outcome.reported["lost"].mean == pytest.approx(chances @ truth["lost"])


def test_the_farmers_cautious_plan():
    from mpisppy.tests.examples import farmer

    names = farmer.scenario_names_creator(3)
    plain = asaa.from_scenario_creator(farmer.scenario_creator, names=names)
    averse = asaa.mean_cvar(plain, alpha=0.9, weight=0.5)
    best = asaa.solve(averse)
    assert asaa.vss(averse, best).value == pytest.approx(770, rel=1e-4)
    assert asaa.compare(averse, best, asaa.solve(plain)).value == pytest.approx(-3345, rel=1e-4)


def test_an_old_plan_under_a_new_forecast():
    need = np.arange(1.0, 101)
    old = asaa.solve(asaa.mean_cvar(shop(need), 0.9, 1))
    new = asaa.as_problem(asaa.mean_cvar(shop(need + 20), 0.9, 1))
    assert asaa.evaluate(new, old).mean == pytest.approx(168 + 7)
    few = new.sample(30, seed=1)
    plain = asaa.evaluate(asaa.as_problem(shop(need + 20)).sample(30, seed=1), old)
    assert asaa.evaluate(few, old).mean == pytest.approx(plain.cvar(0.9))


def test_under_a_law_the_intervals_hold_the_closed_forms():
    def objective(order):
        mean_short, start = 100 * np.exp(-order / 100), 100 * np.log(10)
        tail_short = start + 100 - order if order < start else 10 * mean_short
        return order + 7 + 2 * mean_short + 2 * tail_short

    problem = asaa.mean_cvar(shop(stats.expon(scale=100)), 0.9, 0.5)
    least = optimize.minimize_scalar(objective, bounds=(0, 900)).fun
    outcome = asaa.evaluate(problem, [150], seed=1)
    difference = asaa.compare(problem, [150], [300], seed=1)
    best = asaa.solve(problem, rel_gap=0.02, seed=1)
    for (low, high), truth in [
        (outcome.interval, objective(150)),
        (difference.interval, objective(150) - objective(300)),
        (asaa.vss(problem, best, seed=1).interval, objective(100) - least),
    ]:
        assert low <= truth <= high <= low + 0.15 * truth
    certificate, gap = asaa.certify(problem, [150], seed=1), objective(150) - least
    assert gap <= certificate.gap_bound <= 1.3 * gap


@pytest.mark.filterwarnings("ignore:.*interval has no")
def test_intervals_from_skewed_rows_are_wider_on_the_side_of_the_tail():
    law = stats.lognorm(1.0, scale=50)
    problem = shop(law.rvs(80, random_state=3), observed=True)
    best = asaa.solve(problem, seed=1)
    for found in (asaa.compare(problem, [40], [400], seed=1), asaa.evpi(problem, best, seed=1)):
        low, high = found.interval
        assert not found.exact and low < found.value < high
    whole = asaa.evaluate(problem, [40], seed=1)
    assert asaa.evpi(problem, best, seed=1).interval[1] - found.value > 0.5 * (
        whole.interval[1] - whole.mean
    )


def test_one_batch_of_skewed_costs_gets_a_wider_interval():
    law = stats.lognorm(1.5, scale=20)
    model = shop(None)
    asaa.declare(model, first_stage="order", random=lambda rng, n: {"need": law.rvs(n, rng)})
    problem, truth = asaa.as_problem(model), 7 + 4 * law.mean()
    intervals = [asaa.evaluate(problem, [0], 100, seed).interval for seed in range(150)]
    assert np.mean([low <= truth <= high for low, high in intervals]) >= 0.91
