"""Shadow prices, against closed forms and the duality of the model as written."""

import pickle
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyomo.contrib.solver.common.factory import SolverFactory
from scipy import stats

import pyomo_asaa as asaa
from common import newsvendor, shops, textbook_farm
from duality import Written, plain_form
from pyomo_asaa.analysis.prices import search
from random_problems import extensive_optimum, random_spec
from random_statements import with_creator, with_params

METHODS = ("extensive", "benders")


def shop(need=(20, 50, 110), room=40, sense=pyo.minimize):
    """Buy at 1; a shortfall costs 4."""
    m = pyo.ConcreteModel()
    m.S = pyo.Set(initialize=[f"s{k}" for k in range(len(need))])
    m.buy, m.short = pyo.Var(bounds=(0, 200)), pyo.Var(m.S, bounds=(0, 200))
    m.cover = pyo.Constraint(m.S, rule=lambda m, s: m.buy + m.short[s] >= need[int(s[1:])])
    m.room = pyo.Constraint(expr=m.buy <= room)
    m.cost = pyo.Objective(
        expr=int(sense) * (m.buy + 4 * sum(m.short.values()) / len(need)), sense=sense
    )
    return asaa.declare(m, scenarios=m.S)


def with_suffixes(m):
    m.dual, m.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


def by_name(suffix):
    return {component.name: price for component, price in suffix.items()}


@pytest.fixture
def no_fallback(monkeypatch):
    """With method="benders", the extensive form is never built."""
    monkeypatch.setattr(search, "_LARGEST_FORM", 0)


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_the_plugin_fills_both_suffixes_with_pyomos_signs(sense):
    ours, theirs = (with_suffixes(shop(sense=sense)) for _ in range(2))
    pyo.SolverFactory("asaa").solve(ours)
    pyo.SolverFactory("highs").solve(theirs)
    assert ours.dual[ours.room] == pytest.approx(-5 / 3 * int(sense))
    assert by_name(ours.dual) == pytest.approx(by_name(theirs.dual))
    assert by_name(ours.rc) == pytest.approx(by_name(theirs.rc))


def test_the_loader_gives_prices_on_request_and_loads_them_later():
    m = shop()
    loader = SolverFactory("asaa").solve(m).solution_loader
    assert loader.get_duals([m.room]) == {m.room: pytest.approx(-5 / 3)}
    assert loader.get_reduced_costs([m.short["s0"]])[m.short["s0"]] == pytest.approx(4 / 3)
    results = pyo.SolverFactory("asaa").solve(with_suffixes(m), load_solutions=False)
    assert not m.dual
    m.solutions.load_from(results)
    assert m.dual[m.room] == pytest.approx(-5 / 3)


def test_old_duals_do_not_outlive_a_solve_without_any(monkeypatch):
    m = with_suffixes(shop())
    pyo.SolverFactory("asaa").solve(m)
    m.short.setub(1)
    results = pyo.SolverFactory("asaa").solve(m)
    assert not m.dual
    assert "room" in [part.name for part in results.conflict]


@pytest.mark.parametrize("method", METHODS)
def test_at_a_kink_the_scenarios_share_the_price(method, no_fallback):
    """At 110, the last scenario's own dual is 0 or 4. Only 3 balances the cost of buying."""
    prices = asaa.shadow_prices(shop(room=200), method=method)
    assert dict(prices) == pytest.approx(
        {"cover[s0]": 0, "cover[s1]": 0, "cover[s2]": 1, "room": 0}
    )
    assert (prices.exact, prices.samples, prices.objective) == (True, 3, pytest.approx(110))


def test_the_interior_point_method_gives_the_same_prices(monkeypatch):
    expected = asaa.shadow_prices(textbook_farm()).duals
    monkeypatch.setattr("pyomo_asaa.analysis.prices.form._LARGEST_FOR_SIMPLEX", 0)
    assert asaa.shadow_prices(textbook_farm()).duals == pytest.approx(expected)


def test_scenarios_that_are_the_same_each_have_prices():
    prices = asaa.shadow_prices(shop(need=(20, 110, 110)))
    assert list(prices.to_frame("cover")["cover"]) == pytest.approx([0, 4 / 3, 4 / 3])


def test_a_lone_limit_is_printed_before_the_scenarios_rows():
    prices = asaa.shadow_prices(shop(need=range(50, 80)))
    assert str(prices).split("\n\n")[1].split()[:2] == ["room", "-3"]
    with pytest.raises(KeyError, match="'cover' is indexed"):
        prices["cover"]


def test_the_textbook_farmers_land_is_worth_275():
    prices = asaa.shadow_prices(textbook_farm())
    assert abs(prices["land"]) == pytest.approx(275)
    assert pickle.loads(pickle.dumps(prices)) == prices
    assert "land" in str(prices)
    with pytest.raises(KeyError, match="Did you mean 'land'"):
        prices["lands"]


@pytest.mark.parametrize("must_serve", [False, True])
def test_a_wide_problem_is_priced_without_its_extensive_form(must_serve, no_fallback):
    m, optimum = shops(30, 200, must_serve)
    prices = asaa.shadow_prices(m, threads=1)
    assert prices.objective == pytest.approx(optimum, rel=1e-8)
    # Stock costs 2, and a sale earns 5.
    assert list(prices.to_frame(m.stock)["stock"]) == pytest.approx([-2] * 30)
    assert list(prices.to_frame(m.market)["market"]) == pytest.approx([-3] * 30)


def test_a_law_gives_estimates_of_the_true_prices():
    law, m = stats.norm(100, 20), newsvendor(stats.norm(100, 20))
    m.shelf = pyo.Constraint(expr=m.x <= 90)
    result = pyo.SolverFactory("asaa").solve(with_suffixes(m), options={"seed": 1}).asaa
    prices = asaa.shadow_prices(m, result)
    truth = {"shelf": 2 - 5 * law.sf(90), "stock": -5 * law.sf(90), "market": -5 * law.cdf(90)}
    assert prices.duals == pytest.approx(truth, abs=2e-3)
    assert (by_name(m.dual), prices.exact, prices.seed) == (prices.duals, False, 1)


def test_a_callbacks_row_keeps_apart_from_one_of_the_same_name():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, None))
    m.limit, m.cost = pyo.Constraint(expr=m.x <= 5), pyo.Objective(expr=m.x)

    def later(rng):
        b = pyo.ConcreteModel()
        b.short = pyo.Var(bounds=(0, None))
        b.limit = pyo.Constraint(expr=b.short + m.x >= rng.uniform(10, 20))
        b.cost = pyo.Objective(expr=3 * b.short)
        return b

    problem = asaa.as_problem(asaa.declare(m, second_stage=later))
    result = asaa.solve(problem, rel_gap=0.1, seed=1, confirm_scenarios=50, threads=1)
    prices = asaa.shadow_prices(problem, result, samples=20, threads=1)
    assert prices.duals == pytest.approx({"limit": -2, "second_stage.limit": 3})


@pytest.mark.parametrize("method", METHODS)
def test_integers_are_fixed_first(method, no_fallback):
    m = shop(room=200)
    m.rent = pyo.Var(within=pyo.Binary)
    m.space = pyo.Constraint(expr=m.buy <= 40 * m.rent)
    m.cost.expr += 10 * m.rent
    prices = asaa.shadow_prices(m, method=method)
    assert prices[m.space] == pytest.approx(-5 / 3)
    assert prices.reduced_costs["rent"] == pytest.approx(10 - 40 * 5 / 3)


def with_trucks(m, short, index=()):
    m.trucks = pyo.Var(*index, within=pyo.NonNegativeIntegers)
    m.haul = pyo.Constraint(*index, rule=lambda m, s=None: short[s] <= 25 * m.trucks[s])
    m.cost.expr += sum(m.trucks.values())
    return m


def test_integer_recourse_is_fixed_in_each_listed_scenario():
    m = shop()
    results = pyo.SolverFactory("asaa").solve(with_suffixes(with_trucks(m, m.short, [m.S])))
    assert [m.trucks[s].value for s in m.S] == [0, 1, 3]
    proved = Written(m).proved_by(by_name(m.dual), by_name(m.rc))
    assert proved == pytest.approx(results.asaa.objective)


def test_integer_recourse_under_a_law_is_refused_by_name():
    m = newsvendor(stats.uniform(50, 100))
    result = replace(asaa.solve(m, rel_gap=0.1, seed=1), fingerprint=None)
    with pytest.raises(asaa.ModelError, match="'trucks' is integer"):
        asaa.shadow_prices(with_trucks(m, m.sold), result)


def test_a_limit_on_a_mean_has_a_price():
    m = shop(room=200)
    m.cost.expr = m.buy + 0.4 * sum(m.short.values())
    m.mean = pyo.Var(bounds=(None, 5))
    m.define = pyo.Constraint(expr=m.mean == sum(m.short.values()) / 3)
    prices = asaa.shadow_prices(m)
    assert prices.reduced_costs["mean"] == pytest.approx(-1.8)
    assert Written(m).proved_by(prices.duals, prices.reduced_costs) == pytest.approx(101)


def test_duals_that_fail_the_check_are_never_returned(monkeypatch):
    whole = search.duals_of_form
    halved = lambda *given: (found := whole(*given))._replace(later=found.later / 2)  # noqa: E731
    monkeypatch.setattr(search, "duals_of_form", halved)
    assert asaa.shadow_prices(shop())["cover[s2]"] == pytest.approx(4 / 3)
    monkeypatch.setattr(
        search.DualMixer, "solve", lambda _: (_ for _ in ()).throw(asaa.NumericalError)
    )
    with pytest.raises(asaa.NumericalError, match="passed their check"):
        asaa.shadow_prices(shop())
    m = with_suffixes(shop())
    with pytest.warns(asaa.AsaaWarning, match="No duals"):
        pyo.SolverFactory("asaa").solve(m)
    assert (m.buy.value, len(m.dual)) == (40, 0)


def check(seed):
    """Small whole numbers give kinks, ties and feasibility cuts."""
    rng = np.random.default_rng(seed)
    spec = random_spec(rng, pieces=rng.choice([1, 1, 3]))
    if not np.isfinite(optimum := extensive_optimum(spec)):
        return
    m = plain_form(spec)
    result = pyo.SolverFactory("asaa").solve(m, options={"rel_gap": 1e-9, "threads": 1}).asaa
    problem, written = asaa.as_problem(m), Written(m)
    for method in METHODS:
        prices = asaa.shadow_prices(problem, result, method=method, threads=1)
        proved = written.proved_by(prices.duals, prices.reduced_costs)
        assert proved == pytest.approx(spec.sign * optimum, abs=1e-5), method
    money, scaled = spec.in_other_units(rng)
    other = (with_params, with_creator)[rng.integers(2)](scaled, rng, None)
    prices = asaa.shadow_prices(other, method=METHODS[rng.integers(2)], threads=1)
    assert prices.objective / money == pytest.approx(spec.sign * optimum, rel=1e-3, abs=1e-3)


@pytest.mark.filterwarnings("ignore::pyomo_asaa.AsaaWarning")
@settings(max_examples=settings().max_examples // 8)
@given(st.integers(0, 2**32))
def test_prices_prove_the_optimum_of_random_problems(seed):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(search, "_LARGEST_FORM", 0)
        check(seed)
