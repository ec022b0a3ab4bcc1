"""The Newton system of an extensive form: each scenario's own part, and the first stage's."""

from typing import NamedTuple

import numpy as np

from pyomo_asaa.recourse.interior import factors, group, steps, tuning
from pyomo_asaa.recourse.interior.groups import Groups, Nodes
from pyomo_asaa.recourse.interior.lanes import LANES
from pyomo_asaa.recourse.interior.structure import Structure
from pyomo_asaa.solvers.interface import LinearProgram
from pyomo_asaa.support.arrays import Floats
from pyomo_asaa.support.runtime import Run


class BlockLp(NamedTuple):
    """An LP whose columns, and whose rows, are the first stage's and then each scenario's in turn.

    `cells` has a row for each scenario: its cells of W, and then of T.
    """

    whole: LinearProgram
    structure: Structure
    cells: Floats


class NewtonSystem:
    """The scenarios are eliminated first, which leaves a system for the first stage alone.

    That is the `root`: one group, with the same numbers in each lane. Its equations are divided
    by `weight`, so that its barrier counts as much as that many scenarios' do.
    """

    def __init__(self, lp: BlockLp, run: Run) -> None:
        structure, self.dials = lp.structure, np.zeros(group.DIALS)
        self.dials[group.PADDING] = tuning.PADDING
        self.weight = len(lp.cells) ** tuning.FIRST_STAGE_POWER
        first_nodes, nodes = _nodes(lp)
        # Copies share a scenario's cost, but each of the root's lanes is to have it whole.
        first_nodes.cost[:] *= LANES / self.weight
        self.scenarios = Groups(structure.scenario, nodes, self.dials, run, is_root=False)
        cells = lp.cells[self.scenarios.scenarios].take(structure.scenario.cells.data, axis=2)
        self.scenarios.now.cells[:] = cells.swapaxes(1, 2)
        pattern, own = structure.root, structure.first.tocoo()
        self.root = Groups(pattern, first_nodes, self.dials, run, is_root=True)
        places = np.argsort(pattern.cells.data)
        for table in (self.root.now.cells, self.root.now.loaded):
            table[0, places[: own.nnz]] = own.data[:, None]
        self._schur_places = places[own.nnz :]
        self._border = slice(structure.scenario.inner, None)
        in_order = np.argsort(structure.scenario.place[self._border])
        self._linked = pattern.place[structure.stage.linked[in_order]]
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

    def forget_directions(self) -> None:
        """After an overflow, which a weight of zero would not wipe out."""
        for now in (groups.now for groups in self.both):
            for table in (now.aim, now.last_aim, now.slack_step, now.last_slack_step):
                table[:] = 0.0

    def take_step(self, primal: float, dual: float) -> None:
        self.dials[[group.PRIMAL_STEP, group.DUAL_STEP]] = primal, dual
        for groups in self.both:
            groups.apply(steps.take_step)
        self.dials[group.WIDENING] *= 1 - primal

    def point(self) -> tuple[Floats, Floats]:
        """The columns' values and the rows' duals, as in the whole LP."""
        root, scenarios = self.root, self.scenarios
        own, is_own_row = root.now.unknown[0, root.pattern.place, 0], root.pattern.is_row
        others = scenarios.by_scenario(scenarios.now.unknown)
        is_row = scenarios.pattern.is_row[: scenarios.pattern.inner]
        values = np.append(own[~is_own_row], others[:, ~is_row] / scenarios.copies[:, None])
        return values, np.append(self.weight * own[is_own_row], others[:, is_row])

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
    whole, count, (rows, columns) = lp.whole, len(lp.cells), lp.structure.first.shape
    pairs = (
        (whole.cost, np.zeros(len(whole.row_lower))),
        (whole.lower, whole.row_lower),
        (whole.upper, whole.row_upper),
    )
    own = (np.append(a[:columns], b[:rows])[None] for a, b in pairs)
    others = ([a[columns:].reshape(count, -1), b[rows:].reshape(count, -1)] for a, b in pairs)
    return Nodes(*own), Nodes(*map(np.hstack, others))
