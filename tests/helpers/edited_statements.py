"""Edits of a `Spec`, and of its statement in Pyomo, that change no answer."""

import datetime
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyomo.environ as pyo

import pyomo_asaa as asaa
from random_constructs import pick

_NOISE = np.sin(np.pi), 0.1 + 0.2 - 0.3, 0.3 - 0.1 - 0.2, -np.cos(np.pi / 2), 1e-18, -2e-15
_LABELS = (
    lambda k: datetime.date(2025, 1, 9 - k),
    lambda k: pd.Timestamp(2025, 3, 1, k),
    lambda k: f"{5 * k - 5:+}%",
    lambda k: ["a,b", "it's", "x[1]", " ", "7", "Zürich.\\"][k],
    lambda k: pd.Interval(k, k + 1),
    lambda k: (k + 1) % 6 + 0.5,
    lambda k: [1, 2, 3, 0, 5, 4][k],
)


def with_noise(spec, rng):
    """Some zeros become what rounding leaves of one, in some scenarios or in all."""

    def noisy(table):
        shape = table.shape if rng.random() < 0.5 else table.shape[1:]
        return np.where((table == 0) & (rng.random(shape) < 0.5), rng.choice(_NOISE, shape), table)

    names = "cost", "constant", "lower", "upper", "matrix"
    edited = replace(spec, **{name: noisy(getattr(spec, name)) for name in names})
    for bounds in (edited.lower, edited.upper):  # a shared variable has only one pair
        bounds[:, : spec.first] = bounds[0, : spec.first]
    is_equation, lower = spec.row_lower == spec.row_upper, noisy(spec.row_lower)
    return replace(edited, row_lower=lower, row_upper=np.where(is_equation, lower, spec.row_upper))


def reordered(spec, rng):
    count, rows, size = spec.matrix.shape
    s, i = rng.permutation(count), rng.permutation(rows)
    j = np.append(rng.permutation(spec.first), spec.first + rng.permutation(size - spec.first))
    return replace(
        spec,
        **{name: getattr(spec, name)[s][:, j] for name in ("cost", "lower", "upper")},
        **{name: getattr(spec, name)[s][:, i] for name in ("row_lower", "row_upper")},
        **{name: getattr(spec, name)[s] for name in ("constant", "probabilities")},
        matrix=spec.matrix[s][:, i][:, :, j],
        integer=spec.integer[j],
    )


def in_other_units(spec, rng):
    """The problem, and the factors on its objective and on x."""
    money, edited = spec.in_other_units(rng)
    units = (edited.upper - edited.lower) / (spec.upper - spec.lower)
    return edited, money, units[0, : spec.first]


@dataclass(frozen=True)
class Wording:
    """What the variables and the scenarios are called, and how a total is written."""

    column: object = "c{}".format
    scenario: object = "s{}".format
    total: str = "plain"

    def with_odd_labels(self, rng):
        column, scenario = rng.permutation(len(_LABELS))[:2]
        return replace(self, column=_LABELS[column], scenario=_LABELS[scenario])

    def with_totals(self, rng):
        return replace(self, total=pick(rng, "expression", "used twice", "variable"))

    def through(self, block, value):
        if self.total == "plain":
            return value
        if self.total == "variable":
            block.total = pyo.Var()
            block.sums_up = pyo.Constraint(expr=block.total == value)
            return block.total
        block.total = pyo.Expression(expr=value)
        return block.total if self.total == "expression" else 1.3 * block.total - 0.3 * block.total


def _first_stage(block, spec, wording):
    block.plan = pyo.Var([wording.column(j) for j in range(spec.first)])
    for j, variable in enumerate(block.plan.values()):
        variable.domain = pyo.Integers if spec.integer[j] else pyo.Reals
    return list(block.plan.values())


def _scenario(block, spec, wording, x, number):
    """Its cost. `number(table)` gives what the model holds for an entry's values."""

    def side(table):
        return number(table) if np.isfinite(table).all() else None

    def terms(table):
        return sum(number(table[:, j]) * z[j] for j in range(len(z)) if table[:, j].any() or not j)

    block.act = pyo.Var([wording.column(j) for j in range(spec.first, len(spec.integer))])
    z = [*x, *block.act.values()]
    for j, variable in enumerate(z):
        variable.domain = pyo.Integers if spec.integer[j] else pyo.Reals
        variable.bounds = side(spec.lower[:, j]), side(spec.upper[:, j])
    block.R = pyo.Constraint(range(spec.matrix.shape[1]))
    for i in range(spec.matrix.shape[1]):
        block.R[i] = (
            side(spec.row_lower[:, i]),
            terms(spec.matrix[:, i]),
            side(spec.row_upper[:, i]),
        )
    return wording.through(block, terms(spec.cost) + number(spec.constant))


def _aim(m, spec, cost):
    sense = pyo.minimize if spec.sign > 0 else pyo.maximize
    m.goal = pyo.Objective(expr=int(spec.sign) * cost, sense=sense)


def _names(spec, wording):
    return [wording.scenario(s) for s in range(len(spec.cost))]


def one_model(spec, wording, s):
    m = pyo.ConcreteModel()
    x = _first_stage(m, spec, wording)
    _aim(m, spec, _scenario(m, spec, wording, x, lambda table: float(table[s])))
    m._mpisppy_probability = spec.probabilities[s]
    return m


def in_a_table(spec, wording):
    m, columns = pyo.ConcreteModel(), []
    m.entries = pyo.Set()
    m.data = pyo.Param(m.entries, mutable=True, default=0.0)

    def number(table):
        if (table == table[0]).all():
            return float(table[0])
        m.entries.add(f"e{len(columns)}")
        columns.append(table)
        return m.data[m.entries.last()]

    _aim(m, spec, _scenario(m, spec, wording, _first_stage(m, spec, wording), number))
    names = pd.Index(_names(spec, wording), dtype=object)
    table = pd.DataFrame(np.transpose(columns), names, list(m.entries))
    chances = dict(zip(names, spec.probabilities))
    return asaa.declare(m, first_stage=m.plan, random={"data": table}, probabilities=chances)


def by_a_creator(spec, wording):
    names = _names(spec, wording)
    return asaa.from_scenario_creator(
        lambda name: one_model(spec, wording, names.index(name)), names=names, first_stage=["plan"]
    )


def in_blocks(spec, wording, has_copies=False):
    """An extensive form. With copies, each scenario has a plan of its own, and rows equate them."""
    m = pyo.ConcreteModel()
    m.S = pyo.Set(initialize=_names(spec, wording))
    m.case, m.same = pyo.Block(m.S), pyo.ConstraintList()
    shared, total = None if has_copies else _first_stage(m, spec, wording), 0
    for s, block in enumerate(m.case.values()):
        x = _first_stage(block, spec, wording) if has_copies else shared
        for own, other in zip(x, shared) if has_copies and s else ():
            m.same.add(own == other)
        cost = _scenario(block, spec, wording, x, lambda table, s=s: float(table[s]))
        shared, total = x, total + float(spec.probabilities[s]) * cost
    _aim(m, spec, wording.through(m, total))
    return asaa.declare(m, scenarios=m.S, probabilities=dict(zip(m.S, spec.probabilities)))


def with_copies(spec, wording):
    return in_blocks(spec, wording, has_copies=True)


def by_a_callback(spec, wording):
    """An endless problem, whose scenario for a generator is `drawn_scenario`."""
    m = pyo.ConcreteModel()
    x = _first_stage(m, spec, wording)

    def second_stage(rng):
        block, s = pyo.ConcreteModel(), drawn_scenario(spec, rng)
        _aim(block, spec, _scenario(block, spec, wording, x, lambda table: float(table[s])))
        return block

    second_stage(np.random.default_rng(0))  # it also gives the plan its bounds
    return asaa.declare(m, second_stage=second_stage)


def drawn_scenario(spec, rng):
    return rng.choice(len(spec.cost), p=spec.probabilities)
