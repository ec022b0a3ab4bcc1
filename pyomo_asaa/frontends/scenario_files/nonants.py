"""Finds the columns that a scenario's JSON file lists as its first stage."""

import difflib
import re

from pyomo_asaa.errors import ModelError, suggestion, warn
from pyomo_asaa.frontends.labels.spelling import listed
from pyomo_asaa.frontends.scenario_files.folder import Scenario, without_parentheses
from pyomo_asaa.frontends.scenario_files.model_file import ModelFile

_MISSPELT = 0.85  # a name that is so like that of an unlisted column was probably meant for it


def nonants_in_use(scenario: Scenario, model: ModelFile) -> list[str]:
    """Without those that Pyomo's writer left out, as it does a fixed or an unused variable."""
    positions = _positions(scenario.nonants, scenario, model)
    absent = [name for name in scenario.nonants if name not in positions]
    if not absent or not positions or not model.is_from_pyomo:
        return scenario.nonants
    found = set(positions.values())
    others = [name.lower() for k, name in enumerate(model.column_names) if k not in found]
    if any(difflib.get_close_matches(name.lower(), others, 1, _MISSPELT) for name in absent):
        return scenario.nonants
    warn(
        f"{scenario.model_path} has no column for the nonAnts {listed(absent)}. Pyomo writes none "
        "for a variable that is fixed or unused, so they are left out of the first stage and of x."
    )
    return [name for name in scenario.nonants if name in positions]


def first_stage_columns(nonants: list[str], scenario: Scenario, model: ModelFile) -> list[int]:
    """The positions of these nonants among a model's columns. It must have none of the others."""
    positions = _positions(nonants, scenario, model)
    for name in nonants:
        if name not in positions:
            advice = model.is_from_pyomo * (
                " Pyomo writes none for a variable that is fixed or unused. Give it equal bounds "
                "and a term in some row, or take it out of nonAnts."
            )
            raise ModelError(
                f"{scenario.model_path} has no column {name!r}, which {scenario.tree_path.name} "
                f"lists in nonAnts.{suggestion(name, model.column_names)}{advice}"
            )
    columns = dict.fromkeys(positions[name] for name in nonants)
    if len(scenario.nonants) > len(nonants):
        for name, column in _positions(scenario.nonants, scenario, model).items():
            if column not in columns:
                raise ModelError(
                    f"{scenario.model_path} has the first-stage column {name!r}, but an earlier "
                    "file lacks it. If it is fixed there, give it equal bounds instead."
                )
    return list(columns)


def _positions(nonants: list[str], scenario: Scenario, model: ModelFile) -> dict[str, int]:
    """Of those that the model has, by the strictest spelling that finds one."""
    wanted, names = set(nonants), model.column_names
    positions = {name: column for column, name in enumerate(names) if name in wanted}
    for spell in (without_parentheses, _as_writers_spell):
        if len(positions) == len(wanted):
            break
        spelled = spell("\n".join(names)).split("\n")
        plain, taken = dict(zip(spelled, range(len(names)))), set(positions.values())
        for name in wanted - positions.keys():
            if (spelling := spell(name)) not in plain or plain[spelling] in taken:
                continue
            if len(plain) < len(names) and spelled.count(spelling) > 1:
                raise ModelError(
                    f"In {scenario.model_path}, several columns could be the nonant {name!r}. "
                    f"Spell it in {scenario.tree_path.name} as the model does."
                )
            positions[name] = plain[spelling]
    return positions


def _as_writers_spell(names: str) -> str:
    """Writers replace the characters that they must not use, and CPLEX then adds a number."""
    return re.sub(r"[^\w\n]", "_", re.sub(r"(?m)#\d+$", "", names))
