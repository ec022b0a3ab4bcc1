"""The one way to find candidates: a few scenarios, some variables fixed, a start and a budget."""

import math
from collections.abc import Generator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyomo_asaa.methods.form_search import search_form
from pyomo_asaa.methods.interface import Break, Incumbent
from pyomo_asaa.methods.plans import settings
from pyomo_asaa.methods.scaled_form import FormAnswer, ScaledForm
from pyomo_asaa.methods.state import SampleState
from pyomo_asaa.methods.worker import Worker
from pyomo_asaa.options import GapTarget
from pyomo_asaa.support.arrays import Floats, Ints


class Few(NamedTuple):
    """Some of a sample's scenarios, by their rows, with weights that make them stand for all."""

    rows: Ints
    weights: Floats


def choose_scenarios(state: SampleState, size: int, rng: np.random.Generator) -> Few:
    """They are spread evenly over the best plan's costs. Those that have ruled out a plan join."""
    weights, best = state.scenarios[1], state.best
    if size >= len(weights):
        return Few(np.arange(len(weights)), weights)
    order = rng.permutation(len(weights))
    if best is not None and best.plans is None:
        order = np.argsort(state.sample.gather(state.run.team, best.reply.outcomes), kind="stable")
    cumulative = np.cumsum(weights[order])
    points = (np.arange(size) + rng.random(size)) / size * cumulative[-1]
    drawn = order[np.searchsorted(cumulative[:-1], points, side="right")]
    rows = np.union1d(drawn, state.hard_rows)
    return Few(rows, np.bincount(np.searchsorted(rows, drawn), minlength=len(rows)) / size)


def form_of(state: SampleState, few: Few) -> ScaledForm:
    stage, values = state.sample.stage, state.scenarios[0][few.rows]
    return ScaledForm(state.domain, stage, state.oracle.scaling, values, few.weights, state.run)


def decisions_of(plan: Incumbent | None, few: Few) -> Floats | None:
    """A plan's second stages in these scenarios, if it has any."""
    table = plan and plan.second_stages
    return None if table is None else table[few.rows]


def candidates(
    worker: Worker,
    form: ScaledForm,
    most_work: float,
    start: Floats | None = None,
    decisions: Floats | None = None,
) -> Generator[Break | None, None, FormAnswer]:
    """The best point that a search finds, and its runners-up. None of them has been checked."""
    state = worker.state
    left = min(state.gap / max(abs(state.value), state.gap), 1.0) if state.gap < math.inf else 1.0
    gap = GapTarget(min(settings.SEARCH_GAP, settings.SEARCH_SHARE_OF_GAP * left), 0.0)
    goal = replace(form.goal(gap, start, decisions), wants_proof=False)
    found = yield from search_form(worker, form, goal, most_work=most_work)
    worker.run.check()
    return found
