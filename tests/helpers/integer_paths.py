"""Checks a random problem with integer recourse against enumeration, with one path forced on."""

import math

import numpy as np
import pytest

import pyomo_asaa as asaa
from forced_paths import at_random, changing_to, forced, together, without
from integer_problems import FIRST_STAGES, ROUTES, random_spec
from pyomo_asaa.drivers import solving
from pyomo_asaa.methods import tuning
from pyomo_asaa.methods.extensive.integer import IntegerForm, SmallIntegerForm
from pyomo_asaa.methods.integer import settings
from pyomo_asaa.recourse.integer import tuning as milp_tuning

# Each has its options, and the constants that force it on.
_BOXES = {settings: {"FEWEST_SCENARIOS": (0, 0, 0)}}
PATHS = {
    "auto": ({"method": "auto"}, {}),
    "the extensive form": ({"method": "extensive"}, {}),
    "the extensive form on HiGHS": ({"method": "extensive"}, without(SmallIntegerForm)),
    "decomposed": ({}, {}),
    "every MILP on HiGHS": ({"oracle": "highs"}, {}),
    "the long search": ({}, {milp_tuning: {"QUICK_WORK": -1}}),
    "searches cut short": ({}, {milp_tuning: {"QUICK_WORK": 300, "LONG_WORK": 600}}),
    "no second stages kept": ({}, {milp_tuning: {"DECISIONS_KEPT": 0}}),
    "boxes": ({}, _BOXES),
    "boxes on HiGHS": ({"oracle": "highs"}, together(_BOXES, {settings: {"MOST_BOXES": 3}})),
    "a stalled tree": (
        {},
        together(changing_to(IntegerForm, after=12), {tuning: {"NODES_PER_STEP": 1}}),
    ),
    "any worker at each step": None,
}


def check(seed, path, hard_numbers=False, **options):
    rng = np.random.default_rng(seed)
    spec = random_spec(rng, rng.choice(FIRST_STAGES), hard_numbers)
    problem, truth = ROUTES[rng.integers(len(ROUTES))](spec), spec.optimum()
    chosen = PATHS[path] or ({}, together(at_random(seed), _BOXES))
    with forced(chosen) as own, pytest.MonkeyPatch.context() as patch:
        options = {**own, "threads": 1, **options}
        if truth == math.inf:
            patch.setattr(solving, "explain", lambda *_: None)  # it is slow, and tested elsewhere
            with pytest.raises(asaa.InfeasibleError):
                asaa.solve_exact(problem, **options)
        else:
            result = asaa.solve_exact(problem, **options)
            assert result.status == "converged", result.message
            assert spec.sign * result.objective == pytest.approx(truth, rel=2e-6, abs=2e-5)
            assert spec.cost(list(result.x.values())) == pytest.approx(truth, rel=2e-6, abs=2e-5)
        x = np.floor(rng.random(len(spec.c)) * (spec.x_top + 1))
        check_evaluation(spec, problem, x, options)


def check_evaluation(spec, problem, x, options):
    costs = spec.costs(x)
    try:
        found = asaa.evaluate(problem, x, **options)
    except asaa.InfeasibleError:  # a row on x alone belongs to the first stage
        assert np.isinf(costs).any()
        return
    assert found.infeasible_share == pytest.approx(spec.p[np.isinf(costs)].sum())
    if (feasible := np.isfinite(costs)).any():
        mean = np.average(costs[feasible], weights=spec.p[feasible])
        assert spec.sign * found.feasible_mean == pytest.approx(mean, rel=1e-6, abs=1e-6)
