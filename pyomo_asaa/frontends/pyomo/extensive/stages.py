"""Settles what is decided first, and refuses an extensive form that does not have two stages."""

from collections import Counter, defaultdict
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

from pyomo_asaa.errors import ModelError, warn
from pyomo_asaa.frontends.pyomo.extensive.layout import FIRST, UNPLACED, StageLayout
from pyomo_asaa.frontends.pyomo.extensive.matrix import MANY, flags
from pyomo_asaa.support.arrays import Ints

_TWO_STAGES = "Only two stages are supported. Merge the later ones, if that is meant."


class _NeighbourRow(NamedTuple):
    """A row that sets a variable of one scenario against its like in just one other.

    The `child` is the scenario with more variables in the row, or else the later one.
    """

    row: int
    is_equation: bool
    parent: int
    child: int
    columns: list[int]


def _scenarios(layout: StageLayout) -> Ints:
    """The columns' homes, with the scenario in the index of a first-stage variable."""
    return np.where(layout.is_surely_indexed, layout.places.scenario, layout.home)


def _steps(layout: StageLayout) -> list[_NeighbourRow]:
    matrix, scenario, steps = layout.matrix, _scenarios(layout), []
    for row in np.flatnonzero(matrix.only_in_rows(scenario) == MANY).tolist():
        cells = matrix.in_rows([row])
        _, column, value = cells.at(scenario[cells.column] >= 0)
        scenarios, sizes = np.unique(scenario[column], return_counts=True)
        if len(scenarios) > 2:
            continue
        family = layout.places.family[column]
        is_parent = scenario[column] == scenarios[int(sizes[0] > sizes[1])]
        signed = np.where((value > 0) == is_parent, family, -1 - family)
        opposed = np.isin(signed, np.intersect1d(signed[is_parent], signed[~is_parent]))
        if opposed.any():
            ends = (int(scenario[column[side][0]]) for side in (is_parent, ~is_parent))
            is_equation = bool(matrix.sides[row, 0] == matrix.sides[row, 1])
            steps.append(
                _NeighbourRow(row, is_equation, next(ends), next(ends), column[opposed].tolist())
            )
    return steps


def settle_stages(layout: StageLayout, relax: bool) -> StageLayout:
    """Records the rows that still span scenarios, so that all must be solved as one."""
    steps = _steps(layout)
    _refuse_branches(layout, [step for step in steps if step.is_equation])
    joint = np.union1d(layout.spanning, [step.row for step in steps]).astype(np.int64)
    limited = flags(layout.matrix.in_rows(joint).column, layout.matrix.width)
    for column in layout.first[(layout.is_surely_indexed & ~limited)[layout.first]][:1]:
        raise ModelError(
            f"The first-stage variable {layout.name(column)!r} has a scenario index, but no rows "
            "equate its copies in all scenarios. Add those rows, or use one variable without that "
            "index."
        )
    _refuse_nodes(layout)
    for column in np.flatnonzero((layout.home == UNPLACED) & ~limited)[:1]:
        raise ModelError(
            f"{layout.name(column)!r} has no scenario index, and is not in the first stage. Add "
            "it to first_stage, or index it or its Block by the scenarios."
        )
    if layout.is_guessed:
        _warn_of_nodes(layout)
    if not len(layout.first):  # then a curve over the scenarios is all that is decided beforehand
        layout = layout.moved(sorted({j for step in steps for j in step.columns}), FIRST)
    if not len(layout.first):
        raise ModelError(
            "The first stage has no variables: each has a scenario index, and no rows equate its "
            "copies in all scenarios."
        )
    # A chance row chooses the scenarios that may fail, and that choice is made for all at once.
    lifted = np.flatnonzero(limited & layout.matrix.integer & (layout.home != FIRST) & (not relax))
    names = frozenset(layout.written.variables.names(lifted))
    layout = layout.recorded(joint_rows=tuple(layout.row_names(joint)), lifted=names)
    return layout.moved(lifted, FIRST) if names else layout


def _is_nested(groups: Collection[frozenset[int]]) -> bool:
    """Whether sets of scenarios could be the nodes of a tree, in which no two just overlap."""
    smallest: dict[int, int] = {}
    for number, group in enumerate(sorted(set(groups), key=len, reverse=True)):
        if len({smallest.get(scenario) for scenario in group}) > 1:
            return False
        smallest.update(dict.fromkeys(group, number))
    return True


def refuse_tied_nodes(layout: StageLayout, groups: list[tuple[Ints, int]]) -> None:
    """Each group has copies that are equal in only some scenarios, and a row that says so.

    That is no tree where the copies are also ordered, as those of a bid curve with equal prices.
    """
    if not groups:
        return
    scenario, family = layout.places.scenario, layout.places.family
    nodes = [frozenset(scenario[copies].tolist()) for copies, _ in groups]
    node_of = {j: number for number, (copies, _) in enumerate(groups) for j in copies.tolist()}
    steps = (step.columns for step in _steps(layout))
    ordered = {family[own[0]] for own in steps if len({node_of.get(j, -1 - j) for j in own}) > 1}
    for (copies, row), node in zip(groups, nodes):
        if family[copies[0]] not in ordered and _is_nested(nodes):
            inside, outside = sorted(node), min(set(range(layout.count)) - node)
            raise ModelError(
                f"The model has more than two stages. The constraint {layout.row_names([row])[0]!r}"
                f" ties {layout.name(copies[0])!r} to its copies in some scenarios, such as "
                f"{layout.shown(inside[0])} and {layout.shown(inside[1])}, but not in "
                f"{layout.shown(outside)}. {_TWO_STAGES}"
            )


def _refuse_branches(layout: StageLayout, equations: list[_NeighbourRow]) -> None:
    """Each scenario may be a node, which carries on from its one parent."""
    links = {(step.parent, step.child): step for step in reversed(equations)}
    children, parents = (Counter(link[side] for link in links) for side in (0, 1))
    # Beside a first stage, a lone parent is only a base case.
    is_deep = len(children) > 1 or not len(layout.first)
    if is_deep and max(children.values(), default=0) > 1 and max(parents.values()) == 1:
        step = min(own for own in links.values() if children[own.parent] > 1)
        raise ModelError(
            f"The constraint {layout.row_names([step.row])[0]!r} leads from the scenario "
            f"{layout.shown(step.parent)} to {layout.shown(step.child)}, and others branch off "
            f"there too, as the nodes of a tree with more than two stages do. {_TWO_STAGES}"
        )


def _refuse_nodes(layout: StageLayout) -> None:
    shared = layout.partly_shared(np.flatnonzero(layout.home == UNPLACED))
    nodes = {column: group for column, group in shared.items() if len(group) > 1}
    if nodes and _is_nested(nodes.values()):
        column, inside = min(nodes), sorted(nodes[min(nodes)])
        raise ModelError(
            f"The model seems to have more than two stages: {layout.name(column)!r} is shared by "
            f"some scenarios, such as {layout.shown(inside[0])} and {layout.shown(inside[1])}, but "
            f"not by all. {_TWO_STAGES} If it is decided at the start, add it to first_stage."
        )


def _warn_of_nodes(layout: StageLayout) -> None:
    """A Var whose elements share the scenarios out among them looks like a middle stage."""
    variables = layout.written.variables
    by_owner: dict[int, dict[frozenset[int], int]] = defaultdict(dict)
    for column, group in layout.partly_shared(layout.first).items():
        by_owner[int(variables.owner[column])][group] = column
    for owner, groups in by_owner.items():
        is_partition = sum(map(len, groups)) == len(frozenset().union(*groups)) == layout.count
        is_list = isinstance(variables.components[owner], pyo.VarList)
        if is_partition and not is_list and sum(len(group) > 1 for group in groups) > 1:
            name = layout.name(groups[max(groups, key=len)])
            warn(
                f"The model seems to have more than two stages: {name!r} is shared by some "
                "scenarios, but not by all. It is taken for a first-stage variable. The optimum "
                "is right, but vss and evpi are not those of such a tree."
            )
            return
