"""The picture of the races: our time and the fastest peer's, case by case."""

from collections.abc import Sequence
from typing import NamedTuple

from matplotlib.figure import Figure

OURS_COLOUR, PEER_COLOUR, TEXT_COLOUR = "#1f6fb2", "#8a919c", "#30343b"


class Lane(NamedTuple):
    """`peer` is None if no peer finished. `peer_seconds` is then when they were stopped."""

    case: str
    seconds: float
    peer: str | None
    peer_seconds: float
    ratio: str


def draw(lanes: Sequence[Lane], path: str) -> None:
    figure = Figure(figsize=(8, 1.3 + 0.34 * len(lanes)), layout="constrained")
    axes = figure.subplots()
    for y, lane in enumerate(lanes):
        axes.plot([lane.seconds, lane.peer_seconds], [y, y], color="#d5d9df", zorder=1)
        axes.plot(lane.peer_seconds, y, "o" if lane.peer else ">", color=PEER_COLOUR)
        axes.plot(lane.seconds, y, "o", color=OURS_COLOUR)
        label = f"{lane.ratio}\N{MULTIPLICATION SIGN}  {lane.peer or 'no peer finished'}"
        end = max(lane.seconds, lane.peer_seconds), y
        axes.annotate(
            label, end, (8, 0), textcoords="offset points", va="center", color=TEXT_COLOUR
        )
    axes.plot([], "o", color=OURS_COLOUR, label="pyomo_asaa")
    axes.plot([], "o", color=PEER_COLOUR, label="the fastest peer")
    axes.set(xscale="log", xlabel="seconds on one thread", ylim=(len(lanes) - 0.4, -0.6))
    axes.set_xlim(right=40 * max(lane.peer_seconds for lane in lanes))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set_yticks(range(len(lanes)), [lane.case for lane in lanes])
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    figure.savefig(path, dpi=110)
