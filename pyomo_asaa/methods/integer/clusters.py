"""Clusters of like scenarios, whose means understate the cost as little as they can.

Independent parts of the second stage are clustered apart. Four clusters for each of six parts say
as much as four thousand of whole scenarios.
"""

import numpy as np

from pyomo_asaa.methods import tuning
from pyomo_asaa.methods.scaled_form import ScaledForm
from pyomo_asaa.methods.state import SampleState
from pyomo_asaa.model.blocks import Blocks
from pyomo_asaa.model.stages import SecondStage
from pyomo_asaa.support.arrays import Floats, Ints


class Clusters:
    """The parts are pooled into a few groups. Every group has as many clusters as the others."""

    def __init__(self, state: SampleState) -> None:
        self._state, self._oracle = state, state.relaxation.oracle
        self._values, self._weights = state.scenarios[0], state.scenarios[1]
        stage, blocks = self._oracle.sample.stage, self._oracle.blocks
        if self._oracle.sample is not state.sample:  # its sides have been rounded
            self._values = self._oracle.sample.gather(state.run.team, self._oracle.sample.values)
        count = min(blocks.parts, tuning.CLUSTERED_APART)
        self._of_part = np.arange(blocks.parts) * count // blocks.parts
        self._of_entry = self._of_part[_parts_of_data(stage, blocks)[stage.random]]
        self._members: list[list[Ints]] = [[np.arange(len(self._weights))] for _ in range(count)]

    def __len__(self) -> int:
        return len(self._members[0])

    def form(self) -> ScaledForm:
        state, stage, blocks = self._state, self._oracle.sample.stage, self._oracle.blocks
        means = self._means(self._members)
        is_linear = stage.is_random.x_cost | stage.is_random.constant
        means[:, is_linear] = self._weights @ self._values[:, is_linear]
        even = np.full(len(self), 1 / len(self))
        form = ScaledForm(state.domain, stage, self._oracle.scaling, means, even, state.run)
        weights = np.array([[self._weights[own].sum() for own in each] for each in self._members])
        of_column = self._of_part[blocks.block_part[blocks.column_block]]
        form.lp.cost[len(state.domain.lower) :] *= len(self) * weights[of_column].T.ravel()
        return form

    def refine(self, x: Floats, allowed: float, most: int) -> float:
        """Split the clusters that understate the cost at x most, and return what all still do.

        Splitting ends when that is within `allowed`, or at `most` clusters. The oracle's last
        pass must have been at x.
        """
        blocks, traits = self._oracle.blocks, self._oracle.last_answers()[1]
        costs = self._by_group(self._oracle.last_costs_by_part())
        of_trait = self._of_part[blocks.slot_part[blocks.slot_column >= 0]]
        shortfalls = self._shortfalls(self._members, x, costs)
        while shortfalls.sum() > allowed and len(self) < min(most, len(costs)):
            sizes = np.array([list(map(len, each)) for each in self._members])
            worst = np.where(sizes > 1, shortfalls, -1.0).argmax(axis=1)
            halves = []
            for group, (each, place) in enumerate(zip(self._members, worst.tolist())):
                own = each[place]
                halves.append(_halves(own, traits[own][:, of_trait == group], costs[own, group]))
                each[place : place + 1], each[len(each) :] = halves[-1][:1], halves[-1][1:]
            new = self._shortfalls(halves, x, costs)
            shortfalls[np.arange(len(worst)), worst] = new[:, 0]
            shortfalls = np.column_stack([shortfalls, new[:, 1]])
        return float(shortfalls.sum())

    def _by_group(self, costs: Floats) -> Floats:
        starts = np.searchsorted(self._of_part, np.arange(len(self._members)))
        return np.asarray(np.add.reduceat(costs, starts, axis=1))

    def _means(self, members: list[list[Ints]]) -> Floats:
        """A scenario for each place in the lists. Each group has its own cluster's mean in it."""
        means = np.zeros((len(members[0]), self._values.shape[1]))
        for group, each in enumerate(members):
            entries = np.flatnonzero(self._of_entry == group)
            for mean, own in zip(means, each):
                values, weights = self._values[np.ix_(own, entries)], self._weights[own]
                is_mixed = len(own) > 1 and weights.any()
                mean[entries] = weights @ values / weights.sum() if is_mixed else values[0]
        return means

    def _shortfalls(self, members: list[list[Ints]], x: Floats, costs: Floats) -> Floats:
        """With a row for each group."""
        at_means = self._by_group(self._oracle.costs_by_part(self._means(members), x))

        def shortfall(own: Ints, true: Floats, at_mean: float) -> float:
            if len(own) == 1:
                return 0.0
            if not (np.isfinite(true[own]).all() and np.isfinite(at_mean)):
                return np.inf
            return max(float(self._weights[own] @ (true[own] - at_mean)), 0.0)

        groups = zip(members, costs.T, at_means.T)
        return np.array(
            [
                [shortfall(own, true, m) for own, m in zip(each, means)]
                for each, true, means in groups
            ]
        )


def _parts_of_data(stage: SecondStage, blocks: Blocks) -> Ints:
    """The part whose cost each of the stage's numbers bears on."""
    of_column, of_row = blocks.block_part[blocks.column_block], blocks.block_part[blocks.row_block]
    bounds, of_x = [of_column, of_row], blocks.slot_part[blocks.x_cost_slot]
    cells = of_row[stage.w_rows], of_row[stage.t_rows]
    return np.concatenate([*bounds, *bounds, of_column, of_x, [0], *cells])


def _halves(members: Ints, traits: Floats, costs: Floats) -> list[Ints]:
    """The infeasible scenarios and the others; or else two sets whose traits are alike."""
    side = np.isfinite(costs)
    if side.all() or not side.any():
        centred = traits - traits.mean(axis=0)
        axis = centred[np.einsum("ij,ij->i", centred, centred).argmax()]
        for _ in range(tuning.SPLIT_ITERATIONS):
            axis = (centred @ axis) @ centred / max(float(axis @ axis), np.finfo(float).tiny) ** 0.5
            axis /= max(float(np.abs(axis).max(initial=0.0)), np.finfo(float).tiny)
        # The cut along the principal axis that leaves the least variance on its two sides
        order = np.argsort(centred @ axis, kind="stable")
        sizes = np.arange(1, len(members))
        gain = np.cumsum((centred @ axis)[order])[:-1] ** 2 / (sizes * sizes[::-1])
        size = int(gain.argmax()) + 1 if gain.any() else len(members) // 2
        side = np.isin(np.arange(len(members)), order[:size])
    return [members[side], members[~side]]
