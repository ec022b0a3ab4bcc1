"""Tracing a scenario's numbers back to where they came from."""

from collections.abc import Callable, Sequence

import numpy as np

from pyomo_asaa.errors import ModelError
from pyomo_asaa.model.entries import Entries, Key
from pyomo_asaa.model.stages import SecondStage
from pyomo_asaa.model.tuning import LEFT_OVER
from pyomo_asaa.support.arrays import Floats

# Each input is moved by this share to see what it affects, if that takes at most so many numbers.
_NUDGE, _MOST_NUMBERS = 1e-6, 10_000_000


def matching_row(stage: SecondStage, values: Floats, entries: Entries) -> int | None:
    """The first scenario of a table that agrees with some entries."""
    columns = [column for column, key in enumerate(stage.varying) if key in entries]
    wanted = np.array([entries[stage.varying[column]] for column in columns])
    was_noise = (wanted == 0) & (np.abs(values[:, columns]) <= LEFT_OVER)
    rows = np.flatnonzero(((values[:, columns] == wanted) | was_noise).all(axis=1))
    return int(rows[0]) if len(rows) else None


def inputs_behind(
    stage: SecondStage, keys: Sequence[Key], inputs: Floats, values_of: Callable[[Floats], Floats]
) -> list[int]:
    """Which of one scenario's inputs move the given entries, as far as that can be found."""
    wanted, count = set(keys), len(inputs)
    if count * max(count, len(stage.random)) > _MOST_NUMBERS:
        return []
    steps = np.diag(_NUDGE * np.where(inputs == 0, 1.0, inputs))
    try:
        values = values_of(inputs[:, None] + np.column_stack([np.zeros(count), steps]))
    except ModelError:
        return []
    values = values[:, np.array([key in wanted for key in stage.varying], dtype=bool)]
    return np.flatnonzero((values[1:] != values[0]).any(axis=1)).tolist()
