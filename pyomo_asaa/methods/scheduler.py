"""The one loop that solves a sample: it gives the workers their turns, and repairs what fails."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from pyomo_asaa.errors import NumericalError
from pyomo_asaa.methods import tuning, work
from pyomo_asaa.methods.audit import BoundFailure
from pyomo_asaa.methods.interface import Break, Incumbent, NoProgress, Tolerance
from pyomo_asaa.methods.rota import Account, Rota
from pyomo_asaa.methods.state import SampleState
from pyomo_asaa.methods.worker import Worker
from pyomo_asaa.recourse.oracle import Oracle
from pyomo_asaa.support.arrays import Floats
from pyomo_asaa.support.parallel import Stop
from pyomo_asaa.support.runtime import Standing


class Crew(NamedTuple):
    """The kinds of worker for a sample. The first prover begins. Reserves wait until all fail."""

    regulars: list[type[Worker]]
    reserves: list[type[Worker]]


class Scheduler:
    """`on_step` is called after each step, and told whether that found a better plan."""

    def __init__(self, state: SampleState, crew: Crew) -> None:
        self.state, self._run, self._crew = state, state.run, crew
        self.on_step: Callable[[bool], None] = lambda is_better: None
        self._rota = self._hire()
        self._failure: NumericalError = NoProgress("No method is left that could narrow the gap.")
        self._steps = 0

    # --- The loop

    def _work_until(self, is_done: Callable[[], bool]) -> None:
        try:
            with self._run.team.together():
                while not is_done():
                    self._run.check()
                    if (account := self._rota.next()) is None:
                        self._call_reserves()
                    else:
                        turn = partial(self._turn, account, is_done)
                        self._repairing(type(account.worker), turn)
        except BaseException as error:
            self._send_home(collect=isinstance(error, Stop))
            raise

    def _turn(self, account: Account, is_done: Callable[[], bool]) -> None:
        """Steps until the budget is spent. A worker whose solver was at work gets only one."""
        state, worker, run = self.state, account.worker, self._run
        budget = 0.0 if account.is_away else self._rota.budget
        began, value, spent = work.spent(run), state.value, 0.0
        was_away, clock = account.is_away, run.elapsed
        try:
            while True:
                self._secure_if_pressed(worker)
                worker.budget = budget - spent
                goes_on = self._step(account)
                spent = work.spent(run) - began
                if not goes_on or spent >= budget or is_done() or not worker.ready():
                    break
                run.check()
        except NoProgress as error:
            self._failure, account.has_ended, account.widest = error, True, 0.0
            account.is_away, spent = False, work.spent(run) - began
        if state.has_integers and not (was_away or account.is_away) and run.is_pressed():
            # The run need no longer repeat, and the clock is far truer than the count of MILPs.
            spent = run.team.from_root(run.elapsed - clock) / work.SECONDS_PER_UNIT
        gain = value - state.value if state.best else 0.0
        self._rota.charge(account, max(spent, work.STEP), gain)

    def _step(self, account: Account) -> bool:
        """Returns whether the worker could take another at once."""
        state, worker, before = self.state, account.worker, self.state.value
        if account.steps is None:
            account.steps, account.has_ended, account.widest = worker.steps(), False, 0.0
        self._run.standing = Standing(state.value, state.lower, worker.name, state.sample.size)
        account.widest = max(account.widest, state.allowed)
        signal = next(account.steps, StopIteration)
        account.is_away = signal is Break.SOLVER_AT_WORK
        if signal is StopIteration:
            account.steps, account.has_ended = None, True
        self._steps += 1
        self._run.standing = Standing(state.value, state.lower, worker.name, state.sample.size)
        self.on_step(state.value < before)
        return signal is None

    def _secure_if_pressed(self, worker: Worker) -> None:
        """A solve that is stopped gives nothing, so a plan in hand first gets its bound."""
        state, run = self.state, self._run
        is_due = state.lower == -math.inf and state.best is not None and run.has_limit
        if is_due and ((worker.proves and not worker.needs_cuts) or run.is_pressed()):
            state.secure_bound()

    # --- Repairs

    def _repairing(self, kind: type[Worker] | None, task: Callable[[], object]) -> bool:
        """Returns whether the task succeeded. If not, whoever is at fault has been dismissed."""
        try:
            # A failure on one rank must reach all of them.
            with self._run.team.together():
                task()
            return True
        except NoProgress:
            return False
        except NumericalError as error:
            self._dismiss(error.prover if isinstance(error, BoundFailure) else kind, error)
            return False

    def _dismiss(self, culprit: type[Worker] | None, error: NumericalError) -> None:
        """None stands for the cuts. Any bound may rest on the culprit's, so all begin anew."""
        self._failure, state = error, self.state
        self._run.count_once("repairs")
        if culprit is None or culprit.proves:
            state.lower = -math.inf
            state.trusts_cuts &= not (culprit is None or culprit.needs_cuts)

        def remaining(kinds: list[type[Worker]]) -> list[type[Worker]]:
            return [
                k for k in kinds if k is not culprit and (state.trusts_cuts or not k.needs_cuts)
            ]

        self._send_home()
        self._crew = Crew(*map(remaining, self._crew))
        self._rota = self._hire()

    def _call_reserves(self) -> None:
        if not self._crew.reserves:
            raise self._failure
        self._run.count_once("repairs", isinstance(self._failure, NoProgress))
        finders = [kind for kind in self._crew.regulars if not kind.proves]
        self._send_home()
        self._crew = Crew(self._crew.reserves + finders, [])
        self._rota = self._hire()

    def _hire(self) -> Rota:
        accounts = [Account(kind(self.state)) for kind in self._crew.regulars]
        for account in [own for own in accounts if own.worker.proves][:1]:
            account.has_begun = True
        return Rota(self.state, accounts)

    def _send_home(self, collect: bool = False) -> None:
        """End the solvers' searches. With `collect`, those at work first hand in what they have."""
        for account in self._rota.accounts:
            if account.steps is not None:
                if collect and account.is_away and self._run.team.size == 1:
                    with suppress(Stop, NumericalError):
                        next(account.steps, None)
                account.steps.close()
            account.steps, account.is_away = None, False

    # --- What callers ask for

    @property
    def oracle(self) -> Oracle:
        return self.state.oracle

    @property
    def best(self) -> Incumbent | None:
        return self.state.best

    @property
    def lower(self) -> float:
        return self.state.lower

    @property
    def passes(self) -> int:
        """The steps for which LPs were solved."""
        return self.state.relaxation.passes + self.state.other_passes

    def resolution(self, point: Incumbent) -> float:
        return self.state.resolution(point)

    def try_point(self, x: Floats) -> Incumbent:
        """Price a point of the first stage in full. Its value is inf if it is infeasible."""
        try:
            with self._run.team.together():
                point = self.state.try_point(x)
        except BoundFailure as failure:
            self._dismiss(failure.prover, failure)
            point = self.state.try_point(x)
        if point.value < math.inf:
            self.state.start = x
        return point

    def find_feasible(self, near: Floats) -> Incumbent:
        """A point that every scenario allows. NaN in `near` stands for an unknown value."""
        self.state.start = near
        self._work_until(lambda: self.best is not None)
        assert self.best is not None
        return self.best

    def minimise(
        self,
        tolerance: Tolerance,
        depth: float | None = None,
        cutoff: float = -math.inf,
        most_steps: float = math.inf,
        settle_for: Tolerance | None = None,
        may_give_up: bool = False,
    ) -> Incumbent:
        """Work until the gap is within tolerance, or the best value is below `cutoff`.

        A feasible point must be known. `depth` is a guess at how much is left to gain. After
        `most_steps` steps the work pauses, and another call carries on. The longer an integer
        search takes, the more of `settle_for` will do. If it `may_give_up`, it ends once it stalls.
        """
        state, last_step = self.state, self._steps + most_steps
        state.tolerance, state.depth = tolerance, depth or state.depth

        def is_done() -> bool:
            assert state.best is not None
            if state.has_integers and settle_for is not None:
                weariness = min(self._rota.total / tuning.WEARY, 1.0)
                if state.gap <= weariness * settle_for(state.best):
                    return True
            if state.has_integers and may_give_up and self._rota.is_stalled:
                return True
            return state.gap <= state.allowed or state.value < cutoff

        while not is_done() and self._steps < last_step:
            self._work_until(lambda: is_done() or self._steps >= last_step)
            if is_done():
                self._send_home()
                self._repairing(None, state.settle)
        if self._rota.leader is not None:
            state.tools.last_leader = type(self._rota.leader.worker)
        if state.whole is None:
            self._run.standing = Standing(worker="testing the candidate")
        assert state.best is not None
        return state.best

    def polish(self, tolerance: Tolerance, most_steps: float) -> None:
        """Narrow a gap that is narrow enough already, so that a lack of progress is no failure."""
        state, last_step, crew = self.state, self._steps + most_steps, self._crew
        state.tolerance, self._crew = tolerance, Crew(crew.regulars, [])
        most_work = 2 * self._rota.total + tuning.POLISHING_WORK

        def is_done() -> bool:
            is_over = self._steps >= last_step or self._rota.total >= most_work
            return is_over or not state.allowed < state.gap < math.inf

        with suppress(NumericalError):
            self._work_until(is_done)
        self._send_home()
        self._crew = Crew(self._crew.regulars, crew.reserves)
        self._repairing(None, state.settle)

    def try_vertex(self) -> None:
        """Spend one more pass on a point that may be the very optimum, with no stray digits."""
        leader = self._rota.leader
        if leader is not None and leader.worker.needs_cuts:
            self._repairing(None, self.state.try_vertex)

    def secure_bound(self) -> None:
        """Make `lower` finite, by the cheapest means."""
        self._repairing(None, self.state.secure_bound)

    def finish_early(self) -> None:
        """After a stop: take the cuts' bound, and price the best plan. It waits on no rank."""
        state = self.state
        if state.trusts_cuts:
            state.relaxation.settle_bound()
            state.raise_bound(state.relaxation.lower)
        plan = state.best if state.has_integers and self._run.team.size == 1 else None
        while plan is not None:
            plan = state.tighten(plan, tuning.PRICING_SHARE * state.allowed)
