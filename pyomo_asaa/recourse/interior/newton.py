"""The Newton system of an extensive form: each scenario's own part, and the first stage's."""

from typing import NamedTuple

import numpy as np

from pyomo_asaa.recourse.interior import factors, group, steps, tuning
from pyomo_asaa.recourse.interior.groups import Groups, Nodes
from pyomo_asaa.recourse.interior.lanes import LANES
from pyomo_asaa.recourse.interior.pattern import Pattern
from pyomo_asaa.solvers.interface import LinearProgram
from pyomo_asaa.support.arrays import Floats, Ints
from pyomo_asaa.support.parallel import Team
from pyomo_asaa.support.runtime import Run


class BlockLp(NamedTuple):
    """An LP whose columns, and whose rows, are those of `first` and then each scenario's in turn.

    `cells` has a row for each scenario, in the order of the pattern's ends. `linked` lists the
    first-stage variables in its border.
    """

    whole: LinearProgram
    first: LinearProgram
    pattern: Pattern
    cells: Floats
    linked: Ints


class NewtonSystem:
    """The scenarios are eliminated first, which leaves a system for the first stage alone.

    That is the `root`: one group, with the same numbers in each lane. Its equations are divided
    by `weight`, so that its barrier counts as much as that many scenarios' do.
    """

    def __init__(self, lp: BlockLp, run: Run) -> None:
        self.lp, self.dials = lp, np.zeros(group.DIALS)
        self.dials[group.PADDING] = tuning.PADDING
        self.weight = float(len(lp.cells)) ** tuning.ROOT_POWER
        first_nodes, nodes = _nodes(lp)
        first_nodes.cost[:] *= LANES / self.weight
        self.scenarios = Groups(lp.pattern, nodes, self.dials, run, run.team)
        for number, scenarios in enumerate(self.scenarios.scenarios):
            self.scenarios.now.cells[number] = lp.cells[scenarios][:, lp.pattern.cells.data].T
        own, (rows, columns) = lp.first.matrix.tocoo(), lp.first.matrix.shape
        ends = zip((columns + own.row, own.col), (lp.linked[e] for e in lp.pattern.schur_ends))
        first, second = (np.append(*pair) for pair in ends)
        pattern = Pattern((first, second), columns, rows, 0, run)
        self.root = Groups(pattern, first_nodes, self.dials, run, Team())
        places = np.argsort(pattern.cells.data)
        for table in (self.root.now.cells, self.root.now.loaded):
            table[0, places[: own.nnz]] = own.data[:, None]
        self._schur_places = places[own.nnz :]
        self._border = slice(lp.pattern.inner, None)
        self._linked = pattern.place[lp.linked[np.argsort(lp.pattern.place[self._border])]]
        self.both = self.root, self.scenarios

    def measure(self) -> Floats:
        """See `steps.measure_point`."""
        root, scenarios = self.root.now, self.scenarios.now
        scenarios.unknown[:, self._border] = root.unknown[:, self._linked]
        self.scenarios.apply(steps.measure_point)
        root.product[0, self._linked] = self._passed_on(scenarios.product)
        self.root.apply(steps.measure_point)
        return self._tallies()

    def factorise(self) -> None:
        root, scenarios = self.root.now, self.scenarios.now
        scenarios.schur[:] = 0.0
        self.scenarios.apply(factors.factorise_groups)
        schur = self.scenarios.total_of_tasks(scenarios.schur) / self.weight
        root.loaded[0, self._schur_places] = schur[:, None]
        root.pivot[0, self._linked] += self._passed_on(scenarios.pivot)
        self.root.apply(factors.factorise_groups)

    def solve(self, aiming: bool = False) -> None:
        """For the right-hand sides in `step`."""
        root, scenarios = self.root.now, self.scenarios.now
        before, after = [steps.aim_direction] * aiming, [steps.measure_direction] * aiming
        self.scenarios.apply(*before, factors.solve_outwards)
        self.root.apply(*before)
        root.step[0, self._linked] += self._passed_on(scenarios.step)
        self.root.apply(factors.solve_outwards, factors.solve_inwards, *after)
        scenarios.step[:, self._border] = root.step[:, self._linked]
        self.scenarios.apply(factors.solve_inwards, *after)

    def correct_direction(self) -> Floats:
        """Find a direction that corrects the one in hand. See `steps.measure_direction`."""
        self.swap_directions()
        self.solve(aiming=True)
        return self._tallies()

    def swap_directions(self) -> None:
        for groups in self.both:
            groups.swap_directions()

    def take_step(self, primal: float, dual: float) -> None:
        self.dials[[group.PRIMAL_STEP, group.DUAL_STEP]] = primal, dual
        for groups in self.both:
            groups.apply(steps.take_step)
        self.dials[group.WIDENING] *= 1 - primal

    def point(self) -> tuple[Floats, Floats]:
        """The columns' values and the rows' duals, as in the whole LP."""
        own = self.root.now.unknown[0, self.root.pattern.place, 0]
        others, width = (
            self.scenarios.by_scenario(self.scenarios.now.unknown),
            len(self.lp.first.cost),
        )
        is_row = self.lp.pattern.is_row[: self.lp.pattern.inner]
        values = np.append(own[:width], others[:, ~is_row] / self.scenarios.copies[:, None])
        return values, np.append(self.weight * own[width:], others[:, is_row])

    def _passed_on(self, table: Floats) -> Floats:
        return self.scenarios.total(table[:, self._border])[:, None] / self.weight

    def _tallies(self) -> Floats:
        own, others = self.root.now.tally[0, :, 0], self.scenarios.now.tally
        tallies = self.weight * own + self.scenarios.total(others)
        worst = slice(group.PRODUCTS)
        tallies[worst] = np.maximum(own, self.scenarios.greatest(others))[worst]
        return tallies


def _nodes(lp: BlockLp) -> tuple[Nodes, Nodes]:
    """The first stage's, and the scenarios'."""
    whole, count, (rows, columns) = lp.whole, len(lp.cells), lp.first.matrix.shape
    pairs = (
        (whole.cost, np.zeros(len(whole.row_lower))),
        (whole.lower, whole.row_lower),
        (whole.upper, whole.row_upper),
    )
    own = (np.append(a[:columns], b[:rows])[None] for a, b in pairs)
    others = ([a[columns:].reshape(count, -1), b[rows:].reshape(count, -1)] for a, b in pairs)
    return Nodes(*own), Nodes(*map(np.hstack, others))
