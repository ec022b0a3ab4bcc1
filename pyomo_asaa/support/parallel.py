"""Threads within a process, and MPI ranks across processes."""

import os
import pickle
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from typing import Any, TypeVar

from pyomo_asaa.errors import AsaaError

T = TypeVar("T")


class Stop(Exception):
    """A limit was reached. Its arguments are the status to report, and perhaps a message."""


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def serial_blas() -> AbstractContextManager[Any]:
    """A block in which BLAS starts no threads, which would go on spinning beside ours."""
    limit: AbstractContextManager[Any] = _thread_pools().limit(limits=1, user_api="blas")
    return limit


class Threads:
    """Shares tasks between the calling thread and `count - 1` others."""

    def __init__(self, count: int) -> None:
        self.count = count
        self._executor: ThreadPoolExecutor | None = None

    def each(self, work: Callable[[int, T], None], tasks: Sequence[T]) -> None:
        """Call `work(thread number, task)` on every task; an error ends the remaining ones."""
        queue = iter(tasks)

        def drain(thread: int) -> None:
            try:
                for task in queue:
                    work(thread, task)
            finally:
                for _ in queue:
                    pass

        helpers = range(1, min(self.count, len(tasks)))
        if not helpers:
            return drain(0)
        self._executor = self._executor or ThreadPoolExecutor(self.count - 1, "asaa")
        futures = [self._executor.submit(drain, thread) for thread in helpers]
        try:
            drain(0)
        finally:
            wait(futures)
        for future in futures:
            future.result()

    def close(self) -> None:
        if self._executor is not None:
            self._executor.shutdown()
            self._executor = None


class Team:
    """The MPI ranks of a run; one rank when there is no communicator.

    Every rank runs the same algorithm, and all messages are the same collective call. So a
    rank that fails can always reach the others, wherever they wait, with one more such call.
    """

    def __init__(self, comm: Any = None) -> None:
        self._comm = comm
        self.rank: int = 0 if comm is None else comm.Get_rank()
        self.size: int = 1 if comm is None else comm.Get_size()
        self._announced: BaseException | None = None

    def exchange(self, payload: T, step: object = None) -> list[T]:
        """Every rank's payload, in rank order. All ranks must name the same `step`."""
        if self.size == 1:
            return [payload]
        messages = self._comm.allgather((None, step, payload))
        failure = _gravest([error for error, _, _ in messages])
        if failure is None and any(other != step for _, other, _ in messages):
            failure = AsaaError(
                "The MPI ranks no longer agree. Give every rank the same problem and options, "
                "and run them on the same hardware and library versions."
            )
        if failure is not None:
            self._announced = failure
            raise failure
        return [body for _, _, body in messages]

    def from_root(self, payload: T) -> T:
        return self.exchange(payload if self.rank == 0 else None)[0]  # type: ignore[return-value]

    @contextmanager
    def together(self) -> Iterator[None]:
        """Raise on every rank whatever is raised on one of them inside the block."""
        try:
            yield
            self.exchange(None, step="end")
        except BaseException as error:
            if self.size == 1 or error is self._announced:
                raise
            messages = self._comm.allgather((_portable(error, self.rank), None, None))
            errors = [other for other, _, _ in messages]
            errors[self.rank] = error
            self._announced = _gravest(errors)
            if self._announced is error or self._announced is None:
                raise
            raise self._announced from None


def _gravest(errors: list[BaseException | None]) -> BaseException | None:
    raised = [error for error in errors if error is not None]
    return min(raised, key=lambda e: isinstance(e, Stop | KeyboardInterrupt), default=None)


def _portable(error: BaseException, rank: int) -> BaseException:
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        return AsaaError(f"MPI rank {rank} failed with {error!r}")
    return error
