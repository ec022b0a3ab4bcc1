"""What the benchmarks share: timing, separate processes and tables."""

import multiprocessing
import os
import statistics
import sys
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import pyomo_asaa as asaa


def warm_up() -> None:
    """Load the compiled kernels and SciPy, which a process pays for once."""
    import deak_like

    asaa.solve(deak_like.generate((4, 2), (30, 20), False), seed=0, max_sample=200)


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The median seconds, and the last answer."""
    seconds = []
    for _ in range(repeats):
        started = time.perf_counter()
        answer = work()
        seconds.append(time.perf_counter() - started)
    return statistics.median(seconds), answer


def _deliver(pipe: Any, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    pipe.send(function(*arguments))


def in_own_process(
    function: Callable[..., Any], *arguments: Any, limit: float | None = None
) -> Any:
    """What the function returns in a fresh, silent process; None if it outlasts the limit."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe(duplex=False)
    process = context.Process(target=_deliver, args=(theirs, function, arguments))
    process.start()
    theirs.close()
    try:
        return ours.recv() if ours.poll(limit) else None
    finally:
        process.kill()
        process.join()


def peak_megabytes() -> float:
    """This process's peak resident memory, on Linux."""
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) / 1000


def row(*cells: object) -> None:
    def shown(cell: object) -> str:
        if isinstance(cell, float):
            return f"{cell:,.0f}" if abs(cell) >= 100 else f"{cell:.3g}"
        return str(cell)

    print("| " + " | ".join(map(shown, cells)) + " |", flush=True)


def heading(*names: str) -> None:
    print()
    row(*names)
    row(*["---"] * len(names))


def bar_chart(path: str, title: str, bars: Iterable[tuple[str, str, float, bool]]) -> None:
    """From (group, label, seconds, whether it finished) for each bar."""
    from matplotlib.figure import Figure

    groups: dict[str, list[tuple[str, float, bool]]] = {}
    for group, *bar in bars:
        groups.setdefault(group, []).append(tuple(bar))
    figure = Figure(figsize=(2 + 2.3 * len(groups), 2.9), layout="constrained")
    panels = figure.subplots(1, len(groups), sharex=True, sharey=True, squeeze=False)[0]
    for axes, (group, own) in zip(panels, groups.items()):
        labels, seconds, finished = zip(*own)
        colours = ["#1f6fb2" if label.startswith("asaa") else "#9ca3af" for label in labels]
        drawn = axes.barh(labels, seconds, color=colours, log=True)
        texts = [f"{s:.2g}" if done else f">{s:.0f}" for s, done in zip(seconds, finished)]
        axes.bar_label(drawn, texts, padding=2, fontsize="small")
        axes.set(title=group, xlabel="seconds")
        axes.margins(x=0.25)
        axes.spines[["top", "right"]].set_visible(False)
    panels[0].invert_yaxis()
    figure.suptitle(title)
    figure.savefig(path, dpi=110)
