"""Both stages for one scenario on its own, as `vss` and `evpi` need them."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from pyomo_asaa.errors import InfeasibleError, UnboundedError
from pyomo_asaa.methods import tuning
from pyomo_asaa.methods.audit import AuditFailure, audit_bound, audit_decision, cost_of_plans
from pyomo_asaa.methods.domain import Domain
from pyomo_asaa.methods.engine import Engine
from pyomo_asaa.methods.scaled_form import FormAnswer, ScaledForm
from pyomo_asaa.model.program import Program
from pyomo_asaa.model.sample import Sample
from pyomo_asaa.model.scaling import Scaling
from pyomo_asaa.model.stages import SecondStage
from pyomo_asaa.options import GapTarget, Options
from pyomo_asaa.support.arrays import Floats
from pyomo_asaa.support.runtime import Run

_GAP = GapTarget(1e-9, 0.0)


class Alone(NamedTuple):
    """The cost is inf if the scenario is infeasible, and -inf if it is unbounded."""

    cost: float
    x: Floats | None = None


class ScenarioSolver:
    """For scenarios of one stage, on this rank alone. It shares no feasibility cut among them."""

    def __init__(self, program: Program, stage: SecondStage, scaling: Scaling, run: Run) -> None:
        self._program, self._stage, self._scaling, self._run = program, stage, scaling.plain, Run()
        self._run.outside_solver = run.outside_solver
        self._domain = Domain(program.first, scaling.x_unit, self._scaling.objective_unit)

    def solve(self, values: Floats) -> Alone:
        """On the extensive form, if that passes the audit, and otherwise as any problem is."""
        scenario = values[None], np.ones(1)
        form = ScaledForm(self._domain, self._stage, self._scaling, *scenario, self._run)
        integer = self._program.first.integer.any() or self._stage.integer_names
        with suppress(AuditFailure):
            return self._audited(
                form.search(form.goal(_GAP)) if integer else form.solve_continuous()
            )
        engine = Engine(self._program, Options(), self._run)
        try:
            method = engine.method(Sample.from_table(self._stage, *scenario), _GAP)
            method.find_feasible(np.full(len(self._domain.lower), np.nan))
            best = method.minimise(lambda point: _GAP.at(point.value))
        except InfeasibleError:
            return Alone(math.inf)
        except UnboundedError:
            return Alone(-math.inf)
        return Alone(best.value, best.x)

    def _audited(self, found: FormAnswer) -> Alone:
        first, plans = self._program.first, found.plans
        slack = tuning.AUDIT_SHARE * (abs(found.objective) + self._scaling.objective_unit)
        if found.x is None or plans is None or not found.objective - found.bound <= slack:
            raise AuditFailure("The extensive form gave no proved optimum.")
        audit_decision(
            first, found.x, found.objective, cost_of_plans(first, found.x, plans, slack), slack
        )
        audit_bound(found.bound, found.objective, slack)
        return Alone(found.objective, found.x)
