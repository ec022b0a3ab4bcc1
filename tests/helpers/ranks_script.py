"""Run by test_mpi.py, alone and on several ranks. Rank 0 prints what every rank found."""

import json
import sys

import numpy as np
import pyomo.environ as pyo
from mpi4py import MPI
from scipy import stats

import facility_location
import plants
import pyomo_asaa as asaa
from benchmarks.problems import mixed_models, planning_models
from benchmarks.problems.integer_models import stock_and_trucks
from common import BAKERY, newsvendor, shops, textbook_farm
from forced_paths import CONTINUOUS_PATHS, at_random, forced
from integer_problems import random_spec, with_params

comm = MPI.COMM_WORLD
built = []


def stream(fail=lambda: False):
    def creator(name):
        built.append(name)
        if fail():
            raise KeyError("no data on this rank")
        model = newsvendor()
        model.demand = np.random.default_rng(int(name[4:])).uniform(50, 150)
        return model

    return asaa.from_scenario_creator(creator, first_stage=["x"])


def solved(problem, solve=asaa.solve, **options):
    result = solve(problem, seed=1, comm=comm, **options)
    return [result.status, result.x, result.objective, result.gap_bound, result.counters.get("lps")]


def by_interior_point(model):
    with forced(CONTINUOUS_PATHS["own interior point"]) as options:
        return solved(model, asaa.solve_exact, **options)


def with_finders(model):
    with forced(({}, at_random(0))) as options:
        return solved(model, asaa.solve_exact, rel_gap=0.02, **options)


def cause(problem):
    try:
        solved(problem)
    except (asaa.InfeasibleError, asaa.UnboundedError) as error:
        return str(error)


def diagnoses():
    short, free = newsvendor(stats.uniform(50, 100)), newsvendor(np.arange(50.0))
    short.promise = pyo.Constraint(expr=short.sold >= short.demand)
    short.x.setub(149.9)
    free.dumped = pyo.Var(bounds=(0, None))
    free.cost.expr += (45 - free.demand) * free.dumped
    wide = shops(6, 30, must_serve=True)[0]
    result = asaa.solve(wide, comm=comm)
    prices = asaa.shadow_prices(wide, result, method="benders", comm=comm)
    return [cause(short), cause(free), result.fingerprint, prices.duals]


def reports():
    def creator(name):
        rng = np.random.default_rng(int(name[4:]))
        return plants.plant(plants.Day(rng.uniform(0, 9, 2), float(rng.integers(2)), "uniform"))

    endless = asaa.from_scenario_creator(creator, first_stage=["size"])
    law = {"need": stats.expon(scale=4), "rate": stats.uniform()}
    cautious = asaa.mean_cvar(asaa.declare(plants.plant(), first_stage="size", random=law))
    found = (
        asaa.evaluate(problem, [5], 40, 1, report=["lost", "carbon"], comm=comm, time_limit=1e6)
        for problem in (endless, cautious, plants.with_params(domain=pyo.NonNegativeIntegers))
    )
    return [[own.interval, own.reported["carbon"].values.tolist()] for own in found]


def answers():
    bakery, promised = asaa.read_smps(BAKERY), newsvendor(stats.uniform(50, 100), price=1)
    promised.promise = pyo.Constraint(expr=promised.sold >= promised.demand)
    spec, few = random_spec(np.random.default_rng(3), "binary"), {"confirm_scenarios": 200}
    return {
        "sampled": solved(bakery, sampling="iid"),
        "exact": solved(bakery.sample(3000, seed=1), asaa.solve_exact),
        "fewer scenarios than chunks": solved(textbook_farm(), method="benders"),
        "one scenario": solved(newsvendor([10])),
        "feasibility cuts": solved(promised),
        "integer": solved(facility_location.facility_location(4, 8)),
        "integer recourse, boxes": solved(stock_and_trucks(2).problem, rel_gap=0.05, **few),
        "integer recourse, tree": solved(with_params(spec), asaa.solve_exact, method="benders"),
        "integer recourse, form": solved(with_params(spec), asaa.solve_exact, method="extensive"),
        "integer plans": with_finders(mixed_models.batches(2, 5, 12)),
        "integer recourse, plans": with_finders(mixed_models.sourcing(2, 3, 8)),
        "cuts by part": solved(shops(40, 30, must_serve=True)[0], method="benders"),
        "large LPs": solved(planning_models.river(3, 100, 5), asaa.solve_exact, rel_gap=1e-3),
        "interior point": by_interior_point(planning_models.river(3, 300, 14)),
        "wide": solved(planning_models.assembly(160, 60, 30), asaa.solve_exact, rel_gap=1e-3),
        "rare events": solved(newsvendor(stats.lognorm(1.5), price=50), rel_gap=0.02),
        "cvar": solved(asaa.mean_cvar(bakery), rel_gap=0.01),
        "stream": solved(stream(), rel_gap=0.02, confirm_scenarios=1000, threads=1),
        "evaluate": asaa.evaluate(bakery, [200, 40], seed=1, comm=comm).mean,
        "certify": asaa.certify(bakery, [200, 40], seed=1, comm=comm).gap_bound,
        "evpi": asaa.evpi(textbook_farm(), seed=1, comm=comm).value,
        "reports": reports(),
        "diagnoses": diagnoses(),
        "built": len(built),
    }


def failures():
    limit = 0.5 if comm.rank == 1 else None
    endless = {"rel_gap": 1e-12, "schedule": "linear:1", "sampling": "iid"}
    status = solved(asaa.read_smps(BAKERY), time_limit=limit, **endless)[0]
    try:
        solved(stream(fail=lambda: comm.rank == 1 and len(built) > 20))
    except asaa.ModelError as error:
        return [status, str(error)]


found = comm.gather(globals()[sys.argv[1]]())
if comm.rank == 0:
    print(json.dumps(found))
