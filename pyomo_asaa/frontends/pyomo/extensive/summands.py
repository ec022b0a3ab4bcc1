"""Takes an objective apart, into its largest parts that lie in one scenario and the rest."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from pyomo_asaa.errors import ModelError
from pyomo_asaa.frontends.pyomo.extensive.layout import FIRST, OFFSET, StageLayout
from pyomo_asaa.frontends.pyomo.extensive.matrix import MANY, NONE
from pyomo_asaa.frontends.pyomo.extensive.scenario_index import Evidence
from pyomo_asaa.frontends.pyomo.linear import Part
from pyomo_asaa.frontends.pyomo.nodes import (
    KINDS,
    LEAVES,
    LINEAR,
    MONOMIAL,
    NUMBER,
    VARIABLE,
    Node,
    Walk,
    walk,
)


@dataclass(eq=False)
class Piece:
    """`scale` times the sum of `nodes`. Its `values` are its first-stage costs and its constant.

    `scenario` is that of its variables. Without any, `hint` is that of its Params and copies.
    As it was written, `outer` multiplies the sum that it stands in, and `factor` the piece, if it
    is a product. These two count only the first use of an Expression or a total, whose id
    is `within`. `is_term` says that it holds no sum of variables.
    """

    nodes: list[Any]
    scale: float
    values: dict[int, float]
    scenario: int
    hint: int
    factor: float | None
    outer: float
    is_term: bool
    within: int = 0


class _OnlyScenario:
    """That of an expression's parts, or NONE, or MANY. `of_part` gives a leaf's or a name's own."""

    def __init__(self, of_part: Callable[[Any], int]) -> None:
        self._of_part = of_part
        self._known: dict[int, int] = {}

    def __call__(self, node: Any) -> int:
        found = self._at_hand(node)
        return walk(self._find(node)) if found is None else found

    def _at_hand(self, node: Any) -> int | None:
        kind = KINDS[node.__class__]
        if kind is MONOMIAL and KINDS[node.args[0].__class__] is NUMBER:
            return self._of_part(node.args[1])
        if kind in LEAVES:
            return NONE if kind is NUMBER else self._of_part(node)
        return self._known.get(id(node))

    def _find(self, node: Any) -> Walk:
        found = self._of_part(node) if KINDS[node.__class__] is Node.NAMED else NONE
        for child in node.args:
            if (own := self._at_hand(child)) is None:
                own = yield self._find(child)
            if own not in (NONE, found):
                found = own if found == NONE else MANY
            if found == MANY:
                break
        self._known[id(node)] = found
        return found


class Summands:
    """`pieces` add up to the objective, in written order. A total is read as its defining row.

    An Expression or a total that is used again is not opened again, which could take exponential
    time. Its pieces are scaled by all its uses instead, and `has_repeats` says so.
    """

    def __init__(self, layout: StageLayout) -> None:
        self._layout, self._written = layout, layout.written
        self._column, self._linearizer = layout.written.variables.number, layout.written.linearizer
        # What is no column finds the last entry.
        self._homes = np.append(layout.home, NONE).data
        self._hints = np.append(layout.copy_scenario, NONE).data
        self._keys = {column: column for column in layout.first.tolist()}
        self._rows: dict[int, Any] = {}
        self._note_rewriting()
        self._scenario, self._hint = _OnlyScenario(self._home_of), _OnlyScenario(self._hint_of)
        self._fixed = _OnlyScenario(self._fixed_home_of)
        self._uses: dict[int, list[tuple[int, float]]] = {}
        self._found: list[tuple[int, Piece]] = []
        self._finished: list[int] = []
        self.has_repeats = False
        walk(self._open(0, [(self._written.objective.expr, 1.0)], 1.0))
        self.pieces = self._scaled()

    def _note_rewriting(self) -> None:
        rewriting, written = self._layout.rewriting, self._written
        numbers = written.variables.numbers
        self._keys.update({numbers[copy]: numbers[kept] for copy, kept in rewriting.copies.items()})
        for definition in reversed(rewriting.substituted):
            total, terms = numbers[definition.variable], [numbers[n] for n in definition.terms]
            row = written.constraints.numbers[definition.row]
            self._rows[id(written.variables.data[total])] = written.constraints.data[row]
            if any(self._homes[j] >= 0 or self._homes[j] == MANY for j in terms):
                self._homes[total] = MANY
                continue
            self._homes[total], self._keys[total] = FIRST, total
            hints = {self._hints[j] for j in terms} - {NONE}
            self._hints[total] = MANY if len(hints) > 1 else min(hints, default=NONE)

    def _home_of(self, part: Any) -> int:
        home = self._homes[self._column(id(part))]
        return home if home >= MANY else NONE

    def _fixed_home_of(self, part: Any) -> int:
        """A fixed variable has become a number, but still is its scenario's."""
        if KINDS[part.__class__] is not VARIABLE or self._column(id(part)) in self._keys:
            return NONE
        return self._indexed(part, self._layout.weakest_alone)

    def _hint_of(self, part: Any) -> int:
        if KINDS[part.__class__] is VARIABLE:
            return self._hints[self._column(id(part))]
        is_named = getattr(part, "ctype", None) in (pyo.Param, pyo.Expression, pyo.Objective)
        return self._indexed(part, Evidence.NAMES) if is_named else NONE

    def _indexed(self, data: Any, weakest: Evidence) -> int:
        with suppress(ModelError):
            if location := self._layout.index.locate(data, weakest):
                return location.scenario
        return NONE

    def _open(self, key: int, parts: list[Part], outer: float) -> Walk:
        """The pieces of the objective, an Expression or a total, which `outer` first multiplies."""
        uses, pending, found = self._uses.setdefault(key, []), parts[::-1], self._found
        last = None
        while pending:
            node, scale = pending.pop()
            kind = KINDS[node.__class__]
            if not scale or id(_variable_of(node, kind)) == key:
                continue
            if kind is LINEAR or kind is Node.SUM:
                pending += [(term, scale) for term in reversed(node.args)]
                continue
            if kind is Node.NEGATION:
                pending.append((node.args[0], -scale))
                continue
            scenario = self._scenario(node)
            if scenario >= 0 and (kind is MONOMIAL or kind is VARIABLE):
                # Such terms say nothing but their scenario, so a run of them is one piece.
                if (
                    last
                    and found[-1][1] is last
                    and (last.scenario, last.scale) == (scenario, scale)
                ):
                    last.nodes.append(node)
                else:
                    last = Piece([node], scale, {}, scenario, NONE, None, outer * scale, True)
                    found.append((key, last))
                continue
            scenario = self._fixed(node) if scenario == NONE else scenario
            hint = self._hint(node) if scenario == NONE else NONE
            is_mixed = MANY in (scenario, hint) or (key in self._rows and self._has(node, key))
            is_plain_name = kind is Node.NAMED and self._hint_of(node) == NONE
            if is_mixed or (is_plain_name and max(scenario, hint) >= 0):
                if kind is MONOMIAL and id(node.args[1]) in self._rows:
                    node, scale = node.args[1], scale * self._number(node.args[0])
                if (inner := self._inside(node)) is not None:
                    uses.append((id(node), scale))
                    self.has_repeats |= id(node) in self._uses
                    if id(node) not in self._uses:
                        yield self._open(id(node), inner, outer * scale)
                    continue
                if (part := self._linearizer.unwrapped(node, scale)) is not None:
                    pending.append(part)
                    continue
            found.append((key, self._piece(node, scale, outer, scenario, hint)))
        self._finished.append(key)

    def _has(self, node: Any, key: int) -> bool:
        """Whether a product in a total's row holds that total."""
        is_sum = KINDS[node.__class__] not in (*LEAVES, MONOMIAL)
        return is_sum and key in self._linearizer.form((node, 1.0)).terms

    def _number(self, node: Any) -> float:
        return float(self._linearizer.constants.of(node) or 0.0)

    def _inside(self, node: Any) -> list[Part] | None:
        """What a named Expression or a total stands for."""
        if KINDS[node.__class__] is Node.NAMED:
            return [(node.expr, 1.0)]
        if id(node) not in self._rows:
            return None
        left, right = [side for side in self._rows[id(node)].expr.args if side is not None][:2]
        own = self._linearizer.form((left, 1.0), (right, -1.0)).terms.get(id(node))
        return [(right, 1 / own), (left, -1 / own)] if own else None

    def _piece(self, node: Any, scale: float, outer: float, scenario: int, hint: int) -> Piece:
        kind, form = KINDS[node.__class__], self._linearizer.form((node, 1.0))
        values: dict[int, float] = defaultdict(float)
        # A term with a zero factor still shows the pattern of the loop that wrote it.
        for key, value in {id(_variable_of(node, kind)): 0.0, **form.terms}.items():
            if (column := self._keys.get(self._column(key))) is not None:
                values[column] += value
        if form.constant:
            values[OFFSET] = form.constant
        part = self._linearizer.unwrapped(node, outer * scale)
        is_term = kind in LEAVES or kind is MONOMIAL or not node.is_potentially_variable()
        shown = max(scenario, NONE), max(hint, NONE), part[1] if part else None
        return Piece([node], scale, values, *shown, outer * scale, is_term)

    def _scaled(self) -> list[Piece]:
        scales = defaultdict(float, {0: 1.0})
        for key in reversed(self._finished):
            for inner, scale in self._uses[key]:
                scales[inner] += scales[key] * scale
        for key, piece in self._found:
            piece.scale, piece.within = piece.scale * scales[key], key
            piece.values = {column: piece.scale * v for column, v in piece.values.items()}
        return [piece for _, piece in self._found]

    def params_on(self, piece: Piece) -> Iterator[float]:
        """The values of the scenario's own Params that multiply a piece."""
        pending = list(piece.nodes)
        while pending:
            node = pending.pop()
            kind = KINDS[node.__class__]
            if kind in (MONOMIAL, Node.PRODUCT, Node.NEGATION):
                pending += node.args
            elif kind is Node.PARAMETER and self._hint_of(node) == piece.hint:
                yield self._number(node)

    def sums_inside(self, pieces: list[Piece], least: int) -> Iterator[list[Piece]]:
        """The long sums within some pieces, each as its terms and products."""
        pending, seen = [node for piece in pieces for node in piece.nodes], set()
        while pending:
            node = pending.pop()
            kind = KINDS[node.__class__]
            if id(node) in seen or (kind in LEAVES and id(node) not in self._rows):
                continue
            seen.add(id(node))
            if kind is VARIABLE:
                pending += [side for side in self._rows[id(node)].expr.args if side is not None]
            elif kind is MONOMIAL:
                pending.append(node.args[1])
            elif kind is Node.NAMED:
                pending.append(node.expr)
            elif kind is LINEAR or kind is Node.SUM:
                pending += node.args
                terms = [t for t in node.args if KINDS[t.__class__] in (*LEAVES, MONOMIAL)]
                products = [t for t in node.args if KINDS[t.__class__] is Node.PRODUCT]
                for own in (terms, products):
                    if len(own) >= least:
                        yield [self._piece(term, 1.0, 1.0, NONE, NONE) for term in own]
            elif kind is Node.NEGATION:
                pending.append(node.args[0])
            elif (part := self._linearizer.unwrapped(node, 1.0)) and part[1]:
                pending.append(part[0])


def _variable_of(node: Any, kind: Node) -> Any:
    return node.args[1] if kind is MONOMIAL else node
