"""Gives each row of an extensive form to a scenario, or to the first stage."""

from typing import NamedTuple

import numpy as np

from pyomo_asaa.frontends.pyomo.extensive.layout import FIRST, StageLayout
from pyomo_asaa.frontends.pyomo.extensive.matrix import MANY, NONE, numbered, occurrences, only
from pyomo_asaa.frontends.pyomo.extensive.scenario_index import (
    ANY_SCENARIO,
    Evidence,
    Families,
    Places,
)
from pyomo_asaa.support.arrays import Flags, Ints


class Division(NamedTuple):
    """Each row's scenario or FIRST, and the family of those that are alike in all scenarios.

    `has_own_components` says that several scenarios each have a Constraint to themselves.
    """

    home: Ints
    family: Ints
    has_own_components: bool


def divide_rows(layout: StageLayout, infer: bool) -> Division:
    """No row may span scenarios. With `infer`, the scenarios' own Constraints count as one."""
    matrix, constraints = layout.matrix, layout.written.constraints
    # All that are not the model's own share a last entry, which is nowhere.
    ids = np.minimum(matrix.ids, len(constraints.data))
    places = Places(*(np.append(part, NONE)[ids] for part in layout.row_places))
    known = np.full(layout.written.bound_row(matrix.width), NONE)
    known[list(layout.row_homes)] = list(layout.row_homes.values())
    home = np.where(layout.row_scenario >= 0, layout.row_scenario, known[matrix.ids])
    alone = places.at_least(layout.weakest_alone)
    for row in np.flatnonzero((home == NONE) & (alone == MANY))[:1]:
        layout.index.locate(constraints.data[ids[row]], Evidence.WEAK)  # it says what is ambiguous
    home = np.where(home == NONE, np.where(alone >= 0, alone, FIRST), home)
    is_indexed = places.at_least(Evidence.NUMBERS) == home
    owner = np.append(constraints.owner, len(constraints.components))[ids]
    is_scalar = [*(not component.is_indexed() for component in constraints.components), True]
    # GDP makes a component for each row, so that says nothing of which are alike.
    is_alone = np.array(is_scalar)[owner] | matrix.rows_with(layout.adopted)
    is_own = _in_own_components(owner, home, (home >= 0) & ~is_indexed & ~is_alone & infer)
    rows, family = np.flatnonzero((home >= 0) & (is_own | ~is_indexed)), places.family
    labels = Families(row=0)
    label = np.array([*(labels[stem] for stem in constraints.stems), 0])[owner[rows]]
    label[(is_alone | is_own)[rows]] = 0
    patterns, stems = _patterns(layout) if len(rows) else rows, list(labels)
    for number in np.unique(label).tolist():
        own = rows[label == number]
        slot = _slots(home[own], patterns[own], layout.count)
        names = (f"{stems[number]}[{ANY_SCENARIO},#{k + 1}]" for k in range(slot.max() + 1))
        family[own] = np.array([layout.index.families[name] for name in names])[slot]
    return Division(home, family, bool(is_own.any()))


def _in_own_components(owner: Ints, home: Ints, is_unindexed: Flags) -> Flags:
    """The rows of Constraints such as `cover_wet[t]`, if several scenarios have such."""
    scenario = only(owner, home, owner.max(initial=0) + 1)[owner]
    is_own = (home >= 0) & (scenario >= 0) & np.isin(owner, owner[is_unindexed])
    return is_own & (len(np.unique(home[is_own])) > 1)


def _patterns(layout: StageLayout) -> Ints:
    """The same number for rows with the same families of variables, and the same finite sides."""
    matrix, families = layout.matrix, len(layout.index.families)
    kind = np.where(layout.home >= 0, layout.places.family, families + np.arange(matrix.width))
    # Sums of random words. Two that collide only pair rows badly, which keeps the model as it is.
    words = np.random.default_rng(0).integers(2**64, size=families + matrix.width, dtype=np.uint64)
    sums = (np.isfinite(matrix.sides) @ [1, 2]).astype(np.uint64)
    np.add.at(sums, matrix.cells.row, words[kind[matrix.cells.column]])
    return numbered(sums)[0]


def _slots(scenario: Ints, pattern: Ints, count: int) -> Ints:
    """Pair rows that have no scenario index with their like in the other scenarios.

    Where their patterns leave some without a partner, but every scenario has as many, their
    order pairs them.
    """
    by_pattern, first = numbered(pattern * len(scenario) + occurrences(pattern * count + scenario))
    in_order = occurrences(scenario)
    if len(first) * count != len(scenario) and (in_order.max() + 1) * count == len(scenario):
        return in_order
    return by_pattern
