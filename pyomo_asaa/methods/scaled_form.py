"""An extensive form in scaled units, and answers to it that have been checked."""

import copy
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyomo_asaa.methods import tuning, work
from pyomo_asaa.methods.audit import Plans
from pyomo_asaa.methods.domain import Domain
from pyomo_asaa.model.extensive import extensive_form
from pyomo_asaa.model.rounding import round_inwards
from pyomo_asaa.model.sample import Sample
from pyomo_asaa.model.scaling import Scaling, power_of_two
from pyomo_asaa.model.stages import SecondStage
from pyomo_asaa.options import GapTarget
from pyomo_asaa.recourse.interior.groups import factor_bytes
from pyomo_asaa.recourse.interior.pattern import FactorPattern
from pyomo_asaa.recourse.oracle import Oracle
from pyomo_asaa.solvers.interface import LinearProgram, MilpGoal, Outcome, SolverAnswer
from pyomo_asaa.solvers.lp import solve_by_interior_point, solve_lp
from pyomo_asaa.solvers.outside import milp_solver
from pyomo_asaa.support.arrays import Flags, Floats
from pyomo_asaa.support.deferred import sparse
from pyomo_asaa.support.memory import rank_bytes, require_memory
from pyomo_asaa.support.runtime import Run

# What HiGHS and we hold for each number of a scenario's data.
_BYTES_PER_NUMBER = 140


def fits_in_memory(sample: Sample, run: Run, factor: FactorPattern | None = None) -> bool:
    """With each scenario's `factor`, or else as much again for HiGHS's. All ranks ask together."""
    form = _bytes_of(sample)
    factors = form if factor is None else factor_bytes(factor, sample.count) / run.team.size
    return form + factors <= rank_bytes(run.team)


def _bytes_of(sample: Sample) -> int:
    return _BYTES_PER_NUMBER * sample.count * len(sample.stage.data)


class FormAnswer(NamedTuple):
    """In the user's units. x and `plans` cost `objective`. `candidates` are unchecked x."""

    outcome: Outcome
    bound: float
    objective: float = math.inf
    x: Floats | None = None
    plans: Plans | None = None
    candidates: tuple[Floats, ...] = ()


class ScaledForm:
    """The form includes the domain's feasibility cuts. Under MPI every rank solves it."""

    def __init__(
        self,
        domain: Domain,
        stage: SecondStage,
        scaling: Scaling,
        values: Floats,
        weights: Floats,
        run: Run,
    ) -> None:
        self._domain, self._run, count, scaling = domain, run, len(weights), scaling.plain
        self._width, self._scaling = len(domain.lower), scaling
        self._plans = Plans(stage, values, weights, scaling.y_unit)
        lp, constant = extensive_form(domain.first, stage, values, weights)
        column = np.append(domain.x_unit, np.tile(scaling.y_unit, count))
        row, own = np.tile(scaling.row_unit, count), domain.program()
        # In this unit, a scenario of average weight has costs of its own size.
        self._unit = scaling.objective_unit / power_of_two(count)
        self._offset = constant / self._unit
        skipped, y = len(domain.first.row_names), slice(self._width, None)
        round_inwards(lp.lower[y], lp.upper[y], np.tile(1.0 * stage.integer, count))
        starts = lp.matrix.indptr[skipped:]
        columns, cells = lp.matrix.indices[starts[0] :], lp.matrix.data[starts[0] :]
        matrix = sparse.csr_array(
            (
                np.append(own.matrix.data, cells * column[columns] / row.repeat(np.diff(starts))),
                np.append(own.matrix.indices, columns),
                np.append(own.matrix.indptr[:-1], starts - starts[0] + own.matrix.nnz),
            ),
            (len(own.row_lower) + len(row), len(column)),
        )
        self.lp = LinearProgram(
            lp.cost * column / self._unit,
            np.append(domain.lower, (lp.lower / column)[y]),
            np.append(domain.upper, (lp.upper / column)[y]),
            matrix,
            np.append(own.row_lower, lp.row_lower[skipped:] / row),
            np.append(own.row_upper, lp.row_upper[skipped:] / row),
            lp.integer,
            np.append(domain.grain, np.tile(np.where(stage.integer, 1 / scaling.y_unit, 1), count)),
        )

    @classmethod
    def of_sample(cls, domain: Domain, oracle: Oracle, run: Run) -> "ScaledForm":
        sample = oracle.sample
        require_memory(
            _bytes_of(sample),
            f"The extensive form of {sample.count:,} scenarios",
            "Use method='benders', or fewer scenarios.",
        )
        values, weights = (sample.gather(run.team, a) for a in (sample.values, sample.weights))
        return cls(domain, sample.stage, oracle.scaling, values, weights, run)

    @classmethod
    def of_mean(cls, domain: Domain, oracle: Oracle, run: Run) -> "ScaledForm":
        """The form of the mean scenario; of the first, if some scenario has an infinite bound."""
        sample = oracle.sample
        values = sample.representatives(run.team)[:1]
        if oracle.has_mean:
            values = sample.mean(run.team, sample.values)[None]
        return cls(domain, sample.stage, oracle.scaling, values, np.ones(1), run)

    def cells(self) -> Floats:
        """Each scenario's scaled cells of W and then of T, with its zeros."""
        stage, scaling = self._plans.stage, self._scaling
        parts = stage.parts(stage.realise(self._plans.values) * scaling.factors(stage))
        return np.hstack([parts.w, parts.t * scaling.x_unit[stage.linked[stage.t_columns]]])

    def value(self, scaled: float) -> float:
        """A value of the LP's objective, as a total cost in the user's units."""
        return (scaled + self._offset) * self._unit

    def solve_continuous(self) -> FormAnswer:
        """With integrality relaxed. An answer that fails its check has no point and no bound."""
        run, stage, count = self._run, self._plans.stage, len(self._plans.weights)
        if run.outside_solver is not None and run.outside_solver.solves_lps:
            found = run.outside_solver.solve_lp(self.lp, run)
        elif count * stage.work < tuning.INTERIOR_POINT_SIZE:
            found = solve_lp(self.lp, run)
        else:
            predicted = work.of_interior_methods(stage, count)
            found = solve_by_interior_point(self.lp, run, min(predicted, key=predicted.__getitem__))
        work.spend(run, work.of_form(count * stage.work))
        return self.continuous_answer(found)

    def continuous_answer(self, found: SolverAnswer) -> FormAnswer:
        """From a checked answer to `lp`."""
        objective, bound = found.objective + self._offset, found.bound + self._offset
        return self._unscaled(replace(found, objective=objective, bound=bound), integer=False)

    def goal(
        self,
        gap: GapTarget,
        start: Floats | None = None,
        decisions: Floats | None = None,
        ceiling: float = math.inf,
    ) -> MilpGoal:
        """`decisions` are second stages that go with `start`, a row for each scenario.

        `ceiling` is a value that the optimum is known not to exceed.
        """
        start = None if start is None else start / self._domain.x_unit
        if start is not None and decisions is not None:
            start = np.append(start, decisions / self._plans.decisions)
        return MilpGoal(
            relative_gap=tuning.MILP_AIM * gap.relative,
            absolute_gap=tuning.MILP_AIM * gap.absolute / self._unit,
            offset=self._offset,
            ceiling=ceiling / self._unit,
            start=start,
            kept_columns=self._width,
        )

    def fixing(
        self, of_x: Flags, x: Floats, of_y: Flags | None = None, decisions: Floats | None = None
    ) -> "ScaledForm":
        """With some of x fixed, and some of y in every scenario. Its bounds are no longer ours."""
        fixed, values = np.zeros(len(self.lp.cost), dtype=bool), np.zeros(len(self.lp.cost))
        fixed[: self._width], values[: self._width] = of_x, x / self._domain.x_unit
        if of_y is not None and decisions is not None:
            fixed[self._width :] = np.tile(of_y, len(decisions))
            values[self._width :] = (np.round(decisions) / self._plans.decisions).ravel()
        form, lp = copy.copy(self), self.lp
        values = np.clip(values, lp.lower, lp.upper)
        lower, upper = (np.where(fixed, values, side) for side in (lp.lower, lp.upper))
        form.lp = lp._replace(lower=lower, upper=upper)
        return form

    def search(self, goal: MilpGoal) -> FormAnswer:
        """To its end, on the user's solver if there is one."""
        return self._search(self.lp, goal)

    def find_point(self) -> FormAnswer:
        """Any integer point, whatever it costs. The answer's bound means nothing."""
        goal = MilpGoal(kept_columns=self._width)
        return self._search(self.lp._replace(cost=0 * self.lp.cost), goal)

    def integer_answer(self, found: SolverAnswer) -> FormAnswer:
        """From a MILP solver's answer to `lp`."""
        lp, z = self.lp, found.point
        if z is not None:
            assert lp.integer is not None and lp.grain is not None
            found = replace(found, point=np.where(lp.integer, np.round(z / lp.grain) * lp.grain, z))
        return self._unscaled(found, integer=True)

    def _search(self, lp: LinearProgram, goal: MilpGoal) -> FormAnswer:
        return self.integer_answer(work.solve_counted(lp, self._run, goal, milp_solver(self._run)))

    def _unscaled(self, found: SolverAnswer, integer: bool) -> FormAnswer:
        domain, plans, z = self._domain, self._plans, found.point
        candidates = tuple(domain.point(earlier, integer) for earlier in found.candidates)
        answer = FormAnswer(found.outcome, found.bound * self._unit, candidates=candidates)
        if z is None:
            return answer
        z = np.clip(z, self.lp.lower, self.lp.upper)
        decisions = z[self._width :].reshape(len(plans.weights), -1) * plans.decisions
        return answer._replace(
            objective=(float(self.lp.cost @ z) + self._offset) * self._unit,
            x=domain.point(z[: self._width], integer),
            plans=plans._replace(decisions=decisions),
        )
