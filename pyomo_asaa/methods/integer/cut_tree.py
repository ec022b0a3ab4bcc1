"""One branch-and-bound tree over the cut model, to which Benders cuts are added as it grows."""

from typing import Any, Protocol

import numpy as np

from pyomo_asaa.methods import tuning
from pyomo_asaa.methods.interface import NoProgress
from pyomo_asaa.methods.masters.cuts import CutModel
from pyomo_asaa.model.scaling import power_of_two
from pyomo_asaa.solvers import big_m, scip
from pyomo_asaa.solvers.interface import LinearProgram
from pyomo_asaa.solvers.scip import BranchAndCut, CutRows
from pyomo_asaa.support.arrays import Floats, Ints
from pyomo_asaa.support.deferred import sparse
from pyomo_asaa.support.runtime import Run


class CutSupplier(Protocol):
    """The tree's view of the search. Cuts arrive by being added to the cut model."""

    @property
    def lower(self) -> float: ...

    def cutoff(self) -> float:
        """The value from which a point is of no interest. It is below the best known value."""

    def judge(self, x: Floats) -> float:
        """Add cuts that lift the model at an integer point to the cutoff, or rule it out.

        Returns a lower bound on the point's cost.
        """

    def separate(self, x: Floats, value: float) -> None:
        """Perhaps add cuts at a fractional point, where the tree's model has this value."""


class OutdatedTree(Exception):
    """The best value has shrunk so much that the tree's units no longer resolve it."""


class CutTree:
    """SCIP sees the cuts only in forms that its tolerances can resolve; see `_tamed`.

    Its value variables are in a unit that suits the best value known at the start.
    """

    def __init__(self, cuts: CutModel, supplier: CutSupplier, run: Run) -> None:
        self._cuts, self._supplier, self._run, domain = cuts, supplier, run, cuts.domain
        self._width, self._shift = len(domain.lower), cuts.constant * domain.objective_unit
        self._value_unit = self._suitable_value_unit()
        self._unit = self._value_unit * domain.objective_unit
        self._offered = int(cuts.serials.max())
        self._last_point, self._repeats = b"", 0
        floors: Floats = np.array([(supplier.lower - self._shift) / self._unit])
        if cuts.values > 1:
            floors = cuts.floors() / self._value_unit
        own = domain.matrix.copy()
        own.resize((len(domain.row_lower), self._width + cuts.values))
        self._columns = LinearProgram(
            np.append(cuts.cost / self._value_unit, np.ones(cuts.values)),
            np.append(domain.lower, floors),
            np.append(domain.upper, np.full(cuts.values, np.inf)),
            own,
            domain.row_lower,
            domain.row_upper,
            np.append(domain.is_plain_integer, np.zeros(cuts.values, dtype=bool)),
        )
        self._search = BranchAndCut(self._master(), len(domain.row_lower), self, run)

    @property
    def bound(self) -> float:
        """A lower bound on the optimum, at all times."""
        return self._search.bound * self._unit + self._shift

    @property
    def nodes(self) -> int:
        return self._search.nodes

    def grow(self, nodes: int) -> bool:
        """Search until the tree has so many nodes. Returns whether the search is complete."""
        return self._search.grow(nodes)

    def close(self) -> None:
        self._search.close()

    # The next four methods make this SCIP's referee.

    def limit(self) -> float:
        return (self._supplier.cutoff() - self._shift) / self._unit

    def separate(self, z: Floats, value: float, round_number: int) -> CutRows | None:
        if round_number < tuning.CUT_ROUNDS_PER_NODE:
            x = self._cuts.domain.point(z[: self._width])
            self._supplier.separate(x, value * self._unit + self._shift)
        first_new = int(np.searchsorted(self._cuts.serials, self._offered, side="right"))
        return self._violated(z, slice(first_new, None))

    def enforce(self, z: Floats) -> CutRows | None:
        """SCIP drops idle cuts and seldom looks at its pool, so old cuts are offered again."""
        self._repeats = self._repeats + 1 if z.tobytes() == self._last_point else 0
        self._last_point = z.tobytes()
        if self._repeats >= tuning.MOST_REPEATS - 1:
            return None
        if not self._repeats and (rows := self._violated(z, slice(None))):
            return rows
        self._judge(z)
        return self._violated(z, slice(None))

    def leave(self, z: Floats) -> None:
        """Only a point that is judged in full may be left with no cut to show for it."""
        is_single = self._cuts.domain.is_plain_integer.all()
        if not (is_single and self._judge(z) >= self._supplier.cutoff()):
            raise NoProgress("The tree met a point that no cut of its own can rule out.")

    def _judge(self, z: Floats) -> float:
        cost = self._supplier.judge(self._cuts.domain.point(z[: self._width], integer=True))
        if self._value_unit > tuning.OUTDATED_UNIT * self._suitable_value_unit():
            raise OutdatedTree
        return cost

    def _suitable_value_unit(self) -> float:
        size = abs(self._supplier.cutoff()) / self._cuts.domain.objective_unit
        return power_of_two(max(size / tuning.TREE_OBJECTIVE_SIZE, 1.0))

    def _master(self) -> LinearProgram:
        """The first stage's big Ms are shrunk to what the cuts allow below the cutoff."""
        own, (matrix, upper) = self._columns, self._tamed(*self._rows(slice(None)))
        lp = own._replace(
            matrix=sparse.vstack([own.matrix, sparse.csr_array(matrix)], "csr"),
            row_lower=np.append(own.row_lower, np.full(len(upper), -np.inf)),
            row_upper=np.append(own.row_upper, upper),
        )
        if big_m.has_unsafe_cells(lp):
            bounds = big_m.affordable_bounds(lp, lp.lower, lp.upper, self.limit(), self._run)
            lp = _required_safe(big_m.shrunk_within(lp, *bounds))
        return lp

    def _rows(self, cuts: slice | Ints) -> CutRows:
        model = self._cuts
        unit = np.where(model.is_optimality_cut[cuts], self._value_unit, 1.0)
        return CutRows(model.rows(cuts, 1 / unit), -model.constants[cuts] / unit)

    def _violated(self, z: Floats, among: slice) -> CutRows | None:
        """The cuts that z violates most; no more of them than a basis could hold."""
        model = self._cuts
        self._offered = int(model.serials[-1])
        if not len(model.serials[among]):
            return None
        misses = model.misses(among, z[: self._width], z[self._width :] * self._value_unit)
        misses /= np.where(model.is_optimality_cut[among], self._value_unit, 1.0)
        count = min(np.count_nonzero(misses > scip.TOLERANCE), len(z))
        if not count:
            return None
        worst = np.arange(len(model.serials))[among][np.argsort(-misses, kind="stable")[:count]]
        matrix, upper = self._tamed(*self._rows(np.sort(worst)))
        kept = np.flatnonzero(matrix @ z - upper > scip.TOLERANCE * np.maximum(np.abs(upper), 1.0))
        return CutRows(matrix[kept], upper[kept]) if len(kept) else None

    def _tamed(self, matrix: Any, upper: Floats) -> CutRows:
        """Valid cuts with no huge slope, such as a big M or a dear penalty gives.

        A binary's slope is cut down to what reaches the value variable's floor. A cut that is
        still too steep is blended with that floor.
        """
        if not len(upper) or abs(matrix).max() <= tuning.STEEPEST_CUT:
            return CutRows(matrix, upper)
        own, no_side = self._columns, np.full(len(upper), -np.inf)
        lp = own._replace(matrix=sparse.csr_array(matrix), row_lower=no_side, row_upper=upper)
        lp = big_m.shrunk_within(lp, own.lower, own.upper)
        slopes, values = lp.matrix[:, : self._width], lp.matrix[:, self._width :]
        steepness = abs(slopes).max(axis=1).toarray().ravel()
        is_steep = (steepness > tuning.STEEPEST_CUT) & (np.diff(values.indptr) > 0)
        floors = np.where(is_steep, -(values @ own.lower[self._width :]), 0.0)
        if not np.isfinite(floors).all():
            raise NoProgress("A cut is too steep for the tree.")
        share = tuning.STEEPEST_CUT / np.where(is_steep, steepness, tuning.STEEPEST_CUT)
        lp = lp._replace(
            matrix=sparse.hstack([sparse.diags_array(share) @ slopes, values], "csr"),
            row_upper=share * lp.row_upper - (1 - share) * floors,
        )
        return CutRows(_required_safe(lp).matrix, lp.row_upper)


def _required_safe(lp: LinearProgram) -> LinearProgram:
    if big_m.has_unsafe_cells(lp):
        raise NoProgress("A big M is too large for the tree.")
    return lp
