"""Rounding noise changes no answer, and a small number that matters is kept."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import pyomo_asaa as asaa
from many_noisy_models import KINDS

pytestmark = pytest.mark.filterwarnings("ignore::pyomo_asaa.AsaaWarning")
POSITIVE = pyo.NonNegativeReals
DUSK = math.sin(math.pi)
DEMAND = (20, 50, 40, 30), (35, 25, 55, 15), (45, 30, 20, 38)


def solar(dusk, demand=DEMAND, prices=(5, 150), most_panels=100, **keywords):
    """Solar panels and whole gas units."""
    sun, hours = [0.7, 1.0, 0.7, dusk], range(4)
    m = pyo.ConcreteModel()
    m.demand = pyo.Param(hours, mutable=True, initialize=30)
    m.panels = pyo.Var(bounds=(0, most_panels))
    m.units = pyo.Var(within=pyo.Integers, bounds=(0, 10))
    m.gas, m.lost, m.on = (pyo.Var(hours, within=POSITIVE) for _ in range(3))
    m.met = pyo.Constraint(
        hours, rule=lambda m, h: sun[h] * m.panels + m.gas[h] + m.lost[h] >= m.demand[h]
    )
    m.most = pyo.Constraint(hours, rule=lambda m, h: m.gas[h] <= 20 * m.on[h])
    m.built = pyo.Constraint(hours, rule=lambda m, h: m.on[h] <= m.units)
    running = sum(5 * m.gas[h] + 30 * m.on[h] + 40 * m.lost[h] for h in hours)
    m.cost = pyo.Objective(expr=prices[0] * m.panels + prices[1] * m.units + running)
    random = {"demand": np.array(demand)}
    return asaa.declare(m, first_stage=[m.panels, m.units], random=random, **keywords)


def optimum(model, **options):
    result = asaa.solve_exact(model, threads=1, **options)
    assert result.status == "converged"
    return result.objective


@pytest.mark.parametrize("most_panels", [100, 1e9, None])
@pytest.mark.parametrize("dusk", [DUSK, -DUSK, 1e-300, 1e-13, 1e-11, 1e-9])
def test_the_sun_at_dusk(dusk, most_panels):
    assert optimum(solar(dusk, most_panels=most_panels)) == pytest.approx(2417 / 3)


def test_variants_of_the_sunset():
    for rng in map(np.random.default_rng, range(20)):
        data = rng.integers(10, 61, (3, 4)), (int(rng.integers(4, 13)), int(rng.integers(50, 201)))
        assert optimum(solar(DUSK, *data)) == pytest.approx(optimum(solar(0, *data)))


def test_every_analysis_gives_what_it_gives_with_a_zero():
    def answers(model):
        result = asaa.solve_exact(model)
        return [
            asaa.vss(model, result).value,
            asaa.evpi(model, result).value,
            asaa.evaluate(model, [30, 1]).mean,
            asaa.solve_scenario(model, result, 1).objective,
            optimum(asaa.mean_cvar(model, alpha=0.5, weight=0.5)),
        ]

    assert answers(solar(DUSK)) == pytest.approx(answers(solar(0)))


@pytest.mark.parametrize("last", [1 - 0.9 - 0.1, 1 - 0.7 - 0.3])
def test_a_probability_that_is_left_over(last):
    assert 0 < abs(last) < 1e-16
    noisy, clean = (solar(0, probabilities=[0.9, 0.1, p]) for p in (last, 0))
    assert optimum(noisy) == pytest.approx(optimum(clean))


@pytest.mark.parametrize("last", [1 - 0.9 - 0.1, 1 - 0.7 - 0.3])
def test_a_probability_that_is_left_over_in_an_extensive_form(last):
    m, chance, need = pyo.ConcreteModel(), [0.9, 0.1, last], [3, 5, 9]
    m.days = pyo.Set(initialize=range(3))
    m.order, m.short = pyo.Var(within=POSITIVE), pyo.Var(m.days, within=POSITIVE)
    m.met = pyo.Constraint(m.days, rule=lambda m, s: m.order + m.short[s] >= need[s])
    m.cost = pyo.Objective(expr=m.order + sum(4 * chance[s] * m.short[s] for s in m.days))
    asaa.declare(m, first_stage=[m.order], scenarios=m.days, probabilities=chance)
    assert optimum(m) == pytest.approx(3.8)
    assert optimum(asaa.mean_cvar(m, alpha=0.9, weight=1)) == pytest.approx(5)


def test_noise_under_a_law_gives_the_same_run():
    def run(dusk):
        m = solar(dusk)
        asaa.declare(m, first_stage=[m.panels, m.units], random={"demand": stats.uniform(10, 50)})
        result = asaa.solve(m, rel_gap=0.05, seed=1, threads=1)
        return result.objective, result.gap_bound

    assert run(DUSK) == pytest.approx(run(0), rel=1e-9)


def test_noise_cannot_meet_a_demand_and_the_conflict_does_not_name_it():
    m = solar(DUSK, most_panels=None)
    m.lost[3].setub(0)
    m.gas[3].setub(35)
    with pytest.raises(asaa.InfeasibleError) as caught:
        asaa.solve_exact(m)
    assert {part.name for part in caught.value.conflict} == {"met[3]", "lost[3]", "gas[3]"}


def all_integer(costs, bounds, rows, sides, equations=()):
    """`costs` has the first stage's, then the second's. `sides` has a line for each scenario."""
    m = pyo.ConcreteModel()
    m.side = pyo.Param(range(len(rows)), mutable=True, initialize=0.0)
    m.v = pyo.Var(range(len(bounds)), within=pyo.Integers, bounds=lambda _, j: bounds[j])
    m.rows, v = pyo.ConstraintList(), list(m.v.values())
    for i, cells in enumerate(rows):
        body = pyo.quicksum(cell * variable for cell, variable in zip(cells, v))
        m.rows.add(body == m.side[i] if i in equations else body >= m.side[i])
    m.cost = pyo.Objective(expr=sum(c * variable for c, variable in zip(costs[0] + costs[1], v)))
    return asaa.declare(m, first_stage=v[: len(costs[0])], random={"side": np.array(sides)})


def test_noise_in_equations_of_integers():
    def model(noise):
        rows = [noise, 3.9, 3.3, 2], [-2.2, -1, 1.9, -1.1], [noise, 1, -4.3, -3.2]
        bounds, sides = (
            [(0, 7), (0, 9), (-3, 10), (-3, 5)],
            [[10.5, -11.6, -7.6], [-2.2, -23.4, 22.3]],
        )
        return all_integer(([-3.9], [2.1, 0.6, 6.6]), bounds, rows, sides, equations=(0, 2))

    assert optimum(model(-5.5e-17)) == pytest.approx(optimum(model(0)))


@pytest.mark.parametrize("noise", [1e-30, 1e-11])
def test_noise_in_inequalities_of_integers(noise):
    rows = [-2, -3, 3, 3, -2, 0], [noise, 2, 3, 2, -2, 0], [3, -3, 5, 5, -1, 4], [2, -4, 2, 1, 1, 0]
    bounds = [(-3, 5), (-3, 8), (1, 12), (1, 2), (1, 2), (-3, 6)]
    model = all_integer(([-5, -6], [2, -5, -2, -2]), bounds, rows, [[6, 30, 19, -5]])
    assert optimum(model) == pytest.approx(-73)


@pytest.mark.parametrize("method", ["benders", "extensive"])
@pytest.mark.parametrize("limit", ["none", "a bound", "disks"])
@pytest.mark.parametrize("unit", [1e-9, 1e-12, 1e-15])
def test_a_tiny_coefficient_of_a_count_of_bytes_is_real(unit, limit, method):
    """A newsvendor, who buys 5 at 2 each. Each disk holds 10, and costs 1."""
    m = pyo.ConcreteModel()
    m.need = pyo.Param(mutable=True)
    m.bytes = pyo.Var(bounds=(0, 20 / unit if limit == "a bound" else None))
    m.disks, m.rented = pyo.Var(within=pyo.NonNegativeIntegers), pyo.Var(within=POSITIVE)
    if limit == "disks":
        m.held = pyo.Constraint(expr=m.bytes <= 10 / unit * m.disks)
    m.met = pyo.Constraint(expr=unit * m.bytes + DUSK * m.disks + m.rented >= m.need)
    m.cost = pyo.Objective(expr=2 * unit * m.bytes + m.disks + 4.5 * m.rented)
    asaa.declare(m, first_stage=[m.bytes, m.disks], random={"need": [3, 5, 9]})
    assert optimum(m, method=method) == pytest.approx(16 + (limit == "disks"))


def test_the_digests_are_those_of_the_numbers_as_written():
    """Results that were saved before noise was removed hold these."""
    result = asaa.solve_exact(solar(DUSK))
    assert result.fingerprint == "e8b7806164515775-16e89e73b45badbc-cecdbc88154d3cc4"


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)
@settings(max_examples=settings().max_examples // 10)
@given(seed=st.integers(0, 2**32))
def test_random_models_with_noise(kind, seed):
    kind(np.random.default_rng(seed))


def test_a_side_that_the_integers_all_but_cancel_sets_no_unit():
    m = pyo.ConcreteModel()
    m.price = pyo.Param(mutable=True)
    m.take, m.short = pyo.Var(range(2), within=pyo.Binary), pyo.Var(within=POSITIVE)
    m.bought = pyo.Var(bounds=(0, 4))
    m.met = pyo.Constraint(expr=m.take[0] + 2 * m.take[1] + m.bought + m.short >= 3 + 4e-16)
    m.cost = pyo.Objective(expr=2 * m.take[0] + m.take[1] + 1.5 * m.bought + m.price * m.short)
    asaa.declare(m, first_stage=[m.take, m.bought], random={"price": [1, 9]})
    assert optimum(m, method="benders") == pytest.approx(2.5)


def test_a_huge_variable_in_no_row_sets_no_unit():
    m = pyo.ConcreteModel()
    m.price = pyo.Param(mutable=True)
    m.stock, m.bytes = pyo.Var(bounds=(0, 50)), pyo.Var(bounds=(4e12, 5e12))
    m.sold = pyo.Var(bounds=(0, 7))
    m.held = pyo.Constraint(expr=m.sold <= m.stock)
    m.cost = pyo.Objective(expr=2 * m.stock - m.price * m.sold)
    asaa.declare(m, first_stage=[m.stock, m.bytes], random={"price": [1, 9]})
    assert optimum(m, method="benders") == pytest.approx(-21)
