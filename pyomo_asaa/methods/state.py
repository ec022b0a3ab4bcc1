"""All that is known of one sample. Its plans and its bound change only through the audit."""

import math
from functools import cached_property

import numpy as np

from pyomo_asaa.methods import tuning
from pyomo_asaa.methods.audit import BoundFailure, audit_bound, audit_decision, cost_of_plans
from pyomo_asaa.methods.continuous.search import CutSearch
from pyomo_asaa.methods.decomposition import Decomposition
from pyomo_asaa.methods.failures import failing_rows
from pyomo_asaa.methods.interface import Incumbent, Tolerance
from pyomo_asaa.methods.masters.master_lp import MasterLp
from pyomo_asaa.methods.masters.nearest import nearest_in_domain
from pyomo_asaa.methods.scaled_form import FormAnswer, ScaledForm
from pyomo_asaa.methods.toolkit import Toolkit
from pyomo_asaa.model import feasibility
from pyomo_asaa.model.positions import own_positions
from pyomo_asaa.model.sample import Sample
from pyomo_asaa.options import GapTarget
from pyomo_asaa.recourse.interface import Reply
from pyomo_asaa.recourse.oracle import Oracle
from pyomo_asaa.support.arrays import Floats, Ints


class SampleState:
    """At all times, `lower` and `best.value` bound the sample's optimum.

    Attributes:
        stated: The sample as it was given. `sample` is that, strengthened.
        whole: The gap to reach, if the sample is the whole problem.
        relaxation: The cuts, and the best point without integrality.
        pool: The best few plans, the best first.
        hard_rows: Scenarios that have ruled out a plan.
        start: Where to begin. NaN stands for a value that is not known.
        refitted: The choices of integers for which the rest has been fitted, as hashes.
        work: What the workers have done in all.
        depth: A guess at how much is left to gain.
    """

    def __init__(
        self, tools: Toolkit, stated: Sample, sample: Sample, whole: GapTarget | None
    ) -> None:
        self.tools, self.stated, self.sample, self.whole = tools, stated, sample, whole
        self.run, self.first, self.domain = tools.run, tools.first, tools.prepare(stated)
        self.has_integers = bool(self.first.integer.any() or sample.stage.integer_names)
        self.size = sample.count * sample.stage.work
        self.decomposition: Decomposition = tools.decomposition(sample, whole is not None)
        self.relaxation: CutSearch = tools.search(sample, self.decomposition)
        self.best: Incumbent | None = None
        self.pool: list[Incumbent] = []
        self.lower, self.trusts_cuts, self.is_relaxed = -math.inf, True, False
        self.hard_rows: Ints = np.arange(0)
        self.start: Floats = np.full(len(self.first.names), np.nan)
        self.depth: float | None = None
        usual = whole or GapTarget(tuning.USUAL_GAP, 0.0)
        self.tolerance: Tolerance = lambda point: usual.at(point.value)
        self.refitted: set[int] = set()
        self.work, self.other_passes = 0.0, 0
        self._prover: type | None = None
        self._resolution = 0.0

    @property
    def oracle(self) -> Oracle:
        """The one that prices plans."""
        return self.relaxation.oracle

    @cached_property
    def scenarios(self) -> tuple[Floats, Floats]:
        """The values and the weights of all ranks."""
        sample, team = self.sample, self.run.team
        return sample.gather(team, sample.values), sample.gather(team, sample.weights)

    @cached_property
    def own_rows(self) -> Ints:
        """Where this rank's scenarios stand among those of all."""
        return own_positions(self.sample, self.run.team)

    @property
    def value(self) -> float:
        return math.inf if self.best is None else self.best.value

    @property
    def gap(self) -> float:
        return self.value - self.lower

    @property
    def allowed(self) -> float:
        """The gap that may remain; zero while there is no plan."""
        return 0.0 if self.best is None else max(self.tolerance(self.best), self._resolution)

    @property
    def relative_gap(self) -> float:
        """The gap that may remain, as a share of the objective."""
        if self.best is None:
            return (self.whole and self.whole.relative) or tuning.USUAL_GAP
        return self.allowed / max(abs(self.value), self.allowed)

    @property
    def ceiling(self) -> float:
        """A value that the optimum does not exceed."""
        return self.value + self._resolution

    @property
    def cutoff(self) -> float:
        """The value from which a point is of no interest. It is below the best plan's."""
        return self.value - tuning.PRUNING * self.allowed

    def resolution(self, point: Incumbent) -> float:
        """The smallest gap that floating point lets the methods prove."""
        return self.relaxation.resolution(point, self.has_integers)

    def nearest(self, near: Floats) -> Floats:
        """A point that is known to be allowed, since rounding can break a row."""
        return nearest_in_domain(self.domain, near, bool(self.first.integer.any()), self.run)

    def offer(self, point: Incumbent, slack: float = 0.0) -> Incumbent:
        """Keep a priced point if it is among the best. With `slack`, it may replace a better."""
        # The same plan may come again with less doubt about its cost.
        if self.best is not None and self.has_integers and np.array_equal(self.best.x, point.x):
            slack = max(slack, self._resolution)
        is_best = point.value < self.value + slack
        if point is self.best or not (point.reply.exact and point.value < math.inf):
            return point
        if is_best:
            self._adopt(point)
        if self.has_integers:
            others = [other for other in self.pool if not np.array_equal(other.x, point.x)]
            self.pool = sorted([point, *others], key=lambda plan: plan.value)[: tuning.POOL_SIZE]
        if is_best:
            self._audit_bound()
        return point

    def raise_bound(self, bound: float, prover: type | None = None) -> None:
        """`prover` is the kind of worker to blame if the bound proves false; None for the cuts."""
        if bound > self.lower:
            self.lower, self._prover = bound, prover
            self._audit_bound()

    def try_point(self, x: Floats) -> Incumbent:
        """Price a point of the first stage in full. Its value is inf if it is infeasible."""
        return self.price(x)

    def price(self, x: Floats, target: float = math.inf) -> Incumbent:
        """Price a point soon, and offer it. The work ends once it is shown to cost `target`."""
        return self.offer(self._noted(self.relaxation.probe(x, target)))

    def judge(self, x: Floats) -> float:
        """Price a point until it is the best, or of no interest. Returns a bound on its cost."""
        return self.price(x, self.value).value

    def adopt(self, found: FormAnswer, is_final: bool) -> None:
        """Offer a point of this sample's extensive form. If it `is_final`, no pass is due."""
        if found.x is None:
            return
        if is_final and self.proves_cost(found):
            reply = Reply(found.objective - self.first.value(found.x), True)
            self.offer(Incumbent(found.x, found.objective, reply, found.plans))
        else:
            self.price(self.nearest(found.x))

    def proves_cost(self, found: FormAnswer) -> bool:
        """Second stages that miss their rows, as an interior point's may, prove none."""
        if found.x is None or found.plans is None:
            return False
        slack, is_integral = tuning.AUDIT_SHARE * abs(found.objective), self.first.integer.any()
        cost = cost_of_plans(self.first, found.x, found.plans, slack)
        return cost is not None and (not is_integral or self.domain.contains(found.x, True))

    def least_cost(self, point: Incumbent) -> float:
        """What the point costs at least, with the best second stages."""
        is_priced = point.plans is None or not self.has_integers
        return point.value if is_priced else min(self.lower, point.value)

    def tighten(self, point: Incumbent, gap: float) -> Incumbent | None:
        """One step towards a price that is within `gap` of a plan's true cost, if any helps."""
        if point.plans is not None:
            self.price(point.x)
        return None

    def form(self) -> ScaledForm:
        return ScaledForm.of_sample(self.domain, self.oracle, self.run)

    def settle(self) -> None:
        """Once the gap is closed: finish whatever was done only roughly for the best plan."""

    def try_vertex(self) -> None:
        """Try the cuts' own minimiser: where they are exact, it has no stray digits."""
        relaxation, domain, integer = self.relaxation, self.domain, self.first.integer
        assert self.best is not None
        if not self.has_integers:
            point = relaxation.try_vertex()
            self.raise_bound(relaxation.lower)
            self.offer(point, slack=np.spacing(abs(point.value)))
        elif not integer.all():
            z = self.best.x / domain.x_unit
            box = (np.where(integer, z, side) for side in (domain.lower, domain.upper))
            lowest = MasterLp(relaxation.model, self.run).minimise_within(*box)
            if lowest is not None:
                self.price(self.nearest(lowest.x), self.value)

    def secure_bound(self) -> None:
        """Make `lower` finite, by the cheapest means."""
        if self.lower == -math.inf and self.trusts_cuts:
            self.relaxation.secure_bound()
            self.raise_bound(self.relaxation.lower)

    def _noted(self, point: Incumbent) -> Incumbent:
        if point.value == math.inf and self.has_integers:
            rows = failing_rows(self.sample, point.reply, self.run.team)
            self.hard_rows = np.append(self.hard_rows, rows)[-tuning.HARD_SCENARIOS :]
        return point

    def _adopt(self, point: Incumbent) -> None:
        resolution = self.resolution(point)
        slack = _slack(point.value, resolution)
        with self.run.timed("audit"):
            if point.plans is None:
                cost: float | None = self.first.value(point.x) + self.oracle.known_cost(point.x)
            else:
                cost = cost_of_plans(self.first, point.x, point.plans, slack)
            audit_decision(self.first, point.x, point.value, cost, slack)
        self.best, self._resolution = point, resolution

    def _audit_bound(self) -> None:
        slack = _slack(self.value, self._resolution)
        if self.domain.cuts:  # a plan may lie just beyond their edge, within the LPs' tolerance
            slack += feasibility.TOLERANCE * (abs(self.value) + self.domain.objective_unit)
        try:
            audit_bound(self.lower, self.value, slack)
        except BoundFailure as failure:
            self.lower, failure.prover = -math.inf, self._prover
            raise


def _slack(value: float, resolution: float) -> float:
    return tuning.AUDIT_RESOLUTIONS * resolution + tuning.AUDIT_SHARE * abs(value)
