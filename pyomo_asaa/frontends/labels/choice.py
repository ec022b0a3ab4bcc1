"""Which of some listed scenarios a user means."""

import numbers
from collections.abc import Hashable, Sequence
from typing import Any

from pyomo_asaa.errors import ModelError, suggestion, warn
from pyomo_asaa.frontends.labels.matching import Axis, LabelError, Leeway, match
from pyomo_asaa.frontends.labels.spelling import listed, shown
from pyomo_asaa.sampling.counts import scenario_number

_WHAT = "the choice of a scenario"


def chosen_position(scenario: Any, names: Sequence[Any], numbers_count: bool = True) -> int:
    """A name goes before a position.

    Without `numbers_count`, a number is a position only if no scenario is called by a number.
    """
    if not isinstance(scenario, Hashable):
        raise ModelError(f"Choose a scenario by its name here, not by {scenario!r:.80}.")
    names = list(names)
    if names.count(scenario) == 1:
        return names.index(scenario)
    if isinstance(scenario, numbers.Integral):
        position = _by_number(int(scenario), names, numbers_count)
        if position is not None:
            return position
    pairing = match([scenario], Axis(names), _WHAT, Leeway.UNKNOWN)
    if pairing.left_out:
        hint = suggestion(scenario, map(str, names)) or f" They are {listed(names)}."
        raise LabelError(f"There is no scenario {shown(scenario)}.{hint}")
    return int(pairing.positions.argmax())


def _by_number(number: int, names: list[Any], numbers_count: bool) -> int | None:
    """Of a number that is no scenario's own name, though it may be the text of one."""
    if len(set(names)) < len(names):  # labels that repeat, as after pandas' concat, name nothing
        return scenario_number(number, len(names))
    if str(number) in names:
        position = names.index(str(number))
        if position != number and 0 <= number < len(names):
            warn(f"Scenario {number} is taken to be the one named '{number}', not a position.")
        return position
    if not numbers_count and any(isinstance(name, numbers.Real) for name in names):
        return None
    position = scenario_number(number, len(names))
    if not {*range(len(names)), *map(str, range(len(names)))}.isdisjoint(names):
        warn(
            f"No scenario is named {number}, so that is taken as a position: the scenario named "
            f"{shown(names[position])}. Other numbers are names here, and those go first."
        )
    return position
