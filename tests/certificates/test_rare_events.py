"""Rare events under stated laws, against closed forms."""

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import optimize, stats

import pyomo_asaa as asaa
from benchmarks.problems import rare_problems
from benchmarks.problems.rare_problems import normal_loss, reserve_model, uniform_plus
from benchmarks.runners.rare_events import trial, truth_of
from common import newsvendor, newsvendor_gap

DEMAND = stats.uniform(80, 40)
SLOWER = ("twin-lines", "normal-tail-300", "three-outages", "peakers")


@pytest.mark.parametrize(
    "name",
    [name for name in rare_problems.PROBLEMS if name not in SLOWER],
)
def test_the_bound_holds_for_each_kind_of_rare_event(name):
    outcome = trial(name, seed=1)
    assert outcome.bound_holds
    assert outcome.lps < 200_000


def test_the_summary_names_what_drives_the_tail():
    result = asaa.solve(truth_of("shock").problem, 0.01, seed=1)
    assert result.tail_drivers[0] == "surge[0]"
    assert "tail sampling    used; driven by surge[0]" in str(result)
    assert (result.smallest_probability, result.blind_because) == (1e-7, None)
    assert result == asaa.solve(truth_of("shock").problem, 0.01, seed=1, threads=1)


@pytest.mark.parametrize("name", ["shock-1e-7", "normal-tail"])
def test_evaluate_is_unbiased_for_an_unguarded_decision(name):
    truth, x = truth_of(name), [105.0]
    evaluations = [asaa.evaluate(truth.problem, x, 1_000, seed) for seed in range(12)]
    errors = np.array([evaluation.mean for evaluation in evaluations]) / truth.cost(x) - 1
    assert abs(errors.mean()) < min(3.5 * errors.std() / 12**0.5, 0.02)
    assert sum(e.interval[0] < truth.cost(x) < e.interval[1] for e in evaluations) >= 11
    assert evaluations[0].weights @ evaluations[0].outcomes == pytest.approx(evaluations[0].mean)
    assert evaluations[0].quantile(0.5) < 120


def test_certify_sees_the_event_whether_or_not_x_guards_against_it():
    truth = truth_of("shock")
    for x in (105.0, 260.0, 280.0):
        gap = truth.cost([x]) - truth.optimum
        assert gap <= asaa.certify(truth.problem, [x], seed=1).gap_bound <= 1.2 * gap + 1


def test_the_value_of_the_stochastic_solution_includes_the_event():
    truth = truth_of("shock")
    low, high = asaa.vss(truth.problem, asaa.solve(truth.problem, 0.01, seed=1), seed=1).interval
    assert low < truth.cost([100.0]) - truth.optimum < high < 1.05 * low


@pytest.mark.parametrize(
    ("name", "x"), [("windfall", [0.0]), ("insured", [0.0]), ("standby", [0, 0])]
)
def test_certify_sees_a_gain_that_costs_nothing_at_x(name, x):
    truth = truth_of(name)
    gap = truth.cost(x) - truth.optimum
    bounds = [asaa.certify(truth.problem, x, seed=s, samples=4_000).gap_bound for s in range(3)]
    assert gap <= min(bounds) and np.median(bounds) <= 1.5 * gap


def test_evaluate_includes_a_rare_gain():
    truth = truth_of("windfall")
    low, high = asaa.evaluate(truth.problem, [63.0], seed=1).interval
    assert low < truth.cost([63.0]) < high < low + 5


def option_model():
    """The upkeep is the only cost, until a test adds a use for the capacity."""
    m = pyo.ConcreteModel()
    m.upkeep, m.spike, m.fine = (pyo.Param(mutable=True, initialize=0) for _ in range(3))
    m.capacity, m.sold = pyo.Var(bounds=(0, 100)), pyo.Var(bounds=(0, None))
    m.held = pyo.Constraint(expr=m.sold <= m.capacity)
    m.cost = pyo.Objective(expr=m.upkeep + m.capacity)
    return m


def test_a_table_row_that_stands_out_by_its_slope_alone():
    m, rows = option_model(), 12_000
    m.cost.expr -= 2e7 * m.spike * m.sold
    spikes, chances = np.zeros(rows), np.full(rows, (1 - 1e-7) / (rows - 1))
    spikes[rows // 2], chances[rows // 2] = 1, 1e-7
    random = {"upkeep": np.linspace(400, 600, rows), "spike": spikes}
    asaa.declare(m, first_stage=m.capacity, random=random, probabilities=chances)
    result = asaa.solve(m, 0.01, seed=1)
    assert result.certificate == "confirmed"
    assert 100 - result.x["capacity"] <= result.gap_bound <= result.tolerance


def test_a_disaster_and_a_windfall_are_both_sampled_without_taking_turns():
    m = option_model()
    m.cost.expr += 1e8 * m.fine - 2e5 * m.spike * m.sold
    random = {"upkeep": DEMAND, "spike": stats.bernoulli(1e-5), "fine": stats.bernoulli(1e-5)}
    result = asaa.solve(asaa.declare(m, first_stage=m.capacity, random=random), 0.01, seed=1)
    assert 100 - result.x["capacity"] <= result.gap_bound <= result.tolerance
    assert result.objective == pytest.approx(1100 - result.x["capacity"], rel=0.03)
    assert result.counters["lps"] < 100_000


def test_a_rare_value_that_makes_the_profit_endless_is_not_overlooked(monkeypatch):
    monkeypatch.setattr("pyomo_asaa.certificates.tails.settings.MOST_PROBES", 200)
    m = option_model()
    m.held.deactivate()
    m.cost.expr += (1 - 2 * m.spike) * m.sold
    random = {"upkeep": DEMAND, "spike": stats.bernoulli(1e-6)}
    with pytest.raises(asaa.UnboundedError):
        asaa.solve(asaa.declare(m, first_stage=m.capacity, random=random), seed=1)


def test_an_ordinary_random_price_is_sampled_plainly():
    m = option_model()
    m.cost.expr -= m.spike * m.sold
    random = {"upkeep": DEMAND, "spike": stats.lognorm(0.3, scale=3)}
    result = asaa.solve(asaa.declare(m, first_stage=m.capacity, random=random), seed=1)
    assert (result.status, result.tail_drivers) == ("converged", [])


def test_an_ordinary_problem_is_sampled_plainly():
    result = asaa.solve(newsvendor(stats.norm(100, 20)), seed=1)
    assert (result.tail_drivers, result.smallest_probability) == ([], 1e-7)
    assert np.ptp(asaa.evaluate(newsvendor(stats.norm(100, 20)), result, seed=1).weights) == 0


def test_a_source_that_cannot_be_steered_says_what_it_could_see():
    model = newsvendor(random=lambda rng, n: {"demand": rng.normal(100, 20, n)})
    result = asaa.solve(model, 0.01, seed=1)
    assert result.smallest_probability == pytest.approx(3 / 10_000, rel=0.01)
    assert "probability 0.0003; rarer ones may be missed, as the function" in str(result)


def test_a_rare_pair_of_outages_that_leaves_no_recourse_is_guarded_against():
    def needs(m):
        return [m.demand[0] + 100 * (m.out[3] + m.out[17]) + 0.01 * sum(m.out.values())]

    model = reserve_model(needs, {"demand": 1, "out": 30}, 130, 1)
    model.unmet.setub(0)
    random = {"demand": DEMAND, "out": stats.bernoulli(4e-4)}
    asaa.declare(model, first_stage=model.reserve, random=random)
    result = asaa.solve(model, 0.01, seed=1)
    assert result.status == "converged"
    assert result.x["reserve[0]"] == pytest.approx(190, abs=0.3)
    share = asaa.evaluate(model, [150], seed=1).infeasible_share
    assert share == pytest.approx(4e-4**2, rel=0.1)


def test_a_rare_value_that_no_decision_survives_is_named():
    model = reserve_model(
        lambda m: [m.demand[0] + 500 * m.quake[0]], {"demand": 1, "quake": 1}, 50, 1
    )
    model.unmet.setub(0)
    model.reserve.setub(300)
    random = {"demand": DEMAND, "quake": stats.bernoulli(1e-7)}
    with pytest.raises(asaa.InfeasibleError, match=r"rare values of quake\[0\]"):
        asaa.solve(asaa.declare(model, first_stage=model.reserve, random=random), seed=1)


@pytest.mark.parametrize("probes", [50, 150, 600])
def test_a_large_second_stage_gets_a_thinner_search_and_says_so(monkeypatch, probes):
    monkeypatch.setattr("pyomo_asaa.certificates.tails.settings.MOST_PROBES", probes)
    result = asaa.solve(truth_of("shock").problem, 0.01, seed=3, confirm_scenarios=2_000)
    assert "too large" in result.blind_because
    assert result.smallest_probability > 1e-4
    assert (result.x["reserve[0]"] > 250) == (probes >= 100)


def test_impossible_ends_of_the_laws_neither_end_the_run_nor_hide_the_tail():
    model = reserve_model(lambda m: [sum(m.need.values())], {"need": 30}, 450, 1e7)
    # A negative need, six deviations out, leaves no feasible second stage.
    model.used = pyo.Var(range(30), bounds=lambda m, i: (0, m.need[i]))
    model.idle = pyo.Constraint(expr=sum(model.used.values()) >= 0)
    loss, random = normal_loss(3600, 20 * 30**0.5), {"need": stats.norm(120, 20)}
    truth = rare_problems.truth_of(model, [loss], 450, 1e7, random=random)
    result = asaa.solve(truth.problem, 0.001, seed=1)
    assert result.tail_drivers
    assert (
        truth.cost(list(result.x.values())) - truth.optimum <= result.gap_bound <= result.tolerance
    )


def test_data_that_are_undefined_far_in_a_tail_do_no_harm():
    model = newsvendor(stats.norm(100, 20))
    model.cost.expr += 1e-6 * pyo.sqrt(model.demand) * model.x
    result = asaa.solve(model, seed=1)
    assert (result.status, result.blind_because) == ("converged", None)
    assert newsvendor_gap(stats.norm(100, 20), result.x["x"]) <= result.gap_bound


def test_a_very_long_discrete_tail_is_not_followed_to_its_end():
    result = asaa.solve(newsvendor(stats.zipf(2.5)), 0.01, seed=1, confirm_scenarios=200)
    assert result.x["x"] == pytest.approx(1, abs=0.02)
    assert "too long" in result.blind_because


def test_a_mean_cvar_objective_on_top():
    chance, alpha, weight = 1e-6, 0.9, 0.5
    problem = asaa.mean_cvar(rare_problems.shock(chance, 1e6).problem, alpha, weight)
    loss = uniform_plus([0, 200], [1 - chance, chance])

    def cost(x, value_at_risk):
        # At these x, only a surge costs anything in the second stage.
        mean = 3 * loss(x) + (1e6 - 3) * loss(x + 50)
        return x + (1 - weight) * mean + weight * (value_at_risk - x + mean / (1 - alpha))

    best = optimize.minimize_scalar(lambda x: cost(x, x), bounds=(120, 330))
    result = asaa.solve(problem, 0.01, seed=1)
    x, value_at_risk = result.x.values()
    assert best.x > 250
    assert abs(value_at_risk - x) < 1
    assert cost(x, x) - best.fun <= result.gap_bound <= result.tolerance


CORE = """NAME surge
ROWS
 N COST
 G FIRST
 G MEET
COLUMNS
 X COST 1 FIRST 1
 X MEET 1
 SPOT COST 3 MEET 1
 UNMET COST 4e6 MEET 1
RHS
 RHS MEET 0
BOUNDS
 UP BND SPOT 50
ENDATA
"""
TIME = "TIME surge\nPERIODS\n X FIRST ONE\n SPOT MEET TWO\nENDATA\n"
STOCH = """STOCH surge
INDEP UNIFORM ADD
 RHS MEET 80 120
INDEP DISCRETE ADD
 RHS MEET 200 0.000001
 RHS MEET 0 0.999999
ENDATA
"""


def test_smps_laws(tmp_path):
    for extension, text in (("cor", CORE), ("tim", TIME), ("sto", STOCH)):
        (tmp_path / f"surge.{extension}").write_text(text)
    truth, result = (
        rare_problems.shock(1e-6, 4e6),
        asaa.solve(asaa.read_smps(tmp_path), 0.01, seed=1),
    )
    assert truth.cost([result.x["X"]]) - truth.optimum <= result.gap_bound <= result.tolerance
    assert result.tail_drivers == ["(RHS, MEET)"]
