"""What every Benders method does alike: ask the oracle, keep its cuts, and bound the optimum."""

import math
from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np

from pyomo_asaa.errors import NumericalError, UnboundedError
from pyomo_asaa.methods import tuning, work
from pyomo_asaa.methods.domain import Domain
from pyomo_asaa.methods.interface import Incumbent, NoProgress, Steps, Tolerance, UnboundedSample
from pyomo_asaa.methods.masters.cuts import CutModel
from pyomo_asaa.methods.masters.master_lp import MasterLp, Minimum
from pyomo_asaa.methods.masters.nearest import nearest_in_domain
from pyomo_asaa.model.floor import cost_floor
from pyomo_asaa.recourse.interface import Reply
from pyomo_asaa.recourse.oracle import Oracle
from pyomo_asaa.support.arrays import Floats
from pyomo_asaa.support.runtime import Run


@dataclass
class Progress:
    """Watches a gap, and raises `NoProgress` once it has stood still for `patience` steps."""

    patience: int
    _gap: float = math.inf
    _step: int | None = None

    def steps_waited(self, gap: float, step: int) -> int:
        if gap < tuning.NOTICEABLE * self._gap or self._step is None:
            self._gap, self._step = gap, step
        if step - self._step > self.patience:
            raise NoProgress(f"The gap stopped shrinking at {gap:.3g}.")
        return step - self._step


class CutSearch(ABC):
    """The base of the Benders methods, which know nothing of integrality.

    `best` is the best point that is feasible, and `lower` what the cuts have proved.
    `iterations` counts all cuts, and `passes` those for which LPs were solved.
    """

    def __init__(self, domain: Domain, oracle: Oracle, run: Run) -> None:
        self.oracle = oracle
        self.lower = -math.inf
        self.best: Incumbent | None = None
        self.iterations = 0
        self.passes = 0
        self.domain, self._first, self._run = domain, domain.first, run
        self.patience = tuning.PATIENCE + tuning.PATIENCE_PER_VARIABLE * len(domain.lower)
        self._recent: list[bytes] = []
        self._has_looked_far = False
        self._parent: CutSearch | None = None

    @cached_property
    def model(self) -> CutModel:
        return CutModel(self.domain, self.oracle.terms)

    @cached_property
    def _master(self) -> MasterLp:
        return MasterLp(self.model, self._run)

    def within(self, domain: Domain) -> "CutSearch":
        """A search on a part of the domain. It begins with these cuts, and adds its own to them."""
        inner, model = self._another(domain), self.model
        kept = np.flatnonzero(model.is_optimality_cut)
        inner.model.append(model.constants[kept], model.slopes[kept], model.owner[kept])
        inner._parent = self
        return inner

    def resolution(self, point: Incumbent, has_integers: bool = False) -> float:
        """The smallest gap that floating point, and the MILP solvers' tolerances, let us prove."""
        terms = float(np.abs(self._first.cost) @ np.abs(point.x)) + abs(point.reply.value)
        relative = tuning.RELATIVE_RESOLUTION * (terms + abs(point.value))
        least = relative + tuning.ABSOLUTE_RESOLUTION * self.domain.objective_unit
        least *= tuning.INTEGER_RESOLUTION if has_integers else 1.0
        if point.reply.cut is None:
            return least
        # Where the cost is steep, the last digit of x moves it.
        slopes = np.abs(point.reply.cut[1:]) * ~self.domain.is_plain_integer
        return least + float(slopes @ np.spacing(np.abs(point.x)))

    def probe(self, x: Floats, target: float = math.inf) -> Incumbent:
        """Price x, unless cheap cuts show that it costs more than `target`."""
        return self._keep_if_best(self.learn(x, self.ask(x, target)))

    def steps_to_feasible(self, near: Floats) -> Steps:
        """Find a point that every scenario allows, if possible close to `near`."""
        for _ in range(self.patience):
            self._run.check()
            with self._run.timed("master"):
                x = self._nearest(near)
            self._note_visit(x)
            if self.probe(x).value < math.inf:
                return
            yield None
        raise NoProgress("Feasibility cuts keep coming, but no feasible point.")

    @abstractmethod
    def descent(self, tolerance: Tolerance, depth: float | None = None) -> Steps:
        """From a feasible point until the gap is closed. `depth` is a guess at the gain."""

    def find_feasible(self, near: Floats) -> Incumbent:
        for _ in self.steps_to_feasible(near):
            pass
        assert self.best is not None
        return self.best

    def minimise(self, tolerance: Tolerance, most_steps: int | None = None) -> Incumbent:
        for _ in islice(self.descent(tolerance), most_steps):
            pass
        assert self.best is not None
        return self.best

    def settle_bound(self) -> None:
        if self.model.is_optimality_cut.any():
            with self._run.timed("master"):
                self.lower = max(self.lower, self._master.minimise().value)

    def renew_bound(self) -> None:
        """Raise `lower` to what the cuts prove, for one more pass at most."""
        self.settle_bound()
        is_open = self.lower == -math.inf and self.model.is_optimality_cut.any()
        if is_open and not self._has_looked_far:
            # A wide model falls along many rays. One cut from far out usually ends them all.
            self._has_looked_far, domain = True, self.domain
            outwards = (np.isinf(domain.upper) * 1.0 - np.isinf(domain.lower)) * domain.x_unit
            self.learn(outwards, self.oracle.ask_far_along(outwards))
            self.raise_bound(follow_rays=False)

    def secure_bound(self) -> None:
        """Make `lower` finite by the cheapest means."""
        sample, domain = self.oracle.sample, self.domain
        if self.lower == -math.inf and sample.stage.rows >= tuning.DEAR_ROWS:
            box = domain.lower * domain.x_unit, domain.upper * domain.x_unit
            self.lower = cost_floor(self._first, *box, sample, self._run.team)
        if self.lower == -math.inf and self.model.is_optimality_cut.any():
            self.renew_bound()
            self.raise_bound()

    def try_vertex(self) -> Incumbent:
        """Try the model's own minimiser: once the model is exact there, it is the optimum."""
        assert self.best is not None
        x = self.raise_bound().x
        if not np.array_equal(x, self.best.x):
            point = self.learn(x, self.ask(x, self.best.value))
            if point.reply.exact and point.value <= self.best.value:
                self.best = point
        return self.best

    def _another(self, domain: Domain) -> "CutSearch":
        return type(self)(domain, self.oracle, self._run)

    def _nearest(self, near: Floats) -> Floats:
        return nearest_in_domain(self.domain, near, False, self._run)

    def _allowed(self, tolerance: Tolerance, point: Incumbent) -> float:
        return max(tolerance(point), self.resolution(point))

    def ask(self, x: Floats, target: float) -> Reply:
        """The exact reply, unless cheap cuts show that the total cost is above `target`."""
        return self.oracle.ask(x, target - self._first.value(x))

    def _keep_if_best(self, point: Incumbent) -> Incumbent:
        if point.reply.exact and point.value < (self.best.value if self.best else math.inf):
            self.best = point
        return point

    def _note_visit(self, x: Floats) -> None:
        self._recent = [*self._recent[1 - tuning.RECENT_POINTS :], x.tobytes()]
        if self._recent.count(x.tobytes()) > tuning.MOST_REPEATS:
            raise NoProgress("The master keeps proposing a point that it has already tried.")

    def learn(self, x: Floats, reply: Reply) -> Incumbent:
        if reply.value == -math.inf:
            raise UnboundedError(
                "The problem is unbounded: in some scenario the second stage improves without "
                "limit. Bound its variables, or check the signs of their costs."
            )
        self.iterations += 1
        work.spend(self._run, work.of_step(self.oracle.sample, reply.solved_lps))
        self.passes += reply.solved_lps
        for search in filter(None, (self, self._parent)):
            search.model.add(reply, x)
        if reply.cut is None:
            self._run.count_once("feasibility_cuts", len(reply.feasibility_cuts))
        else:
            self._run.count_once("cuts", 1 if reply.parts is None else len(reply.parts.constants))
        self._run.on_progress(f"{self.oracle.sample.size:,} scenarios, step {self.iterations}")
        return Incumbent(x, self._first.value(x) + reply.value, reply)

    def raise_bound(self, follow_rays: bool = True) -> Minimum:
        """Minimise the model. While it is unbounded, cut off its ray or find that none can."""
        for _ in range(self.patience):
            self._run.check()
            with self._run.timed("master"):
                minimum = self._master.minimise()
            if minimum.value > -math.inf or not follow_rays:
                self.lower = max(self.lower, minimum.value)
                return minimum
            reply = self.oracle.ask_far_along(minimum.x)
            own = float(self._first.cost @ minimum.x)
            if own + reply.value < -tuning.RAY_NOISE * (abs(own) + self.domain.objective_unit):
                name = self._first.names[np.abs(minimum.x / self.domain.x_unit).argmax()]
                error = UnboundedSample(
                    "The problem is unbounded: the objective improves without limit along a "
                    f"first-stage direction that moves {name!r}. Bound that variable, or check "
                    "the signs of the costs."
                )
                error.direction = minimum.x
                raise error
            self._note_visit(minimum.x)
            self.learn(minimum.x, reply)
        raise NumericalError("No lower bound could be found.")


def closes_gap_soon(search: CutSearch) -> bool:
    """Whether a method solves its small sample in few steps."""

    def gap(point: Incumbent) -> float:
        return max(tuning.USUAL_GAP * abs(point.value), search.resolution(point))

    with suppress(UnboundedError, NumericalError):
        search.find_feasible(np.zeros(len(search.domain.lower)))
        best = search.minimise(gap, tuning.ONE_CUT_STEPS)
        return best.value - search.lower <= gap(best)
    return False
