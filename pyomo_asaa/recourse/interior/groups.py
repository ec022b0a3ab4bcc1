"""The memory of this rank's groups of scenarios, and the kernels' work on it."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pyomo_asaa.recourse.interior import group, tuning
from pyomo_asaa.recourse.interior.group import Group
from pyomo_asaa.recourse.interior.lanes import LANES, lane_table
from pyomo_asaa.recourse.interior.pattern import Pattern
from pyomo_asaa.recourse.native.loader import compiled
from pyomo_asaa.recourse.simplex import records
from pyomo_asaa.support.arrays import Floats, Ints
from pyomo_asaa.support.parallel import Team
from pyomo_asaa.support.runtime import Run

_LANE_TABLES = [name for name, kind in records.field_types(Group).items() if kind and kind.shape]
_BY_BOUND = "slack", "price", "slack_step", "aim", "last_slack_step", "last_aim"


class Nodes(NamedTuple):
    """A row for each scenario, with its columns and then its rows. A row costs nothing."""

    cost: Floats
    lower: Floats
    upper: Floats


class Groups:
    """Scenarios of one pattern, shared among a team. Spare lanes repeat the first ones.

    Groups are worked on in tasks that depend on the problem alone, and sums go task by task. So
    no result depends on the workers. `scenarios` says which one each of this rank's lanes holds,
    and `copies` how many lanes each has. `owner` is each bound's node.
    """

    def __init__(self, pattern: Pattern, nodes: Nodes, dials: Floats, run: Run, team: Team) -> None:
        self.pattern, self.nodes, self._run, self._team = pattern, nodes, run, team
        count, self._order = len(nodes.cost), np.argsort(pattern.place)[: pattern.inner]
        groups = -(-count // LANES)
        worthwhile = 1 + groups * (pattern.entries + pattern.nodes) // tuning.TASK_ENTRIES
        self._task_count = min(groups, worthwhile, tuning.MOST_TASKS)
        task_of = np.arange(groups) * self._task_count // groups
        own = np.flatnonzero(task_of % team.size == team.rank)
        self.scenarios: Ints = (LANES * own[:, None] + np.arange(LANES)) % count
        self.copies: Ints = np.bincount(np.arange(LANES * groups) % count)
        own_task = task_of[own] // team.size
        starts = np.searchsorted(own_task, np.arange(own_task.max(initial=-1) + 2))
        self._tasks = list(pairwise(starts.tolist()))

        is_loose = nodes.lower < nodes.upper
        sides = [(is_loose & np.isfinite(side)).any(axis=0) for side in (nodes.lower, nodes.upper)]
        self.owner, is_upper = np.nonzero(np.column_stack(sides)[self._order])
        bound_start = np.searchsorted(self.owner, np.arange(pattern.inner + 1)).astype(np.int32)

        own_entries = pattern.own_entries
        lengths = dict.fromkeys(_LANE_TABLES, pattern.nodes)
        lengths.update(dict.fromkeys(_BY_BOUND, len(self.owner)))
        lengths.update(cells=pattern.cells.nnz, loaded=pattern.cells.nnz, factor=own_entries)
        lengths.update(schur=pattern.entries - own_entries, tally=group.TALLIES)
        rows = dict.fromkeys(_LANE_TABLES, np.arange(len(own)))
        rows.update(schur=own_task, scratch=own_task)
        tables = {n: lane_table(rows[n].max(initial=-1) + 1, lengths[n]) for n in _LANE_TABLES}
        if pattern.nodes > pattern.inner:
            tables["loaded"] = tables["cells"]
        given = (
            pattern.indices() | tables | {"bound_start": bound_start, "side": 1 - 2.0 * is_upper}
        )
        self.now = now = Group(inner=pattern.inner, nodes=pattern.nodes, dials=dials, **given)
        self._other = now._replace(
            step=lane_table(len(own), pattern.nodes),
            slack_step=now.last_slack_step,
            aim=now.last_aim,
            last_slack_step=now.slack_step,
            last_aim=now.aim,
        )
        views = {name: rows[name] * lengths[name] for name in _LANE_TABLES}
        self._table, self._other_table = (records.pack(r, **views) for r in (now, self._other))

    def swap_directions(self) -> None:
        self.now, self._other = self._other, self.now
        self._table, self._other_table = self._other_table, self._table

    def apply(self, *entries: Callable[..., None]) -> None:
        kernels = [compiled(entry, self._run) for entry in entries]

        def work(thread: int, task: tuple[int, int]) -> None:
            self._run.check()
            for kernel in kernels:
                kernel(self._table, *task)

        self._run.threads.each(work, self._tasks)

    def total(self, table: Floats) -> Floats:
        """Over all ranks' lanes, of a table with a row for each group."""
        return self.total_of_tasks([table[first:end].sum(axis=0) for first, end in self._tasks])

    def total_of_tasks(self, tables: list[Floats] | Floats) -> Floats:
        ranks = self._team.exchange([np.einsum("...l->...", table) for table in tables])
        size = len(ranks)
        return np.asarray(sum(ranks[t % size][t // size] for t in range(self._task_count)))

    def greatest(self, table: Floats) -> Floats:
        own = table.max(axis=(0, -1), initial=0.0)
        return np.asarray(np.max(self._team.exchange(own), axis=0))

    def laid_out(self, table: Floats) -> Floats:
        """This rank's inner nodes, from a table with a row for each scenario."""
        return np.ascontiguousarray(table[self.scenarios].take(self._order, axis=2).swapaxes(1, 2))

    def by_scenario(self, table: Floats) -> Floats:
        """The inner nodes of all ranks, with a row for each scenario: the sum of its copies."""
        rows = table.transpose(0, 2, 1).reshape(-1, table.shape[1])
        own = self.scenarios.ravel(), rows.take(self.pattern.place[: self.pattern.inner], axis=1)
        sums = np.zeros((len(self.copies), self.pattern.inner))
        scenarios, rows = zip(*self._team.exchange(own))
        for scenario, row in zip(np.concatenate(scenarios), (r for part in rows for r in part)):
            sums[scenario] += row
        return sums
