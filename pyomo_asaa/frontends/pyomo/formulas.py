"""Numbers that depend on random Params, and their evaluation for whole samples at once."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pyomo_asaa.support.arrays import Floats, Ints

# The most intermediate values held at once. Larger samples are evaluated in blocks.
_BLOCK_CELLS = 2**24

Operation = Callable[..., Any]


class Symbol:
    """A random number: a NumPy operation on floats and other Symbols, or a random Param."""

    __slots__ = ("arguments", "operation")
    __array_ufunc__ = None  # NumPy's floats then leave mixed arithmetic to this class

    def __init__(self, operation: Operation | None = None, arguments: Sequence[Any] = ()) -> None:
        self.operation, self.arguments = operation, arguments

    def __add__(self, other: Any) -> "Symbol":
        return self if other == 0 else Symbol(np.add, (self, other))

    def __mul__(self, other: Any) -> "Symbol":
        return self if other == 1 else Symbol(np.multiply, (self, other))

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Symbol":
        return self.arguments[0] if self.operation is np.negative else Symbol(np.negative, (self,))

    def __sub__(self, other: Any) -> "Symbol":
        return self + -other

    def __rsub__(self, other: Any) -> "Symbol":
        return -self + other

    def __truediv__(self, other: Any) -> "Symbol":
        return Symbol(np.divide, (self, other))

    def __rtruediv__(self, other: Any) -> "Symbol":
        return Symbol(np.divide, (other, self))


Number = Any
"""A float or a Symbol."""


class Tape:
    """Computes Symbols from the Params' values, with one NumPy call for all like operations.

    A table has a row for each Param, constant and intermediate result. Each step fills some rows
    from earlier ones. `used` holds the positions of the Params that any output depends on.
    """

    def __init__(self, params: Sequence[Symbol], outputs: Sequence[Symbol]) -> None:
        self.params = params
        order, uses = _dependencies(outputs)
        self.used = {row for row, param in enumerate(params) if param in uses}
        rows: dict[Any, int] = {param: row for row, param in enumerate(params)}
        depths = [0] * len(rows)
        constants: dict[int, float] = {}
        steps = defaultdict(list)
        for symbol, arguments in _with_long_sums(order, uses).items():
            places = []
            for argument in arguments:
                if argument not in rows:
                    constants[len(depths)] = argument
                    rows[argument] = len(depths)
                    depths.append(0)
                places.append(rows[argument])
            depth = 1 + max([depths[place] for place in places])
            steps[depth, symbol.operation, len(places)].append([len(depths), *places])
            rows[symbol] = len(depths)
            depths.append(depth)
        self._steps = [
            (key[1], np.array(steps[key]).T) for key in sorted(steps, key=lambda k: k[0])
        ]
        self._constant_rows: Ints = np.array(list(constants), dtype=int)
        self._constants = np.array(list(constants.values()), dtype=float)[:, None]
        self._output_rows = np.array([rows[symbol] for symbol in outputs], dtype=int)
        self._height = len(depths)
        cells = self._height + max((places.size for _, places in self._steps), default=1)
        self._block = max(_BLOCK_CELLS // cells, 1)

    def evaluate(self, inputs: Floats) -> Floats:
        """From a row per Param and a column per scenario, to a row per scenario."""
        values = np.empty((inputs.shape[1], len(self._output_rows)))
        for start in range(0, len(values), self._block):
            block = inputs[:, start : start + self._block]
            values[start : start + self._block] = self._table(block)[self._output_rows].T
        return values

    def _table(self, inputs: Floats) -> Floats:
        table = np.empty((self._height, inputs.shape[1]))
        table[: len(inputs)] = inputs
        table[self._constant_rows] = self._constants
        with np.errstate(all="ignore"):
            for operation, places in self._steps:
                assert operation is not None
                arguments = table[places[1:]]
                if operation is np.add and len(arguments) > 2:
                    # Unlike sum, this adds in the same order for any number of scenarios.
                    table[places[0]] = np.cumsum(arguments, axis=0, out=arguments)[-1]
                else:
                    table[places[0]] = operation(*arguments)
        return table


def _dependencies(outputs: Sequence[Symbol]) -> tuple[list[Symbol], Counter[Symbol]]:
    """The operations behind the outputs, each after its arguments, and each Symbol's uses."""
    order: list[Symbol] = []
    uses: Counter[Symbol] = Counter()
    stack: list[tuple[Any, Any]] = [(None, iter(outputs))]
    while stack:
        for symbol in stack[-1][1]:
            if symbol.__class__ is Symbol:
                uses[symbol] = count = uses.get(symbol, 0) + 1
                if count == 1 and symbol.arguments:
                    stack.append((symbol, iter(symbol.arguments)))
                    break
        else:
            order.append(stack.pop()[0])
    return order[:-1], uses


def _with_long_sums(order: list[Symbol], uses: Counter[Symbol]) -> dict[Symbol, list[Any]]:
    """Each operation's arguments, with a chain of additions joined into one sum."""
    arguments: dict[Symbol, list[Any]] = {}
    for symbol in order:
        own = list(symbol.arguments)
        if symbol.operation is np.add:
            for partial, term in (own, own[::-1]):
                if partial in arguments and partial.operation is np.add and uses[partial] == 1:
                    own = arguments.pop(partial)
                    own.append(term)
                    break
        arguments[symbol] = own
    return arguments
