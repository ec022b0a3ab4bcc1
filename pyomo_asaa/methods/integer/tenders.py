"""The sums of whole first-stage numbers through which each part of a second stage feels x."""

from typing import NamedTuple

import numpy as np

from pyomo_asaa.methods import tuning
from pyomo_asaa.methods.domain import Domain
from pyomo_asaa.model.blocks import Blocks
from pyomo_asaa.model.stages import SecondStage
from pyomo_asaa.support.arrays import Floats, Ints
from pyomo_asaa.support.deferred import sparse


class Tenders(NamedTuple):
    """`factors @ x[columns]` is whole at any decision. `factors @ inverse` is the identity."""

    columns: Ints
    factors: Floats
    inverse: Floats


def integer_tenders(
    domain: Domain, stage: SecondStage, blocks: Blocks, values: Floats, most: int
) -> list[Tenders] | None:
    """Each part's, in the scenario of these values.

    None if some part has none, more than `most`, or one that need not be whole.
    """
    if not domain.is_plain_integer[stage.linked].all():
        return None
    cells = stage.parts(stage.realise(values)).t, (stage.t_rows, stage.linked[stage.t_columns])
    links = sparse.csr_array(cells, (stage.rows, len(domain.lower)))
    links.eliminate_zeros()
    row_part = np.where(np.diff(links.indptr) > 0, blocks.block_part[blocks.row_block], -1)
    found = []
    for part in range(blocks.parts):
        rows = links[np.flatnonzero(row_part == part)]
        columns = np.unique(rows.indices)
        factors = _integer_basis(rows[:, columns].toarray(), most)
        if factors is None or not len(factors):
            return None
        found.append(Tenders(columns, factors, np.linalg.pinv(factors)))
    return found


def _integer_basis(rows: Floats, most: int) -> Floats | None:
    basis = rows[:0]
    for row in rows:
        ratios = row / np.abs(row[row != 0]).min()
        if not np.allclose(ratios, np.round(ratios), rtol=tuning.CANCELLATION, atol=0):
            return None
        wider = np.vstack([basis, np.round(ratios)])
        if np.linalg.matrix_rank(wider) > len(basis):
            basis = wider
        if len(basis) > most or np.abs(ratios).max() > tuning.LARGEST_TENDER_FACTOR:
            return None
    return basis
