"""`auto` finds out by trying: a method carries on until another promises to be done sooner."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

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
    does not suit the sample. Its turn comes once a `share` of that work has gone by.
    """

    name: str
    make: Callable[[], CutSearch]
    predictions: Sequence[Callable[[float], float]]
    share: float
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
        paused = [other for other in self._turns if other is not turn]
        waits = [rival.share * rival.predictions[0](relative_gap) for rival in self._rivals]
        waits += [tuning.TRIAL_SHARE * self._outlook(other) for other in paused]
        total = sum(other.spent for other in self._turns)
        if turn is self._turns[0]:
            self._spare_first_pass(relative_gap)
        # The trend needs a mark from before the first decision.
        if turn.spent < self._next_review or total < min(waits, default=math.inf) / 2:
            return
        self._next_review = tuning.REVIEW_SPACING * turn.spent
        method = turn.method
        method.renew_bound()
        if not turn.note(method.best.value - method.lower if method.best else math.inf, allowed):
            return
        # The best promise among the others, and the work that must have gone by before its turn
        offers: list[tuple[float, float, Rival | _Turn]] = [
            (self._outlook(other), turn.spent - self._turn_began, other) for other in paused
        ]
        for rival in self._rivals:
            limit = min(turn.remaining, total / tuning.TRIAL_SHARE)
            offers.append((rival.work(relative_gap, limit), total, rival))
        promise, gone, other = min(offers, key=lambda offer: offer[0], default=(math.inf, 0, turn))
        is_settled = len(turn.marks) >= tuning.FEWEST_REVIEWS or not paused
        share = other.share if isinstance(other, Rival) else tuning.TRIAL_SHARE
        if promise < turn.remaining and gone >= share * promise and is_settled:
            self._run.on_choice(self._reason(other.name, promise, total))
            self._hand_to(other)
            raise Overtaken

    def _spare_first_pass(self, relative_gap: float) -> None:
        """The LPs of a subsample may show that the decomposition's first pass alone would lose."""
        ahead = self.method.oracle.work_of_first_pass()
        offers = [(r.work(relative_gap, ahead), r) for r in self._rivals if not r.can_pause]
        promise, rival = min(offers, key=lambda offer: offer[0], default=(math.inf, None))
        if rival is not None and promise < ahead:
            self._run.on_choice(
                f"Changing to {rival.name}, which should need {promise / ahead:.2g} times the work "
                "of a first pass over the LPs."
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
        return sum(turn.spent for turn in self._turns) + paused.spent / tuning.TRIAL_SHARE

    def _hand_to(self, other: "Rival | _Turn") -> None:
        if isinstance(other, Rival):
            self._rivals.remove(other)
            other = _Turn(other.name, other.make())
            self._turns.append(other)
        self._run.count_once("changes_of_method")
        self._favourites.clear()
        self._favourites.add(other.name)
        self._turn, self._turn_began, self._next_review = other, other.spent, other.spent
        other.marks.clear()

    def _reason(self, name: str, promise: float, total: float) -> str:
        turn = self._turn
        outlook = "shows no sign of closing the gap"
        if turn.remaining < math.inf:
            outlook = f"needs {turn.remaining / total:.2g} times the work so far to finish"
        return (
            f"Changing to {name}, which should need {promise / total:.2g} times the work so far: "
            f"{turn.name} {outlook}."
        )
