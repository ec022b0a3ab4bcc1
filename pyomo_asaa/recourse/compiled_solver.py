"""A sample's LPs on the compiled simplex, with HiGHS for those that it is unsure of."""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from pyomo_asaa.model.sample import Sample
from pyomo_asaa.recourse import tuning
from pyomo_asaa.recourse.highs_solver import HighsSolver
from pyomo_asaa.recourse.interface import BasisSource, ScenariosDone, Solved, number_leading
from pyomo_asaa.recourse.native.loader import compiled
from pyomo_asaa.recourse.pool import DualPool
from pyomo_asaa.recourse.scaled import ScaledStage
from pyomo_asaa.recourse.scenario_lp import HighsLoop
from pyomo_asaa.recourse.simplex import codes, records
from pyomo_asaa.recourse.simplex.batch import Job, solve_runs
from pyomo_asaa.recourse.simplex.workspace import HALT, PIVOTS, WORK, Workspace
from pyomo_asaa.recourse.tasks import over_chunks, over_scenarios
from pyomo_asaa.support.arrays import Floats, Ints
from pyomo_asaa.support.runtime import Run


class CompiledSolver:
    """Each scenario starts from its own last basis, as far as `basis_bytes` reach."""

    def __init__(
        self, scaled: ScaledStage, sample: Sample, run: Run, basis_bytes: float, keep_duals: int
    ) -> None:
        self._scaled, self._sample, self._run = scaled, sample, run
        self._fallback = HighsSolver(scaled, sample, run, 0, keep_duals)
        self.solved = self._fallback.solved
        size = len(scaled.layout.slack_basis)
        if size * sample.count > basis_bytes:  # a basis saves more pivots than its weights do
            size = scaled.layout.weights_at
        self._basis_row = number_leading(sample, basis_bytes / (sample.count * size))
        self._bases = np.zeros((self._basis_row.max(initial=-1) + 1, size), dtype=np.int8)
        self._known = np.zeros(len(sample.values), dtype=np.int8)
        self._runs = np.arange(len(sample.values) + 1) if scaled.is_large else sample.starts
        self._starts_cold = False

    def solve(self, x: Floats, then: ScenariosDone | None = None) -> Solved:
        self._solve_compiled(x, then)
        doubtful = np.flatnonzero(self.solved.status == codes.DOUBTFUL)
        if len(doubtful):
            self._run.check()
            self._run.counters["fallbacks"] += len(doubtful)
            self._fallback.solve_some(x, doubtful, then, self._adopt_basis)
        self._run.counters["lps"] += len(self._known)
        return self.solved

    def choose_first_bases(self, x: Floats, pool: BasisSource | None) -> None:
        if pool is None:
            solver = self._for_rows(self._sample.representatives(self._run.team)[:1])
            with self._run.counting_once():
                solver.solve(x)
            self._scaled.seed = solver._bases[0]
        if pool is None or isinstance(pool, DualPool):  # any other source has the scenarios' own
            self._starts_cold = self._is_cold_cheaper(x, pool)
        if pool is not None and not self._starts_cold:
            self._start_from_pool(x, pool)

    def _start_from_pool(self, x: Floats, pool: BasisSource) -> None:
        bases, choice = pool.best_bases(self._sample, x)
        kept, width = self._basis_row >= 0, min(bases.shape[1], self._bases.shape[1])
        self._bases[:, :width], self._known[kept] = bases[choice[kept], :width], 1

    def _is_cold_cheaper(self, x: Floats, pool: BasisSource | None) -> bool:
        """Try both starts on a few scenarios. Pivots near the slack basis are the cheapest."""
        rows = self._scaled.layout.indices["first_row"]
        if self._sample.count < tuning.TRIAL_SCENARIOS or np.diff(rows).max() < tuning.TRIAL_ROWS:
            return False
        values = self._sample.representatives(self._run.team)[-tuning.TRIAL_LPS :]
        warm, cold = self._for_rows(values), self._for_rows(values)
        if pool is not None:
            warm._start_from_pool(x, pool)
        cold._starts_cold = True
        pivots, work = warm._effort(x)
        if pivots < tuning.FAR_START * rows[-1] * len(values):
            return False
        return cold._effort(x)[1] < tuning.COLD_ADVANTAGE * work

    def _for_rows(self, values: Floats) -> "CompiledSolver":
        sample = Sample.from_table(self._sample.stage, values, np.ones(len(values)))
        return CompiledSolver(self._scaled, sample, self._run, math.inf, 0)

    def _effort(self, x: Floats) -> tuple[int, int]:
        """The pivots and the work of a pass that every rank repeats."""
        with self._run.counting_once():
            before = self._run.counters.copy()
            self.solve(x)
            spent = self._run.counters - before
        return spent["pivots"], spent["lp_work"]

    def bases_of(self, scenarios: Ints) -> Ints:
        bases, rows = np.tile(self._seed, (len(scenarios), 1)), self._basis_row[scenarios]
        bases[rows >= 0] = 0
        bases[rows >= 0, : self._bases.shape[1]] = self._bases[rows[rows >= 0]]
        return bases

    @property
    def _seed(self) -> Ints:
        return self._scaled.layout.slack_basis if self._scaled.seed is None else self._scaled.seed

    def _adopt_basis(self, s: int, loop: HighsLoop) -> None:
        if self._basis_row[s] >= 0:
            basis = self._scaled.layout.basis_from_stage(loop.basis())
            self._bases[self._basis_row[s]] = basis[: self._bases.shape[1]]

    def _workspace(self, thread: int) -> Workspace:
        if thread not in self._scaled.workspaces:
            self._scaled.workspaces[thread] = Workspace(self._scaled.layout)
        return self._scaled.workspaces[thread]

    def _solve_compiled(self, x: Floats, then: ScenariosDone | None) -> None:
        sample, scaled, run, solved = self._sample, self._scaled, self._run, self.solved
        job = Job(
            np.ascontiguousarray(x[scaled.stage.linked], float),
            sample.values.ravel(),
            sample.values.shape[1],
            self._runs,
            self._seed,
            self._bases.ravel(),
            self._bases.shape[1],
            self._basis_row,
            self._known,
            self._starts_cold,
            self._seed.view(np.float32),
            self._bases.ravel().view(np.float32),
            scaled.layout.weights_at,
            solved.status,
            solved.cuts.ravel(),
            solved.duals.ravel(),
            solved.dual_row,
            solved.cuts.shape[1],
            solved.duals.shape[1],
        )
        table = records.pack(job)
        kernel = compiled(solve_runs, run)

        def work(thread: int, first: int, last: int) -> None:
            kernel(*self._workspace(thread).tables, table, first, last)
            if then is not None:
                then(int(self._runs[first]), int(self._runs[last]))

        if scaled.is_large:
            with self._halting_in_time():
                over_scenarios(run, len(sample.values), work)
        else:
            over_chunks(run, sample, scaled.stage.work, work)
        for space in scaled.workspaces.values():
            for name, place in (("pivots", PIVOTS), ("lp_work", WORK)):
                run.counters[name] += int(space.lp.tally[place])
                space.lp.tally[place] = 0

    @contextmanager
    def _halting_in_time(self) -> Iterator[None]:
        """Make the kernel give up the LP in hand when the time limit comes."""

        threads = min(self._run.threads.count, len(self._known))
        spaces = [self._workspace(thread) for thread in range(threads)]

        def halt() -> None:
            for space in spaces:
                space.lp.tally[HALT] = 1

        timer = threading.Timer(self._run.remaining, halt)
        if self._run.remaining < threading.TIMEOUT_MAX:
            timer.start()
        try:
            yield
        finally:
            timer.cancel()
            for space in spaces:  # the limit may have been that of one step alone
                space.lp.tally[HALT] = 0
