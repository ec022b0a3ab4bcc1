"""Loads machine code from standard input, and solves tiny LPs with known answers on it.

`store.prove` runs this in a process of its own, which faulty code is free to crash.
"""

import math
import sys

import numpy as np

from pyomo_asaa.model.entries import Entries, Kind
from pyomo_asaa.model.extensive import extensive_form
from pyomo_asaa.model.sample import Sample
from pyomo_asaa.model.scaling import Scaling
from pyomo_asaa.model.stages import FirstStage, SecondStage
from pyomo_asaa.recourse.compiled_solver import CompiledSolver
from pyomo_asaa.recourse.interior.newton import BlockLp
from pyomo_asaa.recourse.interior.solver import InteriorPoint
from pyomo_asaa.recourse.interior.structure import Structure
from pyomo_asaa.recourse.native import loader
from pyomo_asaa.recourse.scaled import ScaledStage
from pyomo_asaa.support.runtime import Run

# Each plant's cost, and the hours of a shared crew that a unit takes there. Imports need none.
_PLANTS = {"old": (1.0, 2.0), "new": (2.0, 1.0), "imports": (10.0, 0.0)}
_CREW_HOURS = 6.0
# The old plant alone, both plants, and the new one with imports.
_DEMANDS, _COSTS, _VALUES_OF_AN_HOUR = (2.0, 4.0, 8.0), (2.0, 6.0, 32.0), (0.0, 1.0, 8.0)


def _stage() -> SecondStage:
    demand = Kind.ROW_LOWER, "demand", ""
    entries: Entries = {demand: 0.0, (Kind.ROW_UPPER, "crew", ""): 0.0}
    entries[Kind.COEFFICIENT, "crew", "hours"] = -1.0
    for plant, (cost, hours) in _PLANTS.items():
        entries[Kind.UPPER, "", plant] = math.inf
        entries[Kind.COST, "", plant] = cost
        entries[Kind.COEFFICIENT, "demand", plant] = 1.0
        entries[Kind.COEFFICIENT, "crew", plant] = hours
    return SecondStage.from_entries(entries, [demand], ["hours"])


def main() -> None:
    loader.link(sys.stdin.buffer.read())
    if not (_simplex_is_right(_stage(), Run()) and _interior_point_is_right(_stage(), Run())):
        raise SystemExit("The machine code gave wrong answers on the test problem.")


def _simplex_is_right(stage: SecondStage, run: Run) -> bool:
    units = Scaling(np.ones(1), np.ones(stage.columns), np.ones(stage.rows), 1.0)
    unscaled = ScaledStage(stage, units)
    sample = Sample.from_table(stage, np.array(_DEMANDS)[:, None], np.ones(len(_DEMANDS)))
    cuts = CompiledSolver(unscaled, sample, run, math.inf, 0).solve(np.array([_CREW_HOURS])).cuts
    expected = np.column_stack([_COSTS, np.negative(_VALUES_OF_AN_HOUR)])
    return not run.counters["fallbacks"] and np.allclose(cuts, expected)


def _interior_point_is_right(stage: SecondStage, run: Run) -> bool:
    """Hours are free, but no more than the crew's."""
    first = FirstStage.from_entries({(Kind.UPPER, "", "hours"): _CREW_HOURS}, ["hours"], [False])
    values = np.array(_DEMANDS)[:, None]
    lp, _ = extensive_form(first, stage, values, np.ones(len(values)))
    parts = stage.parts(stage.realise(values))
    structure = Structure(first.matrix, stage, run)
    solver = InteriorPoint(BlockLp(lp, structure, np.hstack([parts.w, parts.t])), run)
    while not solver.is_nearly_optimal and solver.advance():
        pass
    return bool(np.isclose(lp.cost @ solver.system.point()[0], sum(_COSTS)))
