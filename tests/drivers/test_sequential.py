"""The outer loop: seeds, designs, schedules, limits and certificates."""

import itertools
import logging
import math
import signal

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import stats

import facility_location
import pyomo_asaa as asaa
from benchmarks.problems import instances
from benchmarks.runners.algorithms import ALGORITHMS
from common import newsvendor, newsvendor_cost, newsvendor_gap
from pyomo_asaa.methods.relaxation import Benders
from pyomo_asaa.sampling.designs import DESIGNS, uniforms
from pyomo_asaa.sampling.streams import Purpose, Streams

NORMAL = stats.norm(100, 20)
ENDLESS = {"rel_gap": 1e-12, "seed": 1, "sampling": "iid"}


def sizes(result):
    return [record.sample_size for record in result.history]


def test_a_seed_fixes_the_answer_whatever_the_threads():
    model = facility_location.facility_location(5, 12)
    one, three = (asaa.solve(model, seed=4, threads=threads) for threads in (1, 3))
    assert one == three
    assert one.objective != asaa.solve(model, seed=5).objective


def test_the_reported_seed_repeats_an_unseeded_run(bakery):
    first = asaa.solve(bakery)
    assert asaa.solve(bakery, seed=first.seed) == first


@pytest.mark.parametrize("design", DESIGNS)
def test_every_point_of_a_design_is_uniform(design):
    rng = np.random.default_rng(0)
    last_points = np.array([uniforms(design, 6, 2, rng)[-1] for _ in range(400)])
    assert stats.kstest(last_points.ravel(), "uniform").pvalue > 0.01


@pytest.mark.parametrize("design", ["lhs", "antithetic", "sobol"])
@pytest.mark.parametrize("demand", [NORMAL, NORMAL.ppf(np.linspace(0.01, 0.99, 999))])
def test_designs_reduce_the_variance(design, demand):
    problem = asaa.as_problem(newsvendor(demand))

    def spread(sampling):
        samples = (problem.sample(64, seed, sampling) for seed in range(12))
        return np.std([asaa.evaluate(sample, [400]).mean for sample in samples])

    assert spread(design) < 0.3 * spread("iid")


@pytest.mark.parametrize("reuse", [False, True])
def test_no_scenario_serves_two_purposes(monkeypatch, reuse):
    drawn, draw = [], Streams.draw

    def recording(streams, purpose, size):
        sample = draw(streams, purpose, size)
        drawn.append((purpose, sample.values.ravel()))
        return sample

    monkeypatch.setattr(Streams, "draw", recording)
    result = asaa.solve(newsvendor(NORMAL), seed=2, sampling="iid", reuse_scenarios=reuse)
    values = np.concatenate([values for _, values in drawn])
    searched = sum(len(values) for purpose, values in drawn if purpose is Purpose.SEARCH)
    assert len(result.history) > 1
    assert len(set(values)) == len(values) == result.counters["scenarios"]
    assert searched == (sizes(result)[-1] if reuse else sum(sizes(result)))
    assert newsvendor_gap(NORMAL, result.x["x"]) <= result.gap_bound


class Doubling:
    def next_size(self, history):
        return 2 * history[-1].sample_size


@pytest.mark.parametrize(
    ("schedule", "expected"),
    [
        (None, [100, 150, 225, 338, 450]),
        (asaa.Linear(100), [100, 200, 300, 400, 450]),
        (asaa.Polynomial(2), [100, 400, 450]),
        ("geometric:3", [100, 300, 450]),
        (Doubling(), [100, 200, 400, 450]),
    ],
)
def test_schedules_run_to_the_sample_limit(schedule, expected):
    result = asaa.solve(newsvendor(NORMAL), schedule=schedule, max_sample=450, **ENDLESS)
    assert (result.status, result.certificate, sizes(result)) == ("sample_limit", None, expected)
    assert result.x["x"] == pytest.approx(NORMAL.ppf(0.6), abs=4)


@pytest.mark.parametrize(
    ("passes", "size"), [([9], 1500), ([9, 1], 2000), ([9, 1, 1, 1], 3000), ([9, 3, 5], 1250)]
)
def test_the_dynamic_rate_follows_the_inner_effort(passes, size):
    history = [asaa.Iteration(1, 1000, 0, count, *[0.0] * 5, "", 0, 0.0) for count in passes]
    assert asaa.Dynamic(1.05, 3).next_size(history) == size


@pytest.mark.parametrize("name", [name for name in ALGORITHMS if name != "PILD-ODA"])
def test_the_papers_algorithms(name):
    result = ALGORITHMS[name](asaa.as_problem(newsvendor(NORMAL)), seed=1)
    assert (result.status, result.certificate, result.sampling) == ("converged", "paper", "iid")
    assert all(record.validation_size == record.sample_size // 2 for record in result.history)
    assert result.tolerance == pytest.approx(1e-3 * abs(result.history[0].sample_objective))
    assert newsvendor_gap(NORMAL, result.x["x"]) < 3 * result.tolerance


def test_the_inner_tolerance_follows_the_sample_size(bakery):
    sigma = {"sigma_min": 50, "sigma_max": 50, "nu": 0.5, "inner_cap": math.inf}
    result = asaa.solve(bakery, certificate="paper", max_sample=3000, **sigma, **ENDLESS)
    shares = [r.inner_gap / (0.5 * 50 / math.sqrt(r.sample_size)) for r in result.history]
    assert 0.3 < max(shares) <= 1


def test_a_callback_sees_each_iteration_and_stops_the_run():
    seen = []

    def callback(record, x):
        seen.append((record, x))
        return record.iteration == 3

    result = asaa.solve(newsvendor(NORMAL), callback=callback, **ENDLESS)
    assert result.status == "interrupted"
    assert ([record for record, _ in seen], seen[-1][1]) == (result.history, result.x)


def test_ctrl_c_returns_the_best_so_far(request):
    # A test run in the background starts with the signal ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))

    def press(record, x):
        signal.raise_signal(signal.SIGINT)

    result = asaa.solve(newsvendor(NORMAL), callback=press, **ENDLESS)
    assert (result.status, len(result.history), result.certificate) == ("interrupted", 1, None)
    assert 90 < result.x["x"] < 120
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.parametrize("solve", [asaa.solve, asaa.solve_exact])
def test_no_time_at_all_claims_nothing(bakery, solve):
    result = solve(bakery.sample(50, seed=1), time_limit=0)
    assert (result.status, result.certificate, result.gap_bound) == ("time_limit", None, math.inf)
    assert list(result.x) == ["LOAVES", "CAKES"]


def test_no_gap_is_certified_below_what_the_sample_resolves():
    # With strata, the optimum of every batch is an interval that holds this x.
    x = NORMAL.ppf(0.6) + 0.002
    bounds = [asaa.certify(newsvendor(NORMAL), [x], seed).gap_bound for seed in range(10)]
    assert min(bounds) > 0.5 * 5 * NORMAL.pdf(x) * 0.002**2
    assert asaa.solve(newsvendor(NORMAL), 1e-9, seed=1, max_sample=5000).certificate is None


def test_abs_gap_alone_switches_rel_gap_off():
    model = newsvendor(NORMAL)
    assert asaa.solve(model, abs_gap=0.1, seed=1).tolerance == 0.1
    assert asaa.solve(model, abs_gap=0.1, rel_gap=0.01, seed=1).tolerance > 2


def test_a_start_and_the_pool_save_lps(bakery):
    problem = bakery.sample(5000, seed=1)
    cold = asaa.solve_exact(problem, warm_start=False)
    started = asaa.solve_exact(problem, warm_start=False, start=cold)
    warm = asaa.solve_exact(problem)
    assert max(started.counters["lps"], warm.counters["lps"]) < cold.counters["lps"]
    assert warm.counters["pool_cuts"] > 0
    assert warm.objective == pytest.approx(cold.objective, rel=1e-6)


def test_incomplete_recourse_bounds_the_chance_of_infeasibility():
    model = newsvendor(stats.uniform(50, 100), price=1)
    model.promise = pyo.Constraint(expr=model.sold >= model.demand)
    result = asaa.solve(model, seed=1)
    assert result.status == "converged"
    assert 0 < (150 - result.x["x"]) / 100 <= result.infeasibility_bound < 0.01
    assert asaa.solve(newsvendor(NORMAL), seed=1).infeasibility_bound is None


def test_an_unbounded_sample_does_not_condemn_a_bounded_problem():
    model = newsvendor(stats.norm(0.1, 1))
    model.cost.expr = model.demand * model.x + 7
    results = [asaa.solve(model, seed=seed, sampling="iid") for seed in range(12)]
    assert all((result.status, result.x["x"]) == ("converged", 0) for result in results)
    assert any(result.history[0].verdict == "unbounded sample" for result in results)


def test_a_stalled_engine_stops_and_says_so(bakery, monkeypatch):
    monkeypatch.setattr(
        "pyomo_asaa.methods.continuous.level.LevelMethod._next_point", lambda m, d, a: d.best.x
    )
    monkeypatch.setattr("pyomo_asaa.methods.roster.WORKERS", [Benders])  # nothing repairs it
    result = asaa.solve(bakery, seed=1)
    assert (result.status, result.certificate) == ("stalled", None)
    assert "already tried" in result.message


def test_an_objective_near_zero_suggests_abs_gap():
    model = newsvendor(NORMAL)
    model.cost.expr -= newsvendor_cost(NORMAL, NORMAL.ppf(0.6))
    assert "abs_gap" in asaa.solve(model, seed=1, max_sample=400).message


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rel_gapp": 1}, "Did you mean 'rel_gap'"),
        ({"rel_gap": -1}, "rel_gap must be"),
        ({"confidence": 95}, "confidence must be"),
        ({"threads": 0}, "threads must be"),
        ({"sampling": "sobel"}, "Did you mean 'sobol'"),
        ({"schedule": 1.5}, "schedule must be"),
        ({"start": {"LOAF": 1}}, "Did you mean 'LOAVES'"),
        ({"sigma_min": 2, "sigma_max": 1}, "sigma_max"),
    ],
)
def test_bad_options(bakery, options, message):
    with pytest.raises(ValueError, match=message):
        asaa.solve(bakery, **options)


def test_the_log_is_printed_only_on_request(bakery, capsys, caplog):
    with caplog.at_level(logging.INFO, "pyomo_asaa"):
        result = asaa.solve(bakery, seed=1)
    assert capsys.readouterr() == ("", "")
    asaa.solve(bakery, seed=1, tee=True)
    printed = capsys.readouterr().out
    assert "\r" not in printed
    for log in (printed, caplog.text):
        assert "second stage" in log
        assert f"{result.objective:.8g}" in log


def test_a_near_miss_is_followed_by_a_confirmation_of_the_size_that_it_shows(smps_dir):
    """retail's batches of 2,500 are too small for the default gap now and then."""
    retail, optimum = instances.read("retail"), instances.optimum("retail")
    runs = [asaa.solve(retail, seed=seed) for seed in range(8, 12)]
    pairs = [pair for run in runs for pair in itertools.pairwise(run.history)]
    retries = [then for first, then in pairs if first.verdict == "not confirmed"]
    sized = [record for record in retries if record.validation_size > 6 * 2500]
    assert any(record.verdict == "confirmed" for record in sized)
    for run in runs:
        low, high = run.objective_interval
        assert (
            low - run.gap_bound - optimum.plus_minus <= optimum.value <= high + optimum.plus_minus
        )
