"""Limits under a law, against closed forms."""

import math

import pyomo.environ as pyo
import pytest
from scipy import stats

import pyomo_asaa as asaa
from benchmarks.problems.limited_models import KNOWN, fuels, stock


def solved(problem, rel_gap=0.02, **options):
    return asaa.solve(problem, rel_gap, seed=1, threads=1, **options)


def by_function():
    """Its rare events cannot be searched for."""
    return stock(lambda rng, count: {"demand": rng.exponential(100, count)})


@pytest.mark.parametrize(
    ("name", "price"), [("shortfall", -18), ("fuels", -2), ("rare outage", None), ("tail", -0.67)]
)
def test_the_limit_and_the_gap_hold_together(name, price):
    known = KNOWN[name]
    result = solved(known.problem())
    (limit,) = result.limits.values()
    assert (result.status, result.certificate, limit.kept) == ("converged", "confirmed", True)
    assert 0 <= known.cost(*result.x.values()) - known.optimum <= result.gap_bound
    assert result.gap_bound <= result.tolerance
    assert limit.interval[0] < limit.mean < limit.interval[1] <= limit.at_most
    assert price is None or limit.price == pytest.approx(price, rel=0.1)


def test_a_profit_with_a_lower_limit_and_a_whole_decision():
    m = stock()
    m.x.domain, m.met = pyo.NonNegativeIntegers, pyo.Expression(expr=-m.short)
    m.cost.set_value(-m.cost.expr)
    m.cost.sense = pyo.maximize
    result = solved(asaa.limit(m, m.met, at_least=-5), 0.05)
    x = result.x["x"]
    assert (result.status, x % 1) == ("converged", 0)
    assert 0 <= KNOWN["shortfall"].cost(x) - KNOWN["shortfall"].cost(300) <= result.gap_bound
    assert result.limits["met"].price < -15


def test_a_chance_is_confirmed_with_whatever_gap_can_be_proved():
    problem = asaa.limit(stock(missed=True), "missed", at_most=0.2)
    result = solved(problem, max_sample=100, initial_sample=40, confirm_scenarios=200)
    x, best = result.x["x"], 100 * math.log(5)
    assert (result.status, result.limits["missed"].kept) == ("sample_limit", True)
    assert 0 <= x + 200 * math.exp(-x / 100) - (best + 40) <= result.gap_bound < math.inf


def test_scenarios_that_rule_a_decision_out():
    m = stock(stats.uniform(50, 100))
    m.short.setub(20)
    result = solved(asaa.limit(m, "short", at_most=10))
    assert result.x["x"] == pytest.approx(130, abs=0.5)
    assert result.limits["short"].kept
    assert result.infeasibility_bound < 0.01


@pytest.mark.parametrize(("model", "bound"), [(by_function, 1e-5), (stock, 0)])
def test_a_limit_too_rare_to_see_is_never_called_kept(model, bound):
    result = solved(asaa.limit(model(), "short", at_most=bound), confirm_scenarios=1000)
    assert (result.status, result.certificate) == ("sample_limit", None)
    assert not result.limits["short"].kept
    assert "'short' is not confirmed" in result.message
    assert "too rare" in result.message


def test_a_limit_out_of_reach():
    m = fuels()
    m.clean.setub(50)
    with pytest.raises(asaa.InfeasibleError, match=r"'carbon'.*within reach is about 25\b"):
        solved(asaa.limit(m, "carbon", at_most=20))


def test_evaluate_keeps_the_limit_on_fresh_scenarios():
    outcome = asaa.evaluate(KNOWN["fuels"].problem(), [80], seed=1, report="carbon")
    assert outcome.mean == pytest.approx(KNOWN["fuels"].cost(80), rel=1e-3)
    assert outcome.reported["carbon"].mean == pytest.approx(20, rel=0.01)
    with pytest.warns(asaa.AsaaWarning, match="may not keep the limit 'carbon'"):
        asaa.evaluate(KNOWN["fuels"].problem(), [50], 100, seed=1)


def test_another_certificate_is_refused():
    with pytest.raises(ValueError, match="cannot confirm a limit"):
        solved(KNOWN["fuels"].problem(), certificate="paper")
