"""An hourly capacity expansion, written as an extensive form."""

import numpy as np
import pyomo.environ as pyo


def expansion(scenarios: int, hours: int, seed: int = 1) -> pyo.ConcreteModel:
    """Wind, gas and storage are built first, and then meet a random load under a random wind."""
    rng, hour, shape = np.random.default_rng(seed), np.arange(hours), (scenarios, hours)
    load = 100 * (1 + 0.3 * np.sin(hour / 3.8)) * rng.lognormal(0, 0.1, shape)
    weather = 0.3 * np.sin(hour / 7 + rng.uniform(0, 6, (scenarios, 1)))
    breeze = np.clip(0.35 + weather + rng.normal(0, 0.1, shape), 0, 1)
    m = pyo.ConcreteModel()
    m.S, m.T = pyo.RangeSet(0, scenarios - 1), pyo.RangeSet(0, hours - 1)
    m.size = pyo.Var(["wind", "gas", "stored"], within=pyo.NonNegativeReals)
    for name in ("wind", "gas", "stored", "lost", "put", "take"):
        m.add_component(name, pyo.Var(m.S, m.T, within=pyo.NonNegativeReals))

    @m.Constraint(m.S, m.T)
    def met(m, s, t):
        return m.gas[s, t] + m.wind[s, t] + m.lost[s, t] + m.take[s, t] - m.put[s, t] == load[s, t]

    @m.Constraint(m.size.index_set(), m.S, m.T)
    def sized(m, kind, s, t):
        return m.component(kind)[s, t] <= (breeze[s, t] if kind == "wind" else 1) * m.size[kind]

    @m.Constraint(m.S, m.T)
    def kept(m, s, t):
        return m.stored[s, t] == m.stored[s, (t - 1) % hours] + 0.9 * m.put[s, t] - m.take[s, t]

    building = hours * (25 * m.size["wind"] + 10 * m.size["gas"] + 3 * m.size["stored"])
    running = sum(60 * m.gas[k] + 1000 * m.lost[k] for k in m.gas)
    m.cost = pyo.Objective(expr=building + running / scenarios)
    return m
