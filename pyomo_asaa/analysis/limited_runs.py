"""How `evaluate` and `compare` run a plan's second stage where the problem has limits."""

from dataclasses import replace

import numpy as np

from pyomo_asaa.analysis.study import Study
from pyomo_asaa.certificates.gaps import confirmation_floor, is_small
from pyomo_asaa.errors import InfeasibleError, ModelError, warn
from pyomo_asaa.limits import settings
from pyomo_asaa.limits.means import Limited, Means
from pyomo_asaa.limits.policies import Chooser, Policy
from pyomo_asaa.limits.solver import LimitSolver, Unreachable
from pyomo_asaa.methods.engine import Engine
from pyomo_asaa.model.sample import Sample
from pyomo_asaa.options import GapTarget
from pyomo_asaa.sampling.streams import Purpose
from pyomo_asaa.support.arrays import Floats

# The relative gap of the second stages that are chosen.
_GAP = 1e-6
# At its least price, a whole limit is worth this share of a typical cost.
_LEAST_WORTH = 1e-6


class LimitedRun:
    """The cheapest second stages that keep the limits at x.

    They are chosen on all the scenarios if those are listed, and otherwise on a fresh sample.
    """

    def __init__(self, setup: Study, x: Floats) -> None:
        if setup.program.risk is not None:
            raise ModelError(
                "A plan cannot be evaluated under both mean_cvar and limits, since the limits' "
                "prices tie the scenarios' risks together. Leave out one of the two."
            )
        self._setup, self._x, self._means = setup, x, Means(setup.program)
        first, count = self._means.program.first, len(x)
        lower, upper = first.lower.copy(), first.upper.copy()
        lower[:count] = upper[:count] = x
        fixed = replace(first, lower=lower, upper=upper, integer=0 * first.integer > 0)
        none = np.zeros(0)
        fixed = replace(
            fixed, row_names=(), matrix=first.matrix[:0], row_lower=none, row_upper=none
        )
        self._engine = Engine(replace(self._means.program, first=fixed), setup.options, setup.run)
        self._policy: Policy | None = None

    def outcomes(self, sample: Sample) -> tuple[Floats, Floats]:
        """The cost in all ranks' scenarios, and the values of the sample's forms there."""
        assert sample.forms is not None
        self._policy = self._policy or self._choose()
        problem = Limited(self._engine, self._means.of(sample, keep=True), self._means.bounds)
        found = self._policy.outcomes(problem)
        return found.costs, found.values[:, -len(sample.forms.names) :]

    def _choose(self) -> Policy:
        setup, means, program = self._setup, self._means, self._setup.program
        is_whole = program.source.is_listed or is_small(program, setup.options, setup.run)
        if is_whole:
            sample = program.source.whole(setup.run)
        else:
            size = confirmation_floor(program, setup.stage, setup.options)
            sample = setup.streams.draw(Purpose.PROBE, size)
        sample, x, zeros = means.of(sample), means.widened(self._x), np.zeros(len(means.bounds))
        sizes = np.where(means.bounds == 0, 1.0, np.abs(means.bounds))
        least = _LEAST_WORTH * self._engine.prepare(sample).objective_unit / sizes
        chooser = Chooser(means, LimitSolver(setup.options, GapTarget(_GAP, 0.0)), least)
        # A solve's own plan may keep a limit with nothing to spare.
        bounds = means.bounds + settings.HAIR * sizes
        for _ in range(len(bounds) + 1):
            try:
                return chooser.choose(Limited(self._engine, sample, bounds), x, zeros).policy
            except Unreachable as miss:
                self._note(miss, is_whole)
                bounds[miss.number] = miss.best + 10 * settings.HAIR * abs(miss.best)
            except InfeasibleError:  # the evaluation will count those scenarios
                break
        return Policy(x, least[None], np.ones(1))

    def _note(self, miss: Unreachable, is_sure: bool) -> None:
        if is_sure:
            raise self._means.refusal(miss.number, miss.best, "This x cannot keep") from None
        refusal = self._means.refusal(miss.number, miss.best, "This x may not keep", "about ")
        if self._setup.run.team.rank == 0:
            warn(f"{refusal} Its second stage is run so as to come that near.")
