"""Facility location: which of 16 sites to open for 50 customers whose demand is normal?

Shows binary first-stage variables, and a second stage named by its Block.
"""

import numpy as np
import pyomo.environ as pyo
from scipy import stats

import pyomo_asaa as asaa


def facility_location(sites: int = 16, customers: int = 50, seed: int = 0) -> pyo.ConcreteModel:
    rng = np.random.default_rng(seed)
    offsets = rng.random((sites, 1, 2)) - rng.random((1, customers, 2))
    freight = 10 * np.linalg.norm(offsets, axis=2)
    mean_demand = rng.uniform(10, 40, customers)
    capacity = rng.uniform(2, 4, sites) * mean_demand.sum() / sites
    rent = rng.uniform(20, 30, sites) * np.sqrt(capacity)

    m = pyo.ConcreteModel("facility location")
    m.sites, m.customers = pyo.RangeSet(0, sites - 1), pyo.RangeSet(0, customers - 1)
    m.demand = pyo.Param(m.customers, mutable=True)
    m.open = pyo.Var(m.sites, within=pyo.Binary)

    m.operations = b = pyo.Block()
    b.shipped = pyo.Var(m.sites, m.customers, within=pyo.NonNegativeReals)
    b.lost = pyo.Var(m.customers, within=pyo.NonNegativeReals)
    b.served = pyo.Constraint(
        m.customers, rule=lambda b, j: sum(b.shipped[:, j]) + b.lost[j] >= m.demand[j]
    )
    b.capacity = pyo.Constraint(
        m.sites, rule=lambda b, i: sum(b.shipped[i, :]) <= capacity[i] * m.open[i]
    )
    m.cost = pyo.Objective(
        expr=sum(rent[i] * m.open[i] for i in m.sites)
        + sum(freight[i, j] * b.shipped[i, j] for i, j in b.shipped)
        + 25 * sum(b.lost.values())
    )
    demand = stats.norm(mean_demand, 0.25 * mean_demand)
    return asaa.declare(m, second_stage=m.operations, random={"demand": demand})


if __name__ == "__main__":
    asaa.solve(facility_location(), rel_gap=5e-3, seed=1, tee=True)
