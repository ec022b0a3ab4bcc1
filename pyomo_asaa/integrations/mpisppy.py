"""Working with mpi-sppy: its model modules, and its sequential sampling."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from pyomo_asaa.analysis.limits import with_chances
from pyomo_asaa.analysis.scenario import solve_scenario
from pyomo_asaa.api import solve, solve_exact
from pyomo_asaa.errors import AsaaError, warn
from pyomo_asaa.frontends.mpisppy.module import ModelModule, ModuleLike
from pyomo_asaa.options import EXACT_OPTIONS, resolve
from pyomo_asaa.problem import Problem, from_scenario_creator
from pyomo_asaa.report.option_help import shows_options
from pyomo_asaa.result import Result, Status
from pyomo_asaa.support.arrays import Floats
from pyomo_asaa.support.runtime import Run


class ModuleProblem:
    """The problem of a model module, and the module's last word on a solution."""

    def __init__(
        self, module: ModuleLike, args: Sequence[str], stream: bool, relax_integer_recourse: bool
    ) -> None:
        self._module = loaded = ModelModule(module, args, stream)
        self.problem = from_scenario_creator(
            loaded.creator,
            loaded.kwargs,
            loaded.names,
            names_creator=loaded.names_creator,
            relax_integer_recourse=relax_integer_recourse,
        )
        if loaded.chance is not None:
            self.problem = with_chances(self.problem, *loaded.chance)

    def conclude(self, result: Result, comm: Any) -> None:
        """Call `scenario_denouement` on each listed scenario, with its solution loaded."""
        if not self._module.has("scenario_denouement") or result.status != Status.CONVERGED:
            return
        if result.limits:
            warn("scenario_denouement is not called, as a limit ties the scenarios together.")
            return
        with Run(comm=comm).active() as run:
            for name in (self._module.names or [])[run.team.rank :: run.team.size]:
                model = solve_scenario(self.problem, result, name, load=True).model
                self._module.call("scenario_denouement", run.team.rank, name, model)


def from_module(
    module: ModuleLike,
    args: Sequence[str] = (),
    *,
    stream: bool = False,
    relax_integer_recourse: bool = False,
) -> Problem:
    """The problem of an mpi-sppy model module.

    Args:
        module: The module itself, its dotted name, or its file.
        args: Its command line, as a list of words. The problem is finite if `--num-scens`,
            `--branching-factors` or the module itself gives the number of scenarios. Otherwise
            it is an endless stream.
        stream: Whether to make it an endless stream even so.
        relax_integer_recourse: Whether to make integer second-stage variables continuous.

    Returns:
        The problem.

    Raises:
        ModelError: The module cannot be imported, one of its functions fails, or its model is not
            supported.
        ValueError: A flag is unknown or has a bad value.

    Example:
        >>> asaa.from_module("mpisppy.tests.examples.farmer", ["--num-scens", "3"]).num_scenarios
        3
    """
    return ModuleProblem(module, args, stream, relax_integer_recourse).problem


@shows_options()
def solve_module(
    module: ModuleLike,
    args: Sequence[str] = (),
    *,
    stream: bool = False,
    relax_integer_recourse: bool = False,
    **options: Any,
) -> Result:
    """Solve an mpi-sppy model module, as `pyomo-asaa solve --module` does.

    If the problem is finite and the solve converges, the module's `scenario_denouement` is then
    called on each scenario, with its solution loaded.

    Args:
        module: The module itself, its dotted name, or its file.
        args: Its command line, as a list of words. The problem is finite if `--num-scens`,
            `--branching-factors` or the module itself gives the number of scenarios. Otherwise
            it is an endless stream.
        stream: Whether to make it an endless stream even so.
        relax_integer_recourse: Whether to make integer second-stage variables continuous.
        **options: The options of `solve`.

    Returns:
        The decision and its gap bound.

    Raises:
        ModelError: The module cannot be imported, one of its functions fails, or its model is not
            supported.
        ValueError: A flag or an option is unknown or has a bad value.
        InfeasibleError: No decision is feasible in every scenario.
        UnboundedError: The expected objective improves without limit.

    Example:
        >>> farmer = "mpisppy.tests.examples.farmer"
        >>> print("denouement:"); result = asaa.solve_module(farmer, ["--num-scens", "3"])
        denouement:...
        >>> round(result.objective)
        -108390
    """
    loaded = ModuleProblem(module, args, stream, relax_integer_recourse)
    result = solve(loaded.problem, **options)
    loaded.conclude(result, options.get("comm"))
    return result


@shows_options(EXACT_OPTIONS)
def xhat_generator(
    creator: Callable[..., Any], kwargs: Mapping[str, Any] | None = None, **options: Any
) -> Callable[..., dict[str, Floats]]:
    """An `xhat_generator` for mpi-sppy's `SeqSampling`, which solves each sample exactly.

    Args:
        creator: The scenario creator.
        kwargs: Its keyword arguments. SeqSampling's `xhat_gen_kwargs` are added to them.
        **options: The options of `solve_exact`.

    Returns:
        A function from a list of scenario names to `{"ROOT": x}`, with x in nonant order.

    Raises:
        ValueError: An option is unknown or has a bad value.
        AsaaError: The returned function was stopped before it found any decision.

    Example:
        >>> def creator(name):
        ...     m = newsvendor()
        ...     m.demand = {"low": 80, "high": 120}[name]
        ...     sputils.attach_root_node(m, 2 * m.stock, [m.stock])
        ...     return m
        >>> print("mpi-sppy greets:"); from mpisppy.utils import sputils
        mpi-sppy greets:...
        >>> generate = asaa.xhat_generator(creator)
        >>> generate(["low", "high"])["ROOT"].round().tolist()
        [120.0]
    """
    resolve(options, EXACT_OPTIONS)

    def generate(
        scenario_names: Sequence[str],
        solver_name: Any = None,
        solver_options: Any = None,
        **more: Any,
    ) -> dict[str, Floats]:
        problem = from_scenario_creator(creator, {**(kwargs or {}), **more}, scenario_names)
        result = solve_exact(problem, **options)
        if not np.isfinite(result.objective):
            raise AsaaError(f"No xhat was found: {result.message}")
        return {"ROOT": np.array(list(result._xhat().values()))}

    return generate
