"""A limited sample as one LP or MILP, in which each limit is a row that spans the scenarios."""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import compress

import numpy as np

from pyomo_asaa.errors import AsaaWarning, NumericalError
from pyomo_asaa.frontends.assembly import assemble
from pyomo_asaa.limits import settings
from pyomo_asaa.limits.means import Limited, Plan
from pyomo_asaa.limits.search import Tolerance
from pyomo_asaa.methods.engine import Engine
from pyomo_asaa.methods.interface import Incumbent
from pyomo_asaa.model.entries import CONSTANT, Entries, Kind
from pyomo_asaa.model.extensive import extensive_form
from pyomo_asaa.model.feasibility import first_stage_fault
from pyomo_asaa.model.program import Program
from pyomo_asaa.model.sample import Sample
from pyomo_asaa.model.scaling import find_scaling, power_of_two
from pyomo_asaa.model.stages import FirstStage
from pyomo_asaa.model.units import admitting_zero, around, in_units, row_units
from pyomo_asaa.options import GapTarget, Options
from pyomo_asaa.recourse.solutions import second_stage_values
from pyomo_asaa.sampling.sources import ListedSource
from pyomo_asaa.solvers.checks import excess
from pyomo_asaa.solvers.interface import LinearProgram
from pyomo_asaa.solvers.lp import solve_by_interior_point, solve_lp
from pyomo_asaa.support.arrays import Floats
from pyomo_asaa.support.deferred import sparse
from pyomo_asaa.support.memory import require_memory
from pyomo_asaa.support.parallel import Stop
from pyomo_asaa.support.runtime import Run

# What HiGHS and we hold for each number of a scenario's data.
_BYTES_PER_NUMBER = 400
# The engine's point may miss a row of the form by this share of its terms.
_FEASIBLE = 1e-5
# No coefficient of a limit is made larger than this.
_WIDEST_ROW = 1e9


def limited_form(first: FirstStage, sample: Sample, bounds: Floats) -> tuple[LinearProgram, float]:
    """As `extensive_form`, with the limits as the last rows, for a sample that is not shared."""
    stage, count, forms = sample.stage, len(sample.weights), sample.forms
    assert forms is not None
    forms = forms.only(forms.names[: len(bounds)])
    lp, constant = extensive_form(first, stage, sample.values, sample.weights)
    width, last = len(first.names), len(lp.cost)
    places = {name: j for j, name in enumerate((*first.names, *stage.column_names))} | {"": last}
    place = np.array([places[name] for _, name in forms.keys], dtype=int)
    columns = place + np.outer(np.arange(count), (place >= width) & (place < last)) * stage.columns
    cells = np.tile(forms.fixed, (count, 1))
    cells[:, forms.random] = forms.values
    rows = np.tile(np.array([forms.names.index(name) for name, _ in forms.keys], dtype=int), count)
    cells = (cells * sample.weights[:, None]).ravel()
    added = sparse.csr_array((cells, (rows, columns.ravel())), (len(bounds), last + 1))
    added.eliminate_zeros()
    lp = lp._replace(
        matrix=sparse.csr_array(sparse.vstack([lp.matrix, added[:, :last]])),
        row_lower=np.append(lp.row_lower, np.full(len(bounds), -math.inf)),
        row_upper=np.append(lp.row_upper, bounds - added[:, [last]].toarray().ravel()),
    )
    return lp, constant


def _in_smallest_steps(lp: LinearProgram, limits: int) -> LinearProgram:
    """A limit on integers alone counts in its least coefficient, which no tolerance may hide."""
    assert lp.integer is not None
    unit = np.ones(len(lp.row_upper))
    for row in range(len(unit) - limits, len(unit)):
        own = lp.matrix[[row]]
        if own.nnz and lp.integer[own.indices].all():
            unit[row] = max(np.abs(own.data).min(), np.abs(own.data).max() / _WIDEST_ROW)
    return in_units(lp, np.ones(len(lp.cost)), unit)._replace(integer=lp.integer)


def quiet_engine(program: Program, sample: Sample, options: Options, run: Run) -> Engine:
    """For a problem that was made here, whose range of numbers is not the user's to mend."""
    engine = Engine(program, options, run)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AsaaWarning)
        engine.prepare(sample)
    return engine


class LimitedForm:
    """Exact with integers too. The prices are then those with the integers held fixed."""

    def __init__(self, problem: Limited, options: Options) -> None:
        self._problem, self._options, self._run = problem, options, problem.engine.run
        require_memory(
            _BYTES_PER_NUMBER * problem.sample.count * len(problem.sample.stage.data),
            f"The extensive form of {problem.sample.count:,} scenarios with their limits",
            "Use fewer scenarios.",
        )
        self._first, self._sample = problem.engine.first, problem.sample.gathered(self._run.team)
        self._lp, self._constant = limited_form(self._first, self._sample, problem.bounds)

    def solve(
        self, x: Floats, target: GapTarget, tolerance: Tolerance, on_plan: Callable[[Plan], None]
    ) -> Plan:
        is_plain = not self._problem.has_integers and self._run.outside_solver is None
        if is_plain and (plan := self._with_integers_of(np.zeros(len(self._lp.cost)))):
            return plan
        # The engine also says why there is no optimum.
        z, lower = self._search(x, target, tolerance, on_plan)
        found = self._plan(z, np.full(len(self._problem.bounds), math.nan), lower)
        on_plan(found)
        plan = self._with_integers_of(z) or found
        return plan._replace(lower=min(lower, plan.cost))

    def _search(
        self, x: Floats, target: GapTarget, tolerance: Tolerance, on_plan: Callable[[Plan], None]
    ) -> tuple[Floats, float]:
        """A point and a bound, from the engine, which takes the form for one scenario."""
        run, (program, sample, names) = self._run, self._as_one_scenario()
        first, stage, place = program.first, sample.stage, {n: j for j, n in enumerate(names)}
        method = quiet_engine(program, sample, self._options, run).method(sample, target)

        order = np.argsort([place[name] for name in (*first.names, *stage.column_names)])

        def point(best: Incumbent) -> Floats:
            def second_stages() -> Iterator[Floats | None]:
                if best.second_stages is not None and best.second_stages.size == stage.columns:
                    yield best.second_stages[0]
                yield from second_stage_values(first, stage, np.zeros((1, 0)), best.x, run)

            for z in (np.append(best.x, y)[order] for y in second_stages() if y is not None):
                if not excess(self._lp, z, _FEASIBLE, relative_from=1.0).any():
                    return z
            raise NumericalError("The second stages of a decision could not be found again.")

        try:
            method.find_feasible(np.append(x, np.full(len(first.names) - len(x), math.nan)))
            return point(method.minimise(lambda best: tolerance(best.value))), method.lower
        except (Stop, NumericalError):
            with suppress(Stop, NumericalError), run.overtime():
                method.finish_early()
            with suppress(Stop, NumericalError), run.overtime():
                prices = np.full(len(self._problem.bounds), math.nan)
                if method.best is not None:
                    on_plan(self._plan(point(method.best), prices, method.lower))
            raise

    def _as_one_scenario(self) -> tuple[Program, Sample, list[str]]:
        """A chance row chooses the scenarios that may fail, so its integers are first-stage."""
        lp = _in_smallest_steps(self._lp, len(self._problem.bounds))
        first, stage, count = self._first, self._sample.stage, self._sample.count
        assert lp.integer is not None

        def copies(own: tuple[str, ...]) -> list[str]:
            return [f"{name} in scenario {s}" for s in range(count) for name in own]

        names = [*first.names, *copies(stage.column_names)]
        rows = [*first.row_names, *copies(stage.row_names), *self._problem.limit_forms.names]
        cells, entries = lp.matrix.tocoo(), Entries({CONSTANT: self._constant})
        for kind, numbers in (Kind.LOWER, lp.lower), (Kind.UPPER, lp.upper), (Kind.COST, lp.cost):
            entries.update(zip(((kind, "", name) for name in names), numbers.tolist()))
        for kind, numbers in (Kind.ROW_LOWER, lp.row_lower), (Kind.ROW_UPPER, lp.row_upper):
            entries.update(zip(((kind, row, "") for row in rows), numbers.tolist()))
        ends = zip(cells.row.tolist(), cells.col.tolist())
        keys = ((Kind.COEFFICIENT, rows[i], names[j]) for i, j in ends)
        entries.update(zip(keys, cells.data.tolist()))
        is_first = np.arange(len(names)) < len(first.names)
        limited = cells.col[cells.row >= len(rows) - len(self._problem.bounds)]
        is_first[limited] |= lp.integer[limited]
        later = frozenset(compress(names, lp.integer & ~is_first))
        own = list(compress(names, is_first))
        joint, rest, _ = assemble(entries, own, lp.integer[is_first].tolist(), "the model", later)
        sample = Sample.from_table(rest, np.zeros((1, 0)), np.ones(1), self._run.team)
        program = Program(joint, ListedSource(1, lambda run: sample), integer_recourse=later)
        return program, sample, names

    def _with_integers_of(self, z: Floats) -> Plan | None:
        """The optimum of the LP that is left, if it has one that passes the checks."""
        lp, first, sample, run = self._lp, self._first, self._sample, self._run
        count, own, limits = sample.count, len(first.row_names), len(self._problem.bounds)
        start = np.where(lp.integer, np.round(z), 0.0)  # type: ignore[arg-type]
        lower, upper = (np.where(lp.integer, start, side) for side in (lp.lower, lp.upper))  # type: ignore[arg-type]
        steps = around(lp._replace(lower=lower, upper=upper), start)
        if self._problem.has_integers:  # a row of integers alone may be missed by a tolerance
            steps = admitting_zero(steps, np.diff(steps.matrix.indptr) == 0)  # type: ignore[arg-type]
        units = find_scaling(first, sample.stage, sample.values[:: math.isqrt(count)]).plain
        column = np.append(units.x_unit, np.tile(units.y_unit, count))
        row = row_units(steps.matrix, column)
        row[own : len(row) - limits] = np.tile(units.row_unit, count)
        money = units.objective_unit / power_of_two(count)
        solve = solve_lp if lp.matrix.nnz < settings.LARGE_FORM else solve_by_interior_point
        with run.timed("extensive"):
            answer = run.team.from_root(solve(in_units(steps, column, row, money), run))
        run.count_once("extensive_forms")
        if answer.point is None or answer.duals is None:
            return None
        prices = np.maximum(-answer.duals * money / row, 0.0)[len(row) - limits :]
        bound = answer.bound * money + float(lp.cost @ start) + self._constant
        plan = self._plan(np.clip(start + answer.point * column, lower, upper), prices, bound)
        return None if first_stage_fault(first, plan.x) else plan

    def _plan(self, z: Floats, prices: Floats, lower: float) -> Plan:
        first, sample, limits = self._first, self._sample, len(prices)
        x, y = z[: len(first.names)] + 0.0, z[len(first.names) :].reshape(sample.count, -1)
        assert sample.forms is not None
        values = sample.forms.at(first.names, x, sample.stage.column_names, y)
        cost, team = float(self._lp.cost @ z) + self._constant, self._run.team
        owners = self._problem.sample.gather(
            team, np.full(len(self._problem.sample.values), team.rank)
        )
        means, tails = sample.weights @ values[:, :limits], values[owners == team.rank, limits:]
        return Plan(x, cost, means, tails, prices, min(lower, cost))
