"""The analyses under a time limit. The clock counts work here, and not seconds."""

import json
import math

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import stats

import pyomo_asaa as asaa
from common import BAKERY, newsvendor, newsvendor_cost, newsvendor_gap, shops
from pyomo_asaa.cli import main
from pyomo_asaa.support.runtime import Run

LAW = stats.uniform(50, 100)


@pytest.fixture
def spent(monkeypatch):
    """An LP takes a second, and so does a node of a MILP. Gives the last run's seconds."""
    seconds = [0.0]

    def elapsed(run):
        seconds[0] = float(run.counters["lps"] + run.counters["milp_nodes"])
        return seconds[0]

    monkeypatch.setattr(Run, "elapsed", property(elapsed))
    return lambda: seconds[0]


def knapsacks():
    """Each scenario has other values for 26 items, which are close to their sizes."""
    rng, items = np.random.default_rng(0), range(26)
    sizes = rng.uniform(20, 60, len(items))
    m = pyo.ConcreteModel()
    m.worth, m.room = pyo.Param(items, mutable=True), pyo.Var(bounds=(0, 900))
    m.take = pyo.Var(items, within=pyo.Binary)
    m.fits = pyo.Constraint(expr=sum(sizes[i] * m.take[i] for i in items) <= m.room)
    m.gain = pyo.Expression(expr=sum(m.worth[i] * m.take[i] for i in items))
    m.goal = pyo.Objective(expr=m.gain - m.room, sense=pyo.maximize)
    worth = sizes + 10 + rng.uniform(0, 0.1, (3, len(items)))
    return asaa.as_problem(asaa.declare(m, first_stage=m.room, random={"worth": worth}))


def test_enough_time_changes_nothing():
    model = asaa.as_problem(newsvendor(LAW))
    for analysis, plans in ((asaa.evaluate, [[90]]), (asaa.compare, [[90], [110]])):
        timed, free = (analysis(model, *plans, 2000, 1, time_limit=t) for t in (1e6, None))
        assert timed.status == "complete" and timed.interval == pytest.approx(free.interval)
    timed, free = (asaa.certify(model, [90], 1, samples=400, time_limit=t) for t in (1e6, None))
    assert timed.status == "complete" and timed.gap_bound == pytest.approx(free.gap_bound)


def test_short_of_time_fewer_scenarios_are_drawn(spent):
    model = asaa.as_problem(newsvendor(LAW))
    outcome = asaa.evaluate(model, [90], seed=1, report="sold", time_limit=4000)
    assert spent() <= 4400 and 1000 < outcome.samples < 4000
    assert outcome.status == "time_limit" and f"{outcome.samples:,} draws" in str(outcome)
    assert outcome.interval[0] <= newsvendor_cost(LAW, 90) <= outcome.interval[1] < -200
    assert outcome.reported["sold"].mean == pytest.approx(82, rel=0.01)
    difference = asaa.compare(model, [90], [110], seed=1, time_limit=4000)
    assert spent() <= 4400 and (difference.status, difference.better) == ("time_limit", "other")
    assert difference.interval[0] <= newsvendor_gap(LAW, 90) <= difference.interval[1]
    certificate = asaa.certify(model, [90], seed=1, time_limit=8000)
    assert spent() <= 8800 and certificate.status == "time_limit"
    assert newsvendor_gap(LAW, 90) <= certificate.gap_bound < 40


def test_a_long_list_is_sampled_if_there_is_no_time_for_all(spent):
    demands = LAW.rvs(5000, random_state=1)
    outcome = asaa.evaluate(newsvendor(demands), [90], seed=1, time_limit=2500)
    assert not outcome.exact and outcome.status == "time_limit"
    assert outcome.interval[0] <= 180 - 5 * np.minimum(demands, 90).mean() <= outcome.interval[1]


def test_a_bound_that_was_cut_short_still_holds(spent):
    model, optimum = shops(12, 40)
    plan = np.full(12, 30.0)
    gap = asaa.evaluate(model, plan).mean - optimum
    certificate = asaa.certify(model, plan, time_limit=150, method="benders")
    assert certificate.status == "time_limit" and "loose" in certificate.note
    assert certificate.gap_bound >= gap and certificate.objective == pytest.approx(optimum + gap)


def test_integer_second_stages_that_were_cut_short_widen_the_interval(spent):
    problem = knapsacks()
    rough = asaa.evaluate(problem, [500], report="gain", time_limit=60)
    truth = asaa.evaluate(problem, [500]).mean
    assert rough.status == "time_limit" and not rough.exact and "integer" in rough.note
    assert rough.interval[0] <= rough.mean <= truth <= rough.interval[1] < 1.2 * truth
    assert rough.reported["gain"].mean - 500 == pytest.approx(rough.mean)
    certificate = asaa.certify(problem, [500], time_limit=5000)
    low, high = certificate.objective_interval
    assert certificate.status == "time_limit" and low <= truth <= high
    assert asaa.evaluate(problem, [100]).mean - truth <= certificate.gap_bound


def test_a_handful_of_draws_gives_no_interval(spent):
    outcome = asaa.evaluate(newsvendor(LAW), [90], seed=1, time_limit=20)
    assert outcome.interval == (-math.inf, math.inf)


@pytest.mark.parametrize("observed", [False, True])
def test_with_no_time_nothing_is_claimed(observed):
    model = newsvendor(np.arange(50.0), observed=True) if observed else newsvendor(LAW)
    outcome = asaa.evaluate(model, [90], report="sold", time_limit=0)
    difference = asaa.compare(model, [90], [80], report="sold", time_limit=0)
    certificate = asaa.certify(model, [90], time_limit=0)
    unknown = outcome.mean, outcome.quantile(0.5), outcome.reported["sold"].mean, difference.value
    assert np.isnan(unknown).all() and difference.better is None and not outcome.exact
    assert certificate.gap_bound == math.inf
    for answer in (outcome, difference, certificate):
        assert "came before any" in str(answer)
        assert json.loads(answer.to_json())["status"] == "time_limit"


def test_the_command_line_says_that_time_ran_out(tmp_path, bakery):
    asaa.solve(bakery.sample(5, seed=1)).save(tmp_path / "x.json")
    for command in ("evaluate", "certify"):
        assert (
            main([command, str(BAKERY), "--x", str(tmp_path / "x.json"), "--time-limit", "0"]) == 3
        )
