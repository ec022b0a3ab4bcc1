"""Reads the rows that sum a quantity over the scenarios as limits on its mean."""

import math
import warnings
from dataclasses import replace

import numpy as np

from pyomo_asaa.errors import ModelError
from pyomo_asaa.frontends.integrality import Integrality
from pyomo_asaa.frontends.pyomo.extensive.compiling import apart, as_program, checked
from pyomo_asaa.frontends.pyomo.extensive.layout import UNPLACED, StageLayout
from pyomo_asaa.frontends.pyomo.extensive.totals import reprice
from pyomo_asaa.model.limits import Limit
from pyomo_asaa.model.program import Program
from pyomo_asaa.model.quantities import Request
from pyomo_asaa.support.arrays import Floats, Ints

# Each limit has a price, and the search for more than a few is slower than one joint solve.
_MOST_ROWS = 20


def with_limits(
    stated: StageLayout, layout: StageLayout, declared: Floats | None, relax: bool
) -> Program | None:
    """Separate scenarios with a limit for each spanning row, if no guess is needed for that."""
    matrix, rows = layout.matrix, layout.spanning
    if not _are_expectations(layout, rows):
        return None
    names, sums, limits = layout.row_names(rows), {}, []
    for name, row in zip(names, rows.tolist()):
        sums[name] = {layout.name(column): value for column, value in matrix.terms(row).items()}
        sides = (
            end for end in zip((-1.0, 1.0), matrix.sides[row].tolist()) if math.isfinite(end[1])
        )
        limits += [Limit(own, name, *end) for own, end in zip((name, f"{name} (2)"), sides)]
    layout = replace(layout, matrix=matrix.without_rows(rows)).recorded(joint_rows=())
    recourse = Integrality(relax)
    with warnings.catch_warnings(record=True) as guesses:
        warnings.simplefilter("always")
        try:
            stages = apart(reprice(layout), declared, recourse, infer=True)
            program = as_program(stated, checked(stages, skipped=matrix.ids[rows]), recourse, sums)
            source, _ = program.source.carrying(list(map(Request, names)))
        except ModelError:
            return None
    return None if guesses else replace(program, source=source, limits=tuple(limits))


def _are_expectations(layout: StageLayout, rows: Ints) -> bool:
    rewriting = layout.rewriting
    if rewriting.lifted or (layout.home == UNPLACED).any():
        return False
    if not len(rows) == len(rewriting.joint_rows) <= _MOST_ROWS:
        return False
    homes = (np.unique(layout.home[layout.matrix.in_rows([row]).column]) for row in rows)
    return all(2 * np.count_nonzero(own >= 0) >= layout.count for own in homes)
