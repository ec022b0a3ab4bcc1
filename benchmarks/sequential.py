"""`solve` on the paper's named instances: against our own plain baseline, and the paper's times."""

import argparse
import statistics
from functools import partial

import instances
import pyomo_asaa as asaa
from algorithms import ALGORITHMS
from measuring import heading, row, timed, warm_up

# The least seconds that Pasupathy and Song's last table gives for a sequential method.
PUBLISHED = {
    "lands": 0.2,
    "gbd": 0.5,
    "cep": 0.1,
    "pgp2": 2.1,
    "4node": 1.9,
    "retail": 87.0,
    "baa99-20": 380.4,
    "20term": 1889.8,
}


def named_instances(names: list[str], seeds: int, limit: float) -> None:
    heading(
        *("instance", "published", "baseline", "paper, 2 threads", "paper, 1 thread", "ratio, 2"),
        *("default, 2 threads", "default, 1 thread"),
    )
    ratios = []
    for name in names:
        problem = instances.read(name)

        def mean_seconds(certificate: str, threads: int, problem: asaa.Problem = problem) -> float:
            solve = partial(asaa.solve, problem, certificate=certificate, threads=threads)
            runs = [timed(partial(solve, seed=seed)) for seed in range(seeds)]
            assert all(result.status == "converged" for _, result in runs)
            return statistics.mean(seconds for seconds, _ in runs)

        ours = [mean_seconds(c, threads) for c in ("paper", "auto") for threads in (2, 1)]
        baseline, is_cut_short = [], False
        while len(baseline) < seeds and not is_cut_short:
            options = {"oracle": "highs", "seed": len(baseline), "time_limit": limit}
            seconds, result = timed(partial(ALGORITHMS["Sequential-BP-L"], problem, **options))
            baseline.append(seconds)
            is_cut_short = result.status != "converged"
        mean, more = statistics.mean(baseline), ">" * is_cut_short
        ratios.append(mean / ours[0])
        shown = f"{more}{mean:.3g}", *ours[:2], f"{more}{ratios[-1]:.0f}", *ours[2:]
        row(name, PUBLISHED.get(name, "-"), *shown)
    print(f"\nGeometric mean of the ratios: {statistics.geometric_mean(ratios):.0f}")


def tighten_ssn(minutes: float) -> None:
    """Certify ssn to ever smaller gaps, each from the last answer, until the time is up."""
    heading("rel_gap", "minutes so far", "status", "bound", "objective", "search sample")
    problem, result, used = instances.read("ssn"), None, 0.0
    for seed, gap in enumerate((0.02, 0.01, 0.005, 0.0035, 0.0025, 0.0015, 0.001)):
        result = asaa.solve(problem, gap, seed=seed, start=result, time_limit=60 * minutes - used)
        used += result.timings["total"]
        bound, (low, high) = result.gap_bound / result.objective, result.objective_interval
        size = result.history[-1].sample_size if result.history else 0
        shown = f"{bound:.2%}" if result.certificate else "none"
        row(f"{gap:.2%}", used / 60, result.status, shown, f"{low:.2f} to {high:.2f}", size)
        if result.status != "converged":
            break


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--instances", nargs="+", default=list(PUBLISHED))
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--limit", type=float, default=60.0, help="seconds for each baseline run")
    parser.add_argument("--ssn", type=float, metavar="MINUTES", help="work on ssn instead")
    arguments = parser.parse_args()
    warm_up()
    if arguments.ssn:
        tighten_ssn(arguments.ssn)
    else:
        named_instances(arguments.instances, arguments.seeds, arguments.limit)


if __name__ == "__main__":
    main()
