"""Checks decisions for rare events that plain sampling would miss, and steers the draws to them."""

import math
from collections.abc import Sequence

import numpy as np

from pyomo_asaa.benders.engine import Engine
from pyomo_asaa.certificates.risk import smallest_probability
from pyomo_asaa.certificates.tails import causes as tracing
from pyomo_asaa.certificates.tails import settings
from pyomo_asaa.certificates.tails.fitting import Pilot, fit
from pyomo_asaa.certificates.tails.probes import Hits, Prober, affordable_probes
from pyomo_asaa.certificates.tails.sums import sum_causes
from pyomo_asaa.errors import ModelError, NumericalError
from pyomo_asaa.model.stages import SecondStage
from pyomo_asaa.options import GapTarget
from pyomo_asaa.sampling.scores import ScoreSpace
from pyomo_asaa.sampling.streams import Purpose, Streams
from pyomo_asaa.support.arrays import Floats


class TailWatch:
    """The search for rare events over one run.

    Attributes:
        allowance: The expected cost that samples may miss at the last x, too small to sample.
        met_infeasibility: Whether the last x was infeasible in some probe.
    """

    def __init__(self, engine: Engine, streams: Streams, target: GapTarget) -> None:
        self._engine, self._streams, self._target = engine, streams, target
        self.allowance = 0.0
        self.met_infeasibility = False
        self._space: ScoreSpace | None = None
        self._blind_because: str | None = "this run did not search for them"
        self._fits = 0
        self._blame = np.zeros(0)
        # The worst excess of the last screen that a closer look found harmless, with its allowance
        self._harmless = (0.0, 0.0)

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
        self, x: Floats, stage: SecondStage, scenarios: int, bearable: float = settings.NEGLIGIBLE
    ) -> bool:
        """Look for what a sample of this size would miss at x. True if later draws will differ.

        Unseen cost up to `bearable` tolerances is left to the allowance.
        """
        run = self._engine.run
        self.allowance = 0.0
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
        prober = Prober(self._engine, self._space, x, budget)
        try:
            with run.team.together():
                return self._search(prober, scenarios, bearable)
        except (NumericalError, ModelError) as error:
            self._blind_because = f"the search for them failed ({error})"
            return False
        finally:
            self.met_infeasibility = prober.met_infeasibility

    def _search(self, prober: Prober, scenarios: int, bearable: float) -> bool:
        rng = self._streams.generator(Purpose.TAILS)
        groups = prober.screen(self._target, rng)
        if not groups:
            self._blind_because = "x is infeasible in most scenarios"
            return False
        worst = max(float(group.excess.max()) for group in groups)
        at_most = (worst - settings.SCREEN_DEVIATIONS * prober.deviation) / scenarios
        if at_most <= settings.NEGLIGIBLE * prober.tolerance:
            self.allowance = max(at_most, 0.0)
            return False
        if worst <= 2 * self._harmless[0]:
            self.allowance = self._harmless[1]
            return False
        prober.find_limits()
        causes, slopes = tracing.trace(prober, _worst_of(groups, tracing.affordable_hits(prober)))
        causes = tracing.distinct(
            [*causes, *tracing.single_causes(prober), *sum_causes(prober, slopes, rng)]
        )
        unseen = sum(cause.excess * min(cause.probability, 1 / scenarios) for cause in causes)
        variance = sum(cause.excess * cause.expected_excess for cause in causes)
        if self._matters(prober, scenarios, unseen, variance, settings.SUSPICIOUS):
            causes = tracing.distinct([*tracing.pair_causes(prober), *causes])
            prober.refine_ordinary(self._target, rng)
            proposal, pilot = fit(prober, causes, rng)
            self.allowance = 0.0
            current = self._streams.proposal
            variance = pilot.second_moment(current)
            if current is not None:
                noisy = math.sqrt(variance / scenarios) > settings.SUSPICIOUS * prober.tolerance
                if not (noisy and variance > settings.IMPROVEMENT * pilot.second_moment(proposal)):
                    return False
                # All fits share alike: the events that x now guards against must still be drawn.
                proposal = current.mixed(proposal, 1 / (self._fits + 1))
            if current is not None or self._matters(
                prober, scenarios, pilot.unseen(scenarios), variance, bearable
            ):
                self._fits += 1
                self._streams.steer(proposal)
                self._note_drivers(prober, pilot)
                self.allowance, self._harmless = 0.0, (0.0, 0.0)
                return True
        if self.allowance <= settings.NEGLIGIBLE * prober.tolerance:
            self._harmless = worst, self.allowance
        return False

    def _matters(
        self, prober: Prober, scenarios: int, unseen: float, variance: float, share: float
    ) -> bool:
        """Whether a tail holds cost that plain sampling would miss, or would estimate badly."""
        surplus = unseen - settings.UNSEEN_DEVIATIONS * prober.deviation / scenarios
        self.allowance = max(surplus, 0.0)
        dominant = variance > settings.DOMINANT * prober.deviation**2
        noisy = math.sqrt(variance / scenarios) > settings.NOISY * prober.tolerance
        return surplus > share * prober.tolerance or (dominant and noisy)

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
