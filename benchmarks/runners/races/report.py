"""The tables of the races, and their summary."""

import math
import statistics
from collections.abc import Sequence

from benchmarks.runners.measuring import heading, row
from benchmarks.runners.races.standing import AT_LEAST, AT_MOST, OURS, Standing


def cell(standing: Standing, name: str) -> str:
    finish = standing.finishes.get(name)
    if finish is None or finish.seconds == math.inf:
        return "not run" if finish is None else "failed"
    if standing.disagrees(finish):
        return f"disagrees: {finish.objective:.7g}"
    seconds = f"{finish.seconds:.3g}" if finish.seconds < 100 else f"{finish.seconds:.0f}"
    reached = f", gap {finish.gap:.2%}" if finish.gap < 1 else ""
    return seconds if standing.is_done(finish) else f">{seconds}{reached}"


def print_tables(standings: Sequence[Standing]) -> None:
    for is_integer in (False, True):
        alike = [s for s in standings if s.case.is_integer == is_integer]
        if not alike:
            continue
        possible = [OURS, alike[0].baseline, *sorted(alike[0].case.peers(True))]
        names = [name for name in possible if any(name in s.finishes for s in alike)]
        heading("case", *names, "ratio", "our peak MB", "target")
        for s in alike:
            megabytes = s.own.megabytes if math.isfinite(s.own.megabytes) else ""
            cells = (cell(s, name) for name in names)
            row(s.case.name, *cells, s.ratio() or "", megabytes, s.named_verdict())


def summary(standings: Sequence[Standing]) -> list[str]:
    ratios = {s.case.name: ratio for s in standings if (ratio := s.ratio())}
    lines = []
    if ratios:
        sides = [ratio.side for ratio in ratios.values()]
        lower, upper = sides.count(AT_LEAST), sides.count(AT_MOST)
        side = "about " if lower and upper else "at least " if lower else "at most " * bool(upper)
        mean = statistics.geometric_mean(ratio.value for ratio in ratios.values())
        worst = min(ratios, key=lambda name: ratios[name].value)
        lines.append(f"Geometric mean of {len(ratios)} ratios: {side}{mean:.3g}")
        lines.append(f"Lower bounds among them: {lower}. Upper bounds: {upper}.")
        lines.append(f"Worst ratio: {ratios[worst]}, on {worst}")
    if without := [s.case.name for s in standings if s.case.name not in ratios]:
        lines.append(f"No ratio: {', '.join(without)}")
    verdicts = [s.verdict().partition(":")[0] for s in standings]
    counts = (f"{verdicts.count(word)} {word}" for word in ("met", "missed", "open"))
    return [*lines, f"Targets: {', '.join(counts)}"]
