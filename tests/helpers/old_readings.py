"""Problems that an earlier release read otherwise. It wrote their checkpoints in `tests/data`.

Each is a shop that pays 2 for stock and `penalty` for what it lacks.
"""

import numpy as np
import pandas as pd
import pyomo.environ as pyo

import pyomo_asaa as asaa

DEMANDS = {"mon": 20.0, "tue": 70.0, "wed": 40.0, "thu": 90.0}


def _first_stage(most):
    m = pyo.ConcreteModel()
    m.stock = pyo.Var(bounds=(0, most))
    return m


def _add_shortage(block, stock, demand):
    block.short = pyo.Var(bounds=(0, 1e20))
    block.met = pyo.Constraint(expr=stock + block.short >= demand)


def _creator(name, penalty):
    m = _first_stage(1e30)
    demand = DEMANDS.get(name) or np.random.default_rng(int(name[4:])).uniform(0, 100)
    _add_shortage(m, m.stock, demand)
    m.cost = pyo.Objective(expr=2 * m.stock + penalty * m.short)
    return m


def huge_stream(penalty):
    return asaa.from_scenario_creator(_creator, {"penalty": penalty}, first_stage=["stock"])


def huge_names(penalty):
    settings = {"penalty": penalty}
    return asaa.from_scenario_creator(_creator, settings, list(DEMANDS), first_stage=["stock"])


def huge_callback(penalty):
    m = _first_stage(1e30)
    m.cost = pyo.Objective(expr=2 * m.stock)

    def second_stage(rng):
        block = pyo.ConcreteModel()
        _add_shortage(block, m.stock, rng.uniform(0, 100))
        block.cost = pyo.Objective(expr=penalty * block.short)
        return block

    return asaa.declare(m, second_stage=second_stage)


def table(penalty, **more_rows):
    m = _first_stage(None)
    m.demand = pyo.Param(mutable=True, initialize=1)
    _add_shortage(m, m.stock, m.demand)
    m.cost = pyo.Objective(expr=2 * m.stock + penalty * m.short)
    return asaa.declare(m, first_stage="stock", random={"demand": pd.Series(DEMANDS | more_rows)})


def total_row(penalty):
    return table(penalty, Total=220.0)


def mean_row_cvar(penalty):
    return asaa.mean_cvar(table(penalty, Mean=55.0), alpha=0.5, weight=1)


def huge_sample(penalty):
    return huge_stream(penalty).sample(6, seed=1)


def rows_by_name(penalty):
    """An extensive form in which each day has a Constraint of its own."""
    m = _first_stage(None)
    m.short = pyo.Var(list(DEMANDS), ["early", "late"], within=pyo.NonNegativeReals)
    for day, demand in DEMANDS.items():
        rows = {time: m.stock + m.short[day, time] >= demand for time in ("early", "late")}
        m.add_component(f"met_{day}", pyo.Constraint(list(rows), rule=rows))
    m.cost = pyo.Objective(expr=2 * m.stock + penalty * sum(m.short.values()) / 8)
    return asaa.declare(m, scenarios=list(DEMANDS))
