"""A measured difference in the expected objective, with its interval."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from pyomo_asaa.analysis.reported import headlines
from pyomo_asaa.support import storage
from pyomo_asaa.support.display import Displayed, Panel, estimate, number


@dataclass(frozen=True, repr=False)
class Estimate(Displayed):
    """A difference in the expected objective, which `vss`, `evpi` or `compare` has measured.

    Attributes:
        name: What was measured.
        value: The estimate. A VSS or an EVPI is a gain, which in truth is never negative.
        interval: Its confidence interval. That of a gain is widened by the solution's gap bound.
        confidence: The level of that interval.
        exact: Whether every scenario was used, and for a gain, whether the solution is exact.
        better: After `compare`, "x" or "other". It is None if the interval holds zero.
        seed: After `compare`, the seed that repeats it. It is None if the answer is exact.
        reported: After `compare`, an `Estimate` of the difference in the mean of each quantity in
            `report` and of each of its elements, by name or by component.
        status: "complete", or "time_limit" if that kept some of the work from being done. If it
            came before any estimate, `value` is NaN.
        note: What the time limit left undone. Usually empty.

    Example:
        >>> m = asaa.declare(newsvendor(), first_stage="stock", random={"demand": [80, 120]})
        >>> gain = asaa.evpi(m)
        >>> round(gain.value), gain.exact
        (40, True)
    """

    name: str
    value: float
    interval: tuple[float, float]
    confidence: float
    exact: bool
    better: str | None = None
    seed: int | None = None
    reported: Mapping[str, "Estimate"] = field(default_factory=dict, compare=False)
    status: str = "complete"
    note: str = ""

    def to_json(self) -> str:
        """The estimate as JSON.

        Returns:
            A JSON document with the same fields. A number that is not finite is null.

        Example:
            >>> m = asaa.declare(newsvendor(), first_stage="stock", random={"demand": [80, 120]})
            >>> '"better": "x"' in asaa.compare(m, {"stock": 120}, {"stock": 80}).to_json()
            True
        """
        content: dict[str, Any] = {f.name: getattr(self, f.name) for f in fields(self) if f.compare}
        if self.reported:
            content["reported"] = {
                name: {"value": own.value, "interval": own.interval}
                for name, own in self.reported.items()
            }
        return storage.to_json("estimate", 1, content)

    def _headline(self) -> str:
        return estimate(self.value, None if self.exact else self.interval, self.confidence)

    def _panel(self) -> Panel:
        how = "exact" if self.exact else f"{100 * self.confidence:g}%"
        interval = f"{self.interval[0]:,.7g} to {self.interval[1]:,.7g}  ({how})"
        rows = [("value", number(self.value)), ("interval", interval)]
        rows += [] if self.better is None else [("better", self.better)]
        rows += headlines(self.reported, "difference in")
        rows += [] if self.seed is None else [("seed", str(self.seed))]
        rows += [("note", self.note)] * bool(self.note)
        return Panel(self.name, rows)
