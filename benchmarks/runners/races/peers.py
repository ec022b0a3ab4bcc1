"""The peers. Each takes a form, a gap and a limit in processor seconds, and runs on one thread.

Building a peer's model is not timed.
"""

import math
import tempfile
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import highspy
import numpy as np

from benchmarks.runners.races import suite
from benchmarks.runners.races.finish import GRACE_SECONDS, Finish, on_the_clock
from benchmarks.runners.races.form import Form


def highs_model(form: Form, **options: object) -> highspy.Highs:
    model = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, **options}.items():
        if model.setOptionValue(name, value) == highspy.HighsStatus.kError:
            raise ValueError(f"HiGHS refuses {name}={value}.")
    status = model.passModel(
        len(form.cost),
        len(form.row_lower),
        len(form.cells),
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        form.constant,
        form.cost,
        form.lower,
        form.upper,
        form.row_lower,
        form.row_upper,
        form.starts.astype(np.int32),
        form.columns.astype(np.int32),
        form.cells,
        form.integer.astype(np.int32),
    )
    if status == highspy.HighsStatus.kError:
        raise ValueError("HiGHS refuses the extensive form.")
    return model


def on_highs_lp(solver: str, form: Form, gap: float, limit: float) -> Finish:
    model = highs_model(form, solver=solver, ipm_optimality_tolerance=gap, run_crossover="off")
    seconds, status = on_the_clock(model.run, limit)
    # An interior point within the gap is "unknown" to HiGHS. The race checks its objective.
    is_solved = model.getModelStatus().name in ("kOptimal", "kUnknown")
    if status == highspy.HighsStatus.kError or not is_solved:
        return Finish(math.inf)
    return Finish(seconds, form.sign * model.getInfo().objective_function_value, gap)


def on_highs_milp(form: Form, gap: float, limit: float) -> Finish:
    model = highs_model(form, mip_rel_gap=gap)
    deadline = time.process_time() + limit
    model.cbMipInterrupt.subscribe(lambda event: event.interrupt(time.process_time() > deadline))
    seconds, _ = on_the_clock(model.run, limit + GRACE_SECONDS)
    if model.getModelStatus().name not in ("kOptimal", "kInterrupt"):
        return Finish(math.inf)
    info = model.getInfo()
    if not math.isfinite(info.mip_gap):
        return Finish(seconds)
    return Finish(seconds, form.sign * info.objective_function_value, info.mip_gap)


def scip_model(form: Form, names: Sequence[str] = ()) -> Any:
    import pyscipopt

    written, model = highs_model(form), pyscipopt.Model()
    for column, name in enumerate(names):
        written.passColName(column, name)
    model.hideOutput()
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder, "form.mps"))
        written.writeModel(path)
        model.readProblem(path)
    return model


def _optimize(model: Any, sign: float, gap: float, limit: float) -> Finish:
    processor_clock = 1
    model.setParams({"timing/clocktype": processor_clock, "limits/time": limit, "limits/gap": gap})
    try:
        seconds, _ = on_the_clock(model.optimize, limit + GRACE_SECONDS)
    except Exception:  # SCIP gives up on numerical trouble
        return Finish(math.inf)
    if model.getStatus() not in ("optimal", "gaplimit", "timelimit"):
        return Finish(math.inf)  # its Benders can take a bounded problem for unbounded
    upper, lower = model.getPrimalbound(), model.getDualbound()
    known = upper != 0 and max(abs(upper), abs(lower)) < model.infinity()
    return Finish(seconds, sign * upper, abs((upper - lower) / upper)) if known else Finish(seconds)


def on_scip(form: Form, gap: float, limit: float) -> Finish:
    return _optimize(scip_model(form), form.sign, gap, limit)


def on_scip_benders(form: Form, gap: float, limit: float) -> Finish:
    # SCIP links a scenario to the master by the names of its first-stage variables.
    count = form.first_columns
    shared = [f"v{j}" for j in range(count)]
    scenarios = {}
    for s in range(len(form.weights)):
        part = form.part(s, with_first_rows=False)
        part.cost[:count], part.integer[:count] = 0, False
        own = [f"scenario{s}_{j}" for j in range(count, len(part.cost))]
        scenarios[s] = scip_model(part._replace(constant=0.0), shared + own)
    model = scip_model(form.part(None), shared)
    model.setParams({"misc/allowstrongdualreds": False, "benders/copybenders": False})
    model.initBendersDefault(scenarios)
    return _optimize(model, form.sign, gap, limit)


def on_mpisppy_l_shaped(form: Form, gap: float, limit: float) -> Finish:
    from mpisppy.opt.lshaped import LShapedMethod

    options = {"root_solver": "highs", "sp_solver": "highs", "max_iter": 10_000, "verbose": False}
    names = [f"scen{s}" for s in range(len(form.weights))]
    method = LShapedMethod(options, names, lambda name: _pyomo_scenario(form, int(name[4:])))
    seconds, _ = on_the_clock(method.lshaped_algorithm, limit)
    return Finish(seconds, form.sign * (method.root.obj() + form.constant), gap)


def _pyomo_scenario(form: Form, scenario: int) -> Any:
    import pyomo.environ as pyo
    from mpisppy.utils import sputils

    part, count, weight = form.part(scenario), form.first_columns, float(form.weights[scenario])
    part.cost[count:] /= weight

    def finite(value: float) -> float | None:
        return float(value) if math.isfinite(value) else None

    m = pyo.ConcreteModel()
    m.v = pyo.Var(
        range(len(part.cost)), bounds=lambda m, j: (finite(part.lower[j]), finite(part.upper[j]))
    )
    m.rows = pyo.ConstraintList()
    for i, (start, end) in enumerate(zip(part.starts, part.starts[1:])):
        cells = zip(part.cells[start:end].tolist(), part.columns[start:end].tolist())
        if end > start:
            body = sum(value * m.v[j] for value, j in cells)
            m.rows.add((finite(part.row_lower[i]), body, finite(part.row_upper[i])))
    terms = [cost * m.v[j] for j, cost in enumerate(part.cost.tolist())]
    m.cost = pyo.Objective(expr=sum(terms))
    sputils.attach_root_node(m, sum(terms[:count]), [m.v[j] for j in range(count)])
    m._mpisppy_probability = weight
    return m


PEERS: dict[str, Callable[[Form, float, float], Finish]] = {
    suite.HIPO: partial(on_highs_lp, "hipo"),
    suite.IPX: partial(on_highs_lp, "ipx"),
    suite.SIMPLEX: partial(on_highs_lp, "simplex"),
    suite.HIGHS: on_highs_milp,
    suite.SCIP: on_scip,
    suite.SCIP_BENDERS: on_scip_benders,
    suite.L_SHAPED: on_mpisppy_l_shaped,
}


def run(peer: str, form_file: Path, gap: float, limit: float) -> Finish:
    return PEERS[peer](Form.load(form_file), gap, limit)
