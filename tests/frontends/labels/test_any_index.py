"""Whatever Pyomo takes as an index works on every way in and out."""

import dataclasses
import datetime
import decimal
import enum
import json

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory

import pyomo_asaa as asaa
from pyomo_asaa.cli.decision_files import read_decision

pytestmark = pytest.mark.filterwarnings("error::pyomo_asaa.AsaaWarning")


class Fuel(enum.Enum):
    GAS, OIL = 1, 2


class Shift(str, enum.Enum):
    EARLY, LATE = "early", "late"


@dataclasses.dataclass(frozen=True)
class Site:
    town: str
    gate: int


KEYS = {
    "dates": [datetime.date(2025, 1, 6), datetime.date(2025, 1, 7)],
    "hours": list(pd.date_range("2025-01-06", periods=2, freq="h", tz="UTC")),
    "months": list(pd.period_range("2025-01", periods=2, freq="M")),
    "intervals": list(pd.interval_range(0, 2)),
    "delays": [datetime.timedelta(1), datetime.timedelta(2, 60)],
    "signs": ["+5%", "-5%"],
    "punctuation": ["a,'b'\n", "c[1].d\\"],
    "wildcards": ["*", ""],
    "numpy text": list(np.array(["a", "b"])),
    "numbers": [1, -1],
    "flags": [True, False],
    "decimals": [decimal.Decimal("1.10"), 0.1 + 0.2],
    "enums": list(Fuel),
    "enums of text": list(Shift),
    "records": [Site("a", 1), Site("b", 2)],
    "sets": [frozenset([1]), frozenset([1, 2])],
    "pairs": [("a", datetime.date(2025, 1, 1)), ("b]", datetime.date(2025, 1, 2))],
}
NEED = np.array([[3.0, 9.0], [7.0, 4.0]])
any_keys = pytest.mark.parametrize("keys", KEYS.values(), ids=KEYS)


def shop(keys, need=NEED[0]):
    m = pyo.ConcreteModel()
    m.goods = pyo.Set(initialize=keys)
    m.need = pyo.Param(m.goods, mutable=True, initialize=dict(zip(keys, need)))
    m.stock, m.rush = (pyo.Var(m.goods, bounds=(0, 99)) for _ in range(2))
    m.cover = pyo.Constraint(m.goods)
    for key in keys:
        m.cover[key] = m.stock[key] + m.rush[key] >= m.need[key]
    m.cost = pyo.Objective(expr=sum(m.stock.values()) + 5 * sum(m.rush.values()))
    return m


def declared(keys, need=NEED):
    return asaa.declare(shop(keys), first_stage="stock", random={"need": need})


def written_out(names):
    m = pyo.ConcreteModel()
    m.S, m.stock = pyo.Set(initialize=names), pyo.Var([5, 6], bounds=(0, 99))
    m.rush, m.cover = pyo.Var(m.S, [5, 6], bounds=(0, 99)), pyo.Constraint(m.S, [5, 6])
    for name, needs in zip(names, NEED):
        for j, need in zip(m.stock, needs):
            m.cover[name, j] = m.stock[j] + m.rush[name, j] >= need
    m.cost = pyo.Objective(expr=sum(m.stock.values()) + 2.5 * sum(m.rush.values()))
    return asaa.declare(m, scenarios=m.S)


def created(names):
    def creator(name):
        return shop([0, 1], NEED[names.index(name)])

    return asaa.from_scenario_creator(creator, names=names, first_stage=["stock"])


def in_rows(names):
    return declared([0, 1], pd.DataFrame(NEED, pd.Index(names, object, tupleize_cols=False)))


def values(variable):
    return [element.value for element in variable.values()]


@any_keys
def test_values_are_loaded(keys):
    m = declared(keys)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    result = pyo.SolverFactory("asaa").solve(m, threads=1).asaa
    assert values(m.stock) == pytest.approx([7, 9])
    assert [m.dual[row] for row in m.cover.values()] == pytest.approx([1, 1])
    result.load_into(other := shop(keys))
    assert values(other.stock) == values(m.stock)
    asaa.solve_scenario(m, [0, 0], 1, load=True)
    assert values(m.rush) == pytest.approx([7, 4])


@any_keys
def test_a_decision_goes_in_by_index_and_by_name(keys, tmp_path):
    m = shop(keys)
    random = {m.need[key].name: NEED[:, j] for j, key in enumerate(keys)}
    asaa.declare(m, first_stage=[v.name for v in m.stock.values()], random=random)
    problem, plan = asaa.as_problem(m), dict(zip(keys[::-1], [9, 7]))
    result = asaa.solve(problem, threads=1)
    result.to_frame().to_csv(tmp_path / "x.csv")
    plans = [plan, {"stock": plan}, pyo.ComponentMap((m.stock[k], v) for k, v in plan.items())]
    plans += [result.to_frame(), read_decision(str(tmp_path / "x.csv"), list(result.x), ())]
    for x in [*plans, result.to_frame(m.stock)[::-1]]:
        assert asaa.solve_scenario(problem, x, 0).objective == pytest.approx(16)
    assert result.to_frame("stock").index.nlevels == m.goods.dimen


@any_keys
@pytest.mark.parametrize("way", [written_out, created, in_rows])
def test_a_scenario_is_chosen_by_its_name(way, keys):
    problem = asaa.as_problem(way(keys))
    costs = [asaa.solve_scenario(problem, [0, 0], name).objective for name in keys]
    assert costs == pytest.approx([60, 55])


@pytest.mark.parametrize("way", [created, in_rows])
def test_a_number_that_is_no_name_is_a_position(way):
    assert asaa.solve_scenario(way([2030, 2020]), [0, 0], 1).objective == pytest.approx(55)
    with pytest.warns(asaa.AsaaWarning, match="taken as a position: the scenario named 1"):
        assert asaa.solve_scenario(way([1, 2]), [0, 0], 0).objective == pytest.approx(60)
    with pytest.raises(asaa.ModelError, match=r"no scenario 'wett'. Did you mean 'wet'"):
        asaa.solve_scenario(way(["dry", "wet"]), [0, 0], "wett")


def test_labels_that_repeat_leave_the_positions():
    assert asaa.solve_scenario(in_rows([0, 0]), [0, 0], 1).objective == pytest.approx(55)


def test_files_named_by_numbers(tmp_path):
    tree = {"scenarioData": {"scenProb": 0.5}, "treeData": {"nodes": {"ROOT": {"nonAnts": ["x"]}}}}
    for name in (1, 2):
        (tmp_path / f"{name}.lp").write_text(f"min\n x + y\nst\n x + y >= {10 * name}\nend")
        (tmp_path / f"{name}_nonants.json").write_text(json.dumps(tree))
    problem = asaa.read_scenario_files(tmp_path)
    assert asaa.solve_scenario(problem, [0], 2).objective == 20
    with pytest.warns(asaa.AsaaWarning, match="the one named '1'"):
        assert asaa.solve_scenario(problem, [0], 1).objective == 10


def test_indices_that_print_alike_load_nothing():
    m = declared([datetime.date(2025, 1, 6), "2025-01-06"])
    with pytest.raises(asaa.ModelError, match="print alike"):
        asaa.solve(m, threads=1).load_into(m)
    assert values(m.stock) == [None, None]


def infeasible(m):
    m.never = pyo.Constraint(expr=m.stock["a"] <= -1)
    pyo.SolverFactory("asaa").solve(m)


@pytest.mark.parametrize(
    "solve",
    [
        lambda m: pyo.SolverFactory("asaa").solve(m),
        lambda m: SolverFactory("asaa").solve(m),
        lambda m: asaa.solve(m).load_into(m),
        infeasible,
    ],
)
def test_values_of_an_earlier_solve_are_stale(solve):
    m = declared(["a", "b"])
    asaa.solve_scenario(m, [0, 0], 1, load=True)
    assert not m.rush["a"].stale
    solve(m)
    assert m.rush["a"].stale
    assert m.stock["a"].stale == (solve is infeasible)


def test_only_the_scenario_loaded_last_is_current():
    m = written_out(["dry", "wet"])
    asaa.solve_scenario(m, [0, 0], "dry", load=True)
    asaa.solve_scenario(m, [1, 1], "wet", load=True)
    assert (m.rush["dry", 5].stale, m.rush["wet", 5].stale) == (True, False)
