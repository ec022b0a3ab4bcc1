"""The package's own interior-point method, against HiGHS and against dense linear algebra."""

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import pyomo_asaa as asaa
from benchmarks.problems import business_models, energy_models, planning_models
from common import newsvendor, newsvendor_gap
from forced_paths import CONTINUOUS_PATHS, forced
from pyomo_asaa.methods.extensive.linear import LinearForm
from pyomo_asaa.recourse.interior import factors, group, tuning
from pyomo_asaa.recourse.interior.groups import Groups, Nodes
from pyomo_asaa.recourse.interior.lanes import LANES
from pyomo_asaa.recourse.interior.pattern import FactorPattern
from pyomo_asaa.recourse.interior.solver import InteriorPoint
from pyomo_asaa.support.runtime import Run
from uncompiled import run_uncompiled


def by_interior_point(problem, solve=asaa.solve_exact, **options):
    with forced(CONTINUOUS_PATHS["own interior point"]) as forcing:
        return solve(problem, **forcing, **options)


def optimum(problem):
    return asaa.solve_exact(problem, method="extensive").objective


@settings(max_examples=40)
@given(
    seed=st.integers(0, 2**32),
    sizes=st.tuples(st.integers(0, 25), st.integers(0, 15), st.integers(0, 6)),
    density=st.sampled_from([0.1, 0.3, 0.9]),
)
def test_the_factors_leave_the_schur_complement_on_the_border(seed, sizes, density):
    rng, (columns, rows, border), run = np.random.default_rng(seed), sizes, Run()
    inner = columns + rows
    first, second = np.nonzero(rng.random((rows, columns + border)) < density)
    ends = columns + first, np.where(second < columns, second, second + rows)
    pattern, free = FactorPattern(ends, columns, rows, border, run), np.full((LANES, inner), np.inf)
    nodes = Nodes(np.zeros_like(free), -free, free)
    groups = Groups(pattern, nodes, np.zeros(group.DIALS), run, is_root=False)
    matrices = np.zeros((LANES, pattern.nodes, pattern.nodes))
    cells = rng.normal(size=(LANES, len(first)))
    matrices[:, ends[0], ends[1]] = matrices[:, ends[1], ends[0]] = cells
    diagonal = rng.uniform(0.5, 2, (LANES, inner)) * np.where(pattern.is_row[:inner], 1, -1)
    matrices[:, range(inner), range(inner)] = diagonal
    sides = rng.normal(size=(LANES, inner))
    groups.now.cells[0] = cells.T[pattern.cells.data]
    groups.now.pivot[:, :inner], groups.now.step[:, :inner] = map(
        groups.laid_out, (diagonal, sides)
    )

    groups.apply(factors.factorise_groups)
    own, ties = matrices[:, :inner, :inner], matrices[:, :inner, inner:]
    expected = -(ties.swapaxes(1, 2) @ np.linalg.solve(own, ties)).sum(axis=0)
    found = np.zeros((border, border))
    found[pattern.schur_ends] = groups.total_of_tasks(groups.now.schur)
    found += found.T + np.diag(groups.total(groups.now.pivot)[pattern.place[inner:]])
    assert found == pytest.approx(expected, abs=1e-9)

    groups.apply(factors.solve_outwards)
    groups.now.step[:, inner:] = 0.0
    groups.apply(factors.solve_inwards)
    solved = np.linalg.solve(own, sides[..., None])[..., 0]
    assert groups.by_scenario(groups.now.step) == pytest.approx(solved, abs=1e-9)


MODELS = {
    "a long chain with random prices": lambda: energy_models.cascade(3, 60, 9),
    "a degenerate network": lambda: business_models.backbone(10, 6),
    "capacities as bounds": lambda: energy_models.power(3, 24, 7),
    "independent parts": lambda: business_models.stocking(20, 4, 10),
    "a free first-stage variable": lambda: business_models.portfolio(12, 150),
}


@pytest.mark.parametrize("name", MODELS)
def test_it_proves_the_optimum_without_a_pass(name):
    problem = asaa.as_problem(MODELS[name]())
    result = by_interior_point(problem)
    assert (result.certificate, result.counters["lps"]) == ("exact", 0)
    assert result.objective == pytest.approx(optimum(problem), rel=1e-7)
    assert asaa.evaluate(problem, result).mean == pytest.approx(result.objective, rel=1e-7)


def test_auto_takes_it_for_dear_pivots_on_any_threads(capsys):
    problem = asaa.as_problem(business_models.backbone(24, 8))
    one, two = (asaa.solve_exact(problem, threads=n, seed=0, tee=n == 1) for n in (1, 2))
    assert one == two
    assert one.objective == pytest.approx(optimum(problem), rel=1e-6)
    assert "Trying the interior-point method" in capsys.readouterr().out
    benders = asaa.solve_exact(problem, 0.1, method="benders")
    assert "interior_iterations" not in benders.counters


def test_what_is_not_worth_building_is_exactly_zero():
    model = newsvendor()
    model.spare = pyo.Var(bounds=(0, None))
    model.cost.expr += 7 * model.spare
    asaa.declare(model, first_stage=["x", "spare"], random={"demand": [60.0, 100.0, 140.0]})
    result = by_interior_point(model)
    assert (result.x["spare"], result.counters["lps"]) == (0, 0)


@pytest.mark.parametrize("fault", ["stalls", "lacks memory", "lies"])
def test_the_decomposition_goes_on_if_it_fails(monkeypatch, fault):
    problem = asaa.as_problem(planning_models.river(2, 12, 5))
    if fault == "stalls":
        monkeypatch.setattr(tuning, "PATIENCE", -1)
    elif fault == "lacks memory":
        monkeypatch.setattr(InteriorPoint, "advance", lambda solver: np.empty(2**50))
    else:
        monkeypatch.setattr(InteriorPoint, "is_nearly_optimal", True)
        steps = iter([InteriorPoint.advance] * 3)
        monkeypatch.setattr(InteriorPoint, "advance", lambda s: next(steps, lambda _: False)(s))
    monkeypatch.setattr(LinearForm, "suits", lambda state: False)
    result = by_interior_point(problem)
    assert (result.status, result.counters["lps"] > 0) == ("converged", True)
    assert "interior" in result.timings
    assert result.objective == pytest.approx(optimum(problem))


def test_a_gap_that_is_too_tight_for_it_is_closed_by_cuts(monkeypatch):
    problem, advance = asaa.as_problem(planning_models.river(2, 12, 5)), InteriorPoint.advance
    monkeypatch.setattr(InteriorPoint, "advance", lambda s: not s.is_nearly_optimal and advance(s))
    monkeypatch.setattr(tuning, "ACCURACY", 1e-7)
    monkeypatch.setattr(LinearForm, "suits", lambda state: False)
    result = by_interior_point(problem, rel_gap=1e-11)
    assert (result.status, result.counters["lps"] > 0) == ("converged", True)
    assert result.objective == pytest.approx(optimum(problem), rel=1e-9)


def test_it_serves_the_samples_of_a_law():
    law = stats.lognorm(0.5, scale=100)
    result = by_interior_point(newsvendor(law), asaa.solve, rel_gap=0.01, seed=1)
    assert (result.certificate, result.counters["interior_iterations"] > 0) == ("confirmed", True)
    assert newsvendor_gap(law, result.x["x"]) <= result.gap_bound


def test_no_index_is_out_of_bounds(monkeypatch):
    problem = asaa.as_problem(business_models.backbone(5, 5))
    compiled = by_interior_point(problem, threads=1)
    run_uncompiled(monkeypatch)
    plain = by_interior_point(problem, threads=1)
    assert (plain.objective, plain.counters["lps"]) == (pytest.approx(compiled.objective), 0)
