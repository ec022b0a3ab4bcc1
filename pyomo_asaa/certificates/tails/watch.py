"""Checks decisions for rare events that plain sampling would miss, and steers the draws to them."""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from pyomo_asaa.certificates.risk import smallest_probability
from pyomo_asaa.certificates.tails import causes as tracing
from pyomo_asaa.certificates.tails import settings
from pyomo_asaa.certificates.tails.fitting import Pilot, fit, glance
from pyomo_asaa.certificates.tails.probes import Hits, Prober, affordable_probes
from pyomo_asaa.certificates.tails.sums import sum_causes
from pyomo_asaa.certificates.tails.symptoms import Ordinary, Symptom
from pyomo_asaa.errors import ModelError, NumericalError
from pyomo_asaa.methods.engine import Engine
from pyomo_asaa.model.stages import SecondStage
from pyomo_asaa.options import GapTarget
from pyomo_asaa.sampling.proposal import Proposal, even_mixture
from pyomo_asaa.sampling.scores import ScoreSpace
from pyomo_asaa.sampling.streams import Purpose, Streams
from pyomo_asaa.support.arrays import Floats
from pyomo_asaa.support.parallel import Stop


class _Tail(NamedTuple):
    """The expected excess that so many scenarios miss, and the variance of one scenario's."""

    unseen: float
    variance: float
    scenarios: int

    @property
    def error(self) -> float:
        return math.sqrt(self.variance / self.scenarios)

    def surplus(self, prober: Prober) -> float:
        """What is unseen beyond the tail of an ordinary law."""
        light = settings.UNSEEN_DEVIATIONS * prober.deviation / self.scenarios
        return max(self.unseen - light, 0.0)

    def matters(self, prober: Prober, share: float) -> bool:
        """Whether plain sampling would miss this share of the tolerance, or estimate it badly."""
        dominant = self.variance > settings.DOMINANT * prober.deviation**2
        noisy = self.error > settings.NOISY * prober.tolerance
        return self.surplus(prober) > share * prober.tolerance or (dominant and noisy)


class TailWatch:
    """The search for rare events over one run.

    Attributes:
        met_infeasibility: Whether the last x was infeasible in some probe.
    """

    def __init__(self, engine: Engine, streams: Streams, target: GapTarget) -> None:
        self._engine, self._streams, self._target = engine, streams, target
        self.met_infeasibility = False
        self._space: ScoreSpace | None = None
        self._blind_because: str | None = "this run did not search for them"
        self._proposals: dict[Symptom, list[Proposal]] = {}
        self._blame = np.zeros(0)
        # The worst excess of the last screen that a closer look found harmless, with its allowance
        self._harmless: dict[Symptom, tuple[float, float]] = {}
        # The expected excess that samples may miss at the last x, too small to sample
        self._unseen: defaultdict[Symptom, float] = defaultdict(float)

    @property
    def allowance(self) -> float:
        """What samples may miss of the last x's gap."""
        return max(self._unseen[Symptom.HIGH_COST], self._unseen[Symptom.STEEP_SLOPE])

    @property
    def cost_allowance(self) -> float:
        """What samples may miss of its expected cost, on either side."""
        return max(self._unseen[Symptom.HIGH_COST], self._unseen[Symptom.LOW_COST])

    @property
    def drivers(self) -> list[str]:
        """The random values that the tail sampling favours most; none if it is not in use."""
        if self._space is None or not self._blame.any():
            return []
        ranked = np.argsort(-self._blame, kind="stable")
        ranked = ranked[self._blame[ranked] >= 0.05 * self._blame.max()]
        names = list(dict.fromkeys(map(self._space.controls.name, ranked.tolist())))
        shown, more = names[: settings.NAMED_DRIVERS], len(names) - settings.NAMED_DRIVERS
        return [*shown, f"and {more:,} more"] if more > 0 else shown

    @property
    def blind_because(self) -> str | None:
        """Why rare events may have been missed, if they may."""
        return self._engine.program.source.opaque_reason or self._blind_because

    def smallest_probability(self, scenarios: int, confidence: float) -> float:
        """The probability of the rarest event that these scenarios, or the search, would show."""
        sampled = smallest_probability(scenarios, 1 - confidence)
        return sampled if self.blind_because else min(sampled, settings.REACH)

    @property
    def growth_between_searches(self) -> float:
        steering = self._streams.proposal is not None
        return settings.GROWTH_WHILE_STEERING if steering else settings.GROWTH_BETWEEN_SEARCHES

    def check(
        self,
        x: Floats,
        stage: SecondStage,
        scenarios: int,
        bearable: float = settings.NEGLIGIBLE,
        tolerance: float | None = None,
    ) -> bool:
        """Look for what a sample of this size would miss at x. True if later draws will differ.

        Unseen cost up to `bearable` tolerances is left to the allowance. `tolerance` is the run's
        own. It counts once tails are sampled, as ordinary scenarios then misjudge the objective.
        """
        run, before = self._engine.run, self._streams.proposal
        self._unseen.clear()
        controls = self._engine.program.source.controls(run)
        if controls is None:
            self._blind_because = "the source draws its own random numbers"
            return False
        budget = affordable_probes(stage, controls)
        thorough = budget >= settings.THOROUGH_PROBES
        self._blind_because = (
            None if thorough else "the second stage is too large for a full search"
        )
        if (controls.highest_levels < 1 - settings.REACH).any():
            self._blind_because = "a discrete law's tail is too long to search to its end"
        if budget < settings.FEWEST_PROBES:
            return False
        self._space = self._space or ScoreSpace(controls)
        most = math.inf if before is None or tolerance is None else tolerance
        new_ordinary = partial(Ordinary, self._engine.first, stage.linked, x, self._target, most)
        prober = Prober(self._engine, self._space, x, budget, new_ordinary)
        try:
            with run.team.together():
                self._search(prober, scenarios, bearable)
            if prober.guessed_slopes and self._blind_because is None:
                self._blind_because = "integer recourse can hide a rare gain"
        except (NumericalError, ModelError) as error:
            self._blind_because = f"the search for them failed ({error})"
        except Stop:
            self._blind_because = "the search for them was cut short"
            raise
        finally:
            self.met_infeasibility = prober.met_infeasibility
        return self._streams.proposal is not before

    def _search(self, prober: Prober, scenarios: int, bearable: float) -> None:
        rng = self._streams.generator(Purpose.TAILS)
        screened = prober.screen(rng)
        if not screened:
            self._blind_because = "x is infeasible in most scenarios"
        for symptom, groups in screened.items():
            prober.symptom = symptom
            worst = max(float(group.excess.max()) for group in groups)
            light = settings.SCREEN_DEVIATIONS * prober.deviation
            unseen = max(worst - light, 0.0) / scenarios
            if unseen > settings.NEGLIGIBLE * prober.tolerance:
                harmless, unseen = self._harmless.get(symptom, (0.0, 0.0))
                if worst > 2 * harmless:
                    found = self._look_closer(prober, groups, scenarios, bearable, rng)
                    unseen = found or 0.0
                    if found is not None and found <= settings.NEGLIGIBLE * prober.tolerance:
                        self._harmless[symptom] = worst, unseen
            self._unseen[symptom] = unseen

    def _look_closer(
        self,
        prober: Prober,
        groups: Sequence[Hits],
        scenarios: int,
        bearable: float,
        rng: np.random.Generator,
    ) -> float | None:
        """The expected excess that plain samples miss; None if the draws are steered to it."""
        prober.find_limits()
        causes, slopes = tracing.trace(prober, _worst_of(groups, tracing.affordable_hits(prober)))
        causes = tracing.distinct(
            [*causes, *tracing.single_causes(prober), *sum_causes(prober, slopes, rng)]
        )
        hidden = causes
        if prober.symptom is Symptom.STEEP_SLOPE:
            # A cost goes on growing beyond a likely scenario, but a slope soon stops.
            hidden = [c for c in causes if c.probability * scenarios < settings.OFTEN_DRAWN]
        tail = _Tail(
            sum(cause.excess * min(cause.probability, 1 / scenarios) for cause in hidden),
            sum(cause.excess * cause.expected_excess for cause in hidden),
            scenarios,
        )
        if not tail.matters(prober, settings.SUSPICIOUS):
            return tail.surplus(prober)
        causes = tracing.distinct([*tracing.pair_causes(prober), *causes])
        current = self._streams.proposal

        def judge(proposal: Proposal, pilot: Pilot, share: float) -> tuple[bool, float | None]:
            """Whether the proposal is needed, and what is missed without it."""
            tail = _Tail(pilot.unseen(scenarios), pilot.second_moment(current), scenarios)
            if current is None:
                return tail.matters(prober, share), tail.surplus(prober)
            # The symptoms share the draws, so a new proposal would get only its part of them.
            sharing = len({*self._proposals, prober.symptom})
            gains = tail.variance > settings.IMPROVEMENT * sharing * pilot.second_moment(proposal)
            return gains and tail.error > settings.SUSPICIOUS * prober.tolerance, None

        # The other symptoms are mostly a light tail, or the slope of a loss that is sampled by now.
        if prober.symptom is not Symptom.HIGH_COST:
            needed, unseen = judge(*glance(prober, causes, rng), settings.SUSPICIOUS)
            if not needed:
                return unseen
        prober.refine_ordinary(rng)
        proposal, pilot = fit(prober, causes, rng)
        needed, unseen = judge(proposal, pilot, bearable)
        if not needed:
            return unseen
        # All fits share alike: the events that x now guards against must still be drawn.
        self._proposals.setdefault(prober.symptom, []).append(proposal)
        self._streams.steer(even_mixture([*map(even_mixture, self._proposals.values())]))
        self._note_drivers(prober, pilot)
        self._harmless.clear()
        return None

    def _note_drivers(self, prober: Prober, pilot: Pilot) -> None:
        """Blame each random value by how much larger its squared score is in costly scenarios."""
        if not pilot.parts.any():
            return
        squares = prober.space.points(pilot.draw.rows, pilot.draw.scores) ** 2
        weights = pilot.parts * pilot.excess
        blame = np.einsum("s,sd->d", weights / weights.sum(), squares)
        blame[prober.space.tables :] -= 1
        blame = np.maximum(blame, 0.0)
        self._blame = np.maximum(self._blame, blame) if len(self._blame) else blame


def _worst_of(groups: Sequence[Hits], count: int) -> Hits:
    """The costliest probes of every group. Those of a milder group have fewer idle scores."""
    ranked = sorted(groups, key=lambda group: -group.excess.max())
    chosen = [g.worst(len(range(place, count, len(groups)))) for place, g in enumerate(ranked)]
    return Hits(*(np.concatenate(part) for part in zip(*chosen)))
