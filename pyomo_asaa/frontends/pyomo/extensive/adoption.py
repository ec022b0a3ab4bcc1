"""Gives a variable with no scenario index to the one scenario whose rows it stands in."""

import re
from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo

from pyomo_asaa.errors import warn
from pyomo_asaa.frontends.pyomo.extensive.layout import FIRST, UNPLACED, StageLayout
from pyomo_asaa.frontends.pyomo.extensive.matrix import MANY, NONE, only
from pyomo_asaa.frontends.pyomo.extensive.scenario_index import ANY_SCENARIO, Evidence
from pyomo_asaa.support.arrays import Flags, Ints

_SUBSCRIPT = re.compile(r"\[[^\]]*\]")


def adopt_variables(layout: StageLayout) -> StageLayout:
    """Those that `first_stage` lists stay where they are, and so do the copies."""
    free = layout.home == UNPLACED
    if layout.count > 1:  # the rows of a lone scenario are all the rows, and so tell nothing
        stays = layout.named | (layout.keeper >= 0) | layout.is_surely_indexed
        free |= (layout.home == FIRST) & ~stays
    found = _spread(layout, free)
    while (doubtful := _first_stage_after_all(layout, found)).any():
        free &= ~doubtful
        found = _spread(layout, free)
    columns = np.flatnonzero(found >= 0)
    if not len(columns):
        return layout
    name, scenario = layout.name(columns[0]), layout.shown(found[columns[0]])
    if layout.is_guessed and _is_partial(layout, found):
        warn(
            f"{name!r} has no scenario index, but only the rows of scenario {scenario} use it, so "
            "it is taken for that scenario's. If it is decided beforehand, list the first stage "
            "in first_stage."
        )
    family, evidence = layout.places.family.copy(), layout.places.evidence.copy()
    family[columns], evidence[columns] = _families(layout, columns, found[columns]), Evidence.WEAK
    places = layout.places._replace(family=family, evidence=evidence)
    layout = replace(layout.moved(columns, found[columns]), places=places, adopted=found >= 0)
    return layout.noted(
        f"{len(columns):,} variable(s) with no scenario index belong to the scenario of their "
        f"rows, as {name!r} does to {scenario}."
    )


def _spread(layout: StageLayout, free: Flags) -> Ints:
    """From the rows that show their scenario to their variables, to their other rows, and on."""
    matrix, seen = layout.matrix, layout.row_scenario.copy()
    by_index = layout.row_places.at_least(Evidence.NAMES)[matrix.ids]
    by_index = np.where(by_index >= 0, by_index, matrix.only_in_rows(layout.copy_scenario))
    found, undecided, pending = np.full(matrix.width, NONE), free.copy(), np.flatnonzero(free)
    while len(pending):
        row, column, _ = matrix.in_columns(pending)
        shown = np.where(seen[row] == NONE, by_index[row], seen[row])
        found[pending] = only(np.searchsorted(pending, column), shown, len(pending))
        undecided[pending] = found[pending] == NONE
        is_new = found[column] >= 0
        rows, position = np.unique(row[is_new], return_inverse=True)
        before, added = seen[rows], only(position, found[column[is_new]], len(rows))
        seen[rows] = np.where((before == NONE) | (before == added), added, MANY)
        reached = matrix.in_rows(rows[seen[rows] != before]).column
        pending = np.unique(reached[undecided[reached]])
    return found


def _is_partial(layout: StageLayout, found: Ints) -> bool:
    return len(np.unique(found[found >= 0])) < layout.count


def _first_stage_after_all(layout: StageLayout, found: Ints) -> Flags:
    """Where the first stage is not listed, a variable stays in it if there is a sign of that."""
    matrix, variables = layout.matrix, layout.written.variables
    taken, left = (layout.home == FIRST) & (found >= 0), (layout.home == FIRST) & (found < 0)
    is_partial = _is_partial(layout, found)
    if not (taken.any() and left.any()) or (is_partial and not layout.is_guessed):
        return taken
    # An item may be wanted in one scenario only, and still be stocked with the others.
    owners = np.unique(variables.owner[left]).tolist()
    owners = [own for own in owners if not isinstance(variables.components[own], pyo.VarList)]
    doubtful = np.isin(variables.owner, owners)
    if is_partial:
        first_rows = matrix.rows_with(left) & (layout.row_scenario == NONE)
        doubtful[matrix.cells.column[first_rows[matrix.cells.row]]] = True
    return taken & doubtful


def _families(layout: StageLayout, columns: Ints, scenarios: Ints) -> list[int]:
    """Pair the variables with their like in the other scenarios, by their Var and their order."""
    stems = [_SUBSCRIPT.sub("", name) for name in layout.written.variables.names(columns)]
    reach, families = defaultdict(set), []
    for stem, scenario in zip(stems, scenarios.tolist()):
        reach[stem].add(scenario)
    counts: Counter[tuple[str, int]] = Counter()
    for stem, scenario in zip(stems, scenarios.tolist()):
        stem = stem if len(reach[stem]) > 1 else "variable"
        counts[stem, scenario] += 1
        families.append(layout.index.families[f"{stem}[{ANY_SCENARIO},#{counts[stem, scenario]}]"])
    return families
