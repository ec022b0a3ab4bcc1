"""The independent parts of a second stage, and bounds on their cost over whole boxes of x.

A part often feels x only through a few sums, its tenders, such as the capacity built so far. If
each scenario may choose its own tenders within a box, the mean cost is a bound for all of the box.
"""

import math
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyomo_asaa.model.blocks import find_blocks
from pyomo_asaa.model.entries import Entries, Key, Kind
from pyomo_asaa.model.sample import Sample
from pyomo_asaa.model.stages import FirstStage, SecondStage
from pyomo_asaa.options import GapTarget
from pyomo_asaa.recourse.context import Recourse
from pyomo_asaa.recourse.integer import tuning
from pyomo_asaa.recourse.integer.oracle import IntegerOracle
from pyomo_asaa.recourse.oracle import Oracle
from pyomo_asaa.support.arrays import Floats

_Tender = tuple[tuple[str, float], ...]
"""A sum of first-stage variables, each with its factor."""


class Boxes(NamedTuple):
    """A row for each box, and a column for each tender."""

    lower: Floats
    upper: Floats


class AllScenarios(NamedTuple):
    """Those of all ranks."""

    values: Floats
    weights: Floats


class Part:
    """Its cost depends on `tenders @ x`. The stage's constant and cost terms in x are no part's."""

    def __init__(
        self, recourse: Recourse, stage: SecondStage, entries: Entries, tenders: list[_Tender]
    ) -> None:
        """In `entries`, the tenders have taken the place of x."""
        first = recourse.first
        place = {name: j for j, name in enumerate(first.names)}
        self.tenders = np.zeros((len(tenders), len(place)))
        for row, tender in zip(self.tenders, tenders):
            row[[place[name] for name, _ in tender]] = [factor for _, factor in tender]
        steps = first.integer & (self.tenders == np.round(self.tenders))
        self.is_integral = (steps | (self.tenders == 0)).all(axis=1)
        names = [_name(k) for k in range(len(tenders))]
        shifts = [f"{name} shift" for name in names]
        own = {key[2] for key in entries if key[0] is Kind.LOWER}
        # Where all variables are integer, the cost is flat between its jumps.
        self._has_slopes = not own <= stage.integer_names
        self._source = [column for column, key in enumerate(stage.varying) if key in entries]
        varying: list[Key] = [stage.varying[column] for column in self._source]
        varying = [_renamed(key, tenders) for key in varying]
        entries = {_renamed(key, tenders): value for key, value in entries.items()}
        # A box is a row `lower <= tender - shift <= upper`. The shift is zero, and has a slope.
        for name, shift in zip(names, shifts):
            entries |= {(Kind.LOWER, "", name): -math.inf, (Kind.UPPER, "", name): math.inf}
            entries |= {(Kind.COEFFICIENT, name, name): 1.0, (Kind.COEFFICIENT, name, shift): -1.0}
        varying += [(side, name, "") for side in (Kind.ROW_LOWER, Kind.ROW_UPPER) for name in names]
        varying += [(Kind.COST, "", name) for name in names if self._has_slopes]
        integer = stage.integer_names | {
            name for name, integral in zip(names, self.is_integral) if integral
        }
        self._stage = SecondStage.from_entries(entries, varying, shifts, integer)
        numbers = {name: j for j, name in enumerate(stage.column_names)}
        self._columns = np.array([numbers.get(name, -1) for name in self._stage.column_names])
        self._no_shift = np.zeros(len(names))
        self._recourse = Recourse(
            FirstStage.from_entries({}, shifts, [False] * len(shifts)),
            replace(recourse.settings, use_pool=False),
            recourse.run,
        )

    def bounds(self, scenarios: AllScenarios, boxes: Boxes, gap: float) -> tuple[Floats, Floats]:
        """Within box b, the mean cost is at least `constants[b] + slopes[b] @ tenders`.

        The constant is inf if some scenario is infeasible throughout the box.
        """
        count, width = len(scenarios.weights), len(self._stage.random) + self._stage.rows
        at_once, found = max(tuning.BOX_NUMBERS // (count * width), 1), []
        for start in range(0, len(boxes.lower), at_once):
            some = Boxes(*(side[start : start + at_once] for side in boxes))
            slopes = self._slopes(scenarios, some)
            costs = self._oracle(scenarios, some, slopes, gap).lower_bounds(self._no_shift)
            costs, slopes = costs.reshape(-1, count), slopes.reshape(len(some.lower), count, -1)
            constants = np.where(np.isfinite(costs) | (scenarios.weights > 0), costs, 0.0)
            constants = np.where(costs == math.inf, 0.0, constants) @ scenarios.weights
            constants[(costs == math.inf).any(axis=1)] = math.inf
            found.append((constants, np.einsum("bsk,s->bk", slopes, scenarios.weights)))
        return np.concatenate([own for own, _ in found]), np.concatenate([own for _, own in found])

    def write_decisions(
        self, scenarios: AllScenarios, box: Boxes, gap: float, table: Floats
    ) -> None:
        """Fill in this part's columns with what each scenario does if it may move within a box."""
        oracle = self._oracle(scenarios, box, self._slopes(scenarios, box), gap)
        own = self._columns >= 0
        table[:, self._columns[own]] = oracle.decisions_at(self._no_shift)[:, own]

    def _slopes(self, scenarios: AllScenarios, boxes: Boxes) -> Floats:
        """Each scenario pays for its moves at the price that its LP has in the box's centre."""
        flat = np.zeros((len(boxes.lower) * len(scenarios.weights), len(self.tenders)))
        if not self._has_slopes or (boxes.lower == boxes.upper).all():
            return flat
        centres = (boxes.lower + boxes.upper) / 2
        sample = self._sample(scenarios, Boxes(centres, centres), flat)
        oracle = Oracle(self._recourse, sample, cheap_cuts=False)
        oracle.solve(self._no_shift)
        costs, slopes = oracle.last_answers()
        slopes = slopes * oracle.scaling.objective_unit / oracle.scaling.x_unit
        moves = (boxes.lower < boxes.upper).repeat(len(scenarios.weights), axis=0)
        return np.where(np.isfinite(costs)[:, None] & moves, slopes, flat)

    def _oracle(
        self, scenarios: AllScenarios, boxes: Boxes, slopes: Floats, gap: float
    ) -> IntegerOracle:
        sample = self._sample(scenarios, boxes, slopes)
        return IntegerOracle(self._recourse, sample, GapTarget(0.0, gap))

    def _sample(self, scenarios: AllScenarios, boxes: Boxes, slopes: Floats) -> Sample:
        """Every scenario in every box."""
        count, copies = len(scenarios.weights), len(boxes.lower)
        table = [np.tile(scenarios.values[:, self._source], (copies, 1))]
        table += [side.repeat(count, axis=0) for side in boxes] + [-slopes] * self._has_slopes
        weights = np.tile(scenarios.weights / copies, copies)
        return Sample.from_table(self._stage, np.hstack(table), weights, self._recourse.run.team)


def find_parts(recourse: Recourse, stage: SecondStage, most_tenders: int) -> list[Part]:
    """None at all if some part has more tenders than that."""
    if not has_few_tenders(recourse.first, stage, most_tenders):
        return []
    return [Part(recourse, stage, *shape) for shape in _shapes(recourse.first, stage)]


def has_few_tenders(first: FirstStage, stage: SecondStage, most: int) -> bool:
    return most > 0 and all(0 < len(tenders) <= most for _, tenders in _shapes(first, stage))


def _shapes(first: FirstStage, stage: SecondStage) -> list[tuple[Entries, list[_Tender]]]:
    blocks, names = find_blocks(stage, separate_cuts=True), set(first.names)
    of_row = dict(zip(stage.row_names, blocks.block_part[blocks.row_block].tolist()))
    of_column = dict(zip(stage.column_names, blocks.block_part[blocks.column_block].tolist()))
    grouped: dict[int, Entries] = defaultdict(dict)
    for key, value in stage.entries().items():
        if key[1] or key[2] in of_column:
            grouped[of_row[key[1]] if key[1] else of_column[key[2]]][key] = value
    random = set(stage.varying)
    return [_with_tenders(entries, names, random) for entries in grouped.values()]


def _with_tenders(
    entries: Entries, first: set[str], random: set[Key]
) -> tuple[Entries, list[_Tender]]:
    """The rows' sums of x are the tenders, if they are certain and fewer than their variables."""
    links = {key: value for key, value in entries.items() if key[2] in first}
    variables: list[_Tender] = [((name, 1.0),) for name in dict.fromkeys(key[2] for key in links)]
    if not random.isdisjoint(links):
        return entries, variables
    terms = defaultdict(list)
    for (_, row, name), value in links.items():
        terms[row].append((name, value))
    sums: dict[_Tender, int] = {}
    shortened = {key: value for key, value in entries.items() if key not in links}
    for row, own in terms.items():
        unit = math.copysign(min(abs(value) for _, value in own), own[0][1])
        number = sums.setdefault(tuple((name, value / unit) for name, value in own), len(sums))
        shortened[Kind.COEFFICIENT, row, _name(number)] = unit
    return (shortened, list(sums)) if len(sums) < len(variables) else (entries, variables)


def _renamed(key: Key, tenders: list[_Tender]) -> Key:
    """A variable that is a tender by itself goes by the tender's name."""
    alone = ((key[2], 1.0),)
    return (key[0], key[1], _name(tenders.index(alone))) if alone in tenders else key


def _name(number: int) -> str:
    return f"\0tender {number}"
