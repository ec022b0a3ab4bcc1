"""What every inner method promises, and how one is chosen."""

import math

import numpy as np
import pytest
from scipy import stats

import facility_location
import pyomo_asaa as asaa
from benchmarks.problems import planning_models
from common import newsvendor, newsvendor_gap, shops, textbook_farm
from pyomo_asaa.methods import tuning
from pyomo_asaa.methods.continuous.trust_region import TrustRegionMethod
from pyomo_asaa.methods.engine import Engine
from pyomo_asaa.methods.extensive.integer import IntegerForm
from pyomo_asaa.options import resolve
from pyomo_asaa.recourse.oracle import Oracle
from pyomo_asaa.support.parallel import Stop
from pyomo_asaa.support.runtime import Run


def method_for(problem, **options):
    run = Run()
    program = asaa.as_problem(problem)._program(run)
    method = Engine(program, resolve(options), run).method(program.source.whole(run))
    method.find_feasible(np.ones(len(program.first.names)))
    return method


def with_optimum(model):
    return model, asaa.solve_exact(model, method="extensive", rel_gap=1e-8).objective


CASES = {
    "level": lambda: shops(8, 40),
    "trust region": lambda: shops(60, 40),
    "integer": lambda: with_optimum(planning_models.fixed_charge(7, 5, 6)),
}


@pytest.mark.parametrize("kind", CASES)
def test_the_bounds_hold_and_tighten_at_every_step(kind):
    problem, optimum = CASES[kind]()
    method, bounds, slack = method_for(problem, method="benders"), [], 1e-7 * abs(optimum)
    assert isinstance(method.state.relaxation, TrustRegionMethod) == (kind == "trust region")
    while method.best.value - method.lower > 1e-5 * abs(optimum):
        method.minimise(lambda point: 1e-5 * abs(optimum), most_steps=1)
        bounds.append((method.lower, method.best.value))
    lower, upper = zip(*bounds)
    assert len(bounds) > 3
    assert (list(lower), list(upper)) == (sorted(lower), sorted(upper, reverse=True))
    assert lower[-1] - slack <= optimum <= upper[-1] + slack


@pytest.mark.parametrize("kind", CASES)
def test_a_cutoff_ends_the_descent_early(kind):
    problem, optimum = CASES[kind]()
    method = method_for(problem, method="benders")
    cutoff = optimum + 0.5 * (method.best.value - optimum)
    best = method.minimise(lambda point: 0.0, cutoff=cutoff)
    assert best.value < cutoff
    assert best.value - method.lower > 1e-4 * abs(optimum)


def test_cheap_cuts_save_the_level_method_passes():
    def passes(inner):
        method = method_for(planning_models.assembly(12, 20, 60), inner=inner)
        method.minimise(lambda point: 1e-6 * abs(point.value))
        return method.passes

    assert passes("memory") < 0.7 * passes("plain")


def test_the_extensive_form_serves_a_sample_too():
    problem, optimum = shops(5, 10)
    method = method_for(problem, method="extensive")
    best = method.minimise(lambda point: 1e-6)
    assert method.state.run.counters["extensive_forms"] == 1
    assert (method.lower, best.value) == pytest.approx((optimum, optimum))
    assert len(best.reply.outcomes) == 10


def test_every_part_gets_its_feasibility_cut_in_one_pass():
    problem, optimum = shops(300, 20, must_serve=True)
    result = asaa.solve_exact(problem, method="benders")
    assert result.objective == pytest.approx(optimum)
    assert result.counters["lps"] <= 5 * 20


@pytest.mark.parametrize(
    "build",
    [
        lambda: planning_models.river(3, 100, 4),
        lambda: planning_models.multicommodity(10, 8, 10),
        lambda: planning_models.assembly(160, 120, 6),
        lambda: planning_models.staffing(2, 8, 12),
    ],
)
def test_planning_models_agree_with_their_extensive_forms_on_any_threads(build):
    problem = asaa.as_problem(build())
    truth = asaa.solve_exact(problem, method="extensive", rel_gap=1e-5)
    one, two = (
        asaa.solve_exact(problem, 1e-4, method="benders", seed=1, threads=n) for n in (1, 2)
    )
    assert one == two
    assert abs(one.objective - truth.objective) <= one.gap_bound + truth.gap_bound + 1e-6
    assert one.counters["fallbacks"] == 0


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (textbook_farm, "the extensive form"),
        (lambda: shops(8, 2000)[0], "level steps"),
        (lambda: shops(60, 500)[0], "trust region and a cut per independent part"),
        (lambda: facility_location.facility_location(10, 20), "integer search"),
    ],
)
def test_the_summary_prints_the_choice(build, words):
    assert words in str(asaa.as_problem(build()).summary())


def test_a_small_problem_needs_no_kernel(monkeypatch):
    monkeypatch.setattr("pyomo_asaa.recourse.native.loader._callable", pytest.fail)
    assert asaa.solve(textbook_farm()).counters["lps"] == 0


@pytest.mark.parametrize("few_integers", [0, 100])
@pytest.mark.parametrize("looks", [12, 40, 90])
def test_a_limit_leaves_an_integer_decision_and_a_true_bound(monkeypatch, few_integers, looks):
    problem, optimum = CASES["integer"]()
    problem, clock = asaa.as_problem(problem), iter(range(looks))

    def check(run):
        if next(clock, None) is None:
            raise Stop("time_limit")

    with monkeypatch.context() as patch:
        patch.setattr(tuning, "FEW_INTEGERS", few_integers)
        patch.setattr(Run, "check", check)
        result = asaa.solve_exact(problem, method="benders")
    assert set(result.x.values()) <= {0, 1}
    assert asaa.evaluate(problem, result).mean == pytest.approx(result.objective)
    assert result.objective - result.gap_bound <= optimum + 1e-6


def test_the_kernel_gives_up_a_long_lp_when_time_is_up(monkeypatch):
    class Immediate:
        def __init__(self, seconds, halt):
            self.start, self.cancel = halt, lambda: None

    monkeypatch.setattr("threading.Timer", Immediate)
    monkeypatch.setattr("pyomo_asaa.recourse.highs_solver.HighsSolver.solve_some", stop)
    result = asaa.solve_exact(planning_models.river(3, 100, 4), time_limit=1e4, threads=1)
    assert (result.status, result.counters["pivots"]) == ("time_limit", 0)


def stop(*arguments):
    raise Stop("time_limit")


@pytest.mark.parametrize("method", ["extensive", "benders"])
def test_a_gap_of_zero_ends_at_what_the_solvers_resolve(method):
    result = asaa.solve_exact(planning_models.staffing(1, 6, 4), rel_gap=0, method=method)
    assert result.status == "converged"
    assert result.gap_bound <= 1e-6 * result.objective


def test_the_progress_line_moves_within_a_pass_over_large_lps():
    run, seen = Run(), []
    run.on_progress = seen.append
    program = asaa.as_problem(planning_models.river(3, 100, 3))._program(run)
    Engine(program, resolve({}), run).oracle(program.source.whole(run)).solve(np.ones(6))
    assert seen[-3:] == [f"LP {number} of 3 in a pass" for number in (1, 2, 3)]


@pytest.mark.parametrize("method", ["extensive", "benders"])
def test_each_method_serves_a_sampled_solve(method):
    law = stats.norm(100, 20)
    options = {"seed": 1, "confirm_scenarios": 400, "method": method}
    result = asaa.solve(newsvendor(law), rel_gap=0.01, **options)
    assert result.certificate == "confirmed"
    assert newsvendor_gap(law, result.x["x"]) <= result.gap_bound
    assert ("extensive_forms" in result.counters) == (method == "extensive")


def test_a_stop_before_the_first_full_pass_returns_the_subsamples_plan(monkeypatch):
    solve = Oracle.solve
    monkeypatch.setattr(Oracle, "solve", lambda o, x: stop() if o.sample.count > 2 else solve(o, x))
    problem = asaa.as_problem(planning_models.river(3, 100, 6))
    result = asaa.solve_exact(problem, threads=1, method="benders")
    monkeypatch.undo()
    assert (result.status, result.gap_bound) == ("time_limit", math.inf)
    assert asaa.evaluate(problem, result).mean > 0


def test_a_stop_before_the_milp_finds_anything_leaves_a_decision_and_a_bound(monkeypatch):
    problem, optimum = with_optimum(asaa.as_problem(planning_models.staffing(1, 6, 12)))
    monkeypatch.setattr(tuning, "SMALL_INTEGER_FORM", 0)
    monkeypatch.setattr(IntegerForm, "steps", stop)
    result = asaa.solve_exact(problem, method="extensive")
    assert asaa.evaluate(problem, result).mean == pytest.approx(result.objective)
    assert -math.inf < result.objective - result.gap_bound <= optimum < result.objective
