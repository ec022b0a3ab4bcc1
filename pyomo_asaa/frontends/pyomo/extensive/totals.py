"""Variables that only define a total, a stage's cost or the objective."""

import math
from collections import defaultdict, deque
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from pyomo_asaa.frontends.pyomo.extensive.editor import Editor
from pyomo_asaa.frontends.pyomo.extensive.layout import FIRST, GONE, OFFSET, UNPLACED, StageLayout
from pyomo_asaa.frontends.pyomo.extensive.matrix import MANY, NONE, numbered
from pyomo_asaa.model.cost_variables import held_cost, is_unit
from pyomo_asaa.model.editable import FREE
from pyomo_asaa.model.rewriting import Definition
from pyomo_asaa.support.arrays import Floats


def replace_totals(layout: StageLayout) -> StageLayout:
    """Replaces by their terms the variables without a scenario that equations define."""
    matrix, variables = layout.matrix, layout.written.variables.data
    is_open = np.isin(layout.home, (FIRST, UNPLACED)) & (layout.keeper < 0)
    is_open &= ~(layout.named | layout.pinned | matrix.integer)
    is_equation, scenario = matrix.sides[:, 0] == matrix.sides[:, 1], layout.row_scenario
    may_define = (scenario == MANY) | ((scenario == NONE) & is_equation)
    if not (may_define & matrix.rows_with(is_open)).any():
        return layout
    columns = [column for column in np.flatnonzero(is_open).tolist() if not variables[column].fixed]
    model = Editor(layout)
    done = _Substitution(layout, model, columns).done
    if not done:
        return layout
    named = tuple(map(model.named, done))
    layout = replace(layout, matrix=model.matrix()).recorded(substituted=named)
    return layout.moved([definition.variable for definition in done], GONE).noted(
        f"{len(done):,} variable(s) only define a total or a cost, and are replaced by their "
        f"terms, as {named[0].variable!r} is."
    )


class _Substitution:
    """Sums over the scenarios come first, then those of the first stage alone. `done` has all."""

    def __init__(self, layout: StageLayout, model: Editor, columns: list[int]) -> None:
        self._model, self._home, self._open = model, layout.home.tolist(), set(columns)
        totals = self._substitute(layout.spanning.tolist(), spanning=True)
        self._parts = {column for total in totals for column in total.terms}
        is_shared = (layout.row_scenario < 0).tolist()
        columns = [column for column in columns if column in self._open]
        rows = (row for column in columns for row in model.rows_of[column] if is_shared[row])
        self.done = totals + self._substitute(dict.fromkeys(rows), spanning=False)

    def _scenarios(self, row: int) -> int:
        """How many have variables in a row."""
        return sum(home >= 0 for home in set(map(self._home.__getitem__, self._model.rows[row])))

    def _substitute(self, rows: Iterable[int], spanning: bool) -> list[Definition]:
        model, pending, done = self._model, deque(rows), []
        fits = self._is_total if spanning else self._is_certain
        while pending:
            row = pending.popleft()
            if row in model.dropped:
                continue
            scenarios = self._scenarios(row)
            if scenarios < 2 if spanning else scenarios:
                continue
            if spanning:
                self._close_if_tight(row)
            if not model.is_equation(row):
                continue
            if columns := [j for j in model.rows[row] if j in self._open and fits(j, row)]:
                variable = min(columns, key=lambda column: self._doubt(column, row))
                pending.extend(other for other in model.rows_of[variable] if other != row)
                done.append(self._replace(model.definition(variable, row)))
                rows_of = (model.rows_of[j] for j in done[-1].terms if j in self._open)
                pending.extend(next(iter(own)) for own in rows_of if len(own) == 1)
        return done

    def _close_if_tight(self, row: int) -> None:
        """`total >= ...` is an equation if it alone keeps the objective from pressing on."""
        model, sides = self._model, self._model.sides[row]
        for column, coefficient in model.rows[row].items():
            cost = model.costs.get(column, 0.0)
            if column in self._open and is_unit(cost) and len(model.rows_of[column]) == 1:
                side, other = sides if cost * coefficient > 0 else sides[::-1]
                if math.isfinite(side) and math.isinf(other):
                    model.sides[row] = side, side
                    if model.has_idle_bounds(model.definition(column, row)):
                        return
                    model.sides[row] = sides

    def _doubt(self, column: int, row: int) -> tuple[bool, bool, int]:
        """Least for the variable that a row was most likely written to define."""
        model = self._model
        is_bounded = model.bounds[column] != FREE
        return model.subjects[row] != column, is_bounded, len(model.rows_of[column])

    def _is_total(self, column: int, row: int) -> bool:
        """A mean that the scenarios' own rows use would make them all span the scenarios."""
        return all(self._scenarios(own) != 1 for own in self._model.rows_of[column])

    def _is_certain(self, column: int, row: int) -> bool:
        """One that nobody has listed stays a decision, unless it is only a total or a cost."""
        model = self._model
        if self._home[column] != FIRST:
            return True
        return (
            (column in self._parts or is_unit(model.costs.get(column, 1.0)))
            and len(model.rows_of[column]) == 1
            and len(model.rows[row]) > 1
            and (model.bounds[column] == FREE or model.subjects[row] == column)
        )

    def _replace(self, definition: Definition) -> Definition:
        model, (variable, row, own, constant, terms, _) = self._model, definition
        is_idle, bounds = model.has_idle_bounds(definition), model.bounds[variable]
        model.drop_row(row)
        model.replace(variable, constant, terms)
        if not is_idle:
            lower, upper = sorted(own * (constant - bound) for bound in bounds)
            if bounds[0] > bounds[1]:
                lower, upper = upper, lower
            model.add_row(row, {column: -own * c for column, c in terms.items()}, (lower, upper))
        self._open.remove(variable)
        return definition


def reprice(layout: StageLayout) -> StageLayout:
    """Moves the costs of variables such as `cost[s]` to their terms, in all scenarios alike.

    That shows the first stage's costs and the weights. The variables stay, to report their values.
    """
    matrix, later = layout.matrix, np.flatnonzero(layout.home >= 0)
    later = later[np.argsort(layout.adopted[later], kind="stable")]
    family, cost = numbered(layout.places.family[later])[0], matrix.cost[later]
    sums, others = np.bincount(family, cost), np.bincount(family, ~np.isclose(np.abs(cost), 1))
    is_money = np.isclose(np.abs(sums), 1) | (others == 0)
    if not (is_money & (np.bincount(family, matrix.uses[later] != 1) == 0)).any():
        return layout
    model, first = Editor(layout), set(layout.first.tolist())
    family_of, families = dict(zip(later.tolist(), family.tolist())), defaultdict(list)
    for column, own in family_of.items():
        families[own].append(column)
    done: dict[int, Definition] = {}
    shares: dict[int, Floats] = defaultdict(lambda: np.zeros(layout.count))
    pending = deque(families)
    while pending:
        columns = families[pending.popleft()]
        costs = [model.costs.get(column, 0.0) for column in columns]
        if not (is_unit(sum(costs)) or all(map(is_unit, costs))) or matrix.integer[columns].any():
            continue
        found = []
        for column in columns:
            if (definition := held_cost(model, column, first, done)) is None:
                break
            found.append(definition)
        else:
            for definition in found:
                variable, row, _, constant, terms, own_cost = definition
                model.move_cost(variable, constant, terms)
                done[row] = definition
                for key, value in {OFFSET: constant, **terms}.items():
                    if value and key not in family_of:
                        shares[key][layout.home[variable]] += own_cost * value
            reached = (family_of[j] for each in found for j in each.terms if j in family_of)
            pending.extend(dict.fromkeys(reached))
    if not done:
        return layout
    layout = layout.recorded(repriced=tuple(map(model.named, done.values())))
    return replace(layout, matrix=model.repriced_matrix(), shares=dict(shares))
