"""The test of a policy on fresh scenarios: does it keep the limits, and how wide is its gap?

At any prices, the optimum is at least the priced problem's optimum less the prices times the
bounds. So a policy's gap is at most its gap in the priced problem, plus the prices times its
slack. The limits, the slack and the priced gap each get a share of the risk.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyomo_asaa.certificates import gaps
from pyomo_asaa.certificates.interface import RuleContext
from pyomo_asaa.limits import settings
from pyomo_asaa.limits.extents import Extents
from pyomo_asaa.limits.means import Limited
from pyomo_asaa.limits.policies import Policy, PolicyOutcomes
from pyomo_asaa.limits.pricing import PricedCosts
from pyomo_asaa.methods.engine import Engine
from pyomo_asaa.model.sample import Sample
from pyomo_asaa.options import GapTarget
from pyomo_asaa.sampling.statistics import Moments, larger_margin, mean_margin, mean_of
from pyomo_asaa.sampling.streams import Purpose
from pyomo_asaa.support.arrays import Flags, Floats
from pyomo_asaa.support.deferred import special

# Values that differ by less than this share of their size are the same.
_SAME = 1e-9


class Findings(NamedTuple):
    """What a test shows of a policy. The arrays have an entry for each limit.

    Attributes:
        scenarios: How many were drawn.
        cost: The policy's mean cost.
        cost_margin: Half the width of its interval.
        first_stage_cost: The first stage's part of it.
        means: The means of the limits' forms.
        below: The distance from each mean to the lower end of its interval.
        above: That to the upper end.
        margins: What each mean may lack of the truth, at the test's own risk.
        events: The scenarios in which each form left its usual value.
        is_too_rare: Whether those are so few that they, and not the mean, set the margin.
        needed: About how many scenarios would show enough of them; NaN if none was ever seen.
        prices: Those at which the gap is bounded.
        slack_margin: What the prices times the means may exceed the truth by.
    """

    scenarios: int
    cost: float
    cost_margin: float
    first_stage_cost: float
    means: Floats
    below: Floats
    above: Floats
    margins: Floats
    events: Floats
    is_too_rare: Flags
    needed: Floats
    prices: Floats
    slack_margin: float


@dataclass
class Tester:
    """`engine` is that of the problem as it was given, and `limited` restates its samples."""

    context: RuleContext
    extents: Extents
    engine: Engine
    limited: Callable[[Sample], Limited]
    # The most by which each form has exceeded its usual value so far
    _largest: Floats | float = 0.0
    _usual: Floats | float = 0.0

    def measure(
        self, policy: Policy, prices: Floats, batches: tuple[int, int], risk: float, unseen: Floats
    ) -> Findings | None:
        """None if a scenario is infeasible. `unseen` is what rare events may add to each mean."""
        (count, size), limits, engine = batches, len(prices), self.engine
        moments, first_costs, events = [], [], np.zeros(limits)
        for _ in range(count):
            given = self.context.streams.draw(Purpose.CONFIRMATION, size)
            problem = self.limited(given)
            if (found := self._outcomes(policy, problem)) is None:
                return None
            columns = [found.costs, found.values @ prices, *found.values.T]
            moments.append([Moments.of(own, found.weights, size, given.mass) for own in columns])
            first_costs.append(engine.first_stage_cost(given, policy.x[: len(engine.first.names)]))
            events += self._events(found, problem)
        costs, priced, *forms = zip(*moments)
        confidence, design = self.context.options.confidence, self.context.streams.design
        drawn, each_risk = count * size, risk * settings.LIMIT_RISK / limits
        means = np.array([mean_of(own) for own in forms])
        below, above = self._margins(forms, means, (1 - confidence) / 2, drawn)
        is_random = ~self.extents.is_certain[:limits]
        is_too_rare = is_random & (events < settings.FEWEST_EVENTS)
        hidden = np.where(is_too_rare, self._hidden(means, drawn, each_risk), 0.0)
        hidden += np.where(is_random, unseen, 0.0)
        return Findings(
            scenarios=drawn,
            cost=mean_of(costs),
            cost_margin=mean_margin(costs, confidence, design),
            first_stage_cost=float(np.mean(first_costs)),
            means=means,
            below=below,
            above=above + hidden,
            margins=self._margins(forms, means, each_risk, drawn)[1] + hidden,
            events=events,
            is_too_rare=is_too_rare,
            needed=self._needed(problem.bounds),
            prices=prices,
            slack_margin=mean_margin(priced, 1 - 2 * risk * settings.SLACK_RISK, design),
        )

    def priced_gap(
        self,
        policy: Policy,
        prices: Floats,
        batches: tuple[int, int],
        tolerance: float,
        risk: float,
    ) -> float | None:
        """A bound on the policy's gap in the priced problem. None if a scenario is infeasible."""
        (count, size), estimates, target = batches, [], GapTarget(0.0, tolerance)
        for _ in range(count):
            problem = self.limited(self.context.streams.draw(Purpose.CONFIRMATION, size))
            sample = PricedCosts(problem).priced(prices)
            estimate = gaps.estimate_gap(problem.engine, sample, policy.x, target)
            if estimate is None:
                return None
            own, gap = self._excess(policy, prices, problem), estimate.gap
            gap = gap._replace(mean=gap.mean + own.mean, deviation=gap.deviation + own.deviation)
            estimates.append(estimate._replace(gap=gap))
        return gaps.batch_bound(estimates, 1 - risk * settings.GAP_RISK, larger_margin)

    def _excess(self, policy: Policy, prices: Floats, problem: Limited) -> Moments:
        """What it adds to the priced cost at a feasible x, that the policy has other prices."""
        sample = problem.sample
        if (policy.prices == prices).all():
            return Moments(sample.size, 0.0, 0.0)
        change = Policy(policy.x, np.vstack([policy.prices, prices]), np.append(policy.shares, -1))
        costs, values, weights = change.outcomes(problem)
        excess = costs - problem.engine.first.value(policy.x) + values[:, : len(prices)] @ prices
        return Moments.of(excess, weights, sample.size, sample.mass)

    def _outcomes(self, policy: Policy, problem: Limited) -> PolicyOutcomes | None:
        found = policy.outcomes(problem)
        if (found.costs < math.inf).all():
            return found._replace(values=found.values[:, : len(problem.bounds)])
        problem.engine.method(problem.sample).try_point(policy.x)  # for its feasibility cuts
        return None

    def _events(self, found: PolicyOutcomes, problem: Limited) -> Floats:
        """A row of a merged sample stands for several draws."""
        sample, usual = problem.sample, np.median(found.values, axis=0)
        draws = found.weights * sample.size if sample.mass is None else np.ones(len(found.weights))
        if sample.count < sample.size:
            usual = found.values[found.weights.argmax()]
        self._usual = usual
        self._largest = np.maximum(self._largest, (found.values - usual).max(axis=0))
        size = np.abs(usual) + self.extents.usual[: len(usual)]
        return np.asarray(draws @ (np.abs(found.values - usual) > _SAME * size))

    def _margins(
        self, forms: Sequence[Sequence[Moments]], means: Floats, risk: float, drawn: int
    ) -> tuple[Floats, Floats]:
        """How far below and above each mean the truth may lie, each with this risk."""
        streams = self.context.streams
        below = np.array([mean_margin(own, 1 - 2 * risk, streams.design) for own in forms])
        above = below.copy()
        for k in np.flatnonzero(self._is_binomial[: len(means)]):
            chance = min(max(means[k] - self.extents.low[k], 0.0), 1.0)
            low, high = _clopper_pearson(chance * drawn, drawn, risk)
            below[k], above[k] = max(below[k], chance - low), max(above[k], high - chance)
        return below, above

    @property
    def _is_binomial(self) -> Flags:
        return self.extents.is_chance & (self.context.streams.proposal is None)

    def _hidden(self, means: Floats, drawn: int, risk: float) -> Floats:
        """What events that are too rare for the test, and for the search, may add to each mean."""
        tails, count = self.context.tails, len(means)
        size = np.maximum(self.extents.high[:count] - means, 0.0)
        if tails.blind_because is None:
            size = np.minimum(size, np.maximum(self._largest, self.extents.usual[:count]))
        hidden = size * tails.smallest_probability(drawn, 1 - risk)
        return np.where(self._is_binomial[:count], 0.0, hidden)

    def _needed(self, bounds: Floats) -> Floats:
        """If a limit is kept, events of about the size seen so far can only be so frequent."""
        largest = np.where(self._largest > 0, self._largest, np.nan)
        room = np.maximum(bounds - self._usual, np.finfo(float).eps * largest)
        return np.asarray(settings.FEWEST_EVENTS * settings.USUAL_EVENT * largest / room)


def _clopper_pearson(hits: float, trials: int, risk: float) -> tuple[float, float]:
    low = special.betaincinv(hits, trials - hits + 1, risk) if hits >= 1 else 0.0
    high = (
        special.betaincinv(hits + 1, trials - hits, 1 - risk) if math.ceil(hits) < trials else 1.0
    )
    return float(low), float(high)
