"""Farm planning: how many acres of each crop, before the yields are known?

The data are Birge and Louveaux's (Introduction to Stochastic Programming, section 1.1), with
each yield uniform within 20% of its mean. Shows `declare` with random Params.
"""

import pyomo.environ as pyo
from scipy import stats

import pyomo_asaa as asaa

CROPS = ["wheat", "corn", "beets"]
MEAN_YIELD = {"wheat": 2.5, "corn": 3.0, "beets": 20.0}
PLANTING = {"wheat": 150, "corn": 230, "beets": 260}
SELLING = {"wheat": 170, "corn": 150, "beets": 36}
BUYING = {"wheat": 238, "corn": 210}
FEED = {"wheat": 200, "corn": 240}
BEET_QUOTA, SURPLUS_BEET_PRICE = 6000, 10


def farm() -> pyo.ConcreteModel:
    m = pyo.ConcreteModel("farm")
    m.harvest = pyo.Param(CROPS, initialize=MEAN_YIELD, mutable=True)
    m.acres = pyo.Var(CROPS, within=pyo.NonNegativeReals)
    m.sold = pyo.Var(CROPS, within=pyo.NonNegativeReals)
    m.bought = pyo.Var(list(FEED), within=pyo.NonNegativeReals)
    m.surplus_beets = pyo.Var(within=pyo.NonNegativeReals)
    m.sold["beets"].setub(BEET_QUOTA)

    m.land = pyo.Constraint(expr=sum(m.acres.values()) <= 500)
    m.feed = pyo.Constraint(
        list(FEED), rule=lambda m, c: m.harvest[c] * m.acres[c] + m.bought[c] - m.sold[c] >= FEED[c]
    )
    m.beets = pyo.Constraint(
        expr=m.sold["beets"] + m.surplus_beets <= m.harvest["beets"] * m.acres["beets"]
    )
    m.profit = pyo.Objective(
        expr=sum(SELLING[c] * m.sold[c] - PLANTING[c] * m.acres[c] for c in CROPS)
        + SURPLUS_BEET_PRICE * m.surplus_beets
        - sum(BUYING[c] * m.bought[c] for c in FEED),
        sense=pyo.maximize,
    )
    return m


if __name__ == "__main__":
    model = farm()
    yields = {crop: stats.uniform(0.8 * mean, 0.4 * mean) for crop, mean in MEAN_YIELD.items()}
    asaa.declare(model, first_stage=[model.acres], random={"harvest": yields})
    result = asaa.solve(model, seed=1, tee=True)
    print(f"\n{asaa.vss(model, result, seed=1)}")
