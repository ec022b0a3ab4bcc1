"""Strengthens a problem once, before any method sees it."""

from pyomo_asaa.model.sample import Sample
from pyomo_asaa.model.stages import FirstStage, SecondStage
from pyomo_asaa.model.strengthening.chances import with_chance_rows
from pyomo_asaa.model.strengthening.first_stage import with_implied_bounds, with_smaller_ms
from pyomo_asaa.model.strengthening.fixed_charges import FixedCharges
from pyomo_asaa.model.strengthening.integers import NeedlessIntegers
from pyomo_asaa.support.cache import BoundedCache
from pyomo_asaa.support.parallel import Team


class Strengthener:
    """The variables stay as they are, so nothing need be mapped back."""

    def __init__(self, first: FirstStage, team: Team) -> None:
        self._first, self._team = first, team
        self._fixed_charges: FixedCharges | None = None
        self._integers: BoundedCache[SecondStage, NeedlessIntegers] = BoundedCache(2)

    def first_stage(self, only: Sample | None) -> FirstStage:
        """`only` is the problem's one scenario, if it has no other."""
        if not self._first.integer.any():
            return self._first
        first = with_smaller_ms(self._first)
        if only is None:
            return first
        return with_chance_rows(first, only.stage, only.representatives(self._team)[0])

    def sample(self, sample: Sample) -> Sample:
        first, stage = self._first, sample.stage
        if stage.integer_names:
            needless = self._integers.get(stage, lambda: NeedlessIntegers(first, stage))
            sample = needless.dropped_from(sample)
        if not (first.integer.any() or sample.stage.integer_names):
            return sample
        if self._fixed_charges is None:
            self._fixed_charges = FixedCharges(with_implied_bounds(first), self._team)
        return self._fixed_charges.tightened(sample)
