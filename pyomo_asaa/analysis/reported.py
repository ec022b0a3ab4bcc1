"""What a plan does to quantities such as lost load or carbon, over all scenarios."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from pyomo_asaa.analysis.draws import Draws
from pyomo_asaa.errors import ModelError, suggestion
from pyomo_asaa.model import risk
from pyomo_asaa.model.quantities import Quantity, Request, as_in_files, as_requests, index_of
from pyomo_asaa.sampling.statistics import Moments, interval_around
from pyomo_asaa.support.accepted import FLAG, FRACTION, SHARE, checked, choice
from pyomo_asaa.support.arrays import Floats
from pyomo_asaa.support.display import Displayed, Panel, estimate, printable
from pyomo_asaa.support.frames import import_pandas

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
TIES = "Where a second stage has several optima, a quantity is that of one of them."

# A value within this share of a level is taken to equal it, as the LPs are no more accurate.
_NOISE = 1e-9

Answer = TypeVar("Answer")


class QuantityTable(NamedTuple):
    """The `values` of some forms in the scenarios of `draws`, and in `extremes` beyond them.

    Each has a column for each of `columns`, and NaN where there is no second stage.
    `labels` are the scenarios', if they are all the problem's own.
    """

    quantities: Sequence[Quantity]
    columns: Mapping[str, int]
    values: Floats
    extremes: Floats
    draws: Draws
    labels: Sequence[Any] | None

    def of(self, name: str) -> Floats:
        return self.values[:, self.columns[name]] + 0.0

    def elements(self, name: str) -> list[str]:
        """A creator's later scenarios may have more of them than its first."""
        known = next((own.elements for own in self.quantities if own.name == name), ())
        if not known:
            return []
        more = (own for own in self.columns if own != name and Request(name).covers(own))
        asked = {quantity.name for quantity in self.quantities}
        return list(dict.fromkeys([*known, *(own for own in more if own not in asked)]))

    def estimate(self, name: str) -> tuple[float, tuple[float, float]]:
        """The mean where there is a second stage, and its interval."""
        values, weights = self.of(name), self.draws.weights
        is_known = np.isfinite(values) & (weights > 0)
        if not is_known.any():
            return math.nan, (-math.inf, math.inf)
        share = float(weights[is_known].sum())
        mean = float(weights[is_known] @ values[is_known]) / share
        extremes = self.extremes[:, self.columns[name]] if len(self.extremes) else np.zeros(0)
        extremes = extremes[np.isfinite(extremes)]
        errors = np.where(is_known, values - mean, 0.0) / share
        low, high = interval_around(mean, *self.draws.margins(mean + errors, extremes))
        # A quantity that is never negative, say, has no negative mean.
        met = np.append(values[is_known], extremes)
        if math.isfinite(high - low) and met.min() < met.max():
            low = max(low, 0.0) if met.min() >= 0 else low
            high = min(high, 0.0) if met.max() <= 0 else high
        return mean, (low, high)

    def by_scenario(self, columns: Mapping[str, Floats]) -> Any:
        pandas = import_pandas()
        if self.labels is None:
            index = pandas.RangeIndex(len(self.values), name="draw")
        else:
            index = pandas.Index(self.labels)
            index = index.set_names("scenario") if index.nlevels == 1 else index
        frame = pandas.DataFrame(dict(columns), index=index)
        frame.insert(0, _unused("weight", columns), self.draws.weights)
        return frame


def _unused(name: str, taken: Mapping[str, Any]) -> str:
    return _unused(f"{name}_", taken) if name in taken else name


class Reported(Displayed):
    """One quantity of a decision over the scenarios, as `evaluate(..., report=...)` found it.

    An indexed quantity is the sum of its elements. If the decision is infeasible in some
    scenarios, all figures are over the others. Where a second stage has several optima, the
    quantity is that of one of them.

    Attributes:
        name: Its name.
        weights: The scenarios' weights, which sum to one. Use them in any statistic of `values`.

    Example:
        >>> m = asaa.declare(newsvendor(), first_stage="stock", random={"demand": [80, 120]})
        >>> sold = asaa.evaluate(m, {"stock": 100}, report=m.sold).reported["sold"]
        >>> sold.mean, sold.values.tolist()
        (90.0, [80.0, 100.0])
    """

    def __init__(self, table: QuantityTable, name: str) -> None:
        self._table, self.name, self.weights = table, name, table.draws.weights

    @cached_property
    def _estimate(self) -> tuple[float, tuple[float, float]]:
        return self._table.estimate(self.name)

    @property
    def mean(self) -> float:
        """Its expected value."""
        return self._estimate[0]

    @property
    def interval(self) -> tuple[float, float]:
        """A confidence interval for the mean, at the evaluation's confidence."""
        return self._estimate[1]

    @property
    def std(self) -> float:
        """Its standard deviation over the scenarios."""
        return self._statistic(lambda values, weights: Moments.of(values, weights, 2**62).deviation)

    @property
    def values(self) -> Floats:
        """Its value in each scenario; NaN where the decision is infeasible."""
        if self._only_mean:
            raise ModelError(
                f"{self.name!r} adds up the scenarios of an extensive form, so it has a mean and "
                "nothing else. Report a quantity that is indexed by the scenarios instead."
            )
        return self._table.of(self.name)

    def quantile(self, share: float) -> float:
        """The least value that at least this share of the scenarios do not exceed.

        Args:
            share: A number from 0 to 1.

        Returns:
            The quantile.

        Raises:
            ValueError: If the share is out of range.

        Example:
            >>> m = asaa.declare(newsvendor(), first_stage="stock", random={"demand": [80, 120]})
            >>> asaa.evaluate(m, {"stock": 100}, report="sold").reported["sold"].quantile(0.9)
            100.0
        """
        share = checked("share", SHARE, share)
        return self._statistic(lambda values, weights: risk.quantile(values, weights, share))

    def cvar(self, alpha: float = 0.95, lowest: bool = False) -> float:
        """The mean of the highest `1 - alpha` of the values, whatever the objective's sense.

        Args:
            alpha: A number strictly between 0 and 1.
            lowest: Take the lowest values instead, as for a service level.

        Returns:
            The mean of that tail.

        Raises:
            ValueError: If alpha is out of range.

        Example:
            >>> m = asaa.declare(newsvendor(), first_stage="stock", random={"demand": [80, 120]})
            >>> sold = asaa.evaluate(m, {"stock": 100}, report="sold").reported["sold"]
            >>> sold.cvar(0.5), sold.cvar(0.5, lowest=True)
            (100.0, 80.0)
        """
        tail = 1 - checked("alpha", FRACTION, alpha)
        side = -1 if checked("lowest", FLAG, lowest) else 1
        return side * self._statistic(lambda v, w: risk.mean_of_highest(side * v, w, tail)) + 0.0

    def chance_above(self, level: float) -> float:
        """The probability that the quantity exceeds a level by more than rounding.

        Args:
            level: Any number.

        Returns:
            The probability. Zero only says that no scenario met did so.

        Raises:
            ValueError: If the level is no number.

        Example:
            >>> m = asaa.declare(newsvendor(), first_stage="stock", random={"demand": [80, 120]})
            >>> asaa.evaluate(m, {"stock": 100}, report="sold").reported["sold"].chance_above(80)
            0.5
        """
        return self._chance_beyond(level, 1)

    def chance_below(self, level: float) -> float:
        """The probability that the quantity falls short of a level by more than rounding.

        Args:
            level: Any number.

        Returns:
            The probability. Zero only says that no scenario met did so.

        Raises:
            ValueError: If the level is no number.

        Example:
            >>> m = asaa.declare(newsvendor(), first_stage="stock", random={"demand": [80, 120]})
            >>> asaa.evaluate(m, {"stock": 100}, report="sold").reported["sold"].chance_below(80)
            0.0
        """
        return self._chance_beyond(level, -1)

    def to_frame(self, by: str = "element") -> Any:
        """The quantity as a pandas DataFrame.

        Args:
            by: With "element", a row for each element, indexed as in the model. Its columns are
                `mean`, the interval's `low` and `high`, `std` and five quantiles. With
                "scenario", a row for each scenario, with its `weight` and a column for the
                quantity and for each element.

        Returns:
            The frame.

        Raises:
            ValueError: `by` is something else.
            AsaaError: pandas is not installed.

        Example:
            >>> m = asaa.declare(newsvendor(), first_stage="stock", random={"demand": [80, 120]})
            >>> sold = asaa.evaluate(m, {"stock": 100}, report="sold").reported["sold"]
            >>> sold.to_frame("scenario")["sold"].to_dict()
            {0: 80.0, 1: 100.0}
        """
        table, elements = self._table, self._table.elements(self.name)
        if checked("by", choice("element", "scenario"), by) == "scenario":
            return table.by_scenario({self.name: self.values} | {e: table.of(e) for e in elements})
        rows = [Reported(table, name)._figures() for name in elements or [self.name]]
        index, pandas = list(map(index_of, elements)), import_pandas()
        if not elements or len(set(index)) < len(index):
            index = [*elements] or [self.name]
        return pandas.DataFrame(rows, index=pandas.Index(index), dtype=float)

    @property
    def _only_mean(self) -> bool:
        sums = (own for own in self._table.quantities if own.only_mean)
        return any(self.name == own.name or self.name in own.elements for own in sums)

    def _statistic(self, of: Callable[[Floats, Floats], float]) -> float:
        values = self.values
        is_known = np.isfinite(values) & (self.weights > 0)
        return of(values[is_known], self.weights[is_known]) if is_known.any() else math.nan

    def _chance_beyond(self, level: float, side: int) -> float:
        if not isinstance(level, int | float | np.number) or math.isnan(level):
            raise ValueError(f"level must be a number, not {level!r}.")

        def chance(values: Floats, weights: Floats) -> float:
            noise = _NOISE * max(float(np.average(np.abs(values), weights=weights)), 1.0)
            return float(np.average(side * (values - level) > noise, weights=weights))

        return self._statistic(chance)

    def _figures(self) -> dict[str, float]:
        figures = {"mean": self.mean, "low": self.interval[0], "high": self.interval[1]}
        if self._only_mean:
            return figures
        return figures | {"std": self.std} | {f"{q:.0%}": self.quantile(q) for q in QUANTILES}

    def _as_json(self) -> dict[str, Any]:
        content: dict[str, Any] = {"mean": self.mean, "interval": self.interval}
        if not self._only_mean:
            content["std"] = self.std
            content["quantiles"] = {f"{share:g}": self.quantile(share) for share in QUANTILES}
        return content

    def _headline(self) -> str:
        draws = self._table.draws
        return estimate(self.mean, None if draws.is_exact else self.interval, draws.confidence)

    def _panel(self) -> Panel:
        rows = [("mean", self._headline())]
        if not self._only_mean:
            rows.append(("standard deviation", f"{self.std:,.6g}"))
            rows += [(f"{q:.0%} quantile", f"{self.quantile(q):,.6g}") for q in QUANTILES]
        table, elements = self._table, self._table.elements(self.name)
        title = f"{self.name}, the sum of {len(elements):,} elements" if elements else self.name
        means = {name: Reported(table, name).mean for name in elements}
        return Panel(title, [*rows, ("note", TIES)], means)


class ByQuantity(Mapping[str, Answer], Generic[Answer]):
    """An answer for each quantity and each element, worked out when it is first asked for.

    A component stands for its name.
    """

    def __init__(
        self, table: QuantityTable, answer: Callable[[QuantityTable, str], Answer]
    ) -> None:
        self.table, self._answer = table, answer
        self._answers: dict[str, Answer] = {}

    def __getitem__(self, key: Any) -> Answer:
        name = key if isinstance(key, str) and key in self.table.columns else _name_of(key)
        if name not in self.table.columns and as_in_files(name) in self.table.columns:
            name = as_in_files(name)
        if name not in self.table.columns:
            raise KeyError(f"{name!r} was not reported.{suggestion(name, self.table.columns)}")
        if name not in self._answers:
            self._answers[name] = self._answer(self.table, name)
        return self._answers[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.table.columns)

    def __len__(self) -> int:
        return len(self.table.columns)

    def __repr__(self) -> str:
        return "\n\n".join(repr(self[own.name]) for own in self.table.quantities) or "{}"


def headlines(reported: Mapping[str, Any], label: str) -> list[tuple[str, str]]:
    """A panel's row for each quantity that was asked for."""
    if not isinstance(reported, ByQuantity):
        return []
    names = [quantity.name for quantity in reported.table.quantities]
    return [(f"{label} {printable(name)}", reported[name]._headline()) for name in names]


def _name_of(key: Any) -> str:
    try:
        (request,) = as_requests(key)
    except (ModelError, ValueError):
        raise KeyError(key) from None
    return request.name
