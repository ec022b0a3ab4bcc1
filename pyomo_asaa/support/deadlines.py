"""A run that divides its time among its steps."""

from collections.abc import Iterator
from contextlib import contextmanager

from pyomo_asaa.support.runtime import Run


class DividedRun(Run):
    @contextmanager
    def until(self, deadline: float) -> Iterator[None]:
        """A block that all ranks stop once `elapsed` reaches the deadline, or the time limit."""
        outer, uncounted = self._time_limit, self._uncounted
        self._time_limit = min(outer, deadline)
        try:
            with self.team.together():
                yield
        finally:
            self._time_limit = outer + self._uncounted - uncounted
