"""What a stopping rule is given, and what it must answer."""

import enum
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from pyomo_asaa.certificates.gaps import GapEstimate, paper_bound
from pyomo_asaa.certificates.risk import infeasibility_bound, risk_of_attempt
from pyomo_asaa.certificates.settings import RESOLUTIONS_PER_TOLERANCE
from pyomo_asaa.certificates.tails.watch import TailWatch
from pyomo_asaa.methods.engine import Engine
from pyomo_asaa.model.sample import Sample
from pyomo_asaa.options import GapTarget, Options
from pyomo_asaa.result import LimitResult
from pyomo_asaa.sampling.statistics import mean_margin, mean_of
from pyomo_asaa.sampling.streams import Streams
from pyomo_asaa.support.arrays import Floats


class Verdict(enum.Enum):
    """How an outer iteration ended. The values are the words in the log and the history."""

    EXACT = "exact"
    CONFIRMED = "confirmed"
    ACCEPTED = "accepted"
    GAP_TOO_WIDE = "gap too wide"
    PROMISING = "promising"
    NOT_CONFIRMED = "not confirmed"
    NEAR_ZERO = "near zero"
    INFEASIBLE = "infeasible"
    RARE_EVENTS = "rare events found"
    RESAMPLED = "resampled"
    UNBOUNDED_SAMPLE = "unbounded sample"

    @property
    def ends_the_run(self) -> bool:
        return self in (Verdict.CONFIRMED, Verdict.ACCEPTED, Verdict.RESAMPLED)


class Candidate(NamedTuple):
    """The solution of a search sample: x, its cost on that sample, and the sample.

    `searched` counts all the scenarios that chose x, with those of a failed confirmation.
    `largest_size` is that beyond which the search samples will not grow.
    """

    x: Floats
    sample_cost: float
    sample: Sample
    searched: int
    largest_size: float = math.inf

    @property
    def sample_size(self) -> int:
        return self.sample.size

    @property
    def is_last(self) -> bool:
        return self.sample.size >= self.largest_size


class Judgement(NamedTuple):
    """A verdict, with the number of scenarios and the gap on which it rests.

    `spent` holds samples that the rule has no more use for. They join the next search samples.
    Those in `kept` stand in for fresh scenarios in the next one.
    """

    verdict: Verdict
    scenarios: int = 0
    gap: float = math.inf
    spent: Sequence[Sample] = ()
    kept: Sequence[Sample] = ()


@dataclass
class Answer:
    """A decision and what is known of it, in the minimising sense.

    The objective may be `margin` lower or higher, or `margin_above` higher where that is given.
    Better second stages than those found may lower it by `doubt` more. The other fields are those
    of `Result`.
    """

    x: Floats
    objective: float = math.nan
    margin: float = math.inf
    first_stage_cost: float = math.nan
    gap_bound: float = math.inf
    tolerance: float = math.nan
    certificate: str | None = None
    infeasibility_bound: float | None = None
    margin_above: float | None = None
    tail_drivers: Sequence[str] = ()
    smallest_probability: float | None = None
    blind_because: str | None = None
    rows_needed: int | None = None
    doubt: float = 0.0
    limits: dict[str, LimitResult] = field(default_factory=dict)


@dataclass(kw_only=True)
class Ledger:
    """What a rule has found and spent. It is reported after a stop, and kept in checkpoints.

    Attributes:
        answer: The latest candidate.
        attempts: The tests of the gap so far. Each uses up a part of the allowed risk.
        feasibility_attempts: The tests that ended at an infeasible scenario.
        fixed_tolerance: The tolerance, for a rule that sets it once.
        needed_feasibility_cuts: Whether any scenario has ruled out any x.
    """

    answer: Answer | None = None
    attempts: int = 0
    feasibility_attempts: int = 0
    fixed_tolerance: float | None = None
    needed_feasibility_cuts: bool = False


@dataclass
class RuleContext:
    """The parts of a run that a rule works with. `save` writes the checkpoint, if there is one.

    `provisional` is the last candidate with a bound from a validation, for when time runs out.
    """

    engine: Engine
    options: Options
    target: GapTarget
    streams: Streams
    ledger: Ledger
    save: Callable[[], None]
    tails: TailWatch = field(init=False)
    provisional: Answer | None = None

    def __post_init__(self) -> None:
        self.tails = TailWatch(self.engine, self.streams, self.target)

    def note(self, x: Floats, estimates: Sequence[GapEstimate], target: GapTarget) -> Answer:
        """Make x the run's answer, with the objective that these batches give it."""
        totals = [estimate.costs.total for estimate in estimates]
        objective = mean_of(totals)
        least_tolerance = RESOLUTIONS_PER_TOLERANCE * estimates[-1].resolution
        self.ledger.answer = Answer(
            x,
            objective=objective,
            margin=mean_margin(totals, self.options.confidence, self.streams.design),
            first_stage_cost=float(np.mean([estimate.costs.first_stage for estimate in estimates])),
            tolerance=max(target.at(objective), least_tolerance),
            tail_drivers=self.tails.drivers,
            doubt=float(np.mean([estimate.costs.doubt for estimate in estimates])),
        )
        return self.ledger.answer

    def note_provisional(self, x: Floats, estimate: GapEstimate, target: GapTarget) -> None:
        """One sample can hide a gap, so its bound is given a wide floor, and is never certified."""
        answer, total = replace(self.note(x, [estimate], target)), estimate.costs.total
        widest = estimate._replace(gap=estimate.gap._replace(mean=estimate.most))
        floor = total.deviation / math.sqrt(total.size)
        answer.gap_bound = paper_bound([widest], self.options.confidence, 0.0) + floor
        self.provisional = answer

    def level_of_next_attempt(self) -> float:
        return 1 - risk_of_attempt(self.options.confidence, self.ledger.attempts + 1)

    def infeasible(self, x: Floats, scenarios: int) -> Judgement:
        """The judgement on an x that a scenario has ruled out."""
        self.provisional = None
        self.ledger.answer = Answer(x, tail_drivers=self.tails.drivers)
        return Judgement(Verdict.INFEASIBLE, scenarios)

    def certify(self, answer: Answer, bound: float, certificate: str, scenarios: int) -> None:
        """Give an answer its final bound. It was feasible in `scenarios` fresh scenarios."""
        ledger = self.ledger
        answer.gap_bound, answer.certificate = bound, certificate
        answer.blind_because = self.tails.blind_because
        answer.smallest_probability = self.tails.smallest_probability(
            scenarios, self.options.confidence
        )
        cut = ledger.needed_feasibility_cuts or self.engine.needed_feasibility_cuts
        if cut or self.tails.met_infeasibility:
            attempt = ledger.feasibility_attempts + max(ledger.attempts, 1)
            risk = risk_of_attempt(self.options.confidence, attempt)
            answer.infeasibility_bound = infeasibility_bound(scenarios, self.streams.design, risk)


class StoppingRule(Protocol):
    """Decides when a sampled solve may stop, and bounds the gap. One is made for each run."""

    default_sampling: ClassVar[str]
    """The sampling design that the rule takes when the user names none; it may be "auto"."""

    def __init__(self, context: RuleContext) -> None: ...

    def judge(self, candidate: Candidate) -> Judgement:
        """Test a candidate on scenarios that did not choose it, and note it in the ledger."""
