"""Rows and bounds with their names and scenarios, and whether they can all hold."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pyomo_asaa.diagnosis.divisibility import is_indivisible
from pyomo_asaa.errors import NumericalError
from pyomo_asaa.methods.domain import Domain
from pyomo_asaa.model.entries import CONSTANT
from pyomo_asaa.model.extensive import extensive_form
from pyomo_asaa.model.sample import Sample
from pyomo_asaa.model.scaling import find_scaling
from pyomo_asaa.model.stages import FirstStage, SecondStage
from pyomo_asaa.model.units import in_units, row_units
from pyomo_asaa.solvers.interface import LinearProgram, MilpGoal, Outcome
from pyomo_asaa.solvers.lp import solve_lp
from pyomo_asaa.solvers.milp import solve_milp
from pyomo_asaa.support.arrays import Flags, Floats, Ints
from pyomo_asaa.support.runtime import Run

SHARED = -1
"""The scenario of a row or a column that belongs to none."""

NO_SCENARIOS = Sample.from_table(
    SecondStage.from_entries({CONSTANT: 0.0}, [], ()), np.zeros((1, 0)), np.ones(1)
)
"""The second stage of a system, which holds everything in its first."""

# A search for an integer point ends undecided after so many nodes.
_MOST_NODES = 2000


@dataclass(frozen=True, eq=False)
class System:
    """`model` holds any LP or MILP. Its lines are its columns, and then its rows.

    `scenarios` has a number for each line.
    """

    model: FirstStage
    scenarios: Ints

    @classmethod
    def of_first_stage(cls, first: FirstStage) -> "System":
        return cls(first, np.full(len(first.names) + len(first.row_names), SHARED))

    @classmethod
    def of_scenarios(
        cls, first: FirstStage, stage: SecondStage, values: Floats, weights: Floats | None = None
    ) -> "System":
        """The extensive form, with the second stage's own names in every scenario."""
        count = len(values)
        lp, _ = extensive_form(first, stage, values, np.ones(count) if weights is None else weights)
        assert lp.integer is not None
        columns, rows = first.names + count * stage.column_names, first.row_names
        own = lp.cost, 0.0, lp.lower, lp.upper, lp.integer
        sides = lp.matrix, lp.row_lower, lp.row_upper
        scenarios = [
            np.append(np.full(len(shared), SHARED), np.repeat(np.arange(count), size))
            for shared, size in ((first.names, stage.columns), (rows, stage.rows))
        ]
        model = FirstStage(columns, *own, rows + count * stage.row_names, *sides)
        return cls(model, np.concatenate(scenarios))

    @property
    def width(self) -> int:
        return len(self.model.names)

    @property
    def sides(self) -> Floats:
        """The lines' lower sides, and beneath them their upper sides."""
        model = self.model
        return np.block([[model.lower, model.row_lower], [model.upper, model.row_upper]])

    @cached_property
    def column_unit(self) -> Floats:
        return find_scaling(self.model, NO_SCENARIOS.stage, NO_SCENARIOS.values).x_unit

    def scaled(self) -> LinearProgram:
        lp, column = self.model.program(), self.column_unit
        return in_units(lp, column, row_units(lp.matrix, column))

    def with_sides(self, sides: Floats, integer: Flags) -> "System":
        (lower, row_lower), (upper, row_upper) = (np.split(side, [self.width]) for side in sides)
        model = replace(self.model, lower=lower, upper=upper, integer=integer)
        return System(replace(model, row_lower=row_lower, row_upper=row_upper), self.scenarios)

    def relaxed(self) -> "System":
        return self.with_sides(self.sides, np.zeros(self.width, dtype=bool))

    def only(self, is_kept: Flags, leading: int = 1) -> "System":
        """Some rows and their columns. So many leading columns stay too, and any with no value."""
        model, rows = self.model, np.flatnonzero(is_kept)
        matrix = model.matrix[rows]
        is_empty = np.where(model.integer, np.ceil(model.lower), model.lower) > model.upper
        is_used = is_empty | (np.arange(self.width) < leading)
        is_used[matrix.indices] = True
        columns = np.flatnonzero(is_used)
        part = FirstStage(
            _some(model.names, columns),
            model.cost[columns],
            0.0,
            model.lower[columns],
            model.upper[columns],
            model.integer[columns],
            _some(model.row_names, rows),
            matrix[:, columns],
            model.row_lower[rows],
            model.row_upper[rows],
        )
        return System(part, self.scenarios[np.append(columns, self.width + rows)])

    def point(self, run: Run) -> Floats | None:
        """One at which everything holds, or None if there is none. Doubt is a NumericalError."""
        run.check()
        domain, integer = Domain(self.model, self.column_unit, 1.0), self.model.integer
        if (domain.lower > domain.upper).any() or (integer.any() and is_indivisible(self.model)):
            return None
        if integer.any():
            goal = MilpGoal(is_enough=lambda so_far: so_far.nodes > _MOST_NODES)
            lp = domain.program()._replace(integer=integer, grain=domain.grain)
            found = solve_milp(lp, run, goal)
            run.check()
        else:
            found = solve_lp(domain.program(), run)
        if found.outcome in (Outcome.INFEASIBLE, Outcome.INFEASIBLE_OR_UNBOUNDED):
            return None
        if found.point is None:
            raise NumericalError("HiGHS could not tell whether some constraints conflict.")
        return domain.point(found.point, bool(integer.any()))


def _some(names: Sequence[str], positions: Ints) -> tuple[str, ...]:
    return tuple(names[position] for position in positions.tolist())
