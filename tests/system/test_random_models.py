"""Random models with every supported trait must agree with their extensive form."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pyomo_asaa as asaa
from forced_paths import CONTINUOUS_PATHS, INTEGER_PATHS, at_random, changing_to, forced, together
from pyomo_asaa.methods import tuning as methods
from pyomo_asaa.methods import work
from pyomo_asaa.methods.extensive.first_order import FirstOrder
from pyomo_asaa.methods.extensive.interior import InteriorMethod
from pyomo_asaa.methods.extensive.linear import LinearForm
from pyomo_asaa.methods.relaxation import Benders
from pyomo_asaa.model import tuning as model
from pyomo_asaa.recourse import tuning as recourse
from pyomo_asaa.recourse.simplex import tuning as simplex
from pyomo_asaa.support.runtime import Run
from random_problems import extensive_optimum, random_spec
from random_statements import with_creator, with_params, with_smps

pytestmark = pytest.mark.filterwarnings("ignore::pyomo_asaa.AsaaWarning")
seeds = st.integers(0, 2**32)


def check(seed, statement, folder, traits=None, **options):
    rng, options = np.random.default_rng(seed), {"time_limit": 100, **options}
    spec = random_spec(rng, **traits or {})
    truth = extensive_optimum(spec)
    money, stated = spec.in_other_units(rng) if rng.random() < 0.3 else (1.0, spec)
    problem = statement(stated, rng, folder)
    if math.isinf(truth):
        with pytest.raises(asaa.InfeasibleError if truth > 0 else asaa.UnboundedError):
            asaa.solve_exact(problem, **options)
        return
    result = asaa.solve_exact(problem, **options)
    assert result.status == "converged", result.message
    assert spec.sign * result.objective / money == pytest.approx(truth, rel=2e-6, abs=2e-6)
    if stated is spec:
        x = np.array(list(result.x.values()))
        assert extensive_optimum(spec, x) == pytest.approx(truth, rel=1e-5, abs=1e-5)
        assert (x == np.round(x))[spec.integer[: spec.first]].all()


PATHS = {
    **CONTINUOUS_PATHS,
    "IPX": (
        {"method": "extensive"},
        {methods: {"INTERIOR_POINT_SIZE": 0}, work: {"_IPX_MULTIPLE": 0}},
    ),
    "a change to the extensive form": ({"method": "auto"}, changing_to(LinearForm, after=2)),
    "a change to the interior point": ({"method": "auto"}, changing_to(InteriorMethod, after=2)),
    "three changes": ({"method": "auto"}, changing_to(FirstOrder, Benders, LinearForm, after=1)),
    "near a time limit": ({}, {Run: {"is_pressed": lambda run: True}, methods: {"DEAR_ROWS": 0}}),
    "large LPs": (
        {},
        {
            recourse: {"LARGE_LP_ROWS": 0},
            simplex: {"HYPERSPARSE_ROWS": 0, "STEEPEST_EDGE_ROWS": 0},
            model: {"SMALLEST_BLOCK": 1},
        },
    ),
}


def check_path(path, seed, folder, **traits):
    with forced(path) as options:
        check(seed, with_params, folder, traits, **options)


@pytest.mark.parametrize("path", PATHS)
@settings(max_examples=settings().max_examples // 3)
@given(seed=seeds, pieces=st.integers(1, 3))
def test_each_continuous_path_agrees(path, tmp_path, seed, pieces):
    check_path(PATHS[path], seed, tmp_path, integers=0.0, pieces=pieces)


@pytest.mark.parametrize("path", INTEGER_PATHS)
@settings(max_examples=settings().max_examples // 3)
@given(seed=seeds, pieces=st.integers(1, 3), fixed=st.booleans())
def test_each_integer_path_agrees(path, tmp_path, seed, pieces, fixed):
    traits = {"integers": 1.0, "pieces": pieces, "fixed_recourse": fixed}
    check_path(INTEGER_PATHS[path], seed, tmp_path, **traits)


@settings(max_examples=settings().max_examples // 2)
@given(seed=seeds, pieces=st.integers(1, 3), integers=st.sampled_from([0.0, 1.0, 1.0]))
def test_any_schedule_agrees(tmp_path, seed, pieces, integers):
    small = {"SMALL_INTEGER_FORM": 0, "FIRST_CLUSTERS": 1, "NARROW": 100 * (seed % 2)}
    path = {"method": "auto"}, together(at_random(seed), {methods: small})
    check_path(path, seed, tmp_path, integers=integers, pieces=pieces)


@pytest.mark.parametrize("statement", [with_params, with_creator, with_smps])
@settings(max_examples=settings().max_examples // 2)
@given(seed=seeds)
def test_agrees_with_the_extensive_form(statement, tmp_path, seed):
    check(seed, statement, tmp_path)


@settings(max_examples=settings().max_examples // 3)
@given(seed=seeds)
def test_agrees_on_highs_alone(tmp_path, seed):
    check(seed, with_params, tmp_path, oracle="highs", inner="plain", warm_start=False)


@settings(max_examples=settings().max_examples // 3)
@given(seed=seeds)
def test_agrees_with_enough_scenarios_for_the_estimates(tmp_path, seed):
    check(seed, with_params, tmp_path, {"scenarios": 60}, method="benders")


@settings(max_examples=settings().max_examples // 3)
@given(seed=seeds)
def test_sampling_finds_a_decision_within_its_bound(tmp_path, seed):
    rng = np.random.default_rng(seed)
    spec = random_spec(rng, 5)
    truth, problem = extensive_optimum(spec), with_params(spec, rng, tmp_path)
    options = {"certificate": "confirmed", "seed": seed, "abs_gap": 0.2, "confidence": 0.9999}
    if math.isinf(truth):
        with pytest.raises(asaa.InfeasibleError if truth > 0 else asaa.UnboundedError):
            asaa.solve(problem, **options)
        return
    result = asaa.solve(problem, **options)
    value = extensive_optimum(spec, np.array(list(result.x.values())))
    assert result.status == "converged", result.message
    assert value - truth <= result.gap_bound + 1e-5
