"""A closer price for the plans that matter, which is often a lower one."""

from pyomo_asaa.methods import tuning
from pyomo_asaa.methods.interface import Incumbent, Steps
from pyomo_asaa.methods.milp_state import MilpState
from pyomo_asaa.methods.plans import settings
from pyomo_asaa.methods.state import SampleState
from pyomo_asaa.methods.worker import Worker


class Pricing(Worker):
    """It works on the plan that looks best, if most of the doubt about each goes its way."""

    name = "pricing"
    proves = False

    def __init__(self, state: SampleState) -> None:
        super().__init__(state)
        self._finished: set[bytes] = set()

    @classmethod
    def suits(cls, state: SampleState) -> bool:
        return state.has_integers

    @property
    def patience(self) -> float:  # type: ignore[override]
        """Nothing else is worth doing while a rough price may be to blame for most of the gap."""
        state, plan = self.state, self._due()
        is_urgent = plan is not None and state.value - self._hope(plan) > state.gap / 2
        return float(
            not (
                is_urgent
                and plan
                and isinstance(state, MilpState)
                and state.oracle.is_rough(plan.x)
            )
        )

    def ready(self) -> bool:
        return self._due() is not None

    def steps(self) -> Steps:
        state = self.state
        while True:
            plan = self._due()
            if plan is not None and state.tighten(plan, self._enough) is None:
                self._finished.add(plan.x.tobytes())
            yield None

    @property
    def _enough(self) -> float:
        return tuning.PRICING_SHARE * self.state.allowed

    def _hope(self, plan: Incumbent) -> float:
        return plan.value - settings.HOPE * (plan.value - self.state.least_cost(plan))

    def _due(self) -> Incumbent | None:
        state, enough = self.state, self._enough
        plans = [plan for plan in state.pool if plan.x.tobytes() not in self._finished]
        plans = [plan for plan in plans if self._hope(plan) < state.value - enough]
        return min(plans, key=self._hope, default=None)
