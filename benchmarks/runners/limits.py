"""What limits on carbon and lost load cost in time and memory, on power-week.

Each limit is half of what the plan without limits reaches.
"""

import argparse
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any

import highspy

import pyomo_asaa as asaa
from benchmarks.problems.limited_models import with_carbon_and_lost_load
from benchmarks.problems.planning_cases import build
from benchmarks.runners.measuring import (
    heading,
    in_own_process,
    peak_megabytes,
    row,
    timed,
    warm_up,
)
from benchmarks.runners.planning_sampled import power_week_by_function

_QUANTITIES = "carbon", "lost"
_GAP = 1e-4


def listed(case: str) -> asaa.Problem:
    return asaa.as_problem(with_carbon_and_lost_load(build(case)))


def halves(problem: asaa.Problem, plan: asaa.Result) -> dict[str, float]:
    reported = asaa.evaluate(problem, plan, 1000, seed=0, report=_QUANTITIES).reported
    return {name: reported[name].mean / 2 for name in _QUANTITIES}


def limited(problem: asaa.Problem, bounds: dict[str, float]) -> asaa.Problem:
    for name, bound in bounds.items():
        problem = asaa.limit(problem, name, at_most=bound)
    return problem


def ours(case: str, bounds: dict[str, float]) -> tuple[float, float, asaa.Result]:
    warm_up()
    solve = partial(asaa.solve_exact, limited(listed(case), bounds), _GAP, threads=1)
    seconds, result = timed(solve, repeats=3)
    return seconds, peak_megabytes(), result


def on_highs(path: str, solver: str, seconds: float) -> tuple[float, Any]:
    """The seconds without the reading, and the optimum if they were enough."""
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(path)
    options = {"solver": solver, "threads": 1, "time_limit": seconds, "run_crossover": "off"}
    for name, value in options.items():
        highs.setOptionValue(name, value)
    started = time.perf_counter()
    highs.run()
    is_done = highs.getModelStatus() != highspy.HighsModelStatus.kTimeLimit
    return time.perf_counter() - started, highs.getObjectiveValue() if is_done else "not done"


def on_listed_scenarios(case: str, patience: float) -> None:
    plain_seconds, plain_memory, plain = in_own_process(ours, case, {})
    bounds = halves(listed(case), plain)
    seconds, memory, result = in_own_process(ours, case, bounds)
    heading(case, "seconds", "as a multiple", "MB", "objective")
    row("without limits", plain_seconds, "", plain_memory, plain.objective)
    row("with limits", seconds, f"{seconds / plain_seconds:.1f} of that", memory, result.objective)
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder) / "whole.mps")
        asaa.write_extensive_form(limited(listed(case), bounds), path)
        for solver in ("simplex", "ipx", "hipo"):
            theirs, optimum = in_own_process(on_highs, path, solver, patience * seconds)
            row(f"HiGHS, {solver}", theirs, f"{theirs / seconds:.1f} of ours", "", optimum)


def under_a_law(seconds: float, seed: int) -> None:
    warm_up()
    problem = asaa.as_problem(with_carbon_and_lost_load(power_week_by_function()))
    bounds = halves(problem, asaa.solve_exact(problem.sample(100, seed=0), 1e-3))
    solve = partial(asaa.solve, rel_gap=0.01, seed=seed, threads=2, time_limit=seconds)
    seconds, result = timed(partial(solve, limited(problem, bounds)))
    heading("under a law, to 1%", "seconds", "status", "bound", "scenarios", *_QUANTITIES)
    reached = (
        f"{own.mean:.4g} of {own.at_most:.4g}, {'kept' if own.kept else 'not confirmed'}"
        for own in result.limits.values()
    )
    bound = f"{result.gap_bound / abs(result.objective):.2%}"
    row("power-week", seconds, result.status, bound, f"{result.counters['scenarios']:,}", *reached)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=["listed", "law"], default=["listed", "law"])
    parser.add_argument("--case", default="power-week", help="or sizes, as in power:4,72,20")
    parser.add_argument("--patience", type=float, default=6, help="HiGHS's time, in ours")
    parser.add_argument("--limit", type=float, default=180.0, help="seconds under the law")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    if "listed" in arguments.parts:
        on_listed_scenarios(arguments.case, arguments.patience)
    if "law" in arguments.parts:
        under_a_law(arguments.limit, arguments.seed)


if __name__ == "__main__":
    main()
