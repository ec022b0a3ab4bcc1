"""The newsvendor: how many papers to stock? Shows `declare` with a callback, and the plugin."""

import numpy as np
import pyomo.environ as pyo

import pyomo_asaa as asaa

first = pyo.ConcreteModel("newsvendor")
first.stock = pyo.Var(within=pyo.NonNegativeReals)
first.cost = pyo.Objective(expr=2 * first.stock)


def sales(rng: np.random.Generator) -> pyo.ConcreteModel:
    day = pyo.ConcreteModel()
    day.sold = pyo.Var(bounds=(0, rng.lognormal(4, 0.5)))
    day.in_stock = pyo.Constraint(expr=day.sold <= first.stock)
    day.cost = pyo.Objective(expr=-5 * day.sold)
    return day


asaa.declare(first, second_stage=sales)

if __name__ == "__main__":
    results = pyo.SolverFactory("asaa").solve(first, options={"rel_gap": 5e-3, "seed": 1})
    print(f"{results.solver.termination_condition}: stock {first.stock.value:.1f} papers")
