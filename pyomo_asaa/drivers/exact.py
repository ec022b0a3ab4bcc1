"""The solve on every scenario of a finite problem."""

import math
from contextlib import suppress
from dataclasses import dataclass

from pyomo_asaa.certificates.interface import Answer, Verdict
from pyomo_asaa.drivers import settings
from pyomo_asaa.drivers.driver import STOPPED_BY_CALLBACK, Driver
from pyomo_asaa.errors import AsaaError, NumericalError
from pyomo_asaa.methods.interface import Incumbent
from pyomo_asaa.methods.saved_state import SavedState
from pyomo_asaa.methods.scheduler import Scheduler
from pyomo_asaa.model.sample import Sample
from pyomo_asaa.result import Status
from pyomo_asaa.support.parallel import Stop


@dataclass
class ExactDriver(Driver):
    """With `polish`, a loose tolerance is followed by a few more steps towards the very optimum."""

    polish: bool = False
    _passes_reported: int = 0
    _steps: int = 0
    _sample: Sample | None = None
    _saved: SavedState | None = None

    def run(self) -> tuple[Status, str]:
        engine, run = self.engine, self.engine.run
        with run.timed("sampling"):
            self._sample = sample = engine.program.source.whole(run)
        run.count_once("scenarios", sample.size)
        self.searching = method = engine.method(sample, self.target)
        method.on_step = self._after_step
        try:
            self._resume(method)
            self._close_gap(method)
            with suppress(Stop), run.team.together():  # the gap asked for is reached already
                self._polish(method, sample)
            # A repair during the polishing may have cost the bound.
            self._close_gap(method)
        except Stop:
            with suppress(Stop, NumericalError), run.overtime():
                method.finish_early()
            self._note()
            self.save()
            raise
        answer = self._report(Verdict.EXACT)
        self.call_back()
        # Polishing can move the objective, and with it a relative tolerance, by a hair.
        answer.tolerance, answer.certificate = max(answer.tolerance, answer.gap_bound), "exact"
        answer.doubt = 0.0
        scenarios = f"all {sample.size:,} scenarios" if sample.size > 1 else "the one scenario"
        return Status.CONVERGED, f"solved on {scenarios}."

    def salvage(self) -> None:
        method = self.searching
        best = None if method is None else method.best
        # Every rank comes here after a stop, and each holds a part of the first stage's cost.
        is_shared = all(self.engine.run.team.exchange(best is not None))
        if method is not None and best is not None:
            cost = math.nan
            if is_shared and self._sample is not None:
                cost = self.engine.first_stage_cost(self._sample, best.x)
            self.state.answer = Answer(
                best.x,
                objective=best.value,
                margin=0.0,
                doubt=best.value - method.state.least_cost(best),
                first_stage_cost=cost,
                # The audit has checked that a negative gap is no more than rounding.
                gap_bound=max(best.value - method.lower, 0.0),
                tolerance=self._tolerance(method, best),
            )
        else:
            super().salvage()

    def _close_gap(self, method: Scheduler) -> None:
        best = method.best or method.find_feasible(self.start)
        if best.value - method.lower > self._tolerance(method, best):
            method.minimise(self._aim)

    def _after_step(self, is_better: bool) -> None:
        """The history gets each better integer plan, and the gain of every few steps."""
        method, answer, self._steps = self.searching, self.state.answer, self._steps + 1
        assert method is not None
        if is_better:
            self.engine.run.on_better_plan()
        if method.best is None or method.state.gap <= self._tolerance(method, method.best):
            return
        has_gained = answer is None or method.state.gap < answer.gap_bound
        is_due = has_gained and self._steps >= settings.STEPS_BETWEEN_REPORTS
        if is_due or (is_better and method.state.has_integers):
            self._report(Verdict.GAP_TOO_WIDE)
            if self.call_back():
                raise Stop(Status.INTERRUPTED.value, STOPPED_BY_CALLBACK)

    def _aim(self, point: Incumbent) -> float:
        tolerance = self.target.at(point.value)
        is_tight = tolerance <= settings.TIGHT_GAP * abs(point.value)
        return settings.TIGHT_AIM * tolerance if is_tight else tolerance

    def _polish(self, method: Scheduler, sample: Sample) -> None:
        best, work = method.best, sample.count * sample.stage.work
        assert best is not None
        gap, is_cheap = self._aim(best), sample.stage.work <= settings.POLISHED_STAGE
        if method.state.has_integers:
            is_cheap = sample.count * sample.stage.effort <= settings.POLISHED_INTEGER_PASS
        if self.polish and is_cheap:
            gap = min(gap, settings.POLISHED_GAP * abs(best.value))
        method.polish(lambda _: gap, settings.POLISHING_STEPS)
        if is_cheap and work <= settings.CHEAP_PASS:
            method.try_vertex()

    def _resume(self, method: Scheduler) -> None:
        """Give the search what a checkpoint has for these very scenarios."""
        if self.options.checkpoint is None:
            return
        self._saved = SavedState(method.state, not self.engine.program.source.builds_models)
        if self.state.cuts is not None:
            try:
                self._saved.restore(self.state.cuts, self.start)
            except (KeyError, ValueError, TypeError, IndexError) as error:
                path = self.options.checkpoint
                raise AsaaError(
                    f"The cuts in the checkpoint {path} are damaged: {error!r}"
                ) from None

    def _note(self) -> None:
        """Bring the state up to date, for the result and for the checkpoint."""
        self.salvage()
        if self._saved is not None and self.searching and self.searching.best is not None:
            self.state.cuts = self._saved.export()

    def _report(self, verdict: Verdict) -> Answer:
        self._note()
        method = self.searching
        assert method is not None
        passes = method.passes - self._passes_reported
        answer = self.record_exact(verdict, method.oracle.sample.size, passes)
        self._passes_reported, self._steps = method.passes, 0
        return answer

    def _tolerance(self, method: Scheduler, point: Incumbent) -> float:
        return max(self.target.at(point.value), method.resolution(point))
