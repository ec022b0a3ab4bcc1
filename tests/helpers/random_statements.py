"""A `Spec` as users would state it: in Pyomo, in several styles, or as SMPS files."""

import numpy as np
import pyomo.environ as pyo

import pyomo_asaa as asaa
from random_constructs import Disguises, labelled_probabilities, labelled_table, pick


def _model(m, spec, style, number, disguise):
    """`number(table)` turns an entry's values over the scenarios into what the model holds."""
    size = len(spec.integer)
    if style["one_var"]:
        m.v = pyo.Var(range(size))
        variables = list(m.v.values())
    else:
        m.plan = pyo.Var(range(spec.first))
        m.outer = pyo.Block()
        m.outer.inner = pyo.Block(range(spec.first, size))
        for block in m.outer.inner.values():
            block.y = pyo.Var()
        variables = [*m.plan.values(), *(block.y for block in m.outer.inner.values())]
    m.unused = pyo.Var(within=pyo.Binary)

    def side(table):
        return number(table) if np.isfinite(table).all() else None

    def terms(table):
        used = [j for j in range(size) if table[:, j].any()]
        parts = [disguise(number(table[:, j])) * disguise.variable(variables[j]) for j in used]
        return disguise(disguise.total([disguise(part) for part in parts]))

    for j, variable in enumerate(variables):
        variable.domain = pyo.Integers if spec.integer[j] else pyo.Reals
        if (spec.lower[:, j] == spec.upper[0, j]).all() and np.ptp(spec.upper[:, j]) == 0:
            variable.fix(spec.lower[0, j])
        else:
            variable.bounds = side(spec.lower[:, j]), side(spec.upper[:, j])
    bodies = [terms(spec.matrix[:, i]) for i in range(spec.matrix.shape[1])]
    m.body = pyo.Expression(range(len(bodies)), rule=lambda m, i: bodies[i])
    m.rows = pyo.ConstraintList()
    for i, named in m.body.items():
        body = named if style["named"] or not spec.matrix[:, i].any() else named.expr
        body = body + 0 * variables[0] if not pyo.is_potentially_variable(body) else body
        m.rows.add((side(spec.row_lower[:, i]), body, side(spec.row_upper[:, i])))
    m.off = pyo.Block()
    m.off.impossible = pyo.Constraint(expr=variables[0] ** 2 <= -1)
    m.off.deactivate()
    m.old_goal = pyo.Objective(expr=variables[0])
    m.old_goal.deactivate()
    sense = pyo.minimize if spec.sign > 0 else pyo.maximize
    m.goal = pyo.Objective(
        expr=int(spec.sign) * (terms(spec.cost) + number(spec.constant)), sense=sense
    )
    disguise.views(m.rows, m.goal, m.v if style["one_var"] else m.outer.inner)
    return variables[: spec.first]


def _style(rng):
    return {name: rng.random() < 0.5 for name in ("one_var", "named", "functions")}


def _blank(rng):
    model = pyo.ConcreteModel()
    model.parts = pyo.Block()
    return model, Disguises(model.parts, rng)


def with_params(spec, rng, folder):
    style, (model, disguise), tables = _style(rng), _blank(rng), []
    key_of = pick(rng, lambda k: 100 + k, "item{}".format, lambda k: ("site", 100 + k))
    model.items_ = pyo.Set(dimen=2 if isinstance(key_of(0), tuple) else 1)
    model.data = pyo.Param(model.items_, mutable=True, default=0.0)

    def number(table):
        if np.ptp(table) == 0:
            return float(table[0])
        model.items_.add(key_of(len(tables)))
        param = model.data[key_of(len(tables))]
        tables.append(table / 2 if style["functions"] else table)
        disguise.random.append((param, tables[-1]))
        return param * pyo.exp(0 * param) + param if style["functions"] else param

    first = _model(model, spec, style, number, disguise)
    if not tables:
        return asaa.declare(model, first_stage=first)
    table, probabilities = np.array(tables).T, spec.probabilities
    if rng.random() < 0.6:
        scenarios = [f"year {s}" for s in range(len(table))]
        table = labelled_table(rng, list(model.items_), table, scenarios)
        probabilities = labelled_probabilities(rng, probabilities, scenarios)
    return asaa.declare(
        model, first_stage=first, random={"data": table}, probabilities=probabilities
    )


def with_creator(spec, rng, folder):
    from mpisppy.utils import sputils

    style, seed = _style(rng), rng.integers(2**32)

    def creator(name):
        s = int(name[1:])
        model, disguise = _blank(np.random.default_rng([seed, s]))
        first = _model(model, spec, style, lambda table: float(table[s]), disguise)
        sputils.attach_root_node(model, 0, first[:1], nonant_ef_suppl_list=first[1:] or None)
        model._mpisppy_probability = (
            spec.probabilities[s : s + 1] if s % 2 else spec.probabilities[s]
        )
        return model

    return asaa.from_scenario_creator(creator, names=[f"s{s}" for s in range(len(spec.cost))])


def as_extensive_form(spec, rng, folder):
    """One model of all scenarios, with the scenario in any place that users put it."""
    (m, disguise), (count, rows, size) = _blank(rng), spec.matrix.shape
    name_of = pick(rng, "s{}".format, lambda s: s + 1, lambda s: (f"s{s // 2}", s % 2))
    members, later = [name_of(s) for s in range(count)], range(spec.first, size)
    m.S, m.J = pyo.Set(initialize=members), pyo.Set(initialize=later)
    m.p = pyo.Param(
        m.S, initialize=dict(zip(members, spec.probabilities)), mutable=rng.random() < 0.5
    )
    m.x, m.b = pyo.Var(range(spec.first)), pyo.Block(m.S)
    m.SJ = pyo.Set(within=m.S * m.J, initialize=m.S * m.J)
    layout = pick(rng, "first", "last", "sparse", "block")
    if layout == "block":
        for block in m.b.values():
            block.y = pyo.Var(m.J)
    else:
        m.y = pyo.Var(*{"first": (m.S, m.J), "last": (m.J, m.S), "sparse": (m.SJ,)}[layout])

    def variable(s, j):
        if j < spec.first:
            return m.x[j]
        if layout == "block":
            return m.b[members[s]].y[j]
        return m.y[j, members[s]] if layout == "last" else m.y[members[s], j]

    def terms(s, values):
        parts = [float(values[j]) * variable(s, j) for j in range(size) if values[j] or not j]
        return disguise(disguise.total([disguise(part) for part in parts]))

    def sides(lower, upper):
        return [float(side) if np.isfinite(side) else None for side in (lower, upper)]

    m.x_bounds = pyo.Constraint(m.S, range(spec.first))
    m.by_index, m.listed = pyo.Constraint(range(rows), m.S), pyo.ConstraintList()
    places = [pick(rng, "index", "block", "list", "alone") for _ in range(rows)]
    for s, member in enumerate(members):
        for j in range(size):
            variable(s, j).domain = pyo.Integers if spec.integer[j] else pyo.Reals
            lower, upper = sides(spec.lower[s, j], spec.upper[s, j])
            is_certain = all((side[:, j] == side[0, j]).all() for side in (spec.lower, spec.upper))
            if j >= spec.first or is_certain:
                variable(s, j).bounds = lower, upper
            else:
                m.x_bounds[member, j] = lower, m.x[j], upper
        for i, place in enumerate(places):
            lower, upper = sides(spec.row_lower[s, i], spec.row_upper[s, i])
            row = lower, terms(s, spec.matrix[s, i]), upper
            # A row on x alone needs an index to show its scenario.
            if place == "index" or not spec.matrix[:, i, spec.first :].any(axis=1).all():
                m.by_index[i, member] = row
            elif place == "list":
                m.listed.add(row)
            elif place == "block":
                m.b[member].add_component(f"row{i}", pyo.Constraint(expr=row))
            else:
                m.add_component(f"row_{i}_{s}", pyo.Constraint(expr=row))
    costs = [terms(s, spec.cost[s]) + float(spec.constant[s]) for s in range(count)]
    m.own_cost = pyo.Expression(m.S, initialize=dict(zip(members, costs)))
    total = sum(m.p[member] * m.own_cost[member] for member in members)
    sense = pyo.minimize if spec.sign > 0 else pyo.maximize
    m.goal = pyo.Objective(expr=int(spec.sign) * total, sense=sense)
    disguise.views(m.by_index, m.b, m.x)
    labelled = labelled_probabilities(rng, spec.probabilities, members)
    probabilities = pick(rng, m.p, list(spec.probabilities), labelled)
    return asaa.declare(m, first_stage=m.x, scenarios=m.S, probabilities=probabilities)


def with_smps(spec, rng, folder):
    rows, size = spec.matrix.shape[1:]
    has_lower = np.isfinite(spec.row_lower[0])
    ranged = has_lower & np.isfinite(spec.row_upper[0])

    def cells(s):
        for j in range(size):
            yield f"C{j}", "OBJ", spec.sign * spec.cost[s, j]
            yield from ((f"C{j}", f"R{i}", spec.matrix[s, i, j]) for i in range(rows))

    def sides(s):
        yield "RHS", "OBJ", -spec.sign * spec.constant[s]
        for i in range(rows):
            yield "RHS", f"R{i}", (spec.row_lower if has_lower[i] else spec.row_upper)[s, i]

    def bounds(s):
        for j in range(size):
            for kind, table in (("LO", spec.lower), ("UP", spec.upper)):
                yield f"{kind} BND", f"C{j}", table[s, j]

    def lines(triples):
        return [f" {a} {b} {float(value)!r}" for a, b, value in triples]

    core = ["NAME R", "OBJSENSE", " MIN" if spec.sign > 0 else " MAX", "ROWS", " N OBJ"]
    core += [f" {'G' if has_lower[i] else 'L'} R{i}" for i in range(rows)] + ["COLUMNS"]
    for j in range(size):
        core.append(f" M 'MARKER' '{'INTORG' if spec.integer[j] else 'INTEND'}'")
        core += lines(cell for cell in cells(0) if cell[0] == f"C{j}")
    widths = [
        ("RNG", f"R{i}", spec.row_upper[0, i] - spec.row_lower[0, i])
        for i in np.flatnonzero(ranged)
    ]
    core += ["RHS", *lines(sides(0)), "RANGES", *lines(widths), "BOUNDS", *lines(bounds(0))]
    stoch = ["STOCH R", "SCENARIOS DISCRETE"]
    before = set(lines([*cells(0), *sides(0), *bounds(0)]))
    for s, probability in enumerate(spec.probabilities):
        own = lines([*cells(s), *sides(s), *bounds(s)])
        stoch.append(f" SC S{s} {f'S{s - 1}' if s else 'ROOT'} {float(probability)!r} TWO")
        stoch += [line for line in own if line not in before]
        before = set(own)
    time = ["TIME R", "PERIODS", " C0 OBJ ONE", f" C{spec.first} R0 TWO"]
    for extension, text in (("cor", core), ("tim", time), ("sto", stoch)):
        (folder / f"random.{extension}").write_text("\n".join([*text, "ENDATA"]))
    return asaa.read_smps(folder / "random")
