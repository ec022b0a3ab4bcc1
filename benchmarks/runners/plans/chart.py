"""The picture of the plans and the bounds over time, with a panel for each case."""

import math
from collections.abc import Mapping

from matplotlib.figure import Figure

from benchmarks.runners.plans.contestants import Course

_COLOURS = "#1f6fb2", "#d9822b", "#3f9b5c", "#8a919c", "#9b59b6"
# Plans and bounds further than these shares from the best plan are off the panel.
_ABOVE, _BELOW = 0.3, 0.4


def draw(
    cases: Mapping[str, Mapping[str, Course]], best: Mapping[str, float], limit: float, path: str
) -> None:
    rows = math.ceil(len(cases) / 3)
    figure = Figure(figsize=(10, 0.6 + 2.3 * rows), layout="constrained")
    colours = dict(zip(dict.fromkeys(n for own in cases.values() for n in own), _COLOURS))
    for number, (case, courses) in enumerate(cases.items(), 1):
        axes = figure.add_subplot(rows, 3, number, title=case)
        for name, course in courses.items():
            times = [*sorted(mark[0] for mark in course.marks), limit]
            for side, style in ((0, "-"), (1, ":")):
                ends = (course.at(when)[side] for when in times)
                shares = [100 * (end - best[case]) / abs(best[case]) for end in ends]
                axes.step(times, shares, style, where="post", color=colours[name])
        axes.set(xlim=(0, limit), ylim=(-100 * _BELOW, 100 * _ABOVE))
        axes.spines[["top", "right"]].set_visible(False)
    for name, colour in colours.items():
        axes.plot([], color=colour, label=name)
    axes.plot([], ":", color="black", label="bounds")
    figure.supxlabel("seconds on one thread", fontsize=10)
    figure.supylabel("% from the best plan", fontsize=10)
    figure.legend(loc="outside upper center", ncols=6, frameon=False)
    figure.savefig(path, dpi=100)
