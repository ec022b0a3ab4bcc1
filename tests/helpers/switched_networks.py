"""Random networks with switches, written in every way that the strengthening has to tell apart."""

import itertools
import math

import numpy as np
from scipy import optimize

from pyomo_asaa.model.entries import CONSTANT, Kind
from pyomo_asaa.model.extensive import extensive_form
from pyomo_asaa.model.sample import Sample
from pyomo_asaa.model.stages import FirstStage, SecondStage
from reference_milp import milp

SCENARIOS = 3


class Stage:
    """Entries, of which those that are arrays are random."""

    def __init__(self, rng):
        self.rng, self.entries, self.integer = rng, {CONSTANT: 0.0}, []

    def variable(self, name, lower=0.0, upper=math.inf, cost=0.0, integer=False):
        self.entries |= {(Kind.LOWER, "", name): lower, (Kind.UPPER, "", name): upper}
        self.entries[Kind.COST, "", name] = cost
        self.integer += [name] * bool(integer)

    def row(self, terms, lower=-math.inf, upper=math.inf):
        """Half of the rows are negated."""
        name, sign = f"row {len(self.entries)}", self.rng.choice([1, -1])
        lower, upper = (lower, upper) if sign > 0 else (-upper, -lower)
        self.entries |= {(Kind.ROW_LOWER, name, ""): lower, (Kind.ROW_UPPER, name, ""): upper}
        self.entries |= {(Kind.COEFFICIENT, name, v): sign * a for v, a in terms.items()}

    def sample(self, first_names):
        varying = [key for key, value in self.entries.items() if np.ndim(value)]
        values = np.array([self.entries[key] for key in varying]).reshape(-1, SCENARIOS).T
        plain = {key: float(np.ravel(value)[0]) for key, value in self.entries.items()}
        stage = SecondStage.from_entries(plain, varying, first_names, self.integer)
        return Sample.from_table(stage, values, np.full(SCENARIOS, 1 / SCENARIOS))


def random_network(seed):
    rng = np.random.default_rng(seed)
    first, later, oddness = Stage(rng), Stage(rng), rng.choice([0.0, 0.1, 0.3])

    def odd():
        return rng.random() < oddness

    def number(low, high, chance=0.3):
        return rng.integers(low, high, SCENARIOS if rng.random() < chance else None) * 1.0

    first.variable("open", upper=1, cost=3, integer=True)
    first.variable("units", upper=2, cost=2, integer=True)
    first.variable("size", cost=0.1, lower=-2 * odd())
    first.row({"size": 1, "open": -500}, upper=3 * odd())
    if rng.random() < 0.5:
        first.row({"size": 1, "units": 2}, upper=40)
    later.variable("used", upper=1, cost=number(-2, 9), integer=True)
    nodes = [{} for _ in range(rng.integers(2, 5))]
    arcs = [f"flow {k}" for k in range(rng.integers(3, 8))]
    for name in arcs:
        upper = number(2, 30) if odd() else math.inf
        cost = number(-4, 3) if odd() else number(0, 6, 0.1)
        later.variable(name, number(-2, 2) if odd() else 0.0, upper, cost, odd())
        tail, head = rng.choice(len(nodes) + 1, 2, replace=False)
        size = rng.choice([0.5, 2.0]) if odd() else 1.0
        for node, sign in ((tail, -1), (head, 1)):
            if node < len(nodes):
                nodes[node][name] = sign * size * (number(1, 3) if odd() else 1)
    for k, terms in enumerate(nodes):
        later.variable(f"short {k}", cost=25)
        terms[f"short {k}"] = 1.0
        if rng.random() < 0.5:
            later.variable(f"waste {k}", cost=number(0, 30, 0))
            terms[f"waste {k}"] = -1.0
        terms |= {rng.choice(["size", "units", "used"]): number(-2, 3)} if odd() else {}
        need = number(-6 * (rng.random() < 0.3), 9, 0.7)
        later.row(terms, need, need + rng.choice([0, 0, math.inf, 2]))
    for _ in range(rng.integers(1, 5)):
        chosen = rng.choice(arcs, rng.integers(1, 4), replace=False)
        terms = {str(name): number(-1, 3) if odd() else 1.0 for name in chosen}
        gate = str(rng.choice(["open", "units", "size", "used"]))
        capacity = number(0, 3) if gate == "size" else rng.choice([6.0, 200.0])
        if gate in ("open", "used") and rng.random() < 0.25:
            later.row(terms | {gate: capacity}, upper=capacity + odd())
        else:
            later.row(terms | {gate: -capacity}, upper=number(-1, 4) if odd() else 0.0)
    if odd():
        later.row({arcs[0]: 1.0, arcs[1]: 1.0, "used": -4.0}, lower=0.0)
    later.variable("sold", upper=number(1, 9) / 2, cost=-3, integer=True)
    later.row({"sold": rng.choice([1.0, 1.0, 2.0]), rng.choice(["units", "size"]): -1.0}, upper=0.5)
    later.row(dict.fromkeys(arcs, 1.0), upper=900.0)
    names = ["open", "units", "size"]
    return FirstStage.from_entries(first.entries, names, [True, True, False]), later.sample(names)


def random_chances(seed):
    """One stage that holds all scenarios, and a binary for each that lets it fall short."""
    rng = np.random.default_rng(seed)
    first, later, count = Stage(rng), Stage(rng), 6
    names = ["a", "b", *(f"flag {s}" for s in range(count))]
    for name in names:
        first.variable(name, 0, 1 if "flag" in name else 40, rng.uniform(0, 2), "flag" in name)
    usual = rng.integers(2)
    weights = rng.choice([1.0, 1.0, 2.0], count) / 8
    budget = dict(zip(names[2:], weights * (1 - 2 * usual)))
    first.row(budget, upper=rng.integers(0, 5) / 8 - usual * weights.sum())
    later.variable("spare")
    for s, flag in enumerate(names[2:]):
        sum_, need = {"a": 1.0, "b": rng.choice([1.0, 1.0, 1.0, 2.0])}, rng.integers(5, 30)
        excuse = {flag: 50.0 * (1 - 2 * usual)}
        if rng.random() < 0.4:
            first.row(sum_ | excuse, lower=need - 50 * usual)
            continue
        later.variable(f"short {s}", cost=rng.uniform(0, 0.3))
        later.variable(f"help {s}", upper=rng.choice([0, 3]), cost=1.0)
        shared = {"spare": 1.0} if rng.random() < 0.1 else {}
        later.row(sum_ | {f"short {s}": 1.0, f"help {s}": 1.0} | shared, lower=need)
        later.row({f"short {s}": -1.0} | excuse, lower=-50 * usual)
    later.row({"spare": 1.0, "a": -0.1}, upper=1.0)
    integer = [name in first.integer for name in names]
    return FirstStage.from_entries(first.entries, names, integer), later.sample(names)


def least_cost(first, sample, scenario, fixed):
    """With x fixed where `fixed` is no NaN; inf if there is none."""
    lp, constant = extensive_form(first, sample.stage, sample.values[[scenario]], np.ones(1))
    fixed = np.append(fixed, np.full(sample.stage.columns, np.nan))
    lower, upper = (np.where(np.isnan(fixed), side, fixed) for side in (lp.lower, lp.upper))
    lower = np.where(lp.integer, np.ceil(lower), lower)
    upper = np.where(lp.integer, np.floor(upper), upper)
    if (lower > upper).any():
        return math.inf
    found = milp(
        lp.cost,
        integrality=lp.integer,
        bounds=(lower, upper),
        constraints=[optimize.LinearConstraint(lp.matrix, lp.row_lower, lp.row_upper)],
        options={"mip_rel_gap": 1e-9, "presolve": False},
    )
    return found.fun + constant if found.status == 0 else math.inf


def decisions(first, sizes):
    """Every choice of the integers, with each of these values for the other variables."""
    ranges = [range(int(u) + 1) if whole else sizes for whole, u in zip(first.integer, first.upper)]
    return np.array(list(itertools.product(*ranges)), dtype=float)
