"""Reports on quantities, against closed forms and against a scenario at a time."""

import json
import math
import pickle

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import pyomo_asaa as asaa
from plants import DAYS, SITES, WAYS_IN, plant, true_quantities, with_params
from pyomo_asaa.cli import main
from random_layouts import Writer, planning_spec
from random_problems import extensive_optimum, random_spec
from random_statements import with_params as stated_with_params

CHANCES = np.array([day.chance for day in DAYS.values()])


def stock(demand, penalty=2, most=None, **declaration):
    m = pyo.ConcreteModel()
    m.demand, m.x = pyo.Param(mutable=True), pyo.Var(within=pyo.NonNegativeReals)
    m.short = pyo.Var(bounds=(0, most))
    m.cover = pyo.Constraint(expr=m.x + m.short >= m.demand)
    m.served = pyo.Expression(expr=m.demand - m.short)
    m.cost = pyo.Objective(expr=m.x + penalty * m.short)
    return asaa.declare(m, first_stage=m.x, random={"demand": demand}, **declaration)


@pytest.mark.parametrize("way", WAYS_IN)
def test_every_way_in_reports_the_same(way, tmp_path):
    problem, truth, other = WAYS_IN[way](tmp_path), true_quantities(5), true_quantities(8)
    names = ["lost"] + ["carbon"] * (way != "scenario files")
    outcome = asaa.evaluate(problem, {"size": 5}, report=names)
    difference = asaa.compare(problem, {"size": 5}, {"size": 8}, report=names)
    assert outcome.exact and outcome.mean == pytest.approx(CHANCES @ truth["cost"])
    for name in names:
        found = outcome.reported[name]
        assert (found.mean, *found.interval) == pytest.approx([CHANCES @ truth[name]] * 3)
        assert found.quantile(1) == pytest.approx(truth[name].max())
        assert difference.reported[name].value == pytest.approx(
            CHANCES @ (truth[name] - other[name])
        )
    assert outcome.reported["lost[north]"].chance_above(0) == pytest.approx(0.5)
    by_element = outcome.reported["lost"].to_frame()["mean"]
    assert by_element.to_dict() == pytest.approx({"north": 1.5, "south": 2.0})
    by_scenario = outcome.to_frame()
    if way not in ("params", "smps"):
        by_scenario = by_scenario.loc[list(DAYS)]
    assert by_scenario["lost"].tolist() == pytest.approx(truth["lost"])
    assert by_scenario["weight"].tolist() == pytest.approx(CHANCES)


@pytest.mark.filterwarnings("ignore:Nothing is random")
@settings(max_examples=settings().max_examples // 8)
@given(st.integers(0, 2**32), st.sampled_from(["auto", "highs"]))
def test_the_reported_variables_are_an_optimal_second_stage(seed, oracle):
    rng = np.random.default_rng(seed)
    spec = random_spec(rng, scenarios=5, pieces=int(rng.integers(1, 3)))
    if not np.isfinite(extensive_optimum(spec)):
        return
    model = stated_with_params(spec, rng, None)
    model.again = pyo.Expression(expr=model.goal.expr)
    result = asaa.solve_exact(model)
    outcome = asaa.evaluate(model, result, report=model.again, oracle=oracle)
    assert outcome.reported["again"].values == pytest.approx(outcome.outcomes, abs=1e-5)


@pytest.mark.filterwarnings("ignore::pyomo_asaa.AsaaWarning")
@settings(max_examples=settings().max_examples // 8)
@given(st.integers(0, 2**32))
def test_every_layout_of_an_extensive_form_reports_the_values_of_its_solution(seed):
    rng = np.random.default_rng(seed)
    spec = planning_spec(rng)
    writer, rates = Writer(spec, rng), rng.integers(-3, 4, spec.cost.shape).tolist()
    m = writer.model
    sums = (
        pyo.sum_product(own, x + y, index=range(len(own)))
        for own, x, y in zip(rates, writer.x, writer.y)
    )
    m.carbon = pyo.Expression(m.S, initialize=dict(zip(m.S, sums)))
    result = pyo.SolverFactory("asaa").solve(m, options={"rel_gap": 1e-8, "threads": 1}).asaa
    by_scenario = [own for own in map(m.component, ["carbon", "own", "later"]) if own is not None]
    by_scenario = [own for own in by_scenario if pyo.value(own[m.S.first()], False) is not None]
    totals = [m.expected, m.total] if writer.layout["total"] else []
    reported = asaa.evaluate(m, result, report=[m.x, m.y, *by_scenario, *totals]).reported
    truths = {own.name: [pyo.value(own[s]) for s in m.S] for own in by_scenario}
    for name, table in (("x", writer.x), ("y", writer.y)):
        truths[name] = [sum(map(pyo.value, row)) for row in table]
    for name, truth in truths.items():
        assert reported[name].values == pytest.approx(truth, abs=1e-4), (name, writer.layout)
    assert list(reported["x"].to_frame().index) == list(m.J), writer.layout
    for total in totals:
        assert reported[total].mean == pytest.approx(total.value, abs=1e-4), writer.layout


def test_a_shortfall_has_its_closed_form():
    model = stock(stats.expon(scale=100))
    outcome = asaa.evaluate(model, [100], seed=1, report=[model.short, "served"])
    short = outcome.reported[model.short]
    assert short.interval[0] <= 100 / math.e <= short.interval[1] <= 1.02 * short.interval[0] + 0.5
    assert short.quantile(0.95) == pytest.approx(100 * math.log(20) - 100, rel=0.02)
    assert short.cvar(0.95) == pytest.approx(100 * math.log(20), rel=0.02)
    assert short.chance_above(0) == pytest.approx(1 / math.e, rel=0.02)
    assert outcome.reported["served"].chance_below(100) == pytest.approx(1 - 1 / math.e, rel=0.02)
    alone = asaa.evaluate(model, [100], seed=1)
    assert (alone.mean, alone.interval) == (outcome.mean, outcome.interval)
    on_two = asaa.evaluate(model, [100], seed=1, report="short", threads=2).reported["short"]
    assert np.array_equal(on_two.values, short.values)


def test_a_rare_shortage_is_found_with_the_cost():
    found = asaa.evaluate(stock(stats.expon(scale=100), 1e7), [1200], seed=1, report="short")
    short = found.reported["short"]
    assert found.tail_drivers and short.mean == pytest.approx(100 * math.exp(-12), rel=0.1)
    assert short.interval[0] <= 100 * math.exp(-12) <= short.interval[1]
    assert short.chance_above(0) == pytest.approx(math.exp(-12), rel=0.1)


def test_a_shortage_that_no_draw_meets_is_not_called_zero():
    found = asaa.evaluate(stock(stats.expon(scale=100), 0.01), [800], 200, 1, report="short")
    short = found.reported["short"]
    assert short.mean == 0 == short.interval[0] and short.interval[1] >= 100 * math.exp(-8)


@pytest.mark.parametrize("limit", [None, 600])
def test_integer_second_stages_are_reported_as_they_were_priced(limit):
    model = with_params(domain=pyo.NonNegativeIntegers)
    outcome = asaa.evaluate(model, [5.5], report=["lost", "running"], time_limit=limit)
    assert outcome.reported["lost"].values == pytest.approx(true_quantities(5)["lost"])
    assert outcome.reported["running"].values + 16.5 == pytest.approx(outcome.outcomes)


def test_streams_of_models_are_reported():
    def creator(name):
        need = np.random.default_rng(int(name[4:])).uniform(0, 10, 2)
        return plant(DAYS["dry"]._replace(need=need, rate=need[0]))

    first = pyo.ConcreteModel()
    first.size = pyo.Var(bounds=(0, 50))

    def second_stage(rng):
        m = plant(DAYS["dry"]._replace(need=(need := rng.uniform(0, 10, 2)), rate=need[0]))
        m.same = pyo.Constraint(expr=m.size == first.size)
        return m

    stream = asaa.from_scenario_creator(creator, first_stage=["size"])
    for problem in (stream, asaa.declare(first, second_stage=second_stage)):
        outcome = asaa.evaluate(problem, [0], 60, 1, report=["lost", "carbon", "size"])
        reported = outcome.reported
        assert 10 * reported["lost"].values == pytest.approx(outcome.outcomes) and outcome.std > 0
        assert reported["carbon"].values == pytest.approx(reported["lost[north]"].values)


def test_where_the_plan_fails_the_figures_are_over_the_rest():
    short = asaa.evaluate(stock([10, 30, 50, 90], most=40), [20], report="short").reported["short"]
    assert (short.mean, short.quantile(1), short.chance_above(0)) == pytest.approx(
        (40 / 3, 30, 2 / 3)
    )
    assert np.isnan(short.values).tolist() == [False, False, False, True]


@pytest.mark.filterwarnings("ignore:.*interval has no")
def test_observed_rows_give_an_interval_for_their_law():
    rows = stats.expon(scale=100).rvs(300, random_state=1)
    short = asaa.evaluate(stock(rows, observed=True), [100], seed=1, report="short").reported[
        "short"
    ]
    assert short.mean == pytest.approx(np.maximum(rows - 100, 0).mean())
    assert short.interval[0] < 100 / math.e < short.interval[1] < 80


def test_an_expected_value_of_an_extensive_form_has_no_quantiles(tmp_path):
    m = WAYS_IN["extensive form"](tmp_path)
    m.expected = pyo.Expression(expr=sum(d.chance * m.carbon[s] for s, d in DAYS.items()))
    outcome = asaa.evaluate(m, [5], report=m.expected)
    assert outcome.reported["expected"].mean == pytest.approx(
        CHANCES @ true_quantities(5)["carbon"]
    )
    assert (
        "expected" in str(outcome) + str(outcome.reported)
        and "std" not in outcome.reported["expected"].to_frame()
    )
    with pytest.raises(asaa.ModelError, match="a mean and nothing else"):
        outcome.reported["expected"].quantile(0.5)


def test_a_report_prints_saves_and_plots(tmp_path):
    model = with_params()
    outcome = pickle.loads(pickle.dumps(asaa.evaluate(model, [5], report=[model.lost])))
    assert list(outcome.reported) == ["lost[north]", "lost[south]", "lost"]
    assert "mean of lost" in str(outcome) and "several optima" in str(outcome.reported["lost"])
    assert json.loads(outcome.to_json())["reported"]["lost[south]"]["mean"] == pytest.approx(2)
    assert list(outcome.reported["lost"].to_frame("scenario")) == [
        "weight",
        "lost",
        *list(outcome.reported)[:2],
    ]
    with pytest.raises(KeyError, match="Did you mean 'lost'"):
        outcome.reported["lots"]
    (axes,) = asaa.plot(outcome.reported["lost"], path=tmp_path / "lost.svg").axes
    assert axes.lines[0].get_xydata() == pytest.approx(np.array([[3, 1], [4, 0.5]]))


@pytest.mark.parametrize("way", ["params", "creator", "extensive form", "pysp", "smps"])
def test_one_scenarios_frame_takes_expressions(way, tmp_path):
    solution = asaa.solve_scenario(WAYS_IN[way](tmp_path), [5], 2)
    assert solution.to_frame("carbon")["carbon"].tolist() == [true_quantities(5)["carbon"][2]]
    assert pickle.loads(pickle.dumps(solution)) == solution
    with pytest.raises(asaa.ModelError, match="'carbn'"):
        solution.to_frame("carbn")


def test_an_indexed_expression_stands_beside_a_var():
    m = with_params()
    m.share = pyo.Expression(SITES, rule=lambda m, site: m.lost[site] / m.need[site])
    frame = asaa.solve_scenario(m, [4], {"need": [8, 5], "rate": 1}).to_frame(m.lost, m.share)
    assert frame.loc["north"].tolist() == [4, 0.5] and frame.loc["south", "share"] == 0.2


def test_the_command_line_reports(tmp_path, capsys):
    WAYS_IN["smps"](tmp_path)
    for name, size in (("x", 5), ("other", 8)):
        (tmp_path / f"{name}.json").write_text(json.dumps({"size": size}))
    words = [str(tmp_path), "--x", str(tmp_path / "x.json"), "--json", "--report", "carbon"]
    assert main(["evaluate", *words, "--report", "lost", "--plot", str(tmp_path / "a.svg")]) == 0
    assert json.loads(capsys.readouterr().out)["reported"]["lost"]["mean"] == pytest.approx(3.5)
    assert main(["compare", *words, "--other", str(tmp_path / "other.json")]) == 0
    truth = CHANCES @ (true_quantities(5)["carbon"] - true_quantities(8)["carbon"])
    assert json.loads(capsys.readouterr().out)["reported"]["carbon"]["value"] == pytest.approx(
        truth
    )
    assert main(["evaluate", *words, "--report", "smoke"]) == 1
    assert "no column or free row 'smoke'" in capsys.readouterr().err
