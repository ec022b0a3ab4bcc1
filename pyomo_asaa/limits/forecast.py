"""Foretells, from the last test, the sizes and the margins of the next round."""

import math

import numpy as np

from pyomo_asaa.certificates.interface import Answer
from pyomo_asaa.limits import settings
from pyomo_asaa.limits.confirmation import Findings
from pyomo_asaa.support.arrays import Floats


class RoundForecast:
    """Errors are taken to fall with the root of the size. Under strata they fall faster.

    Attributes:
        size: The scenarios of the search sample.
        largest: The most that it may have.
        margins: How far the search draws in each limit.
        gap: The gap bound that this round is likely to give.
        is_ripe: Whether this round is likely to pass its test.
        is_held_by_integers: Whether integers leave a gap that no sample would close.
        is_over: Whether larger samples would bring nothing.
    """

    def __init__(self, size: int, largest: int, fewest_tested: int, bounds: Floats) -> None:
        self.size, self.largest = size, largest
        self._fewest_tested, self._bounds = fewest_tested, bounds
        self.margins, self.gap = np.zeros(len(bounds)), 0.0
        self.is_ripe = self.is_held_by_integers = self.is_over = False
        self._priced_size = size / 3
        self._forget()

    @property
    def is_last(self) -> bool:
        return self.size >= self.largest

    def test_sizes(self, is_attempt: bool, priced_batches: int) -> tuple[int, int]:
        """The scenarios that measure the policy, and those in a batch of the priced problem."""
        tested = max(settings.TESTED_PER_SEARCHED * self.size, 2 * settings.BATCHES)
        fewest = self._fewest_tested if is_attempt else 0
        self._priced_size = max(self._priced_size, fewest / priced_batches, 2)
        return max(tested, fewest), math.ceil(self._priced_size)

    def learn(
        self, findings: Findings, priced_gap: float, by_integers: float, answer: Answer
    ) -> None:
        """`by_integers` is the gap that prices left open on the search sample."""
        tolerance = max(answer.tolerance, np.finfo(float).tiny)
        # As they would be after a test of this round's usual size
        usual = math.sqrt(findings.scenarios / (settings.TESTED_PER_SEARCHED * self.size))
        self._margins = settings.DRAWN_IN * usual * np.nan_to_num(findings.margins, posinf=0.0)
        self._slack = float(findings.prices @ self._margins) + findings.slack_margin * usual
        self.is_held_by_integers = by_integers > settings.INTEGERS_SHARE * tolerance
        aim = tolerance + 2 * by_integers * self.is_held_by_integers
        budget = settings.AIMED_BOUND * (aim - min(by_integers, settings.INTEGERS_SHARE * aim))
        sampled = max(priced_gap - by_integers, np.finfo(float).tiny)
        part = sampled / (sampled + self._slack)
        part = min(max(part, settings.LEAST_PART), 1 - settings.LEAST_PART)
        self._priced_growth = min(sampled / (part * budget), 1e6) ** (1 / settings.PRICED_DECAY)
        left = budget - min(sampled, part * budget)
        # The priced gap has the search's own error in it too.
        wanted = self._priced_growth * self._priced_size / self.size
        self._growth = max(min(self._slack / left, 1e6) ** 2, 2 * wanted)
        is_unseen = findings.is_too_rare & (findings.means + findings.margins > self._bounds)
        if is_unseen.any():
            self._growth = math.inf
        is_beyond_sight = findings.needed > settings.TESTED_PER_SEARCHED * self.largest
        patience = np.where(np.isnan(findings.needed), settings.UNSEEN_PATIENCE, 1)
        is_hopeless = is_unseen & (is_beyond_sight | np.isnan(findings.needed))
        is_hopeless &= findings.scenarios >= patience * self._fewest_tested
        has_done_its_best = answer.certificate is not None and answer.gap_bound <= aim
        self.is_over = has_done_its_best or bool(is_hopeless.any())

    def advance(self) -> None:
        fewest = self._fewest_tested / (settings.TESTED_PER_SEARCHED * self.size)
        needed = max(self._growth, fewest)
        wanted = min(needed, self.largest / self.size)
        if settings.MOST_GROWTH < wanted < settings.MOST_GROWTH**2:
            wanted *= settings.LEAST_GROWTH / settings.MOST_GROWTH  # the last rehearsal stays small
        growth = min(max(wanted, settings.LEAST_GROWTH), settings.MOST_GROWTH)
        size = min(math.ceil(growth * self.size), self.largest)
        self.is_ripe = size >= needed * self.size
        shrinking = math.sqrt(self.size / size)
        self.margins, self.gap = shrinking * self._margins, shrinking * self._slack
        priced = self._priced_size * min(max(self._priced_growth, 1.0), settings.MOST_GROWTH)
        self.size, self._priced_size = size, min(priced, size)
        self._forget()

    def _forget(self) -> None:
        """After a round without a test, the samples grow by the most."""
        self._margins, self._slack = self.margins, self.gap
        self._growth, self._priced_growth = math.inf, 1.0
