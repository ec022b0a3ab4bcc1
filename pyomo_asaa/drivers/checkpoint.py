"""A run's state on disk, as versioned JSON."""

import hashlib
import os
from dataclasses import asdict

import numpy as np

from pyomo_asaa.drivers.state import Answer, State
from pyomo_asaa.errors import AsaaError
from pyomo_asaa.model import old_checkpoints
from pyomo_asaa.model.program import Program
from pyomo_asaa.result import Iteration
from pyomo_asaa.support import storage
from pyomo_asaa.support.runtime import Run

# Version 2 adds `cuts`.
FORMAT_VERSION = 2


def fingerprint(program: Program, run: Run) -> str:
    """A digest of a problem's names and numbers, blind to their last few digits."""
    first, digest = program.first, hashlib.sha256()
    matrix = first.matrix.tocoo()
    parts = [repr((first.names, first.row_names, program.sign)), first.cost, first.constant]
    parts += [first.lower, first.upper, first.integer, first.row_lower, first.row_upper]
    parts += [*sorted(program.integer_recourse), *map(str, program.limits)]
    for part in [*parts, matrix.row, matrix.col, matrix.data, *program.source.fingerprint(run)]:
        if isinstance(part, str):
            digest.update(part.encode())
        else:
            mantissa, exponent = np.frexp(np.asarray(part, dtype=float))
            digest.update((np.ldexp(np.round(mantissa * 2**30), exponent - 30) + 0.0).tobytes())
    return digest.hexdigest()


class Checkpoint:
    """Rank 0 reads and writes the file."""

    def __init__(self, path: str, program: Program, run: Run) -> None:
        self._path = path
        self._names = program.first.names
        self._program, self._team = program, run.team
        self._fingerprint = fingerprint(program, run)

    def save(self, state: State) -> None:
        if self._team.rank != 0:
            return
        x = None if state.answer is None else dict(zip(self._names, state.answer.x.tolist()))
        content = {"problem": self._fingerprint, **old_checkpoints.MARK, **asdict(state), "x": x}
        del content["answer"], content["sampling"]
        storage.write_text(self._path, storage.to_json("checkpoint", FORMAT_VERSION, content))

    def resume(self, seed: int | None) -> State | None:
        """The saved state, if any, moved on to streams that no earlier run has touched."""
        exists = self._team.rank == 0 and os.path.exists(self._path)
        state = self._team.from_root(self._read() if exists else None)
        if state is None:
            return None
        if seed not in (None, state.seed):
            raise AsaaError(
                f"The checkpoint {self._path} was made with seed {state.seed}, not {seed}. Leave "
                "the seed out to resume, or choose another checkpoint file."
            )
        state.epoch += 1
        self.save(state)
        return state

    def _read(self) -> State:
        with storage.reading_json(self._path, "checkpoint", FORMAT_VERSION) as saved:
            x, fixed = saved["x"], saved["fixed_tolerance"]
            is_same = saved["problem"] == self._fingerprint
            if not is_same and not old_checkpoints.is_old_checkpoint_of(
                self._program, saved, self._path, lambda earlier: fingerprint(earlier, Run())
            ):
                raise AsaaError(
                    f"The checkpoint {self._path} belongs to another problem, or to this one "
                    "before an edit. Choose another checkpoint file, or delete this one."
                )
            counts = ("seed", "epoch", "attempts", "feasibility_attempts")
            return State(
                **{name: int(saved[name]) for name in counts},  # type: ignore[arg-type]
                answer=x and Answer(np.array([float(x[name]) for name in self._names])),
                history=[Iteration._from_json(record) for record in saved["history"]],
                fixed_tolerance=float(fixed) if is_same and fixed is not None else None,
                needed_feasibility_cuts=bool(saved["needed_feasibility_cuts"]),
                cuts=saved["cuts"] if is_same and saved["format_version"] > 1 else None,
            )
