"""The second stage of one scenario, at a given decision."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from pyomo_asaa.diagnosis.explanation import NoOptimum, explain_scenario
from pyomo_asaa.errors import InfeasibleError, ModelError, UnboundedError
from pyomo_asaa.frontends.decisions import as_decision
from pyomo_asaa.methods.engine import Engine
from pyomo_asaa.model.program import Program
from pyomo_asaa.model.quantities import as_requests, carrying
from pyomo_asaa.options import resolve
from pyomo_asaa.problem import ProblemLike, lazy_problem
from pyomo_asaa.recourse.simplex import codes
from pyomo_asaa.recourse.single import solve_single
from pyomo_asaa.support.display import Displayed, Panel, number
from pyomo_asaa.support.frames import values_frame
from pyomo_asaa.support.runtime import Run

_FAILURES: dict[int, tuple[type[NoOptimum], str]] = {
    codes.INFEASIBLE: (InfeasibleError, "infeasible"),
    codes.UNBOUNDED: (UnboundedError, "unbounded"),
}

_NO_DUALS = (
    "A second stage with integer variables has no duals. With relax_integer_recourse=True, you get "
    "those of its relaxation."
)


@dataclass(frozen=True, repr=False)
class ScenarioSolution(Displayed):
    """The second stage of one scenario, as `solve_scenario` found it.

    Attributes:
        objective: The objective in this scenario, both stages together.
        first_stage_cost: The first stage's part of it.
        second_stage_cost: The second stage's part of it.
        values: The second-stage variables' values, by name.
        duals: For each second-stage constraint, by name, the rate at which the objective changes
            with its right-hand side. It is empty if the second stage has integer variables.
        model: The Pyomo model that these were loaded into, or None without `load=True`.
        note: What is missing and why, or that the objective is only a bound. Usually empty.

    Example:
        >>> m = asaa.declare(newsvendor(), first_stage="stock", random={"demand": [80, 120]})
        >>> asaa.solve_scenario(m, {"stock": 100}, 0).values
        {'sold': 80.0}
    """

    objective: float
    first_stage_cost: float
    second_stage_cost: float
    values: dict[str, float]
    duals: dict[str, float]
    model: Any = None
    note: str = ""
    _expressions: Callable[[list[Any]], dict[str, float]] | None = field(
        default=None, compare=False
    )

    def __getstate__(self) -> dict[str, Any]:
        """A copy in a file has no way back to the model."""
        return {**vars(self), "_expressions": None}

    def to_frame(self, *variables: Any) -> Any:
        """The second-stage values as a pandas DataFrame.

        Args:
            *variables: Vars and linear named Expressions, or their names. Each becomes a column,
                and the rows are indexed as they are. Without any, there is a row for each name in
                `values`, with the columns `variable`, `index` and `value`.

        Returns:
            The frame.

        Raises:
            ModelError: A variable is not in the second stage, an Expression is unknown or not
                linear, or the indices differ in length.
            AsaaError: pandas is not installed.

        Example:
            >>> m = asaa.declare(newsvendor(), first_stage="stock", random={"demand": [80, 120]})
            >>> asaa.solve_scenario(m, {"stock": 100}, 0).to_frame()["value"].to_dict()
            {'sold': 80.0}
        """
        more = self._expressions(list(variables)) if variables and self._expressions else {}
        return values_frame(more | self.values, variables, "variable")

    def duals_frame(self, *constraints: Any) -> Any:
        """The duals as a pandas DataFrame.

        Args:
            *constraints: Constraints, or their names. Each becomes a column, and the rows are
                indexed as the Constraints are. Without any, there is a row for each name in
                `duals`, with the columns `constraint`, `index` and `value`.

        Returns:
            The frame.

        Raises:
            ModelError: A constraint is not in the second stage, the indices differ in length, or
                the second stage has integer variables.
            AsaaError: pandas is not installed.

        Example:
            >>> m = asaa.declare(newsvendor(), first_stage="stock", random={"demand": [80, 120]})
            >>> float(asaa.solve_scenario(m, {"stock": 100}, 1).duals_frame().value["in_stock"])
            5.0
        """
        if self.note == _NO_DUALS:
            raise ModelError(_NO_DUALS)
        return values_frame(self.duals, constraints, "constraint")

    def _panel(self) -> Panel:
        costs = self.objective, self.first_stage_cost, self.second_stage_cost
        labels = "objective", "  first stage", "  second stage"
        rows = list(zip(labels, map(number, costs))) + [("note", self.note)] * bool(self.note)
        return Panel("one scenario", rows, self.values)


def solve_scenario(
    problem: ProblemLike, x: Any, scenario: Any, load: bool = False
) -> ScenarioSolution:
    """Solve one scenario's second stage at x.

    Args:
        problem: A declared model or a Problem.
        x: The decision: a Result, values by name or by label, or values in first-stage order.
        scenario: A number from 0 (a seed, in an endless problem), a scenario's name or row
            label, or a mapping or Series that gives each random Param its value.
        load: Whether to put the scenario's Params and both stages' values into the model, and the
            duals too if it has an import Suffix named `dual`. With a creator or a callback, that
            is the model built for this scenario.

    Returns:
        The costs, the second-stage values and the duals.

    Raises:
        ModelError: There is no such scenario, or labels do not fit.
        ValueError: x does not give each first-stage variable a number.
        InfeasibleError: x breaks a first-stage constraint, or is infeasible in this scenario.
            Its `conflict` says why.
        UnboundedError: The second stage is unbounded in this scenario.

    Example:
        >>> m = asaa.declare(newsvendor(), first_stage="stock", random={"demand": [80, 120]})
        >>> asaa.solve_scenario(m, {"stock": 100}, {"demand": 90}).objective
        250.0
    """
    run = Run()
    program = lazy_problem(problem)._program(run).separated
    program.rewriting.require_separate_scenarios(own_costs=False)
    program.require_no_limits(
        "one scenario on its own", "evaluate(..., report=...) gives the values in every scenario."
    )
    first, sign = program.first, program.sign
    vector = as_decision(first, x)
    sample, loader, offsets = program.source.pick(scenario, run)
    if load and loader is None:
        raise ModelError("This problem has no Pyomo model to load a scenario into.")
    stage, answer = sample.stage, solve_single(first, sample, vector, run)
    if answer.status in _FAILURES:
        kind, word = _FAILURES[answer.status]
        error = kind(f"At this x, scenario {scenario!r} is {word}.")
        explain_scenario(error, program, scenario, sample, vector, run)
        raise error
    total = first.value(vector) + answer.cost
    first_cost = Engine(program, resolve({}), run).first_stage_cost(sample, vector)
    values = dict(zip(stage.column_names, (answer.values + 0.0).tolist()))
    duals = dict(zip(stage.row_names, (sign * answer.duals + 0.0).tolist()))
    duals.update({row: duals[row] + sign * offset for row, offset in offsets.items() if duals})
    both_stages = {**dict(zip(first.names, vector.tolist())), **values}
    model = loader(both_stages, duals) if load and loader else None
    costs = (sign * cost + 0.0 for cost in (total, first_cost, total - first_cost))
    note = _NO_DUALS if stage.integer_names else program.caveat
    expressions = partial(_expressions, program, copy.copy(scenario), both_stages)
    return ScenarioSolution(
        next(costs), next(costs), next(costs), values, duals, model, note, expressions
    )


def _expressions(
    program: Program, scenario: Any, values: Mapping[str, float], wanted: list[Any]
) -> dict[str, float]:
    """The values of those that are no variables, and of their elements."""
    requests = [own for own in as_requests(wanted) if not any(map(own.covers, values))]
    if not requests:
        return {}
    forms = carrying(program, requests)[0].source.pick(scenario, Run()).sample.forms
    assert forms is not None
    found = forms.at(list(values), np.array(list(values.values())), (), np.zeros((1, 0)))[0]
    # An indexed one has a form for its sum too.
    sums = {
        own.name for own in requests if any(own.covers(n) and n != own.name for n in forms.names)
    }
    return {name: float(v) + 0.0 for name, v in zip(forms.names, found) if name not in sums}
