"""`solve_exact` beside HiGHS, SCIP and mpi-sppy, in processor seconds on one thread.

Two contestants run at a time, in processes of their own. Each peer is stopped at the limit, or at
the time of the fastest peer so far. Our time includes compiling the Pyomo model.
"""

import argparse
import math
import time
from concurrent.futures import ThreadPoolExecutor

import instances
import planning_cases
import pyomo_asaa as asaa
from measuring import Journal, heading, in_own_process, peak_megabytes, row, warm_up
from peer_solvers import CONTINUOUS_PEERS, INTEGER_PEERS, Finish, Peer, problem_of
from pyomo_asaa.support.runtime import Run
from race_chart import Lane, draw

OURS, AT_MOST = "asaa", "\N{LESS-THAN OR EQUAL TO}"
PUBLIC_GAP, PLANNING_GAP, INTEGER_GAP = 1e-6, 1e-4, 1e-3


def ours(case: str, gap: float, limit: float) -> Finish:
    warm_up()
    model = instances.read(case) if instances.exists(case) else planning_cases.build(case)
    if isinstance(model, asaa.Problem):  # a creator's own work is the peers' too
        model.summary()
    started = time.process_time()
    result = asaa.solve_exact(model, rel_gap=gap, time_limit=limit, threads=1)
    seconds, reached = time.process_time() - started, result.gap_bound / abs(result.objective)
    return Finish(seconds, result.objective, reached, peak_megabytes())


class Race:
    def __init__(self, case: str, journal: Journal) -> None:
        self.case, self._journal = case, journal
        is_integer = problem_of(case)._program(Run()).first.integer.any()
        self.contestants: dict[str, Peer] = {
            OURS: ours,
            **(INTEGER_PEERS if is_integer else CONTINUOUS_PEERS),
        }
        usual = PUBLIC_GAP if instances.exists(case) else PLANNING_GAP
        self.gap = INTEGER_GAP if is_integer else usual

    @property
    def finishes(self) -> dict[str, Finish]:
        saved = {
            name: self._journal.entries.get(f"{self.case}, {name}") for name in self.contestants
        }
        return {name: Finish(*finish) for name, finish in saved.items() if finish}

    def run(self, name: str, limit: float) -> None:
        if name != OURS and (best := self.fastest_peer()):
            limit = min(limit, self.finishes[best].seconds)
        try:
            finish = in_own_process(self.contestants[name], self.case, self.gap, limit)
        except ChildProcessError:  # its traceback, if any, has been printed
            finish = Finish(math.inf)
        self._journal.add(f"{self.case}, {name}", finish or Finish(limit))

    def is_done(self, finish: Finish) -> bool:
        return finish.gap <= 1.001 * self.gap and not self.disagrees(finish)

    def disagrees(self, finish: Finish) -> bool:
        """Whether its objective is further from ours than the two gaps allow."""
        own = self.finishes[OURS]
        allowed = sum((f.gap + 1e-6) * abs(f.objective) for f in (finish, own))
        return abs(finish.objective - own.objective) > 1.01 * allowed

    def fastest_peer(self) -> str | None:
        done = {n: f.seconds for n, f in self.finishes.items() if n != OURS and self.is_done(f)}
        return min(done, key=done.__getitem__, default=None)

    def peer_seconds(self) -> float:
        """The fastest peer's time. If none finished, the least time after which one was stopped."""
        peers = {
            n: f.seconds for n, f in self.finishes.items() if n != OURS and not self.disagrees(f)
        }
        best = self.fastest_peer()
        return peers[best] if best else min(peers.values(), default=math.nan)

    def shown(self, name: str) -> str:
        finish = self.finishes.get(name)
        if finish is None or finish.seconds == math.inf:
            return "not run" if finish is None else "failed"
        if self.disagrees(finish):
            return f"disagrees: {finish.objective:.7g}"
        seconds = f"{finish.seconds:.3g}" if finish.seconds < 100 else f"{finish.seconds:.0f}"
        reached = f", gap {finish.gap:.2%}" if finish.gap < 1 else ""
        return seconds if self.is_done(finish) else f">{seconds}{reached}"

    def ratio(self) -> str:
        own = self.finishes[OURS]
        ratio = self.peer_seconds() / own.seconds
        text = f"{ratio:,.0f}" if ratio >= 10 else f"{ratio:.2g}"
        if not (self.is_done(own) and math.isfinite(ratio)):
            return ""
        # A peer that has not run might be faster still.
        all_ran = len(self.finishes) == len(self.contestants)
        if self.fastest_peer():
            return text if all_ran else AT_MOST + text
        return f">{text}" if all_ran else ""

    def lane(self) -> Lane:
        own = self.finishes[OURS].seconds
        return Lane(self.case, own, self.fastest_peer(), self.peer_seconds(), self.ratio())


def report(races: list[Race]) -> None:
    columns = None
    for race in races:
        if columns != list(race.contestants):
            columns = list(race.contestants)
            heading("case", *columns, "ratio", "our peak MB")
        row(race.case, *map(race.shown, columns), race.ratio(), race.finishes[OURS].megabytes)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="+", help="SMPS instances, or names from planning_cases.py")
    parser.add_argument("--limit", type=float, default=900.0, help="seconds for each contestant")
    parser.add_argument("--only", nargs="*", help="run these peers and no others")
    parser.add_argument("--journal", help="a JSON file that keeps the finishes, to resume from")
    parser.add_argument("--plot", help="a file for the chart")
    arguments = parser.parse_args()
    journal = Journal(arguments.journal)
    races = [Race(case, journal) for case in arguments.cases]

    def run_all(race: Race) -> None:
        for name in race.contestants:
            wanted = name == OURS or arguments.only is None or name in arguments.only
            if wanted and name not in race.finishes:
                race.run(name, arguments.limit)

    with ThreadPoolExecutor(2) as lanes:
        list(lanes.map(run_all, races))
    report(races)
    if arguments.plot:
        draw([race.lane() for race in races if race.ratio()], arguments.plot)


if __name__ == "__main__":
    main()
