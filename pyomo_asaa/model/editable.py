"""A linear model by rows and by columns, in which variables can be replaced."""

import math
from collections import defaultdict
from collections.abc import Mapping

from pyomo_asaa.model.entries import CONSTANT, Entries, Kind
from pyomo_asaa.model.rewriting import Definition, Label

Range = tuple[float, float]
FREE: Range = -math.inf, math.inf

ROUNDING = 1e-12
"""A sum this much smaller than its terms is zero."""

# Totals are rarely nested deeper. A bound that is not found only stays as a row.
_DEEPEST_DEFINITION = 6


class EditableModel:
    """Minimise `costs` plus `constant`, with each of `rows` within its `sides`.

    `rows_of` lists each variable's rows. `subjects` holds, for an equation, a variable that it
    was written to define.
    """

    def __init__(self, entries: Entries) -> None:
        self.constant = entries.get(CONSTANT, 0.0)
        self.costs: dict[Label, float] = {}
        self.bounds: dict[Label, Range] = {}
        self.sides: dict[Label, Range] = {}
        self.rows: dict[Label, dict[Label, float]] = {}
        self.rows_of: dict[Label, dict[Label, None]] = defaultdict(dict)
        self.subjects: dict[Label, Label] = {}
        coefficient, row_lower, lower, cost = (
            Kind.COEFFICIENT, Kind.ROW_LOWER, Kind.LOWER, Kind.COST
        )  # fmt: skip
        for (kind, row, column), value in entries.items():
            if kind is coefficient and value:
                self.rows.setdefault(row, {})[column] = value
                self.rows_of[column][row] = None
            elif kind is row_lower:
                self.rows.setdefault(row, {})
                self.sides[row] = value, entries[Kind.ROW_UPPER, row, ""]
            elif kind is lower:
                self.bounds[column] = value, entries[Kind.UPPER, "", column]
            elif kind is cost and value:
                self.costs[column] = value

    def entries(self) -> Entries:
        entries = {CONSTANT: self.constant}
        for name, (lower, upper) in self.bounds.items():
            entries[Kind.LOWER, "", name], entries[Kind.UPPER, "", name] = lower, upper
        for row, terms in self.rows.items():
            entries[Kind.ROW_LOWER, row, ""], entries[Kind.ROW_UPPER, row, ""] = self.sides[row]
            entries.update({(Kind.COEFFICIENT, row, name): c for name, c in terms.items()})
        return entries | {(Kind.COST, "", name): cost for name, cost in self.costs.items()}

    def is_equation(self, row: Label) -> bool:
        return self.sides[row][0] == self.sides[row][1]

    def add_row(self, row: Label, terms: Mapping[Label, float], sides: Range) -> None:
        self.rows[row], self.sides[row] = dict(terms), sides
        for name in terms:
            self.rows_of[name][row] = None

    def drop_row(self, row: Label) -> None:
        for name in self.rows.pop(row):
            del self.rows_of[name][row]
        del self.sides[row]

    def definition(self, variable: Label, row: Label) -> Definition:
        own = self.rows[row][variable]
        terms = {name: -c / own for name, c in self.rows[row].items() if name != variable}
        cost = self.costs.get(variable, 0.0)
        return Definition(variable, row, own, self.sides[row][0] / own, terms, cost)

    def move_cost(self, variable: Label, constant: float, terms: Mapping[Label, float]) -> None:
        """Put a variable's cost on what it equals."""
        if cost := self.costs.pop(variable, 0.0):
            self.constant += cost * constant
            _add(self.costs, terms, cost)

    def replace(self, variable: Label, constant: float, terms: Mapping[Label, float]) -> None:
        """Remove a variable and its bounds, and put what it equals in its place."""
        self.move_cost(variable, constant, terms)
        for row in self.rows_of.pop(variable, ()):
            own, (lower, upper) = self.rows[row], self.sides[row]
            factor = own.pop(variable)
            self.sides[row] = lower - factor * constant, upper - factor * constant
            _add(own, terms, factor)
            for name in terms:
                if name in own:
                    self.rows_of[name][row] = None
                else:
                    self.rows_of[name].pop(row, None)
        del self.bounds[variable]

    def has_idle_bounds(self, definition: Definition) -> bool:
        """Whether the rest of the model keeps a defined variable within its bounds anyway."""
        lower, upper = self.bounds[definition.variable]
        if (lower, upper) == FREE:
            return True
        # A shallow look mostly does, and spares the many rows of a first-stage variable.
        depths = range(_DEEPEST_DEFINITION + 1)
        ranges = (self._range(definition, {definition.variable: FREE}, depth) for depth in depths)
        return any(lower <= low and high <= upper for low, high in ranges)

    def _range(self, definition: Definition, known: dict[Label, Range], depth: int) -> Range:
        low = high = definition.constant
        for name, coefficient in definition.terms.items():
            if name not in known:
                known[name] = self.bounds[name]
                for row in self.rows_of[name] if depth else ():
                    if row != definition.row and self._defines(row, name):
                        inner = self._range(self.definition(name, row), known, depth - 1)
                        known[name] = max(known[name][0], inner[0]), min(known[name][1], inner[1])
            ends = coefficient * known[name][0], coefficient * known[name][1]
            low, high = low + min(ends), high + max(ends)
        return low, high

    def _defines(self, row: Label, variable: Label) -> bool:
        is_meant = self.subjects.get(row) == variable or self.bounds[variable] == FREE
        return is_meant and self.is_equation(row)


def _add(totals: dict[Label, float], terms: Mapping[Label, float], factor: float) -> None:
    for name, coefficient in terms.items():
        term = factor * coefficient
        totals[name] = totals.get(name, 0.0) + term
        if abs(totals[name]) <= ROUNDING * abs(term):
            del totals[name]
