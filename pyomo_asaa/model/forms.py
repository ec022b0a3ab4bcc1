"""Named linear forms on x and y, with their coefficients in each scenario of a sample."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyomo_asaa.errors import ModelError
from pyomo_asaa.support.arrays import Floats, Ints
from pyomo_asaa.support.deferred import sparse

Term = tuple[str, str]
"""A form's name and a variable's. The constant has the empty name."""


@dataclass(frozen=True, eq=False)
class Forms:
    """Variables go by name, so the forms stay valid when a stage gains rows and columns.

    `fixed` has a coefficient for each of `keys`. A scenario overwrites the positions `random`
    with its row of `values`. All are in the user's units and sign.
    """

    names: tuple[str, ...]
    keys: tuple[Term, ...]
    fixed: Floats
    random: Ints
    values: Floats

    @classmethod
    def laid_out(cls, names: Iterable[str], terms: Mapping[Term, Any]) -> tuple["Forms", list[Any]]:
        """Forms of no scenarios yet, and the random coefficients: those that are not floats."""
        numbers = list(terms.values())
        random = [k for k, number in enumerate(numbers) if not isinstance(number, float)]
        fixed = np.array([number if isinstance(number, float) else 0.0 for number in numbers])
        places, values = np.array(random, dtype=np.int64), np.zeros((0, len(random)))
        forms = cls(tuple(names), tuple(terms), fixed, places, values)
        forms._require_finite(fixed[None], np.arange(len(fixed)))
        return forms, [numbers[k] for k in random]

    @classmethod
    def of_scenario(cls, names: Iterable[str], terms: Mapping[Term, float]) -> "Forms":
        return cls.laid_out(names, terms)[0].with_values(np.zeros((1, 0)))

    @classmethod
    def joined(cls, parts: Sequence["Forms"], like: Sequence["Forms"] = ()) -> "Forms":
        """The scenarios of all parts, in a layout that would also hold those of `like`."""
        layouts = [*like, *parts]
        first = layouts[0]
        if not all(map(first._has_layout_of, layouts)):
            first = _common_layout(layouts)
        tables = [first._widened(part) for part in parts]
        return replace(first, values=np.concatenate([first.values[:0], *tables]))

    def with_values(self, values: Floats) -> "Forms":
        """These forms in other scenarios."""
        self._require_finite(values, self.random)
        return replace(self, values=values)

    def rows(self, chosen: Any) -> "Forms":
        return replace(self, values=self.values[chosen])

    def only(self, names: Iterable[str]) -> "Forms":
        wanted = dict.fromkeys(names)
        kept = np.array([name in wanted for name, _ in self.keys], dtype=bool)
        keys = tuple(key for key in self.keys if key[0] in wanted)
        random = (np.cumsum(kept) - 1)[self.random[kept[self.random]]]
        values = self.values[:, kept[self.random]]
        return Forms(tuple(wanted), keys, self.fixed[kept], random, values)

    def at(
        self, first_names: Sequence[str], x: Floats, column_names: Sequence[str], y: Floats
    ) -> Floats:
        """From a row of y for each scenario, to a row of the forms' values."""
        return self.given(first_names, x, column_names)(slice(None), y)

    def given(
        self, first_names: Sequence[str], x: Floats, column_names: Sequence[str]
    ) -> Callable[[Any, Floats], Floats]:
        """The same as a function of some scenarios' positions and their rows of y.

        A variable that neither stage has is held at zero.
        """
        number = {name: k for k, name in enumerate(self.names)}
        place = {name: j for j, name in enumerate(column_names)}
        known = {**dict(zip(first_names, x.tolist())), "": 1.0}
        form = np.array([number[name] for name, _ in self.keys], dtype=np.int64)
        column = np.array([place.get(name, -1) for _, name in self.keys], dtype=np.int64)
        factor = np.array([known.get(name, 0.0) for _, name in self.keys])
        on_y, count, random = column >= 0, len(number), self.random
        cells = self.fixed[on_y], (form[on_y], column[on_y])
        matrix = sparse.csr_array(cells, (count, len(place)))
        offsets = np.bincount(form, self.fixed * factor, count)
        cells = np.where(on_y, 1.0, factor)[random], (form[random], np.arange(len(random)))
        sums, varied = sparse.csr_array(cells, (count, len(random))), np.flatnonzero(on_y[random])

        def values(scenarios: Any, y: Floats) -> Floats:
            found = matrix @ y.T + offsets[:, None]
            if len(random):
                terms = self.values[scenarios].T.copy()
                terms[varied] *= y.T[column[random[varied]]]
                found += sums @ terms
            return np.asarray(found.T)

        return values

    def _has_layout_of(self, other: "Forms") -> bool:
        return (
            (self.names, self.keys) == (other.names, other.keys)
            and np.array_equal(self.random, other.random)
            and np.array_equal(self.fixed, other.fixed)
        )

    def _widened(self, part: "Forms") -> Floats:
        """A part's values in this layout, which holds its own."""
        if self._has_layout_of(part):
            return part.values
        own = dict(zip(part.keys, part.fixed.tolist()))
        columns = {self.keys[k]: column for column, k in enumerate(self.random.tolist())}
        values = np.tile(np.array([own.get(key, 0.0) for key in columns]), (len(part.values), 1))
        values[:, [columns[part.keys[k]] for k in part.random.tolist()]] = part.values
        return values

    def _require_finite(self, table: Floats, positions: Ints) -> None:
        if not np.isfinite(table).all():
            row, column = np.argwhere(~np.isfinite(table))[0]
            name, variable = self.keys[positions[column]]
            what = f"the coefficient of {variable!r}" if variable else "the constant"
            raise ModelError(
                f"In the quantity {name!r}, {what} is {table[row, column]} in some scenario. It "
                "must be a finite number."
            )


def _common_layout(layouts: Sequence[Forms]) -> Forms:
    """A term that a layout lacks is zero there."""
    own = [dict(zip(layout.keys, layout.fixed.tolist())) for layout in layouts]
    terms: dict[Term, Any] = {key: value for fixed in own for key, value in fixed.items()}
    varying = {layout.keys[k] for layout in layouts for k in layout.random.tolist()}
    for fixed in own:
        varying.update(key for key, value in terms.items() - fixed.items() if value or key in fixed)
    names = dict.fromkeys(name for layout in layouts for name in layout.names)
    return Forms.laid_out(names, terms | dict.fromkeys(varying))[0]
