"""The rows that tighten fixed charges must change no integer point's cost."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pyomo_asaa as asaa
from common import arrays_of
from pyomo_asaa.model.strengthening.strengthener import Strengthener
from pyomo_asaa.support.parallel import Team

SITES, CUSTOMERS = range(3), range(3)


def depots(rng, sense="at least", freight=(1, 9), flipped=False, capacity=100):
    m = pyo.ConcreteModel()
    m.demand = pyo.Param(CUSTOMERS, mutable=True, initialize=0)
    m.open = pyo.Var(SITES, within=pyo.Binary)
    m.ship, m.short = (
        pyo.Var(SITES, CUSTOMERS, bounds=(0, None)),
        pyo.Var(CUSTOMERS, bounds=(0, None)),
    )
    sign = -1 if flipped else 1

    def at_most(left, right):
        return (None, left - right, 0) if sign > 0 else (0, right - left, None)

    def served(m, c):
        got = 2 * sum(m.ship[:, c]) + m.short[c]
        rows = {"at least": at_most(m.demand[c], got), "at most": at_most(got, m.demand[c])}
        return rows.get(sense, got == m.demand[c])

    m.limit = pyo.Constraint(
        SITES, rule=lambda m, f: at_most(sum(m.ship[f, :]), capacity * m.open[f])
    )
    m.served = pyo.Constraint(CUSTOMERS, rule=served)
    running = sum(rng.uniform(*freight) * y for y in m.ship.values()) + 20 * sum(m.short.values())
    m.cost = pyo.Objective(expr=running + sum(rng.uniform(20, 90) * x for x in m.open.values()))
    demand = rng.uniform(-5 if sense == "at least" else 0, 40, (4, 3))
    return asaa.as_problem(asaa.declare(m, first_stage=m.open, random={"demand": demand}))


def added_rows(problem):
    first, sample = arrays_of(problem)
    return Strengthener(first, Team()).sample(sample).stage.rows - sample.stage.rows


@pytest.mark.parametrize("flipped", [False, True])
@pytest.mark.parametrize(
    ("sense", "freight", "capacity", "rows"),
    [
        ("at least", (1, 9), 100, 9),
        ("at least", (-9, -1), 100, 0),  # shipping more than the demand pays
        ("at most", (-9, -1), 100, 9),
        ("equal", (-9, 9), 100, 9),
        ("equal", (1, 9), 1, 0),
    ],
)
def test_which_rows_are_added(flipped, sense, freight, capacity, rows):
    assert added_rows(depots(np.random.default_rng(0), sense, freight, flipped, capacity)) == rows


@settings(max_examples=15)
@given(st.integers(0, 2**32), st.sampled_from(["at least", "at most", "equal"]), st.booleans())
def test_the_optimum_is_that_of_trying_every_plan(seed, sense, flipped):
    problem = depots(np.random.default_rng(seed), sense, (-4, 9), flipped)
    plans = itertools.product([0, 1], repeat=3)
    truth = min(asaa.evaluate(problem, plan, oracle="highs").mean for plan in plans)
    assert asaa.solve_exact(problem, method="benders").objective == pytest.approx(truth)
