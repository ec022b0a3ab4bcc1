"""Scenario by scenario, how large each second-stage variable, or a sum of them, need ever be.

All these ceilings hold together at an optimum, whatever the first stage has decided: at the one
in which the variables that earn nothing add up to the least.
"""

from typing import NamedTuple

import numpy as np

from pyomo_asaa.model.strengthening import settings
from pyomo_asaa.model.strengthening.inequalities import Coefficients, SignedRows, negated
from pyomo_asaa.model.strengthening.networks import Networks, indicator
from pyomo_asaa.solvers.checks import ROUNDING
from pyomo_asaa.support.arrays import Floats, Ints
from pyomo_asaa.support.deferred import sparse


class CeilingTable(NamedTuple):
    """With a column for each scenario. `flows` has a row for each network."""

    sides: Floats
    ceilings: Floats
    flows: Floats


class _ByColumn(NamedTuple):
    """Coefficients in the order of their columns. Those of `columns[k]` begin at `starts[k]`."""

    rows: Ints
    sizes: Floats
    columns: Ints
    starts: Ints

    @classmethod
    def of(cls, cells: Coefficients, sizes: Floats) -> "_ByColumn":
        order = np.argsort(cells.columns, kind="stable")
        starts = np.unique(cells.columns[order], return_index=True)
        return cls(cells.rows[order], sizes[order, None], *starts)


class Ceilings:
    """The `typical` scenario settles how many rounds all get, so none depends on the others."""

    def __init__(self, rows: SignedRows, typical: Floats) -> None:
        self._rows, self._networks, cells = rows, Networks(rows), rows.cells
        self._least = rows.least(cells, rows.count)
        cells = cells.among(rows.is_stated[cells.rows] & (cells.columns < rows.stage.columns))
        floor = rows.lower[cells.columns]
        is_usable = np.isfinite(floor) & ((cells.low == cells.high) | (floor == 0))
        capped = cells.among(is_usable & (cells.low > 0))
        self._capped = _ByColumn.of(capped, capped.low)
        is_unclear = (cells.low < 0) & ~(is_usable & (cells.high < 0))
        is_unwanted = rows.is_unwanted & (np.bincount(cells.columns, is_unclear, rows.width) == 0)
        needed = cells.among((cells.low < 0) & is_unwanted[cells.columns])
        self._needed = _ByColumn.of(needed, -needed.high)
        sides, ceilings = rows.tables(typical[None])
        self._rounds = 0
        for _ in range(settings.MOST_ROUNDS):
            before = ceilings.copy()
            flows = self._narrow(sides, ceilings)
            if self._rounds and not (ceilings < settings.TIGHTER * np.maximum(before, 0.0)).any():
                break
            self._rounds += 1
        self.typical = CeilingTable(sides, ceilings, flows)

    def table(self, values: Floats) -> CeilingTable:
        sides, ceilings = self._rows.tables(values)
        flows = [self._narrow(sides, ceilings) for _ in range(self._rounds)][-1]
        return CeilingTable(sides, ceilings, flows)

    def most(self, cells: Coefficients, count: int, table: CeilingTable) -> Floats:
        """Of `count` sums, to which the cells belong by their rows."""
        networks = self._networks
        is_flow = (networks.network[cells.columns] >= 0) & (cells.low > 0)
        flows = cells.among(is_flow)
        rest = -self._rows.least(negated(cells.among(~is_flow)), count).at(table.ceilings)
        by_ends = (self._flow(flows, end, count, table) for end in (networks.tail, networks.head))
        return np.asarray(rest + np.minimum(*by_ends))

    def _flow(self, cells: Coefficients, end: Ints, count: int, table: CeilingTable) -> Floats:
        """A path takes at most one of the arcs that share an end."""
        networks, columns = self._networks, cells.columns
        keys = np.column_stack([cells.rows, networks.network[columns], end[columns]])
        keys, group = np.unique(keys, axis=0, return_inverse=True)
        group, factors = group.ravel(), np.zeros(len(keys))
        np.maximum.at(factors, group, cells.high / networks.size[columns])
        terms = sparse.csr_array((cells.high, (group, columns)), (len(keys), self._rows.width))
        most = np.minimum(terms @ table.ceilings, factors[:, None] * table.flows[keys[:, 1]])
        return np.asarray(indicator(keys[:, 0], count) @ most)

    def _narrow(self, sides: Floats, ceilings: Floats) -> Floats:
        """One round, in place. Returns the networks' flows."""
        rows, least = self._rows, self._least.at(ceilings)
        opposite = least[rows.opposite(np.arange(rows.count))]
        padding = ROUNDING * np.abs(np.where(np.isfinite(sides), sides, 0.0)) * (least != 0)
        room = sides - least + padding
        lack = np.maximum(-opposite - np.where(np.isfinite(sides), sides, 0.0) + padding, 0.0)
        for own, table, pick in (
            (self._capped, room, np.minimum),
            (self._needed, lack, np.maximum),
        ):
            if len(own.columns):
                rise = pick.reduceat(table[own.rows] / own.sizes, own.starts)
                most = rows.lower[own.columns, None] + rise
                most = np.where(rows.integer[own.columns, None], np.ceil(most), most)
                ceilings[own.columns] = np.minimum(ceilings[own.columns], most)
        return self._networks.narrow(sides, ceilings)
