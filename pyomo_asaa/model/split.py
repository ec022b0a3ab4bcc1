"""Divides one model's entries between the stages."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np

from pyomo_asaa.model.entries import Entries, Key, Kind
from pyomo_asaa.model.stages import FirstStage, SecondStage

V = TypeVar("V")

_ROW_SIDE = {Kind.LOWER: Kind.ROW_LOWER, Kind.UPPER: Kind.ROW_UPPER}


def bound_row_name(column: str) -> str:
    return f"bounds of {column}"


def bound_as_row(key: Key, value: V) -> dict[Key, V | float]:
    """A first-stage bound that holds in one scenario, as a second-stage constraint."""
    row = bound_row_name(key[2])
    return {(_ROW_SIDE[key[0]], row, ""): value, (Kind.COEFFICIENT, row, key[2]): 1.0}


def common_to_all(first: FirstStage, stage: SecondStage) -> FirstStage:
    """Without the rows and bounds that hold in some scenarios only, for solving one by itself."""
    if not first.is_of_one_scenario:
        return first
    rows, keys = set(stage.row_names), set(stage.varying)
    is_own = np.array([name in rows for name in first.row_names], dtype=bool)
    has_own_lower, has_own_upper = (
        [(side, bound_row_name(name), "") in keys for name in first.names]
        for side in _ROW_SIDE.values()
    )
    return replace(
        first,
        lower=np.where(has_own_lower, -math.inf, first.lower),
        upper=np.where(has_own_upper, math.inf, first.upper),
        row_lower=np.where(is_own, -math.inf, first.row_lower),
        row_upper=np.where(is_own, math.inf, first.row_upper),
    )


def split_entries(
    entries: Mapping[Key, V | float], first_names: Collection[str]
) -> tuple[Entries, dict[Key, V | float]]:
    """The first stage's entries and the second's. A value that is not a float is random.

    A constraint belongs to the first stage if it is certain and has no second-stage variable.
    """
    later_rows = {
        row
        for (_, row, column), value in entries.items()
        if not isinstance(value, float) or (column and column not in first_names)
    }
    first: Entries = {}
    second: dict[Key, V | float] = {}
    for key, value in entries.items():
        kind, row, column = key
        is_later = row in later_rows if row else bool(column) and column not in first_names
        if is_later:
            second[key] = value
        elif isinstance(value, float):
            first[key] = value
        elif kind in _ROW_SIDE:
            first[key] = -math.inf if kind is Kind.LOWER else math.inf
            second.update(bound_as_row(key, value))
        else:
            second[key] = value
    return first, second
