"""What a run knows so far: enough to report at any moment, and to resume."""

import math
from dataclasses import dataclass, field
from typing import Any

from pyomo_asaa.certificates.interface import Answer, Ledger
from pyomo_asaa.model.program import Program
from pyomo_asaa.result import Iteration, Result, Status
from pyomo_asaa.sampling.statistics import interval_around
from pyomo_asaa.support.runtime import Run

COUNTERS = ("scenarios", "lps", "pivots", "fallbacks", "cuts", "feasibility_cuts")


@dataclass
class State(Ledger):
    """The ledger and the history of a run. `epoch` counts its resumptions from a checkpoint.

    `cuts` holds the cuts of an exact solve, in the form in which a checkpoint keeps them.
    """

    seed: int
    sampling: str | None = None
    history: list[Iteration] = field(default_factory=list)
    epoch: int = 0
    cuts: dict[str, Any] | None = None

    def result(
        self, program: Program, status: Status, message: str, confidence: float, run: Run
    ) -> Result:
        answer, sign = self.answer, program.sign
        x = {} if answer is None else dict(zip(program.first.names, answer.x.tolist()))
        lifted = {name: x.pop(name) for name in list(x) if name in program.rewriting.lifted}
        answer = answer or Answer(program.first.cost)
        objective = sign * answer.objective + 0.0
        known = math.isfinite(objective)
        low, high = interval_around(answer.objective, answer.margin, answer.margin_above)
        low -= answer.doubt
        if answer.doubt > answer.tolerance:
            message += (
                " Its second stages are not proved the best, so x may be better than the "
                f"objective says, by up to {answer.doubt:.3g}."
            )
        low, high = sorted((sign * low + 0.0, sign * high + 0.0))
        return Result(
            status=status,
            message=f"{message} {program.caveat}".rstrip(),
            x=x,
            sense=program.sense,
            objective=objective,
            objective_interval=(low, high) if known else (-math.inf, math.inf),
            first_stage_cost=sign * answer.first_stage_cost + 0.0,
            second_stage_cost=sign * (answer.objective - answer.first_stage_cost) + 0.0,
            gap_bound=answer.gap_bound,
            tolerance=answer.tolerance,
            confidence=confidence,
            certificate=answer.certificate,
            infeasibility_bound=answer.infeasibility_bound,
            seed=self.seed,
            sampling=self.sampling,
            history=list(self.history),
            counters={**dict.fromkeys(COUNTERS, 0), **run.total_counters()},
            timings=run.all_timings(),
            outside_xhat=[name for name in program.first.names if name in program.hidden],
            tail_drivers=list(answer.tail_drivers),
            smallest_probability=answer.smallest_probability,
            blind_because=answer.blind_because,
            rows_needed=answer.rows_needed,
            implied=lifted | program.rewriting.implied(x | lifted),
            limits=answer.limits or {limit.name: limit.unmet() for limit in program.limits},
        )
