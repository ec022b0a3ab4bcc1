"""Problems with limits: small ones with closed forms, and a power system."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import pyomo.environ as pyo
from scipy import optimize, stats

import pyomo_asaa as asaa

AT_LEAST_ZERO = (0, None)
USUAL_DEMAND = stats.expon(scale=100)


def stock(demand: Any = USUAL_DEMAND, missed: bool = False) -> Any:
    """Buy at 1; a shortfall costs 2. With `missed`, a binary notes whether there is one."""
    m = pyo.ConcreteModel()
    m.demand = pyo.Param(mutable=True)
    m.x, m.short = pyo.Var(bounds=AT_LEAST_ZERO), pyo.Var(bounds=AT_LEAST_ZERO)
    m.cover = pyo.Constraint(expr=m.x + m.short >= m.demand)
    m.cost = pyo.Objective(expr=m.x + 2 * m.short)
    if missed:
        m.missed = pyo.Var(within=pyo.Binary)
        m.noted = pyo.Constraint(expr=m.short <= m.demand * m.missed)
    random = demand if callable(demand) else {"demand": demand}
    return asaa.declare(m, first_stage=[m.x], random=random)


def fuels(demand: Any = None) -> Any:
    """Clean capacity, then coal or gas. At a carbon price of 2 those two cost the same."""
    m = pyo.ConcreteModel()
    m.demand = pyo.Param(mutable=True)
    m.clean, m.coal, m.gas = (pyo.Var(bounds=AT_LEAST_ZERO) for _ in range(3))
    m.cover = pyo.Constraint(expr=m.clean + m.coal + m.gas >= m.demand)
    m.carbon = pyo.Expression(expr=m.coal + 0.5 * m.gas)
    m.cost = pyo.Objective(expr=2.2 * m.clean + m.coal + 2 * m.gas)
    random = {"demand": stats.uniform(50, 100) if demand is None else demand}
    return asaa.declare(m, first_stage=[m.clean], random=random)


def outage(chance: float = 2e-4) -> Any:
    """As `stock`, with a demand from 50 to 150, and 1,000 more in a rare outage."""
    m = stock(stats.uniform(50, 100))
    m.out = pyo.Param(mutable=True)
    m.cover.set_value(m.x + m.short >= m.demand + 1000 * m.out)
    random = {"demand": stats.uniform(50, 100), "out": stats.bernoulli(chance)}
    return asaa.declare(m, first_stage=[m.x], random=random)


class KnownLimit(NamedTuple):
    """`cost` is the least that a decision costs under the limit, or inf if it cannot keep it."""

    problem: Callable[[], asaa.Problem]
    cost: Callable[[float], float]
    optimum: float


def _beyond(x: float) -> float:
    """The mean excess over x of a demand from 50 to 150."""
    return 100 - x if x < 50 else max(150 - x, 0) ** 2 / 200


def _stock_cost(x: float, least: float) -> float:
    return x + 200 * math.exp(-x / 100) if x >= least else math.inf


def _fuels_cost(x: float) -> float:
    """Each unit of carbon above the limit takes two of gas in place of coal."""
    burnt = _beyond(x)
    return 2.2 * x + burnt + 2 * max(burnt - 20, 0) if burnt <= 40 else math.inf


def _outage_short(x: float) -> float:
    return (1 - 2e-4) * _beyond(x) + 2e-4 * _beyond(x - 1000)


def _outage_cost(x: float) -> float:
    return x + 2 * _outage_short(x) if _outage_short(x) <= 0.3 else math.inf


_FOR_MEAN, _FOR_TAIL = 100 * math.log(20), 100 * math.log(10) - 50
KNOWN = {
    "shortfall": KnownLimit(
        lambda: asaa.limit(stock(), "short", at_most=5),
        lambda x: _stock_cost(x, _FOR_MEAN),
        _stock_cost(_FOR_MEAN, 0),
    ),
    "fuels": KnownLimit(
        lambda: asaa.limit(fuels(), "carbon", at_most=20), _fuels_cost, _fuels_cost(150 - 220 / 3)
    ),
    "rare outage": KnownLimit(
        lambda: asaa.limit(outage(), "short", at_most=0.3),
        _outage_cost,
        optimize.brentq(lambda x: _outage_short(x) - 0.3, 100, 150) + 0.6,
    ),
    "tail": KnownLimit(
        lambda: asaa.limit(stock(), "short", at_most=150, cvar=0.9),
        lambda x: _stock_cost(x, _FOR_TAIL),
        _stock_cost(_FOR_TAIL, 0),
    ),
}


def with_carbon_and_lost_load(model: Any) -> Any:
    """For a model of `energy_models.power_model`: tonnes, and MWh."""
    model.carbon = pyo.Expression(expr=0.4 * sum(model.gas.values()))
    model.lost = pyo.Expression(expr=sum(model.shed.values()))
    return model
