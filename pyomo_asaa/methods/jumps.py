"""Moves a continuous x right onto the jumps of the cost, by an LP with all integers fixed."""

import numpy as np

from pyomo_asaa.methods import work
from pyomo_asaa.model.extensive import extensive_form
from pyomo_asaa.model.sample import Sample
from pyomo_asaa.model.stages import FirstStage
from pyomo_asaa.solvers.big_m import with_integers_at
from pyomo_asaa.solvers.lp import solve_lp
from pyomo_asaa.support.arrays import Floats
from pyomo_asaa.support.runtime import Run


def best_with_integers(
    first: FirstStage, sample: Sample, x: Floats, decisions: Floats, run: Run
) -> tuple[Floats, Floats] | None:
    """The best x and second stages that have the integers of these, if there are any."""
    scenarios = (sample.gather(run.team, array) for array in (sample.values, sample.weights))
    lp, _ = extensive_form(first, sample.stage, *scenarios)
    assert lp.integer is not None
    with run.timed("extensive"):
        found = solve_lp(with_integers_at(lp, np.round(np.append(x, decisions)), lp.integer), run)
    work.spend(run, work.of_form(sample.count * sample.stage.work) / 10)
    if found.point is None:
        return None
    return found.point[: len(x)], found.point[len(x) :].reshape(decisions.shape)
