"""One call of a solver through Pyomo, and what it claims. `outside.py` judges that."""

import logging
import math
import subprocess
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from io import StringIO
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.common.tee import capture_output
from pyomo.core.expr import LinearExpression, MonomialTermExpression
from pyomo.opt import SolverStatus, TerminationCondition
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

from pyomo_asaa.errors import AsaaError, suggestion
from pyomo_asaa.solvers.checks import is_feasible
from pyomo_asaa.solvers.dialects import dialect_of
from pyomo_asaa.solvers.interface import LinearProgram, Outcome
from pyomo_asaa.solvers.ranges import INFINITE
from pyomo_asaa.support.arrays import Floats
from pyomo_asaa.support.deferred import sparse
from pyomo_asaa.support.runtime import Run

_OUTCOMES = {
    TerminationCondition.optimal: Outcome.OPTIMAL,
    TerminationCondition.globallyOptimal: Outcome.OPTIMAL,
    TerminationCondition.infeasible: Outcome.INFEASIBLE,
    TerminationCondition.unbounded: Outcome.UNBOUNDED,
    TerminationCondition.infeasibleOrUnbounded: Outcome.INFEASIBLE_OR_UNBOUNDED,
    TerminationCondition.feasible: Outcome.STOPPED,
    TerminationCondition.intermediateNonInteger: Outcome.STOPPED,
    TerminationCondition.maxTimeLimit: Outcome.STOPPED,
    TerminationCondition.maxIterations: Outcome.STOPPED,
    TerminationCondition.maxEvaluations: Outcome.STOPPED,
    TerminationCondition.userInterrupt: Outcome.STOPPED,
    TerminationCondition.resourceInterrupt: Outcome.STOPPED,
}
NO_OPTIMUM = Outcome.INFEASIBLE, Outcome.UNBOUNDED, Outcome.INFEASIBLE_OR_UNBOUNDED


class Claim(NamedTuple):
    """Pyomo has no word for some limits, so an unknown outcome may have a point and a bound."""

    outcome: Outcome
    bound: float = -math.inf
    point: Floats | None = None
    duals: Floats | None = None


class PyomoSolver:
    """`options` are the user's, which win over the settings of each call."""

    def __init__(self, name: str, options: Mapping[str, Any]) -> None:
        self.name, self.options, self.dialect = name, dict(options), dialect_of(name)
        self._require_installed()

    def solve(
        self,
        lp: LinearProgram,
        run: Run,
        settings: Mapping[str, Any],
        offset: float = 0.0,
        start: Floats | None = None,
    ) -> Claim:
        """The problem must pass `can_be_stated`. Duals are asked for if it is an LP."""
        model = _pyomo_model(lp, offset)
        for variable, value in zip(model.z.values(), [] if start is None else start.tolist()):
            variable.set_value(value, skip_validation=True)
        if run.must_stop():
            return Claim(Outcome.STOPPED)
        keywords = self._keywords(settings, run)
        run.counters["outside_solves"] += 1
        try:
            with _quiet() as log:
                solver = pyo.SolverFactory(self.name)
                if start is not None and getattr(solver, "warm_start_capable", bool)():
                    keywords["warmstart"] = True
                if isinstance(solver, PersistentSolver):
                    solver.set_instance(model)
                results = solver.solve(model, **keywords)
                outcome = _outcome(results.solver)
                z = None if outcome in NO_OPTIMUM else _point(model, lp, results)
        except subprocess.TimeoutExpired:
            return Claim(Outcome.STOPPED)
        except Exception as error:  # every interface raises classes of its own
            raise self._failure(lp, str(error) or repr(error)) from error
        if results.solver.termination_condition == TerminationCondition.licensingProblems:
            raise self._failure(lp, "it has a problem with its licence.")
        if lp.integer is None:
            return Claim(outcome, point=z, duals=_duals(model, lp))
        return Claim(outcome, self._bound(results, log.getvalue()), z)

    def _keywords(self, settings: Mapping[str, Any], run: Run) -> dict[str, Any]:
        dialect = self.dialect
        options = dialect.merged(settings, self.options, run.remaining)
        keywords: dict[str, Any] = {"options": options, "load_solutions": False}
        if dialect.printed_bound:
            keywords["tee"] = True
        # With this limit, Pyomo also ends a program that overruns its own.
        if run.remaining < math.inf and (dialect.printed_bound or not dialect.seconds):
            keywords["timelimit"] = math.ceil(min(run.remaining, dialect.seconds_in(options)))
        return keywords

    def _bound(self, results: Any, log: str) -> float:
        read, bounds = self.dialect.printed_bound, []
        if read is not None:
            bounds.append(read(log))
        if self.dialect.reports_bound:
            with suppress(TypeError, ValueError, AttributeError):
                bounds.append(float(results.problem.lower_bound))
        return max((bound for bound in bounds if abs(bound) < INFINITE), default=-math.inf)

    def _require_installed(self) -> None:
        try:
            with _quiet():
                is_there = pyo.SolverFactory(self.name).available(exception_flag=True)
            cause = ""
        except Exception as error:  # every interface raises classes of its own
            is_there, cause = False, f" Pyomo says: {error}"
        if is_there:
            return
        known = [name for name in pyo.SolverFactory if not name.startswith("_")]
        if self.name not in known:
            raise AsaaError(
                f"Pyomo knows no solver {self.name!r}, and finds no program of that name."
                f"{suggestion(self.name, known)}"
            )
        raise AsaaError(
            f"The solver {self.name!r} is not installed, or has no valid licence. Leave out solver "
            f"to use the free ones that come with this package.{cause}"
        )

    def _failure(self, lp: LinearProgram, cause: str) -> AsaaError:
        rows, columns = lp.matrix.shape
        advice = f"Check solver_options ({', '.join(self.options) or 'none are given'})"
        if any(word in cause.lower() for word in ("licen", "too large", "too many", "size")):
            advice = "Its licence may not allow a problem of this size. Use a full licence"
        return AsaaError(
            f"The solver {self.name!r} failed on a problem of {rows:,} rows and {columns:,} "
            f"columns: {cause.strip().rstrip('.')}. {advice}, or leave out solver to use the free "
            "ones that come with this package."
        )


def can_be_stated(lp: LinearProgram) -> bool:
    """Some interfaces fail on a problem with no rows, with crossed bounds, or with a false row."""
    matrix = sparse.csr_array(lp.matrix)
    is_empty = np.diff(matrix.indptr) == 0
    is_free = np.isinf(lp.row_lower) & np.isinf(lp.row_upper)
    constants = lp._replace(
        matrix=matrix[is_empty], row_lower=lp.row_lower[is_empty], row_upper=lp.row_upper[is_empty]
    )
    if (is_empty | is_free).all() or (lp.lower > lp.upper).any():
        return False
    return is_feasible(constants, np.clip(0.0, lp.lower, lp.upper))


@contextmanager
def _quiet() -> Iterator[StringIO]:
    """Solvers print banners, and Pyomo logs a warning for every stopped search. Gives the log."""
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with capture_output(capture_fd=True) as log, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield log
    finally:
        logger.setLevel(level)


def _outcome(solver: Any) -> Outcome:
    """Xpress's interface has no word for a limit: it only says that the search is not finished."""
    unfinished = (
        (SolverStatus.warning, TerminationCondition.other),
        (SolverStatus.aborted, TerminationCondition.error),
    )
    if (solver.status, solver.termination_condition) in unfinished:
        return Outcome.STOPPED
    return _OUTCOMES.get(solver.termination_condition, Outcome.UNKNOWN)


def _pyomo_model(lp: LinearProgram, offset: float) -> Any:
    matrix, model = sparse.csr_array(lp.matrix), pyo.ConcreteModel()
    if lp.integer is None:
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    model.z = pyo.Var(range(len(lp.cost)), dense=True)
    z = list(model.z.values())
    integer = np.zeros(len(z), dtype=bool) if lp.integer is None else lp.integer
    for variable, low, high, is_integral in zip(z, lp.lower.tolist(), lp.upper.tolist(), integer):
        variable.bounds, variable.domain = (low, high), pyo.Integers if is_integral else pyo.Reals

    def total(columns: list[int], cells: list[float]) -> Any:
        terms = [MonomialTermExpression((cell, z[j])) for j, cell in zip(columns, cells)]
        return LinearExpression(terms)

    # A range is two rows, since the interfaces do not agree on the dual of one.
    relations: dict[tuple[int, int], Any] = {}
    columns, cells = matrix.indices.tolist(), matrix.data.tolist()
    sides = zip(lp.row_lower.tolist(), lp.row_upper.tolist(), pairwise(matrix.indptr.tolist()))
    for row, (low, high, (start, end)) in enumerate(sides):
        body = total(columns[start:end], cells[start:end])
        if start < end and low == high:
            relations[row, 0] = body == low
        if start < end and -math.inf < low != high:
            relations[row, -1] = body >= low
        if start < end and low != high < math.inf:
            relations[row, 1] = body <= high
    model.rows = pyo.Constraint(list(relations), rule=lambda _, *key: relations[key])
    priced = np.flatnonzero(lp.cost)
    model.cost = pyo.Objective(expr=total(priced.tolist(), lp.cost[priced].tolist()) + offset)
    return model


def _point(model: Any, lp: LinearProgram, results: Any) -> Floats | None:
    """A variable that stands in no row and costs nothing gets no value from the solver."""
    if not len(results.solution) or not len(results.solution(0).variable):
        return None
    for variable in model.z.values():
        variable.value = None
    results.solver.status = SolverStatus.ok  # Pyomo loads nothing after a limit that it cannot name
    model.solutions.load_from(results)
    z = np.array([variable.value or 0.0 for variable in model.z.values()])
    return np.asarray(np.clip(z, lp.lower, lp.upper)) if np.isfinite(z).all() else None


def _duals(model: Any, lp: LinearProgram) -> Floats:
    duals = np.zeros(len(lp.row_lower))
    for (row, _), constraint in model.rows.items():
        duals[row] += model.dual.get(constraint) or 0.0
    return duals
