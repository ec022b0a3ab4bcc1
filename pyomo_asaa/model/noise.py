"""What rounding has left of a zero, such as sin(pi) or 0.3 - 0.1 - 0.2, is made a zero again.

Size alone does not tell: 1e-12 times a count of bytes is real. So a coefficient or a cost is judged
by what it can add to its row, and a bound or a side by the quantities around it. Digests are taken
of the numbers as written, before this.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from pyomo_asaa.model import tuning
from pyomo_asaa.model.equilibration import Cells, connected_groups, typical_sizes
from pyomo_asaa.model.sample import Sample
from pyomo_asaa.model.scaling import nonzero_sizes
from pyomo_asaa.model.stages import FirstStage, SecondStage
from pyomo_asaa.support.arrays import Flags, Floats, Ints
from pyomo_asaa.support.deferred import sparse
from pyomo_asaa.support.parallel import Team

# Tables are searched in blocks of about so many numbers, which stay in the processor's cache.
_BLOCK = 2**16


def without_noise(
    first: FirstStage, sample: Sample, team: Team | None = None
) -> tuple[FirstStage, Sample]:
    """For a sample that is used once. All ranks of a team call this together."""
    cleaner = Cleaner(first, sample, team or Team())
    return cleaner.first, cleaner.of(sample)


class Cleaner:
    """Both stages without noise, as judged by one sample. What has none stays the same object.

    Rows, columns and random entries keep their places. All ranks make it together.
    """

    def __init__(self, first: FirstStage, sample: Sample, team: Team) -> None:
        self._first, self._stage = first, sample.stage
        self._largest = np.max(team.exchange(_largest_sizes(sample.values)), axis=0)
        self.first, self.stage = self._cleaned_first(), self._cleaned_stage()

    def of(self, sample: Sample) -> Sample:
        """Any sample of the same stage, or of the cleaned one."""
        values = sample.values
        if any(_has_suspects(block) for block in _blocks(values)):
            floors = self._floors.second[self._stage.random]
            if any(_is_noise(block, floors).any() for block in _blocks(values)):
                values = _zeroed(values, floors)
        if values is sample.values and self.stage is sample.stage:
            return sample
        return replace(sample, stage=self.stage, values=values)

    @cached_property
    def _floors(self) -> "_Floors":
        return _Floors(self._first, self._stage, self._largest)

    def _cleaned_first(self) -> FirstStage:
        first, cells = self._first, self._first.matrix.tocoo()
        numbers = first.cost, first.lower, first.upper, first.row_lower, first.row_upper, cells.data
        if not any(map(_has_suspects, numbers)):
            return first
        cost, lower, upper, row_lower, row_upper, kept = map(_zeroed, numbers, self._floors.first)
        matrix = sparse.csr_array((kept, (cells.row, cells.col)), cells.shape)
        matrix.eliminate_zeros()
        first = replace(first, cost=cost, lower=lower, upper=upper)
        return replace(first, matrix=matrix, row_lower=row_lower, row_upper=row_upper)

    def _cleaned_stage(self) -> SecondStage:
        """A certain cell that was noise leaves the matrix, as a zero would have."""
        stage = self._stage
        if not _has_suspects(stage.data) or not _is_noise(stage.data, self._floors.second).any():
            return stage
        data = _zeroed(stage.data, self._floors.second)
        is_kept = (data != 0) | (np.arange(len(data)) < stage.slices.w.start)
        is_kept[stage.random] = True
        kept = stage.parts(is_kept)
        return replace(
            stage,
            w_rows=stage.w_rows[kept.w],
            w_columns=stage.w_columns[kept.w],
            t_rows=stage.t_rows[kept.t],
            t_columns=stage.t_columns[kept.t],
            keys=tuple(key for key, stays in zip(stage.keys, is_kept.tolist()) if stays),
            data=data[is_kept],
            random=(np.cumsum(is_kept) - 1)[stage.random].astype(stage.random.dtype),
        )


class _Floors:
    """For each number of both stages, the size up to which it is noise.

    Both stages are taken as one matrix, with y before x. The second stage's rows come first, and
    the objective is the last. A random entry counts at its `largest`.
    """

    def __init__(self, first: FirstStage, stage: SecondStage, largest: Floats) -> None:
        parts, own = stage.parts(np.abs(stage.realise(largest))), first.matrix.tocoo()
        n, m, width = stage.columns, stage.rows, stage.columns + len(first.names)
        objective = m + len(first.row_names)
        costs = [np.arange(n), n + stage.linked, np.arange(n, width)]
        columns = [*costs, stage.w_columns, n + stage.linked[stage.t_columns], n + own.col]
        rows = [np.full(sum(map(len, costs)), objective), stage.w_rows, stage.t_rows, m + own.row]
        sizes = [parts.cost, parts.x_cost, first.cost, parts.w, parts.t, own.data]
        bounds = np.block([[parts.lower[:n], first.lower], [parts.upper[:n], first.upper]])
        sides = np.block([[parts.lower[n:], first.row_lower], [parts.upper[n:], first.row_upper]])
        sides = np.abs(np.column_stack([sides, np.zeros(2)]))
        cells = Cells(
            np.concatenate(rows),
            np.concatenate(columns),
            np.abs(np.concatenate(sizes)),
            _largest_sizes(sides),
            width,
        )
        unsure = stage.parts(stage.realise(np.full(len(largest), np.nan)))
        reach = np.abs(bounds).max(axis=0)
        reach[:n][np.isnan(unsure.lower[:n]) | np.isnan(unsure.upper[:n])] = np.inf
        quantities = nonzero_sizes(np.append(bounds, sides))
        by_cell = _cell_floors(cells, reach, _largest_sizes(bounds))
        cost, x_cost, first_cost, w, t, own_cells = np.split(
            by_cell, np.cumsum([len(part) for part in sizes])[:-1]
        )
        bound, side = _limit_floors(cells.only(cells.sizes > by_cell), quantities)
        limits = np.append(bound[:n], side[:m])
        self.second = np.concatenate([limits, limits, cost, x_cost, [0.0], w, t])
        own_side = side[m:objective]
        self.first = first_cost, bound[n:], bound[n:], own_side, own_side, own_cells


def _cell_floors(cells: Cells, reach: Floats, bounds: Floats) -> Floats:
    """No variable ever goes beyond its `reach`. `bounds` has its largest finite bound.

    A cell that looks like its column's rounding is noise unless its variable is tied to quantities
    large enough for it to matter. Any other is real unless its variable's reach shows it idle.
    """
    rows, columns, sizes, sides, width = cells
    rounding = _left_over(_greatest(columns, sizes, width), tuning.CELL_ROUNDING)[columns]
    is_real, is_objective = sizes > tuning.LEFT_OVER, rows == len(sides) - 1
    # A row's step is the least of its real side and of what a step of a real term adds to it.
    terms = sizes * np.minimum(reach, 1.0)[columns]
    step = np.where(sides > tuning.LEFT_OVER, sides, np.inf)
    np.minimum.at(step, rows, np.where(terms > tuning.LEFT_OVER, terms, np.inf))
    # A row in tiny units has no real number, and is measured by its largest.
    is_firm = sizes > np.where(is_objective, tuning.ALWAYS_LEFT_OVER, rounding)
    tiny_step = np.minimum(_greatest(rows[is_firm], sizes[is_firm], len(sides)), 1.0)
    step = np.where(step < np.inf, step, np.where(tiny_step > 0, tiny_step, 1.0))[rows]
    real = cells.only(is_real & ~is_objective)._replace(sides=sides * (sides > tuning.LEFT_OVER))
    groups = np.concatenate(connected_groups(real))
    largest = _greatest(groups, np.append(np.maximum(bounds, 1.0), sides), len(groups))
    plausible = np.minimum(reach, np.maximum(typical_sizes(real), largest[groups[:width]]))
    with np.errstate(divide="ignore", over="ignore"):
        unlikely = np.minimum(rounding, tuning.UNLIKELY_SHARE * step / plausible[columns])
        idle = np.minimum(tuning.LEFT_OVER, tuning.IDLE_SHARE * step / reach[columns])
    return np.maximum(unlikely, idle)


def _limit_floors(cells: Cells, quantities: Floats) -> tuple[Floats, Floats]:
    """For bounds, and for sides. In tiny units, real ones are tiny too."""
    real = quantities[quantities > tuning.LEFT_OVER]
    floor = _left_over(float(np.median(real)) if len(real) else 0.0, tuning.LIMIT_ROUNDING)
    rows, columns, sizes, sides, width = cells
    fineness = np.maximum(_greatest(columns, sizes, width) / tuning.WELL_SCALED, 1.0)
    steps = np.ones(len(sides))
    np.minimum.at(steps, rows, sizes / fineness[columns] * tuning.WELL_SCALED)
    return floor / fineness, floor * steps


def _left_over(terms: Floats | float, share: float) -> Floats:
    """What rounding may leave of terms of this size."""
    return np.asarray(np.clip(share * terms, tuning.ALWAYS_LEFT_OVER, tuning.LEFT_OVER))


def _greatest(groups: Ints, sizes: Floats, count: int) -> Floats:
    greatest = np.zeros(count)
    np.maximum.at(greatest, groups, sizes)
    return greatest


def _largest_sizes(values: Floats) -> Floats:
    """The largest finite size in each column."""
    largest = np.zeros(values.shape[1])
    for block in _blocks(values):
        sizes = np.abs(block)
        largest = np.maximum(largest, sizes.max(axis=0, where=sizes < np.inf, initial=0.0))
    return largest


def _blocks(values: Floats) -> list[Floats]:
    step = max(_BLOCK // max(values.shape[1], 1), 1)
    return [values[start : start + step] for start in range(0, len(values), step)]


def _has_suspects(numbers: Floats) -> bool:
    return bool(_is_noise(numbers, tuning.LEFT_OVER).any())


def _is_noise(numbers: Floats, floors: Floats | float) -> Flags:
    return (np.abs(numbers) <= floors) & (numbers != 0)


def _zeroed(numbers: Floats, floors: Floats) -> Floats:
    return np.where(np.abs(numbers) <= floors, 0.0, numbers)
