"""How far a limit's form can go in one scenario, as its variables' bounds tell."""

from typing import NamedTuple

import numpy as np

from pyomo_asaa.limits.means import Limited
from pyomo_asaa.support.arrays import Flags, Floats


class Extents(NamedTuple):
    """For each of a sample's forms.

    Attributes:
        low: The least that it can be.
        high: The most that it can be.
        usual: The size of its largest term, when that is as large as the stage's largest side.
        step: Its smallest step if all its variables are integers of the second stage; else zero.
        is_certain: Whether the first stage alone settles it.
    """

    low: Floats
    high: Floats
    usual: Floats
    step: Floats
    is_certain: Flags

    @property
    def is_chance(self) -> Flags:
        return np.asarray((self.step == 1) & (self.high - self.low == 1))


def extents(problem: Limited) -> Extents:
    (engine, sample, _), forms = problem, problem.forms
    first, stage, n = engine.first, sample.stage, sample.stage.columns
    places = {name: j for j, name in enumerate((*stage.column_names, *first.names, ""))}
    place = np.array([places[name] for _, name in forms.keys], dtype=int)
    form = np.array([forms.names.index(name) for name, _ in forms.keys], dtype=int)
    is_random = np.isin(np.arange(len(place)), forms.random)
    # A bound that is random may be anything in a scenario that was not drawn.
    widest = stage.data.copy()
    widest[stage.random] = np.where(stage.is_random.lower, -np.inf, np.inf)
    lower = np.concatenate([stage.parts(widest).lower[:n], first.lower, [1.0]])[place]
    upper = np.concatenate([stage.parts(widest).upper[:n], first.upper, [1.0]])[place]
    used = forms.fixed != 0
    ends = np.where(used, [lower, upper], 0.0) * forms.fixed
    low, high = np.where(is_random, -np.inf, ends.min(0)), np.where(is_random, np.inf, ends.max(0))

    def combined(function: np.ufunc, start: float, terms: Floats) -> Floats:
        totals = np.full(len(forms.names), start)
        function.at(totals, form, terms)
        return totals

    team, scaling = engine.run.team, engine.oracle(sample).scaling
    examples = stage.parts(stage.realise(sample.representatives(team)))
    sides = np.abs([examples.lower, examples.upper]) / np.append(scaling.y_unit, scaling.row_unit)
    unit = np.concatenate([scaling.y_unit, scaling.x_unit / scaling.fineness, [0.0]])[place]
    sizes = np.abs(forms.fixed)
    sizes[forms.random] = np.max(team.exchange(np.abs(forms.values).max(axis=0, initial=0.0)), 0)
    usual = sizes * unit * sides.max(where=np.isfinite(sides), initial=1.0)
    is_integral = np.append(stage.integer, np.zeros(len(first.names) + 1, bool))[place] & ~is_random
    is_constant = (place == len(places) - 1) & ~is_random
    step = combined(np.minimum, np.inf, np.where(is_constant, np.inf, sizes * is_integral))
    return Extents(
        combined(np.add, 0.0, low),
        combined(np.add, 0.0, high),
        combined(np.maximum, 0.0, usual),
        np.where(np.isfinite(step), step, 0.0),
        combined(np.add, 0.0, 1.0 * ((place < n) | is_random)) == 0,
    )
