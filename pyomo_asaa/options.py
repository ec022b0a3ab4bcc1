"""Every option, declared once for the functions, the plugin and the command line."""

import math
import os
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from numbers import Real
from types import SimpleNamespace
from typing import Any

import numpy as np
from pyomo.common.config import ConfigDict, ConfigValue

from pyomo_asaa import schedules
from pyomo_asaa.errors import suggestion
from pyomo_asaa.result import Result
from pyomo_asaa.sampling.designs import DESIGNS

Options = SimpleNamespace


@dataclass(frozen=True)
class Domain:
    """`convert` returns the accepted value or None. It takes the command line's strings too."""

    expects: str
    convert: Callable[[Any], Any]
    on_command_line: bool = True
    hint: Callable[[Any], str] = lambda value: ""

    def __call__(self, value: Any) -> Any:
        try:
            converted = self.convert(value)
        except (TypeError, ValueError, OverflowError):
            converted = None
        if converted is None:
            raise ValueError(f"must be {self.expects}, not {value!r}.{self.hint(value)}")
        return converted


def _number(expects: str, test: Callable[[float], bool]) -> Domain:
    def convert(value: Any) -> float | None:
        numeric = isinstance(value, Real | str) and not isinstance(value, bool)
        return float(value) if numeric and test(float(value)) else None

    return Domain(expects, convert)


def whole_number(least: int) -> Domain:
    def convert(value: Any) -> int | None:
        if isinstance(value, str):
            value = int(value) if value.strip().isdigit() else float(value)
        whole = isinstance(value, Real) and not isinstance(value, bool) and value % 1 == 0
        return int(value) if whole and value >= least else None

    return Domain(f"a whole number, at least {least}", convert)


def choice(*names: str) -> Domain:
    return Domain(
        f"one of {', '.join(names)}",
        lambda value: value if value in names else None,
        hint=lambda value: suggestion(value, names),
    )


def _flag(value: Any) -> bool | None:
    if isinstance(value, str):
        return {"true": True, "false": False}.get(value.lower())
    return bool(value) if isinstance(value, int | np.bool_) and value in (0, 1) else None


def _schedule(value: Any) -> schedules.Schedule | None:
    if not isinstance(value, str):
        usable = isinstance(value, schedules.Schedule) and not isinstance(value, type)
        return value if usable else None
    name, _, numbers = value.partition(":")
    if name.title() not in ("Linear", "Geometric", "Polynomial", "Dynamic"):
        return None
    parsed = [int(n) if n.isdigit() else float(n) for n in numbers.split(",") if n]
    return getattr(schedules, name.title())(*parsed)  # type: ignore[no-any-return]


def _python_only(expects: str, test: Callable[[Any], bool]) -> Domain:
    return Domain(expects, lambda value: value if test(value) else None, on_command_line=False)


FLAG = Domain("True or False", _flag)
FRACTION = _number("a number strictly between 0 and 1", lambda v: 0 < v < 1)
SHARE = _number("a number from 0 to 1", lambda v: 0 <= v <= 1)
_GAP = _number("a finite number, at least 0", lambda v: 0 <= v < math.inf)
_POSITIVE = _number("a finite number above 0", lambda v: 0 < v < math.inf)
_LIMIT = _number("a number, at least 0", lambda v: v >= 0)

_DECLARATIONS: dict[str, tuple[Any, Domain, str]] = {
    "rel_gap": (None, _GAP, "Gap to reach, relative to the objective. By default 1e-3, or 1e-6 "
                "in an exact solve; 0 if only abs_gap is given."),
    "abs_gap": (None, _GAP, "Gap to reach, in the objective's units. The larger tolerance counts."),
    "confidence": (0.95, _number("a number from 0.5 up to, but not, 1", lambda v: 0.5 <= v < 1),
                   "Confidence of the gap bound and of intervals."),
    "seed": (None, whole_number(0), "Seed of all sampling. By default a fresh one, reported."),
    "time_limit": (None, _LIMIT, "Seconds after which the best answer so far is returned."),
    "threads": (None, whole_number(1), "Threads for LPs, and processes for building Pyomo "
                "scenarios. By default the cores available, or 1 per MPI rank."),
    "tee": (False, Domain(FLAG.expects, _flag, False), "Print the log and the result."),
    "certificate": ("auto", choice("auto", "confirmed", "paper"), "How the gap is bounded. auto "
                    "solves small finite problems exactly, and confirms otherwise."),
    "sampling": ("auto", choice("auto", *DESIGNS), "Sampling design. auto is lhs, or iid for an "
                 "opaque source and for the paper's certificate."),
    "schedule": (schedules.Geometric(1.5),
                 Domain("a schedule such as Geometric(1.5) or 'linear:100'", _schedule),
                 "How the search sample grows."),
    "start": (None, _python_only("a Result or a mapping from names to values",
                                 lambda v: isinstance(v, Result | Mapping)),
              "Where the search begins."),
    "callback": (None, _python_only("a function of an iteration and x", callable),
                 "Called with each outer iteration and its x. A true value stops the run."),
    "checkpoint": (None, Domain("a path", os.fspath), "File that is rewritten after each outer "
                   "iteration, and from which the run resumes if it exists."),
    "comm": (None, _python_only("an mpi4py communicator", lambda v: hasattr(v, "allgather")),
             "MPI communicator whose ranks share the scenarios."),
    "initial_sample": (100, whole_number(2), "Size of the first search sample."),
    "max_sample": (None, whole_number(2), "Largest search sample. By default 1,000,000, or fewer "
                   "if that many would not fit in about 1 GB."),
    "reuse_scenarios": (False, FLAG, "Extend the search and validation samples instead of drawing "
                        "them anew. Confirmation samples are always fresh."),
    "confirm_scenarios": (None, whole_number(8), "Fewest scenarios in one confirmation. By "
                          "default 10,000, or 5,000 if each is a Pyomo model, and down to "
                          "2,000 for large second stages."),
    "nu": (0.1, _POSITIVE, "A sample of size m is solved to nu * clip(sigma, sigma_min, "
           "sigma_max) / sqrt(m)."),
    "sigma_min": (1e-5, _GAP, "Floor on the standard deviation sigma."),
    "sigma_max": (math.inf, _LIMIT, "Cap on the standard deviation sigma."),
    "inner_cap": (0.2, _LIMIT, "Solve every search sample at least to this share of the "
                  "tolerance. The paper has no such cap: inf."),
    "inner_gap": (None, _GAP, "Solve every search sample to this relative gap instead."),
    "early_exit": (True, FLAG, "End a validation as soon as the candidate is beaten by more than "
                   "the tolerance."),
    "warm_start": (True, FLAG, "Start each sample from the last candidate and the dual pool."),
    "oracle": ("auto", choice("auto", "highs"), "Solver of second-stage LPs. auto is the compiled "
               "simplex, with HiGHS behind it."),
    "inner": ("memory", choice("memory", "partition", "plain"), "Source of cheap cuts in the level "
              "method: each scenario's past cuts, adaptive partitions, or none."),
    "level_fraction": (0.5, FRACTION, "Share of the gap that a level step normally aims to gain, "
                       "at most."),
    "descent_fraction": (0.5, FRACTION, "Share of that gain which cheap cuts must leave possible "
                         "for LPs to be solved."),
    "memory_mb": (500.0, _LIMIT, "Megabytes per sample, over all ranks, for the scenarios' own "
                  "bases and cuts."),
}  # fmt: skip

ENGINE_OPTIONS = (
    *("threads", "comm", "oracle", "inner", "memory_mb", "warm_start"),
    *("level_fraction", "descent_fraction"),
)
EXACT_OPTIONS = (
    *("rel_gap", "abs_gap", "time_limit", "tee", "start", "seed", "confidence", "checkpoint"),
    *ENGINE_OPTIONS,
)


def declare_options(config: ConfigDict) -> ConfigDict:
    """Add our options to a ConfigDict, apart from those it has already."""
    for name, (default, domain, description) in _DECLARATIONS.items():
        if name not in config:
            config.declare(name, ConfigValue(default, domain, description))
    return config


OPTIONS = declare_options(ConfigDict())


def domain_of(name: str) -> Domain:
    return _DECLARATIONS[name][1]


def checked(name: str, domain: Domain, value: Any) -> Any:
    try:
        return domain(value)
    except ValueError as error:
        raise ValueError(f"{name} {error}") from None


def resolve(given: Mapping[str, Any], allowed: Collection[str] = tuple(_DECLARATIONS)) -> Options:
    """All options, with the given ones validated. None stands for an option's default."""
    values = {name: OPTIONS[name] for name in _DECLARATIONS}
    for name, value in given.items():
        if name not in _DECLARATIONS:
            raise ValueError(f"Unknown option {name!r}.{suggestion(name, allowed)}")
        if value is not None:
            values[name] = checked(name, domain_of(name), value)
            if name not in allowed:
                raise ValueError(
                    f"The option {name!r} does not apply here. These do: {', '.join(allowed)}."
                )
    options = Options(**values)
    if options.sigma_max < options.sigma_min:
        raise ValueError("sigma_max must not be below sigma_min.")
    if options.max_sample is not None and options.max_sample < options.initial_sample:
        if given.get("initial_sample") is not None:
            raise ValueError("max_sample must not be below initial_sample.")
        options.initial_sample = options.max_sample
    return options


@dataclass(frozen=True)
class Target:
    """The gap to reach."""

    relative: float
    absolute: float

    @classmethod
    def of(cls, options: Options, default: float) -> "Target":
        if options.rel_gap is None:
            return cls(default if options.abs_gap is None else 0.0, options.abs_gap or 0.0)
        return cls(options.rel_gap, options.abs_gap or 0.0)

    def at(self, objective: float) -> float:
        return max(self.absolute, self.relative * abs(objective))
