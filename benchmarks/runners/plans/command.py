"""Race for the best plan and the narrowest gap at a time limit, on one thread each.

We run once to each limit. A peer runs once, to the longer one, on the extensive form.
"""

import argparse
import math
import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from benchmarks.problems import mixed_models, unseen_models
from benchmarks.runners.measuring import Journal, heading, in_own_process, row
from benchmarks.runners.plans import contestants
from benchmarks.runners.plans.contestants import GAP, PEERS, Course

CASES = [*mixed_models.CASES, *unseen_models.CASES]
OURS, BASELINE = "asaa", "baseline"


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=__doc__, epilog=f"Cases: {' '.join(CASES)}")
    flag = parser.add_argument
    flag("cases", nargs="*", metavar="CASE", help="default: all")
    flag("--limits", nargs=2, type=float, default=[15.0, 60.0], metavar="SECONDS")
    flag("--peers", nargs="*", choices=PEERS, default=list(PEERS))
    flag("--baseline", type=Path, metavar="CHECKOUT", help="race another checkout too")
    flag("--journal", help="a JSON file that keeps the courses, to resume from")
    flag("--again", action="store_true", help="run ourselves again, and keep the others' courses")
    flag("--lanes", type=int, default=2, help="cases at a time (default: %(default)s)")
    flag("--plot", help="a file for the chart")
    return parser


def _race(given: argparse.Namespace, journal: Journal, case: str) -> dict[str, Course]:
    short, long = given.limits
    with tempfile.TemporaryDirectory() as folder:
        form_file = Path(folder, "form")
        runs = {f"{OURS}, short": (contestants.ours, case, short)}
        runs[OURS] = contestants.ours, case, long
        if given.baseline is not None:
            runs[BASELINE] = contestants.ours, case, long, given.baseline.resolve()
        runs |= {name: (PEERS[name], form_file, long) for name in given.peers}
        for name, run in runs.items():
            if f"{case}, {name}" not in journal.entries or (given.again and OURS in name):
                if name in PEERS and not form_file.exists():
                    in_own_process(contestants.save_form, case, form_file)
                journal.add(f"{case}, {name}", in_own_process(*run))
    return {name: Course(*journal.entries[f"{case}, {name}"]) for name in runs}


def _cell(course: Course, limit: float, best: float) -> str:
    plan, bound = course.at(limit)
    if plan == math.inf:
        return "no plan"
    gap = (plan - bound) / abs(plan)
    if gap <= 1.01 * GAP:
        return f"proved in {course.seconds:.2g} s"
    return f"{(plan - best) / abs(best):.1%}" + (f" ({gap:.1%})" if gap < math.inf else "")


def main(words: Sequence[str] | None = None) -> None:
    parser = _parser()
    given = parser.parse_args(words)
    if unknown := [name for name in given.cases if name not in CASES]:
        parser.error(f"there is no case {', '.join(unknown)}. --help lists the cases")
    names, (short, long) = given.cases or CASES, given.limits
    with ThreadPoolExecutor(given.lanes) as lanes:
        cases = dict(zip(names, lanes.map(partial(_race, given, Journal(given.journal)), names)))
    best = {case: min(own.at(long)[0] for own in cases[case].values()) for case in cases}
    short_runs = {case: courses.pop(f"{OURS}, short") for case, courses in cases.items()}
    for limit in given.limits:
        heading(f"{limit:g} s", *cases[names[0]], "best plan", "our seconds", "our peak MB")
        for case, courses in cases.items():
            shown = courses | ({OURS: short_runs[case]} if limit == short else {})
            cells = (_cell(course, limit, best[case]) for course in shown.values())
            row(case, *cells, f"{best[case]:.6g}", *shown[OURS][1:])
    if given.plot:
        from benchmarks.runners.plans.chart import draw

        draw(cases, best, long, given.plot)
