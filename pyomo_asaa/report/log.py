"""The iteration log and the progress line."""

import logging
import math
import shutil
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

from pyomo_asaa.result import Iteration
from pyomo_asaa.support.runtime import Run

logger = logging.getLogger("pyomo_asaa")

_COLUMNS = "{:>4} {:>9} {:>6} {:>15} {:>10} {:>10} {:>12} {:>8}  {}"
_HEADINGS = (
    "iter",
    "sample",
    "passes",
    "objective",
    "gap",
    "tolerance",
    "LPs",
    "seconds",
    "verdict",
)
_STANDING = "{:>8} {:>15} {:>15} {:>9}  {}"
_REDRAW_SECONDS = 0.1
_LONGEST_SILENCE = 9.0


class Log:
    """Lines go to the logger "pyomo_asaa" at INFO, and to `stream` if there is one.

    Under MPI, only rank 0 reports.
    """

    def __init__(self, run: Run, stream: TextIO | None, notices: bool) -> None:
        self._run = run
        self._is_root = run.team.rank == 0
        self._stream = stream if self._is_root else None
        self._has_headings = False
        self._drawn_at = 0.0
        self._drawn = 0
        self._sign, self._is_exact, self._said_at = 1.0, False, 0.0
        self._lock = threading.RLock()
        run.on_choice = self.say
        if self._stream is not None:
            if notices:
                run.on_notice = self._write
            if self._stream.isatty():
                run.on_progress = self._progress

    @property
    def is_heard(self) -> bool:
        return self._stream is not None or (self._is_root and logger.isEnabledFor(logging.INFO))

    @contextmanager
    def heartbeat(self) -> Iterator[None]:
        """A block that is never silent for long, even while a solver is deaf."""
        ended = threading.Event()

        def beat() -> None:
            while not ended.wait(max(self._said_at + _LONGEST_SILENCE - self._run.elapsed, 0.01)):
                if self._run.elapsed >= self._said_at + _LONGEST_SILENCE:
                    self.standing()

        thread = threading.Thread(target=beat, name="asaa", daemon=True)
        if self.is_heard:
            thread.start()
        try:
            yield
        finally:
            ended.set()
            if thread.ident is not None:
                thread.join()
            self.clear()

    def follow(self, sign: float, is_exact: bool) -> None:
        """An exact solve has a line for each better plan, in place of one for each iteration."""
        self._sign, self._is_exact = sign, is_exact
        if self.is_heard:
            self._run.on_better_plan = self.standing

    def standing(self) -> None:
        plan, bound, worker, scenarios = self._run.standing
        figures = [_figure(self._sign * value + 0.0, 8) for value in (plan, bound)]
        share = max(plan - bound, 0.0) / abs(plan) if 0 < abs(plan) < math.inf else math.inf
        gap = f"{100 * share:.3g}%" if share < math.inf else "-"
        seconds = f"{self._run.elapsed:.2f}"
        with self._lock:
            if self._is_exact:
                self._head(_STANDING.format("seconds", "plan", "bound", "gap", "worker"))
                self.say(_STANDING.format(seconds, *figures, gap, worker))
            elif scenarios:
                facts = f"plan {figures[0]}, bound {figures[1]}, gap {gap}"
                self.say(f"     {seconds} s, on {scenarios:,} scenarios: {facts}; {worker}")
            else:
                self.say(f"     {seconds} s: {worker}")

    def say(self, text: str) -> None:
        self._said_at = self._run.elapsed
        if self._is_root:
            for line in filter(None, text.splitlines()):
                logger.info("%s", line)
        self._write(text)

    def iteration(self, record: Iteration) -> None:
        if self._is_exact:
            if record.gap_estimate <= record.tolerance and self.is_heard:
                self.standing()
            return
        self._head(_COLUMNS.format(*_HEADINGS))
        self.say(
            _COLUMNS.format(
                record.iteration,
                record.sample_size,
                record.inner_iterations,
                _figure(record.objective, 8),
                _figure(record.gap_estimate, 3),
                _figure(record.tolerance, 3),
                record.lps,
                f"{record.seconds:.2f}",
                record.verdict,
            )
        )

    def clear(self) -> None:
        if self._stream is not None and self._drawn:
            self._stream.write("\r" + " " * self._drawn + "\r")
            self._stream.flush()
            self._drawn = 0

    def _head(self, headings: str) -> None:
        if not self._has_headings:
            self._has_headings = True
            self.say("\n" + headings)

    def _write(self, text: str) -> None:
        if self._stream is not None:
            with self._lock:
                self.clear()
                print(text, file=self._stream, flush=True)

    def _progress(self, activity: str) -> None:
        now = self._run.elapsed
        if self._stream is not None and now - self._drawn_at >= _REDRAW_SECONDS:
            line = f"  {now:.1f} s, {self._run.counters['lps']:,} LPs; {activity}"
            line = line.ljust(self._drawn)[: shutil.get_terminal_size().columns - 1]
            self._stream.write("\r" + line)
            self._stream.flush()
            self._drawn_at, self._drawn = now, len(line)


def _figure(value: float, digits: int) -> str:
    return f"{value:.{digits}g}" if math.isfinite(value) else "-"
