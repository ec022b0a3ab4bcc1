"""A second stage's rows as inequalities, with the range that a sample gives each number."""

from typing import Any, NamedTuple

import numpy as np

from pyomo_asaa.model.stages import FirstStage, SecondStage
from pyomo_asaa.support.arrays import Flags, Floats, Ints
from pyomo_asaa.support.deferred import sparse


class Coefficients(NamedTuple):
    """Coefficients that lie between `low` and `high`. `places` are in the stage's data."""

    rows: Ints
    columns: Ints
    low: Floats
    high: Floats
    places: Ints

    def among(self, chosen: Flags | Ints) -> "Coefficients":
        return Coefficients._make(part[chosen] for part in self)

    def joined(self, other: "Coefficients") -> "Coefficients":
        return Coefficients._make(map(np.append, self, other))


class Least(NamedTuple):
    """The least that some sums can be: `constant + matrix @ ceilings`."""

    constant: Floats
    matrix: Any

    def at(self, ceilings: Floats) -> Floats:
        return np.asarray(self.constant[:, None] + self.matrix @ ceilings)


class SignedRows:
    """Row i of the stage is inequality i, and negated it is inequality `stage.rows + i`.

    Each says that its sum is at most its side. The columns are y and then all of x. Tables have a
    column for each scenario. `is_stated` marks the inequalities whose side is ever finite.
    """

    def __init__(self, first: FirstStage, stage: SecondStage, low: Floats, high: Floats) -> None:
        """`low` and `high` bound the sample's values."""
        self.first, self.stage, n = first, stage, stage.columns
        least, most = stage.parts(stage.realise(low)), stage.parts(stage.realise(high))
        places = stage.parts(np.arange(len(stage.data)))
        own = Coefficients(
            np.append(stage.w_rows, stage.t_rows),
            np.append(stage.w_columns, n + stage.linked[stage.t_columns]),
            np.append(least.w, least.t),
            np.append(most.w, most.t),
            np.append(places.w, places.t),
        )
        own = own.among((own.low != 0) | (own.high != 0))
        self.cells = own.joined(negated(own)._replace(rows=own.rows + stage.rows))
        self.count, self.width = 2 * stage.rows, n + len(first.names)
        self.lower = np.append(least.lower[:n], first.lower)
        self.integer = np.append(stage.integer, first.integer)
        self.is_binary = self.integer & (self.lower == 0)
        self.is_binary &= np.append(most.upper[:n], first.upper) == 1
        self.highest_side = np.append(most.upper[n:], -least.lower[n:])
        self.is_stated = np.append(least.upper[n:], -most.lower[n:]) < np.inf
        # Some optimum has these variables as low as their rows allow.
        self.is_unwanted = np.zeros(self.width, dtype=bool)
        self.is_unwanted[:n] = (least.cost >= 0) & (least.lower[:n] == most.lower[:n])
        self.is_unwanted &= np.isfinite(self.lower)

    def opposite(self, rows: Ints) -> Ints:
        return (rows + self.stage.rows) % self.count

    def tables(self, values: Floats) -> tuple[Floats, Floats]:
        """Some scenarios' sides, and the upper bounds that they state."""
        stage, n = self.stage, self.stage.columns
        bounds = np.repeat(stage.data[: stage.slices.upper.stop, None], len(values), axis=1)
        random = stage.random < len(bounds)
        bounds[stage.random[random]] = values[:, random].T
        lower, upper = bounds[stage.slices.lower], bounds[stage.slices.upper]
        of_x = np.repeat(self.first.upper[:, None], len(values), axis=1)
        return np.vstack([upper[n:], -lower[n:]]), np.vstack([upper[:n], of_x])

    def least(self, cells: Coefficients, count: int) -> Least:
        """Of `count` sums, to which the cells belong by their rows."""
        floor, falls = self.lower[cells.columns], cells.low < 0
        ends = np.where(floor < 0, cells.high, cells.low)
        terms = np.where(falls, 0.0, ends * np.where(ends == 0, 0.0, floor))
        terms[falls & (floor < 0) & (cells.low < cells.high)] = -np.inf
        some = cells.among(falls)
        matrix = sparse.csr_array((some.low, (some.rows, some.columns)), (count, self.width))
        return Least(np.bincount(cells.rows, terms, count).astype(float), matrix)


def negated(cells: Coefficients) -> Coefficients:
    return cells._replace(low=-cells.high, high=-cells.low)
