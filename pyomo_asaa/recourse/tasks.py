"""Shares a sample's chunks among the threads."""

from collections.abc import Callable

from pyomo_asaa.model.sample import Sample
from pyomo_asaa.recourse import tuning
from pyomo_asaa.support.runtime import Run


def over_chunks(
    run: Run, sample: Sample, work_per_scenario: int, work: Callable[[int, int, int], None]
) -> None:
    """Call `work(thread, first chunk, end chunk)` on runs of chunks that cover the sample."""
    chunks, total = len(sample.chunks), len(sample.values) * work_per_scenario
    shared = min(tuning.TASKS_PER_THREAD * run.threads.count, total // tuning.LEAST_TASK_WORK)
    shared = 1 if run.threads.count == 1 else shared
    tasks = min(chunks, max(1, shared, total // tuning.MOST_TASK_WORK))

    def task(thread: int, number: int) -> None:
        run.check()
        work(thread, number * chunks // tasks, (number + 1) * chunks // tasks)
        if thread == 0 and tasks > 1:
            run.on_progress(f"{sample.size:,} scenarios, {number / tasks:.0%} of a pass")

    run.threads.each(task, range(tasks))


def over_scenarios(run: Run, count: int, work: Callable[[int, int, int], None]) -> None:
    """Call `work(thread, s, s + 1)` on each of this rank's `count` scenarios."""

    def task(thread: int, s: int) -> None:
        run.check()
        work(thread, s, s + 1)
        if thread == 0:
            run.on_progress(f"LP {s + 1:,} of {count:,} in a pass")

    run.threads.each(task, range(count))
