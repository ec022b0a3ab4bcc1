"""One race: who still has to run, and for how long."""

import math
import sys
import tempfile
import time
from collections.abc import Callable, Collection
from pathlib import Path
from typing import NamedTuple

from benchmarks.problems import folders, instances, pypsa_cases
from benchmarks.runners.measuring import Journal, in_own_process
from benchmarks.runners.races import ours, peers
from benchmarks.runners.races.finish import Finish
from benchmarks.runners.races.report import cell
from benchmarks.runners.races.standing import OURS, Standing
from benchmarks.runners.races.suite import Case

# Where we take fewer seconds than this, the peers get at least that multiple of our time.
QUICK_SECONDS, QUICK_MULTIPLE = 10.0, 10.0


class Rules(NamedTuple):
    """The command's flags describe these. `closing_time` is on the monotonic clock."""

    peers: Collection[str] | None = None
    multiple: float | None = None
    patience: float = 2.0
    limit: float = math.inf
    baseline: Path | None = None
    again: bool = False
    closing_time: float = math.inf


class Race:
    def __init__(self, case: Case, rules: Rules, journal: Journal) -> None:
        self.case, self._rules, self._journal = case, rules, journal
        self._baseline = f"{OURS} in {rules.baseline.name}" if rules.baseline else ""
        self._limit = min(case.limit, rules.limit)
        chosen = case.peers() if rules.peers is None else rules.peers
        self._peers = [peer for peer in case.peers(True) if peer in chosen]

    def standing(self) -> Standing | None:
        """None until we have run."""
        names = OURS, self._baseline, *self.case.peers(True)
        finishes = {name: finish for name in names if (finish := self._finish(name))}
        return Standing(self.case, finishes, self._baseline) if OURS in finishes else None

    def run(self) -> None:
        name, gap = self.case.name, self.case.gap
        try:
            with tempfile.TemporaryDirectory() as folder:
                form_file = Path(folder, "form")
                if self._is_open() and (self._rules.again or self._is_due(OURS, self._limit)):
                    self._require_inputs()
                    is_wanted = any(self._is_due(peer, self._limit) for peer in self._peers)
                    shared = form_file if is_wanted else None
                    self._enter(OURS, self._limit, ours.run, name, gap, self._limit, shared)
                standing = self.standing()
                if standing is not None and standing.own.seconds < math.inf:
                    self._run_rivals(form_file)
        except (ChildProcessError, FileNotFoundError) as error:
            print(f"{name} is left out: {error}", file=sys.stderr, flush=True)

    def _run_rivals(self, form_file: Path) -> None:
        name, gap, checkout = self.case.name, self.case.gap, self._rules.baseline
        if checkout is not None:
            limit = self._allowance(self._rules.multiple or 1)
            if self._is_open() and self._is_due(self._baseline, limit):
                self._enter(self._baseline, limit, ours.run_checkout, checkout, name, gap, limit)
        for peer in self._peers:
            limit = min(self._allowance(self._peer_multiple()), self.standing().peer_seconds()[1])
            if self._is_open() and self._is_due(peer, limit):
                if not form_file.exists():
                    self._require_inputs()
                    in_own_process(ours.save_form, name, form_file)
                self._enter(peer, limit, peers.run, peer, form_file, gap, limit)

    def _peer_multiple(self) -> float:
        least = QUICK_MULTIPLE if self.standing().own.seconds < QUICK_SECONDS else 1
        return self._rules.multiple or max(self.case.target.speed_up or 1, least)

    def _allowance(self, multiple: float) -> float:
        """A rival's seconds. If we did not finish, it gets as many as we had."""
        standing = self.standing()
        if not standing.is_done(standing.own):
            return min(self._limit, standing.own.limit or standing.own.seconds)
        return min(self._limit, max(multiple * standing.own.seconds, self._rules.patience))

    def _finish(self, name: str) -> Finish | None:
        saved = self._journal.entries.get(f"{self.case.name}, {name}")
        return saved and Finish(*saved)

    def _is_open(self) -> bool:
        return time.monotonic() < self._rules.closing_time

    def _is_due(self, name: str, limit: float) -> bool:
        """Whether it has not run, or was stopped before this limit."""
        finish = self._finish(name)
        if finish is None:
            return True
        return finish.gap > 1.001 * self.case.gap and max(finish.seconds, finish.limit) < limit

    def _enter(self, name: str, limit: float, run: Callable[..., Finish], *given: object) -> None:
        try:
            finish = in_own_process(run, *given) or Finish(limit)
        except ChildProcessError:  # its traceback, if any, has been printed
            finish = Finish(math.inf)
        entry = f"{self.case.name}, {name}"
        self._journal.add(entry, finish._replace(limit=limit))
        print(f"{entry}: {cell(self.standing(), name)}", file=sys.stderr, flush=True)

    def _require_inputs(self) -> None:
        name = self.case.name
        if name in pypsa_cases.CASES and not pypsa_cases.is_written(name):
            print(f"Writing {name} to {pypsa_cases.folder(name)}", file=sys.stderr, flush=True)
            in_own_process(pypsa_cases.write, name)
        if instances.is_public(name) and not instances.exists(name):
            raise FileNotFoundError(f"its files are absent. {folders.HOW_TO_FETCH}")
