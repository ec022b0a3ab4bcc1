"""A two-stage problem: a first stage, and a source of second-stage scenarios."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from pyomo_asaa.errors import ModelError
from pyomo_asaa.model.controls import Controls
from pyomo_asaa.model.digests import Signature
from pyomo_asaa.model.entries import Entries, Key
from pyomo_asaa.model.limits import Limit
from pyomo_asaa.model.quantities import Catalogue, Quantity, Request, as_requests
from pyomo_asaa.model.rewriting import Rewriting
from pyomo_asaa.model.risk import MeanCvar
from pyomo_asaa.model.sample import Sample
from pyomo_asaa.model.stages import FirstStage
from pyomo_asaa.support.arrays import Floats
from pyomo_asaa.support.parallel import Team
from pyomo_asaa.support.runtime import Run

_PROBE_SIZE = 16
_ENDLESS = (
    "This problem has infinitely many scenarios. Use solve(), or fix a sample first with "
    "problem.sample(size, seed=...)."
)

Loader = Callable[[Mapping[str, float], Mapping[str, float]], Any]
"""Puts variable values and duals, by name, into a Pyomo model and returns that model."""


class Picked(NamedTuple):
    """One scenario, and the way back to its Pyomo model where it has one.

    `dual_offsets` is what some rows' duals lack of those in the model as written, when minimising.
    """

    sample: Sample
    load: Loader | None = None
    dual_offsets: Mapping[str, float] = {}


class Origin(NamedTuple):
    """What the user calls a scenario, if anything, and some of its random values by name."""

    label: Any = None
    values: Mapping[str, float] = {}


Sought = tuple[Entries, list[Key]]
"""A scenario's random entries, and those among them whose causes are of interest."""


class Source(ABC):
    """Where scenarios come from. Under MPI, every rank calls these methods together."""

    support: int | None = None
    """The number of scenarios, if finite."""

    opaque_reason: str | None = None
    """Why no design but iid can be honoured, if so."""

    builds_models: bool = False
    """Whether each scenario costs a Pyomo model."""

    is_listed: bool = False
    """Whether the scenarios were given one by one, so that all of them fit in memory."""

    labels: Sequence[Any] | None = None
    """What the user calls the scenarios, if not by their numbers."""

    catalogue: Catalogue | None = None
    """Knows the model's quantities."""

    _carried: tuple[Request, ...] = ()

    @abstractmethod
    def draw(self, size: int, design: str, rng: np.random.Generator, run: Run) -> Sample: ...

    def whole(self, run: Run) -> Sample:
        """Every scenario, with its probability. Finite sources override this."""
        raise ModelError(_ENDLESS)

    def controls(self, run: Run) -> Controls | None:
        """The means to steer the draws, unless the source draws all its own random numbers."""
        return None

    def require_finite(self) -> None:
        if self.support is None:
            raise ModelError(_ENDLESS)

    def probe(self, run: Run) -> Sample:
        """A few scenarios, always the same, that show the second stage's shape."""
        return self.draw(_PROBE_SIZE, "iid", np.random.default_rng(0), run)

    @abstractmethod
    def pick(self, scenario: Any, run: Run) -> Picked:
        """The scenario that a user's number, name or values stand for."""

    @abstractmethod
    def fingerprint(self, run: Run) -> list[Any]:
        """Arrays and strings that tell this distribution from another."""

    @abstractmethod
    def signature(self, run: Run) -> Signature:
        """What ties a result to this distribution. Unlike `fingerprint`, it ignores order."""

    def origins(
        self, sought: Sequence[Sought], redraw: Callable[[], Any], run: Run
    ) -> list[Origin]:
        """Where some scenarios came from. `redraw` makes this source produce them again."""
        return [Origin()] * len(sought)

    def carrying(self, requests: Sequence[Any]) -> tuple["Source", list[Quantity]]:
        """The same source, whose samples also have the `forms` of these quantities."""
        wanted, source = as_requests(requests), copy.copy(self)
        source._carried = tuple(dict.fromkeys(self._carried + wanted))
        found = source._carry(self)
        return source, [found[request.name] for request in wanted]

    def _carry(self, original: Any) -> Mapping[str, Quantity]:
        """Make this fresh copy of `original` give the forms of all that is `_carried`."""
        raise ModelError("This problem has no quantities besides its objective.")

    def label_of(self, number: int | None) -> Any:
        return number if number is None or self.labels is None else self.labels[number]


class EarlierReading(NamedTuple):
    """`program` repeats an earlier release's reading, or gives None if it could not read the model.

    `is_lost` says that one of them may have read it in a way that cannot be repeated.
    """

    program: Callable[[], "Program | None"] = lambda: None
    has_vanishing_terms: bool = False
    is_lost: bool = False


@dataclass(frozen=True, eq=False)
class Program:
    """What the engine solves. The user's objective is `sign` times the one minimised here.

    `x_cost_is_first_stage` says where a report counts the second stage's cost terms in x.
    `hidden` names the first-stage variables that mpi-sppy leaves out of its xhat.
    `notes` tell how the user's data were read, for the summary.
    `observed` says that the listed scenarios are past observations of an unknown law.
    `first_stage_cost` replaces the first stage's cost in reports, where the objective was
    transformed.
    `risk` leads back to the plain costs, if the objective is a mean-CVaR.
    `earlier` is how earlier releases read the model, which only their checkpoints need.
    `rewriting` records which of the model's variables and rows were merged or replaced.
    `integer_recourse` names the integer second-stage variables of the scenarios read so far.
    `is_relaxed` says that there were some, and that they were made continuous.
    `advice_if_unbounded` names a guess of the reader's that may be why there is no optimum.
    `limits` hold across the scenarios. The source carries their quantities.
    `apart` gives, where rows span the scenarios, the program that has them as its limits. It gives
    None if there is no such program.
    """

    first: FirstStage
    source: Source
    sign: float = 1.0
    name: str = ""
    x_cost_is_first_stage: bool = True
    hidden: frozenset[str] = field(default_factory=frozenset)
    notes: tuple[str, ...] = ()
    observed: bool = False
    first_stage_cost: Callable[[Sample, Floats, Team], float] | None = None
    risk: MeanCvar | None = None
    earlier: EarlierReading = field(default_factory=EarlierReading)
    rewriting: Rewriting = field(default_factory=Rewriting)
    integer_recourse: frozenset[str] = frozenset()
    is_relaxed: bool = False
    advice_if_unbounded: str = ""
    limits: tuple[Limit, ...] = ()
    apart: Callable[[], "Program | None"] = lambda: None

    @property
    def sense(self) -> str:
        return "minimize" if self.sign > 0 else "maximize"

    @property
    def separated(self) -> "Program":
        """With any rows that span the scenarios as its limits, if they can be read so."""
        return self.apart() or self

    def require_no_limits(self, analysis: str, advice: str) -> None:
        if self.limits:
            raise ModelError(
                f"The limit {self.limits[0].name!r} ties the scenarios together, so {analysis} "
                f"cannot be had here. {advice}"
            )

    @property
    def caveat(self) -> str:
        """A sentence that must go with every objective of a relaxation; otherwise empty."""
        side = "a lower" if self.sign > 0 else "an upper"
        return self.is_relaxed * (
            f"The integer second-stage variables are relaxed, so the objective is only {side} "
            "bound on that of the model as written."
        )
