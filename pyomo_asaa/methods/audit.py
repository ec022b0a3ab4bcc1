"""The audit that every answer passes before it is returned. It knows no method."""

from typing import Any, NamedTuple

import numpy as np

from pyomo_asaa.errors import NumericalError
from pyomo_asaa.model import feasibility
from pyomo_asaa.model.extensive import extensive_form
from pyomo_asaa.model.stages import FirstStage, SecondStage
from pyomo_asaa.solvers.checks import ROUNDING, dearest_prices, excess
from pyomo_asaa.support.arrays import Floats


class AuditFailure(NumericalError):
    """An answer is not what it claims to be."""


class BoundFailure(AuditFailure):
    """A bound is above a known cost. `prover` is the kind of worker that gave it, if one did."""

    prover: Any = None


class Plans(NamedTuple):
    """Some scenarios' values and weights, and a row of second-stage decisions for each."""

    stage: SecondStage
    values: Floats
    weights: Floats
    decisions: Floats


def audit_decision(
    first: FirstStage, x: Floats, value: float, cost: float | None, slack: float
) -> None:
    """Raise an `AuditFailure` unless x is allowed, and its second stages' `cost` is its value."""
    if fault := feasibility.first_stage_fault(first, x):
        raise AuditFailure(f"A decision failed its audit: {fault}.")
    if cost is None:
        raise AuditFailure("A decision failed its audit: its second stages miss their rows.")
    if not abs(cost - value) <= slack:
        raise AuditFailure(f"A decision failed its audit: it costs {cost:.10g}, not {value:.10g}.")


def audit_bound(lower: float, cost: float, slack: float) -> None:
    if not lower <= cost + slack:
        raise BoundFailure(
            f"A lower bound failed its audit: {lower:.10g} is above the known cost "
            f"{cost:.10g}, so a cut or a solver is inaccurate."
        )


def cost_of_plans(first: FirstStage, x: Floats, plans: Plans, slack: float) -> float | None:
    """The total cost of x with these second stages. None if they do not prove it, within `slack`.

    They do not if they miss a row, or if a miss within the tolerance could hide a dear penalty.
    """
    lp, constant = extensive_form(first, plans.stage, plans.values, plans.weights)
    z = np.clip(np.append(x, plans.decisions), lp.lower, lp.upper)
    z[: len(x)] = x
    is_fractional = (z != np.round(z))[lp.integer].any()
    if is_fractional or excess(lp, z, feasibility.TOLERANCE, relative_from=1.0).any():
        return None
    misses = excess(lp, z, ROUNDING, relative_from=1.0)[len(z) :]
    hidden = misses @ dearest_prices(lp, slice(len(x), None))
    return float(lp.cost @ z) + constant if hidden <= slack else None
