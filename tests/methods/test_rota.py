"""`auto` changes its method on counted work, and a time limit always leaves an answer."""

import math

import numpy as np
import pytest
from scipy import stats

import pyomo_asaa as asaa
from benchmarks.problems import business_models, planning_models
from common import arrays_of, newsvendor, newsvendor_gap, shops
from forced_paths import CONTINUOUS_PATHS, INTEGER_PATHS, changing_to, forced
from pyomo_asaa.methods import tuning, work
from pyomo_asaa.methods.engine import Engine
from pyomo_asaa.methods.extensive.first_order import FirstOrder
from pyomo_asaa.methods.extensive.interior import InteriorMethod
from pyomo_asaa.methods.rota import Account
from pyomo_asaa.methods.scaled_form import FormAnswer, ScaledForm
from pyomo_asaa.methods.scheduler import Scheduler
from pyomo_asaa.methods.toolkit import Toolkit
from pyomo_asaa.model.floor import cost_floor
from pyomo_asaa.options import resolve
from pyomo_asaa.recourse.interior.solver import InteriorPoint
from pyomo_asaa.recourse.oracle import Oracle
from pyomo_asaa.solvers.interface import Outcome
from pyomo_asaa.support.parallel import Stop, Team
from pyomo_asaa.support.runtime import Run


def with_optimum(model):
    problem = asaa.as_problem(model)
    return problem, asaa.solve_exact(problem, method="extensive").objective


@pytest.fixture(scope="module")
def wide():
    return with_optimum(planning_models.assembly(160, 160, 15))


def test_a_wide_first_stage_goes_to_the_first_order_method_on_any_threads(wide, capsys):
    problem, optimum = wide
    one, two = (asaa.solve_exact(problem, 1e-4, threads=n, seed=0, tee=n == 1) for n in (1, 2))
    assert one == two
    assert one.counters["first_order_iterations"]
    assert one.objective <= optimum <= one.objective + one.gap_bound
    assert asaa.evaluate(problem, one).mean == pytest.approx(one.objective)
    assert "Trying the first-order method, as Benders" in capsys.readouterr().out


def test_the_last_samples_winner_needs_no_new_trial(wide):
    run = Run()
    program, passes = wide[0]._program(run), []
    engine, sample = Engine(program, resolve({}), run), program.source.whole(run)
    for _ in range(2):
        method = engine.method(sample)
        method.find_feasible(np.ones(160))
        steps = []
        method.on_step = lambda _, m=method, s=steps: s.append((run.standing.worker, m.passes))
        method.minimise(lambda point: 1e-4 * abs(point.value))
        passes.append(next(own for worker, own in steps if worker == FirstOrder.name))
    assert passes[0] > 2 >= passes[1]


def test_a_first_pass_that_would_lose_is_never_begun(monkeypatch, capsys):
    problem, optimum = with_optimum(planning_models.river(5, 80, 30))
    monkeypatch.setattr(InteriorMethod, "patience", 1e9)
    monkeypatch.setattr(tuning, "FEWEST_PASSES", 100)
    result = asaa.solve_exact(problem, tee=True)
    assert "a dear first pass" in capsys.readouterr().out
    assert result.objective == pytest.approx(optimum)


def test_with_little_time_to_spare_a_pass_comes_before_the_interior_point(monkeypatch):
    problem, _ = with_optimum(planning_models.river(5, 80, 12))
    monkeypatch.setattr(InteriorMethod, "patience", 1e-9)
    monkeypatch.setattr(work, "of_own_interior", lambda pattern, count: 1e12)
    monkeypatch.setattr(work, "is_timely", lambda run, predicted: 1e12 < predicted < 3e12)

    def stop(solver):
        raise Stop("time_limit")

    monkeypatch.setattr(InteriorPoint, "advance", stop)
    monkeypatch.setattr(
        Account,
        "note",
        lambda account, gap, allowed: vars(account).update(outlook=math.inf, marks=[(0, gap)]),
    )
    result = asaa.solve_exact(problem, time_limit=1e4)
    assert (result.status, result.gap_bound < math.inf) == ("time_limit", True)
    assert asaa.evaluate(problem, result).mean == pytest.approx(result.objective)


def test_a_limit_during_the_polishing_leaves_the_answer_exact(monkeypatch):
    def stop(*arguments):
        raise Stop("time_limit")

    monkeypatch.setattr(Scheduler, "polish", stop)
    assert asaa.solve(shops(2, 5)[0], method="benders").certificate == "exact"


def test_a_rival_that_makes_no_progress_gives_way(wide, monkeypatch):
    problem, optimum = wide
    monkeypatch.setattr(FirstOrder, "prove", lambda worker, bound: None)
    result = asaa.solve_exact(problem, 1e-3)
    assert (result.status, result.counters["first_order_iterations"] > 0) == ("converged", True)
    assert result.objective == pytest.approx(optimum, rel=1e-3)


@pytest.mark.parametrize("fails", [False, True])
def test_a_change_of_method_keeps_the_decision_and_the_bound(monkeypatch, fails):
    problem, optimum = with_optimum(planning_models.multicommodity(12, 10, 16))
    monkeypatch.setattr(work, "of_form", lambda size: 3e7)
    monkeypatch.setattr(tuning, "INTERIOR_POINT_SIZE", math.inf)
    monkeypatch.setattr(tuning, "SMALL_FORM", 0)
    if fails:
        nothing = FormAnswer(Outcome.UNKNOWN, -math.inf)
        monkeypatch.setattr(ScaledForm, "solve_continuous", lambda form: nothing)
    result = asaa.solve_exact(problem)
    assert result.counters["changes_of_method"] == 1
    assert result.objective == pytest.approx(optimum)
    gaps = [record.gap_estimate for record in result.history]
    assert gaps == sorted(gaps, reverse=True)
    assert "changes_of_method" not in asaa.solve_exact(problem, method="benders").counters


@pytest.mark.parametrize(
    ("gaps", "remaining"),
    [((8, 4, 2), 1 / 1.5), ((8, 8, 8), math.inf), ((math.inf,) * 3, math.inf)],
)
def test_the_trend_extends_the_gaps_rate_of_decline(gaps, remaining):
    account = Account(None)
    for account.spent, gap in zip((1, 2, 3), gaps):
        account.note(gap, allowed=1)
    assert account.outlook == pytest.approx(remaining)


def test_hipo_is_not_chosen_where_its_factors_fill():
    def choice(model):
        predicted = work.of_interior_methods(arrays_of(model)[1].stage, 20)
        return min(predicted, key=predicted.get)

    assert choice(planning_models.assembly(600, 900, 2)) == "ipx"
    assert choice(planning_models.river(3, 100, 2)) == "hipo"


@pytest.mark.parametrize(("parts", "suffices"), [(5, True), (80, False)])
def test_one_cut_or_many_is_found_out_on_a_few_scenarios(monkeypatch, parts, suffices):
    monkeypatch.setattr(tuning, "WIDE", 0)
    monkeypatch.setattr(tuning, "ONE_CUT_STEPS", 40)
    run = Run()
    program = asaa.as_problem(planning_models.assembly(parts, parts, 1000))._program(run)
    choice = Toolkit(program.first, resolve({}), run).decomposition(program.source.whole(run), True)
    assert (choice.split.groups == 1) == suffices


def test_an_lp_that_costs_no_more_than_a_cut_gets_many_cuts_without_a_trial():
    run = Run()
    program = asaa.as_problem(business_models.portfolio(160, 2000))._program(run)
    choice = Toolkit(program.first, resolve({}), run).decomposition(program.source.whole(run), True)
    assert (choice.split.groups > 1, run.counters["lps"]) == (True, 0)


def test_the_floor_takes_every_variable_at_its_cheaper_bound():
    first, sample = arrays_of(shops(3, 5)[0])
    floor = cost_floor(first, first.lower + 1, first.upper, sample, Team())
    assert floor == pytest.approx(2 * 3 - 5 * sample.values.sum() / 5)


def with_a_clock_of_passes(monkeypatch):
    """Time passes only in passes over the LPs, a second for each, and in extensive forms."""
    clock, solve, whole = [0.0], Oracle.solve, ScaledForm.solve_continuous

    def timed_pass(oracle, x):
        oracle._run.check()
        clock[0] += 1
        return solve(oracle, x)

    def timed_form(form):
        clock[0] += 1e3 * (len(form._plans.weights) > 1)
        form._run.check()
        return whole(form)

    def timed_iteration(solver):
        clock[0] += 1
        return advance(solver)

    advance = InteriorPoint.advance
    monkeypatch.setattr(InteriorPoint, "advance", timed_iteration)
    monkeypatch.setattr(Run, "elapsed", property(lambda run: clock[0]))
    monkeypatch.setattr(Oracle, "solve", timed_pass)
    monkeypatch.setattr(ScaledForm, "solve_continuous", timed_form)
    monkeypatch.setattr(work, "SECONDS_PER_UNIT", 1.0)


TO_INTERIOR_POINT = {"method": "auto"}, changing_to(InteriorMethod, after=1)
CASES = [
    *(
        pytest.param(p, (planning_models.assembly, 30, 40, 12), id=n)
        for n, p in (CONTINUOUS_PATHS | {"own interior point": TO_INTERIOR_POINT}).items()
    ),
    pytest.param(INTEGER_PATHS["tree"], (planning_models.staffing, 2, 8, 12), id="tree"),
]


@pytest.mark.parametrize(("path", "sizes"), CASES)
def test_an_early_limit_leaves_a_decision_its_cost_and_a_finite_bound(monkeypatch, path, sizes):
    problem, optimum = with_optimum(sizes[0](*sizes[1:]))
    with forced(path) as options, monkeypatch.context() as patch:
        with_a_clock_of_passes(patch)
        result = asaa.solve_exact(problem, time_limit=2.5, threads=1, **options)
    assert result.status == "time_limit"
    assert abs(result.objective - optimum) <= result.gap_bound + 1e-6 < math.inf
    assert asaa.evaluate(problem, result).mean == pytest.approx(result.objective)


@pytest.mark.parametrize("seed", range(5))
def test_so_it_does_under_a_law(monkeypatch, seed):
    law = stats.lognorm(0.5, scale=100)
    with_a_clock_of_passes(monkeypatch)
    result = asaa.solve(newsvendor(law), 1e-6, seed=seed, time_limit=20, method="benders")
    assert (result.status, result.certificate) == ("time_limit", None)
    assert np.isfinite(result.objective_interval).all()
    assert newsvendor_gap(law, result.x["x"]) <= result.gap_bound < math.inf
