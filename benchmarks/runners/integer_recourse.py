"""Integer recourse beyond the races: many scenarios, a law, and how often the bound holds."""

import argparse
import statistics
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial

import pyomo_asaa as asaa
from benchmarks.problems import instances, integer_models, mixed_models
from benchmarks.problems.known_optima import Truth
from benchmarks.runners.measuring import heading, row, timed, warm_up

PARTS = ("scenarios", "law", "microgrid", "coverage")
TRUTHS = {
    "a continuous stock, whole trucks": integer_models.stock_and_trucks,
    "whole crews, whole vans": integer_models.crews_and_vans,
}


def many_scenarios(cores: int) -> None:
    name = "sslp_10_50-2000"
    problem, optimum = instances.read(name), instances.optimum(name)
    solve = partial(asaa.solve_exact, problem, rel_gap=1e-4, threads=cores, time_limit=600)
    seconds, result = timed(solve)
    assert result.objective - result.gap_bound <= optimum.value + optimum.plus_minus
    assert result.objective >= optimum.value - optimum.plus_minus
    heading("instance", "status", "objective", "published", "MILPs", "seconds")
    objectives = f"{result.objective:.3f}", f"{optimum.value:.3f}"
    row(name, result.status.value, *objectives, result.counters["milps"], seconds)


def under_a_law(cores: int, seeds: int = 3) -> None:
    problem = integer_models.sslp_under_a_law()
    heading("sslp_10_50 as a law, seed", "certificate", "objective", "gap bound", "seconds")
    for seed in range(seeds):
        solve = partial(asaa.solve, problem, 0.01, seed=seed, threads=cores, time_limit=180)
        seconds, result = timed(solve)
        row(seed, result.certificate, f"{result.objective:.2f}", result.gap_bound, seconds)


def microgrid_under_a_law(cores: int) -> None:
    problem = mixed_models.microgrid(48, 0, law=True)
    seconds, result = timed(
        partial(asaa.solve, problem, 0.05, seed=1, threads=cores, time_limit=300)
    )
    heading("microgrid as a law", "certificate", "objective", "gap bound", "seconds")
    ends = f"{result.objective:.1f}", result.gap_bound
    row(result.status.value, result.certificate, *ends, seconds)


@cache
def _truth(name: str) -> Truth:
    return TRUTHS[name]()


def trial(name: str, gap: float, seed: int) -> tuple[bool, bool, float]:
    """Whether the bound and the interval hold, and the seconds taken."""
    truth = _truth(name)
    seconds, result = timed(partial(asaa.solve, truth.problem, gap, seed=seed, threads=1))
    assert result.certificate == "confirmed", result.message
    cost, (low, high) = truth.cost(list(result.x.values())), result.objective_interval
    return cost - truth.optimum <= result.gap_bound, low <= cost <= high, seconds


def coverage(cores: int, seeds: int, gap: float) -> None:
    heading("problem", "runs", "bound holds", "interval holds", "median seconds")
    with ProcessPoolExecutor(cores) as pool:
        for name in TRUTHS:
            bounds, intervals, seconds = zip(*pool.map(partial(trial, name, gap), range(seeds)))
            shares = (f"{sum(held) / seeds:.1%}" for held in (bounds, intervals))
            row(name, seeds, *shares, statistics.median(seconds))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", default=PARTS, choices=PARTS)
    parser.add_argument("--cores", type=int, default=2)
    parser.add_argument("--seeds", type=int, default=200, help="for the coverage")
    parser.add_argument("--rel-gap", type=float, default=0.01, help="for the coverage")
    arguments = parser.parse_args()
    warm_up()
    if "scenarios" in arguments.parts:
        many_scenarios(arguments.cores)
    if "law" in arguments.parts:
        under_a_law(arguments.cores)
    if "microgrid" in arguments.parts:
        microgrid_under_a_law(arguments.cores)
    if "coverage" in arguments.parts:
        coverage(arguments.cores, arguments.seeds, arguments.rel_gap)


if __name__ == "__main__":
    main()
