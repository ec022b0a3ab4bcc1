"""A fault that is injected into any method is caught by the audit, and repaired."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import stats

import pyomo_asaa as asaa
from common import newsvendor, newsvendor_gap, shops
from forced_paths import CONTINUOUS_PATHS, INTEGER_PATHS, forced
from pyomo_asaa.methods.audit import AuditFailure
from pyomo_asaa.methods.continuous.search import CutSearch
from pyomo_asaa.methods.masters.cuts import CutModel
from pyomo_asaa.methods.scaled_form import ScaledForm
from pyomo_asaa.methods.scheduler import Scheduler
from pyomo_asaa.solvers import highs_milp


def plant():
    """Build for 50, and size for the largest demand: 53."""
    m = pyo.ConcreteModel()
    m.demand, m.build = pyo.Param(mutable=True), pyo.Var(within=pyo.Binary)
    m.size, m.short = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
    m.link = pyo.Constraint(expr=m.size <= 10 * m.build)
    m.meet = pyo.Constraint(expr=m.size + m.short >= m.demand)
    m.cost = pyo.Objective(expr=50 * m.build + m.size + 100 * m.short)
    return asaa.declare(m, first_stage=[m.build, m.size], random={"demand": [1, 2, 3]}), 53


def understate_the_cost(point, bound):
    return point._replace(value=point.value - 5), bound


def move_the_point(point, bound):
    return point._replace(x=point.x * [1, 0.5]), bound


def break_a_row(point, bound):
    return point._replace(x=point.x * [-1e-3, 1]), bound


def overstate_the_bound(point, bound):
    return point, point.value + 5


FAULTS = understate_the_cost, move_the_point, break_a_row, overstate_the_bound
CASES = [
    *(pytest.param(p, lambda: shops(2, 6), id=name) for name, p in CONTINUOUS_PATHS.items()),
    *(pytest.param(p, plant, id=f"integer, {name}") for name, p in INTEGER_PATHS.items()),
]


def inject(monkeypatch, fault, times):
    """The fault strikes a worker that has just closed the gap, which hands in its answer again."""
    step, struck = Scheduler._step, []

    def spoiled(self, account):
        goes_on, state = step(self, account), self.state
        if len(struck) < times and abs(state.gap) < 1e-3:
            point, bound = fault(state.best, state.lower)
            struck.append(point)
            state.offer(point, slack=1.0)
            state.raise_bound(bound, type(account.worker))
        return goes_on

    monkeypatch.setattr(Scheduler, "_step", spoiled)
    return struck


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize(("path", "build"), CASES)
def test_a_fault_in_each_method_is_repaired(monkeypatch, path, build, fault):
    (problem, optimum), struck = build(), inject(monkeypatch, fault, times=1)
    with forced(path) as options:
        result = asaa.solve_exact(problem, threads=1, **options)
    assert struck
    assert (result.status, result.counters["repairs"]) == ("converged", 1)
    assert result.objective == pytest.approx(optimum)
    assert asaa.evaluate(problem, result).mean == pytest.approx(optimum)


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_that_no_method_escapes_leaves_no_bound(monkeypatch, fault):
    problem, _ = plant()
    inject(monkeypatch, fault, times=math.inf)
    result = asaa.solve_exact(problem, method="benders")
    assert (result.status, result.certificate, result.gap_bound) == ("stalled", None, math.inf)
    assert "failed its audit" in result.message
    assert asaa.evaluate(problem, result).mean == pytest.approx(result.objective)


@pytest.mark.parametrize("late", [False, True])
def test_an_inaccurate_cut_is_repaired(monkeypatch, late):
    """If `late`, the fault comes only while the answer is being polished."""
    polish, add = CutSearch.try_vertex, CutModel.add_cut

    def spoil(method):
        method.model.add_cut(np.array([method.best.reply.value + 1000, 0.0]))
        return polish(method)

    if late:
        monkeypatch.setattr(CutSearch, "try_vertex", spoil)
    else:
        monkeypatch.setattr(CutModel, "add_cut", lambda m, cut: add(m, cut + np.array([9, 0])))
    result = asaa.solve_exact(newsvendor([10, 20, 30]), method="benders")
    assert (result.status, result.counters["repairs"]) == ("converged", 1)
    assert result.objective == pytest.approx(40 - 5 * 50 / 3)


def test_the_batches_of_a_confirmation_are_audited(monkeypatch):
    add, law = CutModel.add_cut, stats.norm(100, 20)
    monkeypatch.setattr(CutModel, "add_cut", lambda m, cut: add(m, cut + np.array([9, 0])))
    result = asaa.solve(newsvendor(law), 0.01, seed=1, confirm_scenarios=400, method="benders")
    assert result.certificate == "confirmed"
    assert result.counters["repairs"] > 4
    assert newsvendor_gap(law, result.x["x"]) <= result.gap_bound


@pytest.mark.parametrize(("analysis", "truth"), [(asaa.vss, 97 / 3), (asaa.evpi, 1)])
def test_what_an_analysis_solves_is_audited(monkeypatch, analysis, truth):
    (problem, _), solve = plant(), ScaledForm.search
    result = asaa.solve_exact(problem)

    def leaky(*arguments):
        found = solve(*arguments)
        return found._replace(x=found.x * [0, 1], objective=found.objective - 50)

    monkeypatch.setattr(ScaledForm, "search", leaky)
    assert analysis(problem, result).value == pytest.approx(truth)


def test_certify_gives_no_bound_that_fails_the_audit(monkeypatch):
    inject(monkeypatch, overstate_the_bound, times=math.inf)
    with pytest.raises(AuditFailure, match="lower bound"):
        asaa.certify(plant()[0], {"build": 1, "size": 2})


def test_a_tree_bound_above_a_checked_point_is_dropped(monkeypatch):
    search = highs_milp._search

    def boastful(*arguments):
        found = search(*arguments)
        found.bound += 100
        return found

    monkeypatch.setattr(highs_milp, "_search", boastful)
    result = asaa.solve_exact(plant()[0], method="extensive")
    assert (result.objective, result.counters["repairs"]) == (pytest.approx(53), 1)
