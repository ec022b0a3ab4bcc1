"""What every part of one run shares: workers, the clock and the tallies."""

import copy
import math
import signal
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any, NamedTuple

from pyomo_asaa.errors import ModelError
from pyomo_asaa.support.parallel import Stop, Team, Threads, available_cores, serial_blas

# The share of the time spent that a stopped run may add.
_OVERTIME = 0.04
# From this share of a time limit on, a decision with its cost and a bound come before all else.
_PRESSED = 0.25


class Standing(NamedTuple):
    """How far the search on a sample has come, in the minimising sense, and who is at work."""

    plan: float = math.inf
    bound: float = -math.inf
    worker: str = "preparing"
    scenarios: int = 0


class Run:
    def __init__(
        self, threads: int | None = 1, comm: Any = None, time_limit: float | None = None
    ) -> None:
        self.team = Team(comm)
        # Ranks usually fill the cores already.
        self.threads = Threads(threads or (available_cores() if self.team.size == 1 else 1))
        self.counters: Counter[str] = Counter()
        self.timings: defaultdict[str, float] = defaultdict(float)
        self.on_progress: Callable[[str], None] = lambda activity: None
        self.on_notice: Callable[[str], None] = lambda message: None
        # The user's own solver, if any. `solvers/outside.py` knows its type.
        self.outside_solver: Any = None
        self.on_choice: Callable[[str], None] = lambda reason: None
        self.on_better_plan: Callable[[], None] = lambda: None
        self.standing = Standing()
        self._thread, self._phase_began = threading.get_ident(), 0.0
        self._phases: list[str] = []
        self._started = time.perf_counter()
        self._time_limit = math.inf if time_limit is None else time_limit
        self._uncounted = 0.0
        self._interrupted = False
        # The blocks that are in overtime, on any thread, and the limit before the first of them
        self._overtimes, self._regular_limit, self._overtime_lock = 0, math.inf, threading.Lock()

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._started

    @property
    def remaining(self) -> float:
        return max(self._time_limit - self.elapsed, 0.0)

    def is_interrupted(self) -> bool:
        return self._interrupted

    @cached_property
    def has_limit(self) -> bool:
        """Whether any rank has a time limit. All ranks ask together."""
        return any(self.team.exchange(self._time_limit < math.inf))

    def is_pressed(self) -> bool:
        """Whether an answer should be made safe before the time limit. All ranks ask together."""
        is_late = self.elapsed - self._uncounted > _PRESSED * (self._time_limit - self._uncounted)
        return self.has_limit and any(self.team.exchange(is_late))

    def must_stop(self) -> bool:
        """Whether a solver should give up what it is doing."""
        return self.remaining == 0 or (self._interrupted and not self._overtimes)

    def check(self) -> None:
        """Raise `Stop` once time is up or the user has pressed Ctrl-C."""
        if self._interrupted:
            raise Stop("interrupted")
        if self.elapsed >= self._time_limit:
            raise Stop("time_limit")

    @contextmanager
    def timed(self, phase: str) -> Iterator[None]:
        """Each second counts once: for the innermost phase, on the thread that made the run."""
        if threading.get_ident() != self._thread:
            yield
            return
        self._end_stretch()
        self._phases.append(phase)
        try:
            yield
        finally:
            self._end_stretch()
            self._phases.pop()

    def _end_stretch(self) -> None:
        now = time.perf_counter()
        if self._phases:
            self.timings[self._phases[-1]] += now - self._phase_began
        self._phase_began = now

    def all_timings(self) -> dict[str, float]:
        """With their "total", which is the time so far."""
        total = self.elapsed
        other = max(total - sum(self.timings.values()), 0.0)
        return {**self.timings, "other": other, "total": total}

    def aside(self) -> "Run":
        """For a solve on another thread. It has the same deadline, and shares nothing else."""
        own = copy.copy(self)
        own.counters, own.on_progress = Counter(), lambda activity: None
        own._overtimes, own._overtime_lock = 0, threading.Lock()
        return own

    def interrupt(self, at_once: bool = False) -> None:
        """As Ctrl-C does. `at_once` leaves no overtime either."""
        self._interrupted = True
        if at_once:
            self._time_limit = self._regular_limit = 0.0

    @contextmanager
    def off_the_clock(self) -> Iterator[None]:
        """A block whose time does not count towards the limit."""
        started = time.perf_counter()
        try:
            yield
        finally:
            seconds = time.perf_counter() - started
            self._time_limit += seconds
            self._uncounted += seconds

    @contextmanager
    def until(self, deadline: float) -> Iterator[None]:
        """A block that all ranks stop once `elapsed` reaches the deadline, or the time limit."""
        outer, uncounted = self._time_limit, self._uncounted
        self._time_limit = min(outer, deadline)
        try:
            with self.team.together():
                yield
        finally:
            self._time_limit = outer + self._uncounted - uncounted

    @contextmanager
    def overtime(self) -> Iterator[None]:
        """A little time beyond a limit or Ctrl-C, in which to finish what will be reported."""
        with self._overtime_lock:
            if not self._overtimes:
                self._regular_limit = limit = self._time_limit
                limit = min(limit, self.elapsed) if self._interrupted else limit
                self._time_limit = limit * (1 + _OVERTIME)
            self._overtimes += 1
        try:
            yield
        finally:
            with self._overtime_lock:
                self._overtimes -= 1
                if not self._overtimes:
                    self._time_limit = self._regular_limit

    def total_counters(self) -> dict[str, int]:
        """The counters summed over the ranks."""
        total: Counter[str] = Counter()
        for counters in self.team.exchange(self.counters):
            total.update(counters)
        return {name: int(count) for name, count in total.items()}

    def count_once(self, name: str, amount: int = 1) -> None:
        """Count work that every rank repeats."""
        if self.team.rank == 0:
            self.counters[name] += amount

    @contextmanager
    def counting_once(self) -> Iterator[None]:
        """A block of work that every rank repeats."""
        before = self.counters.copy()
        yield
        if self.team.rank != 0:
            self.counters = before

    @contextmanager
    def active(self) -> Iterator["Run"]:
        """Share errors among the ranks, keep BLAS to one thread, and release ours at the end."""
        try:
            with serial_blas(), self.team.together():
                yield self
        except MemoryError as error:
            # Sizes are checked beforehand, but other programs take memory too.
            raise ModelError(
                "The memory ran out. Use fewer scenarios, a lower memory_mb, or method='benders'."
            ) from error
        finally:
            self.threads.close()

    @contextmanager
    def deferring_interrupts(self) -> Iterator[None]:
        """Turn a first Ctrl-C into a `Stop` at the next check; a second one raises at once."""

        def defer(number: int, frame: object) -> None:
            if self._interrupted:
                raise KeyboardInterrupt
            self._interrupted = True

        ours = (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        )
        if ours:
            signal.signal(signal.SIGINT, defer)
        try:
            yield
        finally:
            if ours:
                signal.signal(signal.SIGINT, signal.default_int_handler)
