"""The solve on every scenario of a finite problem."""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from pyomo_asaa.certificates.interface import Answer, Verdict
from pyomo_asaa.drivers import settings
from pyomo_asaa.drivers.driver import Driver
from pyomo_asaa.errors import AsaaError, NumericalError, UnboundedError
from pyomo_asaa.methods.audited import AuditedMethod
from pyomo_asaa.methods.interface import Incumbent, InnerMethod
from pyomo_asaa.methods.masters.saved_cuts import export_cuts, import_cuts, sample_digest
from pyomo_asaa.model.sample import Sample
from pyomo_asaa.result import Status
from pyomo_asaa.support.arrays import Floats
from pyomo_asaa.support.parallel import Stop


@dataclass
class ExactDriver(Driver):
    """With `polish`, a loose tolerance is followed by a few more steps towards the very optimum."""

    polish: bool = False
    _passes_reported: int = 0
    _digest: str | None = None
    _sample: Sample | None = None
    # The best start so far, and a guess at its gap
    _near: tuple[Floats, float | None] | None = None

    def run(self) -> tuple[Status, str]:
        engine, run = self.engine, self.engine.run
        with run.timed("sampling"):
            self._sample = sample = engine.program.source.whole(run)
        run.count_once("scenarios", sample.size)
        self.searching = method = engine.method(sample, self.target)
        if not self._resume(method) and not engine.choice(sample, is_whole=True).extensive:
            method.approach(lambda: self._approach(sample))
        x, depth = self._near or (self.start, None)
        try:
            self._close_gap(method, x, depth)
            with suppress(Stop), run.team.together():  # the gap asked for is reached already
                self._polish(method, sample)
            # A repair during the polishing may have cost the bound.
            self._close_gap(method, x, depth)
        except Stop:
            with suppress(Stop, NumericalError), run.overtime():
                method.settle_bound()
            self._note(method)
            self.save()
            raise
        answer = self._report(method, Verdict.EXACT)
        answer.first_stage_cost = engine.first_stage_cost(sample, answer.x)
        # Polishing can move the objective, and with it a relative tolerance, by a hair.
        answer.tolerance, answer.certificate = max(answer.tolerance, answer.gap_bound), "exact"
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
                first_stage_cost=cost,
                # The audit has checked that a negative gap is no more than rounding.
                gap_bound=max(best.value - method.lower, 0.0),
                tolerance=self._tolerance(method, best),
            )
        else:
            super().salvage()

    def _close_gap(self, method: InnerMethod, x: Floats, depth: float | None) -> None:
        best = method.best or method.find_feasible(x)
        while best.value - method.lower > self._tolerance(method, best):
            best = method.minimise(self._aim, depth, most_steps=settings.STEPS_BETWEEN_REPORTS)
            if best.value - method.lower > self._tolerance(method, best):
                self._report(method, Verdict.GAP_TOO_WIDE)

    def _aim(self, point: Incumbent) -> float:
        tolerance = self.target.at(point.value)
        is_tight = tolerance <= settings.TIGHT_GAP * abs(point.value)
        return settings.TIGHT_AIM * tolerance if is_tight else tolerance

    def _polish(self, method: AuditedMethod, sample: Sample) -> None:
        best, work = method.best, sample.count * sample.stage.work
        assert best is not None
        gap, is_cheap = self._aim(best), sample.stage.work <= settings.POLISHED_STAGE
        if self.engine.first.integer.any() or sample.stage.integer_names:
            is_cheap = sample.count * sample.stage.effort <= settings.POLISHED_INTEGER_PASS
        if self.polish and is_cheap:
            gap = min(gap, settings.POLISHED_GAP * abs(best.value))
        method.polish(lambda _: gap, settings.POLISHING_STEPS)
        if is_cheap and work <= settings.CHEAP_PASS:
            method.try_vertex()

    def _resume(self, method: AuditedMethod) -> bool:
        """Give the method the cuts of a checkpoint, if that has any for these very scenarios."""
        if self.options.checkpoint is None:
            return False
        self._digest, saved = sample_digest(method.oracle, self.engine.run.team), self.state.cuts
        if saved is None:
            return False
        try:
            if saved["sample"] != self._digest:
                return False
            import_cuts(saved, method.model, method.oracle)
            method.lower = -math.inf if saved["lower"] is None else float(saved["lower"])
        except (KeyError, ValueError, TypeError, IndexError) as error:
            path = self.options.checkpoint
            raise AsaaError(f"The cuts in the checkpoint {path} are damaged: {error!r}") from None
        return True

    def _note(self, method: InnerMethod) -> None:
        """Bring the state up to date, for the result and for the checkpoint."""
        self.salvage()
        if self._digest is not None and method.best is not None:
            cuts = export_cuts(method.model, method.oracle)
            self.state.cuts = {"sample": self._digest, "lower": method.lower, **cuts}

    def _report(self, method: InnerMethod, verdict: Verdict) -> Answer:
        self._note(method)
        answer = self.state.answer
        assert answer is not None
        objective = self.engine.program.sign * answer.objective
        self.record(
            sample_size=method.oracle.sample.size,
            validation_size=0,
            inner_iterations=method.passes - self._passes_reported,
            sample_objective=objective,
            inner_gap=answer.gap_bound,
            objective=objective,
            gap_estimate=answer.gap_bound,
            tolerance=answer.tolerance,
            verdict=verdict.value,
        )
        self._passes_reported = method.passes
        return answer

    def _tolerance(self, method: InnerMethod, point: Incumbent) -> float:
        return max(self.target.at(point.value), method.resolution(point))

    def _approach(self, sample: Sample) -> None:
        """Find a start on growing subsamples. They also fill the pool."""
        engine, x, depth = self.engine, self.start, None
        sizes = [sample.count // settings.SUBSAMPLE_SHRINKING**k for k in range(9, 0, -1)]
        # A fixed seed: the answer of an exact solve should depend on none.
        rng = np.random.default_rng(0)
        for size in sizes if self.options.warm_start else ():
            if size >= settings.SMALLEST_SUBSAMPLE and not engine.run.is_pressed():
                subsample = sample.subsample(size, rng, engine.run.team)
                # A subsample saves passes, but not the master's work.
                if engine.choice(subsample, is_whole=False).has_dear_master:
                    continue
                method = engine.relaxed_method(subsample)
                with suppress(UnboundedError, NumericalError):
                    method.find_feasible(x)
                    gap = max(settings.SUBSAMPLE_GAP, self.target.relative)
                    best = method.minimise(lambda point: gap * abs(point.value), depth)  # noqa: B023
                    method.oracle.share_duals()
                    self._near = x, depth = best.x, gap * abs(best.value) or None
                    engine.note_rough_plan(x)
