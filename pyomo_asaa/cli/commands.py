"""What the commands do, and their exit codes."""

import argparse
import contextlib
import logging
import math
import os
import sys
import traceback
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, TextIO

from pyomo_asaa.analysis import plots
from pyomo_asaa.analysis.certification import certify
from pyomo_asaa.analysis.comparison import compare
from pyomo_asaa.analysis.evaluation import evaluate
from pyomo_asaa.analysis.limits import lazy_limit
from pyomo_asaa.cli.arguments import COMMAND_OPTIONS, parse
from pyomo_asaa.cli.decision_files import read_decision
from pyomo_asaa.cli.inputs import problem_in_files
from pyomo_asaa.drivers.solving import solve_program
from pyomo_asaa.errors import AsaaError, InfeasibleError, NumericalError, UnboundedError
from pyomo_asaa.frontends.labels.matching import LabelError
from pyomo_asaa.integrations.mpisppy import ModuleProblem
from pyomo_asaa.options import EXACT_OPTIONS, OPTIONS, resolve
from pyomo_asaa.result import Result, Status
from pyomo_asaa.support import storage
from pyomo_asaa.support.parallel import Stop, Team
from pyomo_asaa.support.runtime import Run

_INFEASIBLE, _STALLED, _INTERRUPTED = 4, 6, 130
_STATUS_CODES = {
    Status.CONVERGED: 0,
    Status.TIME_LIMIT: 3,
    Status.SAMPLE_LIMIT: 3,
    Status.STALLED: _STALLED,
    Status.INTERRUPTED: _INTERRUPTED,
}
_ERROR_CODES = (
    (InfeasibleError, _INFEASIBLE),
    (UnboundedError, 5),
    (NumericalError, _STALLED),
    (LabelError, 2),  # the names in a decision's file do not fit the problem
    (AsaaError | OSError, 1),
    (ValueError, 2),
    (KeyboardInterrupt, _INTERRUPTED),
)
_LAUNCHER_VARIABLES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE", "PMIX_RANK")
_OUTPUTS = ("output", "history", "xhat", "plot", "checkpoint")
_PLOT_SAMPLES = 4000


def main(words: Sequence[str] | None = None) -> int:
    arguments, module_flags = parse(sys.argv[1:] if words is None else words)
    team = Team()
    try:
        comm = _communicator()
        team = Team(comm)
        with _streams(arguments.json, team.rank == 0) as out, team.together():
            command = _Command(arguments, module_flags, comm, out)
            return int(getattr(command, arguments.command)())
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except Stop as stop:  # before there was a problem to solve
        if team.rank == 0:
            print(f"pyomo-asaa: {stop}: the problem had not been read yet.", file=sys.stderr)
        return _STATUS_CODES[Status(stop.args[0])]
    except (AsaaError, OSError, ValueError, KeyboardInterrupt) as error:
        if team.rank == 0:
            if error.__cause__ is not None:  # the user's own code failed
                traceback.print_exception(error.__cause__)
            print(f"pyomo-asaa: {str(error) or 'interrupted'}", file=sys.stderr)
        return next(code for kind, code in _ERROR_CODES if isinstance(error, kind))


def _exit_code(answer: Any, is_feasible: bool) -> int:
    if not is_feasible:
        return _INFEASIBLE
    return 0 if answer.status == "complete" else _STATUS_CODES[Status.TIME_LIMIT]


def _communicator() -> Any:
    """MPI's world, if a launcher started this process as one of several."""
    launched = [name for name in _LAUNCHER_VARIABLES if name in os.environ]
    if not launched or (launched[0].endswith("SIZE") and os.environ[launched[0]] == "1"):
        return None
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise AsaaError(f"Running under MPI needs mpi4py (the extra `mpi`): {error}") from None
    return MPI.COMM_WORLD if MPI.COMM_WORLD.Get_size() > 1 else None


@contextlib.contextmanager
def _streams(as_json: bool, is_root: bool) -> Iterator[TextIO]:
    """Yield the answer's stream. With JSON, whatever else is printed goes to stderr."""
    out, logger = sys.stdout, logging.getLogger("pyomo_asaa")
    handler = logging.StreamHandler(sys.stderr)
    handler.setLevel(logging.WARNING if is_root else logging.CRITICAL)

    def show(message: Any, *details: Any, **more: Any) -> None:
        if is_root:
            print(f"pyomo-asaa: warning: {message}", file=sys.stderr)

    with contextlib.ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings())
        warnings.showwarning = show
        logger.addHandler(handler)
        stack.callback(logger.removeHandler, handler)
        if hasattr(out, "reconfigure"):
            out.reconfigure(errors="backslashreplace")
        if as_json:
            stack.enter_context(contextlib.redirect_stdout(sys.stderr))
            for pyomo_handler in logging.getLogger("pyomo").handlers:
                if isinstance(pyomo_handler, logging.StreamHandler):
                    stack.callback(setattr, pyomo_handler, "stream", pyomo_handler.stream)
                    pyomo_handler.stream = sys.stderr
        yield out


class _Command:
    def __init__(
        self, arguments: argparse.Namespace, module_flags: list[str], comm: Any, out: TextIO
    ) -> None:
        self._arguments, self._comm, self._out = arguments, comm, out
        self._team = Team(comm)
        names = [name for name in COMMAND_OPTIONS[arguments.command] if name != "start"]
        self._options: dict[str, Any] = {name: getattr(arguments, name, None) for name in names}
        self._options["comm"] = comm
        self._clock = Run(time_limit=resolve(self._options).time_limit)
        self._check_outputs()
        self._module: ModuleProblem | None = None
        if arguments.module is None:
            self._problem = problem_in_files(arguments, module_flags)
        else:
            relax = arguments.relax_integer_recourse
            if arguments.maximize:  # it can only be a flag of the module's own
                module_flags = [*module_flags, "--maximize"]
            self._module = ModuleProblem(arguments.module, module_flags, arguments.stream, relax)
            self._problem = self._module.problem
        for limit in arguments.limit:
            self._problem = lazy_limit(self._problem, **limit)

    def solve(self) -> int:
        arguments = self._arguments
        start = arguments.start and self._decision(arguments.start)
        options = resolve(
            {**self._options, "start": start}, EXACT_OPTIONS if arguments.exact else OPTIONS
        )
        if options.time_limit is not None:  # what has been read so far counts too
            options = replace(options, time_limit=self._clock.remaining)
        log = None if arguments.quiet else sys.stdout
        result = solve_program(
            self._problem._program, options, arguments.exact, log, announce=False
        )
        try:
            self._save(result)
        finally:
            self._show(result, after_log=log is not None)
        if arguments.plot:
            self._plot(result)
        if self._module is not None:
            self._module.conclude(result, self._comm)
        return _STATUS_CODES[result.status]

    def evaluate(self) -> int:
        arguments = self._arguments
        x = self._decision(arguments.x)
        answer = evaluate(self._problem, x, **self._given("samples", "report"))
        self._show(answer)
        if arguments.plot and answer.samples and self._team.rank == 0:
            quantities = (answer.reported[name] for name in dict.fromkeys(arguments.report or ()))
            plots.plot(answer, *quantities, path=arguments.plot)
        return _exit_code(answer, is_feasible=not math.isinf(answer.mean))

    def compare(self) -> int:
        x, other = self._decision(self._arguments.x), self._decision(self._arguments.other)
        answer = compare(self._problem, x, other, **self._given("samples", "report"))
        self._show(answer)
        return _exit_code(answer, is_feasible=not math.isinf(answer.value))

    def certify(self) -> int:
        x = self._decision(self._arguments.x)
        answer = certify(self._problem, x, **self._given("estimator", "samples", "batches"))
        self._show(answer)
        return _exit_code(answer, answer.feasible)

    def inspect(self) -> int:
        self._show(self._problem.summary())
        return 0

    def _given(self, *names: str) -> dict[str, Any]:
        """An analysis's options and these arguments. The time spent on reading counts."""
        own = {name: getattr(self._arguments, name) for name in names}
        given = self._options | {name: value for name, value in own.items() if value is not None}
        if given["time_limit"] is not None:
            given["time_limit"] = max(self._clock.remaining, sys.float_info.min)
        return given

    def _check_outputs(self) -> None:
        """Fail before the solve on a file that could not be written after it."""
        outputs = [getattr(self._arguments, name, None) for name in _OUTPUTS]
        paths = [os.path.realpath(path) for path in outputs if path]
        if len(set(paths)) < len(paths):
            raise ValueError("Two outputs name the same file.")
        for name, path in zip(_OUTPUTS, outputs):
            if path is not None and self._team.rank == 0:
                storage.require_writable(path)
                if name in ("xhat", "plot"):
                    storage.extension(path, (".npy", ".csv") if name == "xhat" else plots.FORMATS)
                if name == "plot":
                    plots.require_matplotlib()

    def _decision(self, path: str) -> dict[str, Any]:
        hidden = self._problem._program(self._clock).hidden
        return read_decision(path, self._problem.first_stage_names, hidden)

    def _show(self, answer: Any, after_log: bool = False) -> None:
        if self._team.rank == 0:
            gap = "\n" if after_log else ""
            text = answer.to_json() if self._arguments.json else f"{gap}{answer}\n"
            print(text, end="", file=self._out, flush=True)

    def _save(self, result: Result) -> None:
        writers = {
            "output": result.save,
            "history": result.write_history,
            "xhat": result.write_xhat,
        }
        for name, write in writers.items():
            if (path := getattr(self._arguments, name)) and self._team.rank == 0:
                write(path)

    def _plot(self, result: Result) -> None:
        answers: list[Any] = [result]
        if result.status in (Status.CONVERGED, Status.SAMPLE_LIMIT) and result.x:
            names = "threads", "comm", "oracle", "solver", "solver_options"
            shared = {name: self._options[name] for name in names}
            answers.append(evaluate(self._problem, result, _PLOT_SAMPLES, result.seed, **shared))
        if self._team.rank == 0:
            plots.plot(*answers, path=self._arguments.plot)
