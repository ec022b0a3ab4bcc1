"""A worker's MILP search on a form, which lasts for as many turns as it needs."""

import math
from collections.abc import Callable, Generator
from contextlib import closing

from pyomo_asaa.methods import work
from pyomo_asaa.methods.interface import Break
from pyomo_asaa.methods.scaled_form import FormAnswer, ScaledForm
from pyomo_asaa.methods.worker import Worker
from pyomo_asaa.solvers import highs_milp
from pyomo_asaa.solvers.interface import MilpGoal
from pyomo_asaa.solvers.milp import BranchAndBound
from pyomo_asaa.solvers.paused import PausedSearch

Search = Generator[Break | None, None, FormAnswer]
Listener = Callable[[FormAnswer, bool], bool]
"""Hears what a search has so far, and whether it is over. Returns whether that is enough."""


def search_form(
    worker: Worker,
    form: ScaledForm,
    goal: MilpGoal,
    hear: Listener = lambda found, is_over: False,
    most_work: float = math.inf,
    solver: BranchAndBound = highs_milp.branch_and_bound,
) -> Search:
    """The user's own solver takes over any search for a proof. It cannot pause.

    A solver's work can be counted only within a factor of five. So once a time limit presses, and
    the run need no longer repeat, the clock corrects the count.
    """
    run, spent, correction = worker.run, 0.0, 1.0
    if run.outside_solver is not None and goal.wants_proof:
        with run.timed("extensive"):
            found = form.search(goal)
        hear(found, True)
        return found
    run.count_once("master_milps")
    with closing(PausedSearch(form.lp, run, goal, solver)) as search:
        while True:
            with run.timed("extensive" if goal.wants_proof else "plans"):
                search.advance(min(worker.budget / correction, most_work - spent))
            yield Break.SOLVER_AT_WORK
            with run.timed("extensive" if goal.wants_proof else "plans"):
                # A limit meets each rank at another place in its search.
                answer, is_over, seconds = run.team.from_root(search.report())
            counted = max(answer.work - spent, 1.0)
            if seconds > 0 and run.is_pressed():
                correction = seconds / work.SECONDS_PER_UNIT / counted
            work.spend(run, correction * counted)
            found, spent = form.integer_answer(answer), answer.work
            if hear(found, is_over) or is_over or spent >= most_work:
                return found
            yield None
