"""A lower bound on a limited sample, from passes at any prices.

Give each group of scenarios a budget b for each limit, with the budgets' mean within the bounds.
A pass at some prices shows that the group's cost is at least its priced cut at x, less the prices
times b. So a cut serves at all other prices, and the search never has to begin again.
"""

import math
from typing import NamedTuple

import numpy as np

from pyomo_asaa.errors import NumericalError
from pyomo_asaa.limits import settings
from pyomo_asaa.limits.means import Limited
from pyomo_asaa.limits.pricing import Passes, Trial
from pyomo_asaa.model.sample import weighted_sums
from pyomo_asaa.solvers import lp as lp_solver
from pyomo_asaa.solvers.checks import ROUNDING, is_tight
from pyomo_asaa.solvers.highs import Highs, tolerances
from pyomo_asaa.solvers.interface import LinearProgram, Outcome
from pyomo_asaa.support.arrays import Floats
from pyomo_asaa.support.deferred import sparse


class CutMinimum(NamedTuple):
    """The least value of the cuts, where it is, and the prices that prove it."""

    value: float
    x: Floats
    prices: Floats


class BudgetCuts:
    """The master LP. Its columns are x, each group's cost, and each group's budgets, all scaled.

    Its rows are the domain's, the limits, and then the cuts.
    """

    def __init__(self, problem: Limited, money: float, unit: Floats) -> None:
        engine, sample, bounds = self._problem = problem
        self.domain, self._run = engine.prepare(sample), engine.run
        self._width = width = len(engine.first.names)
        groups = max(problem.work // settings.GROUP_WORK, width)
        self._groups = groups = min(sample.count, groups, settings.MOST_GROUPS)
        self._weights = sample.gather(self._run.team, sample.weights)
        self._starts = np.arange(groups + 1) * sample.count // groups
        # In these units, a group of average weight has numbers of the whole's size.
        self._money, self._unit = money / groups, unit / groups
        self._cuts = sparse.csr_array((0, width + groups * (1 + len(bounds))))
        self._sides, self._idle = np.zeros(0), np.zeros(0, dtype=int)
        self._own: LinearProgram | None = None

    def add(self, trial: Trial, passes: Passes) -> None:
        """The cuts of the last pass."""
        scaling, linked = passes.oracle.scaling, passes.oracle.sample.stage.linked
        costs, slopes = passes.oracle.last_answers()
        slopes = slopes * (scaling.objective_unit / scaling.x_unit[linked])
        table = np.where(self._weights[:, None] > 0, np.column_stack([costs, slopes]), 0.0)
        table = weighted_sums(table, self._weights, self._starts, len(table))
        constants = table[:, 0] - table[:, 1:] @ trial.x[linked]
        constants -= ROUNDING * (np.abs(table[:, 0]) + np.abs(constants))
        on_x = np.zeros((self._groups, self._width))
        on_x[:, linked] = table[:, 1:] * self.domain.x_unit[linked] / self._money
        each = sparse.identity(self._groups, format="csr")
        on_budgets = sparse.kron(each, (trial.prices * self._unit / self._money)[None])
        rows = sparse.csr_array(sparse.hstack([sparse.csr_array(on_x), -each, -on_budgets]))
        sides = -constants / self._money
        self._cuts = sparse.csr_array(sparse.vstack([self._cuts, rows]))
        self._sides = np.append(self._sides, sides)
        self._idle = np.append(self._idle, np.zeros(self._groups, dtype=int))
        self._run.count_once("cuts", self._groups)
        is_kept = self._idle <= settings.IDLE_SOLVES
        if 2 * is_kept.sum() < len(is_kept):
            kept = np.flatnonzero(is_kept)
            self._cuts, self._sides, self._idle = (
                self._cuts[kept],
                self._sides[kept],
                self._idle[kept],
            )
            self._own = None
        elif self._own is not None:
            self._highs.add_rows(rows, sides)

    def lowest(self) -> CutMinimum | None:
        """Over the whole domain; None if the cuts give no bound yet. Duals prove the value."""
        if self._solve(self.domain.lower, self.domain.upper) is not Outcome.OPTIMAL:
            return None
        lp = self._program()
        answer = self._highs.answer(lp)
        if not is_tight(lp, answer, lp_solver.ACCURACY):
            answer = lp_solver.best_answer(self._highs, lp)
        if answer.point is None or answer.duals is None:
            return None
        return self._lowest(answer.bound, answer.point, answer.duals)

    def lowest_within(self, centre: Floats, reach: Floats) -> CutMinimum:
        """In a box, whose reach is in scaled units. This is a step to try, and no bound."""
        z, domain = centre / self.domain.x_unit, self.domain
        box = np.maximum(z - reach, domain.lower), np.minimum(z + reach, domain.upper)
        if self._solve(*box) != Outcome.OPTIMAL and self._highs.insist() != Outcome.OPTIMAL:
            raise NumericalError("HiGHS could not solve the master LP of the limits.")
        point = self._highs.values()
        return self._lowest(float(self._cost @ point), point, self._highs.duals())

    def _lowest(self, value: float, point: Floats, duals: Floats) -> CutMinimum:
        first_cut, limits = len(duals) - len(self._sides), len(self._unit)
        self._idle = np.where(duals[first_cut:] != 0, 0, self._idle + 1)
        prices = np.maximum(-duals[first_cut - limits : first_cut], 0.0) * self._money / self._unit
        value = value * self._money + self.domain.first.constant
        return CutMinimum(value, self.domain.point(point[: self._width]), prices)

    def _solve(self, lower: Floats, upper: Floats) -> Outcome:
        self._run.count_once("master_lps")
        if self._own is not self.domain.program():  # it has new feasibility cuts
            self._own = self.domain.program()
            # Exact steepest-edge weights would be computed anew after every change of the rows.
            options = {"simplex_dual_edge_weight_strategy": 1, **tolerances(lp_solver.TOLERANCE)}
            self._highs = Highs(self._program(), self._run, presolve="off", **options)
        self._highs.set_bounds(lower, upper)
        return self._highs.solve()

    @property
    def _cost(self) -> Floats:
        own = self.domain.first.cost * self.domain.x_unit / self._money
        return np.concatenate(
            [own, np.ones(self._groups), np.zeros(self._groups * len(self._unit))]
        )

    def _program(self) -> LinearProgram:
        own, limits, groups = self.domain.program(), len(self._unit), self._groups
        free = np.full(groups * (1 + limits), math.inf)
        sums = sparse.kron(np.ones((1, groups)), sparse.identity(limits))
        rows = [
            sparse.hstack([own.matrix, sparse.csr_array((len(own.row_lower), len(free)))]),
            sparse.hstack([sparse.csr_array((limits, self._width + groups)), sums]),
            self._cuts,
        ]
        return LinearProgram(
            self._cost,
            np.append(own.lower, -free),
            np.append(own.upper, free),
            sparse.csr_array(sparse.vstack(rows)),
            np.append(own.row_lower, np.full(limits + len(self._sides), -math.inf)),
            np.concatenate([own.row_upper, self._problem.bounds / self._unit, self._sides]),
        )
