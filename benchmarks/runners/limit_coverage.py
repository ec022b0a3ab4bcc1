"""How often a limit and the gap bound hold together, where the truth is known."""

import argparse
import math
import statistics
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import pyomo_asaa as asaa
from benchmarks.problems.limited_models import KNOWN
from benchmarks.runners.measuring import heading, row


def trial(name: str, gap: float, sampling: str, seed: int) -> tuple[bool, bool, bool, int]:
    """Whether the solve converged, x keeps the limit, and both that and the bound hold."""
    known = KNOWN[name]
    result = asaa.solve(known.problem(), gap, seed=seed, sampling=sampling, threads=1)
    cost = known.cost(*result.x.values())
    holds = cost - known.optimum <= result.gap_bound + 1e-9 * known.optimum
    return result.status == "converged", math.isfinite(cost), holds, result.counters["scenarios"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", nargs="+", choices=KNOWN, default=list(KNOWN)[:3])
    parser.add_argument("--sampling", default="auto")
    parser.add_argument("--rel-gap", type=float, default=0.01)
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--workers", type=int, default=2)
    arguments = parser.parse_args()
    heading("problem", "converged", "limit holds", "limit and bound hold", "median scenarios")
    with ProcessPoolExecutor(arguments.workers) as pool:
        for name in arguments.problems:
            work = partial(trial, name, arguments.rel_gap, arguments.sampling)
            *checks, scenarios = zip(*pool.map(work, range(arguments.seeds)))
            shares = (f"{sum(held) / len(held):.1%}" for held in checks)
            row(name, *shares, float(statistics.median(scenarios)))


if __name__ == "__main__":
    main()
