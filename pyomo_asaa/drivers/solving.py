"""One solve from start to end: compile, resume, choose a driver, survive a stop, report."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import TextIO

import numpy as np

from pyomo_asaa.certificates.gaps import is_small
from pyomo_asaa.diagnosis.explanation import explain
from pyomo_asaa.drivers import settings
from pyomo_asaa.drivers.checkpoint import Checkpoint
from pyomo_asaa.drivers.driver import Driver
from pyomo_asaa.drivers.exact import ExactDriver
from pyomo_asaa.drivers.limited import ListedLimitsDriver
from pyomo_asaa.drivers.limited_sampled import SampledLimitsDriver
from pyomo_asaa.drivers.observed import ObservedDriver
from pyomo_asaa.drivers.ownership import fingerprint_of
from pyomo_asaa.drivers.sequential import SequentialDriver, stopping_rule
from pyomo_asaa.drivers.state import Answer, State
from pyomo_asaa.errors import InfeasibleError, NumericalError, UnboundedError
from pyomo_asaa.frontends.decisions import as_start
from pyomo_asaa.methods.domain import Domain
from pyomo_asaa.methods.engine import Engine
from pyomo_asaa.methods.masters.nearest import nearest_in_domain
from pyomo_asaa.model.feasibility import first_stage_fault
from pyomo_asaa.model.program import Program
from pyomo_asaa.options import GapTarget, Options
from pyomo_asaa.report.log import Log
from pyomo_asaa.report.summary import summarise
from pyomo_asaa.result import Result, Status
from pyomo_asaa.sampling.designs import choose_design
from pyomo_asaa.sampling.streams import recorded_draws, resolve_seed
from pyomo_asaa.support import storage
from pyomo_asaa.support.parallel import Stop
from pyomo_asaa.support.runtime import Run

_MESSAGES = {
    Status.TIME_LIMIT: "the time limit came first; x is the best so far.",
    Status.INTERRUPTED: "stopped by the user; x is the best so far.",
}


def solve_program(
    compile_program: Callable[[Run], Program],
    options: Options,
    exact: bool,
    stream: TextIO | None,
    announce: bool = True,
) -> Result:
    """With `announce`, the result and the notice of a first compilation go to the log too."""
    run = Run(options.threads, options.comm, options.time_limit)
    log = Log(run, stream, announce)
    with log.heartbeat(), run.active():
        if options.checkpoint is not None and run.team.rank == 0:
            storage.require_writable(options.checkpoint)
        with run.timed("compile"):
            program = compile_program(run)
        result = _Solve(program, options, exact, run, log).result()
    if announce and log.is_heard:
        log.say(f"\n{result}")
    return result


class _Solve:
    def __init__(self, program: Program, options: Options, exact: bool, run: Run, log: Log) -> None:
        self._program, self._options, self._exact = program, options, exact
        self._run, self._log = run, log
        self._state = State(resolve_seed(options.seed, run))
        unasked = program.hidden | program.rewriting.lifted
        self._start, self._start_note = as_start(program.first, options.start, unasked)
        self._driver: Driver | None = None

    def result(self) -> Result:
        run = self._run
        try:
            with recorded_draws(run) as draws, run.deferring_interrupts(), run.team.together():
                self._driver = self._make_driver()
                status, message = self._driver.run()
        except (Stop, KeyboardInterrupt) as stop:
            status = Status(stop.args[0]) if isinstance(stop, Stop) else Status.INTERRUPTED
            message = (
                stop.args[1] if isinstance(stop, Stop) and stop.args[1:] else _MESSAGES[status]
            )
        except NumericalError as error:
            status, message = Status.STALLED, f"{error} x is the best so far."
        except (InfeasibleError, UnboundedError) as error:
            # A limit that is out of reach names itself.
            if not (self._program.limits and getattr(error, "conflict", ())):
                explain(error, self._program, draws, self._options, run)
            raise
        state = self._state
        if status is not Status.CONVERGED:
            if self._driver is not None:
                self._driver.salvage()
            if state.answer is not None and first_stage_fault(self._program.first, state.answer.x):
                state.answer = None  # a rough plan or a checkpoint's, which no audit has seen
            if state.answer is None:
                message = message.replace("the best so far", "only a starting point")
                state.answer = self._starting_point()
        fingerprint = fingerprint_of(self._program, run)
        message = f"{message} {self._start_note}".rstrip()
        result = state.result(self._program, status, message, self._options.confidence, run)
        return run.team.from_root(replace(result, fingerprint=fingerprint))

    def _make_driver(self) -> Driver:
        program, options, run = self._program.separated, self._options, self._run
        kind = self._choose_driver()
        design = None
        if kind is ObservedDriver:
            design = "bootstrap"
        elif kind is SequentialDriver:
            usual = stopping_rule(options.certificate, program.source).default_sampling
            design = choose_design(
                usual if options.sampling == "auto" else options.sampling, program.source
            )
        save = self._open_checkpoint()
        exact = kind is ExactDriver
        self._state.sampling = design
        self._log.follow(program.sign, exact and not program.limits)
        if any(run.team.exchange(self._log.is_heard)):
            summary = summarise(program, program.source.probe(run), run, options, exact)
            how = "exactly" if exact else f"with {design} sampling, seed {self._state.seed}"
            workers = f"{run.threads.count} thread(s)"
            workers += f" on each of {run.team.size} ranks" if run.team.size > 1 else ""
            self._log.say(f"{summary}\n\nSolving {how}, {workers}.")
        if self._state.history:
            self._log.say(f"Resuming after iteration {len(self._state.history)}.")
        resumed = self._state.answer
        arguments = (
            Engine(program, options, run),
            options,
            GapTarget.of(
                options, settings.DEFAULT_EXACT_GAP if self._exact else settings.DEFAULT_GAP
            ),
            self._state,
            self._start if resumed is None else resumed.x,
            self._log.iteration,
            save,
        )
        if exact:
            listed = ListedLimitsDriver if program.limits else ExactDriver
            return listed(*arguments, polish=not self._exact)
        return (SampledLimitsDriver if program.limits else kind)(*arguments)

    def _choose_driver(self) -> type[Driver]:
        program, certificate = self._program, self._options.certificate
        # A design that the source cannot honour is refused even where no sample is drawn.
        choose_design(self._options.sampling, program.source)
        if self._exact or program.rewriting.joint_rows:
            program.source.require_finite()
            return ExactDriver
        if program.observed and certificate not in ("auto", "resampled"):
            raise ValueError(
                f"certificate={certificate!r} would take the rows for the whole truth, but they "
                "are declared as observed. Leave out either certificate or observed=True."
            )
        if program.observed:
            return ObservedDriver
        if certificate == "resampled":
            raise ValueError("certificate='resampled' needs rows declared with observed=True.")
        small = certificate == "auto" and is_small(program, self._options, self._run)
        return ExactDriver if small else SequentialDriver

    def _open_checkpoint(self) -> Callable[[], None]:
        if self._options.checkpoint is None:
            return lambda: None
        checkpoint = Checkpoint(self._options.checkpoint, self._program, self._run)
        self._state = checkpoint.resume(self._options.seed) or self._state
        return lambda: checkpoint.save(self._state)

    def _starting_point(self) -> Answer | None:
        """A point that meets the first stage's own constraints, if one is found at once."""
        first = self._program.first
        domain = Domain(first, np.ones(len(first.names)), 1.0)
        with suppress(Stop, NumericalError):
            run = Run(time_limit=settings.STARTING_POINT_SECONDS)
            x = nearest_in_domain(
                domain, np.nan_to_num(self._start), bool(first.integer.any()), run
            )
            return None if first_stage_fault(first, x) else Answer(x)
        return None
