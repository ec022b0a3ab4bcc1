"""The computational study of Pasupathy and Song, with its five algorithms."""

import argparse
import statistics
from functools import cache

import numpy as np

import deak_like
import instances
import known_optima
import pyomo_asaa as asaa
from algorithms import ALGORITHMS
from measuring import heading, row, warm_up

# As in the paper, an instance is a fixed set of scenarios, so that its optimum can be computed.
SCENARIOS = {
    **dict.fromkeys(deak_like.FAMILY, 50_000),
    **dict.fromkeys(("lands", "gbd"), 50_000),
    **dict.fromkeys(("cep", "pgp2", "4node", "retail", "baa99-20"), 20_000),
    "20term": 2_000,
    "ssn": 5_000,
}
QUICK = ["like40x20", "like40x20H", "lands", "gbd", "cep", "pgp2"]


@cache
def truth_of(name: str, shrink: int) -> known_optima.Truth:
    family = deak_like.FAMILY
    whole = deak_like.generate(*family[name]) if name in family else instances.read(name)
    return known_optima.enumerated(whole.sample(SCENARIOS[name] // shrink, seed=0))


def study(name: str, algorithm: str, arguments: argparse.Namespace) -> None:
    truth, runs = truth_of(name, 10 if arguments.quick else 1), []
    for seed in range(1 if algorithm == "PILD-ODA" else arguments.replications):
        runs.append(ALGORITHMS[algorithm](truth.problem, seed=seed, time_limit=arguments.limit))
        if runs[-1].status != "converged":
            gaps = [r.gap_estimate / abs(r.objective) for r in runs[-1].history]
            width = f"{min(gaps, default=np.inf):.2%}"
            return row(name, algorithm, f">{arguments.limit:g}", "", "", "", width, "")
    seconds, inner, outer, size, width, covered = np.mean(
        [
            (
                result.timings["total"],
                sum(record.inner_iterations for record in result.history),
                len(result.history),
                result.history[-1].validation_size,
                result.gap_bound / abs(result.objective),
                truth.cost(list(result.x.values())) - truth.optimum
                <= result.gap_bound + 1e-9 * abs(truth.optimum),
            )
            for result in runs
        ],
        axis=0,
    )
    sampled = ("", "") if algorithm == "PILD-ODA" else (outer, size)
    row(name, algorithm, seconds, inner, *sampled, f"{width:.2%}", f"{covered:.0%}")


def gap_against_work(
    truth: known_optima.Truth, schedule: str, most_lps: int, seed: int
) -> np.ndarray:
    """The non-terminating form: a row of LPs so far and the true gap for each iteration."""
    seen = []

    def note(record: asaa.Iteration, x: dict[str, float]) -> bool:
        seen.append(
            (record.lps, (truth.cost(list(x.values())) - truth.optimum) / abs(truth.optimum))
        )
        return record.lps > most_lps

    options = {"certificate": "paper", "schedule": schedule, "seed": seed, "callback": note}
    asaa.solve(truth.problem, rel_gap=0.0, inner_cap=np.inf, **options)
    return np.array(seen)


def plot_rates(path: str, replications: int, most_lps: int) -> None:
    from matplotlib.figure import Figure

    truth, figure = truth_of("like40x20H", 10), Figure(figsize=(6, 4), layout="constrained")
    axes = figure.subplots()
    for schedule in ("linear:100", "geometric:1.5"):
        paths = [gap_against_work(truth, schedule, most_lps, seed) for seed in range(replications)]
        grid = np.geomspace(1e4, min(most_lps, *(path[-1, 0] for path in paths)), 12)
        gaps = [statistics.mean(np.interp(lps, *path.T) for path in paths) for lps in grid]
        slope = np.polyfit(np.log(grid), np.log(gaps), 1)[0]
        axes.loglog(grid, gaps, "o-", ms=4, label=f"{schedule}, slope {slope:.2f}")
    axes.loglog(grid, gaps[0] * (grid / grid[0]) ** -0.5, "k--", label="the paper's rate, -0.5")
    axes.set(xlabel="second-stage LPs solved", ylabel="mean true gap / optimum")
    axes.set(title=f"like40x20H, {replications} seeds")
    axes.legend(frameon=False)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="few, smaller instances; 3 runs each")
    parser.add_argument("--instances", nargs="*", choices=SCENARIOS)
    parser.add_argument("--algorithms", nargs="+", choices=ALGORITHMS, default=list(ALGORITHMS))
    parser.add_argument("--replications", type=int, help="default 20")
    parser.add_argument("--limit", type=float, default=600.0, help="seconds for each run")
    parser.add_argument("--plot", help="a file for the plot of the gap against LPs solved")
    arguments = parser.parse_args()
    arguments.replications = arguments.replications or (3 if arguments.quick else 20)
    usual = QUICK if arguments.quick else list(SCENARIOS)
    warm_up()
    heading("instance", "algorithm", "seconds", "inner", "outer", "final n", "width", "coverage")
    for name in usual if arguments.instances is None else arguments.instances:
        for algorithm in arguments.algorithms:
            study(name, algorithm, arguments)
    if arguments.plot:
        plot_rates(arguments.plot, arguments.replications, 100_000 if arguments.quick else 300_000)


if __name__ == "__main__":
    main()
