"""A limit on the mean of a quantity, or on the mean of its worst outcomes."""

from typing import NamedTuple

from pyomo_asaa.result import LimitResult


class Limit(NamedTuple):
    """The mean of `quantity` is at most `bound` if `side` is 1, and at least that if it is -1.

    With `cvar`, it is the mean of the worst `1 - cvar` of the outcomes.
    """

    name: str
    quantity: str
    side: float
    bound: float
    cvar: float | None = None

    @property
    def subject(self) -> str:
        if self.cvar is None:
            return f"the mean of {self.quantity}"
        return f"the mean of the worst {100 * (1 - self.cvar):.6g}% of {self.quantity}"

    def unmet(self) -> LimitResult:
        """Its entry in a result that has no plan."""
        at_most, at_least = (self.bound, None) if self.side > 0 else (None, self.bound)
        return LimitResult(self.quantity, at_most, at_least, self.cvar)

    def __str__(self) -> str:
        return f"{self.subject} is at {'most' if self.side > 0 else 'least'} {self.bound:.9g}"
