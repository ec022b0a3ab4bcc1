"""The errors and the warning that users can catch."""

import difflib
import sys
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import islice
from types import MappingProxyType
from typing import Any

_NOT_THE_USER = ("pyomo_asaa.", "pyomo.", "contextlib", "functools")
# The search for a near match is slow, so it looks at only so many names and characters.
_MOST_NAMES, _MOST_CHARACTERS = 20_000, 200
# A scenario is described by so many of its random values.
_MOST_VALUES = 4


class AsaaError(Exception):
    """The base class of this package's errors. A bad option or argument is a `ValueError`.

    It is raised itself when a saved result or a checkpoint cannot be used.

    Example:
        >>> asaa.Result.load("absent.json")
        Traceback (most recent call last):
        pyomo_asaa.errors.AsaaError: Cannot read absent.json: No such file or directory.
    """


class ModelError(AsaaError):
    """The model is not a two-stage linear program that can be solved as stated.

    The message names the cause, and the component or the data in which it lies.

    Example:
        >>> asaa.solve(asaa.declare(newsvendor(), first_stage=["stock"], random={"need": [1, 2]}))
        Traceback (most recent call last):
        pyomo_asaa.errors.ModelError: ...need...
    """


class SmpsError(AsaaError):
    """SMPS files are missing or malformed, or describe a problem that is not supported.

    Example:
        >>> asaa.read_smps("absent.cor")
        Traceback (most recent call last):
        pyomo_asaa.errors.SmpsError: ...absent...
    """


@dataclass(frozen=True)
class ConflictPart:
    """One of the constraints or bounds that an `InfeasibleError` blames.

    Attributes:
        name: The constraint's name, or the variable's.
        kind: "constraint", "bound", "limit", "integer" for a variable that must be whole, or
            "decision" for the value that a given decision holds a variable at.
        text: What it demands, such as "stock + short >= 110". A long row is cut short.
        side: The side at fault, "lower" or "upper". It is None for "integer".
        limit: That side's value, with all constants moved to it.
        scenario: The scenario's label, or else its number, as `solve_scenario` takes them. It is
            None in the first stage, and for a scenario that was drawn from a law.
        values: The scenario's random values that bear on the conflict, by name.

    Example:
        >>> model = newsvendor()
        >>> model.promise = pyo.Constraint(expr=model.sold >= 90)
        >>> try:
        ...     asaa.solve(asaa.declare(model, first_stage="stock", random={"demand": [120, 80]}))
        ... except asaa.InfeasibleError as error:
        ...     part = error.conflict[-1]
        >>> part.name, part.side, part.scenario, part.values
        ('sold', 'upper', 1, {'demand': 80.0})
    """

    name: str
    kind: str
    text: str
    side: str | None = None
    limit: float | None = None
    scenario: Any = None
    values: dict[str, float] = field(default_factory=dict, hash=False)

    def __str__(self) -> str:
        name = f" {self.name!r}" if self.kind == "constraint" else ""
        return f"{self.kind}{name}{in_scenario(self.scenario, self.values)}: {self.text}"


def in_scenario(label: Any, values: Mapping[str, float]) -> str:
    """Words to follow a noun, such as " in scenario 3, where demand is 80"; or none."""
    stated = [f"{name} is {value:.7g}" for name, value in islice(values.items(), _MOST_VALUES)]
    stated += ["so on"] * (len(values) > _MOST_VALUES)
    shown = repr(label) if isinstance(label, str) else label
    words = [] if label is None else [f" in scenario {shown}"]
    return ",".join(words + [f" where {' and '.join(stated)}"] * bool(stated))


class InfeasibleError(AsaaError):
    """No first-stage decision is feasible in every scenario.

    It is also raised when a decision `x` that you give breaks a first-stage constraint. The
    message then names the constraint.

    Attributes:
        conflict: A few constraints and bounds that cannot hold together, each a `ConflictPart`.
            The message lists them too. It is empty if none were found, as after a time limit.

    Example:
        >>> model = newsvendor()
        >>> model.promise = pyo.Constraint(expr=model.sold >= 90)
        >>> model = asaa.declare(model, first_stage=["stock"], random={"demand": [80, 120]})
        >>> try:
        ...     asaa.solve(model)
        ... except asaa.InfeasibleError as error:
        ...     print(*error.conflict, sep="\\n")
        constraint 'promise' in scenario 0, where demand is 80: sold >= 90
        bound in scenario 0, where demand is 80: sold <= 80
    """

    conflict: tuple[ConflictPart, ...] = ()


class UnboundedError(AsaaError):
    """The expected objective improves without limit. Usually a bound or a row is missing.

    Attributes:
        ray: The variables that move as it improves, by name, each with its share of the longest
            step. The message names them too. It is empty if none were found.

    Example:
        >>> model = newsvendor()
        >>> model.profit.set_value(5 * model.sold + 2 * model.stock)
        >>> model = asaa.declare(model, first_stage=["stock"], random={"demand": [80, 120]})
        >>> try:
        ...     asaa.solve(model)
        ... except asaa.UnboundedError as error:
        ...     print(error.ray)
        {'stock': 1.0}
    """

    ray: Mapping[str, float] = MappingProxyType({})


class NumericalError(AsaaError):
    """A solver gave no answer that could be trusted, usually because the data is badly scaled.

    Analyses such as `evaluate` raise it. `solve` and `solve_exact` instead return their best
    decision so far, with the status "stalled". `Problem.summary` shows the coefficient ranges.

    Example:
        >>> model = asaa.declare(newsvendor(), first_stage=["stock"], random={"demand": [80, 120]})
        >>> try:
        ...     profit = asaa.evaluate(model, {"stock": 100}).mean
        ... except asaa.NumericalError:
        ...     print(asaa.as_problem(model).summary())
    """


class AsaaWarning(UserWarning):
    """The input was accepted, but deserves a look.

    Example:
        >>> import warnings
        >>> with warnings.catch_warnings():  # refuse such input instead
        ...     warnings.simplefilter("error", asaa.AsaaWarning)
        ...     model = asaa.declare(newsvendor(), first_stage=["stock"], random={"demand": [80]})
        ...     result = asaa.solve(model)
    """


def warn(message: str) -> None:
    """Issue an AsaaWarning that points at the user's own line, not at ours or Pyomo's."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(_NOT_THE_USER):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, AsaaWarning, stacklevel=level)


def suggestion(name: object, known: Iterable[str]) -> str:
    """A sentence naming the known name nearest to a misspelt one, or nothing."""
    by_lower_case = {other.lower(): other for other in islice(known, _MOST_NAMES)}
    nearest = difflib.get_close_matches(str(name)[:_MOST_CHARACTERS].lower(), by_lower_case, n=1)
    return f" Did you mean {by_lower_case[nearest[0]]!r}?" if nearest else ""
