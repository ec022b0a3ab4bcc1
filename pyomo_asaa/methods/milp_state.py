"""The state of a sample whose second stages are MILPs, so that a price takes effort.

A plan is first priced roughly, which is enough to rank it. Only those that matter get more.
"""

import math
from functools import cached_property

import numpy as np

from pyomo_asaa.methods import tuning
from pyomo_asaa.methods.audit import Plans, cost_of_plans
from pyomo_asaa.methods.interface import Incumbent
from pyomo_asaa.methods.jumps import best_with_integers
from pyomo_asaa.methods.scaled_form import FormAnswer
from pyomo_asaa.methods.state import SampleState
from pyomo_asaa.recourse.integer.oracle import IntegerOracle
from pyomo_asaa.recourse.interface import Reply
from pyomo_asaa.support.arrays import Floats


class MilpState(SampleState):
    """All its cuts are the LPs'. `settled` is the last plan that was priced in full."""

    _settled: Incumbent | None = None

    @cached_property
    def oracle(self) -> IntegerOracle:
        return self.tools.integer_oracle(self.sample, self.whole)

    def try_point(self, x: Floats) -> Incumbent:
        self._settled = point = self._learn(x, self.oracle.estimate(x))
        if point.value == math.inf and not len(point.reply.feasibility_cuts):
            self.tools.failures.keep(self.stated, point.reply)
        return point

    def price(
        self, x: Floats, target: float = math.inf, decisions: Floats | None = None
    ) -> Incumbent:
        """Roughly. `decisions` are second stages that may suit x, and may spare the search."""
        if decisions is not None:
            plans = Plans(self.sample.stage, *self.scenarios, decisions)
            slack = tuning.AUDIT_SHARE * abs(self.value) if self.best else 0.0
            if cost_of_plans(self.first, x, plans, slack) is not None:
                self.oracle.suggest(x, decisions)
        return self._ask(x, target, math.inf)

    def tighten(self, point: Incumbent, gap: float) -> Incumbent | None:
        if point.second_stages is not None:
            self.oracle.suggest(point.x, point.second_stages)
        reply = self.oracle.tighten(point.x, gap)
        return None if reply is None else self._offer_reply(point.x, reply)

    def judge(self, x: Floats) -> float:
        """The MILPs are solved only if the LPs' cuts leave hope (Angulo, Ahmed and Dey, 2016)."""
        oracle, own = self.oracle, self.first.value(x)
        if oracle.known_bound(x) == -math.inf:
            relaxed = self.relaxation.probe(x, self.cutoff)
            if relaxed.value >= self.cutoff:
                return relaxed.value
        if own + oracle.known_bound(x) < self.cutoff:
            # A rough price comes first, so that a limit during the proof leaves a good plan.
            self.price(x, self.cutoff)
        allowed = math.inf
        # A better plan may shrink the tolerance.
        while own + oracle.known_bound(x) < self.cutoff and self.allowed < allowed / 2:
            allowed = self.allowed
            self._ask(x, self.cutoff, tuning.PRICING_SHARE * allowed)
        return own + oracle.known_bound(x)

    def adopt(self, found: FormAnswer, is_final: bool) -> None:
        if is_final and self.proves_cost(found):
            super().adopt(found, is_final)
        elif found.x is not None and found.plans is not None:
            self.price(self.nearest(found.x), decisions=found.plans.decisions)

    def least_cost(self, point: Incumbent) -> float:
        known = self.first.value(point.x) + self.oracle.known_bound(point.x)
        return min(max(known, self.lower), point.value)

    def settle(self) -> None:
        """The best plan must not owe its cost to a tolerance at a jump."""
        best, stage = self.best, self.sample.stage
        if best is None or best.plans is not None or best is self._settled:
            return
        self._settled = best
        if self.first.integer.all() or self.sample.count * (~stage.integer).sum() > tuning.SETTLED:
            return
        decisions = self.oracle.decisions_at(best.x) if best.decisions is None else best.decisions
        moved = best_with_integers(self.first, self.sample, best.x, decisions, self.run)
        if moved is not None:
            x = self.nearest(moved[0])
            point = self.price(x, decisions=moved[1])
            self.offer(point, slack=(1 - tuning.PRUNING) * self.allowed)
            self._settled = self.best

    def try_vertex(self) -> None:
        self.settle()

    def _ask(self, x: Floats, target: float, gap: float | None) -> Incumbent:
        return self._learn(x, self.oracle.ask(x, target - self.first.value(x), gap))

    def _learn(self, x: Floats, reply: Reply) -> Incumbent:
        self.tools.failures.were_met |= reply.value == math.inf
        self.relaxation.learn(x, reply)
        return self._offer_reply(x, reply)

    def _offer_reply(self, x: Floats, reply: Reply) -> Incumbent:
        is_plan = reply.exact and np.isfinite(reply.value)
        decisions = self.oracle.known_decisions(x) if is_plan else None
        point = Incumbent(x, self.first.value(x) + reply.value, reply, decisions=decisions)
        return self.offer(self._noted(point))
