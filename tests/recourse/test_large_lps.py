"""The compiled simplex on meshed and badly scaled LPs, which take its paths for large ones."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, sparse
from scipy.sparse.linalg import splu

from pyomo_asaa.model.entries import Kind
from pyomo_asaa.model.sample import Sample
from pyomo_asaa.model.scaling import Scaling
from pyomo_asaa.model.stages import SecondStage
from pyomo_asaa.recourse import tuning
from pyomo_asaa.recourse.compiled_solver import CompiledSolver
from pyomo_asaa.recourse.scaled import ScaledStage
from pyomo_asaa.recourse.simplex import codes
from pyomo_asaa.recourse.simplex.workspace import FRESH_STEPS
from pyomo_asaa.support.runtime import Run
from uncompiled import run_uncompiled


def power_grid(rng, side, scenarios, penalty=1e3):
    """Power flows on a square mesh. x widens every line, and the loads are random."""
    entries, buses = {}, [(a, b) for a in range(side) for b in range(side)]

    def column(name, lower, upper, cost, cells):
        entries.update({(Kind.LOWER, "", name): lower, (Kind.UPPER, "", name): upper})
        entries[Kind.COST, "", name] = cost
        entries.update({(Kind.COEFFICIENT, row, name): value for row, value in cells.items()})

    for bus in buses:
        column(f"angle{bus}", *((-np.inf, np.inf) if any(bus) else (0.0, 0.0)), 0.0, {})
        column(f"lost{bus}", 0.0, np.inf, penalty, {f"load{bus}": 1.0})
        if rng.random() < 0.3:
            column(f"made{bus}", 0.0, rng.uniform(2, 9), rng.integers(1, 6), {f"load{bus}": 1.0})
    for line in [(p, q) for p in buses for q in ((p[0] + 1, p[1]), (p[0], p[1] + 1)) if q in buses]:
        law, most, least = (f"{kind}{line}" for kind in ("law", "most", "least"))
        ends = {f"load{line[0]}": -1.0, f"load{line[1]}": 1.0}
        cells = {law: rng.uniform(0.2, 5), most: 1.0, least: -1.0, **ends}
        column(f"flow{line}", -np.inf, np.inf, 0.0, cells)
        entries[Kind.ROW_LOWER, law, ""] = entries[Kind.ROW_UPPER, law, ""] = 0.0
        for bus, row, sign in zip(line, (most, least), (1.0, -1.0)):
            entries[Kind.COEFFICIENT, law, f"angle{bus}"] = sign
            entries[Kind.COEFFICIENT, row, "x"], entries[Kind.ROW_UPPER, row, ""] = -1.0, 0.1
    keys = [(kind, f"load{bus}", "") for kind in (Kind.ROW_LOWER, Kind.ROW_UPPER) for bus in buses]
    loads = rng.uniform(0.5, 1.5, (scenarios, 1)) * rng.uniform(0.8, 1.2, (scenarios, len(buses)))
    stage = SecondStage.from_entries(entries | dict.fromkeys(keys, 1.0), keys, ["x"])
    return Sample.from_table(stage, np.tile(loads, 2), np.ones(scenarios) / scenarios)


def solver_of(sample, threads=1, basis_bytes=1e8):
    stage, run = sample.stage, Run(threads)
    scaled = ScaledStage(stage, Scaling(np.ones(1), np.ones(stage.columns), np.ones(stage.rows), 1))
    return CompiledSolver(scaled, sample, run, basis_bytes, 0), scaled, run


def true_cost(sample, s, x):
    stage, n = sample.stage, sample.stage.columns
    parts = stage.parts(stage.realise(sample.values[s]))
    shift = np.bincount(stage.t_rows, parts.t * x, stage.rows)
    rows = stage.w_matrix(parts.w), parts.lower[n:] - shift, parts.upper[n:] - shift
    return optimize.milp(
        parts.cost, bounds=(parts.lower[:n], parts.upper[:n]), constraints=rows
    ).fun


def basis_matrix(lp):
    matrix = sparse.csc_array((lp.column_value, lp.column_row, lp.column_start))
    return matrix[:, lp.head[: lp.rows]]


@settings(max_examples=8)
@given(seed=st.integers(0, 2**32), penalty=st.sampled_from([10, 1e3, 1e6]), room=st.booleans())
def test_meshed_lps_agree_with_highs_and_need_no_fallback(seed, penalty, room):
    rng = np.random.default_rng(seed)
    sample = power_grid(rng, 11, 2, penalty)
    solver, _, run = solver_of(sample, basis_bytes=1e8 if room else 0)
    for x in rng.uniform(0, 2, 3):
        found = solver.solve(np.array([x])).cuts[:, 0]
        assert found == pytest.approx([true_cost(sample, s, x) for s in range(2)], rel=1e-7)
    assert run.counters["fallbacks"] == 0


def test_a_meshed_basis_fills_in_less_than_with_superlu():
    solver, scaled, _ = solver_of(power_grid(np.random.default_rng(0), 20, 1))
    for _ in range(2):  # the second solve factorises the optimal basis
        solver.solve(np.ones(1))
    lp = scaled.workspaces[0].lp
    reference = splu(basis_matrix(lp))
    assert lp.tally[FRESH_STEPS] < reference.L.nnz + reference.U.nnz - 2 * lp.rows


def test_each_scenario_keeps_its_exact_steepest_edge_weights():
    solver, scaled, _ = solver_of(power_grid(np.random.default_rng(1), 11, 3))
    for x in (2.0, 0.5, 1.0):
        solver.solve(np.array([x]))
    lp = scaled.workspaces[0].lp
    norms = (np.linalg.inv(basis_matrix(lp).toarray()) ** 2).sum(axis=1)
    assert lp.weight[lp.head[: lp.rows]] == pytest.approx(norms, rel=1e-2)


def test_primal_steps_undo_a_gross_perturbation(monkeypatch):
    run_uncompiled(monkeypatch)
    for name, value in (("STALLED_PIVOTS", 1), ("PERTURBATION", 1.0)):
        monkeypatch.setattr(f"pyomo_asaa.recourse.simplex.dual.{name}", value)
    sample = power_grid(np.random.default_rng(2), 5, 3)
    solver, _, run = solver_of(sample)
    found = solver.solve(np.ones(1)).cuts[:, 0]
    assert found == pytest.approx([true_cost(sample, s, 1.0) for s in range(3)], rel=1e-7)
    assert run.counters["fallbacks"] == 0


@pytest.mark.parametrize("big_m", [1e4, 1e9, 1e10])
def test_a_big_m_is_not_taken_for_no_limit(big_m):
    """Sales of at most `big_m * open`, where `open + shut = 1`. Nothing is scaled."""
    entries = {(Kind.COST, "", "sold"): -1.0, (Kind.ROW_UPPER, "limit", ""): 0.0}
    for row, name, value in (("limit", "sold", 1 / big_m), ("limit", "open", -1.0)):
        entries[Kind.COEFFICIENT, row, name] = value
    for name in ("open", "shut"):
        entries[Kind.COEFFICIENT, "one", name] = 1.0
    entries |= {(Kind.UPPER, "", name): np.inf for name in ("sold", "open", "shut")}
    entries[Kind.ROW_LOWER, "one", ""] = entries[Kind.ROW_UPPER, "one", ""] = 1.0
    stage = SecondStage.from_entries(entries, [], ["x"])
    solver = solver_of(Sample.from_table(stage, np.zeros((1, 0)), np.ones(1)))[0]
    solver._solve_compiled(np.zeros(1), None)
    status, cost = solver.solved.status[0], solver.solved.cuts[0, 0]
    assert status == codes.DOUBTFUL or (status, cost) == (codes.OPTIMAL, pytest.approx(-big_m))


def test_large_lps_take_the_same_pivots_whatever_the_threads(monkeypatch):
    monkeypatch.setattr(tuning, "LARGE_LP_ROWS", 0)
    sample, x, passes = power_grid(np.random.default_rng(3), 11, 40), np.ones(1), []
    for threads in (1, 2):
        solver, _, run = solver_of(sample, threads)
        with run.active():
            solver.choose_first_bases(x, None)
            passes.append((solver.solve(x).cuts.tolist(), run.counters))
    assert passes[0] == passes[1]


def test_a_cold_start_is_chosen_where_it_is_less_work(monkeypatch):
    """The orders of one scenario say little about which parts run out in another."""
    rng, entries, keys = np.random.default_rng(4), {}, []
    for j in range(250):
        keys.append((Kind.UPPER, "", f"made{j}"))
        entries[keys[-1]], entries[Kind.COST, "", f"made{j}"] = 1.0, -rng.uniform(1, 2)
        for part in rng.choice(350, 6, replace=False):
            entries[Kind.COEFFICIENT, f"part{part}", f"made{j}"] = 1.0
            stock = entries.get((Kind.ROW_UPPER, f"part{part}", ""), 0.0)
            entries[Kind.ROW_UPPER, f"part{part}", ""] = stock + 1
    stage = SecondStage.from_entries(entries, keys, ["x"])
    orders = rng.lognormal(0, 0.4, (30, 250))
    sample, passes = Sample.from_table(stage, orders, np.ones(30) / 30), []
    for fewest in (31, 30):
        monkeypatch.setattr(tuning, "TRIAL_SCENARIOS", fewest)
        solver, _, run = solver_of(sample)
        solver.choose_first_bases(np.zeros(1), None)
        passes.append((solver.solve(np.zeros(1)).cuts[:, 0], run.counters["lp_work"]))
    assert passes[1][0] == pytest.approx(passes[0][0])
    assert passes[1][1] < 0.8 * passes[0][1]
