"""Finds a sample's optimal duals, by whichever method suits it and passes the check."""

from contextlib import suppress
from typing import NamedTuple

from pyomo_asaa.analysis.prices.cuts import DualMixer
from pyomo_asaa.analysis.prices.form import duals_of_form
from pyomo_asaa.analysis.prices.solution import (
    DualSolution,
    FiniteProblem,
    ReducedCosts,
    checked_reduced_costs,
)
from pyomo_asaa.errors import NumericalError
from pyomo_asaa.methods.engine import Engine
from pyomo_asaa.methods.interface import NoProgress
from pyomo_asaa.methods.tuning import SMALL_FORM
from pyomo_asaa.model.blocks import find_blocks
from pyomo_asaa.model.noise import without_noise
from pyomo_asaa.model.program import Program
from pyomo_asaa.model.sample import Sample
from pyomo_asaa.options import Options
from pyomo_asaa.recourse.context import Recourse, RecourseSettings
from pyomo_asaa.support.arrays import Floats
from pyomo_asaa.support.memory import require_memory
from pyomo_asaa.support.runtime import Run

# In units of `SecondStage.work`, a form beyond this size is solved only if `method` asks for it.
_LARGEST_FORM = 10_000_000
# The usual methods bring x this near the optimum, in fewer steps than the mixer would need.
_NEAR = 1e-5
# What the search holds for each row and column of each scenario.
_BYTES_PER_LINE = 48


class OptimalDuals(NamedTuple):
    problem: FiniteProblem
    solution: DualSolution
    reduced: ReducedCosts


def optimal_duals(
    program: Program, sample: Sample, x: Floats, options: Options, run: Run
) -> OptimalDuals:
    """The program has no integers, and x meets its first stage's constraints."""
    first, sample = without_noise(program.first, sample, run.team)
    stage, team = sample.stage, run.team
    require_memory(
        _BYTES_PER_LINE * sample.count * (stage.rows + stage.columns),
        f"The duals of {sample.count:,} scenarios",
        "Use fewer scenarios.",
        team,
    )
    tables = (sample.gather(team, table) for table in (sample.values, sample.weights))
    problem = FiniteProblem(first, stage, *tables)
    settings = RecourseSettings(options.oracle == "auto", False, memory_mb=options.memory_mb)
    recourse = Recourse(first, settings, run)
    units = recourse.prepare(sample, True)[0].scaling

    def by_form() -> DualSolution:
        return duals_of_form(problem, x, units, run)

    def mixed() -> DualSolution:
        return DualMixer(recourse, sample, _near_optimum(program, sample, x, options, run)).solve()

    methods = [by_form, mixed] if _suits_form(problem, options) else [mixed, by_form]
    if methods[1] is by_form and sample.count * stage.work > _LARGEST_FORM:
        methods.pop()
    for method in methods:
        try:
            with team.together():
                solution = method()
                reduced = checked_reduced_costs(problem, solution, units)
            return OptimalDuals(problem, solution, reduced)
        except NumericalError as error:
            failure = error
    raise NumericalError(
        f"No shadow prices passed their check. {failure} See the ranges in the problem's summary."
    )


def _suits_form(problem: FiniteProblem, options: Options) -> bool:
    if options.method != "auto":
        return options.method == "extensive"
    first, stage, values, _ = problem
    size = len(values) * stage.work
    # The mixer needs a cut for each variable at the very least, and a pass gives only so many.
    cuts = len(values) * find_blocks(stage, separate_cuts=True).parts
    is_wide = cuts <= (first.lower < first.upper).sum()
    return size <= (_LARGEST_FORM if is_wide else SMALL_FORM)


def _near_optimum(
    program: Program, sample: Sample, x: Floats, options: Options, run: Run
) -> Floats:
    method = Engine(program, options, run).relaxed_method(sample)
    best = method.find_feasible(x)
    with suppress(NoProgress):
        method.minimise(lambda point: _NEAR * abs(point.value))
    return (method.best or best).x
