"""Whose turn it is. All that decides this is counted work, so every run and every rank agrees.

Of the workers that prove, the leader is the one whose own gap, at its recent rate, will be the
narrowest. It gets most of their share, and all of it while its trend will soon close the gap.
Those that only find plans have a share of their own, which shrinks while they find nothing.
"""

import math
from dataclasses import dataclass, field

from pyomo_asaa.methods import tuning
from pyomo_asaa.methods.interface import Steps
from pyomo_asaa.methods.state import SampleState
from pyomo_asaa.methods.work import is_timely
from pyomo_asaa.methods.worker import Worker


@dataclass(eq=False)
class Account:
    """A worker's work and gains. `marks` has its work and its own gap, at each review.

    `outlook` is the work that it still needs, by that trend; None while there is none.
    """

    worker: Worker
    steps: Steps | None = None
    has_begun: bool = False
    is_away: bool = False
    # The widest tolerance that it has worked to, and whether it has ended at that
    widest: float = 0.0
    has_ended: bool = False
    spent: float = 0.0
    credit: float = 0.0
    trial_ends: float = 0.0
    next_review: float = 0.0
    marks: list[tuple[float, float]] = field(default_factory=list)
    rate: float = 0.0
    outlook: float | None = None
    # These fade as the work goes on: its good plans, the gap's narrowing by it, and its work
    recent_finds: float = 0.0
    recent_gain: float = 0.0
    recent_work: float = 0.0

    def forecast(self, limit: float = math.inf) -> float:
        """Or inf, as soon as one of the worker's forecasts exceeds the limit."""
        work = 0.0
        for work in self.worker.forecasts():
            if work > limit:
                return math.inf
        return work

    def note(self, gap: float, allowed: float) -> None:
        """Extend the gap's recent rate of decline."""
        self.marks.append((self.spent, gap))
        earlier = [mark for mark in self.marks if mark[0] <= tuning.TREND_FROM * self.spent]
        then, wider = earlier[-1] if earlier else self.marks[0]
        self.rate, self.outlook = 0.0, math.inf
        if gap <= allowed:
            self.outlook = 0.0
        elif gap < wider < math.inf and then < self.spent:
            self.rate = math.log(wider / gap) / (self.spent - then)
            self.outlook = math.log(gap / allowed) / (tuning.SPEEDING_UP * self.rate)
        elif gap < math.inf and (wider == math.inf or then == self.spent):
            # The first finite gap is no trend. The next review starts from it.
            self.marks, self.outlook = self.marks[-1:], None


class Rota:
    def __init__(self, state: SampleState, accounts: list[Account]) -> None:
        self._state, self.accounts = state, accounts
        self.leader: Account | None = None
        self.total = 0.0
        self._head_start = tuning.HEAD_START * state.has_integers
        self._shares: dict[Account, float] = {}
        self._last: Account | None = None
        # The work of the finders in all, and until the last good find
        self._finding, self._finding_at_last_find = 0.0, 0.0
        self._gap_at_last_gain, self._total_at_last_gain = math.inf, 0.0
        self._gap, self._total_at_last_leap = math.inf, 0.0

    @property
    def budget(self) -> float:
        """The length of a turn."""
        share = tuning.TURN_SHARE * self.total
        return min(max(share, tuning.SHORTEST_TURN), tuning.LONGEST_TURN)

    @property
    def is_stalled(self) -> bool:
        """Whether the latter half of the work has hardly narrowed the gap."""
        is_long = self.total > max(2 * self._total_at_last_gain, 2 * tuning.HEAD_START)
        return is_long and not self._chores()

    @property
    def _waited(self) -> float:
        """No dear method need begin while better plans are closing the gap."""
        return self.total - self._total_at_last_leap

    def next(self) -> Account | None:
        """None if no worker that could close the gap is left."""
        for account in self.accounts:
            if account.is_away and account is not self._last:
                return account
        self._shares = {}
        if chores := self._chores():
            return chores[0]
        ready = [account for account in self.accounts if self._is_ready(account)]
        provers = [account for account in ready if account.worker.proves]
        finders = [account for account in ready if not account.worker.proves]
        self.leader = leader = self._leader(provers, may_wait=bool(finders))
        if leader is None and not provers and self._state.best is not None:
            return None
        if leader is not None and self._is_finishing(leader) and self._will_end_in_time(leader):
            self._shares = {leader: 1.0}
        else:
            finders = [own for own in finders if leader is None or self.total >= self._wait(own)]
            self._shares = self._shared([own for own in provers if own.has_begun], finders)
        # A solver that is at work on another thread has had its turn, though it has yet to pay.
        return max(
            self._shares, key=lambda own: own.credit - own.is_away * self.budget, default=None
        )

    def charge(self, account: Account, work: float, gain: float) -> None:
        """After a turn that has improved the best plan by `gain`."""
        state, self._last = self._state, account
        self.total, account.spent = self.total + work, account.spent + work
        state.work += work
        for own, share in self._shares.items():
            own.credit += work * (share - (own is account))
        if state.gap < tuning.STALLED * self._gap_at_last_gain:
            self._gap_at_last_gain, self._total_at_last_gain = state.gap, self.total
        self._note_gains(account, work, gain)
        if not account.worker.proves:
            return
        is_due = account.spent >= account.next_review and state.gap > state.allowed
        if is_due and not account.is_away and self._is_contested():
            account.next_review = tuning.REVIEW_SPACING * account.spent
            account.note(*account.worker.review())

    def _chores(self) -> list[Account]:
        """The finders that wait for nobody."""
        finders = (own for own in self.accounts if not own.worker.proves)
        return [own for own in finders if not own.worker.patience and self._is_ready(own)]

    def _is_ready(self, account: Account) -> bool:
        """One that has ended goes on only if it had met a tolerance that has since shrunk."""
        state, widest = self._state, account.widest
        if account.has_ended and not state.allowed < state.value - account.worker.bound <= widest:
            return False
        return account.is_away or account.worker.ready()

    def _leader(self, provers: list[Account], may_wait: bool) -> Account | None:
        """A new one begins only where the others have failed, or promise less."""
        begun = [account for account in provers if account.has_begun]
        others = [account for account in provers if not account.has_begun]
        if not begun:
            first = min(others, key=Account.forecast, default=None)
            if first is None or (
                may_wait and self._waited < first.worker.patience * first.forecast()
            ):
                return None
            return self._begin(first)
        leader = min(begun, key=self._prospect) if begun[1:] else begun[0]
        rival = self._rival(leader, others) if others else None
        return leader if rival is None else self._begin(rival)

    def _prospect(self, account: Account) -> tuple[bool, float]:
        gap = self._state.value - account.worker.bound
        later = gap * math.exp(-min(account.rate * self.total, 700.0))
        return account.spent >= account.trial_ends, later

    def _rival(self, leader: Account, others: list[Account]) -> Account | None:
        """One that has waited long enough, and should need less work than the leader has left."""
        if eager := [own for own in others if not own.worker.patience]:
            return eager[0]
        if self.total < self._head_start or leader.spent <= leader.trial_ends:
            return None
        least = leader.forecast() if leader.worker.bound == -math.inf else 0.0
        promises = {
            own: own.forecast(max(least, self._waited / own.worker.patience)) for own in others
        }
        rival = min(promises, key=promises.__getitem__)
        if self._state.has_integers and self._is_finishing(leader):
            return None
        if promises[rival] < max(least, leader.outlook or 0.0):
            self._state.run.on_choice(f"Trying {rival.worker.name}, as {self._verdict(leader)}.")
            self._state.run.count_once("changes_of_method")
            return rival
        if promises[rival] < math.inf and leader.outlook:  # it is believed for a while
            due = leader.marks[-1][0] + min(leader.outlook, rival.worker.patience * promises[rival])
            leader.next_review = max(leader.next_review, due)
        return None

    def _verdict(self, leader: Account) -> str:
        name, outlook = leader.worker.name, leader.outlook
        if outlook is None:
            return f"{name} has a dear first pass over the LPs ahead"
        if outlook == math.inf:
            return f"{name} shows no sign of closing the gap"
        return f"{name} needs {outlook / self.total:.2g} times the work so far to finish"

    def _begin(self, account: Account) -> Account:
        """It leads for as long as it has said that it needs, or for a share of the work so far."""
        promised = account.forecast()
        account.trial_ends = max(
            tuning.TRIAL_SHARE * self.total, promised if promised < math.inf else 0
        )
        account.has_begun = True
        account.credit = max(own.credit for own in self.accounts) + 1
        return account

    def _wait(self, account: Account) -> float:
        patience = account.worker.patience
        return max(self._head_start, patience * account.forecast(2 * self.total / (patience or 1)))

    def _is_finishing(self, leader: Account) -> bool:
        return leader.outlook is not None and leader.outlook <= tuning.FINISHING * self.total

    def _will_end_in_time(self, leader: Account) -> bool:
        """If not, the plan at the limit is what counts."""
        state = self._state
        return not state.has_integers or is_timely(
            state.run, tuning.SURE_MARGIN * (leader.outlook or 0)
        )

    def _is_contested(self) -> bool:
        """A review may cost a master LP. But a trend needs a mark from before any turn is due."""
        others = (own for own in self.accounts if own is not self._last and not own.has_ended)
        return any(own.has_begun or 2 * self.total >= self._wait(own) for own in others)

    def _shared(self, provers: list[Account], finders: list[Account]) -> dict[Account, float]:
        if self.leader is not None and self.leader.spent < self.leader.trial_ends:
            provers = [self.leader]
        weights = {own: 1.0 if own is self.leader else tuning.TRAILING for own in provers}
        # A worker that has yet to be tried is taken to be as good as one that has just succeeded.
        rates = {own: (own.recent_finds + 0.2) / (own.recent_work + self.budget) for own in finders}
        for_plans = self._share_of_plans() if provers and finders else float(bool(finders))
        return {
            own: share * weight / sum(group.values())
            for group, share in ((weights, 1 - for_plans), (rates, for_plans))
            for own, weight in group.items()
        }

    def _share_of_plans(self) -> float:
        """As their gains deserve, but never less than is guaranteed."""
        run, idle = self._state.run, self._finding - self._finding_at_last_find
        faded = min(max(self._finding_at_last_find, self._head_start) / max(idle, 1.0), 1.0)
        has_own_thread = run.threads.count > 1 and run.has_limit
        least = max(tuning.PLAN_SHARE * (1.0 if has_own_thread else faded), tuning.TRAILING)
        finders, provers = (self._recent_rate(proves) for proves in (False, True))
        deserved = finders / (finders + provers) if finders and not has_own_thread else 0.0
        return max(least, min(deserved * faded, tuning.LARGEST_PLAN_SHARE))

    def _recent_rate(self, proves: bool) -> float:
        """At which the gap has narrowed. A hair of gain keeps two idle sides even."""
        side = [own for own in self.accounts if own.worker.proves == proves]
        gain = sum(own.recent_gain for own in side) + tuning.GOOD_FIND
        return gain / (sum(own.recent_work for own in side) + self.budget)

    def _note_gains(self, account: Account, work: float, gain: float) -> None:
        state, fading = self._state, math.exp(-2 * work / max(self.total, 1.0))
        for own in self.accounts:
            own.recent_finds *= fading
            own.recent_gain *= fading
            own.recent_work *= fading
        narrowing = 1 - state.gap / self._gap if state.gap < self._gap < math.inf else 0.0
        account.recent_work, self._gap = account.recent_work + work, state.gap
        account.recent_gain += narrowing
        if not account.worker.proves:
            worthwhile = tuning.GOOD_FIND * min(state.gap, abs(state.value))
            find = 1.0 if gain >= worthwhile > 0 else gain / max(worthwhile, 1e-300)
            account.recent_finds += find
            self._finding += work
            self._finding_at_last_find += find * (self._finding - self._finding_at_last_find)
            if narrowing > tuning.LEAP:
                self._total_at_last_leap = self.total
