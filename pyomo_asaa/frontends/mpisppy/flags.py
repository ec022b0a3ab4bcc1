"""A model module's command line: its own flags, and those of mpi-sppy's generic_cylinders."""

import argparse
import contextlib
import importlib
import io
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from pyomo_asaa.errors import ModelError, suggestion, warn

_CVAR = ("cvar", "cvar_weight", "cvar_alpha", "cvar_mean_weight")
_HONOURED = frozenset(("module_name", "EF", *_CVAR, "cc_indicator_var", "cc_alpha"))
_REFUSED = {
    "admm": "its subproblems are not scenarios",
    "stoch_admm": "its subproblems are not scenarios",
    "unpickle_bundles_dir": "scenarios are built by the module's scenario_creator",
    "unpickle_scenarios_dir": "scenarios are built by the module's scenario_creator",
}
_OUTPUTS = ("solution_base_name", "write_scenario_lp_mps_files_dir")


def read_flags(
    add_own: Callable[[Any], Any], args: Sequence[str], title: str
) -> tuple[Any, set[str]]:
    """mpi-sppy's Config for a command line, and the settings in it that are not the module's own.

    Flags that tune mpi-sppy's algorithms are accepted with a warning. Those that would change
    the problem in a way that is not supported are refused.
    """
    if isinstance(args, str):
        raise ValueError(f"args must be a list of words, such as {args.split()}.")
    from mpisppy.utils.config import Config

    config = Config()
    add_own(config)
    declares_count = "num_scens" in config
    config.num_scens_optional()
    own = set(config)
    _add_driver_flags(config)
    defaults = {name: config[name] for name in config if name not in own}
    _parse(config, [str(word) for word in args], title, [_flag(n) for n in config if n in own])
    if not declares_count and (config.num_scens is None or config.get("branching_factors")):
        del config["num_scens"]  # kw_creator may declare it, which mpi-sppy allows only once
    given = [name for name, default in defaults.items() if config[name] != default]
    refused = next((name for name in given if name in _REFUSED), None)
    if refused is not None:
        raise ModelError(f"mpi-sppy's {_flag(refused)} is not supported: {_REFUSED[refused]}.")
    if ignored := [_flag(name) for name in given if name not in _HONOURED]:
        warn(
            f"mpi-sppy's own solvers, extensions and writers do not run here, so these flags are "
            f"ignored unless {title} reads them: {', '.join(ignored)}."
        )
    return config, set(defaults)


def scenario_count(args: Sequence[str], title: str) -> int | None:
    """The --num-scens of a command line that has no module, and so no flags but mpi-sppy's."""
    if not args:
        return None
    with contextlib.redirect_stdout(io.StringIO()):  # it greets on import
        importlib.import_module("mpisppy.utils.config")
    config, _ = read_flags(lambda config: None, args, title)
    if config.cc_indicator_var is not None:
        raise ModelError("Write --cc-indicator-var in full, or use --limit.")
    factors = config.get("branching_factors") or ()
    if len(factors) > 1:
        raise ModelError("--branching-factors gives more than two stages; only two are supported.")
    count: int | None = factors[0] if factors else config.get("num_scens")
    return count


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _add_driver_flags(config: Any) -> None:
    """Modules may read these settings too. One that the module has declared stays its own."""
    from mpisppy.generic.admm import admm_args
    from mpisppy.generic.parsing import add_decomp_args

    for name in ("module_name", *_OUTPUTS):
        config.add_to_config(name, name, str, None)
    config.proper_bundle_config()
    config.pickle_scenarios_config()
    config.pre_pickle_args()
    config.EF_base()
    config.chance_constraint_args()
    config.mmw_args()
    add_decomp_args(config)
    admm_args(config)


def _parse(config: Any, words: list[str], title: str, own: list[str]) -> None:
    class Parser(argparse.ArgumentParser):
        def add_argument(self, *names: Any, **details: Any) -> Any:
            if "--num-scens" in names:  # without it, the scenarios are an endless stream
                details.pop("required", None)
            return super().add_argument(*names, **details)

        def error(self, message: str) -> NoReturn:
            raise ValueError(f"{title}: {message}. Its own flags are {', '.join(own)}.")

    parser = Parser(title, add_help=False, conflict_handler="resolve")
    config.initialize_argparse(parser)
    every = set(map(_flag, config))
    parsed, unknown = parser.parse_known_args([_in_full(word, own, every) for word in words])
    if unknown:
        raise ValueError(
            f"Unknown flag {unknown[0]!r}.{suggestion(unknown[0], own)} The flags of {title} "
            f"are {', '.join(own)}."
        )
    config.import_argparse(parsed)


def _in_full(word: str, own: list[str], every: set[str]) -> str:
    """An abbreviation of one of the module's flags means that one, whatever mpi-sppy's begin so."""
    flag, equals, value = word.partition("=")
    meant = [name for name in own if name.startswith(flag)]
    is_abbreviation = flag.startswith("--") and flag not in every and len(meant) == 1
    return meant[0] + equals + value if is_abbreviation else word
