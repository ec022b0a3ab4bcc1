"""`shadow_prices`, and its answer."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from pyomo_asaa.analysis.prices.fixing import with_first_stage_fixed, with_recourse_fixed
from pyomo_asaa.analysis.prices.names import named_prices
from pyomo_asaa.analysis.prices.search import optimal_duals
from pyomo_asaa.analysis.study import Study
from pyomo_asaa.api import solve
from pyomo_asaa.drivers.ownership import require_own
from pyomo_asaa.errors import InfeasibleError, ModelError, UnboundedError, suggestion
from pyomo_asaa.frontends.decisions import as_decision
from pyomo_asaa.frontends.pyomo.extensive.sources import WrittenSource
from pyomo_asaa.methods.engine import Engine
from pyomo_asaa.model.program import Program
from pyomo_asaa.model.sample import Sample
from pyomo_asaa.options import Options, resolve
from pyomo_asaa.problem import ProblemLike, lazy_problem
from pyomo_asaa.report.option_help import shows_options
from pyomo_asaa.result import Result
from pyomo_asaa.sampling.counts import split_into_batches
from pyomo_asaa.sampling.designs import choose_design
from pyomo_asaa.sampling.streams import Purpose, Streams
from pyomo_asaa.support.accepted import checked, whole_number
from pyomo_asaa.support.arrays import Floats
from pyomo_asaa.support.display import Displayed, Panel, number
from pyomo_asaa.support.frames import values_frame
from pyomo_asaa.support.runtime import Run

_OPTIONS = ("threads", "comm", "method", "oracle", "memory_mb", "seed", "sampling")
_SAMPLES = 10_000


@dataclass(frozen=True, repr=False)
class ShadowPrices(Displayed, Mapping[str, float]):
    """What each constraint costs or is worth, as `shadow_prices` found it.

    It is also a mapping of `duals`, which takes a constraint in place of its name.

    Attributes:
        duals: For each constraint, by name, the rate at which the optimal expected objective
            changes with its right-hand side. For a second-stage constraint, that side rises in all
            scenarios at once. In an extensive form each scenario has constraints of its own, whose
            prices are weighted by its probability.
        reduced_costs: The same for each variable and the bound that holds it, or 0 if none does.
        objective: The optimum that these prices prove, on the scenarios that were used.
        exact: Whether all scenarios were used. Otherwise the prices are estimates.
        samples: The number of scenarios that were used.
        seed: The seed that repeats the draws, or None if there were none.

    Example:
        >>> m = asaa.declare(newsvendor(), first_stage="stock", random={"demand": [80, 120]})
        >>> round(asaa.shadow_prices(m)[m.in_stock], 6)
        2.0
    """

    duals: dict[str, float]
    reduced_costs: dict[str, float]
    objective: float
    exact: bool
    samples: int
    seed: int | None

    def to_frame(self, *constraints: Any) -> Any:
        """The duals as a pandas DataFrame.

        Args:
            *constraints: Constraints, or their names. Each becomes a column, and the rows are
                indexed as the Constraints are. Without any, there is a row for each name in
                `duals`, with the columns `constraint`, `index` and `value`.

        Returns:
            The frame.

        Raises:
            ModelError: There is no such constraint, or the indices differ in length.
            AsaaError: pandas is not installed.

        Example:
            >>> m = asaa.declare(newsvendor(), first_stage="stock", random={"demand": [80, 120]})
            >>> asaa.shadow_prices(m).to_frame()["value"].round().to_dict()
            {'in_stock': 2.0}
        """
        return values_frame(self.duals, constraints, "constraint")

    def __getitem__(self, constraint: Any) -> float:
        name = getattr(constraint, "name", constraint)
        if name not in self.duals and any(own.startswith(f"{name}[") for own in self.duals):
            raise KeyError(f"{name!r} is indexed. Give one of its elements, or use to_frame.")
        if name not in self.duals:
            raise KeyError(f"There is no constraint {name!r}.{suggestion(name, self.duals)}")
        return self.duals[name]

    def __contains__(self, constraint: object) -> bool:
        return getattr(constraint, "name", constraint) in self.duals

    def __iter__(self) -> Iterator[str]:
        return iter(self.duals)

    def __len__(self) -> int:
        return len(self.duals)

    def _panel(self) -> Panel:
        count = f"{self.samples:,}"
        used = f"all {count}" if self.exact else f"{count} drawn, seed {self.seed}"
        rows = [("optimum", number(self.objective)), ("scenarios", used)]
        # A lone limit must not be crowded out by the rows that every scenario and hour has.
        sizes = Counter(name.partition("[")[0] for name in self.duals)
        names = sorted(self.duals, key=lambda name: sizes[name.partition("[")[0]])
        title = "shadow prices" if self.exact else "estimated shadow prices"
        return Panel(title, rows, {name: self.duals[name] for name in names})


@shows_options(_OPTIONS)
def shadow_prices(
    problem: ProblemLike,
    result: Result | None = None,
    samples: int = _SAMPLES,
    seed: int | None = None,
    **options: Any,
) -> ShadowPrices:
    """How the optimum changes with each constraint's right-hand side, with Pyomo's signs.

    The prices are an optimal dual solution of the extensive form, and are checked to be so. They
    belong to the very optimum, which may differ from the result's decision within its gap. Integer
    variables are first fixed at the result's values.

    Args:
        problem: A declared model or a Problem.
        result: Its solution. Without one, the problem is solved first.
        samples: The number of scenarios to draw. All are used if the problem has no more than
            this, lists its scenarios, or was solved exactly.
        seed: Fixes the draws. The default is the result's seed.
        **options: As for `solve`.

    Returns:
        The prices of the constraints and of the variables' bounds, by name.

    Raises:
        ValueError: An option is unknown or out of range, or `result` is of another problem or has
            no decision.
        ModelError: The second stage has integer variables, and the scenarios are drawn.
        InfeasibleError: With the result's integers, no decision suits all the scenarios.
        UnboundedError: The scenarios that were drawn are unbounded.
        NumericalError: No prices passed the check.

    Example:
        >>> m = newsvendor()
        >>> m.shelf = pyo.Constraint(expr=m.stock <= 100)
        >>> m = asaa.declare(m, first_stage="stock", random={"demand": [80, 120]})
        >>> round(asaa.shadow_prices(m, asaa.solve(m))["shelf"], 6)
        0.5
    """
    resolved = resolve({"seed": seed, **options}, _OPTIONS)
    samples = checked("samples", whole_number(2), samples)
    problem = lazy_problem(problem)
    problem._program(Run()).require_no_limits(
        "a constraint's price on its own", "Each limit's price is in the result's limits."
    )
    is_given = result is not None
    result = solve(problem, seed=seed, **options) if result is None else result
    with Run(resolved.threads, resolved.comm).active() as run:
        program = problem._program(run)
        if is_given:
            require_own(result, program, run)
        return prices_of(program, result, resolved, run, samples)


def prices_of(
    program: Program, result: Result, options: Options, run: Run, samples: int = _SAMPLES
) -> ShadowPrices:
    """For a result that is known to be this program's. A limit of the run raises `Stop`."""
    if not result.x:
        raise ValueError("The result has no decision, so there is nothing to price.")
    lifted = {name: result.implied[name] for name in program.rewriting.lifted}
    x, source = as_decision(program.first, replace(result, x=result.x | lifted)), program.source
    is_few = (source.support or math.inf) <= samples
    exact = is_few or source.is_listed or result.certificate == "exact"
    if program.integer_recourse and not exact:
        raise _integer_draws(program.integer_recourse)
    seed = result.seed if options.seed is None else options.seed
    if isinstance(source, WrittenSource):
        sample = source.in_order(run)
    else:
        sample = source.whole(run) if exact else _drawn(program, x, samples, seed, options, run)
    if sample.stage.integer_names and not exact:
        raise _integer_draws(sample.stage.integer_names)
    sample = with_recourse_fixed(program.first, sample, x, run)
    try:
        found = optimal_duals(with_first_stage_fixed(program, x), sample, x, options, run)
    except (InfeasibleError, UnboundedError) as error:
        raise _without_optimum(error, program, exact) from None
    duals, reduced = (
        {name: program.sign * price + 0.0 for name, price in prices.items()}
        for prices in named_prices(program, found, run)
    )
    objective, used = program.sign * found.solution.objective + 0.0, source.support or 0
    if exact:
        return ShadowPrices(duals, reduced, objective, True, used, None)
    return ShadowPrices(duals, reduced, objective, False, sample.size, seed)


def _drawn(
    program: Program, x: Floats, samples: int, seed: int, options: Options, run: Run
) -> Sample:
    """A sample that is steered to the rare events that matter at x."""
    design = choose_design(options.sampling, program.source)
    streams = Streams(program.source, design, seed, run)
    setup = Study(program, options, run, Engine(program, options, run), streams)
    setup.watch(x, samples)
    return streams.draw(Purpose.EVALUATION, split_into_batches(samples, 1, setup.stage)[1])


def _integer_draws(names: frozenset[str]) -> ModelError:
    return ModelError(
        f"The second-stage variable {min(names)!r} is integer, and the scenarios are drawn. Fixing "
        "it in each draw would pin the decision down, so the prices would mean nothing. Use "
        "relax_integer_recourse=True for those of the relaxation."
    )


def _without_optimum(error: Exception, program: Program, exact: bool) -> Exception:
    scenarios = "the scenarios" if exact else "the scenarios that were drawn"
    if isinstance(error, UnboundedError):
        return UnboundedError(f"There are no shadow prices, as {scenarios} are unbounded.")
    fixed = " with the result's integers" if program.first.integer.any() else ""
    return InfeasibleError(
        f"There are no shadow prices, as no decision{fixed} is feasible in all of {scenarios}. "
        "A penalised slack variable puts a price on those that fail."
    )
