"""The lattice master's bound is true, and closes gaps that the relaxation leaves."""

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

import pyomo_asaa as asaa
from benchmarks.problems import business_models
from common import arrays_of
from forced_paths import INTEGER_PATHS, forced
from pyomo_asaa.methods import tuning
from pyomo_asaa.methods.domain import Domain
from pyomo_asaa.methods.integer.lattice_master import LatticeMaster
from pyomo_asaa.methods.integer.tenders import integer_tenders
from pyomo_asaa.model.blocks import find_blocks

CREWS, HOURS, SKILLS, DAYS = 7, 4, 2, 5
TWISTS = "plain", "budget", "no shortage", "dear", "random yield", "odd yield", "random wage"
TWISTS += ("few", "binary")


def roster(seed, twist="plain"):
    """A model in which crews cover hours, and its optimum from arrays of its own."""
    rng = np.random.default_rng(seed)
    cover = rng.choice([0, 0, 1, 1, 2, -1], (HOURS, SKILLS, CREWS)).astype(float)
    cover[..., 0] = 1
    cover[np.arange(HOURS), :, 3 + np.arange(HOURS)] = 0  # so that each hour is a part
    cover *= rng.choice([0.3, 1, 8], (HOURS, SKILLS, 1))
    cover[0, 0, 0] *= 1.37 if twist == "odd yield" else 1
    calls = rng.uniform(0, 9, (DAYS, HOURS, SKILLS)) * np.abs(cover[..., 0])
    luck = rng.uniform(0.5, 1.5, DAYS)
    yields = luck if twist == "random yield" else np.ones(DAYS)
    wage, idle = rng.uniform(3, 12, CREWS), rng.uniform(0, 1)
    penalty = rng.uniform(2, 9, (HOURS, SKILLS)) * 10 ** (rng.integers(3, 10) * (twist == "dear"))
    most, budget = (0 if twist == "no shortage" else np.inf), rng.uniform(5, 40)
    largest = {"few": 3, "binary": 1}.get(twist, np.inf)
    budget = budget if twist == "budget" else 1e4

    m = pyo.ConcreteModel()
    slots = [(h, s) for h in range(HOURS) for s in range(SKILLS)]
    m.calls = pyo.Param(slots, mutable=True, initialize=0.0)
    m.luck = pyo.Param(mutable=True, initialize=1.0)
    gain = m.luck if twist == "random yield" else 1
    extra = m.luck if twist == "random wage" else 0
    m.hire = pyo.Var(range(CREWS), within=pyo.Integers, bounds=(0, largest))
    m.short, m.spare = pyo.Var(slots, bounds=(0, most)), pyo.Var(slots, bounds=(0, None))
    m.lent = pyo.Var(range(HOURS), bounds=(0, None))
    pay = sum(wage[c] * m.hire[c] for c in m.hire)
    m.budget = pyo.Constraint(expr=pay <= budget)

    @m.Constraint(slots)
    def met(m, h, s):
        present = sum(cover[h, s, c] * (gain if c == 1 else 1) * m.hire[c] for c in m.hire)
        return present + (0.8, -1)[s] * m.lent[h] + m.short[h, s] - m.spare[h, s] == m.calls[h, s]

    later = sum(penalty[slot] * m.short[slot] + idle * m.spare[slot] for slot in slots)
    m.cost = pyo.Objective(expr=pay + later + extra * m.hire[2])
    random = {"calls": calls.reshape(DAYS, -1)} | ({"luck": luck} if "random" in twist else {})
    model = asaa.declare(m, first_stage=[m.hire], random=random)

    one = np.eye(len(slots))
    w = np.hstack([one, -one, np.kron(np.eye(HOURS), [[0.8], [-1]])])
    t = [cover.reshape(-1, CREWS) * np.where(np.arange(CREWS) == 1, y, 1) for y in yields]
    matrix = np.hstack([np.vstack(t), np.kron(np.eye(DAYS), w)])
    own = np.concatenate([penalty.ravel(), np.full(len(slots), idle), np.zeros(HOURS)]) / DAYS
    cost = np.append(wage, np.tile(own, DAYS))
    cost[2] += luck.mean() * (twist == "random wage")
    upper = np.tile(np.where(np.arange(len(own)) < len(slots), most, np.inf), DAYS)
    is_first = np.arange(len(cost)) < CREWS
    rows = (
        (matrix, calls.ravel(), calls.ravel()),
        (np.append(wage, 0 * own.repeat(DAYS)), 0, budget),
    )
    found = optimize.milp(
        cost,
        integrality=is_first,
        bounds=(0, np.append(np.full(CREWS, largest), upper)),
        constraints=rows,
        options={"mip_rel_gap": 1e-9},
    )
    return model, found.fun


def solve_and_watch(model):
    bounds, bound = [], LatticeMaster.bound

    def watched(master, *given):
        bounds.append(bound(master, *given))
        return bounds[-1]

    with forced(INTEGER_PATHS["lattice"]) as options, pytest.MonkeyPatch.context() as patch:
        patch.setattr(LatticeMaster, "bound", watched)
        patch.setattr(tuning, "LATTICE_GAIN", np.inf)
        return asaa.solve_exact(model, **options), bounds


@pytest.mark.filterwarnings("ignore:The sizes of the numbers")
@settings(max_examples=12)
@given(st.integers(0, 2**32), st.sampled_from(TWISTS))
def test_no_bound_passes_the_optimum(seed, twist):
    model, optimum = roster(seed, twist)
    result, bounds = solve_and_watch(model)
    assert result.status == "converged"
    assert result.objective == pytest.approx(optimum, rel=2e-6)
    assert all(bound <= optimum * (1 + 1e-7) for bound in bounds)


def test_prices_from_too_few_points_still_give_a_true_bound(monkeypatch):
    monkeypatch.setattr(tuning, "LATTICE_REACH", 1)
    model, optimum = roster(0)
    _, bounds = solve_and_watch(model)
    assert 0.9 * optimum < max(bounds) <= optimum * (1 + 1e-7)


@pytest.mark.parametrize(("most", "counts"), [(2, [2] * HOURS), (1, None)])
def test_each_part_has_its_own_few_tenders(most, counts):
    first, sample = arrays_of(asaa.as_problem(roster(1)[0]))
    domain, blocks = Domain(first, np.ones(CREWS), 1.0), find_blocks(sample.stage, True)
    parts = integer_tenders(domain, sample.stage, blocks, sample.values[0], most)
    assert (parts and [len(part.factors) for part in parts]) == counts


@pytest.mark.parametrize("twist", ["odd yield", "random yield", "random wage"])
def test_a_cost_that_integer_tenders_do_not_settle_gets_no_such_bound(twist):
    model, optimum = roster(1, twist)
    result, bounds = solve_and_watch(model)
    assert not bounds
    assert result.objective == pytest.approx(optimum, rel=2e-6)


def test_shifts_are_proved_without_a_search_on_any_threads():
    model = business_models.shifts(2, 24, 60)
    one, two = (asaa.solve_exact(model, method="benders", threads=n) for n in (1, 2))
    assert one.status == "converged" and one.x == two.x
    assert one.counters["lattice_lps"] and not {"tree", "extensive"} & one.timings.keys()
    assert one.objective == pytest.approx(asaa.evaluate(model, one.x).mean)
    highs = asaa.solve_exact(model, method="extensive", rel_gap=5e-3)
    assert highs.objective - highs.gap_bound <= one.objective * (1 + 1e-9)
    assert one.objective - one.gap_bound <= highs.objective * (1 + 1e-9)
