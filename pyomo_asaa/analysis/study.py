"""The set-up that the analyses share."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from pyomo_asaa.certificates.records import Records, records_at
from pyomo_asaa.certificates.tails.watch import TailWatch
from pyomo_asaa.drivers.settings import DEFAULT_GAP
from pyomo_asaa.errors import warn
from pyomo_asaa.frontends.decisions import as_decision
from pyomo_asaa.frontends.labels.matching import LabelError
from pyomo_asaa.methods.engine import Engine
from pyomo_asaa.model.program import Program
from pyomo_asaa.model.quantities import Quantity, as_requests, carrying
from pyomo_asaa.model.sample import Sample
from pyomo_asaa.model.stages import SecondStage
from pyomo_asaa.options import ENGINE_OPTIONS, GapTarget, Options, resolve
from pyomo_asaa.problem import ProblemLike, lazy_problem
from pyomo_asaa.sampling.designs import choose_design
from pyomo_asaa.sampling.observed import History, Resampler
from pyomo_asaa.sampling.streams import Streams, resolve_seed
from pyomo_asaa.support.accepted import checked, whole_number
from pyomo_asaa.support.arrays import Floats
from pyomo_asaa.support.parallel import Stop
from pyomo_asaa.support.runtime import Run

STUDY_OPTIONS = (*ENGINE_OPTIONS, "seed", "confidence", "sampling")
TIMED_OPTIONS = (*STUDY_OPTIONS, "time_limit")


@dataclass
class Study:
    """One analysis of one problem: its engine, its supply of scenarios, and what it reports on."""

    program: Program
    options: Options
    run: Run
    engine: Engine
    streams: Streams
    quantities: list[Quantity] = field(default_factory=list)

    @cached_property
    def tails(self) -> TailWatch:
        return TailWatch(self.engine, self.streams, GapTarget.of(self.options, DEFAULT_GAP))

    @cached_property
    def history(self) -> History:
        """The rows of an observed problem."""
        return History(self.program.source, self.run)

    @cached_property
    def _probe(self) -> Sample:
        return self.program.source.probe(self.run)

    @property
    def stage(self) -> SecondStage:
        return self._probe.stage

    def is_exhaustive(self, samples: int) -> bool:
        """Whether taking every scenario costs no more than drawing so many."""
        source = self.program.source
        samples = checked("samples", whole_number(2), samples)
        return source.support is not None and (source.support <= samples or source.builds_models)

    @cached_property
    def plain_engine(self) -> Engine:
        """For the samples that `plain` gives."""
        program, risk = self.program, self.program.risk
        if risk is None:
            return self.engine
        return Engine(
            replace(program, first=risk.plain_first(program.first)), self.options, self.run
        )

    def plain(self, sample: Sample) -> Sample:
        """The sample with its plain costs, if the objective is a mean-CVaR."""
        risk = self.program.risk
        return sample if risk is None else risk.plain_sample(sample, self.program.first)

    def plan(self, given: Any) -> Floats:
        """A user's decision as a vector. It need not hold a value at risk, which is not used."""
        first, risk = self.program.first, self.program.risk
        if risk is None:
            return as_decision(first, given)
        with suppress(LabelError):
            return as_decision(first, given)
        own = as_decision(risk.without_threshold(first), given)
        return np.insert(own, first.names.index(risk.threshold), 0.0)

    def prepare(self) -> None:
        """Ordinary scenarios must set the problem's scale, before any extreme ones are seen."""
        self.engine.prepare(self._probe)

    def watch(self, x: Floats, samples: int) -> None:
        """Steer the coming draws to any rare events that matter at x."""
        if self.program.source.controls(self.run) is not None:
            self.prepare()
            self.tails.check(x, self.stage, samples)

    @contextmanager
    def spending(self, seconds: float) -> Iterator[None]:
        """A block that is given up after so many seconds, or at the time limit."""
        with suppress(Stop), self.run.until(self.run.elapsed + seconds):
            yield

    def records(
        self, resampler: Resampler, x: Floats, costs: Floats, rng: np.random.Generator
    ) -> Records:
        """For the interval of x on observed rows, with a warning if one of its ends is open."""
        confidence = self.options.confidence
        records = records_at(self.engine, self.history, resampler, x, costs, confidence, rng)
        if any(records.open_ends) and self.run.team.rank == 0:
            warn(records.explanation(self.program.sign))
        return records


@contextmanager
def study(
    problem: ProblemLike,
    given: Mapping[str, Any],
    allowed: tuple[str, ...] = STUDY_OPTIONS,
    report: Any = None,
    own_costs: bool = True,
) -> Iterator[Study]:
    """Without `own_costs`, only the mean of the scenarios' costs must be right."""
    options = resolve(given, allowed)
    requests = () if report is None else as_requests(report)
    with Run(options.threads, options.comm, options.time_limit).active() as run:
        program = lazy_problem(problem)._program(run).separated
        program.rewriting.require_separate_scenarios(own_costs)
        program, quantities = carrying(program, requests) if requests else (program, [])
        design = choose_design(options.sampling, program.source)
        streams = Streams(program.source, design, resolve_seed(options.seed, run), run)
        yield Study(program, options, run, Engine(program, options, run), streams, quantities)
