"""`auto` finds out by trying: a method carries on until another promises to be done sooner."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from pyomo_asaa.methods import tuning, work
from pyomo_asaa.methods.interface import Tolerance
from pyomo_asaa.methods.search import CutSearch
from pyomo_asaa.support.runtime import Run

# Gaps close faster towards the end, and passes get cheaper: by about this factor.
_SPEEDING_UP = 1.5


@dataclass(eq=False)
class Rival:
    """A method that may take over from the decomposition, on whose oracle it is made.

    Its `predictions` of its work take the relative gap to reach. Each is closer, no lower and
    dearer to make than the one before. The first costs nothing, and the last is inf if the method
    does not suit the sample. Its turn comes once a `share` of that work has gone by. It
    `needs_pass` if only a pass over the LPs can price its x.
    """

    name: str
    make: Callable[[], CutSearch]
    predictions: Sequence[Callable[[float], float]]
    share: float
    needs_pass: bool
    can_pause: bool = False

    def work(self, relative_gap: float, limit: float = math.inf) -> float:
        """Or inf, as soon as a prediction reaches the limit."""
        for predict in self.predictions:
            if not (predicted := predict(relative_gap)) < limit:
                return math.inf
        return predicted


class Overtaken(Exception):
    """The method at work is to pause. `Trial.method` is the one to go on with."""


@dataclass(eq=False)
class _Turn:
    """A method that has begun. `marks` has its own work and the gap, at each review."""

    name: str
    method: CutSearch
    spent: float = 0.0
    remaining: float = math.inf
    marks: list[tuple[float, float]] = field(default_factory=list)

    def note(self, gap: float, allowed: float) -> bool:
        """Extend the gap's recent rate of decline. Returns whether the marks show a rate at all."""
        self.marks.append((self.spent, gap))
        earlier = [mark for mark in self.marks if mark[0] <= tuning.TREND_FROM * self.spent]
        then, wider = earlier[-1] if earlier else self.marks[0]
        self.remaining = math.inf
        if gap <= allowed < math.inf:
            self.remaining = 0.0
        elif gap < wider < math.inf and then < self.spent:
            rate = math.log(wider / gap) / (self.spent - then)
            self.remaining = math.log(gap / allowed) / (_SPEEDING_UP * rate)
        elif gap < math.inf and (wider == math.inf or then == self.spent):
            # The first finite gap is no trend. The next review starts from it.
            self.marks = self.marks[-1:]
            return False
        return True


class _Offer(NamedTuple):
    """The work that another method promises. It may begin once `gone` has reached `wait`."""

    other: Rival | _Turn
    promise: float
    gone: float
    wait: float


class Trial:
    """The decomposition goes first, since it soon has a decision.

    A rival takes over once a share of its predicted work has gone by, if the gap's trend says that
    more than all of that work is still to come.
    """

    def __init__(
        self,
        decomposition: CutSearch,
        rivals: Sequence[Rival],
        favourites: set[str],
        gap: float,
        run: Run,
    ) -> None:
        """`favourites` names the rivals that held their place on the last sample, and is updated.

        `gap` is the relative gap to expect, until there is a decision to measure it by.
        """
        self._run, self._rivals, self._usual_gap = run, list(rivals), gap
        self._favourites = favourites
        self._turns = [_Turn("Benders decomposition", decomposition)]
        self._turn = self._turns[0]
        self._counted, self._turn_began, self._next_review = work.spent(run), 0.0, 0.0

    @property
    def method(self) -> CutSearch:
        return self._turn.method

    def review(self, tolerance: Tolerance | None) -> None:
        """Before each pass. Raises `Overtaken` if another method is to go on."""
        turn, counted = self._turn, work.spent(self._run)
        turn.spent, self._counted = turn.spent + counted - self._counted, counted
        allowed, relative_gap = self._aim(tolerance)
        for rival in self._rivals:
            is_favourite = rival.can_pause and rival.name in self._favourites
            if is_favourite and turn.method.best and rival.work(relative_gap) < math.inf:
                self._hand_to(rival)
                raise Overtaken
        self._spare_first_pass(relative_gap)
        if turn.spent < self._next_review:
            return
        offers = self._offers(relative_gap)
        # A review costs a master LP. The trend needs a mark from well before any turn is due.
        if not any(2 * offer.gone >= offer.wait for offer in offers):
            return
        self._next_review = tuning.REVIEW_SPACING * turn.spent
        method = turn.method
        method.renew_bound()
        if not turn.note(method.best.value - method.lower if method.best else math.inf, allowed):
            return
        best = min(offers, key=lambda offer: offer.promise)
        if turn.remaining < best.promise:  # it is believed for a while
            due = turn.spent + min(turn.remaining, best.wait)
            self._next_review = max(self._next_review, due)
        is_settled = len(turn.marks) >= tuning.FEWEST_REVIEWS or len(self._turns) == 1
        if best.promise < turn.remaining and best.gone >= best.wait and is_settled:
            self._run.on_choice(self._reason(best.other.name, best.promise))
            self._hand_to(best.other)
            raise Overtaken

    @property
    def _total(self) -> float:
        return sum(turn.spent for turn in self._turns)

    def _offers(self, relative_gap: float) -> list[_Offer]:
        offers, total = [], self._total
        for paused in self._turns:
            if paused is not self._turn:
                promise, gone = self._outlook(paused), self._turn.spent - self._turn_began
                offers.append(_Offer(paused, promise, gone, tuning.TRIAL_SHARE * promise))
        for rival in self._rivals:
            promise = rival.work(relative_gap, 2 * total / rival.share)
            offers.append(_Offer(rival, promise, total, rival.share * promise))
        return offers

    def _spare_first_pass(self, relative_gap: float) -> None:
        """The LPs of a subsample may show that the decomposition cannot win."""
        one_pass = self.method.oracle.work_of_first_pass()
        ahead = tuning.FEWEST_PASSES * one_pass
        offers = [(r.work(relative_gap, ahead), r) for r in self._rivals if not r.needs_pass]
        promise, rival = min(offers, key=lambda offer: offer[0], default=(math.inf, None))
        if rival is not None and promise < ahead:
            self._run.on_choice(
                f"Changing to {rival.name}, which should need {promise / one_pass:.2g} times the "
                "work of a first pass over the LPs."
            )
            self._hand_to(rival)
            raise Overtaken

    def withdraw(self) -> bool:
        """After a failure: go back to the decomposition, unless it is the one that has failed."""
        decomposition, failed = self._turns[0], self._turn
        if failed is decomposition:
            return False
        self._turns.remove(failed)
        self._hand_to(decomposition)
        return True

    def _aim(self, tolerance: Tolerance | None) -> tuple[float, float]:
        """The gap that may remain, and its share of the objective."""
        best = self.method.best
        if best is None:
            return math.inf, self._usual_gap
        allowed = self._usual_gap * abs(best.value) if tolerance is None else tolerance(best)
        allowed = max(allowed, self.method.resolution(best))
        return allowed, allowed / max(abs(best.value), allowed)

    def _outlook(self, paused: _Turn) -> float:
        """A method with no trend gets as much again as the others have had."""
        if paused.remaining < math.inf:
            return paused.remaining
        return self._total + paused.spent / tuning.TRIAL_SHARE

    def _hand_to(self, other: Rival | _Turn) -> None:
        if isinstance(other, Rival):
            self._rivals.remove(other)
            other = _Turn(other.name, other.make())
            self._turns.append(other)
        self._run.count_once("changes_of_method")
        self._favourites.clear()
        self._favourites.add(other.name)
        self._turn, self._turn_began, self._next_review = other, other.spent, other.spent
        other.marks.clear()

    def _reason(self, name: str, promise: float) -> str:
        turn, total = self._turn, self._total
        outlook = "shows no sign of closing the gap"
        if turn.remaining < math.inf:
            outlook = f"needs {turn.remaining / total:.2g} times the work so far to finish"
        return (
            f"Changing to {name}, which should need {promise / total:.2g} times the work so far: "
            f"{turn.name} {outlook}."
        )
