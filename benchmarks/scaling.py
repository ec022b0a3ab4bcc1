"""Time and memory as the cores, the scenarios and the second stage grow."""

import argparse
import json
import statistics
import subprocess
import sys
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
from scipy import stats

import instances
import pyomo_asaa as asaa
from measuring import heading, in_own_process, peak_megabytes, row, timed, warm_up


def on_workers(threads: int) -> None:
    """Solve 20term on whatever ranks this process is one of, and print the seconds and x."""
    from mpi4py import MPI

    warm_up()
    problem, comm = instances.read("20term"), MPI.COMM_WORLD
    comm.Barrier()
    seconds, result = timed(lambda: asaa.solve(problem, seed=1, threads=threads, comm=comm))
    if comm.rank == 0:
        print(json.dumps([seconds, result.x]))


def cores(repeats: int = 3) -> None:
    mpiexec = Path(sys.executable).with_name("mpiexec")
    runs: dict[tuple[int, int], list[float]] = {(1, 1): [], (1, 2): [], (2, 1): []}
    answers = set()
    for ranks, threads in repeats * list(runs):
        command = [mpiexec, "-n", ranks, sys.executable, __file__, "--worker", threads]
        seconds, x = json.loads(subprocess.check_output(list(map(str, command))))
        runs[ranks, threads].append(seconds)
        answers.add(str(x))
    assert len(answers) == 1
    heading("20term: ranks", "threads", "seconds", "speed-up")
    for key, own in runs.items():
        row(*key, statistics.median(own), statistics.median(runs[1, 1]) / statistics.median(own))


def exact_solve(name: str, size: int | None) -> tuple[float, float, float]:
    """Seconds, the process's peak memory, and the part of it that came with the problem."""
    warm_up()
    before, problem = peak_megabytes(), instances.read(name)
    seconds, result = timed(lambda: asaa.solve_exact(problem.sample(size, 1) if size else problem))
    assert result.status == "converged"
    return seconds, peak_megabytes(), peak_megabytes() - before


def scenarios() -> None:
    heading("instance", "scenarios", "seconds", "peak MB", "of it added", "time ratio", "MB ratio")
    for name, size in (("retail", 20_000), ("baa99-20", 10_000), ("storm", 1_000)):
        small, large = (in_own_process(exact_solve, name, count) for count in (size, 10 * size))
        row(name, f"{size:,}", *small, "", "")
        row(name, f"{10 * size:,}", *large, large[0] / small[0], large[2] / small[2])
    row("lands", "all 1,000,000", *in_own_process(exact_solve, "lands", None), "", "")


def long_horizon(sites: int = 10, periods: int = 250) -> asaa.Problem:
    """Sites on a ring that produce, store and pass on goods: two rows per site and period."""
    rng, cells = np.random.default_rng(0), (range(sites), range(periods))
    m = pyo.ConcreteModel("long horizon")
    m.demand, m.capacity = pyo.Param(*cells, mutable=True), pyo.Var(cells[0], bounds=(0, None))
    m.made, m.kept, m.sent, m.lost = (pyo.Var(*cells, bounds=(0, None)) for _ in range(4))
    m.limit = pyo.Constraint(*cells, rule=lambda m, i, t: m.made[i, t] <= m.capacity[i])

    def balance(m: pyo.ConcreteModel, i: int, t: int) -> object:
        received = m.sent[(i - 1) % sites, t] + (m.kept[i, t - 1] if t else 0)
        return (
            m.made[i, t] + received + m.lost[i, t] - m.kept[i, t] - m.sent[i, t] >= m.demand[i, t]
        )

    m.balance = pyo.Constraint(*cells, rule=balance)
    prices = ((m.made, 1), (m.kept, 0.5), (m.sent, 0.7), (m.lost, 12))
    running = sum(p * rng.uniform(0.8, 1.2) * v for own, p in prices for v in own.values())
    m.cost = pyo.Objective(expr=2 * periods * sum(m.capacity.values()) + running)
    return asaa.as_problem(
        asaa.declare(m, first_stage=m.capacity, random={"demand": stats.gamma(9)})
    )


def large_solve(oracle: str) -> tuple[float, float, int, float]:
    warm_up()
    problem = long_horizon().sample(20, seed=1)
    before = peak_megabytes()
    seconds, result = timed(lambda: asaa.solve_exact(problem, 1e-4, oracle=oracle, threads=1))
    return seconds, peak_megabytes() - before, result.counters["fallbacks"], result.objective


def rows() -> None:
    heading("5,000 rows: oracle", "seconds", "MB added", "fallbacks", "objective")
    for oracle in ("auto", "highs"):
        row(oracle, *in_own_process(large_solve, oracle))


def main() -> None:
    parts = {"cores": cores, "scenarios": scenarios, "rows": rows}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--worker", type=int, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.worker:
        return on_workers(arguments.worker)
    for name in arguments.parts:
        parts[name]()


if __name__ == "__main__":
    main()
