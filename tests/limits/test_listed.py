"""Limits on listed scenarios, against the extensive form and closed forms."""

import json
import math

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_asaa as asaa
from benchmarks.problems.limited_models import fuels, stock
from limited_problems import check_against_extensive_form, random_limited
from plants import DAYS, WAYS_IN, true_quantities, with_params
from pyomo_asaa.limits import settings

DAILY = np.arange(1.0, 101)
CHANCES = np.array([day.chance for day in DAYS.values()])
METHODS = pytest.mark.parametrize("method", ["auto", "benders"])


@METHODS
@pytest.mark.parametrize("seed", [0, 1, 2, 10, 18, 34])
def test_random_problems_and_their_prices(seed, method):
    risk = (0.8, 0.5 + seed % 4 / 4) if seed % 10 == 0 else None
    result = check_against_extensive_form(random_limited(seed), risk, method=method)
    assert ("extensive_forms" in result.counters) == (method == "auto")


@pytest.mark.parametrize("seed", [2, 4])
def test_random_problems_that_count_as_wide(seed, monkeypatch):
    monkeypatch.setattr(settings, "WIDEST_MASTER", 0)
    result = check_against_extensive_form(random_limited(seed), method="benders")
    assert "repairs" not in result.counters


@pytest.mark.parametrize(("seed", "integer"), [(3, "x"), (9, "x"), (5, "y"), (11, "xy")])
def test_random_problems_with_integers(seed, integer):
    check_against_extensive_form(random_limited(seed, scenarios=5, integer=integer))


def test_many_scenarios_are_decomposed_and_need_a_mix():
    problem = asaa.limit(fuels(50.025 + np.arange(2000) / 20), "carbon", at_most=20)
    result = asaa.solve(problem, threads=1)
    assert result.objective == pytest.approx(209 + 1 / 3, rel=1e-6)
    carbon = result.limits["carbon"]
    assert (carbon.mean, carbon.price) == pytest.approx((20, -2), rel=1e-4)
    assert result.history[-1].sample_size == 2000
    assert "repairs" not in result.counters
    again = asaa.solve(problem, threads=2, start=result)
    assert again.objective == pytest.approx(result.objective, rel=2e-6)
    assert asaa.solve(problem, threads=2).x == result.x


@pytest.mark.parametrize("way", WAYS_IN)
def test_every_way_in(way, tmp_path):
    """From a size of 8 to 9, only the wet day loses load, and it has a chance of a half."""
    problem = WAYS_IN[way](tmp_path)
    name = {"extensive form": "lost", "blocks with copies": "b[:].lost"}.get(way, "lost")
    capped = asaa.limit(problem, "size", at_most=8.5)
    result = asaa.solve(asaa.limit(capped, name, at_least=0.4, name="lost"))
    assert result.x["size"] == pytest.approx(8.2)
    assert result.objective == pytest.approx(CHANCES @ true_quantities(8.2)["cost"])
    assert [own.price for own in result.limits.values()] == pytest.approx([0, 3])


def test_a_chance_and_the_price_of_one_more_day():
    result = asaa.solve(asaa.limit(stock(DAILY, missed=True), "missed", at_most=0.05))
    missed = result.limits["missed"]
    assert (result.x["x"], missed.mean) == pytest.approx((95, 0.05))
    assert missed.price == pytest.approx((-1 + 2 * 0.06) / 0.01)


@pytest.mark.parametrize(
    ("quantity", "bound", "x", "method"),
    [
        ("missed", 5e-10, 1000, "auto"),
        ("short", 1e-7, 900, "auto"),
        ("short", 1e-7, 900, "benders"),
    ],
)
def test_a_limit_on_a_very_unlikely_day(quantity, bound, x, method, no_warnings):
    days, chances = {"demand": [10, 20, 1000]}, [0.5, 0.5 - 1e-9, 1e-9]
    m = stock(DAILY, missed=quantity == "missed")
    asaa.declare(m, first_stage="x", random=days, probabilities=chances)
    result = asaa.solve(asaa.limit(m, quantity, at_most=bound), method=method)
    assert (result.status, result.x["x"]) == ("converged", pytest.approx(x, rel=1e-4))


@METHODS
def test_a_tail_that_does_not_bind_is_still_reported(method):
    problem = asaa.limit(stock(DAILY + 0.0), "x", at_most=40)
    problem = asaa.limit(asaa.limit(problem, "short", at_most=90), "short", at_most=99, cvar=0.9)
    result = asaa.solve(problem, method=method)
    assert list(result.x) == problem.first_stage_names == ["x"]
    tail = result.limits["short (2)"]
    assert (tail.mean, tail.price, tail.cvar) == (pytest.approx(55.5, abs=1e-3), 0, 0.9)


@METHODS
def test_a_limit_may_be_all_that_bounds_the_problem(method):
    m = stock(DAILY)
    m.cost.set_value(-m.x + 2 * m.short)
    m.extra = pyo.Var(bounds=(0, None))
    m.cost.expr -= m.extra
    m.both = pyo.Expression(expr=m.x + 2 * m.extra)
    result = asaa.solve(asaa.limit(m, m.both, at_most=300), method=method)
    assert (result.objective, result.limits["both"].price) == pytest.approx((-300, -1))


@METHODS
@pytest.mark.parametrize(
    ("side", "words"),
    [
        ({"at_most": 1}, "'short' together with 'x'.*at most 1, but the least within reach is 2.1"),
        ({"at_most": 10, "cvar": 0.9}, "worst 10% of short.*least within reach is 15.5"),
    ],
)
def test_a_limit_out_of_reach_is_named_with_the_best_value(side, words, method):
    problem = asaa.limit(asaa.limit(stock(DAILY), "x", at_most=80), "short", **side)
    with pytest.raises(asaa.InfeasibleError, match=words) as error:
        asaa.solve(problem, method=method)
    assert [(part.name, part.kind) for part in error.value.conflict] == [("short", "limit")]


def test_a_model_that_is_infeasible_anyway_blames_its_own_rows():
    m = stock(DAILY)
    m.x.setub(10), m.short.setub(10)
    with pytest.raises(asaa.InfeasibleError) as error:
        asaa.solve(asaa.limit(m, "short", at_most=5))
    assert "cover" in [part.name for part in error.value.conflict]


@pytest.mark.parametrize(
    ("quantity", "arguments", "error", "words"),
    [
        ("shrot", {"at_most": 1}, asaa.ModelError, "'shrot'.*short"),
        ("square", {"at_most": 1}, asaa.ModelError, "square"),
        ("short", {}, ValueError, "at_most or at_least"),
        ("short", {"at_most": math.nan}, ValueError, "at_most must be a finite"),
        ("short", {"at_most": 1, "at_least": 2}, ValueError, "more than at_most"),
        ("short", {"at_most": 1, "cvar": 90}, ValueError, "cvar must be"),
        ("short", {"at_most": 1, "name": "x"}, ValueError, "'x' already"),
        (["short", "x"], {"at_most": 1}, ValueError, "one quantity"),
    ],
)
def test_bad_limits(quantity, arguments, error, words):
    m = stock(DAILY)
    m.square = pyo.Expression(expr=m.short**2)
    with pytest.raises(error, match=words):
        asaa.limit(asaa.limit(m, "x", at_most=500), quantity, **arguments)


def test_observed_rows_are_refused():
    m = asaa.declare(stock(DAILY), first_stage="x", random={"demand": DAILY}, observed=True)
    with pytest.raises(asaa.ModelError, match="observed"):
        asaa.limit(m, "short", at_most=5)


def test_a_result_is_saved_and_belongs_to_its_limits(tmp_path):
    plain = with_params()
    problem = asaa.limit(
        asaa.limit(plain, "lost", at_least=1, at_most=9), "lost", at_most=9, cvar=0.5
    )
    result = asaa.solve(problem)
    result.save(tmp_path / "plan.json")
    assert asaa.Result.load(tmp_path / "plan.json") == result
    assert list(result.limits_frame().index) == ["lost", "lost (2)", "lost (3)"]
    assert "at least 1: kept" in str(result)
    assert "limits" not in json.loads(asaa.solve(plain).to_json())
    with pytest.raises(ValueError, match="limits differ"):
        asaa.vss(plain, result)
    asaa.solve(problem, checkpoint=str(tmp_path / "run.json"))
    with pytest.raises(asaa.AsaaError, match="another problem"):
        asaa.solve(plain, checkpoint=str(tmp_path / "run.json"))


def test_the_log_names_the_limits_and_a_callback_stops_at_a_plan_that_keeps_them(capsys):
    problem = asaa.limit(stock(DAILY), "short", at_most=5)
    result = asaa.solve(problem, method="benders", tee=True, callback=lambda *seen: True)
    assert (result.status, result.limits["short"].kept) == ("interrupted", True)
    assert result.objective - result.gap_bound <= 78.875 <= result.objective + 1e-6
    assert "The limit 'short': the mean of short is at most 5." in capsys.readouterr().out


def test_a_stopped_solve_calls_no_limit_kept(tmp_path):
    result = asaa.solve(asaa.limit(stock(DAILY), "short", at_most=5), time_limit=0)
    assert (result.status, result.limits["short"].kept) == ("time_limit", False)
    result.save(tmp_path / "plan.json")
    assert math.isnan(asaa.Result.load(tmp_path / "plan.json").limits["short"].mean)


def test_the_written_form_has_the_limits(tmp_path):
    case = random_limited(1)
    asaa.write_extensive_form(case.problem(), tmp_path / "whole.mps")
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / "whole.mps"))
    highs.run()
    assert case.sense * highs.getObjectiveValue() == pytest.approx(case.optimum()[0])


def test_evaluate_and_compare_run_the_second_stage_within_the_limits():
    problem = asaa.limit(fuels(50.5 + np.arange(100.0)), "carbon", at_most=20)
    outcome = asaa.evaluate(problem, [80], report=["carbon", "gas"])
    burnt = 70**2 / 200
    assert outcome.mean == pytest.approx(2.2 * 80 + burnt + 2 * (burnt - 20), rel=1e-5)
    means = [outcome.reported[name].mean for name in ("carbon", "gas")]
    assert means == pytest.approx([20, 2 * (burnt - 20)], rel=1e-4)
    assert asaa.compare(problem, [100], [80]).value == pytest.approx(232.5 - outcome.mean, rel=1e-4)
    with pytest.raises(asaa.InfeasibleError, match=r"This x cannot keep.*'carbon'.*is 25\b"):
        asaa.evaluate(problem, [50])


@pytest.mark.parametrize(
    "analysis",
    [
        asaa.vss,
        asaa.evpi,
        asaa.shadow_prices,
        lambda problem: asaa.certify(problem, [90]),
        lambda problem: asaa.solve_scenario(problem, [90], 0),
    ],
)
def test_the_other_analyses_refuse_with_the_reason(analysis):
    with pytest.raises(asaa.ModelError, match="'short' ties the scenarios together"):
        analysis(asaa.limit(stock(DAILY), "short", at_most=5))
