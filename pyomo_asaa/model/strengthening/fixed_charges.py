"""Second-stage rows that hold at every integer point, and tighten the relaxation of a switch.

`sum(ship[c]) <= capacity * open` lets a site that is a tenth open serve a whole customer. If
`ship[c]` need never exceed `demand[c]`, then `ship[c] <= demand[c] * open` forbids that, and the
capacity need not exceed the sum of the demands.
"""

from dataclasses import replace

import numpy as np

from pyomo_asaa.model.entries import Key, Kind
from pyomo_asaa.model.sample import Sample
from pyomo_asaa.model.stages import FirstStage, SecondStage
from pyomo_asaa.model.strengthening import settings
from pyomo_asaa.model.strengthening.ceilings import Ceilings, CeilingTable
from pyomo_asaa.model.strengthening.inequalities import Coefficients, SignedRows
from pyomo_asaa.model.strengthening.switches import Gates, find_gates
from pyomo_asaa.support.arrays import Floats, Ints
from pyomo_asaa.support.cache import BoundedCache
from pyomo_asaa.support.parallel import Team


class FixedCharges:
    """Samples that are alike get the very same stage, and so share its bases and duals."""

    def __init__(self, first: FirstStage, team: Team) -> None:
        self._first, self._team = first, team
        self._changes: BoundedCache[tuple[SecondStage, bytes], _Changes] = BoundedCache(2)

    def tightened(self, sample: Sample) -> Sample:
        """With the same columns, and perhaps more rows. All ranks call this together."""
        team, stage, values = self._team, sample.stage, sample.values
        ends = team.exchange((values.min(0, initial=np.inf), values.max(0, initial=-np.inf)))
        low, high = np.min([own for own, _ in ends], 0), np.max([own for _, own in ends], 0)
        if not np.isfinite([low, high]).all():
            return sample
        rows = SignedRows(self._first, stage, low, high)
        typical = sample.representatives(team).mean(axis=0)
        ceilings = Ceilings(rows, typical)
        # What a switch shuts depends only on the signs of the numbers.
        key = stage, np.sign([low, high]).tobytes()
        changes = self._changes.get(key, lambda: _Changes(rows, ceilings, typical))
        if not 0 < sample.count * len(changes.keys) <= settings.MOST_ADDED_NUMBERS:
            return sample
        step = max(settings.NUMBERS_AT_ONCE // (len(rows.cells.rows) + rows.width), 1)
        tables: list[Floats] = [np.zeros((0, len(changes.keys)))]
        for start in range(0, len(values), step):
            tables.append(changes.numbers(ceilings, ceilings.table(values[start : start + step])))
        return changes.applied(sample, np.vstack(tables), team)


class _Changes:
    """The Ms to shrink, and the sums to limit by a switch. `keys` are the entries that result."""

    def __init__(self, rows: SignedRows, ceilings: Ceilings, typical: Floats) -> None:
        self._rows, stage, cells = rows, rows.stage, rows.cells
        self._stages: BoundedCache[bytes, SecondStage] = BoundedCache(2)
        self._is_fixed = ~np.isin(cells.places, stage.random)
        self._select_ms(self._big_ms())
        is_smaller = self._new_ms(ceilings, ceilings.typical)[:, 0] < settings.TIGHTER * self._sizes
        self._select_ms(self._chosen[is_smaller])
        values = stage.realise(typical)[cells.places]
        values[self._chosen] = self._new_ms(ceilings, ceilings.typical)[:, 0]
        self._terms, self._switches = self._sums_to_limit(ceilings, values)
        self._names = stage.column_names + rows.first.names
        self._added = [f"\0implied {number}" for number in range(len(self._switches))]
        sides = self._ms.rows[self._ms.low > 0]
        self.keys: list[Key] = [stage.keys[place] for place in self._ms.places.tolist()]
        self.keys += [
            (Kind.ROW_UPPER if row < stage.rows else Kind.ROW_LOWER, stage.row_names[own], "")
            for row, own in zip(sides.tolist(), (sides % max(stage.rows, 1)).tolist())
        ]
        self.keys += [
            (Kind.COEFFICIENT, row, self._names[switch])
            for row, switch in zip(self._added, self._switches.tolist())
        ]

    def numbers(self, ceilings: Ceilings, table: CeilingTable) -> Floats:
        """The values of `keys`, with a row for each scenario."""
        ms, new = self._ms, self._new_ms(ceilings, table)
        sign = np.where(ms.rows < self._rows.stage.rows, 1.0, -1.0)[:, None]
        sides = sign * (table.sides[ms.rows] - self._sizes[:, None] + new)
        most = np.maximum(ceilings.most(self._terms, len(self._switches), table), 0.0)
        return np.vstack([sign * np.sign(ms.low)[:, None] * new, sides[ms.low > 0], -most]).T

    def applied(self, sample: Sample, numbers: Floats, team: Team) -> Sample:
        """A number that all scenarios share is no random entry."""
        ends = team.exchange((numbers.min(0, initial=np.inf), numbers.max(0, initial=-np.inf)))
        low, high = np.min([own for own, _ in ends], 0), np.max([own for _, own in ends], 0)
        if not np.isfinite([low, high]).all():
            return sample
        fixed = np.where(low == high, low, np.nan)
        stage = self._stages.get(fixed.tobytes(), lambda: self._stage(fixed))
        values = np.hstack([sample.values, numbers[:, low < high]])
        return replace(sample, stage=stage, values=values)

    def _stage(self, fixed: Floats) -> SecondStage:
        stage, terms = self._rows.stage, self._terms
        entries = stage.entries() | {(Kind.ROW_UPPER, row, ""): 0.0 for row in self._added}
        for row, column, value in zip(*(part.tolist() for part in terms[:3])):
            entries[Kind.COEFFICIENT, self._added[row], self._names[column]] = value
        entries.update(zip(self.keys, np.nan_to_num(fixed).tolist()))
        varying = [*stage.varying, *(key for key, v in zip(self.keys, fixed) if np.isnan(v))]
        names = self._rows.first.names
        return SecondStage.from_entries(entries, varying, names, stage.integer_names)

    def _big_ms(self) -> Ints:
        """In each one-sided row, the largest cell of an integer that opens it, or a binary's."""
        rows, cells, stage = self._rows, self._rows.cells, self._rows.stage
        places, n = stage.parts(np.arange(len(stage.data))), stage.columns
        has_fixed_side = ~np.isin(np.append(places.upper[n:], places.lower[n:]), stage.random)
        opens = (cells.low < 0) & (rows.integer & (rows.lower == 0))[cells.columns]
        shuts = (cells.low > 0) & rows.is_binary[cells.columns] & has_fixed_side[cells.rows]
        is_one_sided = (rows.highest_side < np.inf)[cells.rows]
        is_one_sided &= ~rows.is_stated[rows.opposite(cells.rows)]
        fit = np.flatnonzero((opens | shuts) & is_one_sided & self._is_fixed)
        fit = fit[np.argsort(-np.abs(cells.low[fit]), kind="stable")]
        return np.asarray(fit[np.unique(cells.rows[fit], return_index=True)[1]])

    def _select_ms(self, chosen: Ints) -> None:
        cells, self._chosen = self._rows.cells, chosen
        self._ms = cells.among(chosen)
        self._sizes, is_rest = np.abs(self._ms.low), np.isin(cells.rows, self._ms.rows)
        is_rest[chosen] = False
        rest = cells.among(is_rest)
        self._beside_ms = rest._replace(rows=np.searchsorted(self._ms.rows, rest.rows))

    def _new_ms(self, ceilings: Ceilings, table: CeilingTable) -> Floats:
        """The most by which each row can be overstepped while its switch is shut."""
        shut_side = table.sides[self._ms.rows] - np.maximum(self._ms.low, 0.0)[:, None]
        most = ceilings.most(self._beside_ms, len(self._sizes), table)
        return np.asarray(np.clip(most - shut_side, 0.0, self._sizes[:, None]))

    def _sums_to_limit(self, ceilings: Ceilings, values: Floats) -> tuple[Coefficients, Ints]:
        """Their terms and switches: whole rows where that says more, and single variables."""
        rows, cells, typical = self._rows, self._rows.cells, ceilings.typical
        of_columns, of_rows = find_gates(rows, values)
        drawn = cells.among((cells.low > 0) & self._is_fixed & (cells.columns < rows.stage.columns))
        terms = _repeated(drawn, of_rows.shut)
        most = ceilings.most(terms, len(of_rows.shut), typical)[:, 0]
        one_by_one = np.bincount(
            terms.rows, terms.low * typical.ceilings[terms.columns, 0], len(most)
        )
        is_own = np.bincount(terms.rows, terms.columns == of_rows.switches[terms.rows], len(most))
        is_new = (most < settings.TIGHTER * np.minimum(of_rows.capacity, one_by_one)) & (
            is_own == 0
        )
        terms, switches = _repeated(drawn, of_rows.shut[is_new]), of_rows.switches[is_new]
        implied = terms.columns, switches[terms.rows], most[is_new][terms.rows] / terms.low
        gates = Gates._make(map(np.append, of_columns, implied)).tightest(rows.width)
        is_new = (gates.shut < rows.stage.columns) & (gates.shut != gates.switches)
        # Where a binary shuts a variable, a count that does so too adds little.
        is_binary = rows.is_binary[gates.switches]
        is_new &= is_binary | ~np.isin(gates.shut, gates.shut[is_binary])
        is_new &= typical.ceilings[gates.shut, 0] < settings.TIGHTER * gates.capacity
        ones, numbers = np.ones(is_new.sum()), len(switches) + np.arange(is_new.sum())
        singles = Coefficients(numbers, gates.shut[is_new], ones, ones, numbers)
        return terms.joined(singles), np.append(switches, gates.switches[is_new])


def _repeated(cells: Coefficients, rows: Ints) -> Coefficients:
    """The cells of each of these rows, which may recur. They are numbered as listed."""
    order = np.argsort(cells.rows, kind="stable")
    starts, ends = (np.searchsorted(cells.rows[order], rows, side) for side in ("left", "right"))
    number = np.repeat(np.arange(len(rows)), ends - starts)
    within = np.arange(len(number)) - np.searchsorted(number, number)
    return cells.among(order[starts[number] + within])._replace(rows=number)
