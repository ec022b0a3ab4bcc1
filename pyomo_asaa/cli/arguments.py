"""The command line's flags, generated from the declared options."""

import argparse
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

from pyomo_asaa.analysis.certification import CERTIFY_OPTIONS, ESTIMATORS
from pyomo_asaa.analysis.study import TIMED_OPTIONS
from pyomo_asaa.errors import suggestion
from pyomo_asaa.options import OPTIONS, domain_of, meaning_of
from pyomo_asaa.support.accepted import FLAG
from pyomo_asaa.support.version import __version__

COMMAND_OPTIONS = {
    "solve": tuple(OPTIONS),
    "evaluate": TIMED_OPTIONS,
    "compare": TIMED_OPTIONS,
    "certify": CERTIFY_OPTIONS,
    "inspect": (),
}
_PURPOSES = {
    "solve": "find a first-stage decision and bound its optimality gap",
    "evaluate": "estimate the objective of a given decision, and its distribution",
    "compare": "estimate how much better one decision is than another",
    "certify": "bound the optimality gap of a given decision",
    "inspect": "show sizes, randomness and coefficient ranges",
}
_MAIN = (
    "rel_gap",
    "abs_gap",
    "confidence",
    "seed",
    "time_limit",
    "threads",
    "certificate",
    "sampling",
    "schedule",
    "checkpoint",
    "solver",
    "solver_options",
)
_MODULE_FLAGS = ("--module", "--module-name")
# mpi-sppy's flags for a folder of files, and the modules with which it reads them.
_FOLDER_FLAGS = {
    "--smps-dir": "mpisppy.problem_io.smps_module",
    "--mps-files-directory": "mpisppy.problem_io.mps_module",
}
_EXIT_CODES = (
    "exit codes: 0 done, 1 bad model or input file, 2 bad usage, 3 time or sample limit, "
    "4 infeasible, 5 unbounded, 6 numerical trouble, 130 interrupted"
)


def parse(words: Sequence[str]) -> tuple[argparse.Namespace, list[str]]:
    """Our arguments, and the words that are left for mpi-sppy or a model module."""
    words = _with_implied_module(words)
    given = {word.split("=")[0] for word in words}
    with_module = not given.isdisjoint(_MODULE_FLAGS)
    as_mpisppy = with_module or not given.isdisjoint(_FOLDER_FLAGS)
    cut = list(words).index("--") if as_mpisppy and "--" in words else len(words)
    # mpi-sppy has a flag of this name too, for the solver of its own --solver-name.
    theirs = ["solver_options"] if as_mpisppy and "--solver" not in given else []
    parser = argparse.ArgumentParser(
        "pyomo-asaa", description="Solve two-stage stochastic linear programs.", epilog=_EXIT_CODES
    )
    parser.add_argument("--version", action="version", version=f"pyomo-asaa {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, purpose in _PURPOSES.items():
        command = commands.add_parser(
            name, help=purpose, description=purpose, epilog=_EXIT_CODES, allow_abbrev=False
        )
        _add_problem(command, as_mpisppy, with_module)
        _add_own(command, name)
        _add_options(command, (option for option in COMMAND_OPTIONS[name] if option not in theirs))
    arguments, unknown = parser.parse_known_args(words[:cut])
    command = commands.choices[arguments.command]
    if unknown and not as_mpisppy:
        flags = [word for word in command.format_help().split() if word.startswith("--")]
        command.error(f"unknown argument {unknown[0]!r}.{suggestion(unknown[0], flags)}")
    if not as_mpisppy and len(arguments.paths) not in (1, 2, 3):
        command.error("give one PATH, a PySP model and tree, the three SMPS files, or --module.")
    return arguments, [*unknown, *words[cut + 1 :]]


def _with_implied_module(words: Sequence[str]) -> list[str]:
    """Only mpi-sppy's own readers make the Pyomo models that its --cvar and chances change."""
    flags = [word.split("=")[0] for word in words]
    implied = [_FOLDER_FLAGS[flag] for flag in flags if flag in _FOLDER_FLAGS]
    is_changed = "--cvar" in flags or "--cc-indicator-var" in flags
    if not implied or not is_changed or any(flag in _MODULE_FLAGS for flag in flags):
        return list(words)
    return [words[0], "--module", implied[0], *words[1:]]


def _add_problem(command: argparse.ArgumentParser, as_mpisppy: bool, with_module: bool) -> None:
    group = command.add_argument_group("problem")
    command.set_defaults(paths=[], smps_dir=None, mps_files_directory=None, pysp_data=None)
    if not as_mpisppy:  # the values of mpi-sppy's flags would pass for paths
        group.add_argument(
            "paths",
            nargs="*",
            metavar="PATH",
            help="SMPS: a folder, a stem or one of the files; or the core, time and stoch files. "
            "Or a folder of mpi-sppy's scenario files. Or a PySP model, and its scenario tree",
        )
    if not with_module:  # a module may have flags of these names
        folder = group.add_mutually_exclusive_group()
        folder.add_argument("--smps-dir", metavar="FOLDER", help="SMPS, as mpi-sppy names it")
        folder.add_argument(
            "--mps-files-directory", metavar="FOLDER", help="scenario files, as mpi-sppy names them"
        )
        group.add_argument(
            "--pysp-data", metavar="FOLDER", help="a PySP model's data, if not beside its tree"
        )
    group.add_argument(
        *_MODULE_FLAGS,
        metavar="NAME_OR_FILE",
        help="an mpi-sppy model module instead. It gets all flags not listed here, and all after "
        "--. The problem is finite if --num-scens, --branching-factors or the module gives the "
        "number of scenarios, and otherwise an endless stream",
    )
    group.add_argument(
        "--limit",
        metavar="'NAME<=X'",
        type=_limit,
        action="append",
        default=[],
        help="limit the mean of a variable, named Expression or free row, with <= or >=. For the "
        "mean of its worst tenth, write 'cvar(NAME,0.9)<=X'. May be repeated",
    )
    group.add_argument("--stream", action="store_true", help="a stream despite that number")
    group.add_argument(
        "--encoding", help="the SMPS, MPS or LP files' encoding, if it is not detected"
    )
    group.add_argument(
        "--relax-integer-recourse",
        action="store_true",
        help="make the second stage continuous, for a bound",
    )
    group.add_argument(
        "--maximize", action="store_true", help="for SMPS files that have no OBJSENSE"
    )


def _limit(text: str) -> dict[str, Any]:
    """The arguments of `limit`."""
    parts = re.fullmatch(r"\s*(?:cvar\((.+),([^,]+)\)|(.+?))\s*([<>])=([^<>=]+)", text)
    if parts is not None:
        with suppress(ValueError):
            side = "at_most" if parts[4] == "<" else "at_least"
            level = None if parts[2] is None else float(parts[2])
            return {"quantity": parts[1] or parts[3], side: float(parts[5]), "cvar": level}
    raise argparse.ArgumentTypeError(
        f"{text!r} is no limit. Write 'NAME<=X', 'NAME>=X' or 'cvar(NAME,LEVEL)<=X', in quotes."
    )


def _add_own(command: argparse.ArgumentParser, name: str) -> None:
    add = command.add_argument
    add("--json", action="store_true", help="print the answer alone on stdout, as JSON")
    if name == "solve":
        add("--exact", action="store_true", help="solve a finite problem on all its scenarios")
        add("--quiet", action="store_true", help="print no log")
        add("--start", metavar="FILE", help="begin at the decision in this file (see certify --x)")
        add("--output", metavar="FILE", help="save the result as JSON")
        add("--history", metavar="FILE", help="save the iterations as CSV")
        add("--xhat", metavar="FILE", help="save x for mpi-sppy, as .npy or .csv")
        add("--plot", metavar="FILE", help="plot the convergence and the outcomes (.png .svg .pdf)")
    if name in ("evaluate", "compare", "certify"):
        add(
            "--x",
            metavar="FILE",
            required=True,
            help="the decision: a saved result, a JSON object of names and values, the CSV file of "
            "a result's frame, or mpi-sppy's .npy or .csv",
        )
        add("--samples", type=int, metavar="N", help="scenarios to draw (default 10,000)")
    if name in ("evaluate", "compare"):
        add(
            "--report",
            metavar="NAME",
            action="append",
            help="also report on this variable, named Expression or free row; may be repeated",
        )
    if name == "compare":
        add("--other", metavar="FILE", required=True, help="the other decision, likewise")
    if name == "evaluate":
        add("--plot", metavar="FILE", help="plot the outcomes and the quantities (.png .svg .pdf)")
    if name == "certify":
        add("--estimator", choices=ESTIMATORS, default="auto", help="the gap estimator")
        add("--batches", type=int, metavar="N", help="batches of the estimator mrp (default 4)")


def _add_options(command: argparse.ArgumentParser, names: Iterable[str]) -> None:
    groups = (
        command.add_argument_group("main options"),
        command.add_argument_group("expert options"),
    )
    for name in names:
        domain, default = domain_of(name), OPTIONS[name]
        if not domain.on_command_line:
            continue
        text = meaning_of(name)
        if domain.expects.startswith("one of") or name == "schedule":
            text += f" Give {domain.expects}."
        text += "" if default is None else f" Default: {default}."
        details: dict[str, Any] = {"metavar": "FILE" if name == "checkpoint" else "X"}
        if domain is FLAG:
            details = {"action": argparse.BooleanOptionalAction}
        flag = "--" + name.replace("_", "-")
        groups[name not in _MAIN].add_argument(flag, help=text.replace("%", "%%"), **details)
