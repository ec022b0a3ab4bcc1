"""The computational study of Pasupathy and Song, with its five algorithms."""

import argparse
import csv
import signal
import statistics
import time
from collections.abc import Callable
from functools import cache, lru_cache, partial
from pathlib import Path

import numpy as np

import pyomo_asaa as asaa
from benchmarks.problems import deak_like, instances, known_optima
from benchmarks.runners.algorithms import ALGORITHMS
from benchmarks.runners.measuring import Journal, heading, row, warm_up

# As in the paper, an instance is a fixed set of scenarios, so that its optimum can be computed.
SCENARIOS = {
    **dict.fromkeys(("lands", "gbd"), 50_000),
    **dict.fromkeys(("cep", "pgp2", "4node", "retail", "baa99-20"), 20_000),
    "20term": 2_000,
    "ssn": 5_000,
    **dict.fromkeys(deak_like.FAMILY, 50_000),
}
QUICK = ["like40x20", "like40x20H", "lands", "gbd", "cep", "pgp2"]


# The figures of the paper's tables, for the smaller of its two sets of scenarios.
PUBLISHED = Path(__file__).parents[1] / "results" / "pasupathy_song.csv"
# After so many runs that reach the time cap, a cell's other replications are left out.
MOST_CAPPED = 2
# PILD-ODA runs once, for so many times the cap. The paper's own cap is two hours.
EXACT_PATIENCE, PAPER_CAP = 5, 7200


@cache
def problem_of(name: str, shrink: int) -> asaa.Problem:
    family = deak_like.FAMILY
    whole = deak_like.generate(*family[name]) if name in family else instances.read(name)
    return whole.sample(SCENARIOS[name] // shrink, seed=0)


@lru_cache(maxsize=1)
def truth_of(name: str, shrink: int) -> known_optima.Truth:
    return known_optima.enumerated(problem_of(name, shrink), rel_gap=1e-6)


@cache
def true_cost(name: str, shrink: int, x: tuple[float, ...]) -> float:
    """With one seed, several algorithms often end at the same x."""
    return truth_of(name, shrink).cost(x)


def capped(solve: Callable[[], asaa.Result], limit: float) -> tuple[float, asaa.Result]:
    """The processor seconds and the result. At the limit, the run is stopped as by Ctrl-C."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGPROF, lambda *_: signal.raise_signal(signal.SIGINT))
    started = time.process_time()
    signal.setitimer(signal.ITIMER_PROF, limit)
    result = solve()
    signal.setitimer(signal.ITIMER_PROF, 0)
    return time.process_time() - started, result


def measure(name: str, algorithm: str, arguments: argparse.Namespace) -> dict[str, float]:
    """The means over the replications. Coverage is that of the runs that converged."""
    shrink, is_exact = 10 if arguments.quick else 1, algorithm == "PILD-ODA"
    solve = partial(ALGORITHMS[algorithm], problem_of(name, shrink), threads=1)
    limit, runs, held = arguments.limit * (EXACT_PATIENCE if is_exact else 1), [], []
    for seed in range(1 if is_exact else arguments.replications):
        seconds, result = capped(partial(solve, seed=seed), limit)
        history, bound = result.history, result.gap_bound
        if result.status != "converged" and not is_exact:
            bound = min(record.gap_estimate for record in history)
        elif not is_exact:
            truth = truth_of(name, shrink)
            gap = true_cost(name, shrink, tuple(result.x.values())) - truth.optimum
            held.append(gap <= bound + 1e-9 * abs(truth.optimum))
        inner, width = (
            sum(r.inner_iterations for r in history),
            100 * bound / abs(history[-1].objective),
        )
        runs.append((seconds, inner, len(history), history[-1].sample_size, width))
        stopped = int(result.status != "converged") if is_exact else len(runs) - len(held)
        if stopped == MOST_CAPPED:
            break
    means = np.round(np.mean(runs, axis=0), 4).tolist()
    cell = dict(zip(("seconds", "inner", "outer", "sample", "width"), means))
    cell |= {"runs": len(runs), "capped": stopped}
    # These abandon a validation that cannot pass, so a stopped run has no bound.
    if stopped and algorithm.startswith("Adaptive"):
        del cell["width"]
    return cell | ({"coverage": round(100 * statistics.mean(held))} if held else {})


def shown(algorithm: str, cell: dict[str, float] | None) -> str:
    if cell is None:
        return ""
    seconds = cell.get("seconds", PAPER_CAP)
    text = f"{seconds:,.0f}" if seconds >= 10 else f"{seconds:.2g}"
    text = f"{'>' * bool(cell.get('capped') or 'seconds' not in cell)}{text} s"
    if algorithm == "PILD-ODA":
        reached = f"; {cell['width']:.2g}%" if cell.get("capped") else ""
        return f"{text}; {cell['inner']:,.0f}{reached}"
    text += f"; {cell['inner']:,.0f} ({cell['outer']:.3g}, {cell['sample']:,.0f})"
    text += f"; {round(cell['width'], 2):g}%" if "width" in cell else ""
    text += f", {cell['coverage']:.0f}%" if "coverage" in cell else ""
    return text + (
        f" [{cell['runs'] - cell['capped']} of {cell['runs']}]" if cell.get("capped") else ""
    )


def report(names: list[str], algorithms: list[str], journal: Journal) -> None:
    with open(PUBLISHED, newline="") as file:
        published = {
            f"{line.pop('instance')}, {line.pop('algorithm')}": {
                k: float(v) for k, v in line.items() if v
            }
            for line in csv.DictReader(file)
        }
    heading("instance", *algorithms)
    for name in names:
        for label, cells in ((f"**{name}**", journal.entries), ("paper", published)):
            row(label, *(shown(a, cells.get(f"{name}, {a}")) for a in algorithms))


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
    parser.add_argument("--limit", type=float, default=30.0, help="seconds for each run")
    parser.add_argument("--journal", help="a JSON file that keeps the cells, to resume from")
    parser.add_argument("--plot", help="a file for the plot of the gap against LPs solved")
    arguments = parser.parse_args()
    arguments.replications = arguments.replications or (3 if arguments.quick else 20)
    usual = QUICK if arguments.quick else list(SCENARIOS)
    warm_up()
    journal = Journal(arguments.journal)
    names = usual if arguments.instances is None else arguments.instances
    for name in names:
        for algorithm in arguments.algorithms:
            if f"{name}, {algorithm}" not in journal.entries:
                journal.add(f"{name}, {algorithm}", measure(name, algorithm, arguments))
    report(names, arguments.algorithms, journal)
    if arguments.plot:
        plot_rates(arguments.plot, arguments.replications, 100_000 if arguments.quick else 300_000)


if __name__ == "__main__":
    main()
