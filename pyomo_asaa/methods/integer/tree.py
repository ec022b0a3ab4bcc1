"""The workers that search an integer first stage in one tree over the cuts.

With integer second stages, that is the integer L-shaped method (Laporte and Louveaux, 1993). A
point that only its MILPs rule out is branched away.
"""

import math
from collections.abc import Iterable
from contextlib import closing, suppress

import numpy as np

from pyomo_asaa.methods import tuning, work
from pyomo_asaa.methods.integer.cut_tree import CutTree, OutdatedTree
from pyomo_asaa.methods.interface import Steps
from pyomo_asaa.methods.state import SampleState
from pyomo_asaa.methods.worker import Worker
from pyomo_asaa.support.arrays import Floats


class Tree(Worker):
    name = "branch and cut"
    needs_cuts = True

    @classmethod
    def suits(cls, state: SampleState) -> bool:
        if state.sample.stage.integer_names:
            return bool(state.domain.is_plain_integer.all())
        return state.has_integers

    def ready(self) -> bool:
        return self.state.is_relaxed

    def forecasts(self) -> Iterable[float]:
        """A tree over many dense cuts is slow, and their bound is one that a partition beats."""
        is_wide = self.state.first.integer.sum() > tuning.FEW_INTEGERS
        return [work.of_form(self.state.size) if is_wide else 2 * work.STEP]

    def steps(self) -> Steps:
        search = self.state.relaxation
        while True:
            search.raise_bound()
            self.prove(search.lower)
            with suppress(OutdatedTree), closing(CutTree(search.model, self, self.run)) as tree:
                while not self._grow(tree):
                    yield None
                return

    def _grow(self, tree: CutTree) -> bool:
        """One step's nodes. Returns whether the search is complete."""
        nodes, model = tree.nodes, self.state.relaxation.model
        more = max(tuning.NODES_PER_STEP, int(tuning.TREE_GROWTH * nodes))
        try:
            with self.run.timed("tree"):
                return tree.grow(nodes + min(more, tuning.MOST_NODES_PER_STEP))
        finally:
            work.spend(self.run, (tree.nodes - nodes) * work.of_node(*model.slopes.shape))
            self.prove(tree.bound)

    # The rest makes this the tree's supplier of cuts.

    @property
    def lower(self) -> float:
        return self.state.lower

    def cutoff(self) -> float:
        return self.state.cutoff

    def judge(self, x: Floats) -> float:
        allowed = self.state.nearest(x)
        cost = self._cost(allowed)
        return cost if np.array_equal(allowed, x) else math.inf

    def separate(self, x: Floats, value: float) -> None:
        search = self.state.relaxation
        target = value + tuning.WORTHWHILE_CUT * (self.cutoff() - value)
        reply = search.oracle.ask_cheaply(x, target - self.state.first.value(x))
        if reply is not None:
            search.learn(x, reply)

    def _cost(self, x: Floats) -> float:
        return self.state.judge(x)


class RelaxedTree(Tree):
    """It leaves out the integrality of the second stage alone, and so solves no MILP on its way."""

    name = "branch and cut on the relaxation"
    _best: tuple[float, Floats] | None = None

    @classmethod
    def suits(cls, state: SampleState) -> bool:
        return bool(state.sample.stage.integer_names and state.first.integer.any())

    def forecasts(self) -> Iterable[float]:
        return [least / 4 for least in super().forecasts()]

    def steps(self) -> Steps:
        priced = None
        for step in super().steps():
            yield step
            if self._best is not priced and self._best and self._best[0] < self.state.cutoff:
                priced = self._best
                self.state.price(priced[1], self.state.value)
        if self._best:
            self._conclude(self._best[1])

    def _conclude(self, x: Floats) -> None:
        """The tree that follows will prove prices anyway, and is far smaller for a good plan."""
        state = self.state
        if Tree.suits(state):
            state.judge(x)
        else:
            state.price(x, state.value)

    def cutoff(self) -> float:
        state = self.state
        if self._best is None:
            return state.cutoff
        value = self._best[0]
        loose = tuning.RELAXED_TREE_GAP * min(state.value - value, abs(value))
        return min(state.cutoff, value - max(tuning.RELAXATION_SHARE * state.allowed, loose))

    def _cost(self, x: Floats) -> float:
        best = self.state.value if self._best is None else self._best[0]
        point = self.state.relaxation.probe(x, best)
        if point.reply.exact and point.value < best:
            self._best = point.value, x
        return point.value
