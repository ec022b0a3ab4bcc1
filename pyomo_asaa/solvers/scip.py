"""The adapter to SCIP: one branch-and-bound tree, to which rows are added as it grows."""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple, Protocol

import numpy as np
import pyscipopt
from pyscipopt import SCIP_PARAMSETTING, SCIP_RESULT

from pyomo_asaa.errors import NumericalError
from pyomo_asaa.solvers.interface import LinearProgram
from pyomo_asaa.solvers.ranges import within_range
from pyomo_asaa.support.arrays import Floats
from pyomo_asaa.support.deferred import sparse
from pyomo_asaa.support.runtime import Run

TOLERANCE = 1e-7
"""SCIP's feasibility tolerance. Its bounds are lowered by as much."""

_SETTINGS = {
    # Reductions that rest on seeing all constraints would be wrong: most cuts are yet to come.
    "misc/allowstrongdualreds": False,
    "misc/usesymmetry": 0,
    "presolving/maxrestarts": 0,
    # On dense Benders cuts this separator takes more time than it saves.
    "separating/aggregation/freq": -1,
    "misc/catchctrlc": False,
    "numerics/feastol": TOLERANCE,
}
_LAST = -9_999_999


class CutRows(NamedTuple):
    """`matrix @ z <= upper`. The matrix is sparse, or a dense array."""

    matrix: Any
    upper: Floats


class Referee(Protocol):
    """Knows the rows that SCIP has not seen. `value` is the objective of the node's LP at z."""

    def limit(self) -> float:
        """The value from which a point is of no interest. It never rises."""

    def separate(self, z: Floats, value: float, round_number: int) -> CutRows | None:
        """Some rows that cut off a fractional point, if they are worth having."""

    def enforce(self, z: Floats) -> CutRows | None:
        """Some rows that cut off an integer point, unless none can."""

    def leave(self, z: Floats) -> None:
        """Raise unless a node may be dropped in which every integer is fixed as in z."""


class BranchAndCut(pyscipopt.Conshdlr):
    """SCIP is never given a solution. It searches below the limit until nothing is left there.

    The LP's rows from `lasting_rows` on may leave the nodes' LPs. `bound` is a lower bound on the
    optimum at all times.
    """

    def __init__(self, lp: LinearProgram, lasting_rows: int, referee: Referee, run: Run) -> None:
        self.bound, self.nodes = -math.inf, 0
        self._referee, self._run, self._limit = referee, run, referee.limit()
        self._lp = lp
        self._failure: BaseException | None = None
        self._scip = scip = pyscipopt.Model()
        scip.hideOutput()
        scip.setPresolve(SCIP_PARAMSETTING.OFF)
        scip.setHeuristics(SCIP_PARAMSETTING.OFF)
        scip.setParams(_SETTINGS)
        self._variables = state_problem(scip, lp, lasting_rows)
        scip.setObjlimit(self._limit)
        scip.includeConshdlr(
            self, "lazy", "", enfopriority=_LAST, chckpriority=_LAST, sepafreq=1, needscons=False
        )

    def grow(self, nodes: int) -> bool:
        """Search until the tree has so many nodes. Returns whether the search is complete."""
        scip = self._scip
        seconds = min(scip.getSolvingTime() + self._run.remaining, 1e20)
        scip.setParams({"limits/totalnodes": nodes, "limits/time": seconds})
        try:
            scip.optimize()
        except Exception as error:  # PySCIPOpt raises no class of its own
            raise self._failure or NumericalError(f"SCIP failed on the master: {error}") from None
        finally:
            self._run.count_once("nodes", scip.getNTotalNodes() - self.nodes)
            self.nodes = scip.getNTotalNodes()
        if self._failure is not None:
            raise self._failure
        complete = scip.getStatus() == "infeasible"
        if not complete and scip.getStatus() not in ("totalnodelimit", "timelimit"):
            raise NumericalError(f"SCIP ended the master with the status {scip.getStatus()}.")
        self._note_bound(math.inf if complete else scip.getDualbound())
        return bool(complete)

    def close(self) -> None:
        self._scip.freeProb()

    # The methods down to `consinitsol` are SCIP's callbacks.

    def conslock(self, constraint: Any, kind: Any, up: int, down: int) -> None:
        for variable in self._variables:
            self._scip.addVarLocksType(
                self._scip.getTransformedVar(variable), kind, up + down, up + down
            )

    def conscheck(self, *details: Any) -> dict[str, Any]:
        return {"result": SCIP_RESULT.INFEASIBLE}

    def consenfops(self, *details: Any) -> dict[str, Any]:
        """The node's LP has failed. Asking for it again would make SCIP retry until it aborts."""
        return self._guarded(self._branch_or_leave, lambda variable: variable.getLbLocal())

    def consenfolp(self, *details: Any) -> dict[str, Any]:
        return self._guarded(self._enforce, lambda variable: variable.getLPSol())

    def conssepalp(self, *details: Any) -> dict[str, Any]:
        return self._guarded(self._separate, lambda variable: variable.getLPSol())

    def consinitsol(self, constraints: Any) -> None:
        self._solving = [self._scip.getTransformedVar(variable) for variable in self._variables]

    def _guarded(
        self, work: Callable[[Floats], Any], value_of: Callable[[Any], float]
    ) -> dict[str, Any]:
        """An exception cannot pass through SCIP, so it ends the search and is raised after it."""
        scip = self._scip
        if self._failure is None:
            try:
                self._run.check()
                return {"result": work(np.array(list(map(value_of, self._solving))))}
            except BaseException as error:
                self._note_bound(scip.getDualbound())
                self._failure = error
                scip.interruptSolve()
        return {"result": SCIP_RESULT.CUTOFF}

    def _separate(self, z: Floats) -> Any:
        scip = self._scip
        if scip.getNLPBranchCands():
            rows = self._referee.separate(z, scip.getLPObjVal(), scip.getNSepaRounds())
            if (rows := self._acceptable(rows, z)) is not None:
                return self._add(rows)
        return SCIP_RESULT.DIDNOTFIND

    def _enforce(self, z: Floats) -> Any:
        rows, value = self._referee.enforce(z), self._scip.getLPObjVal()
        if self._referee.limit() < self._limit:
            self._limit = self._referee.limit()
            self._scip.setObjlimit(self._limit)
        if value >= self._limit:
            return SCIP_RESULT.CUTOFF
        if (rows := self._acceptable(rows, z)) is not None:
            return self._add(rows)
        return self._branch_or_leave(z)

    def _acceptable(self, rows: CutRows | None, z: Floats) -> CutRows | None:
        """The rows in sizes that SCIP accepts, unless none of them then cuts off z."""
        if rows is None:
            return None
        no_side = np.full(len(rows.upper), -np.inf)
        given = self._lp._replace(matrix=rows.matrix, row_lower=no_side, row_upper=rows.upper)
        eased = within_range(given)
        misses = (eased.matrix @ z - eased.row_upper) / np.maximum(np.abs(eased.row_upper), 1.0)
        is_useful = eased is given or (misses > TOLERANCE).any()
        return CutRows(eased.matrix, eased.row_upper) if is_useful else None

    def _branch_or_leave(self, z: Floats) -> Any:
        if self._scip.getPseudoBranchCands()[1]:
            return SCIP_RESULT.INFEASIBLE
        self._referee.leave(z)
        return SCIP_RESULT.CUTOFF

    def _add(self, rows: CutRows) -> Any:
        scip = self._scip
        for side, entries in zip(rows.upper.tolist(), _entries(rows.matrix)):
            row = scip.createEmptyRowUnspec(lhs=None, rhs=side, local=False, removable=True)
            scip.cacheRowExtensions(row)
            for j, cell in entries:
                scip.addVarToRow(row, self._solving[j], cell)
            scip.flushRowExtensions(row)
            infeasible = scip.addCut(row, forcecut=True)
            scip.addPoolCut(row)
            scip.releaseRow(row)
            if infeasible:
                return SCIP_RESULT.CUTOFF
        return SCIP_RESULT.SEPARATED

    def _note_bound(self, proved: float) -> None:
        proved = min(proved, self._limit)
        if proved > -self._scip.infinity():
            self.bound = max(self.bound, proved - TOLERANCE)


def state_problem(scip: Any, lp: LinearProgram, lasting_rows: int) -> list[Any]:
    """Returns the variables. The rows from `lasting_rows` on may leave the nodes' LPs."""
    lp = within_range(lp)
    assert lp.integer is not None
    variables = [
        scip.addVar(vtype="I" if integral else "C", lb=_finite(low), ub=_finite(high), obj=price)
        for integral, low, high, price in zip(lp.integer, lp.lower, lp.upper, lp.cost.tolist())
    ]
    rows = zip(lp.row_lower, lp.row_upper, _entries(lp.matrix))
    for number, (low, high, entries) in enumerate(rows):
        if low > -math.inf or high < math.inf:
            terms = pyscipopt.quicksum(cell * variables[j] for j, cell in entries)
            row = pyscipopt.ExprCons(terms, _finite(low), _finite(high))
            scip.addCons(row, removable=number >= lasting_rows)
    return variables


def _entries(matrix: Any) -> Iterator[Iterator[tuple[int, float]]]:
    """Each row's columns and coefficients."""
    if isinstance(matrix, np.ndarray):
        return (zip(np.flatnonzero(row).tolist(), row[row != 0].tolist()) for row in matrix)
    matrix = sparse.csr_array(matrix)
    columns, cells, starts = matrix.indices.tolist(), matrix.data.tolist(), matrix.indptr.tolist()
    return (zip(columns[a:b], cells[a:b]) for a, b in pairwise(starts))


def _finite(bound: float) -> float | None:
    return float(bound) if math.isfinite(bound) else None
