"""Integer plans are good after a fixed amount of counted work, and the user sees them come."""

import math
import re
import threading

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pyomo_asaa as asaa
from benchmarks.problems import mixed_models
from common import ROOT, arrays_of
from forced_paths import changing_to, forced
from pyomo_asaa.methods import roster, tuning
from pyomo_asaa.methods.engine import Engine
from pyomo_asaa.methods.integer.tree import RelaxedTree, Tree
from pyomo_asaa.methods.plans.few_scenarios import SmallSamples
from pyomo_asaa.methods.plans.neighbourhoods import Disagreement, RelatedGroup, Swaps
from pyomo_asaa.model.extensive import extensive_form
from pyomo_asaa.options import GapTarget, resolve
from pyomo_asaa.report import log
from pyomo_asaa.solvers import highs_milp
from pyomo_asaa.solvers.interface import MilpGoal
from pyomo_asaa.solvers.milp import solve_milp
from pyomo_asaa.solvers.paused import PausedSearch
from pyomo_asaa.support.runtime import Run

FAMILIES = {
    "chain": lambda seed: mixed_models.chain(3, 4, 8, 1, 8, seed),
    "batches": lambda seed: mixed_models.batches(2, 5, 12, seed),
    "sourcing": lambda seed: mixed_models.sourcing(2, 3, 8, seed),
    "cautious batches": lambda seed: asaa.mean_cvar(mixed_models.batches(2, 4, 10, seed), 0.8),
}


def form_of(problem):
    first, sample = arrays_of(asaa.as_problem(problem))
    return extensive_form(first, sample.stage, sample.values, sample.weights)


def optimum_of(problem):
    lp, constant = form_of(problem)
    return solve_milp(lp, Run(), MilpGoal(1e-6, offset=constant)).objective


def clock_of_work(monkeypatch):
    """A second is what the counters take for one."""

    def elapsed(run):
        return 1.5e-9 * (run.counters["lp_work"] + run.counters["search_work"])

    monkeypatch.setattr(Run, "elapsed", property(elapsed))


@pytest.mark.parametrize("family", FAMILIES)
@settings(max_examples=2)
@given(seed=st.integers(0, 1000))
def test_the_finders_alone_come_close_within_a_fixed_amount_of_work(family, seed):
    problem, run = asaa.as_problem(FAMILIES[family](seed)), Run()
    program = problem._program(run)
    kinds = [kind for kind in roster.WORKERS if not kind.proves or kind is roster.Benders]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(roster, "WORKERS", [*kinds, _Idle])
        method = Engine(program, resolve({"method": "benders"}), run).method(
            program.source.whole(run), GapTarget(1e-4, 0)
        )
    method.find_feasible(np.full(len(program.first.names), np.nan))
    while method.state.work < 1e9 and method.state.gap > method.state.allowed:
        method.minimise(lambda point: 1e-4 * point.value, most_steps=5)
    method.polish(lambda point: math.inf, 0)
    assert 1 - 1e-6 <= method.best.value / optimum_of(problem) <= 1.02


class _Idle(roster.Worker):
    """A worker that could close the gap, and never begins."""

    name = "nobody"

    @classmethod
    def suits(cls, state):
        return True

    def forecasts(self):
        return [math.inf]

    def steps(self):
        raise AssertionError


@pytest.mark.parametrize("kind", [SmallSamples, RelatedGroup, Disagreement, Swaps])
def test_each_finder_improves_a_poor_plan_by_itself(kind, monkeypatch):
    problem, seen = asaa.as_problem(mixed_models.batches(2, 5, 12)), []
    monkeypatch.setattr(roster, "WORKERS", [roster.Benders, roster.FirstPlan, kind, _Idle])

    def note(iteration, x):
        seen.append(iteration.objective)
        return iteration.objective < 0.9 * seen[0]

    with forced(({}, changing_to(kind, after=1))) as options:
        result = asaa.solve_exact(problem, callback=note, **options)
    assert (result.status, result.message) == ("interrupted", "stopped by the callback.")
    assert asaa.evaluate(problem, result).mean == pytest.approx(result.objective)


def test_a_seed_repeats_on_any_threads_while_solvers_work_side_by_side(monkeypatch):
    monkeypatch.setattr(tuning, "HEAD_START", 1e7)
    for tree in (RelaxedTree, Tree):  # so that the bound is left to a solver
        monkeypatch.setattr(tree, "suits", lambda state: False)
    problem = asaa.as_problem(mixed_models.batches(2, 6, 30))
    one, two = (
        asaa.solve_exact(problem, 0.02, method="benders", seed=0, threads=n) for n in (1, 2)
    )
    assert one == two
    assert {"plans", "extensive"} <= one.timings.keys()
    assert not [thread for thread in threading.enumerate() if thread.name == "asaa"]
    timings = dict(two.timings)
    assert timings.pop("total") == pytest.approx(sum(timings.values()))


def test_a_search_that_pauses_ends_where_an_unbroken_one_does():
    lp, _ = form_of(mixed_models.batches(2, 5, 3))
    unbroken, run, reports = solve_milp(lp, Run(), MilpGoal(1e-6)), Run(), []
    search = PausedSearch(lp, run, MilpGoal(1e-6), highs_milp.branch_and_bound)
    while not (reports and reports[-1].is_over):
        search.advance(1.0)
        reports.append(search.report())
    search.close()
    last = reports[-1].answer
    assert (last.objective, last.nodes, last.work) == (unbroken.objective, *_effort(unbroken))
    assert len(reports) > 5
    assert all(report.answer.bound <= last.objective + 1e-6 for report in reports)


def _effort(answer):
    return answer.nodes, answer.work


def test_the_log_has_each_better_plan_with_its_bound_and_its_worker(capsys):
    plans = []
    result = asaa.solve_exact(
        mixed_models.batches(2, 5, 12),
        method="benders",
        tee=True,
        callback=lambda iteration, x: plans.append(f"{iteration.objective:.8g}"),
    )
    lines = re.findall(r"(?m)^ +[\d.]+ +([\d.]+) +(\S+) +(\S+)  (\w.*)$", capsys.readouterr().out)
    assert len(set(plans)) > 1
    assert {plan for plan, *_ in lines} == set(plans)
    assert float(lines[-1][1]) == pytest.approx(result.objective - result.gap_bound)
    assert {worker for *_, worker in lines} <= {kind.name for kind in roster.WORKERS}


def test_the_log_is_never_silent_for_long(monkeypatch, capsys):
    search, said = highs_milp._search, threading.Event()

    def deaf(*arguments):
        said.clear()
        assert said.wait(60)
        return search(*arguments)

    def standing(self, usual=log.Log.standing):
        usual(self)
        said.set()

    monkeypatch.setattr(log, "_LONGEST_SILENCE", 0.01)
    monkeypatch.setattr(log.Log, "standing", standing)
    monkeypatch.setattr(highs_milp, "_search", deaf)
    asaa.solve_exact(mixed_models.batches(1, 2, 2), tee=True)
    assert re.search(r"- +- +-  the extensive form", capsys.readouterr().out)


@pytest.fixture
def stopped(monkeypatch, tmp_path):
    """Second stages that are too hard to prove, at a limit."""
    problem, path = asaa.as_problem(mixed_models.microgrid(24, 8)), tmp_path / "run.json"
    clock_of_work(monkeypatch)
    options = {"method": "benders", "checkpoint": path, "threads": 1}
    return problem, options, asaa.solve_exact(problem, time_limit=0.6, **options)


def test_a_result_says_how_far_its_objective_may_overstate_the_cost(stopped):
    _, _, result = stopped
    low, high = result.objective_interval
    assert "may be better than the objective says" in result.message
    assert high == pytest.approx(result.objective)
    assert result.objective - result.gap_bound - 1e-6 <= low < high - result.tolerance
    lp, constant = form_of(stopped[0])
    lp.lower[:3] = lp.upper[:3] = list(result.x.values())
    truth = solve_milp(lp, Run(), MilpGoal(0.02, offset=constant))
    assert low <= truth.objective and truth.bound <= high


def test_a_checkpoint_keeps_the_plan_its_second_stages_and_the_bound(stopped):
    problem, options, result = stopped
    resumed = asaa.solve_exact(problem, time_limit=0.03, **options)
    assert resumed.objective <= result.objective + 1e-9
    assert resumed.gap_bound <= result.gap_bound + 1e-9 < math.inf


def test_a_start_is_completed_where_it_lacks_values():
    problem, first = asaa.as_problem(mixed_models.batches(2, 5, 3)), []
    best = asaa.solve_exact(problem)
    start = {name: value for name, value in best.x.items() if re.match(r"setup\[\d,[0-3]", name)}
    asaa.solve_exact(
        problem, start=start, method="benders", callback=lambda own, x: first.append(own.objective)
    )
    assert min(first[:4]) <= 1.01 * best.objective


def test_a_worker_can_be_added_as_the_manual_says(monkeypatch):
    page = (ROOT / "docs" / "workers.md").read_text(encoding="utf-8")
    names, run = {}, []
    exec(re.findall(r"```python\n(.*?)```", page, re.S)[0], names)
    assert re.search(r"```text\n +OpenEverything,\n```", page)
    monkeypatch.setattr(roster, "WORKERS", [names["OpenEverything"], *roster.WORKERS])
    problem = asaa.as_problem(mixed_models.chain(2, 2, 3, 1, 3))
    result = asaa.solve_exact(problem, method="benders", callback=lambda own, x: run.append(x))
    assert all(run[0][name] == 1 for name in run[0] if name.startswith(("plant", "hub")))
    assert result.objective == pytest.approx(optimum_of(problem))


def test_hard_second_stages_under_a_law_get_a_true_cost_and_a_confirmed_bound():
    problem = asaa.as_problem(mixed_models.microgrid(24, 0, law=True))
    result = asaa.solve(problem, 0.3, seed=1, initial_sample=8, confirm_scenarios=16, threads=1)
    assert result.certificate == "confirmed"
    # Scenarios are not searched again and again.
    assert result.counters.get("solver_milps", 0) <= 2 * result.counters["scenarios"]
    low, high = result.objective_interval
    continuous = mixed_models.microgrid(24, 0, integer=False, law=True)
    relaxed = asaa.evaluate(continuous, result.x, 500, seed=1).mean
    assert low / 1.1 <= relaxed <= high  # the integers cost a few percent
