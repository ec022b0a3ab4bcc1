"""Race `solve_exact` against HiGHS and SCIP, in processor seconds on one thread.

Each contestant has a process of its own. We go first, and our time includes reading the problem.
A peer is stopped at a multiple of our time, or at the time of the fastest peer so far.
"""

import argparse
import math
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.runners.measuring import Journal
from benchmarks.runners.races.peers import PEERS
from benchmarks.runners.races.race import Race, Rules
from benchmarks.runners.races.report import print_tables, summary
from benchmarks.runners.races.suite import SUITE


def _positive(text: str) -> float:
    if not float(text) > 0:
        raise argparse.ArgumentTypeError(f"{text} is not above 0")
    return float(text)


def _checkout(text: str) -> Path:
    if not Path(text, "pyomo_asaa").is_dir():
        raise argparse.ArgumentTypeError(f"{text} holds no folder pyomo_asaa")
    return Path(text).resolve()


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=__doc__, epilog=f"Cases: {' '.join(SUITE)}")
    flag = parser.add_argument
    flag("cases", nargs="*", metavar="CASE", help="in their order of running (default: all)")
    flag("--skip", nargs="+", default=[], metavar="CASE", help="leave these cases out")
    flag(
        "--peers",
        nargs="*",
        choices=PEERS,
        help="run these peers alone (default: all but SCIP's Benders and mpi-sppy)",
    )
    flag(
        "--multiple",
        type=_positive,
        help="stop a rival at this multiple of our time "
        "(default: the case's target, and at least 10 where we take under 10 s)",
    )
    flag(
        "--patience",
        type=float,
        default=Rules().patience,
        metavar="SECONDS",
        help="but give it at least so long (default: %(default)s)",
    )
    flag("--limit", type=_positive, default=math.inf, metavar="SECONDS", help="for any contestant")
    flag("--minutes", type=float, default=math.inf, help="start nobody later; 0 only reports")
    flag("--baseline", type=_checkout, metavar="CHECKOUT", help="race another checkout too")
    flag("--journal", help="a JSON file that keeps the finishes, to resume from")
    flag("--again", action="store_true", help="run ourselves again, and keep the rivals' finishes")
    flag("--lanes", type=int, default=2, help="races at a time (default: %(default)s)")
    flag("--plot", help="a file for the chart")
    return parser


def main(words: Sequence[str] | None = None) -> None:
    parser = _parser()
    given = parser.parse_args(words)
    if unknown := [name for name in (*given.cases, *given.skip) if name not in SUITE]:
        parser.error(f"there is no case {', '.join(unknown)}. --help lists the cases")
    flags = {name: value for name, value in vars(given).items() if name in Rules._fields}
    rules = Rules(**flags, closing_time=time.monotonic() + 60 * given.minutes)
    journal = Journal(given.journal)
    names = [name for name in dict.fromkeys(given.cases or SUITE) if name not in given.skip]
    races = [Race(SUITE[name], rules, journal) for name in names]
    with ThreadPoolExecutor(given.lanes) as lanes:
        list(lanes.map(Race.run, races))

    standings = [standing for race in races if (standing := race.standing())]
    print_tables(standings)
    print("", *summary(standings), sep="\n")
    if unrun := [race.case.name for race in races if race.standing() is None]:
        print(f"Not run: {', '.join(unrun)}")
    if given.plot and any(standing.ratio() for standing in standings):
        from benchmarks.runners.races.chart import draw

        draw(standings, given.plot)
