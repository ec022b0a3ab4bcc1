"""The memory of this rank's groups of scenarios, and the kernels' work on it."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from pyomo_asaa.recourse.interior import group, tuning
from pyomo_asaa.recourse.interior.group import LaneGroup
from pyomo_asaa.recourse.interior.lanes import LANES, lane_table
from pyomo_asaa.recourse.interior.pattern import FactorPattern
from pyomo_asaa.recourse.native.loader import compiled
from pyomo_asaa.recourse.simplex import records
from pyomo_asaa.support.arrays import Floats, Ints
from pyomo_asaa.support.parallel import Team
from pyomo_asaa.support.runtime import Run

_LANE_TABLES = [
    name for name, kind in records.field_types(LaneGroup).items() if kind and kind.shape
]
_BY_BOUND = "slack", "price", "slack_step", "aim", "last_slack_step", "last_aim"


class Nodes(NamedTuple):
    """A row for each scenario, with its columns and then its rows. A row costs nothing."""

    cost: Floats
    lower: Floats
    upper: Floats


class Groups:
    """Scenarios of one pattern, shared among the ranks; or the first stage, which each rank has.

    Groups are worked on in tasks that depend on the problem alone, and sums go task by task. So
    no result depends on the workers. `scenarios` says which one each of this rank's lanes holds.
    Spare lanes hold the first ones again, and `copies` counts each one's lanes. `owner` is each
    bound's node.
    """

    def __init__(
        self, pattern: FactorPattern, nodes: Nodes, dials: Floats, run: Run, is_root: bool
    ) -> None:
        self.pattern, self.nodes, self._run = pattern, nodes, run
        self._team = team = Team() if is_root else run.team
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
        tables, views = _allocate(pattern, len(self.owner), own_task)
        if not is_root:  # nothing is added to a scenario's cells
            tables["loaded"] = tables["cells"]
        self.now = now = LaneGroup(
            inner=pattern.inner,
            nodes=pattern.nodes,
            bound_start=np.searchsorted(self.owner, np.arange(pattern.inner + 1)).astype(np.int32),
            side=1 - 2.0 * is_upper,
            dials=dials,
            **(pattern.indices() | tables),
        )
        self._other = now._replace(
            step=lane_table(len(own), pattern.nodes),
            slack_step=now.last_slack_step,
            aim=now.last_aim,
            last_slack_step=now.slack_step,
            last_aim=now.aim,
        )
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
        own = table.take(self.pattern.place[: self.pattern.inner], axis=1).swapaxes(1, 2)
        sums = np.zeros((len(self.copies), self.pattern.inner))
        for scenarios, rows in self._team.exchange((self.scenarios, own)):
            for lane in np.ndindex(scenarios.shape):
                sums[scenarios[lane]] += rows[lane]
        return sums


def factor_bytes(pattern: FactorPattern, count: int) -> int:
    """For the factors of so many scenarios, and for the border's entries in each task."""
    groups, border_entries = -(-count // LANES), pattern.entries - pattern.own_entries
    tables = groups * pattern.own_entries + min(groups, tuning.MOST_TASKS) * border_entries
    return 8 * LANES * tables


def _allocate(
    pattern: FactorPattern, bounds: int, tasks: Ints
) -> tuple[dict[str, Any], dict[str, Ints]]:
    """The tables of lanes, and where each group's share of them begins. `tasks` are the groups'."""
    lengths = dict.fromkeys(_LANE_TABLES, pattern.nodes) | dict.fromkeys(_BY_BOUND, bounds)
    lengths.update(cells=pattern.cells.nnz, loaded=pattern.cells.nnz, factor=pattern.own_entries)
    lengths.update(schur=pattern.entries - pattern.own_entries, tally=group.TALLIES)
    rows = dict.fromkeys(_LANE_TABLES, np.arange(len(tasks))) | {"schur": tasks, "scratch": tasks}
    tables = {name: lane_table(rows[name].max(initial=-1) + 1, lengths[name]) for name in lengths}
    return tables, {name: rows[name] * lengths[name] for name in lengths}
