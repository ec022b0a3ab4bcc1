"""Every option, declared once for the functions, the plugin and the command line."""

import math
import os
import shlex
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from typing import Any

from pyomo.common.config import ConfigDict, ConfigValue

from pyomo_asaa import schedules
from pyomo_asaa.errors import suggestion
from pyomo_asaa.result import Iteration, Result
from pyomo_asaa.sampling.designs import DESIGNS
from pyomo_asaa.support.accepted import (
    FLAG,
    FRACTION,
    GAP,
    LIMIT,
    POSITIVE,
    Accepted,
    checked,
    choice,
    number,
    python_only,
    whole_number,
)

STOPPING_RULES: dict[str, str | tuple[str, ...]] = {
    "confirmed": (
        "pyomo_asaa.certificates.frugal:FrugalRule",
        "pyomo_asaa.certificates.confirmed:ConfirmedRule",
    ),
    "paper": "pyomo_asaa.certificates.paper:PaperRule",
}
"""The values of the option `certificate`, each with the place of its `StoppingRule`.

Of several rules, the first that `suits` the source of scenarios is taken, and otherwise the last.
"""


def _certificates() -> Accepted:
    return choice("auto", *STOPPING_RULES, "resampled")


def _schedule(value: Any) -> schedules.Schedule | None:
    if not isinstance(value, str):
        usable = isinstance(value, schedules.Schedule) and not isinstance(value, type)
        return value if usable else None
    name, _, numbers = value.partition(":")
    if name.title() not in ("Linear", "Geometric", "Polynomial", "Dynamic"):
        return None
    parsed = [int(n) if n.isdigit() else float(n) for n in numbers.split(",") if n]
    return getattr(schedules, name.title())(*parsed)  # type: ignore[no-any-return]


def _solver_options(value: Any) -> dict[str, Any] | None:
    if isinstance(value, str):
        pairs = (word.split("=", 1) for word in shlex.split(value))
        return {name: _number_or_text(text) for name, text in pairs}
    is_named = isinstance(value, Mapping) and all(isinstance(name, str) for name in value)
    return dict(value) if is_named else None


def _number_or_text(text: str) -> int | float | str:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return text


def _option(default: Any, accepted: Accepted, meaning: str) -> Any:
    return field(default=default, metadata={"accepted": accepted, "meaning": meaning})


@dataclass(frozen=True)
class Options:
    """The options of one call, validated and with their defaults filled in."""

    rel_gap: float | None = _option(
        None,
        GAP,
        "The gap to reach, as a share of the objective. The default is 1e-3, or 1e-6 in an exact "
        "solve. If only abs_gap is given, it is 0.",
    )
    abs_gap: float | None = _option(
        None,
        GAP,
        "The gap to reach, in the objective's units. If both gaps are given, the larger counts.",
    )
    confidence: float = _option(
        0.95,
        number("a number from 0.5 up to, but not, 1", lambda v: 0.5 <= v < 1),
        "Confidence of the gap bound and of intervals.",
    )
    seed: int | None = _option(
        None,
        whole_number(0),
        "The seed of all sampling. By default a fresh one is chosen, and reported.",
    )
    time_limit: float | None = _option(
        None,
        LIMIT,
        "Seconds after which the best answer so far is returned.",
    )
    threads: int | None = _option(
        None,
        whole_number(1),
        "The number of threads for LPs, and of processes for building Pyomo scenarios. The "
        "default is every available core, or 1 per MPI rank.",
    )
    tee: bool = _option(
        False,
        replace(FLAG, on_command_line=False),
        "Print the log and the result.",
    )
    certificate: str = _option(
        "auto",
        replace(_certificates(), convert=lambda value: _certificates().convert(value)),
        "How the gap is bounded. auto resamples observed rows, solves other small finite problems "
        "exactly, and otherwise confirms on fresh scenarios.",
    )
    sampling: str = _option(
        "auto",
        choice("auto", *DESIGNS),
        "How scenarios are spread out. auto is a Latin hypercube (lhs). It is independent draws "
        "(iid) for a source that draws its own random numbers, and for the paper's certificate.",
    )
    schedule: schedules.Schedule = _option(
        schedules.Geometric(1.5),
        Accepted("a schedule such as Geometric(1.5) or 'linear:100'", _schedule),
        "How the search sample grows.",
    )
    start: Result | Mapping[str, float] | None = _option(
        None,
        python_only(
            "a Result, a mapping from names to values, or an array",
            lambda v: isinstance(v, Result) or hasattr(v, "items") or hasattr(v, "shape"),
        ),
        "Where the search begins. It may lack some variables, and have others that are gone.",
    )
    callback: Callable[[Iteration, dict[str, float]], object] | None = _option(
        None,
        python_only("a function of an iteration and x", callable),
        "Called with each outer iteration and its x; in an exact solve with integers, at each "
        "better plan. A true value stops the run.",
    )
    checkpoint: str | None = _option(
        None,
        Accepted("a path", os.fspath),
        "File that is rewritten after each outer "
        "iteration, and from which the run resumes if it exists.",
    )
    comm: Any = _option(
        None,
        python_only("an mpi4py communicator", lambda v: hasattr(v, "allgather")),
        "MPI communicator whose ranks share the scenarios.",
    )
    initial_sample: int = _option(
        100,
        whole_number(2),
        "Size of the first search sample.",
    )
    max_sample: int | None = _option(
        None,
        whole_number(2),
        "Largest search sample. By default 1,000,000, or fewer "
        "if that many would not fit in about 1 GB.",
    )
    reuse_scenarios: bool = _option(
        False,
        FLAG,
        "Extend the search and validation samples instead of drawing "
        "them anew. Confirmation samples are always fresh.",
    )
    confirm_scenarios: int | None = _option(
        None,
        whole_number(8),
        "The fewest scenarios in one confirmation. The default is 10,000, or 2,000 to 4,000 if "
        "each is a Pyomo model. Integer second stages get 2,000. Very large ones get as few as "
        "500, or 200 models.",
    )
    nu: float = _option(
        0.1,
        POSITIVE,
        "How accurately a search sample is solved: with m scenarios whose costs have the standard "
        "deviation sigma, to a gap of nu * sigma / sqrt(m).",
    )
    sigma_min: float = _option(
        1e-5,
        GAP,
        "The least value that sigma may take in the formula of nu.",
    )
    sigma_max: float = _option(
        math.inf,
        LIMIT,
        "The greatest value that sigma may take in the formula of nu.",
    )
    inner_cap: float = _option(
        0.2,
        LIMIT,
        "Every search sample is solved at least to this share of the tolerance. The paper has no "
        "such cap, which is inf here.",
    )
    inner_gap: float | None = _option(
        None,
        GAP,
        "If given, every search sample is solved to this relative gap, and nu is not used.",
    )
    early_exit: bool = _option(
        True,
        FLAG,
        "End a validation as soon as the candidate is beaten by more than the tolerance, or by "
        "five times that if each scenario is a Pyomo model.",
    )
    warm_start: bool = _option(
        True,
        FLAG,
        "Start each sample from the last candidate, and with the duals of earlier samples.",
    )
    method: str = _option(
        "auto",
        choice("auto", "benders", "extensive"),
        "How each sample is solved: by Benders decomposition, or as one extensive form on HiGHS. "
        "auto begins with the likelier, and lets in any other method that promises to do better.",
    )
    oracle: str = _option(
        "auto",
        choice("auto", "highs"),
        "Solver of second-stage LPs. auto is the compiled simplex, with HiGHS behind it.",
    )
    inner: str = _option(
        "memory",
        choice("memory", "partition", "plain"),
        "Where the level method gets cheap cuts: each scenario's past cuts (memory), groups of "
        "like scenarios (partition), or nowhere (plain).",
    )
    level_fraction: float = _option(
        0.5,
        FRACTION,
        "The largest share of the remaining gap that one step normally aims to gain.",
    )
    descent_fraction: float = _option(
        0.5,
        FRACTION,
        "A step's LPs are solved only if the cheap cuts leave this share of its intended gain "
        "possible.",
    )
    memory_mb: float | None = _option(
        None,
        LIMIT,
        "The megabytes that a sample may use, over all ranks, to keep each scenario's basis and "
        "cuts. The default is 500, or up to 2,000 if that is needed to keep any cuts.",
    )
    solver: str | None = _option(
        None,
        Accepted("the name of a solver", lambda v: v if isinstance(v, str) and v else None),
        "Your own solver, by any name that Pyomo knows, such as gurobi_direct. It takes HiGHS's "
        "place for extensive forms, partition masters and hard second-stage MILPs.",
    )
    solver_options: Mapping[str, Any] | None = _option(
        None,
        Accepted("a mapping, or text such as 'MIPFocus=1 Threads=4'", _solver_options),
        "Options for that solver, under its own names.",
    )


_DECLARATIONS = {option.name: option for option in fields(Options)}

ENGINE_OPTIONS = (
    *("threads", "comm", "method", "oracle", "inner", "memory_mb", "warm_start"),
    *("level_fraction", "descent_fraction", "solver", "solver_options"),
)
EXACT_OPTIONS = (
    *("rel_gap", "abs_gap", "time_limit", "tee", "start", "seed", "confidence", "checkpoint"),
    "callback",
    *ENGINE_OPTIONS,
)


def declare_options(config: ConfigDict) -> ConfigDict:
    """Add our options to a ConfigDict, apart from those it has already."""
    for name, option in _DECLARATIONS.items():
        if name not in config:
            config.declare(name, ConfigValue(option.default, domain_of(name), meaning_of(name)))
    return config


def domain_of(name: str) -> Accepted:
    accepted: Accepted = _DECLARATIONS[name].metadata["accepted"]
    return accepted


def meaning_of(name: str) -> str:
    return str(_DECLARATIONS[name].metadata["meaning"])


OPTIONS = declare_options(ConfigDict())


def resolve(given: Mapping[str, Any], allowed: Collection[str] = tuple(_DECLARATIONS)) -> Options:
    """All options, with the given ones validated. None stands for an option's default."""
    values = {}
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
    if options.solver_options and options.solver is None:
        raise ValueError("solver_options are for your own solver, so name that with solver too.")
    if options.sigma_max < options.sigma_min:
        raise ValueError("sigma_max must not be below sigma_min.")
    if options.max_sample is not None and options.max_sample < options.initial_sample:
        if given.get("initial_sample") is not None:
            raise ValueError("max_sample must not be below initial_sample.")
        return replace(options, initial_sample=options.max_sample)
    return options


@dataclass(frozen=True)
class GapTarget:
    """The gap to reach."""

    relative: float
    absolute: float

    @classmethod
    def of(cls, options: Options, default: float) -> "GapTarget":
        if options.rel_gap is None:
            return cls(default if options.abs_gap is None else 0.0, options.abs_gap or 0.0)
        return cls(options.rel_gap, options.abs_gap or 0.0)

    def at(self, objective: float) -> float:
        return max(self.absolute, self.relative * abs(objective))
