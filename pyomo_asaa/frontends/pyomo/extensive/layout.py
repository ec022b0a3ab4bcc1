"""Where each variable and row of an extensive form belongs, as far as the passes have found."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from pyomo_asaa.frontends.pyomo.extensive.matrix import MANY, NONE, Matrix, flags, numbered
from pyomo_asaa.frontends.pyomo.extensive.scenario_index import Evidence, Places, ScenarioIndex
from pyomo_asaa.frontends.pyomo.extensive.written import Written, ids_of
from pyomo_asaa.model.rewriting import Rewriting
from pyomo_asaa.support.arrays import Flags, Floats, Ints

# A column's home is a scenario's number, or one of these.
FIRST, UNPLACED, GONE = -3, -4, -5

OFFSET = -1
"""Stands for the objective's constant among the columns."""

Shares = Mapping[int, Floats]
"""For some first-stage columns and `OFFSET`, the weighted part that each scenario adds."""


@dataclass(frozen=True, eq=False)
class StageLayout:
    """A pass takes one layout and gives the next. It adds to `rewriting` what leads back.

    Attributes:
        matrix: The numbers, with the columns of the written model.
        places: What each column's index says. An adopted one has gained a family.
        row_places: The same for each written row.
        home: Each column's stage and scenario.
        first: The first stage's columns, in order.
        named: The columns that the user has listed in `first_stage`.
        is_guessed: Whether the user has named no stage at all.
        pinned: The columns that are fixed copies.
        keeper: For a column that rows make equal to others, the one that stands for all.
        row_homes: By id, for a row with no second-stage variable, the scenario that its copies
            showed, or FIRST.
        adopted: The columns that have no scenario index, but were found to be a scenario's.
        copy_costs: The costs that the copies of a column had, where they differed.
        shares: What the variables that hold a scenario's cost have passed on.
        is_read_anew: Whether an earlier release may have read the model otherwise.
        notes: What was done, for the summary.
    """

    written: Written
    index: ScenarioIndex
    matrix: Matrix
    places: Places
    row_places: Places
    home: Ints
    first: Ints
    named: Flags
    is_guessed: bool
    pinned: Flags
    keeper: Ints
    adopted: Flags
    row_homes: Mapping[int, int] = field(default_factory=dict)
    copy_costs: Shares = field(default_factory=dict)
    shares: Shares = field(default_factory=dict)
    rewriting: Rewriting = field(default_factory=Rewriting)
    is_read_anew: bool = False
    notes: tuple[str, ...] = ()

    @property
    def count(self) -> int:
        return len(self.index.members)

    @cached_property
    def row_scenario(self) -> Ints:
        """That of each row's second-stage variables: NONE without any, MANY if it spans."""
        return self.matrix.only_in_rows(self.home)

    @cached_property
    def spanning(self) -> Ints:
        return np.flatnonzero(self.row_scenario == MANY)

    @cached_property
    def copy_scenario(self) -> Ints:
        """For each column that is a scenario's copy of the first stage, that scenario."""
        return np.where(self.keeper >= 0, self.places.scenario, NONE)

    @cached_property
    def is_surely_indexed(self) -> Flags:
        """The first-stage columns, other than copies, whose index can only be the scenario."""
        weakest = Evidence.DECLARED if self.index.is_set else Evidence.NAMES
        return (self.home == FIRST) & (self.keeper < 0) & (self.places.at_least(weakest) >= 0)

    @cached_property
    def weakest_alone(self) -> Evidence:
        """What has only its index to go by may use bare numbers only if the variables do."""
        by_numbers = (self.places.evidence[self.home >= 0] >= Evidence.NUMBERS).any()
        return Evidence.NUMBERS if by_numbers else Evidence.NAMES

    def partly_shared(self, columns: Any) -> dict[int, frozenset[int]]:
        """The columns that only some scenarios have in rows of their own, with those scenarios."""
        row, column, _ = self.matrix.in_columns(columns)
        pairs = (column.astype(np.int64) * self.count + self.row_scenario[row])[
            self.row_scenario[row] >= 0
        ]
        column, scenario = np.divmod(pairs[numbered(pairs)[1]], self.count)
        is_partial = np.bincount(column)[column] < self.count
        found = defaultdict(list)
        for own, number in zip(column[is_partial].tolist(), scenario[is_partial].tolist()):
            found[own].append(number)
        return {own: frozenset(numbers) for own, numbers in found.items()}

    def moved(self, columns: Any, homes: Any) -> "StageLayout":
        """With new homes for some columns. Those that join the first stage come last in it."""
        columns, home = np.asarray(columns, dtype=np.int64), self.home.copy()
        home[columns] = homes
        first = np.append(self.first, columns[self.home[columns] != FIRST])
        return replace(self, home=home, first=first[home[first] == FIRST])

    def recorded(self, **steps: Any) -> "StageLayout":
        return replace(self, rewriting=replace(self.rewriting, **steps))

    def noted(self, note: str) -> "StageLayout":
        return replace(self, notes=(*self.notes, note))

    def name(self, column: Any) -> str:
        return self.written.variables.name(int(column))

    def row_names(self, rows: Any) -> list[str]:
        return self.written.row_names(self.matrix.ids[np.asarray(rows, dtype=np.int64)])

    def shown(self, scenario: Any) -> str:
        return repr(self.index.members[scenario])


def first_layout(
    written: Written,
    index: ScenarioIndex,
    first_stage: Sequence[Any] | None,
    listed: Sequence[Any],
    is_named: bool,
    pinned: Sequence[int],
) -> StageLayout:
    """By the indices alone. Without a `first_stage`, it is those `listed` that have no scenario."""
    width = written.matrix.width
    first = numbered(np.append(ids_of(written.variables.data), ids_of(listed)))[0][width:]
    is_first = flags(() if first_stage is None else first, width)
    may_move = is_first if first_stage is not None and not is_named else np.ones(width, dtype=bool)
    places, is_changed = index.places(written.variables), False
    while _dismiss_other_sets(written, index, places, may_move):
        places, is_changed = index.places(written.variables), True
    for column in np.flatnonzero((places.scenario == MANY) & ~is_first)[:1]:
        index.locate(written.variables.data[column], Evidence.WEAK)  # it says what is ambiguous
    home = np.where(places.scenario >= 0, places.scenario, UNPLACED)
    home[written.used :] = GONE
    if first_stage is None:
        first = first[places.scenario[first] < 0]
    home[first] = FIRST
    return StageLayout(
        written,
        index,
        written.matrix,
        places,
        index.places(written.constraints),
        home,
        first,
        named=is_first & is_named,
        is_guessed=first_stage is None,
        pinned=flags(list(map(written.variables.number, pinned)), width),
        keeper=np.full(width, NONE, dtype=np.int32),
        adopted=np.zeros(width, dtype=bool),
        is_read_anew=is_changed or bool(pinned),
    )


def _dismiss_other_sets(
    written: Written, index: ScenarioIndex, places: Places, may_move: Flags
) -> bool:
    """Sites may be numbered or named like the scenarios. The rows tell them apart.

    A site's variable meets those of other scenarios, which are indexed by the scenario Set.
    """
    is_doubtful = may_move & (places.scenario != NONE) & (places.evidence > Evidence.DECLARED)
    if not is_doubtful.any():
        return False
    matrix = written.matrix
    met = matrix.only_in_columns(matrix.only_in_rows(places.at_least(Evidence.DECLARED)))
    is_wrong = (met == MANY) | ((met >= 0) & (places.scenario >= 0) & (met != places.scenario))
    wrong = np.flatnonzero(is_doubtful & is_wrong)
    examples = wrong[numbered(written.variables.owner[wrong])[1]]
    return sum(index.dismiss(written.variables.data[column]) for column in examples) > 0
