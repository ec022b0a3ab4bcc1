"""The time that a report on 100 quantities adds to `evaluate`."""

import argparse
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import identify_variables

import pyomo_asaa as asaa
from benchmarks.problems.planning_cases import build
from benchmarks.runners.measuring import heading, row, timed, warm_up

CASES = [
    "power:1,4,10000",
    "assembly:20,30,10000",
    "stocking:10,5,10000",
    "power:3,24,5000",
    "power:4,168,500",
    "multicommodity:15,10,2000",
]
QUANTITIES, TERMS = 100, 20


def with_quantities(model: Any) -> list[Any]:
    """Each is a weighted sum of variables that are drawn from the constraints."""
    rng = np.random.default_rng(0)
    rows = list(model.component_data_objects(pyo.Constraint, active=True))

    def variable() -> Any:
        own = list(identify_variables(rows[rng.integers(len(rows))].body))
        return own[rng.integers(len(own))]

    for number in range(QUANTITIES):
        total = sum(float(rng.uniform(1, 2)) * variable() for _ in range(TERMS))
        model.add_component(f"quantity{number}", pyo.Expression(expr=total))
    return [f"quantity{number}" for number in range(QUANTITIES)]


def intervals(problem: asaa.Problem, plan: asaa.Result, names: list[str]) -> list[Any]:
    reported = asaa.evaluate(problem, plan, seed=1, report=names, threads=1).reported
    return [reported[name].interval for name in names]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=CASES)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    warm_up()
    heading("case", "evaluate, seconds", "with the report", "ratio")
    for case in arguments.cases:
        model = build(case)
        names, problem = with_quantities(model), asaa.as_problem(model)
        plan = asaa.solve(problem.sample(10, seed=1), threads=1)
        alone = partial(asaa.evaluate, problem, plan, seed=1, threads=1)
        plain = timed(alone, arguments.repeats)[0]
        full = timed(partial(intervals, problem, plan, names), arguments.repeats)[0]
        row(case, plain, full, full / plain)


if __name__ == "__main__":
    main()
