"""Capacity expansion: which power plants to build, before load and wind are known?

This is an mpi-sppy model module. Run it as a script, or as

    pyomo-asaa solve --module examples/capacity_expansion.py --num-scens 200 --carbon-price 40
"""

import numpy as np
import pyomo.environ as pyo
from mpisppy.utils import sputils

import pyomo_asaa as asaa

# Per MW and year; per MWh; tonnes per MWh
BUILDING = {"coal": 190_000, "gas": 75_000, "wind": 110_000}
FUEL = {"coal": 22, "gas": 55, "wind": 0}
CARBON = {"coal": 0.9, "gas": 0.4, "wind": 0}
HOURS = {"base": 5500, "shoulder": 2700, "peak": 560}
LOAD = {"base": 600, "shoulder": 900, "peak": 1300}
UNSERVED = 900


def scenario_creator(name, carbon_price=25.0):
    rng = np.random.default_rng(sputils.extract_num(name))
    growth = rng.lognormal(0, 0.1)
    available = {"coal": 0.9, "gas": 0.95, "wind": rng.beta(4, 7)}

    m = pyo.ConcreteModel(name)
    m.capacity = pyo.Var(list(BUILDING), within=pyo.NonNegativeReals)
    m.output = pyo.Var(list(BUILDING), list(HOURS), within=pyo.NonNegativeReals)
    m.unserved = pyo.Var(list(HOURS), within=pyo.NonNegativeReals)
    m.limit = pyo.Constraint(
        m.output.index_set(), rule=lambda m, p, b: m.output[p, b] <= available[p] * m.capacity[p]
    )
    m.balance = pyo.Constraint(
        list(HOURS),
        rule=lambda m, b: sum(m.output[p, b] for p in BUILDING) + m.unserved[b] >= growth * LOAD[b],
    )
    building = sum(BUILDING[p] * m.capacity[p] for p in BUILDING)
    running = sum(
        HOURS[b] * (FUEL[p] + carbon_price * CARBON[p]) * m.output[p, b] for p, b in m.output
    )
    shortage = sum(HOURS[b] * UNSERVED * m.unserved[b] for b in HOURS)
    m.cost = pyo.Objective(expr=building + running + shortage)
    sputils.attach_root_node(m, building, [m.capacity])
    return m


def scenario_names_creator(count, start=None):
    return [f"year{number}" for number in range(start or 0, (start or 0) + count)]


def inparser_adder(cfg):
    cfg.num_scens_required()
    cfg.add_to_config("carbon_price", "Price per tonne (default 25)", float, 25.0)


def kw_creator(cfg):
    return {"carbon_price": cfg.carbon_price}


if __name__ == "__main__":
    problem = asaa.from_scenario_creator(scenario_creator, names_creator=scenario_names_creator)
    asaa.solve(problem, rel_gap=3e-3, seed=1, tee=True)
