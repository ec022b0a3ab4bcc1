"""Each contestant runs on one thread, and returns how its plan and its bound moved."""

import math
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.runners.measuring import peak_megabytes, warm_up
from benchmarks.runners.plans.plain_search import PlainSearch
from benchmarks.runners.races import peers
from benchmarks.runners.races.form import Form

GAP = 1e-4


class Course(NamedTuple):
    """`marks` has the seconds, the plan and the bound, of the problem as a minimisation."""

    marks: list[tuple[float, float, float]]
    seconds: float
    megabytes: float = math.nan

    def at(self, seconds: float) -> tuple[float, float]:
        known = [mark for mark in self.marks if mark[0] <= seconds]
        plans, bounds = ([mark[k] for mark in known] for k in (1, 2))
        return min(plans, default=math.inf), max(bounds, default=-math.inf)


def _problem(case: str) -> Any:
    import pyomo_asaa as asaa
    from benchmarks.problems import mixed_models, unseen_models

    return asaa.as_problem((mixed_models.CASES | unseen_models.CASES)[case]())


def save_form(case: str, form_file: Path) -> None:
    Form.of(_problem(case)).save(form_file)


def ours(case: str, limit: float, checkout: Path | None = None) -> Course:
    """By the wall clock, as a time limit goes. The last mark is what the user is given."""
    if checkout is not None:
        sys.path.insert(0, str(checkout))
    import pyomo_asaa as asaa

    warm_up()
    result = asaa.solve_exact(_problem(case), rel_gap=GAP, time_limit=limit, threads=1)
    sign, seconds = -1 if result.sense == "maximize" else 1, result.timings["total"]
    marks = [(own.seconds, sign * own.objective, own.gap_estimate) for own in result.history]
    marks.append((min(seconds, limit), sign * result.objective, result.gap_bound))
    known = [(when, plan, plan - gap) for when, plan, gap in marks if math.isfinite(plan)]
    return Course(known, seconds, peak_megabytes())


def on_highs(form_file: Path, limit: float) -> Course:
    model = peers.highs_model(Form.load(form_file), mip_rel_gap=GAP, time_limit=float(limit))
    started, marks = time.perf_counter(), []

    def note(plan: float, bound: float) -> None:
        if not marks or marks[-1][1:] != (plan, bound):
            marks.append((min(time.perf_counter() - started, limit), plan, bound))

    for event in (model.cbMipInterrupt, model.cbMipImprovingSolution):
        event.subscribe(lambda e: note(e.data_out.mip_primal_bound, e.data_out.mip_dual_bound))
    model.run()
    info = model.getInfo()
    has_plan = info.primal_solution_status == 2
    note(info.objective_function_value if has_plan else math.inf, info.mip_dual_bound)
    return Course(marks, time.perf_counter() - started, peak_megabytes())


def on_scip(form_file: Path, limit: float) -> Course:
    import pyscipopt

    model = peers.scip_model(Form.load(form_file))
    model.setParams({"limits/gap": GAP, "limits/time": limit})
    started, marks = time.perf_counter(), []

    def note(*_: object) -> None:
        ends = model.getPrimalbound(), model.getDualbound()
        plan, bound = (end * math.inf if model.isInfinity(abs(end)) else end for end in ends)
        if not marks or marks[-1][1:] != (plan, bound):
            marks.append((min(time.perf_counter() - started, limit), plan, bound))

    kinds = pyscipopt.SCIP_EVENTTYPE
    model.attachEventHandlerCallback(note, [kinds.GAPUPDATED, kinds.NODESOLVED])
    model.optimize()
    note()
    return Course(marks, time.perf_counter() - started, peak_megabytes())


def on_plain_search(form_file: Path, limit: float) -> Course:
    started = time.perf_counter()
    found = PlainSearch(Form.load(form_file)).plans(limit)
    marks = [(time.perf_counter() - started, plan, -math.inf) for plan in found]
    return Course(marks, max(time.perf_counter() - started, limit), peak_megabytes())


PEERS = {"HiGHS": on_highs, "SCIP": on_scip, "plain search": on_plain_search}
