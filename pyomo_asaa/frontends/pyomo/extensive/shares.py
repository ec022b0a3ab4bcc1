"""Finds the scenarios' shares of an objective's first-stage terms and constants.

In `sum(p[s] * (price[s] * x + penalty * (demand[s] - sold[s])) for s in S)`, the cost of x and the
constant differ by scenario. Their means give the right optimum, but not the right risk, nor the
right value of information. A term that stands alone in a flat sum is traced by what it names, or
else by its place in the loop that wrote it. What cannot be traced is reported, and never guessed.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pyomo_asaa.frontends.pyomo.extensive.layout import OFFSET, Shares, StageLayout
from pyomo_asaa.frontends.pyomo.extensive.summands import Piece, Summands
from pyomo_asaa.frontends.pyomo.extensive.weights import are_typed
from pyomo_asaa.support.arrays import Floats

_Reading = dict[Piece, int]
"""A scenario for each of some pieces."""


class _Stretch(NamedTuple):
    """Neighbouring pieces of one scenario, as the loose ones before them and among them."""

    scenario: int
    before: list[Piece]
    inside: list[Piece]


class Tracing:
    """`owners` has the scenario of each piece that has one. All others are costs of all.

    `doubts` holds pieces that seem to be a scenario's, with nothing to show whose.
    `is_plain` says that no piece needed tracing.
    """

    def __init__(self, summands: Summands, weights: Floats) -> None:
        self._summands, self._weights = summands, weights
        self._order = np.flatnonzero(weights).tolist()
        # The factor of a lone piece is on the whole objective, and is no probability.
        self.pieces = summands.pieces if len(summands.pieces) > 1 else []
        self._pieces = [piece for piece in self.pieces if piece.factor != 0]
        self.owners = {p: p.scenario for p in self._pieces if p.scenario >= 0}
        self.doubts: list[Piece] = []
        self._common: set[Piece] = set()
        if len(self._order) < len(weights):
            self._pieces = [p for p in self._pieces if self._is_possible(p)]
        loose = Counter(column for piece in self._loose() for column in piece.values)
        is_scattered = max(loose.values(), default=0) > 1 or any(p.hint >= 0 for p in self._loose())
        is_fixed = any(piece.is_term and piece.values for piece in self.owners)
        known = len(self.owners)
        self._by_factors()
        self._by_hints()
        if len(self._order) > 1:
            self._by_loops()
            self._doubt_the_rest()
        self.owners = {piece: s for piece, s in self.owners.items() if weights[s]}
        is_traced = len(self.owners) > known
        self.is_plain = not (is_scattered or is_fixed or is_traced or summands.has_repeats)

    def _is_possible(self, piece: Piece) -> bool:
        """Not one of those that a scenario of probability zero has left in the sum."""
        if piece.scenario >= 0:
            return bool(self._weights[piece.scenario])
        return any(piece.values.values())

    def _loose(self) -> list[Piece]:
        return [p for p in self._pieces if p.values and not (p in self.owners or p in self._common)]

    def _by_factors(self) -> None:
        """Runs of products `p[s] * (...)`, one for each scenario in order.

        That places a scenario whose own costs have no second-stage variable.
        """
        pieces, order, weights, start = self._pieces, self._order, self._weights, 0
        while len(order) > 1 and start + len(order) <= len(pieces):
            unit = (pieces[start].factor or math.nan) / weights[order[0]]
            fits = (_fits(pieces[start + k], s, unit * weights[s]) for k, s in enumerate(order))
            run = pieces[start : start + len(order)] if all(fits) else []
            if run and (not all(map(_is_blank, run)) or self._are_weighted(run)):
                self.owners.update(zip(run, order))
            start += len(run) or 1

    def _are_weighted(self, run: list[Piece]) -> bool:
        """Whether products that show no scenario are alike, and have the very probabilities."""
        weights = self._weights[self._order]
        is_alike = len(set(map(_shape, run))) == 1 and np.ptp(weights) > 0
        return bool(is_alike and math.isclose(weights[0] * run[0].outer, run[0].factor or 0))

    def _by_hints(self) -> None:
        """Terms that name a scenario are its own if they hold its probability, or all have one."""
        groups = defaultdict(list)
        for piece in self._loose():
            if piece.hint >= 0 and (weight := self._weights[piece.hint]):
                if any(math.isclose(weight, p) for p in self._summands.params_on(piece)):
                    self.owners[piece] = piece.hint
                else:
                    groups[_shape(piece) if piece.is_term else None].append(piece)
        partial = []
        for pieces in groups.values():
            counts = Counter(piece.hint for piece in pieces)
            if len(counts) == len(self._order):
                self._accept(list(self._balanced(pieces, min(counts.values()))), pieces)
            else:
                partial.append(pieces)
        self._fill_in(partial)

    def _fill_in(self, partial: list[list[Piece]]) -> None:
        """Groups that name only some scenarios may be the products that the others have.

        A product can lose its second-stage variables, or shrink to one term.
        """
        hints = {piece: piece.hint for pieces in partial for piece in pieces}
        whole = {scenario for piece, scenario in self.owners.items() if not piece.is_term}
        kinds = Counter([*whole, *(s for s, _ in {(s, p.is_term) for p, s in hints.items()})])
        has_products = whole or not all(piece.is_term for piece in hints)
        if has_products and kinds == Counter(self._order):
            self.owners.update(hints)
        else:
            self.doubts += [own[0] for own in partial if len({piece.hint for piece in own}) > 1]

    def _balanced(self, pieces: list[Piece], each: int) -> Iterator[_Reading]:
        """The stretches in which every scenario has as many terms. The others are costs of all."""
        size = each * len(self._order)
        for start in range(len(pieces) - size + 1):
            own = pieces[start : start + size]
            if size < len(pieces) and own[0].hint != self._order[0]:
                continue
            if set(Counter(piece.hint for piece in own).values()) == {each}:
                yield {piece: piece.hint for piece in own}

    def _by_loops(self) -> None:
        """A loop over the scenarios leaves the same terms between each one and the next."""
        runs, gap = list[_Stretch](), list[Piece]()
        loose = set(self._loose())
        for piece in self._pieces if loose else ():
            if piece in loose:
                gap.append(piece)
            elif piece in self.owners:
                if runs and runs[-1].scenario == self.owners[piece]:
                    runs[-1].inside.extend(gap)
                else:
                    runs.append(_Stretch(self.owners[piece], gap, []))
                gap = []
        loops: list[dict[int, _Stretch]] = []
        for run in runs:
            if not loops or run.scenario in loops[-1]:
                loops.append({})
            loops[-1][run.scenario] = run
        afters = [*(next(iter(loop.values())).before for loop in loops[1:]), gap]
        pending = [(list(loop.values()), after) for loop, after in zip(loops, afters)]
        for own, _ in pending:
            self._inside_runs(own)
        pending = [loop for loop in pending if any(run.before for run in loop[0][1:])]
        # A loop that has taken its terms may leave its neighbour just one reading.
        for is_last_try in (False, False, True):
            pending = [loop for loop in pending if not self._between(*loop, is_last_try)][::-1]

    def _inside_runs(self, runs: list[_Stretch]) -> None:
        by_shape: dict[frozenset[int], _Reading] = defaultdict(dict)
        for scenario, _, inside in runs:
            for piece in inside:
                by_shape[_shape(piece)][piece] = scenario
        for reading in by_shape.values():
            counts = Counter(reading.values())
            if len(counts) > 1:
                is_even = len(counts) == len(self._order) and len(set(counts.values())) == 1
                self._accept([reading] * is_even, reading)

    def _between(self, runs: list[_Stretch], after: list[Piece], is_last_try: bool) -> bool:
        """Whether the terms between the runs are dealt with. Some end a turn, some start one."""
        gaps = [
            [p for p in own if p not in self.owners] for own in (*(r.before for r in runs), after)
        ]
        shapes = [list(map(_shape, gap)) for gap in gaps]
        between, size, readings = [p for gap in gaps[1:-1] for p in gap], len(gaps[1]), []
        if len(runs) < len(self._order) and sum(map(bool, gaps[1:-1])) < 2:
            return True
        if len(runs) == len(self._order) and all(own == shapes[1] for own in shapes[1:-1]):
            for cut in range(max(size - len(gaps[0]), 0), min(size, len(gaps[-1])) + 1):
                ends, starts = shapes[-1][:cut], shapes[0][len(gaps[0]) - size + cut :]
                if ends + starts == shapes[1]:
                    turns = zip(runs, pairwise(gaps))
                    readings.append({
                        piece: run.scenario
                        for run, (before, later) in turns
                        for piece in (*before[len(before) - size + cut :], *later[:cut])
                    })  # fmt: skip
        if len(readings) == 1 or is_last_try:
            self._accept(readings, between)
        return len(readings) == 1

    def _accept(self, readings: list[_Reading], doubtful: Iterable[Piece]) -> None:
        """The one reading, or the only one in which no cost is random or all look typed in."""
        if len(readings) > 1:
            costs = {
                k: self._totals(r) / self._weights[self._order] for k, r in enumerate(readings)
            }
            level = [k for k in costs if len(self._order) > 2 and _is_level(costs[k])]
            readings = [readings[k] for k in level[:1] or (k for k in costs if are_typed(costs[k]))]
        if len(readings) != 1:
            self.doubts += doubtful
        elif np.ptp(self._weights[self._order]) and _is_level(self._totals(readings[0])):
            self._common.update(readings[0])  # a plain mean, which holds no probability
        else:
            self.owners.update(readings[0])

    def _totals(self, reading: _Reading) -> Floats:
        return np.array(list(_shares(reading, len(self._weights)).values()))[:, self._order]

    def _doubt_the_rest(self) -> None:
        """Terms that a loop of their own may have written, in an order that nothing shows."""
        loose, count = self._loose(), len(self._order)
        for pieces in (loose, *self._summands.sums_inside(loose, count)):
            groups = defaultdict(list)
            for piece in pieces:
                groups[_shape(piece), piece.within].append(piece)
            # Constants that each follow another variable are those of items, not of scenarios.
            follows = {_shape(a) for a, b in pairwise(pieces) if _shape(b) == {OFFSET}}
            for (shape, _), own in groups.items():
                is_of_items = shape == {OFFSET} and len(follows - {shape}) >= count
                if shape and len(own) >= count and not is_of_items and self._may_be_random(own):
                    self.doubts += own
        # The costs of scenarios with no piece at all may be among such terms.
        if missing := len(set(self._order) - set(self.owners.values())):
            shared = {j for piece in self.owners if not piece.is_term for j in piece.values}
            alike = [piece for piece in loose if not shared.isdisjoint(piece.values)]
            self.doubts += alike if len(alike) >= missing else []

    def _may_be_random(self, pieces: list[Piece]) -> bool:
        weights, count = self._weights[self._order], len(self._order)
        values = np.array([[piece.values[j] for piece in pieces] for j in pieces[0].values])
        if _is_level(values):
            return False
        # The loop over the scenarios may be the inner or the outer one, with other terms around.
        turns, others = divmod(len(pieces), count)
        inner = np.arange(turns * count).reshape(turns, count)
        loops = np.vstack([inner, inner.reshape(count, turns).T])
        places = np.vstack([loops + before for before in {0, min(others, 1), others}])
        costs = values[:, places].swapaxes(0, 1) / weights
        is_level = np.isclose(costs, costs[..., :1], atol=0).all(axis=(1, 2))
        left = len(pieces) - len(np.unique(places[is_level]))
        if left < (count if count > 2 else 1):
            return False
        return not are_typed(values) or any(map(are_typed, costs))

    def shares(self, layout: StageLayout) -> Shares:
        """With those that the layout has, on the first-stage columns that are left."""
        shares: dict[int, Floats] = defaultdict(lambda: np.zeros(layout.count))
        written = _shares(self.owners, layout.count)
        for column in [*(j for j in layout.copy_costs if j in written), *layout.shares, *written]:
            shares[column] = layout.written.sign * written[column] + layout.shares.get(column, 0.0)
        numbers = layout.written.variables.numbers
        for variable, _, _, constant, terms, _ in layout.rewriting.substituted:
            if numbers[variable] in shares:
                share = shares.pop(numbers[variable])
                shares[OFFSET] = shares[OFFSET] + constant * share
                for name, coefficient in terms.items():
                    column = numbers[layout.rewriting.copies.get(name, name)]
                    shares[column] = shares[column] + coefficient * share
        return {column: np.where(self._weights > 0, own, 0.0) for column, own in shares.items()}


def _shares(reading: _Reading, count: int) -> dict[int, Floats]:
    shares: dict[int, Floats] = defaultdict(lambda: np.zeros(count))
    for piece, scenario in reading.items():
        for column, value in piece.values.items():
            shares[column][scenario] += value
    return shares


def _shape(piece: Piece) -> frozenset[int]:
    return frozenset(piece.values)


def _is_blank(piece: Piece) -> bool:
    return piece.scenario < 0 and piece.hint < 0


def _is_level(table: Floats) -> bool:
    """Whether each line has one number all along."""
    return bool(np.allclose(table, table[:, :1], rtol=1e-9, atol=0))


def _fits(piece: Piece, scenario: int, factor: float) -> bool:
    is_its_own = _is_blank(piece) or max(piece.scenario, piece.hint) == scenario
    return is_its_own and math.isclose(piece.factor or math.nan, factor)
