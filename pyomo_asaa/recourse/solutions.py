"""The values of the second-stage variables in many scenarios, at one x."""

from collections.abc import Callable, Iterator

import numpy as np

from pyomo_asaa.errors import NumericalError
from pyomo_asaa.model.noise import without_noise
from pyomo_asaa.model.sample import Sample
from pyomo_asaa.model.scaling import find_scaling
from pyomo_asaa.model.stages import FirstStage, SecondStage
from pyomo_asaa.recourse import tuning
from pyomo_asaa.recourse.integer.compiled_search import Aim, CompiledSearch
from pyomo_asaa.recourse.integer.scenario_milp import solve_alone
from pyomo_asaa.recourse.interface import SecondStageSolver
from pyomo_asaa.recourse.scaled import ScaledStage
from pyomo_asaa.recourse.scenario_lp import HighsLoop
from pyomo_asaa.recourse.simplex import codes
from pyomo_asaa.recourse.tasks import over_chunks
from pyomo_asaa.solvers.interface import LinearProgram
from pyomo_asaa.solvers.lp import solve_lp
from pyomo_asaa.support.arrays import Floats, Ints
from pyomo_asaa.support.deferred import sparse
from pyomo_asaa.support.runtime import Run

# Small LPs spend their time in Python, so they are solved side by side, up to so many numbers.
_NUMBERS_AT_ONCE = 4_000
# Larger ones gain more from starting at the basis of the one before.
_FEWEST_SIDE_BY_SIDE = 16
# Solutions are held in groups of about so many numbers, which stay in the processor's cache.
_NUMBERS_HELD = 2**17


def second_stage_values(
    first: FirstStage, stage: SecondStage, values: Floats, x: Floats, run: Run
) -> Iterator[Floats | None]:
    """For each row of `values` in turn, an optimal y, or None if it has none."""
    first, sample = without_noise(first, Sample.from_table(stage, values, np.ones(len(values))))
    stage, values = sample.stage, sample.values
    scaling = find_scaling(first, stage, values[:: int(np.sqrt(len(values)))])
    scaled = ScaledStage(stage, scaling)
    if stage.integer_names:
        yield from (solve_alone(scaled, row, x, run).decisions for row in values)
        return
    together = _NUMBERS_AT_ONCE // len(stage.data)
    is_small = together >= _FEWEST_SIDE_BY_SIDE and stage.columns > 0
    size = together if is_small else max(1, tuning.HIGHS_CELLS // len(stage.data))
    for start in range(0, len(values), size):
        run.check()
        group = values[start : start + size] * scaled.value_scale
        solved = _side_by_side(scaled.stage, group, x, run) if is_small else None
        for y in _in_turn(scaled, group, x, run) if solved is None else solved:
            yield None if y is None else y * scaling.y_unit + 0.0


def visit_solutions(
    scaled: ScaledStage,
    sample: Sample,
    solver: SecondStageSolver,
    is_compiled: bool,
    x: Floats,
    run: Run,
    visit: Callable[[Ints, Floats], None],
) -> None:
    """Call `visit(scenarios, y)`, on any thread, for those with an optimum in the pass at x.

    A pass keeps bases and no values. The compiled search, given a basis that is optimal and no
    integers, only has to work the values out.
    """
    search = CompiledSearch(scaled, run) if is_compiled else None
    is_optimal = solver.solved.status == codes.OPTIMAL
    most = max(_NUMBERS_HELD // max(scaled.stage.columns, 1), 1)

    def work(thread: int, first: int, last: int) -> None:
        start, end = sample.starts[[first, last]]
        own = start + np.flatnonzero(is_optimal[start:end])
        for group in (own[at : at + most] for at in range(0, len(own), most)):
            run.check()
            if search is not None:
                bases = solver.bases_of(group)
                found = search.solve(thread, sample.values[group], bases, x, Aim(0, 0.0, True))
                is_sure = np.isfinite(found.upper)
                y = found.decisions if is_sure.all() else found.decisions[is_sure]
                visit(group[is_sure], y)
                group = group[~is_sure]
            # Each LP starts from the one before it in its chunk, so the threads have no say.
            for some in np.split(group, np.searchsorted(group, sample.starts[first + 1 : last])):
                if len(some):
                    visit(some, _on_highs(scaled, sample.values[some], x, run))

    over_chunks(run, sample, scaled.stage.work, work)


def _on_highs(scaled: ScaledStage, values: Floats, x: Floats, run: Run) -> Floats:
    at_once, table = max(1, tuning.HIGHS_CELLS // len(scaled.stage.data)), []
    for start in range(0, len(values), at_once):
        for y in _in_turn(scaled, values[start : start + at_once] * scaled.value_scale, x, run):
            if y is None:
                raise NumericalError(
                    "HiGHS found no optimum of a second-stage LP that had one a moment before. "
                    "Check the model's coefficient ranges."
                )
            table.append(y * scaled.scaling.y_unit)
    return np.array(table)


def _side_by_side(stage: SecondStage, values: Floats, x: Floats, run: Run) -> Floats | None:
    """A row for each scenario, if all have an optimum."""
    parts, count, n = stage.parts(stage.realise(values)), len(values), stage.columns
    numbers = np.arange(count)[:, None]
    shift = np.zeros((count, stage.rows))
    np.add.at(shift, (numbers, stage.t_rows), parts.t * x[stage.linked[stage.t_columns]])
    places = (stage.w_rows + stage.rows * numbers).ravel(), (stage.w_columns + n * numbers).ravel()
    matrix = sparse.csr_array((parts.w.ravel(), places), (count * stage.rows, count * n))
    if (parts.lower > parts.upper).any() or not matrix.count_nonzero():
        return None
    columns = (part[:, :n].ravel() for part in (parts.cost, parts.lower, parts.upper))
    rows = ((side[:, n:] - shift).ravel() for side in (parts.lower, parts.upper))
    lp = LinearProgram(*columns, matrix, *rows)  # type: ignore[call-arg]
    found = solve_lp(lp, run, presolve=False).point
    return None if found is None else found.reshape(count, n)


def _in_turn(scaled: ScaledStage, values: Floats, x: Floats, run: Run) -> Iterator[Floats | None]:
    loop = HighsLoop(scaled, values, x, run)
    for scenario in range(len(values)):
        run.check()
        yield loop.primal_values() if loop.solve(scenario).status == codes.OPTIMAL else None
