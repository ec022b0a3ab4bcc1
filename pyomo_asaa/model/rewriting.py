"""The record of how a model as written became the two stages that are solved."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pyomo_asaa.errors import ModelError

UNTRACED = (
    "The optimum is right, but each scenario's own cost is unknown, which rules out evpi, "
    "evaluate, compare, mean_cvar, solve_scenario and observed=True. For these, write the "
    "objective as (all first-stage costs) + sum(p[s] * (all costs of s) for s in S), with one term "
    "for each variable in the first part."
)

Label = Any
"""A variable's or a row's name, or its number while a matrix is edited."""


class Definition(NamedTuple):
    """The equation `row`, solved for one variable: it is `constant` plus `terms`.

    `coefficient` is the variable's own in that row. `cost` is the minimised cost that was moved
    from the variable to its terms. So the row's dual as written is `cost / coefficient` more.
    """

    variable: Label
    row: Label
    coefficient: float
    constant: float
    terms: Mapping[Label, float]
    cost: float = 0.0


@dataclass(frozen=True, eq=False)
class Rewriting:
    """All names are the model's own.

    Attributes:
        copies: For each copy of a first-stage variable that was merged away, the one that is kept.
        ties: The rows that equated the copies. They are gone.
        repeats: For each row that only repeated a first-stage row on other copies, that row.
        substituted: The variables that were replaced by their terms everywhere, in that order.
            The row is gone, unless it stays to hold the variable's bounds.
        repriced: The variables of one scenario that only hold a cost. They and their rows stay,
            but the cost is on their terms.
        determined: The second-stage variables that the first stage alone settles, the last one
            first. Nothing about them was changed.
        joint_rows: The rows that span scenarios, as a limit on an expectation or a bid curve
            does. If there are any, the whole model is solved as one scenario.
        lifted: The scenarios' integer variables in those rows, as a chance row has. They are solved
            with the first stage, but are no part of the user's decision.
        untraced: Why the scenarios' shares of the objective are unknown, if they are. What could
            not be traced counts at its mean in every scenario.
    """

    copies: Mapping[str, str] = field(default_factory=dict)
    ties: tuple[str, ...] = ()
    repeats: Mapping[str, str] = field(default_factory=dict)
    substituted: tuple[Definition, ...] = ()
    repriced: tuple[Definition, ...] = ()
    determined: tuple[Definition, ...] = ()
    joint_rows: tuple[str, ...] = ()
    lifted: frozenset[str] = frozenset()
    untraced: str = ""

    @property
    def changes_entries(self) -> bool:
        return bool(self.ties or self.substituted or self.repriced)

    @property
    def rewritten_rows(self) -> set[str]:
        """Those that are gone, or that stand for something else now."""
        defining = (definition.row for definition in self.substituted)
        return {*self.ties, *self.repeats, *self.repeats.values(), *defining}

    def implied(self, values: Mapping[str, float]) -> dict[str, float]:
        """The values of the other variables that follow from these."""
        known = {copy: values[kept] for copy, kept in self.copies.items() if kept in values}
        known.update(values)
        for variable, _, _, constant, terms, _ in reversed(self.substituted + self.determined):
            if variable not in known and known.keys() >= terms.keys():
                known[variable] = constant + sum(c * known[name] for name, c in terms.items())
        return {name: value for name, value in known.items() if name not in values}

    def require_separate_scenarios(self, own_costs: bool = True) -> None:
        """Refuse an analysis that looks at one scenario apart from the others.

        One that needs only the mean of their costs says so with `own_costs`.
        """
        if self.joint_rows:
            raise self.refusal()
        if self.untraced and own_costs:
            raise ModelError(f"{self.untraced} {UNTRACED}")

    def refusal(self) -> ModelError:
        """The error of such an analysis."""
        return ModelError(
            f"The constraint {self.joint_rows[0]!r} ties the scenarios together, so no "
            "scenario has a cost of its own. That rules out vss, evpi, evaluate, compare, "
            "certify, mean_cvar, solve_scenario, sample and observed=True. The problem can "
            "be solved; for these, price the limit in the objective instead."
        )
