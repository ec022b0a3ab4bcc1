"""Powers of two that bring a problem's numbers near one, where fixed tolerances make sense."""

from dataclasses import dataclass

import numpy as np

from pyomo_asaa.model import tuning
from pyomo_asaa.model.equilibration import Cells, equilibrate, minor_in_row
from pyomo_asaa.model.stages import FirstStage, Parts, SecondStage
from pyomo_asaa.solvers.checks import ROUNDING
from pyomo_asaa.support.arrays import Flags, Floats, Ints


@dataclass(frozen=True, eq=False)
class Scaling:
    """A variable is its scaled value times its unit; so are a row and the objective.

    Beside a dear penalty, a second stage's units are `fineness` times smaller than its numbers
    suggest, so that a miss within the solver's tolerance costs next to nothing. So they are beside
    large counts, so that such a miss is less than one.
    """

    x_unit: Floats
    y_unit: Floats
    row_unit: Floats
    objective_unit: float
    fineness: float = 1.0

    def refined(self, fineness: float) -> "Scaling":
        y_unit, row_unit = self.y_unit / fineness, self.row_unit / fineness
        objective_unit = self.objective_unit / fineness
        return Scaling(self.x_unit, y_unit, row_unit, objective_unit, self.fineness * fineness)

    @property
    def plain(self) -> "Scaling":
        """The units for problems in which x is free too."""
        return self.refined(1 / self.fineness)

    def factors(self, stage: SecondStage) -> Floats:
        """What to multiply a second stage's data by. x keeps the user's units."""
        bounds = 1 / np.concatenate([self.y_unit, self.row_unit])
        return np.concatenate(
            [
                bounds,
                bounds,
                self.y_unit / self.objective_unit,
                np.full(len(stage.linked) + 1, 1 / self.objective_unit),
                self.y_unit[stage.w_columns] / self.row_unit[stage.w_rows],
                1 / self.row_unit[stage.t_rows],
            ]
        )


def typical_data(stage: SecondStage, values: Floats) -> Floats:
    """The stage's data with each random entry at its largest finite size among some scenarios."""
    finite = np.where(np.isfinite(values), values, 0.0)
    return stage.realise(np.take_along_axis(finite, np.abs(finite).argmax(axis=0)[None], 0)[0])


def find_scaling(first: FirstStage, stage: SecondStage, values: Floats) -> Scaling:
    """Scale both stages together, judging the random entries by the scenarios in `values`.

    An integer keeps the unit one, unless it is a count in the millions.
    """
    parts = stage.parts(typical_data(stage, values))
    integer, n = np.append(stage.integer, first.integer), stage.columns
    lower, upper = np.append(parts.lower[:n], first.lower), np.append(parts.upper[:n], first.upper)
    counts = integer & (upper - lower >= tuning.LARGE_COUNT)
    while True:
        scaling, quantity = _scaling(first, stage, parts, integer & ~counts)
        unit = np.append(scaling.plain.y_unit, scaling.x_unit)
        large = (unit * quantity >= tuning.LARGE_COUNT) & (unit > 1)
        if large[counts].all():
            return scaling
        counts &= large


def _scaling(
    first: FirstStage, stage: SecondStage, parts: Parts, unscaled: Flags
) -> tuple[Scaling, float]:
    """The scaling, and the size of a typical quantity in its units. `unscaled` is for y, then x."""
    n, m, count = stage.columns, stage.rows, len(first.names)
    own = first.matrix.tocoo()
    rows = np.concatenate([stage.w_rows, stage.t_rows, m + own.row])
    columns = np.concatenate([stage.w_columns, n + stage.linked[stage.t_columns], n + own.col])
    cells = np.concatenate([parts.w, parts.t, own.data])
    continuous = ~unscaled

    def by_variable_then_row(second: Floats, columns: Floats, rows: Floats) -> Floats:
        return np.concatenate([second[:n], columns, second[n:], rows])

    lower = by_variable_then_row(parts.lower, first.lower, first.row_lower)
    upper = by_variable_then_row(parts.upper, first.upper, first.row_upper)
    integral = ~continuous[columns]
    for sides in (lower[n + count :], upper[n + count :]):
        _cancel_big_ms(sides, rows[integral], cells[integral])
    _drop_left_overs(lower, upper)
    # A bound that excludes zero, or that is random, is a real quantity. Others may be big-Ms.
    marks = np.zeros(len(stage.data))
    marks[stage.random] = 1.0
    random = stage.parts(marks)
    blank = np.zeros(count), np.zeros(len(first.row_names))
    real_lower = (lower > 0) | (by_variable_then_row(random.lower, *blank) > 0)
    real_upper = (upper < 0) | (by_variable_then_row(random.upper, *blank) > 0)
    real = np.maximum(
        np.abs(np.where(real_lower, lower, 0)), np.abs(np.where(real_upper, upper, 0))
    )

    used = (cells != 0) & continuous[columns]
    real_sides = real[n + count :]
    # Counts in the billions may stand beside counts of a few, and only the sides tell them apart.
    has_counts = (np.append(stage.integer, first.integer) & continuous).any()
    mixed = has_counts and real_sides.max(initial=0) >= tuning.LARGE_COUNT
    prices = np.append(parts.cost, first.cost)
    prices[n + stage.linked] += parts.x_cost
    matrix = Cells(rows, columns, np.abs(cells), real_sides, n + count)
    limits = np.abs(np.nan_to_num([lower, upper], posinf=0.0, neginf=0.0)).max(axis=0)
    units = equilibrate(matrix.only(used), prices, limits, bool(mixed))
    scalable = np.concatenate([continuous, np.ones(len(units) - len(continuous), dtype=bool)])
    # A second-stage row of integers alone counts steps, which the unit of quantity could hide.
    counting = np.bincount(rows, integral & (columns < n), len(real_sides)) > 0
    counting &= np.bincount(rows, used, len(real_sides)) == 0
    scalable[n + count :] = ~counting
    scaled = np.abs(cells) * np.where(used, units[columns], 1.0) / units[n + count + rows]
    matters = ~minor_in_row(rows, scaled, len(real_sides))
    switched = scaled[matters & ~used & ~counting[rows]]
    # The size of a variable that stands in no row says nothing of the others.
    telling = scalable.copy()
    telling[: n + count] &= (np.bincount(columns, used, n + count) > 0) | (not used.any())
    loose = np.concatenate([(lower / units)[telling], (upper / units)[telling], switched])
    real = nonzero_sizes((real / units)[telling])
    unit = _quantity_unit(real, nonzero_sizes(loose))
    units = np.where(scalable, units * unit, 1.0)
    steps = counting[rows] & matters
    np.minimum.at(units, n + count + rows[steps], np.exp2(np.round(np.log2(np.abs(cells[steps])))))

    x_unit = units[n : n + count]
    costs = [parts.cost * units[:n], first.cost * x_unit, parts.x_cost * x_unit[stage.linked]]
    row_unit = units[n + count : n + count + m]
    scaling = Scaling(x_unit, units[:n], row_unit, _cost_unit(np.concatenate(costs)))
    quantities = real / unit if len(real) else np.ones(1)
    least = row_unit.max(initial=1.0) / tuning.COARSEST_COUNT_UNIT if has_counts else 1.0
    sizes = np.abs(np.concatenate(costs)) / scaling.objective_unit
    fineness = _fineness(sizes, n, quantities, least)
    return scaling.refined(fineness), float(np.median(quantities))


def _fineness(costs: Floats, later: int, quantities: Floats, least: float) -> float:
    """As fine as `least` and the dearest of the first `later` costs need, if rounding allows."""
    ordinary = max(costs[costs <= tuning.WELL_SCALED].sum() * np.median(quantities), 1.0)
    needed = max(costs[:later].max(initial=0.0) / (tuning.DEAR_COST * ordinary), least)
    return power_of_two(max(min(needed, tuning.LARGEST_QUANTITY / quantities.max()), 1.0))


def _drop_left_overs(lower: Floats, upper: Floats) -> None:
    """A tiny bound among ordinary ones may be too large to be noise, but must not set the unit."""
    sizes = nonzero_sizes(np.append(lower, upper))
    if len(sizes):
        small = max(tuning.LEFT_OVER_SHARE * sizes.max(), tuning.LEFT_OVER * np.median(sizes))
        for bounds in (lower, upper):
            bounds[np.abs(bounds) <= min(tuning.LEFT_OVER, small)] = 0.0


def _cancel_big_ms(sides: Floats, rows: Ints, cells: Floats) -> None:
    """In `loss >= need - M * (1 - exposed)`, the real side is what is left when M drops out."""
    for sign in (1, -1):
        rest = sides - np.bincount(rows, cells * (sign * cells > 0), len(sides))
        rest[np.abs(rest) < ROUNDING * np.abs(sides)] = 0.0
        cancels = np.abs(rest) * tuning.WELL_SCALED < np.abs(sides)
        sides[cancels] = rest[cancels]


def nonzero_sizes(numbers: Floats) -> Floats:
    usable: Flags = np.isfinite(numbers) & (numbers != 0)
    return np.abs(numbers[usable])


def _quantity_unit(real: Floats, loose: Floats) -> float:
    if not len(real):
        return power_of_two(loose.min()) if len(loose) else 1.0
    middle = float(np.median(real))
    return power_of_two(max(loose.min(), middle / tuning.OUTLIER_RATIO))


def _cost_unit(costs: Floats) -> float:
    """Near the smallest cost, since penalties may outnumber the costs that decide the answer."""
    costs = nonzero_sizes(costs)
    if not len(costs):
        return 1.0
    middle = float(np.median(costs))
    return power_of_two(
        max(costs.min(), min(1.0, middle / tuning.OUTLIER_RATIO), middle / tuning.WIDEST_COST_RATIO)
    )


def power_of_two(size: float) -> float:
    return float(np.exp2(np.round(np.log2(size))))
