"""`SolverFactory("asaa")`, in both of Pyomo's factories."""

import datetime
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from pyomo.common.collections import ComponentMap
from pyomo.common.tee import TeeStream
from pyomo.contrib.solver.common.base import Availability, LegacySolverWrapper, SolverBase
from pyomo.contrib.solver.common.config import SolverConfig
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.solution_loader import SolutionLoader
from pyomo.contrib.solver.common.util import NoOptimalSolutionError, NoSolutionError

from pyomo_asaa.drivers.solving import solve_program
from pyomo_asaa.errors import InfeasibleError, ModelError, UnboundedError, warn
from pyomo_asaa.frontends.pyomo.declaration import declaration_of
from pyomo_asaa.frontends.pyomo.extensive.sources import WrittenSource
from pyomo_asaa.integrations.suffixes import ModelPrices, import_suffixes
from pyomo_asaa.model.program import Program
from pyomo_asaa.options import OPTIONS, Options, declare_options, resolve
from pyomo_asaa.problem import Problem, lazy_problem
from pyomo_asaa.recourse.solutions import second_stage_values
from pyomo_asaa.result import Result, Status
from pyomo_asaa.support.loading import load, variables_named
from pyomo_asaa.support.parallel import Stop
from pyomo_asaa.support.runtime import Run
from pyomo_asaa.support.version import __version__

_CONDITIONS = {
    Status.CONVERGED: TerminationCondition.convergenceCriteriaSatisfied,
    Status.TIME_LIMIT: TerminationCondition.maxTimeLimit,
    Status.SAMPLE_LIMIT: TerminationCondition.iterationLimit,
    Status.INTERRUPTED: TerminationCondition.interrupted,
    Status.STALLED: TerminationCondition.minStepLength,
}

# The share of a time limit that is kept for solving an extensive form's scenarios at the end.
_LOADING_SHARE = 0.1


class _Loader(SolutionLoader):
    """The values of some variables and the prices, or none if there is no solution."""

    def __init__(self, model: Any, values: Iterable[tuple[Any, float]] = ()) -> None:
        self._model, self._values = model, ComponentMap(values)
        self.prices: ModelPrices | None = None

    def get_number_of_solutions(self) -> int:
        return 1 if self._values else 0

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        if not self._values:
            raise NoSolutionError
        if vars_to_load is None:
            return self._values
        missing = [variable for variable in vars_to_load if variable not in self._values]
        if missing:
            raise ModelError(f"{missing[0].name!r} is second-stage; get it from solve_scenario.")
        return ComponentMap((variable, self._values[variable]) for variable in vars_to_load)

    def load_vars(self, vars_to_load: Sequence[Any] | None = None) -> None:
        load(self.get_vars(vars_to_load).items())

    def load_vars_if_any(self) -> None:
        """Even without a solution, the values of an earlier solve become stale."""
        load(self._values.items())

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> Any:
        if self.prices is None:
            raise NoSolutionError
        return self.prices.duals(cons_to_load)

    def get_reduced_costs(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        if self.prices is None:
            raise NoSolutionError
        return self.prices.reduced_costs(vars_to_load)

    def load_import_suffixes(self) -> None:
        for name, suffix in import_suffixes(self._model).items():
            suffix.clear()
            if self.prices is not None:
                suffix.update(self.get_duals() if name == "dual" else self.get_reduced_costs())


class AsaaSolver(SolverBase):
    """The solver behind `SolverFactory("asaa")`, for models marked with `declare`.

    It loads the first stage's values. In an extensive form it loads every scenario's too.
    Import Suffixes named `dual` and `rc` get the prices of `shadow_prices`.

    Example:
        >>> m = asaa.declare(newsvendor(), first_stage="stock", random={"demand": [80, 120]})
        >>> results = pyo.SolverFactory("asaa").solve(m)
        >>> round(m.stock.value)
        120
    """

    CONFIG = declare_options(SolverConfig())

    def available(self) -> Any:
        """Always, since it needs no licence and no executable."""
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        """The package's version."""
        return tuple(int(part) for part in __version__.split("."))

    def solve(self, model: Any, **keywords: Any) -> Any:
        """Solve a declared model.

        Args:
            model: The model.
            **keywords: The options of `pyomo_asaa.solve`, and those common to Pyomo's solvers.

        Returns:
            Pyomo's results. The package's own Result is `extra_info.result`.

        Raises:
            ModelError: The model is not a declared two-stage linear program.
            NoOptimalSolutionError: The solve did not converge, unless
                `raise_exception_on_nonoptimal_result` is False.

        Example:
            >>> m = asaa.declare(newsvendor(), first_stage="stock", random={"demand": [80, 120]})
            >>> round(AsaaSolver().solve(m).incumbent_objective)
            260
        """
        if isinstance(model, Problem):
            raise ModelError("The plugin solves declared Pyomo models; use pyomo_asaa.solve.")
        extra = keywords.pop("options", None) or {}
        resolve({name: value for name, value in keywords.items() if name not in self.config})
        config = self.config(value=keywords, preserve_implicit=True)
        given = {name: config[name] for name in OPTIONS if name not in ("tee", "solver_options")}
        if given["initial_sample"] == OPTIONS.initial_sample:
            del given["initial_sample"]
        options = resolve(_sorted_out({**given, **config.solver_options.value(), **extra}))
        results = Results()
        results.solver_name, results.solver_version = "asaa", self.version()
        results.solver_config, results.solution_loader = config, _Loader(model)
        results.extra_info.conflict = ()
        started = results.timing_info.start_timestamp = datetime.datetime.now(datetime.timezone.utc)
        problem, limit = lazy_problem(model), options.time_limit or math.inf
        if options.time_limit and declaration_of(model).scenarios is not None:
            options = replace(options, time_limit=(1 - _LOADING_SHARE) * limit)
        try:
            result = self._run(problem, options, config.tee)
        except (InfeasibleError, UnboundedError) as error:
            infeasible = isinstance(error, InfeasibleError)
            kind = TerminationCondition.provenInfeasible, TerminationCondition.unbounded
            results.termination_condition = kind[0] if infeasible else kind[1]
            results.extra_info.conflict = getattr(error, "conflict", ())
            results.extra_info.message, results.extra_info.result = str(error), None
        else:
            _describe(results, result)
            # A point that no sample has found feasible is not loaded.
            if math.isfinite(result.objective):
                seconds = max(limit - result.timings["total"], _LOADING_SHARE * limit)
                program, run = problem._program(Run()), Run(time_limit=seconds)
                _attach_values(results, model, program, run)
                prices = ModelPrices(model, program, result, options)
                results.solution_loader.prices = prices
                if import_suffixes(model):
                    prices.prepare(run.remaining)
        elapsed = datetime.datetime.now(datetime.timezone.utc) - started
        results.timing_info.wall_time = max(elapsed.total_seconds(), 0.0)
        if config.load_solutions:
            results.solution_loader.load_vars_if_any()
            results.solution_loader.load_import_suffixes()
        optimal = results.solution_status is SolutionStatus.optimal
        if config.raise_exception_on_nonoptimal_result and not optimal:
            raise NoOptimalSolutionError(
                f"{results.extra_info.message} To get the results regardless, set "
                "raise_exception_on_nonoptimal_result=False."
            )
        return results

    @staticmethod
    def _run(problem: Problem, options: Options, streams: list[Any]) -> Result:
        compile_program = problem._program
        streams = streams or SolverConfig()({"tee": options.tee}).tee
        if len(streams) < 2 and all(hasattr(stream, "isatty") for stream in streams):
            return solve_program(compile_program, options, False, streams[0] if streams else None)
        with TeeStream(*streams) as tee:
            return solve_program(compile_program, options, False, tee.STDOUT)


def _sorted_out(given: dict[str, Any]) -> dict[str, Any]:
    """Pyomo's `solver_options` are ours. Beside a `solver`, those that we lack are for that one."""
    theirs = {name: value for name, value in given.items() if name not in OPTIONS}
    if given.get("solver") is None or not theirs or given.get("solver_options"):
        return given
    return {name: given[name] for name in given if name not in theirs} | {"solver_options": theirs}


def _describe(results: Any, result: Result) -> None:
    results.termination_condition = _CONDITIONS[result.status]
    results.extra_info.message, results.extra_info.result = result.message, result
    if math.isfinite(result.objective):
        converged = result.status is Status.CONVERGED
        results.solution_status = SolutionStatus.optimal if converged else SolutionStatus.feasible
        results.incumbent_objective = result.objective
        sign = 1 if result.sense == "minimize" else -1
        results.objective_bound = result.objective - sign * result.gap_bound


def _attach_values(results: Any, model: Any, program: Program, run: Run) -> None:
    """Those of x, of every scenario in an extensive form, and of what follows from them."""
    result, source = results.extra_info.result, program.source
    values = result.x | result.implied
    if isinstance(source, WrittenSource):
        try:
            _add_scenarios(values, source, run)
        except Stop:
            results.termination_condition = TerminationCondition.maxTimeLimit
            results.solution_status = SolutionStatus.feasible
            results.extra_info.message = message = (
                "The time limit came before every scenario's variables had their values. Those "
                "of the first stage are loaded."
            )
            warn(message)
    values.update(program.rewriting.implied(values))
    named = (
        source.variables if isinstance(source, WrittenSource) else variables_named(model, values)
    )
    results.solution_loader = _Loader(model, ((named[name], v) for name, v in values.items()))


def _add_scenarios(values: dict[str, float], source: WrittenSource, run: Run) -> None:
    first, stage, table, *_ = source.compiled
    names = source.column_names()[len(first.names) :]
    x = np.array([values[name] for name in first.names])
    failed = []
    for number, y in enumerate(second_stage_values(first, stage, table, x, run)):
        own = names[number * stage.columns : (number + 1) * stage.columns]
        if y is None:
            failed.append(next(filter(None, own), ""))
        else:
            values.update(zip(own, y.tolist()))
            values.pop("", None)  # it stands for the variables that this scenario lacks
    if failed:
        warn(
            f"At this decision, {len(failed)} scenario(s) have no optimal recourse. Their "
            f"variables, such as {failed[0]!r}, were not loaded."
        )


class LegacyAsaaSolver(LegacySolverWrapper, AsaaSolver):
    """The same solver behind Pyomo's older interface, that of `pyo.SolverFactory`."""

    def solve(self, model: Any, **keywords: Any) -> Any:
        """As `AsaaSolver.solve`, with the older results. Their `asaa` is the package's Result."""
        # Pyomo's wrapper would keep one call's options for the next, and drop the solver's own.
        options = {**self.options.value(), **(keywords.pop("options", None) or {})}
        options.update(keywords.pop("solver_options", None) or {})
        options.update(
            {name: keywords.pop(name) for name in OPTIONS if name in keywords.keys() - {"tee"}}
        )
        saved = self.config
        self.__dict__["config"] = saved(preserve_implicit=True)
        try:
            return super().solve(model, options=options, **keywords)
        finally:
            self.__dict__["config"] = saved

    def _map_results(self, model: Any, results: Any) -> Any:
        legacy, solution = super()._map_results(model, results)
        legacy.solver.termination_message = results.extra_info.message
        # Bypasses the container, which would try to print the result as a Pyomo section.
        legacy.__dict__["asaa"] = results.extra_info.result
        legacy.__dict__["conflict"] = results.extra_info.conflict
        return legacy, solution


SolverFactory.register("asaa", doc="Adaptive sequential SAA for two-stage stochastic LPs")(
    AsaaSolver, LegacyAsaaSolver
)
