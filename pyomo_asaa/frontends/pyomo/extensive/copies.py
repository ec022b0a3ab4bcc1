"""Merges a first stage that has a copy for each scenario, and rows that equate the copies."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from pyomo_asaa.errors import ModelError
from pyomo_asaa.frontends.pyomo.extensive.layout import FIRST, GONE, StageLayout
from pyomo_asaa.frontends.pyomo.extensive.matrix import MANY, NONE, Matrix, flags, numbered, only
from pyomo_asaa.frontends.pyomo.extensive.scenario_index import Evidence
from pyomo_asaa.frontends.pyomo.extensive.stages import refuse_tied_nodes
from pyomo_asaa.model.editable import ROUNDING
from pyomo_asaa.support.arrays import Flags, Floats, Ints
from pyomo_asaa.support.deferred import sparse

# Rows that are this close to dependent are so, but for the rounding of their probabilities.
_RANK_TOLERANCE = 1e-9


class _EqualColumns(NamedTuple):
    """Columns that must all be equal, and the rows that say so.

    `copies` are the members with a scenario. The others stand for all, as a mean does.
    """

    members: Ints
    copies: Ints
    ties: Ints


def tie_copies(layout: StageLayout, relax: bool) -> StageLayout:
    """Puts the copies in the first stage, each with its `keeper`, and drops the rows between."""
    scenario, groups, partial = layout.places.scenario, [], []
    row_scenario = layout.matrix.only_in_rows(scenario)
    fixed = cache(lambda: _fixed_scenarios(layout))
    for group in _equal_columns(layout):
        is_spanning = row_scenario[group.ties] == MANY
        covers_all = _covers_all(layout, group, fixed)
        if ((layout.home == FIRST)[group.copies] & ~layout.is_surely_indexed[group.copies]).all():
            if covers_all and _serve_their_own(layout, group):
                groups.append(group)
        elif not covers_all:
            partial += [(group.copies, row) for row in group.ties[is_spanning][:1]]
        elif is_spanning.any() or not _is_recourse(layout, group, relax):
            groups.append(group)
    refuse_tied_nodes(layout, partial)
    if not groups:
        return layout
    keeper, ties = layout.keeper.copy(), np.concatenate([group.ties for group in groups])
    for members, _, _ in groups:
        # One that the user has named, is not fixed, and has no scenario, if there is such.
        doubts = scenario[members], layout.pinned[members], layout.home[members] != FIRST
        keeper[members] = members[np.lexsort(doubts)[0]]
    layout = layout.recorded(ties=tuple(layout.row_names(ties)))
    layout = replace(layout, keeper=keeper, matrix=layout.matrix.without_rows(ties))
    return layout.moved(np.concatenate([group.members for group in groups]), FIRST)


def rows_on_one_family(layout: StageLayout) -> Flags:
    """Those whose variables differ only in their scenario, but for one that has none."""
    matrix, places = layout.matrix, layout.places
    unindexed = np.bincount(
        matrix.cells.row[places.scenario[matrix.cells.column] < 0], minlength=matrix.height
    )
    return (matrix.only_in_rows(places.family) != MANY) & (unindexed <= 1)


def _could_tie(layout: StageLayout) -> Ints:
    """The rows that compare the copies of one variable, and hold when those are equal."""
    matrix = layout.matrix
    (row, _, value), (lower, upper), terms = matrix.cells, matrix.sides.T, np.diff(matrix.starts)
    is_one_sided = ((lower == 0) & (upper == math.inf)) | ((lower == -math.inf) & (upper == 0))
    fits = (((lower == 0) & (upper == 0)) & (terms >= 2)) | (is_one_sided & (terms == 2))
    sums, sizes = (np.bincount(row, values, matrix.height) for values in (value, np.abs(value)))
    return np.flatnonzero(fits & (np.abs(sums) <= ROUNDING * sizes) & rows_on_one_family(layout))


def _equal_columns(layout: StageLayout) -> Iterator[_EqualColumns]:
    rows = _could_tie(layout)
    if not len(rows):
        return
    ties = layout.matrix.with_rows(rows)
    label = _labels(ties)
    row_label = ties.only_in_rows(label)
    members = np.flatnonzero(np.isin(label, row_label[row_label >= 0]))
    for own, tied in zip(*_split(label[members], members, row_label, rows)):
        yield _EqualColumns(own, own[layout.places.scenario[own] >= 0], tied)


def _split(labels: Ints, columns: Ints, row_labels: Ints, rows: Ints) -> list[list[Ints]]:
    """The columns and the rows of each label, in the order of the labels' first columns."""
    is_kept = row_labels >= 0
    numbers, first = numbered(np.append(labels, row_labels[is_kept]))
    parts = []
    for own, items in ((numbers[: len(labels)], columns), (numbers[len(labels) :], rows[is_kept])):
        ends = np.cumsum(np.bincount(own, minlength=len(first)))
        parts.append(np.split(items[np.argsort(own, kind="stable")], ends)[:-1])
    return parts


def _labels(ties: Matrix) -> Ints:
    """A number for each column. Two have the same if the rows make them equal."""
    is_pair, (row, column, value) = np.diff(ties.starts) == 2, ties.cells
    minus, plus = (column[is_pair[row] & side] for side in (value < 0, value > 0))
    is_below, is_above = (ties.sides[is_pair] == 0).T
    # Around a cycle of inequalities all are equal, and an equation is such a cycle.
    arcs = [(minus[is_below], plus[is_below]), (plus[is_above], minus[is_above])]
    label = _components(ties.width, arcs)
    if is_pair.all():
        return label
    # Longer equations join the groups that they reach, if they leave one value free.
    heads, tails = column[ties.starts[row]][~is_pair[row]], column[~is_pair[row]]
    reach = _components(ties.width, [*arcs, (heads, tails), (tails, heads)])
    row_reach = np.where(is_pair, NONE, reach[column[ties.starts[:-1]]])
    reached = np.flatnonzero(np.isin(reach, row_reach))
    for members, means in zip(*_split(reach[reached], reached, row_reach, np.arange(ties.height))):
        labels, cells = np.unique(label[members]), ties.in_rows(means)
        if len(means) >= len(labels) - 1:
            dense, line = np.zeros((len(means), len(labels))), np.searchsorted(means, cells.row)
            largest = np.maximum.reduceat(np.abs(cells.value), numbered(line)[1])[line]
            places = line, np.searchsorted(labels, label[cells.column])
            np.add.at(dense, places, cells.value / largest)
            if np.linalg.matrix_rank(dense, _RANK_TOLERANCE) == len(labels) - 1:
                label[members] = labels[0]
    return label


def _components(count: int, arcs: list[tuple[Ints, Ints]]) -> Ints:
    """A number for each node. Two have the same if arcs lead from each to the other."""
    from scipy.sparse.csgraph import connected_components

    ends = tuple(np.concatenate(side).astype(np.int32) for side in zip(*arcs))
    graph = sparse.csr_matrix((np.ones(len(ends[0])), ends), (count, count))
    return np.asarray(connected_components(graph, connection="strong")[1], dtype=np.int64)


def _covers_all(
    layout: StageLayout, group: _EqualColumns, fixed: Callable[[], dict[int, set[int]]]
) -> bool:
    """A fixed copy needs no row, so it counts as tied."""
    covered = set(layout.places.scenario[group.copies].tolist())
    if len(covered) < layout.count:
        covered |= fixed()[int(layout.places.family[group.copies[0]])]
    return len(covered) == layout.count


def _fixed_scenarios(layout: StageLayout) -> dict[int, set[int]]:
    """For each family, the scenarios in which it is fixed."""
    index, scenarios = layout.index, defaultdict(set)
    for variable in index.model.component_data_objects(pyo.Var):
        with suppress(ModelError):
            if variable.fixed and (place := index.locate(variable, Evidence.WEAK)):
                scenarios[index.families[place.shared_name]].add(place.scenario)
    return scenarios


def _serve_their_own(layout: StageLayout, group: _EqualColumns) -> bool:
    """Whether each copy meets only the scenario in its index, as a period's would not."""
    row, column, _ = layout.matrix.in_columns(group.copies)
    met = only(np.searchsorted(group.copies, column), layout.row_scenario[row], len(group.copies))
    return bool((met == layout.places.scenario[group.copies]).all())


def _is_recourse(layout: StageLayout, group: _EqualColumns, relax: bool) -> bool:
    """Rows such as `sold[s] == stock` state a sound second stage as they are."""
    matrix, shared = layout.matrix, np.setdiff1d(group.members, group.copies)
    # But a variable that is nowhere else, and costs nothing, is only there to tie the copies.
    is_used = (matrix.cost[shared] != 0) | (matrix.uses[shared] > len(group.ties))
    return bool(
        (layout.home[shared] == FIRST).all()
        and (layout.home[group.copies] != FIRST).all()
        and is_used.any()
        and (relax or not matrix.integer[group.copies].any())
    )


def merge_copies(layout: StageLayout) -> StageLayout:
    """Leaves of each group its keeper."""
    matrix, keeper, members = layout.matrix, layout.keeper, np.flatnonzero(layout.keeper >= 0)
    if not len(members):
        return layout
    groups = _split(keeper[members], members, members[:0], members[:0])[0]
    members = np.concatenate(groups)
    gone, rank = members[keeper[members] != members], np.zeros(matrix.width, dtype=np.int64)
    rank[gone] = 1 + np.arange(len(gone))
    columns = np.where(keeper >= 0, keeper, np.arange(matrix.width))
    merged = replace(
        matrix,
        cells=matrix.cells.renamed(columns, rank),
        costs=matrix.costs.renamed(columns, rank),
        integer=matrix.integer | flags(columns[matrix.integer], matrix.width),
    )
    rows = matrix.in_columns(members[layout.copy_scenario[members] >= 0]).row
    rows, scenario = rows[numbered(rows)[1]], matrix.only_in_rows(layout.copy_scenario)
    rows = rows[(scenario[rows] >= 0) & (layout.row_scenario[rows] == NONE)]
    own_costs = ((int(keeper[own[0]]), _own_costs(layout, own)) for own in groups)
    costs = {column: cost for column, cost in own_costs if cost is not None}
    kept = dict(zip(*(layout.written.variables.names(own) for own in (gone, keeper[gone]))))
    layout = _with_bounds(replace(layout, matrix=merged, copy_costs=costs), groups)
    layout = _with_own_rows(layout, dict(zip(rows.tolist(), scenario[rows].tolist())))
    name = next(iter(kept))
    layout = layout.moved(gone, GONE).recorded(copies=kept)
    return layout.noted(
        f"Rows equate the copies of {len(groups):,} first-stage variable(s), so they are merged: "
        f"{kept[name]!r} also stands for {name!r}."
    )


def _own_costs(layout: StageLayout, members: Ints) -> Floats | None:
    copies = members[layout.copy_scenario[members] >= 0]
    costs = layout.matrix.cost[copies]
    own = np.bincount(layout.copy_scenario[copies], costs, layout.count).astype(float)
    return own if np.count_nonzero(costs) > 1 and (own != own[0]).any() else None


def _with_bounds(layout: StageLayout, groups: list[Ints]) -> StageLayout:
    """A bound that is tighter in one scenario becomes a row of it. A fixed value holds for all."""
    bounds, homes, rows = layout.matrix.bounds.copy(), dict(layout.row_homes), {}
    for members in groups:
        keeper = int(layout.keeper[members[0]])
        is_own = (layout.copy_scenario[members] >= 0) & ~layout.pinned[members]
        own, common = bounds[members[is_own]], bounds[members[~is_own]]
        if len(own):
            common = np.vstack([common, [own[:, 0].min(), own[:, 1].max()]])
        lower, upper = bounds[keeper] = common[:, 0].max(), common[:, 1].min()
        if (own[:, 0] > lower).any() or (own[:, 1] < upper).any():
            for copy, sides in zip(members[is_own].tolist(), own.tolist()):
                rows[layout.written.bound_row(copy)] = {keeper: 1.0}, sides
                homes[layout.written.bound_row(copy)] = int(layout.copy_scenario[copy])
    matrix = replace(layout.matrix, bounds=bounds).extended(rows)
    return replace(layout, matrix=matrix, row_homes=homes)


def _with_own_rows(layout: StageLayout, scenarios: dict[int, int]) -> StageLayout:
    """Rows on one scenario's copies alone are that scenario's, unless all have the same."""
    matrix, homes, repeats = layout.matrix, dict(layout.row_homes), {}
    same: dict[Any, list[int]] = defaultdict(list)
    alike = defaultdict(set)
    for row, scenario in scenarios.items():
        terms = matrix.terms(row)
        same[frozenset(terms.items()), tuple(matrix.sides[row].tolist())].append(row)
        alike[frozenset(terms)].add(scenario)
    for rows in same.values():
        if len({scenarios[row] for row in rows}) == layout.count:
            homes[int(matrix.ids[rows[0]])] = FIRST
            repeats.update(dict.fromkeys(rows[1:], rows[0]))
        elif len(alike[frozenset(matrix.terms(rows[0]))]) > 1:
            homes.update({int(matrix.ids[row]): scenarios[row] for row in rows})
    names = dict(zip(layout.row_names(list(repeats)), layout.row_names(list(repeats.values()))))
    matrix = matrix.without_rows(list(repeats))
    return replace(layout, matrix=matrix, row_homes=homes).recorded(repeats=names)
