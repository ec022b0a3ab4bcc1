"""The worker that tries the lattice master's points while they gain."""

import math
from collections.abc import Iterable
from itertools import count

from pyomo_asaa.methods import tuning
from pyomo_asaa.methods.continuous.search import Progress
from pyomo_asaa.methods.integer.lattice_master import LatticeMaster
from pyomo_asaa.methods.interface import Steps
from pyomo_asaa.methods.state import SampleState
from pyomo_asaa.methods.worker import Worker


class Lattice(Worker):
    """Its bound is dear, and must pay."""

    name = "blending whole tenders"
    needs_cuts = True

    @classmethod
    def suits(cls, state: SampleState) -> bool:
        return bool(state.first.integer.any()) and state.decomposition.split.by_part

    def ready(self) -> bool:
        return self.state.is_relaxed

    def forecasts(self) -> Iterable[float]:
        return [0.0]

    def steps(self) -> Steps:
        state, search = self.state, self.state.relaxation
        lattice = LatticeMaster.if_suited(search.model, search.oracle, self.run)
        progress = Progress(tuning.LATTICE_PATIENCE)
        for step in count() if lattice else ():
            assert state.best is not None and lattice is not None
            with self.run.timed("master"):
                blend = lattice.blend_near(state.best.x)
                if blend is None:
                    return
                promise = state.value - blend.value
                is_last = progress.steps_waited(state.gap + promise, step) == progress.patience
                slack = tuning.LATTICE_SLACK * state.allowed
                if (
                    promise + slack <= max(state.allowed, tuning.LATTICE_GAIN * state.gap)
                    or is_last
                ):
                    self.prove(lattice.bound(blend, slack))
                x = lattice.integer_point(blend) if is_last else blend.x
            self.prove(search.lower)
            state.price(state.nearest(x), state.value)
            for probe in lattice.probes(blend):
                search.learn(probe, search.ask(probe, math.inf))
            if is_last:
                return
            yield None
