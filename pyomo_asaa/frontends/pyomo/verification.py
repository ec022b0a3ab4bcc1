"""The safety net: checks the compiled arrays against the model itself, at a random point."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import EqualityExpression

from pyomo_asaa.errors import ModelError
from pyomo_asaa.frontends.assembly import assemble
from pyomo_asaa.frontends.pyomo.evaluation import Magnitudes, Point
from pyomo_asaa.frontends.pyomo.extraction import Extraction
from pyomo_asaa.frontends.pyomo.internals import stated_bounds
from pyomo_asaa.model.entries import INFINITE
from pyomo_asaa.model.extensive import extensive_form
from pyomo_asaa.model.rewriting import Rewriting
from pyomo_asaa.model.split import bound_row_name
from pyomo_asaa.model.stages import FirstStage, SecondStage
from pyomo_asaa.solvers.interface import LinearProgram
from pyomo_asaa.support.arrays import Floats

# Relative to the size of a row's terms. Rounding over a million terms stays below this.
_TOLERANCE = 1e-9
# Beyond this, both readings mean "no limit", whatever has been added to the side.
_UNLIMITED = INFINITE / 10


class Compiled(NamedTuple):
    """Both stages on some scenarios, which together should be the model.

    `params` holds the random Params' values by id. `rows` and `columns` are the model's names
    for the second stage's, scenario after scenario, where they are not the stage's own; an empty
    name stands for one that the scenario lacks. `rewriting` says what became of the rest.
    """

    first: FirstStage
    stage: SecondStage
    values: Floats
    weights: Floats
    params: Mapping[int, float] | None = None
    rows: Sequence[str] | None = None
    columns: Sequence[str] | None = None
    rewriting: Rewriting = Rewriting()


def verify(
    model: Any,
    extraction: Extraction,
    compiled: Compiled,
    nearby: Callable[[], Compiled] | None = None,
) -> None:
    """Raise a ModelError that names a row, a bound or the objective where the two disagree.

    At a jump, such as that of `floor`, the last bit of a random number decides a value. So a
    disagreement counts only if it is also there in the scenario `nearby`.
    """
    found = dict(_disagreements(model, extraction, compiled))
    if found and nearby is not None:
        again = dict(_disagreements(model, extraction, nearby()))
        found = {what: how for what, how in found.items() if what in again}
    refuse_misreading(extraction.place, found)


def refuse_misreading(place: str, found: Mapping[str, str]) -> None:
    """`found` says what differs, and how."""
    if found:
        what, how = next(iter(found.items()))
        raise ModelError(
            f"In {place}, {what} was not read as Pyomo evaluates it: {how}. This is a "
            "defect of pyomo_asaa, so please report it. Writing that part another way may avoid it."
        )


class ScenarioVerifier:
    """Verifies models of one scenario each: the first of every shape."""

    def __init__(self) -> None:
        self._shapes: set[tuple[int, int]] = set()

    def __call__(self, model: Any, extraction: Extraction, first_names: Sequence[str]) -> None:
        shape = len(extraction.constraints), len(extraction.variables)
        if shape in self._shapes:
            return
        entries, integer = extraction.signed(extraction.sign or 1.0), [False] * len(first_names)
        first, stage, _ = assemble(entries, first_names, integer, extraction.place)
        verify(model, extraction, Compiled(first, stage, np.zeros((1, 0)), np.ones(1)))
        self._shapes.add(shape)


def _disagreements(
    model: Any, extraction: Extraction, compiled: Compiled
) -> Iterator[tuple[str, str]]:
    """For a model of one scenario."""
    first, stage = compiled.first, compiled.stage
    lp, constant = extensive_form(first, stage, compiled.values, compiled.weights)
    rows = {name: i for i, name in enumerate((*first.row_names, *stage.row_names))}
    columns = {name: j for j, name in enumerate((*first.names, *stage.column_names))}
    x = np.random.default_rng(0).uniform(0.5, 1.5, len(lp.cost))
    by_name, names = dict(zip(columns, x.tolist())), extraction.names
    met = extraction.linearizer.variables.items()
    values = {key: by_name.get(names[key]) for key, v in met if key in names and not v.fixed}
    comparison = Comparison(Point({**values, **(compiled.params or {})}))
    bounds = np.array([lp.lower, lp.upper]).T
    for column, name in enumerate(first.names):
        row = rows.pop(bound_row_name(name), None)
        if row is not None:
            bounds[column, 0] = max(bounds[column, 0], lp.row_lower[row])
            bounds[column, 1] = min(bounds[column, 1], lp.row_upper[row])
    variables, read = extraction.variables, extraction.constraints
    yield from comparison.in_bounds([*variables.values()], bounds[[columns[n] for n in variables]])
    row_by_id = {id(read[name]): rows[name] for name in read if name in rows}
    active = list(model.component_data_objects(pyo.Constraint, active=True))
    yield from (left_out(constraint) for constraint in active if id(constraint) not in row_by_id)
    known = set(map(id, active))
    for name in (name for name in rows if id(read.get(name)) not in known):
        yield f"the constraint {name!r}", "the model has no such active row"
    active = [constraint for constraint in active if id(constraint) in row_by_id]
    yield from comparison.in_rows(active, [row_by_id[id(own)] for own in active], lp, x)
    size = np.abs(lp.cost) @ np.abs(x) + abs(constant)
    yield from comparison.in_objective(model, float(lp.cost @ x) + constant, size)


def left_out(constraint: Any) -> tuple[str, str]:
    return f"the constraint {constraint.name!r}", "it was left out"


class Comparison:
    """Of parts of a model at a point with their reading. It says what differs, and how."""

    def __init__(self, point: Point) -> None:
        self._point, self._magnitudes = point, Magnitudes(point)

    def in_bounds(self, members: list[Any], ours: Floats) -> Iterator[tuple[str, str]]:
        """`ours` has the lower and the upper bound of each of some variables."""
        stated = [side for variable in members for side in stated_bounds(variable)]
        theirs = self._point.array_of(stated).reshape(-1, 2)
        domains = [variable.domain for variable in members]
        limits = {key: domain.bounds() for key, domain in {id(d): d for d in domains}.items()}
        allowed = np.array([limits[id(domain)] for domain in domains], dtype=float).reshape(-1, 2)
        # A side that is not stated has become NaN, which these two functions pass over.
        theirs[:, 0] = np.fmax(np.fmax(theirs[:, 0], allowed[:, 0]), -math.inf)
        theirs[:, 1] = np.fmin(np.fmin(theirs[:, 1], allowed[:, 1]), math.inf)
        for position in [p for p, variable in enumerate(members) if variable.fixed]:
            theirs[position] = members[position].value
        for position in np.flatnonzero(_differ(ours, theirs, np.abs(theirs)).any(axis=1)).tolist():
            sides = stated[2 * position : 2 * position + 2]
            if self._beyond_rounding(ours[position], theirs[position], sides):
                how = f"they are {theirs[position].tolist()}, not {ours[position].tolist()}"
                yield f"the bounds of {members[position].name!r}", how

    def in_rows(
        self, constraints: list[Any], rows: Any, lp: LinearProgram, x: Floats
    ) -> Iterator[tuple[str, str]]:
        """A constraint that was used up in a rewriting has the row after the last."""
        parts = [part for constraint in constraints for part in _three_parts(constraint.expr)]
        lower, body, upper = self._point.array_of(parts).reshape(-1, 3).T
        activity, size = lp.matrix @ x, abs(lp.matrix) @ np.abs(x)
        # The slacks are sorted, since either side of a row may have become its body.
        theirs = np.sort([body - lower, upper - body], axis=0).T
        slacks = np.sort([activity - lp.row_lower, lp.row_upper - activity], axis=0).T
        # A row that was used up has no slack on one side, and its other side tells nothing.
        ours = np.vstack([slacks, [0.0, math.nan]])[rows]
        sizes = np.append(size, 0.0)[rows, None] + np.abs(theirs)
        for position in np.flatnonzero(_differ(ours, theirs, sizes).any(axis=1)):
            own_parts = parts[3 * position : 3 * position + 3]
            if self._beyond_rounding(ours[position], theirs[position], own_parts):
                how = f"its slacks are {theirs[position].tolist()}, not {ours[position].tolist()}"
                yield f"the constraint {constraints[position].name!r}", f"at a test point {how}"

    def in_objective(self, model: Any, cost: float, size: float) -> Iterator[tuple[str, str]]:
        """`cost` is minimised, and `size` is that of its terms."""
        for objective in model.component_data_objects(pyo.Objective, active=True):
            (theirs,), ours = self._point.array_of([objective.expr]), int(objective.sense) * cost
            if _differ(ours, theirs, size) and self._beyond_rounding(
                ours, theirs, [objective.expr]
            ):
                how = f"at a test point it is {theirs}, not {ours}"
                yield f"the objective {objective.name!r}", how

    def _beyond_rounding(self, ours: Any, theirs: Any, parts: Sequence[Any]) -> bool:
        """Large terms may have cancelled. This slower look allows for them."""
        sizes = np.abs(self._magnitudes.array_of(parts))
        return bool(_differ(ours, theirs, sizes[sizes < _UNLIMITED].sum()).any())


def _three_parts(relation: Any) -> Sequence[Any]:
    """A constraint as lower <= body <= upper."""
    parts = relation.args
    if len(parts) == 2:
        lower = parts[1] if relation.__class__ is EqualityExpression else None
        parts = (lower, *parts)
    lower, body, upper = parts
    return -math.inf if lower is None else lower, body, math.inf if upper is None else upper


def _differ(ours: Any, theirs: Any, size: Any) -> Any:
    """Where Pyomo has no value there is nothing to compare; bad data has its own refusal."""
    ours, theirs = (np.clip(values, -_UNLIMITED, _UNLIMITED) for values in (ours, theirs))
    return np.abs(ours - theirs) > _TOLERANCE * np.minimum(size, _UNLIMITED)
