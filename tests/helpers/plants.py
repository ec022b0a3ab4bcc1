"""One small power model with carbon and lost load, stated in every way, and its closed form."""

import json
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

import pyomo_asaa as asaa

SITES = ["north", "south"]


class Day(NamedTuple):
    need: tuple[float, float]
    rate: float
    chance: float


# Two days differ only in a number that no constraint and no cost has.
DAYS = {"wet": Day((3, 9), 1.0, 0.5), "dry": Day((8, 4), 2.0, 0.3), "hot": Day((8, 4), 4.0, 0.2)}


def true_quantities(size):
    """By day. Each site burns coal up to the plant's size, and loses the rest of its need."""
    need, rate = (np.array([day[k] for day in DAYS.values()], float) for k in (0, 1))
    coal = np.minimum(need, size)
    lost = need - coal
    return {
        "lost": lost.sum(axis=1),
        "north": lost[:, 0],
        "carbon": rate * (coal.sum(axis=1) + 1) + 0.5 * size,
        "cost": 3 * size + coal.sum(axis=1) + 10 * lost.sum(axis=1),
    }


def _operate(b, size, need, rate, domain=pyo.NonNegativeReals):
    b.coal, b.lost = pyo.Var(SITES, within=domain), pyo.Var(SITES, within=pyo.NonNegativeReals)
    b.cover = pyo.Constraint(SITES, rule=lambda b, i: b.coal[i] + b.lost[i] >= need[i])
    b.limit = pyo.Constraint(SITES, rule=lambda b, i: b.coal[i] <= size)
    b.carbon = pyo.Expression(expr=rate * (sum(b.coal.values()) + 1) + 0.5 * size)
    return sum(b.coal.values()) + 10 * sum(b.lost.values())


def plant(day=DAYS["wet"], domain=pyo.NonNegativeReals):
    m = pyo.ConcreteModel()
    m.need = pyo.Param(SITES, mutable=True, initialize=dict(zip(SITES, day.need)))
    m.rate, m.size = pyo.Param(mutable=True, initialize=day.rate), pyo.Var(bounds=(0, 50))
    m.invest = pyo.Expression(expr=3 * m.size)
    m.running = pyo.Expression(expr=_operate(m, m.size, m.need, m.rate, domain))
    m.goal = pyo.Objective(expr=m.invest + m.running)
    m._mpisppy_probability = day.chance
    return m


def with_params(folder=None, domain=pyo.NonNegativeReals):
    need, rate, chances = (list(column) for column in zip(*DAYS.values()))
    random = {"need": np.array(need), "rate": rate}
    return asaa.declare(
        plant(domain=domain), first_stage="size", random=random, probabilities=chances
    )


def _with_creator(folder):
    return asaa.from_scenario_creator(lambda s: plant(DAYS[s]), names=DAYS, first_stage=["size"])


def _as_extensive_form(folder):
    m = pyo.ConcreteModel()
    m.S, m.size = pyo.Set(initialize=list(DAYS)), pyo.Var(bounds=(0, 50))
    m.coal, m.lost = (pyo.Var(m.S, SITES, within=pyo.NonNegativeReals) for _ in range(2))
    need = {(s, i): day.need[k] for s, day in DAYS.items() for k, i in enumerate(SITES)}
    m.cover = pyo.Constraint(m.S, SITES, rule=lambda m, *k: m.coal[k] + m.lost[k] >= need[k])
    m.limit = pyo.Constraint(m.S, SITES, rule=lambda m, *k: m.coal[k] <= m.size)
    m.carbon = pyo.Expression(
        m.S, rule=lambda m, s: DAYS[s].rate * (sum(m.coal[s, :]) + 1) + 0.5 * m.size
    )
    running = {s: sum(m.coal[s, :]) + 10 * sum(m.lost[s, :]) for s in DAYS}
    m.goal = pyo.Objective(expr=3 * m.size + sum(DAYS[s].chance * running[s] for s in DAYS))
    return asaa.declare(m, scenarios=m.S, probabilities=[day.chance for day in DAYS.values()])


def _as_blocks_with_copies(folder):
    m = pyo.ConcreteModel()
    m.S, m.size = pyo.Set(initialize=list(DAYS)), pyo.Var(bounds=(0, 50))
    m.b, cost = pyo.Block(m.S), 0
    for s, b in m.b.items():
        b.own = pyo.Var(bounds=(0, 50))
        b.tie = pyo.Constraint(expr=b.own == m.size)
        running = _operate(b, b.own, dict(zip(SITES, DAYS[s].need)), DAYS[s].rate)
        cost += DAYS[s].chance * (3 * b.own + running)
    m.goal = pyo.Objective(expr=cost)
    return asaa.declare(m, scenarios=m.S, probabilities=[day.chance for day in DAYS.values()])


def _as_pysp(folder):
    leaves = " ".join(DAYS)
    (folder / "ScenarioStructure.dat").write_text(f"""
        set Stages := now later; set Nodes := root {leaves}; set Scenarios := {leaves};
        param NodeStage := root now {" ".join(f"{s} later" for s in DAYS)};
        set Children[root] := {leaves};
        param ConditionalProbability := root 1 {" ".join(f"{s} {DAYS[s].chance}" for s in DAYS)};
        param ScenarioLeafNode := {" ".join(f"{s} {s}" for s in DAYS)};
        set StageVariables[now] := size; param StageCost := now invest later running;
    """)
    return asaa.read_pysp(lambda s, nodes: plant(DAYS[s]), folder / "ScenarioStructure.dat")


def _as_smps(folder):
    core = ["NAME P", "ROWS", " N cost", " N carbon"]
    core += [f" G cover_{i}\n L limit_{i}" for i in SITES] + ["COLUMNS", " size cost 3 carbon 0.5"]
    core += [f" size limit_{i} -1" for i in SITES]
    for i in SITES:
        core += [f" coal({i}) cost 1 carbon 1", f" coal({i}) cover_{i} 1 limit_{i} 1"]
        core += [f" lost({i}) cost 10 cover_{i} 1"]
    stoch = ["STOCH P", "SCENARIOS DISCRETE"]
    for s, day in DAYS.items():
        stoch += [f" SC {s} ROOT {day.chance} TWO", f" RHS carbon {-day.rate}"]
        for i, need in zip(SITES, day.need):
            stoch += [f" RHS cover_{i} {need}", f" coal({i}) carbon {day.rate}"]
    time = ["TIME P", "PERIODS", " size cost ONE", " coal(north) cover_north TWO"]
    for suffix, lines in (("cor", core), ("tim", time), ("sto", stoch)):
        (folder / f"plant.{suffix}").write_text("\n".join([*lines, "ENDATA"]))
    return asaa.read_smps(folder / "plant")


def _as_scenario_files(folder):
    """They hold no Expressions, so the days differ by a trifle in their need instead."""
    for s, day in DAYS.items():
        model = plant(day._replace(need=np.array(day.need) + 1e-9 * day.rate))
        model.write(str(folder / f"{s}.lp"), io_options={"symbolic_solver_labels": True})
        tree = {"scenarioData": {"scenProb": day.chance}}
        tree["treeData"] = {"nodes": {"ROOT": {"nonAnts": ["size"]}}}
        (folder / f"{s}_nonants.json").write_text(json.dumps(tree))
    return asaa.read_scenario_files(folder)


WAYS_IN = {
    "params": with_params,
    "creator": _with_creator,
    "extensive form": _as_extensive_form,
    "blocks with copies": _as_blocks_with_copies,
    "pysp": _as_pysp,
    "smps": _as_smps,
    "scenario files": _as_scenario_files,
}
