"""The adapter to highspy: one problem on one silent instance, under a run's limits."""

import math
import threading
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import highspy
import numpy as np

from pyomo_asaa.errors import NumericalError
from pyomo_asaa.solvers.checks import checked_answer
from pyomo_asaa.solvers.interface import LinearProgram, Outcome, SolverAnswer
from pyomo_asaa.solvers.ranges import INFINITE, require_finite
from pyomo_asaa.support.arrays import Floats, Ints
from pyomo_asaa.support.deferred import sparse
from pyomo_asaa.support.parallel import Stop
from pyomo_asaa.support.runtime import Run

# HiGHS drops smaller coefficients, and refuses larger ones.
_SMALLEST_COEFFICIENT, _LARGEST_COEFFICIENT = 1e-12, INFINITE
# From so many nonzeros on, a look for Ctrl-C at every pivot costs little beside the pivot.
_WATCHED_CELLS = 50_000
# A simplex that takes more pivots than this for each row and column is cycling.
_PIVOTS_PER_LINE = 200
_SECONDS_BETWEEN_LOOKS, _LOOKS_AFTER_A_LIMIT = 0.05, 4
_DUAL_SIMPLEX, _PRIMAL_SIMPLEX = 1, 4

_OUTCOMES = {
    highspy.HighsModelStatus.kOptimal: Outcome.OPTIMAL,
    highspy.HighsModelStatus.kInfeasible: Outcome.INFEASIBLE,
    highspy.HighsModelStatus.kUnbounded: Outcome.UNBOUNDED,
    highspy.HighsModelStatus.kUnboundedOrInfeasible: Outcome.INFEASIBLE_OR_UNBOUNDED,
    highspy.HighsModelStatus.kTimeLimit: Outcome.STOPPED,
    highspy.HighsModelStatus.kSolutionLimit: Outcome.STOPPED,
    highspy.HighsModelStatus.kInterrupt: Outcome.STOPPED,
}


def checked(status: Any, action: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise NumericalError(f"HiGHS could not {action}. Check the model's coefficient ranges.")


class Silent(highspy.Highs):
    """highspy's constructor prints a banner when it enables the callbacks."""

    def enableCallbacks(self) -> None:
        self.setOptionValue("output_flag", False)
        super().enableCallbacks()


@cache
def has_hipo() -> bool:
    """It comes with highspy's extras, which some platforms lack."""
    library = Silent()
    return bool(library.setOptionValue("solver", "hipo") == highspy.HighsStatus.kOk)


def tolerances(size: float) -> dict[str, float]:
    return {"primal_feasibility_tolerance": size, "dual_feasibility_tolerance": size}


class Highs:
    """A minimisation problem, which can be changed and solved again from its last basis.

    `library` is highspy's own object, for this layer alone.
    """

    def __init__(self, lp: LinearProgram, run: Run, **options: object) -> None:
        self._run, self._is_watched = run, False
        self.library = Silent()
        self.set_options(
            output_flag=False,
            threads=1,
            small_matrix_value=_SMALLEST_COEFFICIENT,
            large_matrix_value=_LARGEST_COEFFICIENT,
            **options,
        )
        require_finite(lp.cost, "cost")
        starts, columns, cells = _by_row(lp.matrix)
        integer = np.zeros(len(lp.cost)) if lp.integer is None else lp.integer
        status = self.library.passModel(
            len(lp.cost),
            len(lp.row_lower),
            len(cells),
            int(highspy.MatrixFormat.kRowwise),
            int(highspy.ObjSense.kMinimize),
            0.0,
            lp.cost,
            lp.lower,
            lp.upper,
            lp.row_lower,
            lp.row_upper,
            starts,
            columns,
            cells,
            integer.astype(np.int32),
        )
        checked(status, "load a problem")

    def set_options(self, **options: object) -> None:
        for name, value in options.items():
            checked(self.library.setOptionValue(name, value), f"set its option {name}")

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        """Of the first columns."""
        status = self.library.changeColsBounds(len(lower), _first(lower), lower, upper)
        checked(status, "change bounds")

    def set_sides(self, lower: Floats, upper: Floats) -> None:
        status = self.library.changeRowsBounds(len(lower), _first(lower), lower, upper)
        checked(status, "change right-hand sides")

    def set_costs(self, costs: Floats) -> None:
        require_finite(costs, "cost")
        checked(self.library.changeColsCost(len(costs), _first(costs), costs), "change costs")

    def set_cell(self, row: int, column: int, value: float) -> None:
        checked(self.library.changeCoeff(row, column, value), "change a coefficient")

    def add_rows(self, rows: Any, upper: Floats) -> None:
        """Append the constraints `rows @ z <= upper`."""
        starts, columns, cells = _by_row(rows)
        lower = np.full(len(upper), -np.inf)
        status = self.library.addRows(
            len(upper), lower, upper, len(cells), starts[:-1], columns, cells
        )
        checked(status, "add cuts")

    def delete_rows(self, rows: Ints) -> None:
        checked(self.library.deleteRows(len(rows), rows.astype(np.int32)), "drop cuts")

    def solve(self) -> Outcome:
        """Solve an LP. A limit of the run raises `Stop`, even in mid-solve."""
        library, run = self.library, self._run
        if not self._is_watched and library.getNumNz() >= _WATCHED_CELLS:
            self._is_watched = True
            # Python gets its chance to notice Ctrl-C while the callback runs.
            library.cbSimplexInterrupt.subscribe(lambda event: event.interrupt(run.must_stop()))
        lines = library.getNumRow() + library.getNumCol()
        self.set_options(simplex_iteration_limit=min(_PIVOTS_PER_LINE * lines, 2**31 - 1))
        outcome = self._solve_here()
        if outcome is Outcome.STOPPED:
            raise Stop("interrupted" if run.is_interrupted() else "time_limit")
        return outcome

    def attempts(self) -> Iterator[Outcome]:
        """Solve an LP from its last basis, and then from scratch in other ways.

        For an instance with presolve off, as it is left afterwards.
        """
        yield self.solve()
        ways = ("off", _DUAL_SIMPLEX), ("off", _PRIMAL_SIMPLEX), ("on", _DUAL_SIMPLEX)
        for presolve, strategy in ways:
            self.library.clearSolver()
            self.set_options(presolve=presolve, simplex_strategy=strategy)
            try:
                outcome = self.solve()
            finally:
                self.set_options(presolve="off", simplex_strategy=_DUAL_SIMPLEX)
            yield outcome

    def insist(self) -> Outcome:
        """The first conclusive attempt. Only one from scratch can rule out an optimum."""
        for number, outcome in enumerate(self.attempts()):
            has_none = outcome in (Outcome.INFEASIBLE, Outcome.UNBOUNDED)
            if outcome is Outcome.OPTIMAL or (has_none and number):
                break
        return outcome

    def solve_aside(self, activity: Callable[[], str]) -> Outcome | None:
        """A long solve, on a thread of its own. A limit of the run raises nothing.

        HiGHS is deaf within some long steps. If it does not answer soon after a limit, it is left
        to end by itself. The result is then None, and the instance must not be touched again.
        """
        run, outcomes, abandoned = self._run, [], threading.Event()

        def look(event: Any) -> None:
            if abandoned.is_set() or run.must_stop():
                event.interrupt()

        self.library.cbMipInterrupt.subscribe(look)
        self.library.cbIpmInterrupt.subscribe(look)
        thread = threading.Thread(target=lambda: outcomes.append(self._solve_here()), name="asaa")
        thread.start()
        try:
            looks_left = _LOOKS_AFTER_A_LIMIT
            while thread.is_alive() and looks_left:
                thread.join(_SECONDS_BETWEEN_LOOKS)
                looks_left -= run.must_stop()
                run.on_progress(activity())
        finally:
            abandoned.set()
        if thread.is_alive():
            return None
        return outcomes[0] if outcomes else Outcome.UNKNOWN

    def values(self) -> Floats:
        return np.array(self.library.getSolution().col_value)

    def duals(self) -> Floats:
        return np.array(self.library.getSolution().row_dual)

    def has_duals(self) -> bool:
        return bool(self.library.getSolution().dual_valid)

    def answer(self, lp: LinearProgram) -> SolverAnswer:
        """The last optimum, checked against the LP that the instance now holds."""
        solution = self.library.getSolution()
        return checked_answer(lp, np.array(solution.col_value), np.array(solution.row_dual))

    def pivots(self) -> int:
        # Where HiGHS has no valid count, the value that it returns is whatever its memory held.
        status, count = self.library.getInfoValue("simplex_iteration_count")
        return max(int(count), 0) if status == highspy.HighsStatus.kOk else 0

    def basis(self) -> tuple[list[int], list[int]]:
        """The columns' and the rows' states, numbered: lower, basic, upper, zero, nonbasic."""
        basis = self.library.getBasis()
        return list(map(int, basis.col_status)), list(map(int, basis.row_status))

    def _solve_here(self) -> Outcome:
        """On the calling thread, whose pool of HiGHS's workers is left as it was found.

        A thread's first solve fixes that pool's size, and a solve that asks for another fails.
        """
        library, remaining = self.library, self._run.remaining
        if remaining < math.inf:
            self.set_options(time_limit=library.getRunTime() + remaining)
        try:
            status = library.run()
        except BaseException:
            highspy.Highs.resetGlobalScheduler(True)
            raise
        if status != highspy.HighsStatus.kError or not _has_larger_pool():
            highspy.Highs.resetGlobalScheduler(True)
        else:
            self.set_options(threads=0)
            status = library.run()
            self.set_options(threads=1)
        if status == highspy.HighsStatus.kError:
            return Outcome.UNKNOWN
        return _OUTCOMES.get(library.getModelStatus(), Outcome.UNKNOWN)


def _has_larger_pool() -> bool:
    """Whether the user's own solve has given this thread a pool of several workers."""
    empty = Silent()
    empty.setOptionValue("output_flag", False)
    empty.setOptionValue("threads", 1)
    return bool(empty.run() == highspy.HighsStatus.kError)


def _first(numbers: Floats) -> Ints:
    return np.arange(len(numbers), dtype=np.int32)


def _by_row(matrix: Any) -> tuple[Ints, Ints, Floats]:
    if isinstance(matrix, np.ndarray):
        rows, columns = np.nonzero(matrix)
        starts, cells = np.searchsorted(rows, np.arange(len(matrix) + 1)), matrix[rows, columns]
    else:
        matrix = sparse.csr_array(matrix)
        starts, columns, cells = matrix.indptr, matrix.indices, matrix.data
    require_finite(cells, "coefficient")
    return starts.astype(np.int32), columns.astype(np.int32), cells


def write(
    lp: LinearProgram, constant: float, sign: float, names: tuple[list[str], list[str]], path: str
) -> None:
    """Write an MPS or LP file whose objective is `sign` times the minimised one."""
    library = Highs(lp._replace(cost=sign * lp.cost + 0.0), Run()).library
    library.changeObjectiveOffset(sign * constant + 0.0)
    if sign < 0:
        library.changeObjectiveSense(highspy.ObjSense.kMaximize)
    for pass_name, listed in zip((library.passColName, library.passRowName), names):
        for index, name in enumerate(listed):
            pass_name(index, name)
    checked(library.writeModel(path), "write the model")
