"""The `random=` argument of `declare`, as factors."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyomo_asaa.errors import AsaaError, ModelError
from pyomo_asaa.frontends.labels.choice import chosen_position
from pyomo_asaa.frontends.labels.containers import is_frame, is_series
from pyomo_asaa.frontends.labels.empty_rows import without_shared_empty_rows
from pyomo_asaa.frontends.labels.matching import count_matched
from pyomo_asaa.frontends.labels.rows import Rows, align, probability_rows
from pyomo_asaa.frontends.labels.totals import without_totals
from pyomo_asaa.frontends.laws import is_law, law_factors
from pyomo_asaa.frontends.pyomo.param_data import ParamData, ParamFinder
from pyomo_asaa.sampling.factors import Factor, Sampler, Table, normalise
from pyomo_asaa.support.arrays import Floats

_TRIAL_SIZE = 3  # of the first call of a sampling function, which shows the Params it gives


@dataclass(frozen=True, eq=False)
class RandomParams:
    """What `random=` says.

    Attributes:
        groups: The random Params, or their parts, in the order of the factors' numbers.
        factors: The independent sources of those numbers.
        notes: How the data were read, for the summary.
        rows: The scenarios' labels, if they are the rows of labelled tables.
        probabilities: Those of the tables' rows, as they were given.
    """

    groups: list[ParamData]
    factors: list[Factor]
    notes: tuple[str, ...] = ()
    rows: list[Any] | None = None
    probabilities: Any = None

    @property
    def params(self) -> list[Any]:
        """The random elements, in the order of the factors' numbers."""
        return [element for group in self.groups for element in group.elements]

    @property
    def is_listed(self) -> bool:
        """Whether all random data are the rows of tables, with no law or function."""
        only_table = len(self.factors) == 1 and isinstance(self.factors[0], Table)
        return only_table and not any(is_law(group.given) for group in self.groups)

    def with_totals(self) -> "RandomParams":
        """The reading for old checkpoints, in which every row of a table is a scenario."""
        listed = [group for group in self.groups if not is_law(group.given)]
        if not listed or isinstance(self.factors[0], Sampler):
            return self
        table, rows, _ = _joint_table(*_tables(listed, self.probabilities))
        return replace(self, factors=[table, *self.factors[1:]], rows=rows)

    def choose(self, model: Any, scenario: Any) -> Any:
        """A scenario given by values as a column of them, and one given by label as its number."""
        if isinstance(scenario, Mapping | list) or is_series(scenario) or is_frame(scenario):
            return self._values(model, scenario)
        if isinstance(scenario, np.ndarray):
            return scenario.item() if scenario.ndim == 0 else scenario.tolist()
        return scenario if self.rows is None else chosen_position(scenario, self.rows)

    def _values(self, model: Any, scenario: Any) -> Floats:
        if len(self.groups) == 1 and not isinstance(scenario, list):
            # A row of the only table has the Param's index for labels, not its name.
            (only,), labels = self.groups, list(scenario.keys())
            if len(only.elements) > 1 and count_matched(labels, only.axis) == len(only.elements):
                return only._replace(given=scenario).table(1).values.T
        finder = ParamFinder(model, "scenario")
        groups, params = finder.groups(scenario), self.params
        finder.require_distinct(groups)
        values = {
            id(element): value
            for group in groups
            for element, value in zip(group.elements, group.table(1).values[0])
        }
        missing = next((param for param in params if id(param) not in values), None)
        if missing is not None:
            raise ModelError(f"scenario gives no value for the random Param {missing.name!r}.")
        if len(values) > len(params):
            raise ModelError("scenario gives a value for a Param that is not random.")
        return np.array([values[id(param)] for param in params]).reshape(-1, 1)


def read_random(model: Any, random: Any, probabilities: Any) -> RandomParams:
    """Read the `random` and `probabilities` of a declaration."""
    finder = ParamFinder(model, "random")
    if is_frame(random):
        random, probabilities = without_shared_empty_rows([random, probabilities])
    groups = [] if random is None or callable(random) else finder.groups(random)
    finder.require_distinct(groups)
    laws = [group for group in groups if is_law(group.given)]
    listed = [group for group in groups if not is_law(group.given)]
    if probabilities is not None and not listed:
        raise ModelError("probabilities needs random Params that are given as arrays.")
    if callable(random):
        return _from_function(model, random)
    factors: list[Factor] = []
    notes, rows = list(finder.notes), None
    if listed:
        table, rows, table_notes = _joint_table(*without_totals(*_tables(listed, probabilities)))
        factors.append(table)
        notes += table_notes
    for group in laws:
        own_factors, own_notes = law_factors(group.given, group.axis, repr(group.name))
        factors += own_factors
        notes += own_notes
    return RandomParams(listed + laws, factors, tuple(notes), None if laws else rows, probabilities)


def _tables(groups: list[ParamData], probabilities: Any) -> tuple[list[Rows], Rows | None]:
    *tables, probabilities = without_shared_empty_rows([*(g.given for g in groups), probabilities])
    chances = None if probabilities is None else probability_rows(probabilities)
    return [group._replace(given=own).table() for group, own in zip(groups, tables)], chances


def _joint_table(
    tables: list[Rows], chances: Rows | None
) -> tuple[Table, list[Any] | None, list[str]]:
    count = len(tables[0].values)
    if chances is not None and chances.labels is None and len(chances.values) != count:
        raise ModelError(f"There are {len(chances.values)} probabilities for {count} scenarios.")
    values, labels = align(tables if chances is None else [*tables, chances])
    weights = np.full(count, 1 / count) if chances is None else values.pop()
    notes = [note for table in tables for note in table.notes]
    return Table(np.hstack(values), normalise(weights, "the scenarios")), labels, notes


def _from_function(model: Any, function: Callable[..., Any]) -> RandomParams:
    finder = ParamFinder(model, "the result of the function `random`")

    def call(rng: np.random.Generator, size: int) -> tuple[list[ParamData], Floats | None]:
        try:
            given = function(rng, size)
        except AsaaError:
            raise
        except Exception as error:
            raise ModelError(f"The function random(rng, n) raised {error!r}.") from error
        # A tuple of two pairs is two Params; a mapping or a list in front has weights behind it.
        if isinstance(given, tuple) and len(given) == 2 and isinstance(given[0], Mapping | list):
            return finder.groups(given[0]), _importance_weights(given[1], size)
        return finder.groups(given), None

    trial, trial_weights = call(np.random.default_rng(0), _TRIAL_SIZE)
    finder.require_distinct(trial)
    notes = [note for group in trial if _is_labelled(group) for note in group.table().notes]
    order = [id(element) for group in trial for element in group.elements]

    def draw(rng: np.random.Generator, size: int) -> Floats | tuple[Floats, Floats]:
        groups, weights = call(rng, size)
        if (weights is None) != (trial_weights is None):
            raise ModelError("The function `random` must give weights in every call, or in none.")
        return values_of(groups, size) if weights is None else (values_of(groups, size), weights)

    def values_of(groups: list[ParamData], size: int) -> Floats:
        tables = align([group.table(size) for group in groups])[0] if groups else []
        values = np.hstack([np.zeros((size, 0)), *tables])
        if len(groups) == len(trial) and all(
            group.elements is first.elements for group, first in zip(groups, trial)
        ):
            return values
        given = [id(element) for group in groups for element in group.elements]
        if sorted(given) != sorted(order):
            raise ModelError("The function `random` must give the same Params in every call.")
        column_of = {element: column for column, element in enumerate(given)}
        return values[:, [column_of[element] for element in order]]

    return RandomParams(trial, [Sampler(draw, "the function `random`")], (*finder.notes, *notes))


def _importance_weights(given: Any, size: int) -> Floats:
    what = "The weights that the function `random` returns beside its values"
    try:
        weights = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise ModelError(f"{what} must be numbers, not {given!r:.80}.") from None
    if weights.shape != (size,):
        raise ModelError(
            f"{what} must be {size}, one per scenario; their shape is {weights.shape}."
        )
    if not (np.isfinite(weights) & (weights > 0)).all():
        raise ModelError(f"{what} must be finite and above zero.")
    return weights


def _is_labelled(group: ParamData) -> bool:
    return is_frame(group.given) or is_series(group.given)
