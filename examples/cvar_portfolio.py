"""A portfolio that trades its mean return against its worst 5% of years. Shows `mean_cvar`."""

import numpy as np
import pyomo.environ as pyo
from scipy import stats

import pyomo_asaa as asaa

ASSETS = ["bills", "bonds", "shares", "property"]
MEAN = np.array([1.02, 1.04, 1.09, 1.07])
DEVIATION = np.array([0.005, 0.06, 0.18, 0.12])
CORRELATION = np.array([[1, 0.2, 0, 0], [0.2, 1, 0.1, 0.2], [0, 0.1, 1, 0.5], [0, 0.2, 0.5, 1]])

m = pyo.ConcreteModel("portfolio")
m.growth = pyo.Param(ASSETS, mutable=True)
m.share = pyo.Var(ASSETS, bounds=(0, 1))
m.invested = pyo.Constraint(expr=sum(m.share.values()) == 1)
m.wealth = pyo.Objective(expr=sum(m.growth[a] * m.share[a] for a in ASSETS), sense=pyo.maximize)

growth = stats.multivariate_normal(MEAN, CORRELATION * np.outer(DEVIATION, DEVIATION))
asaa.declare(m, first_stage=m.share, random={"growth": growth})

if __name__ == "__main__":
    print("weight " + "".join(f"{name:>10}" for name in [*ASSETS, "mean", "worst 5%"]))
    for weight in (0.0, 0.1, 0.2, 0.5):
        result = asaa.solve(asaa.mean_cvar(m, alpha=0.95, weight=weight), seed=1)
        outcome = asaa.evaluate(m, result, seed=1)
        figures = [*(result.x[f"share[{a}]"] for a in ASSETS), outcome.mean, outcome.cvar(0.95)]
        print(f"{weight:6.1f} " + "".join(f"{figure:10.3f}" for figure in figures))
