"""The inner method that the rest of the package sees: audited, and repaired where that fails."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TypeVar

from pyomo_asaa.errors import NumericalError
from pyomo_asaa.methods import tuning
from pyomo_asaa.methods.audit import AuditFailure, Claim, audit, cost_of_plans
from pyomo_asaa.methods.choice.trial import Overtaken, Trial
from pyomo_asaa.methods.interface import Incumbent, NoProgress, Tolerance
from pyomo_asaa.methods.masters.cuts import CutModel
from pyomo_asaa.methods.search import CutSearch
from pyomo_asaa.model.stages import FirstStage
from pyomo_asaa.recourse.oracle import Oracle
from pyomo_asaa.support.arrays import Floats
from pyomo_asaa.support.parallel import Stop
from pyomo_asaa.support.runtime import Run

T = TypeVar("T")


class AuditedMethod:
    """An `InnerMethod` whose `best` and `lower` have passed the audit whenever a call returns.

    The first of `methods` does the work, unless one of its `rivals` overtakes it. If it fails, the
    next of `methods` starts from the last decision that passed. After the last one's failure, only
    what has passed is left.
    """

    def __init__(
        self,
        methods: Sequence[Callable[[], CutSearch]],
        first: FirstStage,
        run: Run,
        rivals: Callable[[CutSearch], Trial] | None = None,
    ) -> None:
        self._first, self._run, self._spares = first, run, list(methods[1:])
        self.method = methods[0]()
        self._trial = None if rivals is None else rivals(self.method)
        self._passed: Incumbent | None = None
        self._passed_lower = self._inherited_lower = -math.inf
        self._earlier_passes = 0

    @property
    def oracle(self) -> Oracle:
        return self.method.oracle

    @property
    def model(self) -> CutModel:
        return self.method.model

    @property
    def best(self) -> Incumbent | None:
        return self.method.best or self._passed

    @property
    def lower(self) -> float:
        return max(self.method.lower, self._inherited_lower)

    @lower.setter
    def lower(self, bound: float) -> None:
        self.method.lower = bound

    @property
    def passes(self) -> int:
        return self._earlier_passes + self.method.passes

    def resolution(self, point: Incumbent) -> float:
        return self.method.resolution(point)

    def try_point(self, x: Floats) -> Incumbent:
        return self._audited(lambda: self.method.try_point(x))

    def find_feasible(self, near: Floats) -> Incumbent:
        return self._audited(lambda: self.method.find_feasible(near), self._watch(None))

    def minimise(
        self,
        tolerance: Tolerance,
        depth: float | None = None,
        cutoff: float = -math.inf,
        most_steps: float = math.inf,
    ) -> Incumbent:
        return self._audited(
            lambda: self.method.minimise(tolerance, depth, cutoff, most_steps),
            self._watch(tolerance),
        )

    def polish(self, tolerance: Tolerance, most_steps: float) -> None:
        """Narrow a gap that is narrow enough already, so that a lack of progress is no failure."""
        self._optional(lambda method: method.minimise(tolerance, most_steps=most_steps))

    def approach(self, work: Callable[[], None]) -> None:
        """Work on subsamples that is to give the method a start. A rival may cut it short."""
        self._optional(lambda method: work(), self._watch(None))

    def try_vertex(self) -> None:
        self._optional(lambda method: method.try_vertex())

    def secure_bound(self) -> None:
        """Make `lower` finite, by the cheapest means."""
        self._optional(lambda method: method.secure_bound())

    def settle_bound(self) -> None:
        try:
            self.method.settle_bound()
        finally:
            self._keep_what_passes()

    def _optional(
        self, work: Callable[[CutSearch], object], watch: Callable[[], None] = lambda: None
    ) -> None:
        method = self.method

        def attempt() -> None:
            if self.method is method:
                with suppress(NoProgress):
                    work(method)

        self._audited(attempt, watch)

    def _watch(self, tolerance: Tolerance | None) -> Callable[[], None]:
        """What to do before each pass, those of a start on a subsample included."""

        def watch() -> None:
            if self._trial is not None:
                self._trial.review(tolerance)
            self._secure_if_pressed()

        return watch

    def _secure_if_pressed(self) -> None:
        if self.lower == -math.inf and self.method.best is not None and self._run.is_pressed():
            self.method.secure_bound()

    def _audited(self, work: Callable[[], T], watch: Callable[[], None] = lambda: None) -> T:
        while True:
            try:
                # A failure on one rank must send all of them to the next method.
                with self._run.team.together(), self._run.watched(watch):
                    if self.method.best is None and self._passed is not None:
                        self.method.find_feasible(self._passed.x)
                    result = work()
                    self._secure_if_pressed()
                    self._audit(self.oracle.cost_at)
                return result
            except (Stop, KeyboardInterrupt):
                self._keep_what_passes()
                raise
            except Overtaken:
                self._keep_what_passes()
                self._follow_trial()
            except NumericalError as error:
                if not isinstance(error, NoProgress):
                    self.method.lower = self._inherited_lower = -math.inf
                self._keep_what_passes()
                if self._trial is not None and self._trial.withdraw():
                    self._follow_trial()
                elif self._spares:
                    self._trial = None
                    self._change_to(self._spares.pop(0)())
                else:
                    raise
                self._run.count_once("repairs")

    def _follow_trial(self) -> None:
        """The methods of a trial share one oracle, so a decision and a bound simply carry over."""
        assert self._trial is not None
        self._change_to(self._trial.method)
        # A point that no pass has priced has no cut to go on from.
        is_priced = self._passed is not None and self._passed.plans is None
        self.method.best, self.method.lower = self._passed if is_priced else None, self.lower

    def _change_to(self, method: CutSearch) -> None:
        self._inherited_lower, self._earlier_passes = self.lower, self.passes - method.passes
        self.method = method

    def _audit(self, recourse_cost: Callable[[Floats], float]) -> None:
        first, best, passed = self._first, self.method.best, self._passed
        if best is None or (best is passed and self.lower == self._passed_lower):
            return
        slack = self._slack(best)

        def cost_at(x: Floats) -> float:
            if best is passed:
                return best.value
            cost = None if best.plans is None else cost_of_plans(first, x, best.plans, slack)
            return first.value(x) + recourse_cost(x) if cost is None else cost

        with self._run.timed("audit"):
            known = math.inf if passed is None else passed.value + self._slack(passed)
            audit(first, Claim(best.x, best.value, self.lower, slack), cost_at, known)
        self._passed, self._passed_lower = best, self.lower

    def _slack(self, point: Incumbent) -> float:
        share = tuning.AUDIT_SHARE * abs(point.value)
        return tuning.AUDIT_RESOLUTIONS * self.resolution(point) + share

    def _keep_what_passes(self) -> None:
        """Solves no LP and waits on no other rank, so a cost that is not at hand does not pass."""
        with suppress(AuditFailure):
            return self._audit(self.oracle.known_cost)
        self.method.lower = self._inherited_lower = -math.inf
        try:
            self._audit(self.oracle.known_cost)
        except AuditFailure:
            self.method.best = self._passed
