"""A user's first-stage values as a vector."""

from collections.abc import Iterator, Mapping
from typing import Any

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
from pyomo_asaa.frontends.labels.matching import Axis, LabelError, Leeway, count_matched, match
from pyomo_asaa.frontends.labels.spelling import listed, plain
from pyomo_asaa.frontends.labels.tables import read_vector
from pyomo_asaa.model.feasibility import TOLERANCE, broken_limits, first_stage_fault
from pyomo_asaa.model.stages import FirstStage
from pyomo_asaa.result import Result
from pyomo_asaa.support.arrays import Floats
from pyomo_asaa.support.names import split_name


def as_vector(first: FirstStage, x: Any, what: str, partial: bool = False) -> Floats:
    """The first stage's values from a result, labelled values, or values in first-stage order.

    With `partial`, variables that are given no value are 0.
    """
    names = list(first.names)
    if isinstance(x, Result):  # of a mean-CVaR problem, it fits the plain one too
        known = set(names)
        x = {name: v for name, v in x.x.items() if name in known or name not in x.outside_xhat}
    if isinstance(x, dict) and first.set_aside:
        x = {name: v for name, v in x.items() if name not in first.set_aside}
    if is_frame(x):
        x = _without_frame(x, names)
    if hasattr(x, "items") and not is_series(x):  # a Var or an element may stand for its name
        x = {getattr(k, "name", k) if hasattr(k, "ctype") else k: v for k, v in x.items()}
    entries = entries_of(x)
    if entries.labels is not None:
        leeway = Leeway.EXTRA | Leeway.POSITION if is_series(x) else Leeway.NONE
        x = _by_label(entries, names, what, leeway | Leeway.PARTIAL if partial else leeway)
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


def _without_frame(frame: Any, names: list[str]) -> Any:
    """A Series or a mapping for either form of `Result.to_frame`, or for a single row or column."""
    if {plain(split_name(name)[0]) for name in names}.issuperset(map(plain, frame.columns)):
        return {name: column.dropna() for name, column in frame.items()}
    if "value" in frame.columns:
        has_labels = labels_of(frame.index) is not None or frame.shape[1] == 1
        return (frame if has_labels else frame.set_index(frame.columns[0]))["value"]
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


def _by_label(entries: Entries, names: list[str], what: str, leeway: Leeway) -> Floats:
    pairs = list(_by_element(entries, names, what, leeway))
    labels, cells = [label for label, _ in pairs], np.fromiter((v for _, v in pairs), object)
    axis = Axis(names) if set(labels) <= set(names) else _axis(names)
    try:
        positions, left_out = match(labels, axis, what, leeway, entries.levels)
    except LabelError as error:
        raise LabelError(f"{_in_names(labels, axis, names, what)}{error}") from None
    if left_out:
        warn(f"Left out of {what}, as no first-stage variables: {listed(left_out)}.")
    cells = np.append(cells, 0.0)[positions]  # the position -1 of a missing label takes the 0
    try:
        return as_numbers(cells, lambda j: f"In {what}, {names[j]!r}")
    except ModelError as error:
        raise LabelError(str(error)) from None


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
        # A Var or an element may stand for its name.
        label = label.name if hasattr(label, "parent_component") else label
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
        axis, part = _axis(elements), entries_of(value)
        if len(elements) == 1 and np.size(part.values) == 1 and axis.keys == elements:
            yield elements[0], np.ravel(part.values)[0]
        elif part.labels and Leeway.PARTIAL in leeway and count_matched(part.labels, axis):
            positions = match(part.labels, axis, what, Leeway.PARTIAL, part.levels).positions
            yield from ((name, part.values[k]) for name, k in zip(elements, positions) if k >= 0)
        else:
            rows = read_vector(value, axis, f"{what} for {label!r}")
            for note in rows.notes:
                warn(note)
            yield from zip(elements, rows.values[0])


def as_decision(first: FirstStage, x: Any) -> Floats:
    """A vector that meets the first stage's constraints, with its integers rounded."""
    vector = as_vector(first, x, "x")
    whole = np.round(vector)
    vector = np.where(first.integer & (np.abs(vector - whole) <= TOLERANCE), whole + 0.0, vector)
    if fault := first_stage_fault(first, vector):
        error = InfeasibleError(f"x is infeasible: {fault}.")
        error.conflict = tuple(broken_limits(first, vector))
        raise error
    return vector
