"""A user's first-stage values as a vector."""

from collections.abc import Collection, Iterator, Mapping
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from pyomo_asaa.errors import InfeasibleError, ModelError, suggestion, warn
from pyomo_asaa.frontends.labels.containers import (
    Entries,
    as_numbers,
    entries_of,
    is_frame,
    is_series,
    labels_of,
)
from pyomo_asaa.frontends.labels.empty_rows import without_empty_rows
from pyomo_asaa.frontends.labels.matching import Axis, LabelError, Leeway, count_matched, match
from pyomo_asaa.frontends.labels.spelling import listed, parts_of, plain
from pyomo_asaa.frontends.labels.tables import read_vector
from pyomo_asaa.model.feasibility import TOLERANCE, broken_limits, first_stage_fault
from pyomo_asaa.model.stages import FirstStage
from pyomo_asaa.result import Result
from pyomo_asaa.support.arrays import Floats
from pyomo_asaa.support.names import split_name


class GivenStart(NamedTuple):
    """`values` is NaN for each variable that was not given. `note` is a sentence, or empty."""

    values: Floats
    note: str = ""


def as_vector(first: FirstStage, x: Any, what: str) -> Floats:
    """The first stage's values from a result, labelled values, or values in first-stage order."""
    return _read(first, x, what, Leeway.NONE)[0]


def as_start(first: FirstStage, x: Any, unasked: Collection[str] = ()) -> GivenStart:
    """Where a search begins. It may be the plan of a model whose variables have since changed.

    The note is silent on the `unasked` variables, which a user's plan need not hold.
    """
    if x is None:
        return GivenStart(np.full(len(first.names), np.nan))
    if isinstance(x, Result):
        known, given = set(first.names) | first.set_aside, x.implied | x.x
        values = np.array([given.get(name, np.nan) for name in first.names], dtype=float)
        dropped = [name for name in x.x if name not in known and name not in x.outside_xhat]
    else:
        values, dropped = _read(first, x, "start", Leeway.PARTIAL)
    missing = [name for name in compress(first.names, np.isnan(values)) if name not in unasked]
    notes = []
    if dropped:
        notes.append(f"Dropped from the start, as no first-stage variables: {listed(dropped)}.")
        # A result's names cannot be misspelt, but it may be of another model altogether.
        if not isinstance(x, Result) or np.isnan(values).all():
            warn(notes[0])
    if missing:
        notes.append(f"The start had no value for {listed(missing)}.")
    return GivenStart(values, " ".join(notes))


def _read(first: FirstStage, x: Any, what: str, leeway: Leeway) -> tuple[Floats, list[Any]]:
    """The values, and the labels that a partial reading has dropped."""
    names = list(first.names)
    if isinstance(x, Result):  # of a mean-CVaR problem, it fits the plain one too
        known = set(names)
        x = {name: v for name, v in x.x.items() if name in known or name not in x.outside_xhat}
    x = without_empty_rows(x)
    if is_frame(x):
        x = _without_frame(x, names, leeway)
    if hasattr(x, "items") and not is_series(x):  # a Var or an element may stand for its name
        x = {k.name if hasattr(k, "parent_component") else k: v for k, v in x.items()}
        x = {name: v for name, v in x.items() if name not in first.set_aside}
    entries = entries_of(x)
    if entries.labels is None:
        return _in_order(x, names, what), []
    leeway |= Leeway.EXTRA | Leeway.POSITION if is_series(x) else Leeway.NONE
    return _by_label(entries, names, what, leeway)


def _in_order(x: Any, names: list[str], what: str) -> Floats:
    try:
        vector = np.atleast_1d(np.array(x, dtype=float))
    except (TypeError, ValueError) as error:
        raise LabelError(f"{what} must hold numbers, by name or in order: {error}") from None
    if vector.shape != (len(names),):
        raise LabelError(f"{what} has shape {vector.shape}; {len(names)} values are needed.")
    if not np.isfinite(vector).all():
        j = int(np.argmin(np.isfinite(vector)))
        raise LabelError(f"{what} gives {names[j]!r} the value {vector[j]}.")
    return vector


def _without_frame(frame: Any, names: list[str], leeway: Leeway) -> Any:
    """A Series or a mapping for either form of `Result.to_frame`, or for a single row or column."""
    variables = {plain(split_name(name)[0]) for name in names}
    headers = list(map(plain, frame.columns))
    if "value" in headers and not variables.issuperset(headers):
        has_labels = labels_of(frame.index) is not None or frame.shape[1] == 1
        values = frame.iloc[:, headers.index("value")]
        return values if has_labels else values.set_axis(frame.iloc[:, 0])
    has_variables = any if Leeway.PARTIAL in leeway and len(frame) > 1 else all
    if has_variables(header in variables for header in headers):
        return {name: column.dropna() for name, column in frame.items()}
    if 1 in frame.shape:
        return frame.iloc[0] if len(frame) == 1 else frame.iloc[:, 0]
    labels = [(row, column) for row in frame.index for column in frame.columns]
    return dict(zip(labels, frame.to_numpy().ravel()))


def _axis(names: list[str]) -> Axis:
    """If all are elements of one Var, their indices serve as labels, besides their names."""
    split = [split_name(name) for name in names]
    if len({component for component, _ in split}) == 1 and all(index for _, index in split):
        keys = [index[0] if len(index) == 1 else index for _, index in split]
        return Axis(keys, split[0][0], aliases=lambda: names)
    return Axis(names, aliases=lambda: names)


def _by_label(
    entries: Entries, names: list[str], what: str, leeway: Leeway
) -> tuple[Floats, list[Any]]:
    pairs = list(_by_element(entries, names, what, leeway))
    labels, cells = [label for label, _ in pairs], np.fromiter((v for _, v in pairs), object)
    axis = Axis(names) if set(labels) <= set(names) else _axis(names)
    # If no label fits at all, they are more likely misspelt than out of date.
    if Leeway.PARTIAL in leeway and count_matched(labels, axis):
        leeway = Leeway.PARTIAL | Leeway.UNKNOWN
    try:
        positions, left_out = match(labels, axis, what, leeway, entries.levels)
    except LabelError as error:
        raise LabelError(f"{_in_names(labels, axis, names, what)}{error}") from None
    if left_out and Leeway.PARTIAL not in leeway:
        warn(f"Left out of {what}, as no first-stage variables: {listed(left_out)}.")
    given = list(compress(names, positions >= 0))
    try:
        numbers = as_numbers(cells[positions[positions >= 0]], lambda j: f"In {what}, {given[j]!r}")
    except ModelError as error:
        raise LabelError(str(error)) from None
    vector = np.full(len(names), np.nan)
    vector[positions >= 0] = _in_order(numbers, given, what)
    return vector, list(left_out)


def _in_names(labels: list[Any], axis: Axis, names: list[str], what: str) -> str:
    """The first fault of a mismatch, in terms of the variables' full names."""
    positions, unknown = match(labels, axis, what, Leeway.UNKNOWN)
    if unknown:
        label = listed(unknown[:1])
        nearest = suggestion(unknown[0], names)
        return f"{what} names {label}, which is no first-stage variable.{nearest} "
    return f"{what} gives no value for the first-stage variable {names[positions.argmin()]!r}. "


def _by_element(
    entries: Entries, names: list[str], what: str, leeway: Leeway
) -> Iterator[tuple[Any, Any]]:
    """The labelled values, with those that are given for a whole Var spread over its elements."""
    components: dict[str, list[str]] = {}
    for label, value in zip(entries.labels or (), entries.values):
        if not isinstance(value, Mapping) and np.ndim(value) == 0:
            yield label, value
            continue
        for name in () if components else names:
            components.setdefault(split_name(name)[0], []).append(name)
        own = match([label], Axis(list(components)), what, Leeway.UNKNOWN).positions
        if own.max() < 0:
            yield label, value
            continue
        elements = list(components.values())[own.argmax()]
        axis, part = _axis(elements), entries_of(without_empty_rows(value))
        if len(elements) == 1 and np.size(part.values) == 1 and axis.keys == elements:
            yield elements[0], np.ravel(part.values)[0]
        elif part.labels and Leeway.PARTIAL in leeway and count_matched(part.labels, axis):
            positions, gone = match(part.labels, axis, what, Leeway.UNKNOWN, part.levels)
            yield from ((name, part.values[k]) for name, k in zip(elements, positions) if k >= 0)
            yield from ((f"{label}[{','.join(map(str, parts_of(key)))}]", 0.0) for key in gone)
        else:
            rows = read_vector(value, axis, f"{what} for {label!r}")
            for note in rows.notes:
                warn(note)
            yield from zip(elements, rows.values[0])


def as_decision(first: FirstStage, x: Any) -> Floats:
    """A vector that meets the first stage's constraints, with its integers rounded."""
    vector = as_vector(first, x, "x")
    rounded = np.round(vector)
    vector = np.where(
        first.integer & (np.abs(vector - rounded) <= TOLERANCE), rounded + 0.0, vector
    )
    if fault := first_stage_fault(first, vector):
        error = InfeasibleError(f"x is infeasible: {fault}.")
        error.conflict = tuple(broken_limits(first, vector))
        raise error
    return vector
