"""The inner method for integer first stages: relax, round, and then search."""

import math
from collections.abc import Generator
from contextlib import closing, suppress
from itertools import count

import numpy as np

from pyomo_asaa.methods import tuning
from pyomo_asaa.methods.integer.lattice import LatticeMaster
from pyomo_asaa.methods.integer.partition import Partition
from pyomo_asaa.methods.integer.tree import OutdatedTree, Tree
from pyomo_asaa.methods.interface import Incumbent, NoProgress, Tolerance
from pyomo_asaa.methods.masters.master_lp import MasterLp
from pyomo_asaa.methods.masters.nearest import nearest_in_domain
from pyomo_asaa.methods.search import CutSearch, Progress
from pyomo_asaa.options import GapTarget
from pyomo_asaa.recourse.oracle import Oracle
from pyomo_asaa.solvers.interface import SolverAnswer
from pyomo_asaa.support.arrays import Floats
from pyomo_asaa.support.runtime import Run

_Phase = Generator[None, None, None]
"""A phase of the search. It yields after each step, and is dropped once the gap is closed."""


class IntegerMethod(CutSearch):
    """`relaxation` is a continuous method on the same sample. The two share their cuts."""

    _coarseness = tuning.INTEGER_RESOLUTION

    def __init__(self, relaxation: CutSearch, run: Run, first_clusters: int | None = None) -> None:
        super().__init__(relaxation.domain, relaxation.oracle, run)
        self.model, self._relaxation = relaxation.model, relaxation
        self._first_clusters = first_clusters or tuning.FIRST_CLUSTERS
        self._phases: _Phase | None = None
        self._tolerance: Tolerance = lambda point: 0.0
        self._good_enough, self._widest = -math.inf, 0.0
        self._depth: float | None = None

    def find_feasible(self, near: Floats) -> Incumbent:
        if self._relaxation.guess is not None and not near.any():
            near = self._relaxation.find_feasible(near).x
        if self.try_point(self._nearest(near)).value < math.inf and self.best is not None:
            return self.best
        # Feasibility cuts come far cheaper from the relaxation than from MILPs.
        return super().find_feasible(self._relaxation.find_feasible(near).x)

    def minimise(
        self,
        tolerance: Tolerance,
        depth: float | None = None,
        cutoff: float = -math.inf,
        most_steps: float = math.inf,
    ) -> Incumbent:
        self._tolerance, self._good_enough, self._depth = tolerance, cutoff, depth
        steps = 0
        while steps < most_steps and not self._is_done():
            self._run.check()
            self._phases = self._phases or self._search()
            allowed = self._allowed_gap()
            if next(self._phases, StopIteration) is StopIteration:
                self._phases = None
                # Only a tolerance that has shrunk on the way is worth a new search.
                if not self._is_done() and self._gap() > self._widest:
                    raise NoProgress(f"The integer search ended with a gap of {self._gap():.3g}.")
            self._widest = max(self._widest, allowed)
            steps += 1
        if self._phases is not None and self._is_done():
            self._phases.close()
            self._phases = None
        return self._incumbent

    def settle_bound(self) -> None:
        self._relaxation.settle_bound()
        self.lower = max(self.lower, self._relaxation.lower)

    def try_vertex(self) -> None:
        """Settle the continuous variables, with the integer ones as they are."""
        if not self._first.integer.all():
            z, integer = self._incumbent.x / self.domain.x_unit, self._first.integer
            box = (np.where(integer, z, side) for side in (self.domain.lower, self.domain.upper))
            lowest = MasterLp(self.model, self._run).minimise_within(*box)
            if lowest is not None:
                self._consider(self.domain.point(lowest.x / self.domain.x_unit, integer=True))

    def cutoff(self) -> float:
        return self._incumbent.value - tuning.PRUNING * self._allowed_gap()

    def judge(self, x: Floats) -> float:
        point = self._consider(x)
        return point.value if np.array_equal(point.x, x) else math.inf

    def separate(self, x: Floats, value: float) -> None:
        self._separate_with(self.oracle, x, value)

    def _separate_with(self, oracle: Oracle, x: Floats, value: float) -> None:
        gain = tuning.WORTHWHILE_CUT * (self.cutoff() - value)
        reply = oracle.ask_cheaply(x, value + gain - self._first.value(x))
        if reply is not None:
            self._recent.clear()
            self._learn(x, reply)

    @property
    def _incumbent(self) -> Incumbent:
        assert self.best is not None
        return self.best

    def _allowed_gap(self) -> float:
        return self._allowed(self._tolerance, self._incumbent)

    def _gap(self) -> float:
        return self._incumbent.value - self.lower

    def _is_done(self) -> bool:
        return self._gap() <= self._allowed_gap() or self._incumbent.value < self._good_enough

    def _nearest(self, near: Floats) -> Floats:
        return nearest_in_domain(self.domain, near, True, self._run)

    def _consider(self, x: Floats) -> Incumbent:
        """Try the nearest point that is known to be allowed, since rounding can break a row."""
        self._recent.clear()
        x = self._nearest(x)
        return self._keep_if_best(self._learn(x, self._ask(x, self._incumbent.value)))

    def _search(self) -> _Phase:
        self._widest = self._allowed_gap()
        yield from self._relax()
        yield from self._round()
        if lattice := LatticeMaster.if_suited(self.model, self.oracle, self._run):
            yield from self._blend(lattice)
        sample = self.oracle.sample
        size = sample.stage.work * (1 if sample.stage.fixed_recourse else sample.count)
        can_partition = size <= tuning.LARGEST_FORM
        # A tree over many dense cuts is slow, and their bound is one that a partition beats.
        if can_partition and self._first.integer.sum() > tuning.FEW_INTEGERS:
            yield from self._refine_partition(on_trial=False)
            can_partition = False
        while True:
            with suppress(OutdatedTree):
                return (yield from self._branch(can_partition))

    def _relax(self) -> _Phase:
        relaxation = self._relaxation
        relaxation.best = relaxation.best or self._incumbent

        def tolerance(point: Incumbent) -> float:
            # The bound need be no more accurate than the gap that integrality leaves.
            loose = tuning.RELAXATION_GAP * min(
                self._incumbent.value - point.value, abs(point.value)
            )
            return max(
                tuning.RELAXATION_SHARE * self._tolerance(point),
                loose,
                relaxation.resolution(point),
            )

        while True:
            passes = relaxation.passes
            try:
                best = relaxation.minimise(
                    tolerance, self._depth, most_steps=tuning.RELAXATION_STEPS
                )
            finally:
                self.lower = max(self.lower, relaxation.lower)
                self.passes += relaxation.passes - passes
            yield
            if best.value - relaxation.lower <= tolerance(best):
                return

    def _round(self) -> _Phase:
        """Round the relaxed solution: first all at once, and then a few variables at a time."""
        assert self._relaxation.best is not None
        x, domain, integer = self._relaxation.best.x, self.domain, self.domain.is_plain_integer
        self._consider(x)
        yield
        master = MasterLp(self.model, self._run)
        lower = np.where(integer, np.floor(x + tuning.NEARLY_INTEGER), domain.lower)
        upper = np.where(integer, np.ceil(x - tuning.NEARLY_INTEGER), domain.upper)
        while True:
            with self._run.timed("master"):
                lowest = master.minimise_within(lower, upper)
            if lowest is None or lowest.value >= self.cutoff():
                return
            x = lowest.x
            distance = np.where(integer, np.abs(x - np.round(x)), 0.0)
            fractional = np.flatnonzero(distance > tuning.FRACTIONAL)
            if not len(fractional):
                self._consider(x)
                yield
                return
            self._recent.clear()
            self._learn(x, self._ask(x, lowest.value + tuning.WORTHWHILE_CUT * self._gap()))
            closest = fractional[np.argsort(distance[fractional], kind="stable")]
            fixed = closest[: math.ceil(tuning.DIVING_SHARE * len(closest))]
            lower[fixed] = upper[fixed] = np.round(x[fixed])

    def _blend(self, lattice: LatticeMaster) -> _Phase:
        """Try the lattice master's points while they gain. Its bound is dear, and must pay."""
        progress = Progress(tuning.LATTICE_PATIENCE)
        for step in count():
            with self._run.timed("master"):
                blend = lattice.blend_near(self._incumbent.x)
                if blend is None:
                    return
                promise = self._incumbent.value - blend.value
                waited = progress.steps_waited(self._gap() + promise, step)
                is_last = waited == tuning.LATTICE_PATIENCE
                slack = tuning.LATTICE_SLACK * self._allowed_gap()
                worthwhile = max(self._allowed_gap(), tuning.LATTICE_GAIN * self._gap())
                if promise + slack <= worthwhile or is_last:
                    self.lower = max(self.lower, lattice.bound(blend, slack))
                x = lattice.whole_point(blend) if is_last else blend.x
            self._consider(x)
            for probe in lattice.probes(blend):
                self._recent.clear()
                self._learn(probe, self._ask(probe, math.inf))
            yield
            if is_last:
                return

    def _branch(self, can_partition: bool) -> _Phase:
        """Grow one tree. If it stalls, a partition master gets one chance to do better."""
        self._raise_bound()
        complete, review_at, last_gap = False, tuning.FIRST_REVIEW, self._gap()
        with closing(Tree(self.model, self, self._run)) as tree:
            while not complete:
                complete = self._grow(tree)
                yield
                if can_partition and tree.nodes >= review_at and not complete:
                    if self._gap() > tuning.STALLED_TREE * last_gap:
                        can_partition = False
                        yield from self._refine_partition(on_trial=True)
                    review_at, last_gap = 2 * tree.nodes, self._gap()

    def _grow(self, tree: Tree) -> bool:
        """One step's nodes. Returns whether the search is complete."""
        more = max(tuning.NODES_PER_STEP, int(tuning.TREE_GROWTH * tree.nodes))
        try:
            with self._run.timed("tree"):
                return tree.grow(tree.nodes + more)
        finally:
            self.lower = max(self.lower, tree.bound)

    def _refine_partition(self, on_trial: bool) -> _Phase:
        """`on_trial` ends the phase if a short search does not beat the bound in hand."""
        partition, x = Partition(self.domain, self.oracle, self._run), self._incumbent.x
        most, work = self._first_clusters, self.oracle.sample.stage.work
        if most >= self.oracle.sample.count:
            partition.separate_all()

        def is_enough(answer: SolverAnswer) -> bool:
            closed = self._incumbent.value - answer.bound <= self._allowed_gap()
            return closed or (on_trial and answer.nodes > tuning.TRIAL_NODES)

        last_state = None
        while most * work <= tuning.LARGEST_FORM:
            state = len(partition.clusters), self._gap(), x.tobytes()
            if state == last_state:  # the next round would only repeat this one
                return
            last_state = state
            self._recent.clear()
            self.try_point(x)
            allowed = self._allowed_gap()
            shortfall = partition.refine(x, tuning.PARTITION_SHARE * allowed, most)
            most = math.ceil(tuning.CLUSTER_GROWTH * len(partition.clusters)) + 1
            # A coarse partition's bound falls short anyway, so its MILP is solved only loosely.
            left = min(self._gap(), abs(self._incumbent.value))
            gap = max(tuning.LOOSE_MILP * min(shortfall, left), allowed - shortfall)
            if not partition.is_complete:
                gap = max(gap, tuning.LOOSEST_MILP * left)
            with self._run.timed("extensive"):
                found = partition.form().solve_integer(
                    GapTarget(0.0, gap), self._incumbent.x, is_enough, self.ceiling
                )
            is_better = found.bound + shortfall > self.lower
            self.lower = max(self.lower, found.bound)
            points = [*found.candidates[:-1], found.x] if found.x is not None else []
            with self._run.overtime():
                for tried in points[: -1 - tuning.SOLUTIONS_TRIED : -1]:
                    self._consider(tried)
            self._run.check()
            yield
            if found.x is None or (not is_better if on_trial else partition.is_complete):
                return
            x, on_trial = found.x, False


class PartitionMethod(IntegerMethod):
    """The search by partitions alone. It needs no cut, so it serves where cuts are too steep."""

    def _search(self) -> _Phase:
        self._widest = self._allowed_gap()
        yield from self._refine_partition(on_trial=False)
