"""Compares a list of expressions with one seen before, a whole level of their trees at a time.

All loops over nodes run inside `map` and its kin, which is what makes this quick.
"""

import enum
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, compress, count
from numbers import Real
from operator import attrgetter, is_not, ne
from typing import Any, NamedTuple

from pyomo.core.base.param import ParamData
from pyomo.core.expr import EqualityExpression, InequalityExpression, RangedExpression

from pyomo_asaa.frontends.pyomo.internals import value_of
from pyomo_asaa.frontends.pyomo.nodes import KINDS, Node

# Deeper expressions, or shared ones that unfold into more nodes, are left to a full reading.
MOST_LEVELS = 40

_RELATIONS = (EqualityExpression, InequalityExpression, RangedExpression)
_ADDITIVE = (Node.LINEAR, Node.SUM, Node.NEGATION, Node.NAMED)
_ARITHMETIC = (*_ADDITIVE, Node.MONOMIAL, Node.PRODUCT, Node.DIVISION, Node.POWER)
_arguments = attrgetter("args")


class UnsuitableError(Exception):
    """These expressions cannot serve as a pattern."""


class Role(enum.Enum):
    """What a node is to its tree, up to its sign."""

    TERM = enum.auto()
    COEFFICIENT = enum.auto()
    OTHER = enum.auto()


class Place(NamedTuple):
    """Where a node stands. A coefficient belongs to the variable with the id `variable`."""

    tree: int
    role: Role = Role.TERM
    variable: int = 0
    is_within_named: bool = False


class _Level(NamedTuple):
    nodes: list[Any]
    trees: list[int]
    classes: list[type]
    # Positions among the nodes
    inner: list[int]
    variables: list[int]
    literals: list[int]
    holders: list[int]
    # The inner nodes' arguments and their numbers; and the variables' positions in the model
    arguments: list[tuple[Any, ...]]
    lengths: list[int]
    wanted: list[int]


def differing(new: Iterable[Any], old: Iterable[Any], differ: Callable[..., Any]) -> Iterator[int]:
    return compress(count(), map(differ, new, old))


def picked(items: Sequence[Any], positions: Iterable[int]) -> Iterator[Any]:
    return map(items.__getitem__, positions)


class Forest:
    """The shape and the numbers of some expressions. Each root belongs to a numbered tree.

    `numbers` and `places` list the numeric leaves. `opaque` holds the trees with a node that is
    not compared. `mentions` counts by tree and id how often each variable occurs, and `constants`
    by tree the terms that may add to its constant.
    """

    def __init__(
        self, roots: list[Any], trees: list[int], position_of: dict[int, int], most_nodes: int
    ) -> None:
        self.numbers: list[Any] = []
        self.places: list[Place] = []
        self.opaque: set[int] = set()
        self.mentions: Counter[tuple[int, int]] = Counter()
        self.constants: Counter[int] = Counter()
        self._position_of = position_of
        self._levels: list[_Level] = []
        self._tree_of_named: dict[int, int] = {}
        self._shares_named = self._nests_named = False
        nodes, places = roots, [Place(tree) for tree in trees]
        while nodes:
            most_nodes -= len(nodes)
            if most_nodes < 0 or len(self._levels) > MOST_LEVELS:
                raise UnsuitableError
            nodes, places = self._add_level(nodes, places)
        # A row's sums are then rounded in an order that depends on the rows read before it.
        if self._shares_named and self._nests_named:
            raise UnsuitableError
        self._number_classes = list(map(type, self.numbers))

    def compare(self, nodes: list[Any], variables: list[Any]) -> tuple[set[int], dict[int, Any]]:
        """The trees whose shape differs, and the other trees' new numbers by their positions."""
        reshaped = set(self.opaque)
        numbers: list[Any] = []
        for level in self._levels:
            # Below a difference the old nodes stand in, so that the positions stay in step.
            for p in list(differing(map(type, nodes), level.classes, is_not)):
                reshaped.add(level.trees[p])
                nodes[p] = level.nodes[p]
            found = picked(nodes, level.variables)
            for p in differing(found, picked(variables, level.wanted), is_not):
                reshaped.add(level.trees[level.variables[p]])
            numbers += picked(nodes, level.literals)
            numbers += map(value_of, picked(nodes, level.holders))
            arguments = list(map(_arguments, picked(nodes, level.inner)))
            for p in list(differing(map(len, arguments), level.lengths, ne)):
                reshaped.add(level.trees[level.inner[p]])
                arguments[p] = level.arguments[p]
            nodes = list(chain.from_iterable(arguments))
        for p in list(differing(map(type, numbers), self._number_classes, is_not)):
            reshaped.add(self.places[p].tree)
            numbers[p] = self.numbers[p]
        return reshaped, {p: numbers[p] for p in differing(numbers, self.numbers, ne)}

    def _add_level(self, nodes: list[Any], places: list[Place]) -> tuple[list[Any], list[Place]]:
        trees, classes = [place.tree for place in places], list(map(type, nodes))
        level = _Level(nodes, trees, classes, [], [], [], [], [], [], [])
        below: list[Place] = []
        for p, (node, place) in enumerate(zip(nodes, places)):
            kind = KINDS[node.__class__]
            is_relation = node.__class__ in _RELATIONS and not self._levels
            if kind is Node.VARIABLE and id(node) in self._position_of:
                level.variables.append(p)
                level.wanted.append(self._position_of[id(node)])
                self.mentions[place.tree, id(node)] += 1
                if node.fixed:
                    level.holders.append(p)
                    self.constants[place.tree] += 1
                    places[p] = Place(place.tree, Role.OTHER)
                continue
            if kind is Node.NUMBER:
                level.literals.append(p)
            elif isinstance(node, ParamData) and node.parent_component().mutable:
                level.holders.append(p)
            elif kind in _ARITHMETIC or is_relation:
                level.inner.append(p)
                level.arguments.append(tuple(node.args))
                level.lengths.append(len(node.args))
                below += self._places_below(node, Node.SUM if is_relation else kind, place)
            else:
                self.opaque.add(place.tree)
            passes_on = is_relation or kind in _ADDITIVE or kind is Node.MONOMIAL
            self.constants[place.tree] += place.role is Role.TERM and not passes_on
        numbers = [*picked(nodes, level.literals), *map(value_of, picked(nodes, level.holders))]
        if not all(number is None or isinstance(number, Real) for number in numbers):
            raise UnsuitableError
        self.numbers += numbers
        self.places += picked(places, level.literals + level.holders)
        self._levels.append(level)
        return list(chain.from_iterable(level.arguments)), below

    def _places_below(self, node: Any, kind: Node, place: Place) -> list[Place]:
        if kind is Node.NAMED:
            self._nests_named |= place.is_within_named
            self._shares_named |= self._tree_of_named.setdefault(id(node), place.tree) != place.tree
            place = place._replace(is_within_named=True)
        if kind is Node.MONOMIAL and place.role is Role.TERM:
            return [place._replace(role=Role.COEFFICIENT, variable=id(node.args[1])), place]
        keeps_role = kind is Node.NEGATION or (kind in _ADDITIVE and place.role is Role.TERM)
        return [place if keeps_role else place._replace(role=Role.OTHER)] * len(node.args)
