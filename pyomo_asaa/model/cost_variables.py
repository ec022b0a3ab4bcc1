"""Second-stage variables that only hold a cost, such as `now` in `now == 150 * acres`.

The objective shows no first-stage term then, and the first stage would seem to cost nothing.
"""

import math
from collections import deque
from collections.abc import Collection, Container
from typing import Any

import numpy as np

from pyomo_asaa.model.editable import EditableModel
from pyomo_asaa.model.entries import Key, Kind
from pyomo_asaa.model.rewriting import Definition, Label
from pyomo_asaa.model.sample import Sample
from pyomo_asaa.model.stages import FirstStage, SecondStage
from pyomo_asaa.support.arrays import Floats
from pyomo_asaa.support.cache import BoundedCache
from pyomo_asaa.support.parallel import Team


def held_cost(
    model: EditableModel, variable: Label, first: Container[Label], used: Container[Label]
) -> Definition | None:
    """A variable's definition, if one equation is all that limits it. The rows `used` don't count.

    A slack also stands in one equation, but its bound matters.
    """
    rows = [row for row in model.rows_of[variable] if row not in used]
    if len(rows) != 1 or not model.is_equation(rows[0]):
        return None
    definition = model.definition(variable, rows[0])
    is_settled = all(name in first for name in definition.terms)
    return definition if is_settled or model.has_idle_bounds(definition) else None


def is_unit(cost: float) -> bool:
    """Whether the objective counts a variable as it is, so that it is money."""
    return math.isclose(abs(cost), 1.0)


class FirstStageCost:
    """The cost of x, with what reaches the objective through variables that hold a cost."""

    def __init__(self, first: FirstStage) -> None:
        self._first = first
        self._found: BoundedCache[SecondStage, list[Definition]] = BoundedCache(8)

    def __call__(self, sample: Sample, x: Floats, team: Team) -> float:
        stage, first = sample.stage, self._first
        data, random = stage.data.copy(), stage.is_random.x_cost
        data[stage.random[random]] = sample.mean(team, sample.values[:, random])
        direct = first.value(x) + float(stage.parts(data).x_cost @ x[stage.linked])
        example = sample.representatives(team)[0]
        definitions = self._found.get(stage, lambda: self._definitions(stage, example))
        if not definitions:
            return direct
        return direct + float(sample.mean(team, self._held(sample, definitions, x)[:, None])[0])

    def _definitions(self, stage: SecondStage, example: Floats) -> list[Definition]:
        """Each comes before those of its terms."""
        data, first = stage.realise(example), self._first
        is_alone = np.bincount(stage.w_columns, minlength=stage.columns) == 1
        seeds = np.flatnonzero(is_alone & np.isclose(np.abs(stage.parts(data).cost), 1))
        if not len(seeds):
            return []
        model = EditableModel(dict(zip(stage.keys, data.tolist())))
        model.bounds.update(zip(first.names, zip(first.lower.tolist(), first.upper.tolist())))
        names, pending = set(first.names), deque(stage.column_names[j] for j in seeds)
        found: dict[str, Definition] = {}
        while pending:
            variable = pending.popleft()
            if is_unit(model.costs.get(variable, 0.0)) and (
                definition := held_cost(model, variable, names, found)
            ):
                found[definition.row] = definition
                model.move_cost(variable, definition.constant, definition.terms)
                pending.extend(name for name in definition.terms if name not in names)
        return list(found.values())

    def _held(self, sample: Sample, definitions: list[Definition], x: Floats) -> Floats:
        """In each scenario. The rows' coefficients may be random, and may vanish."""
        stage, decided = sample.stage, dict(zip(self._first.names, x.tolist()))
        numbers: dict[Key, Any] = {**stage.entries(), **dict(zip(stage.varying, sample.values.T))}
        terms_of: dict[str, dict[str, Any]] = {definition.row: {} for definition in definitions}
        for (kind, row, column), number in numbers.items():
            if kind is Kind.COEFFICIENT and row in terms_of:
                terms_of[row][column] = number
        held = np.zeros(len(sample.values))
        for variable, row, *_ in definitions:
            terms = terms_of[row]
            own = terms.pop(variable)
            factor = numbers[Kind.COST, "", variable] / np.where(own == 0, math.inf, own)
            if decided.keys() >= terms.keys():  # then its constant is the first stage's too
                side = numbers[Kind.ROW_LOWER, row, ""]
                held += factor * np.where(np.isfinite(side), side, 0.0)
            for name, coefficient in terms.items():
                if name in decided:
                    held -= factor * coefficient * decided[name]
                else:
                    key = Kind.COST, "", name
                    numbers[key] = numbers[key] - factor * coefficient
        return held


def determined_variables(stage: SecondStage, first: Collection[str]) -> tuple[Definition, ...]:
    """Those that certain equations tie to the first stage alone, the last one found first."""
    lower, upper = (side[stage.columns :] for side in stage.parts(stage.data)[:2])
    is_open = lower == upper
    random = {row for _, row, _ in stage.varying}
    is_open &= np.array([row not in random for row in stage.row_names], dtype=bool)
    if not (is_open & (np.bincount(stage.w_rows, minlength=stage.rows) == 1)).any():
        return ()
    model, known, found = EditableModel(stage.entries()), set(first), []
    equations = dict.fromkeys(stage.row_names[i] for i in np.flatnonzero(is_open))
    pending = deque(equations)
    while pending:
        row = pending.popleft()
        unknown = [name for name in model.rows[row] if name not in known]
        if len(unknown) == 1:
            found.append(model.definition(unknown[0], row)._replace(cost=0.0))
            known.add(unknown[0])
            pending.extend(other for other in model.rows_of[unknown[0]] if other in equations)
    return tuple(reversed(found))
