"""Scenarios in which a decision had no integer second stage, though no cut can say so."""

from dataclasses import replace

import numpy as np

from pyomo_asaa.methods import tuning
from pyomo_asaa.model.sample import Sample, join
from pyomo_asaa.model.stages import FirstStage
from pyomo_asaa.recourse.interface import Reply
from pyomo_asaa.support.arrays import Ints
from pyomo_asaa.support.parallel import Team


def failing_rows(sample: Sample, reply: Reply, team: Team) -> Ints:
    """The first few scenarios that are infeasible, counted over all ranks."""
    return np.flatnonzero(sample.gather(team, reply.outcomes) == np.inf)[: tuning.FAILURES_AT_ONCE]


class Failures:
    """They do for later samples what feasibility cuts do. `were_met` says if any x has failed."""

    def __init__(self, first: FirstStage, team: Team) -> None:
        self._names, self._team = first.names, team
        self._kept: Sample | None = None
        self.were_met = False

    def keep(self, sample: Sample, reply: Reply) -> None:
        own = np.flatnonzero(reply.outcomes == np.inf)[: tuning.FAILURES_AT_ONCE]
        values = sample.gather(self._team, sample.values[own], own)[: tuning.FAILURES_AT_ONCE]
        weights = np.full(len(values), 1 / len(values))
        new = Sample.from_table(sample.stage, values, weights, self._team)
        self._kept = new if self._kept is None else join(self._kept, new, self._names)

    def added_to(self, sample: Sample) -> Sample:
        """With no weight, so that they limit x and cost nothing."""
        if self._kept is None:
            return sample
        weights = np.append(sample.weights, np.zeros(len(self._kept.weights)))
        joined = join(sample, self._kept, self._names)
        return replace(joined, weights=weights, size=sample.size, mass=sample.mass)
