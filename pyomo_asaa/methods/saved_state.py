"""A sample's cuts, bound and best second stages, as JSON values for a checkpoint."""

import base64
import hashlib
import math
from typing import Any

import numpy as np

from pyomo_asaa.methods.masters.cuts import NO_VALUE, CutModel
from pyomo_asaa.methods.milp_state import MilpState
from pyomo_asaa.methods.state import SampleState
from pyomo_asaa.model.sample import Sample
from pyomo_asaa.recourse.oracle import Oracle
from pyomo_asaa.support.arrays import Floats
from pyomo_asaa.support.deferred import sparse
from pyomo_asaa.support.parallel import Team

_TYPES = {"constants": "<f8", "slopes": "<f8", "columns": "<i4", "starts": "<i4", "owner": "<i4"}


class SavedState:
    """`is_fingerprinted` says that the checkpoint's own fingerprint covers every scenario."""

    def __init__(self, state: SampleState, is_fingerprinted: bool) -> None:
        self._state, self._is_fingerprinted = state, is_fingerprinted
        self._digest = _digest(state.stated, state.run.team)

    def export(self) -> dict[str, Any]:
        state, search = self._state, self._state.relaxation
        saved = {"sample": self._digest, "is_as_stated": True, "lower": state.lower}
        decisions = state.best and state.best.second_stages
        if decisions is not None and isinstance(state, MilpState):
            saved["second_stages"] = base64.b64encode(decisions.astype("<f8").tobytes()).decode()
        return saved | _export_cuts(search.model, search.oracle)

    def restore(self, saved: dict[str, Any], x: Floats) -> None:
        """Unless it is of other scenarios. x is the plan that was saved with it."""
        state, search = self._state, self._state.relaxation
        # Early files have the digest of the sample with rows added, or with its rounding noise.
        is_early = "is_as_stated" not in saved and self._is_fingerprinted
        if saved["sample"] != self._digest and not is_early:
            return
        _import_cuts(saved, search.model, search.oracle)
        state.raise_bound(-math.inf if saved["lower"] is None else float(saved["lower"]))
        if not state.has_integers:
            search.lower = state.lower
        if "second_stages" in saved and isinstance(state, MilpState):
            decisions = np.frombuffer(base64.b64decode(saved["second_stages"]), "<f8")
            state.price(x, decisions=decisions.reshape(state.sample.count, -1))


def _digest(sample: Sample, team: Team) -> str:
    """Tells apart any two samples, since cuts from one would give wrong answers on another."""
    rows = b"".join(
        hashlib.blake2b(row.tobytes(), digest_size=16).digest() for row in sample.values
    )
    parts = (sample.gather(team, part) for part in (np.frombuffer(rows, "V16"), sample.weights))
    return hashlib.sha256(b"".join(a.tobytes() for a in (sample.stage.data, *parts))).hexdigest()


def _export_cuts(model: CutModel, oracle: Oracle) -> dict[str, Any]:
    """The arrays are little-endian, in base64. Cuts are in the user's units."""
    domain, slopes = model.domain, sparse.csr_array(model.slopes)
    unit = np.where(model.is_optimality_cut, domain.objective_unit, 1.0)
    arrays = {
        "constants": model.constants * unit,
        "slopes": slopes.data * unit.repeat(np.diff(slopes.indptr)) / domain.x_unit[slopes.indices],
        "columns": slopes.indices,
        "starts": slopes.indptr,
        "owner": model.owner,
    }
    encoded = {
        n: base64.b64encode(arrays[n].astype(t).tobytes()).decode() for n, t in _TYPES.items()
    }
    return {"split": [*oracle.split, model.values], **encoded}


def _import_cuts(saved: dict[str, Any], model: CutModel, oracle: Oracle) -> None:
    """If the objective is now split in another way, only the feasibility cuts still apply."""
    domain = model.domain
    constants, cells, columns, starts, owner = (
        np.frombuffer(base64.b64decode(saved[name]), kind) for name, kind in _TYPES.items()
    )
    unit = np.where(owner == NO_VALUE, 1.0, domain.objective_unit)
    cells = cells * domain.x_unit[columns] / unit.repeat(np.diff(starts))
    slopes = sparse.csr_array(
        (cells, columns.copy(), starts.copy()), (len(owner), len(domain.lower))
    )
    kept = np.flatnonzero((owner == NO_VALUE) | (saved["split"] == [*oracle.split, model.values]))
    model.append((constants / unit)[kept], slopes[kept], owner[kept])
