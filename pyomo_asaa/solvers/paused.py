"""A MILP search that pauses whenever it has done the work that it was allowed.

It has a thread of its own, which waits within the solver's callback. So even HiGHS keeps its tree
from one turn to the next, and can search while the caller does other things.
"""

import threading
from contextlib import suppress
from dataclasses import replace
from queue import Empty, SimpleQueue
from typing import NamedTuple

from pyomo_asaa.solvers.interface import LinearProgram, MilpGoal, Outcome, SolverAnswer
from pyomo_asaa.solvers.milp import BranchAndBound, solve_milp
from pyomo_asaa.support.runtime import Run

_SECONDS_BETWEEN_LOOKS = 0.05
# A solver that is in a long step is left to end by itself after this time.
_SECONDS_TO_CLOSE = 0.1


class Report(NamedTuple):
    """Until the search `is_over`, the answer's bound is proved but its point is unchecked.

    `seconds` have gone by since it was last let go on.
    """

    answer: SolverAnswer
    is_over: bool
    seconds: float


class PausedSearch:
    """Calls of `advance` and `report` alternate. What is reported never depends on the threads."""

    def __init__(self, lp: LinearProgram, run: Run, goal: MilpGoal, solver: BranchAndBound) -> None:
        self._run, self._own = run, run.aside()
        self._grants: SimpleQueue[float] = SimpleQueue()
        self._reports: SimpleQueue[Report | BaseException] = SimpleQueue()
        self._allowed, self._is_closed, self._since = 0.0, False, 0.0
        self._latest: Report | BaseException | None = None
        arguments = lp, self._own, replace(goal, is_enough=self._pause_if_due), solver
        self._thread = threading.Thread(target=self._search, args=arguments, name="asaa")

    def advance(self, work: float) -> None:
        """Let it go on. With one thread to use, that is done when this returns."""
        self._since = self._own.elapsed
        if self._thread.ident is None:
            self._allowed = work
            self._thread.start()
        else:
            self._grants.put(work)
        if self._run.threads.count == 1:
            self._wait()

    def report(self) -> Report:
        self._wait()
        latest, self._latest = self._latest, None
        if not isinstance(latest, Report):
            raise latest or AssertionError
        return latest

    def close(self) -> None:
        self._is_closed = True
        self._own.interrupt(at_once=True)
        self._grants.put(0.0)
        if self._thread.is_alive() and self._thread is not threading.current_thread():
            self._thread.join(_SECONDS_TO_CLOSE)

    def _wait(self) -> None:
        while self._latest is None:
            with suppress(Empty):
                self._latest = self._reports.get(timeout=_SECONDS_BETWEEN_LOOKS)
            self._run.on_progress("branch and bound")
            if self._run.is_interrupted():
                self._own.interrupt()

    # The rest runs on the search's thread.

    def _search(self, lp: LinearProgram, run: Run, goal: MilpGoal, solver: BranchAndBound) -> None:
        try:
            self._report(solve_milp(lp, run, goal, solver), is_over=True)
        except BaseException as error:
            self._reports.put(error)

    def _pause_if_due(self, so_far: SolverAnswer) -> bool:
        if so_far.work >= self._allowed and not (self._is_closed or self._own.must_stop()):
            answer = replace(so_far, outcome=Outcome.STOPPED, candidates=list(so_far.candidates))
            self._report(answer, is_over=False)
            self._allowed = so_far.work + self._next_grant()
        return self._is_closed

    def _report(self, answer: SolverAnswer, is_over: bool) -> None:
        self._reports.put(Report(answer, is_over, self._own.elapsed - self._since))

    def _next_grant(self) -> float:
        # A search that nobody has closed must not keep the interpreter from ending.
        while threading.main_thread().is_alive():
            with suppress(Empty):
                return self._grants.get(timeout=10 * _SECONDS_BETWEEN_LOOKS)
        self._is_closed = True
        return 0.0
