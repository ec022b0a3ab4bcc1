"""An mpi-sppy model module, set up in the same steps as by mpi-sppy's generic_cylinders."""

import contextlib
import importlib
import importlib.util
import io
import math
import os
import sys
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

from pyomo_asaa.errors import ModelError, warn
from pyomo_asaa.frontends.mpisppy.flags import read_flags

ModuleLike = ModuleType | str | os.PathLike[str]


class ModelModule:
    """What a module and its command line say about the problem.

    Attributes:
        creator: The scenario creator.
        kwargs: Its keyword arguments.
        names: The scenarios, or None for an endless stream.
        names_creator: The module's `scenario_names_creator`, if it has one.
        chance: The indicator of a chance constraint and how often it may be 0; or None.
    """

    def __init__(self, module: ModuleLike, args: Sequence[str], stream: bool) -> None:
        with contextlib.redirect_stdout(io.StringIO()):  # it greets on import
            importlib.import_module("mpisppy.utils.config")
        loaded = module if isinstance(module, ModuleType) else _import(os.fspath(module))
        self._title, self._functions = loaded.__name__, loaded
        config, driver_flags = read_flags(partial(self.call, "inparser_adder"), args, self._title)
        if self.has("get_mpisppy_helper_object"):
            self._functions = self.call("get_mpisppy_helper_object", config)
        if not self.has("scenario_creator"):
            raise ModelError(
                f"The module {self._title} has no scenario_creator. If it is a PySP reference "
                "model, use read_pysp, or `pyomo-asaa solve MODEL TREE` without --module."
            )
        self.creator: Callable[..., Any] = self._functions.scenario_creator
        self.kwargs = self._creator_kwargs(config)
        self.names_creator = getattr(self._functions, "scenario_names_creator", None)
        self.names = None if stream else self._listed_names(config)
        if "cvar" in driver_flags and config.cvar:
            self._add_cvar(config)
        self.chance = _chance(config) if "cc_indicator_var" in driver_flags else None
        self._run_hooks(config)

    def has(self, name: str) -> bool:
        """Whether the module, or its helper object, has a function of this name."""
        return hasattr(self._functions, name)

    def call(self, name: str, *arguments: Any) -> Any:
        """Call one of the module's functions. If it has none of this name, return None."""
        function = getattr(self._functions, name, None)
        try:
            return function and function(*arguments)
        except Exception as error:
            raise ModelError(f"{self._title}.{name} raised {error!r}.") from error

    def _creator_kwargs(self, config: Any) -> Any:
        try:
            kwargs = self.call("kw_creator", config)
        except ModelError as error:
            if "num_scens" in config or "num_scens" not in str(error):
                raise
            config.num_scens_optional()  # the module reads it without having declared it
            kwargs = self.call("kw_creator", config)
        config.num_scens_optional()
        return kwargs or {}

    def _listed_names(self, config: Any) -> list[str] | None:
        factors = config.get("branching_factors")
        count = math.prod(factors) if factors else config.get("num_scens")
        if count is not None:
            if self.names_creator is None:
                raise ModelError(f"The module {self._title} has no scenario_names_creator.")
            return list(self.call("scenario_names_creator", count))
        # Asked for None, a module with a list of its own gives it. The others fail to count.
        try:
            return list(self.call("scenario_names_creator", None) or ()) or None
        except ModelError as error:
            if isinstance(error.__cause__, OSError):  # it has a list, but cannot read it
                raise
            return None

    def _add_cvar(self, config: Any) -> None:
        from mpisppy.utils.cvar import cvar_scenario_creator

        self.creator = cvar_scenario_creator(
            self.creator,
            cvar_weight=config.cvar_weight,
            cvar_alpha=config.cvar_alpha,
            cvar_mean_weight=config.cvar_mean_weight,
        )

    def _run_hooks(self, config: Any) -> None:
        """Honour what the hooks say about the scenarios, and warn of what cannot be run."""
        if self.has("hub_and_spoke_dict_callback"):
            warn(
                f"{self._title}.hub_and_spoke_dict_callback is ignored, with any extension that "
                "it adds: there is no hub and there are no spokes here."
            )
        if not self.has("ef_dict_callback"):
            return
        changed: dict[str, Any] = {
            "scenario_creator": self.creator,
            "scenario_creator_kwargs": self.kwargs,
            "scenario_denouement": getattr(self._functions, "scenario_denouement", None),
            "all_scenario_names": self.names,
            "all_nodenames": None,
            "options": {"solver": None},
            "solver_options": {},
            "extensions": None,
            "extension_kwargs": None,
        }
        self.call("ef_dict_callback", changed, config)
        self.creator, self.names = changed["scenario_creator"], changed["all_scenario_names"]
        self.kwargs = changed["scenario_creator_kwargs"] or {}
        if changed["extensions"] is not None:
            kinds = (changed["extension_kwargs"] or {}).get("ext_classes", [changed["extensions"]])
            warn(
                f"The extension {', '.join(getattr(k, '__name__', str(k)) for k in kinds)} of "
                f"{self._title} is ignored: no extensive form is built for it to change. If it "
                "adds rows, the answer is for the problem without them. Add them in the "
                "scenario_creator instead."
            )


def _chance(config: Any) -> tuple[str, float] | None:
    if config.cc_indicator_var is None:
        if config.cc_alpha:
            raise ValueError("--cc-alpha needs --cc-indicator-var.")
        return None
    if not 0 <= config.cc_alpha < 1:
        raise ValueError(f"--cc-alpha must be at least 0 and below 1, not {config.cc_alpha}.")
    return config.cc_indicator_var, config.cc_alpha


def _import(name: str) -> ModuleType:
    path = next((p for p in (Path(name), Path(name + ".py")) if p.is_file()), None)
    if path is None and (name.endswith(".py") or os.sep in name):
        raise ModelError(f"There is no model file {name}.")
    # As in mpi-sppy, a model may import its neighbours, also while it builds scenarios.
    folder = str(Path.cwd() if path is None else path.resolve().parent)
    if folder not in sys.path:
        sys.path.append(folder)
    try:
        spec = importlib.util.spec_from_file_location(path.stem, path) if path else None
        if spec is None or spec.loader is None:
            return importlib.import_module(name)
        module = importlib.util.module_from_spec(spec)
        sys.modules.setdefault(spec.name, module)
        spec.loader.exec_module(module)
        return module
    except Exception as error:
        raise ModelError(f"The module {name} could not be imported: {error!r}.") from error
