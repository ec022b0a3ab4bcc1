"""Finds the probabilities that an objective shows, and compares them with the declared ones.

Pyomo multiplies plain numbers out, so `0.6 * 4 * short` is all that `7.2 * short / 3` is. Then
only the digits tell which was written, and the user is warned of the choice.
"""

from collections import defaultdict
from collections.abc import Iterator
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from pyomo_asaa.errors import ModelError, warn
from pyomo_asaa.frontends.labels.spelling import listed
from pyomo_asaa.frontends.pyomo.extensive.layout import StageLayout
from pyomo_asaa.frontends.pyomo.extensive.matrix import numbered
from pyomo_asaa.frontends.pyomo.extensive.scenario_index import Evidence
from pyomo_asaa.frontends.pyomo.extensive.summands import Piece
from pyomo_asaa.support.arrays import Floats, Ints

_SAME = 1e-9  # products of a probability agree to this share
_SAME_AS_TYPED = 2e-2  # probabilities may have been typed with two digits, as 0.33
_TYPED_DIGITS = 6  # a number with more significant digits was computed
_ALL_DIGITS = 11


class _Weighting(NamedTuple):
    """Probabilities, what shows them, and whether that rests on more than their digits."""

    weights: Floats
    source: str = "the objective's costs"
    is_sure: bool = False


def scenario_weights(
    layout: StageLayout, pieces: list[Piece], assumed: Floats, is_declared: bool
) -> tuple[Floats, str]:
    """The probabilities, and a note if they are not the `assumed`: declared, or else equal ones."""
    readings, is_doubtful = _readings(layout, pieces, assumed)
    if not readings or not all(_is_multiple(r.weights, readings[0].weights) for r in readings):
        if not is_declared and (readings or is_doubtful):
            warn(
                "The objective may weight the scenarios unequally, but they are taken to be "
                "equally likely, with random costs. The optimum is right either way; for the "
                "analyses to be right too, give declare the probabilities."
            )
        return assumed, ""
    weights, source, is_sure = readings[0]
    weights = weights / weights.sum()
    if np.allclose(weights, assumed, rtol=_SAME_AS_TYPED if is_declared else _SAME, atol=0):
        return assumed, ""
    shown = listed([float(f"{weight:.4g}") for weight in weights])
    if is_declared:
        warn(
            f"The objective seems to weight the scenarios by {shown}, which contradicts the "
            "declared probabilities. Those are used. The optimum is right either way, but the "
            "analyses are only right with the probabilities that weight the objective."
        )
        return assumed, ""
    note = f"The probabilities are read from {source}: {shown}."
    if not is_sure:
        warn(f"{note} If it is the costs that are random, give declare the probabilities.")
    return weights, note


def _stated_factors(layout: StageLayout, pieces: list[Piece]) -> Iterator[Floats]:
    """The vectors that multiply the scenarios' parts of the objective, as it was written."""
    with_hints = [("factor", True)] if layout.rewriting.copies else []
    for kind, by_hint in (("factor", False), ("outer", False), *with_hints):
        found: dict[int, float] = {}
        for piece in pieces:
            scenario = max(piece.scenario, piece.hint) if by_hint else piece.scenario
            if scenario >= 0 and getattr(piece, kind) is not None:
                found.setdefault(scenario, getattr(piece, kind))
        if len(found) == layout.count:
            yield np.array([found[scenario] for scenario in range(layout.count)])


def _factors_on_costs(layout: StageLayout) -> Floats:
    """For each variable such as `cost[s]`, what multiplied it in each scenario."""
    repriced, numbers = layout.rewriting.repriced, layout.written.variables.numbers
    columns = np.array([numbers[definition.variable] for definition in repriced], dtype=np.int64)
    return _by_family(layout, columns, np.array([definition.cost for definition in repriced]))


def _by_family(layout: StageLayout, columns: Ints, values: Floats) -> Floats:
    """The values of second-stage columns, in a line for each family."""
    line, first = numbered(layout.places.family[columns])
    table = np.zeros((len(first), layout.count))
    table[line, layout.home[columns]] = values
    return table


def _readings(
    layout: StageLayout, pieces: list[Piece], assumed: Floats
) -> tuple[list[_Weighting], bool]:
    """Those that go against the `assumed` weights, and whether there is a vaguer sign of such."""
    factors = [*_stated_factors(layout, pieces), *_factors_on_costs(layout)]
    priced = layout.matrix.costs.at(layout.home[layout.matrix.costs.column] >= 0)
    costs = _costs(layout, _by_family(layout, priced.column, priced.value))
    stated = [_Weighting(f, "the objective", True) for f in map(np.abs, factors) if _sums_to_one(f)]
    signs = np.array([reading.weights for reading in stated] or costs)
    if not len(signs) or _is_multiple(signs, assumed).any():
        return [], False
    params = list(_params(layout))
    chances = [p for p in params if _sums_to_one(p.weights) and np.ptp(p.weights)]
    paying = layout.home[priced.column].tolist()
    paying += [p.scenario for p in pieces if p.scenario >= 0 and any(p.values.values())]
    chances = [p for p in chances if p.weights[paying].all()]
    readings = [reading for reading in stated if reading.weights[paying].all()] or [
        p._replace(is_sure=True) for p in chances if _is_multiple(costs, p.weights).any()
    ]
    # Costs that follow some other Param are random prices.
    others = [cost for cost in costs if not any(_is_multiple(cost, p.weights) for p in params)]
    is_one_factor = len(others) == len(costs) > 1 and _is_multiple(costs, costs[0]).all()
    plain, is_close = _by_digits(np.array(others).reshape(-1, layout.count))
    plain = [reading for reading in plain if reading.weights[paying].all()]
    return readings or plain or chances, bool(is_one_factor or is_close)


def _costs(layout: StageLayout, own: Floats) -> Floats:
    """A row for each cost that the scenarios have, with its weighted value in each."""
    parts = layout.copy_costs, layout.shares
    shares = (sum(part.get(column, 0.0) for part in parts) for column in {**parts[0], **parts[1]})
    costs = np.vstack([own, *shares])
    return costs[np.count_nonzero(costs, axis=1) > 1]


def _sums_to_one(vector: Floats) -> bool:
    return bool((vector >= 0).all() and abs(vector.sum() - 1) <= _SAME_AS_TYPED)


def _is_multiple(vectors: Floats, pattern: Floats) -> Any:
    largest = np.abs(pattern).argmax()
    scaled = vectors[..., largest, None] * pattern / pattern[largest]
    return np.isclose(vectors, scaled, rtol=_SAME, atol=0).all(axis=-1)


def _params(layout: StageLayout) -> Iterator[_Weighting]:
    """The Params that have one number for each scenario, also in the scenarios' Blocks."""
    found: dict[str, dict[int, float]] = defaultdict(dict)
    for param in layout.written.model.component_objects(pyo.Param):
        if len(param) not in (1, layout.count):
            continue
        for key in param:
            try:
                location = layout.index.locate_element(param, key, Evidence.NUMBERS)
            except ModelError:
                break
            value = pyo.value(param[key], exception=False)
            if location is not None and isinstance(value, Real):
                found[location.shared_name][location.scenario] = float(value)
    for name, values in found.items():
        if len(values) == layout.count and any(values.values()):
            yield _Weighting(
                np.array([values[s] for s in range(layout.count)]), f"the Param {name!r}"
            )


def _by_digits(costs: Floats) -> tuple[list[_Weighting], bool]:
    """The weights under which costs are the same in all scenarios, and no less plain.

    Also whether there are others that fail only by being less plain themselves.
    """
    readings, count, is_close = [], costs.shape[1], False
    costs = costs[(costs >= 0).all(axis=1) | (costs <= 0).all(axis=1)]
    patterns = np.abs(costs / costs.sum(axis=1, keepdims=True))
    groups = defaultdict(list)
    for row, pattern in enumerate(patterns.astype(np.float32)):
        groups[pattern.tobytes()].append(row)
    for rows in groups.values():
        weights = patterns[rows[0]]
        prices, random_prices = _digits(costs[rows].sum(axis=1)), _digits(count * costs[rows])
        if np.allclose(weights, 1 / count, rtol=_SAME, atol=0):
            return [_Weighting(weights)], False
        if prices <= random_prices and (prices <= _TYPED_DIGITS or len(rows) > 1):
            is_close = True
            if _digits(weights) <= _TYPED_DIGITS or random_prices > _TYPED_DIGITS:
                readings.append(_Weighting(weights))
    return readings, is_close


def are_typed(numbers: Floats) -> bool:
    """Whether some numbers have so few digits that they were hardly computed."""
    return _digits(numbers) <= _TYPED_DIGITS


def _digits(numbers: Floats) -> int:
    """The significant digits that it takes to write all of some numbers."""
    sizes = np.abs(numbers[numbers != 0])
    leading = sizes / 10 ** np.floor(np.log10(sizes))
    for digits in range(1, _ALL_DIGITS):
        if np.allclose(leading, np.round(leading, digits - 1), rtol=1e-12, atol=0):
            return digits
    return _ALL_DIGITS
