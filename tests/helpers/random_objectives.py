"""One random objective, written in the ways that people use, with each scenario's true cost."""

import numpy as np
import pyomo.environ as pyo

import pyomo_asaa as asaa
from random_layouts import pick

LOOPS = "grouped", "flat", "flat", "by_stage", "expressions", "running"
TOTALS = None, "expression", "variable", "nested"


class Shop:
    """Orders have a price of their own and a rent that differs by scenario. Shortfalls cost too.

    Whatever the layout, 30% of all that is given back.
    """

    def __init__(self, rng):
        count, items = rng.integers(2, 5), rng.integers(1, 3)
        digits = pick(rng, 1, 15)

        def drawn(low, high, *shape):
            return rng.uniform(low, high, shape).round(digits)

        self.rng, self.items = rng, range(items)
        self.weights = pick(
            rng, np.ones(count), rng.multinomial(20 - count, [1 / count] * count) + 1
        )
        self.weights = self.weights / self.weights.sum()
        self.price = drawn(0.5, 3, items) * rng.integers(2)
        self.rent = drawn(0.1, 5, pick(rng, 1, count, count), items) * np.ones((count, 1))
        self.fee = drawn(1, 50, count) * rng.integers(2)
        self.need = drawn(10, 90, count, items)
        self.layout = {
            "loop": pick(rng, *LOOPS),
            "total": pick(rng, *TOTALS),
            "copies": rng.random() < 0.4,
            "params": rng.random() < 0.3,
            "price_first": rng.random() < 0.5,
            "sign": pick(rng, 1, -1),
        }
        self.model = m = pyo.ConcreteModel()
        m.S = pyo.Set(initialize=list(map(pick(rng, "s{}".format, int), range(count))))
        self._variables_and_rows()
        sense = pyo.minimize if self.layout["sign"] > 0 else pyo.maximize
        m.goal = pyo.Objective(expr=self.layout["sign"] * self._net(self._total()), sense=sense)
        asaa.declare(m, scenarios=m.S, probabilities=self.weights.tolist())

    def costs(self, plan):
        short = np.maximum(self.need - plan, 0).sum(axis=1)
        return 0.7 * self.layout["sign"] * ((self.price + self.rent) @ plan + 9 * short + self.fee)

    def _variables_and_rows(self):
        m, self.members = self.model, list(self.model.S)
        m.I = pyo.Set(initialize=[f"item{i}" for i in self.items])
        m.order = pyo.Var(*[m.I, m.S][: 1 + self.layout["copies"]], bounds=(0, 100))
        m.short, m.rows = pyo.Var(m.S, m.I, within=pyo.NonNegativeReals), pyo.ConstraintList()
        self.x = [[m.order[(i, s) if self.layout["copies"] else i] for i in m.I] for s in m.S]
        self.y = [[m.short[s, i] for i in m.I] for s in m.S]
        for (k, i), need in np.ndenumerate(self.need):
            m.rows.add(self.x[k][i] + self.y[k][i] >= float(need))
            if k and self.layout["copies"]:
                m.rows.add(self.x[k][i] == self.x[0][i])
        self.p = self.weights.tolist()
        if self.layout["params"]:
            m.p = pyo.Param(m.S, initialize=dict(zip(m.S, self.p)), mutable=True)
            self.p = list(m.p.values())

    def _total(self):
        m, loop, scenarios = self.model, self.layout["loop"], range(len(self.p))
        copy = self.rng.integers(len(self.p))
        price = [float(c) * x for c, x in zip(self.price, self.x[copy]) if c]
        terms = [
            [
                *((float(c), x) for c, x in zip(self.rent[k], self.x[k])),
                *((9, y) for y in self.y[k]),
            ]
            + [(float(self.fee[k]), 1)] * bool(self.fee[k])
            for k in scenarios
        ]
        order = self.rng.permutation(len(terms[0]))
        weighted = [[self.p[k] * terms[k][j][0] * terms[k][j][1] for j in order] for k in scenarios]
        if loop == "grouped":
            parts = [self.p[k] * sum(c * z for c, z in terms[k]) for k in scenarios]
        elif loop == "expressions":
            m.own = pyo.Expression(m.S, initialize=dict(zip(m.S, map(sum, weighted))))
            parts = list(m.own.values())
        elif loop == "running":
            m.so_far, total = pyo.Expression(pyo.Any), 0
            for k in scenarios:
                m.so_far[f"after {k}"] = total + self.p[k] * sum(c * z for c, z in terms[k])
                total = m.so_far[f"after {k}"]
            parts = [total]
        else:
            parts = [t for own in (weighted if loop == "flat" else zip(*weighted)) for t in own]
        # Python would add up leading numbers before Pyomo sees them.
        total = 0 * self.y[0][0] if loop == "by_stage" else 0
        for part in price + parts if self.layout["price_first"] else parts + price:
            total = total + part
        return total

    def _net(self, total):
        m, how = self.model, self.layout["total"]
        if how is None:
            return 0.7 * total
        if how == "expression":
            m.total = pyo.Expression(expr=total)
            return m.total - 0.3 * m.total
        m.total, m.back = pyo.Var(), pyo.Var()
        m.rows.add(2 * (m.total - total) == 0 if how == "nested" else m.total == total)
        m.rows.add(m.back == 0.3 * m.total)
        return m.total - m.back
