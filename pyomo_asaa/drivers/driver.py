"""What the exact solve, the sequential one and the one from observed rows have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pyomo_asaa.certificates.interface import Verdict
from pyomo_asaa.drivers.state import Answer, State
from pyomo_asaa.methods.engine import Engine
from pyomo_asaa.methods.scheduler import Scheduler
from pyomo_asaa.options import GapTarget, Options
from pyomo_asaa.result import Iteration, Status
from pyomo_asaa.support.arrays import Floats

STOPPED_BY_CALLBACK = "stopped by the callback."


@dataclass
class Driver(ABC):
    """NaN in `start` stands for a value that is not known."""

    engine: Engine
    options: Options
    target: GapTarget
    state: State
    start: Floats
    on_iteration: Callable[[Iteration], None]
    save: Callable[[], None]
    searching: Scheduler | None = None

    @abstractmethod
    def run(self) -> tuple[Status, str]:
        """Solve, keeping `state` up to date. Returns the status and a sentence on it."""

    def salvage(self) -> None:
        """Put the best answer so far into `state` after a stop. Must not wait on other ranks."""
        best = self.searching.best if self.searching else None
        x = self.engine.rough_plan if best is None else best.x
        if self.state.answer is None and x is not None:
            self.state.answer = Answer(x)

    def call_back(self) -> bool:
        """Show the last iteration to the user's callback. True if it asks for a stop."""
        callback, state, team = self.options.callback, self.state, self.engine.run.team
        stop = False
        if callback is not None and team.rank == 0:
            x = np.nan_to_num(self.start) if state.answer is None else state.answer.x
            stop = bool(callback(state.history[-1], dict(zip(self.engine.first.names, x.tolist()))))
        return team.from_root(stop)

    def record(self, **facts: float | int | str) -> Iteration:
        run = self.engine.run
        record = Iteration(
            iteration=len(self.state.history) + 1,
            lps=run.total_counters().get("lps", 0),
            seconds=run.elapsed,
            **facts,  # type: ignore[arg-type]
        )
        self.state.history.append(record)
        self.save()
        self.on_iteration(record)
        return record

    def record_exact(self, verdict: Verdict, scenarios: int, passes: int) -> Answer:
        """Record the answer of a solve on all scenarios, which needs no validation."""
        answer = self.state.answer
        assert answer is not None
        objective = self.engine.program.sign * answer.objective
        self.record(
            sample_size=scenarios,
            validation_size=0,
            inner_iterations=passes,
            sample_objective=objective,
            inner_gap=answer.gap_bound,
            objective=objective,
            gap_estimate=answer.gap_bound,
            tolerance=answer.tolerance,
            verdict=verdict.value,
        )
        return answer
