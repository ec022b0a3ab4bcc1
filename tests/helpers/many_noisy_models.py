"""Solves random models with rounding noise in them, and compares each with its noiseless truth.

`python tests/helpers/many_noisy_models.py COUNT [FIRST_SEED]` prints each seed that fails.
"""

import math
import sys
import warnings
from dataclasses import replace

import numpy as np
import pytest

import integer_problems
import pyomo_asaa as asaa
from hard_problems import hard_spec
from random_problems import extensive_optimum, random_spec
from random_statements import as_extensive_form, with_creator, with_params

NOISE = 1e-300, 1e-30, 5.5e-17, 1.2e-16, 4.4e-16
WAYS = {}, {"method": "benders"}, {"method": "extensive"}, {"method": "benders", "oracle": "highs"}
NUMBERS = "cost", "lower", "upper", "matrix", "row_lower", "row_upper"


def noisy(rng, numbers, sizes=NOISE, by_scenario=True):
    """Some zeros become noise, in one scenario or in all, and some last digits change."""
    shape = numbers.shape[1:] if by_scenario and rng.random() < 0.6 else numbers.shape
    is_hit = rng.random(shape) < rng.choice([0, 0.1, 0.4, 1])
    noise = is_hit * rng.choice(sizes, shape) * rng.choice([-1, 1], shape)
    digits = 1 + is_hit * (rng.random() < 0.3) * rng.choice([-2.2e-16, 2.2e-16], shape)
    return np.where(numbers == 0, noise, numbers * digits)


def with_noise(rng, spec):
    """Bounds may cross. Pyomo itself refuses a row whose sides do."""
    spec = replace(spec, **{name: noisy(rng, getattr(spec, name)) for name in NUMBERS})
    return replace(spec, row_upper=np.maximum(spec.row_lower, spec.row_upper))


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def require(problem, truth, sign, rng, slack=2e-6):
    """Returns the result, if there is an optimum."""
    options = {"threads": 1, "time_limit": 30, **pick(rng, WAYS)}
    if math.isinf(truth):
        with pytest.raises(asaa.InfeasibleError if truth > 0 else asaa.UnboundedError):
            asaa.solve_exact(problem, **options)
        return None
    result = asaa.solve_exact(problem, **options)
    assert result.status == "converged", result.message
    assert sign * result.objective == pytest.approx(truth, rel=slack, abs=slack)
    assert sign * asaa.evaluate(problem, result, threads=1).mean == pytest.approx(
        truth, rel=10 * slack, abs=10 * slack
    )
    return result


def anywhere(rng):
    spec = random_spec(rng, rng.choice([1, 2, 3, 5]), integers=0.5)
    stated = with_noise(rng, spec)
    statement = pick(rng, (with_params, with_creator, as_extensive_form))
    if statement is as_extensive_form:  # it may write bounds as rows
        stated = replace(stated, upper=np.maximum(stated.lower, stated.upper))
    problem = statement(stated, rng, None)
    result = require(problem, extensive_optimum(spec), spec.sign, rng)
    if result is not None and not spec.integer.any():
        asaa.shadow_prices(problem, result, threads=1)  # they are checked against the optimum


def in_integer_recourse(rng):
    spec = integer_problems.random_spec(rng, rng.choice(integer_problems.FIRST_STAGES))
    changed = {name: noisy(rng, getattr(spec, name)) for name in ("w", "h", "q", "y_top")}
    changed |= {name: noisy(rng, getattr(spec, name), by_scenario=False) for name in "ct"}
    problem = pick(rng, integer_problems.ROUTES)(replace(spec, **changed))
    require(problem, spec.optimum(), spec.sign, rng)


def beside_big_ms(rng):
    hard, truth = hard_spec(rng, "big M")
    spec = replace(hard, big=min(hard.big, 1e8)).stated()
    stated = replace(with_noise(rng, spec), lower=spec.lower, upper=spec.upper)
    require(with_params(stated, rng, None), truth, spec.sign, rng, slack=1e-4)


def too_large_to_be_rounding(rng):
    """Such numbers are kept. With bounds, and slack in every row, they hardly matter."""
    spec = _bounded_with_slack(rng)
    sizes = 1e-14, 1e-13, 1e-12, 1e-11, 1e-10, 1e-9
    stated = replace(spec, **{n: noisy(rng, getattr(spec, n), sizes) for n in ("matrix", "cost")})
    require(with_params(stated, rng, None), extensive_optimum(spec), spec.sign, rng, slack=2e-5)


def in_tiny_units(rng):
    """One variable counts bytes, so its tiny numbers are real. The others' zeros are noise."""
    spec = _bounded_with_slack(rng)
    unit = np.ones(len(spec.integer))
    unit[pick(rng, np.flatnonzero(~spec.integer))] = 10.0 ** rng.integers(-14, -8)
    noise = np.where(unit == 1, noisy(rng, spec.matrix), spec.matrix * unit)
    bounds = {"lower": spec.lower / unit, "upper": spec.upper / unit}
    stated = replace(spec, cost=spec.cost * unit, matrix=noise, **bounds)
    require(with_params(stated, rng, None), extensive_optimum(spec), spec.sign, rng)


def _bounded_with_slack(rng):
    while True:
        spec = random_spec(rng, rng.choice([1, 2, 3]), integers=0.5)
        spec = replace(spec, lower=np.maximum(spec.lower, -50), upper=np.minimum(spec.upper, 50))
        has_slack = spec.matrix[:, :, spec.cost[0] == 20].any(axis=2).all()
        if has_slack and np.isfinite(extensive_optimum(spec)):
            return spec


KINDS = anywhere, in_integer_recourse, beside_big_ms, too_large_to_be_rounding, in_tiny_units


def main(count, first_seed=0):
    warnings.simplefilter("ignore", asaa.AsaaWarning)
    failed = 0
    for seed in range(first_seed, first_seed + count):
        kind = KINDS[seed % len(KINDS)]
        try:
            kind(np.random.default_rng(seed))
        except (Exception, pytest.fail.Exception) as error:
            failed += 1
            print(f"seed {seed}, {kind.__name__}: {error!r:.300}", flush=True)
    print(f"{count - failed} of {count} models passed")
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
