"""Limits that come from a command line, from mpi-sppy's flags, or from an extensive form's rows."""

import json
import types

import pyomo.environ as pyo
import pytest
from mpisppy.utils import sputils

import pyomo_asaa as asaa
from benchmarks.problems.limited_models import stock
from plants import WAYS_IN
from pyomo_asaa.cli import main


def test_the_command_line(tmp_path, capsys):
    WAYS_IN["smps"](tmp_path)
    words = ["solve", str(tmp_path / "plant"), "--json", "--quiet", "--limit"]
    assert main([*words, "size <= 7", "--limit", "cvar(lost,0.5)<=9"]) == 0
    limits = json.loads(capsys.readouterr().out)["limits"]
    assert (limits["size"]["mean"], limits["lost"]["mean"]) == pytest.approx((7, 2))
    assert main([*words, "size>=1e3"]) == 0
    assert main([*words, "size<=-1"]) == 4
    assert main([*words, "nothing<=1"]) == 1
    with pytest.raises(SystemExit):
        main([*words, "size=7"])
    assert "is no limit" in capsys.readouterr().err


def shop(indexed):
    def scenario_creator(name):
        m, demand = stock(), 1.0 + int(name[4:])
        m.demand = demand
        m.met = (
            pyo.Var(["all", "most"], within=pyo.Binary) if indexed else pyo.Var(within=pyo.Binary)
        )
        m.noted = pyo.ConstraintList()
        for met, excused in zip(m.met.values(), (0, 3)):
            m.noted.add(m.short <= excused + demand * (1 - met))
        sputils.attach_root_node(m, m.x, [m.x])
        m._mpisppy_probability = "uniform"
        return m

    module = types.ModuleType("shop")
    module.scenario_creator = scenario_creator
    module.scenario_names_creator = lambda count: [f"scen{k}" for k in range(count)]
    module.scenario_denouement = lambda *given: None
    return module


@pytest.mark.parametrize("indexed", [False, True])
def test_the_chance_flags_of_mpisppy(indexed):
    flags = ["--num-scens", "20", "--cc-indicator-var", "met", "--cc-alpha", "0.1"]
    with pytest.warns(asaa.AsaaWarning, match="scenario_denouement is not called"):
        result = asaa.solve_module(shop(indexed), flags)
    assert result.x["x"] == pytest.approx(18)
    assert list(result.limits) == (["met[all]", "met[most]"] if indexed else ["met"])
    with pytest.raises(ValueError, match="below 1"):
        asaa.from_module(shop(indexed), [*flags[:-1], "1"])


def fuels_written_out(days):
    m = pyo.ConcreteModel()
    m.days, m.clean = pyo.RangeSet(days), pyo.Var(bounds=(0, None))
    m.coal, m.gas = (pyo.Var(m.days, bounds=(0, None)) for _ in range(2))
    m.cover = pyo.Constraint(
        m.days, rule=lambda m, d: m.clean + m.coal[d] + m.gas[d] >= 50 + 100 * (d - 0.5) / days
    )
    m.cap = pyo.Constraint(expr=sum(m.coal[d] + 0.5 * m.gas[d] for d in m.days) / days <= 20)
    m.cost = pyo.Objective(
        expr=2.2 * m.clean + sum(m.coal[d] + 2 * m.gas[d] for d in m.days) / days
    )
    return asaa.declare(m, scenarios=m.days)


def test_a_row_on_an_expected_value_is_a_limit():
    m = fuels_written_out(100)
    result = asaa.solve(m, method="benders")
    assert result.objective == pytest.approx(209 + 1 / 3, rel=1e-4)
    assert (result.limits["cap"].price, result.counters["cuts"] > 0) == (
        pytest.approx(-2, 1e-4),
        True,
    )
    assert asaa.shadow_prices(m, result)["cap"] == pytest.approx(-2)
    assert asaa.evaluate(m, result).mean == pytest.approx(result.objective, rel=1e-5)
    assert asaa.solve(asaa.mean_cvar(m, weight=0)).objective == pytest.approx(
        result.objective, 1e-5
    )
    both = asaa.solve(asaa.limit(m, m.gas, at_most=0))
    assert (both.x["clean"], list(both.limits)) == (pytest.approx(86.75, abs=0.01), ["cap", "gas"])
    pyo.SolverFactory("asaa").solve(m, options={"method": "benders"})
    assert (pyo.value(m.cap.body), pyo.value(m.cost)) == pytest.approx((20, result.objective))
    m.clean.setub(50)
    with pytest.raises(asaa.InfeasibleError, match=r"'cap'.*within reach is 25\b"):
        asaa.solve(m)
