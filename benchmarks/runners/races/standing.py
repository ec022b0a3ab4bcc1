"""What a race's finishes show: the ratio, whether it is only a bound, and the verdict."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from benchmarks.problems import instances
from benchmarks.runners.races.finish import Finish
from benchmarks.runners.races.suite import MOST_BEHIND, SLACK_SECONDS, Case

OURS = "asaa"
EXACT, AT_LEAST, AT_MOST = "", ">", "\N{LESS-THAN OR EQUAL TO}"
# A contestant that was stopped at its limit may have read its own clock this early.
_AT_LIMIT = 0.9


class Ratio(NamedTuple):
    """The fastest peer's time over ours."""

    value: float
    side: str = EXACT

    def __str__(self) -> str:
        return self.side + (f"{self.value:,.0f}" if self.value >= 10 else f"{self.value:.2g}")


class Standing:
    """`finishes` has ours. `baseline` is the name under which it may have another checkout's."""

    def __init__(self, case: Case, finishes: Mapping[str, Finish], baseline: str = "") -> None:
        self.case, self.finishes, self.baseline = case, finishes, baseline
        self.own = finishes[OURS]
        self._peers = {n: finishes[n] for n in case.peers(True) if n in finishes}

    def is_done(self, finish: Finish) -> bool:
        return finish.gap <= 1.001 * self.case.gap and not self.disagrees(finish)

    def disagrees(self, finish: Finish) -> bool:
        """Whether it is further off than the gaps allow: from a known optimum, or else from us."""
        if known := instances.OPTIMA.get(self.case.name):
            truth, allowed = known.value, known.plus_minus
        else:
            truth, allowed = self.own.objective, self.own.gap * abs(self.own.objective)
        allowed += (finish.gap + 2e-6) * abs(finish.objective)
        return abs(finish.objective - truth) > 1.01 * allowed

    def fastest_peer(self) -> str | None:
        done = {n: finish.seconds for n, finish in self._peers.items() if self.is_done(finish)}
        return min(done, key=done.__getitem__, default=None)

    def peer_seconds(self) -> tuple[float, float]:
        """The least and the most that the fastest peer can need."""
        fastest = self.fastest_peer()
        most = self._peers[fastest].seconds if fastest else math.inf
        if any(peer not in self._peers for peer in self.case.peers()):
            return 0.0, most
        reached = [self._needs(f) for f in self._peers.values() if not self.disagrees(f)]
        return min(reached, default=math.inf), most

    def _needs(self, finish: Finish) -> float:
        """The least that a contestant can need. One that ended early has shown only so much."""
        is_at_limit = not self.is_done(finish) and finish.seconds >= _AT_LIMIT * finish.limit
        return max(finish.seconds, finish.limit) if is_at_limit else finish.seconds

    def ratio(self) -> Ratio | None:
        """None if the finishes do not bound it."""
        (least, most), seconds = self.peer_seconds(), self.own.seconds
        if seconds == math.inf or self.disagrees(self.own):
            return None
        if self.is_done(self.own) and 0 < least < math.inf:
            return Ratio(least / seconds, EXACT if least == most else AT_LEAST)
        return Ratio(most / seconds, AT_MOST) if most < math.inf else None

    def verdict(self) -> str:
        """Met, or missed with the parts at fault, or open with those that are undecided."""
        if self.own.seconds == math.inf or self.disagrees(self.own):
            return "missed: no right answer"
        parts = list(self._parts())
        for word, outcome in (("missed", False), ("open", None)):
            if names := [name for name, is_met in parts if is_met is outcome]:
                return f"{word}: {', '.join(names)}"
        return "met"

    def named_verdict(self) -> str:
        """A target that is met says what it was, since that may be only to keep level."""
        verdict = self.verdict()
        return f"met: {', '.join(dict(self._parts()))}" if verdict == "met" else verdict

    def _parts(self) -> Iterator[tuple[str, bool | None]]:
        target, own, peers = self.case.target, self.own, self.peer_seconds()
        if target.gap_share is None:
            yield "level", self._leads((own.seconds - SLACK_SECONDS) / MOST_BEHIND, *peers)
        else:
            yield f"{target.gap_share:g} of the gap", self._has_less_gap(target.gap_share)
        if target.speed_up is not None:
            yield f"{target.speed_up:g} times", self._leads(target.speed_up * own.seconds, *peers)
        if target.seconds is not None:
            stopped_early = None if own.seconds < target.seconds else False
            in_time = own.seconds <= target.seconds if self.is_done(own) else stopped_early
            yield f"{target.seconds:g} s", in_time
        if target.megabytes is not None:
            yield f"{target.megabytes:g} MB", own.megabytes < target.megabytes
        if target.of_baseline is not None and (other := self.finishes.get(self.baseline)):
            most = other.seconds if self.is_done(other) else math.inf
            needed = own.seconds / target.of_baseline
            yield "baseline", self._leads(needed, self._needs(other), most)

    def _leads(self, needed: float, least: float, most: float) -> bool | None:
        """Whether a rival, whose time lies between `least` and `most`, needs `needed` seconds."""
        if most < needed:
            return False
        # A rival that failed outright, or has not run, has no time to compare with.
        is_shown = self.is_done(self.own) and 0 < least < math.inf
        return True if is_shown and needed <= least else None

    def _has_less_gap(self, share: float) -> bool | None:
        """Each peer must have had as long as we did, and one of them must have lasted."""
        least, most = self.peer_seconds()
        if self.is_done(self.own):
            return self._leads(self.own.seconds, least, most)
        if self.own.gap > share * min((f.gap for f in self._peers.values()), default=math.inf):
            return False
        return True if self.own.gap < math.inf and self.own.limit <= least < math.inf else None
