"""The model that the sections of an LP file state."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from pyomo_asaa.frontends.scenario_files.lp.lexing import tokenise
from pyomo_asaa.frontends.scenario_files.lp.sections import OBJECTIVES, Section, sections_of
from pyomo_asaa.frontends.scenario_files.lp.tokens import TokenKind, Tokens
from pyomo_asaa.frontends.scenario_files.model_file import ModelFile
from pyomo_asaa.solvers.interface import LinearProgram
from pyomo_asaa.support.arrays import Flags, Floats, Ints
from pyomo_asaa.support.deferred import sparse

_INFINITY = "inf", "infinity"
# Of the other letters, "i" is a word for infinity and "f" is "free". Either may name a column.
_BOUND = re.compile(rb"[ni]r[vif]r[ni]|[vif]r[ni]|[ni]r[vif]|[vif]f|.")
_LISTED = re.compile(r"[,;][^)\]]*$")  # as in "x," or "x,y", but not in an index
# Fingerprints in saved files hold the names of rows, so that of a row with no label must stay.
_UNLABELLED = "HiGHS_R{}"


class _Constraints(NamedTuple):
    """`columns` holds the positions of names among the file's spellings."""

    labels: list[str]
    lower: Floats
    upper: Floats
    rows: Ints
    columns: Ints
    values: Floats


def read_lp(data: bytes, place: str) -> tuple[ModelFile, list[str]]:
    """The model, and what the user should be told of how it was read.

    Lazy rows are rows like any other. Cuts are left out, as they must not change the answer.
    """
    tokens = tokenise(data, place)
    model = _Model(tokens.spellings)
    for section, body in sections_of(tokens):
        model.read(section, body)
    return model.finished(), model.notes


class _Model:
    """Its arrays have a place for each of the file's spellings, of which some are columns."""

    def __init__(self, spellings: list[str]) -> None:
        size = len(spellings)
        self._spellings, self._sign, self._constant = spellings, 1.0, 0.0
        self._cost, self._lower, self._upper = np.zeros(size), np.zeros(size), np.full(size, np.inf)
        self._is_integer, self._is_binary = np.zeros((2, size), dtype=bool)
        self._mentions: list[Ints] = []
        self.notes: list[str] = []
        none, nowhere = np.zeros(0), np.zeros(0, int)
        self._rows = [_Constraints([], none, none, nowhere, nowhere, none)]

    def read(self, section: Section, body: Tokens) -> None:
        if section is Section.SEMICONTINUOUS:
            body.refuse(
                body.kinds > 0, "{!r} is semicontinuous, which is not supported; use a binary."
            )
        elif section is Section.UNSUPPORTED:
            cause = (
                "SOS sets, general constraints, piecewise costs and scenarios are not supported."
            )
            body.refuse(body.kinds > 0, cause)
        elif section in (Section.BINARIES, Section.INTEGERS):
            self._read_integers(body, section is Section.BINARIES)
        elif section is Section.BOUNDS:
            self._read_bounds(*_signed(body))
        elif section in OBJECTIVES:
            self._sign = 1.0 if section is Section.MINIMISE else -1.0
            self._read_objective(*_signed(body))
        else:
            rows = _read_rows(*_signed(body), first=sum(len(part.labels) for part in self._rows))
            self._mentions.append(rows.columns)
            self._rows += [rows] * (section is not Section.CUTS)

    def _read_integers(self, body: Tokens, are_binary: bool) -> None:
        body.refuse(body.kinds != TokenKind.NAME, "expected the names of columns, found {!r}.")
        new = np.flatnonzero(~np.isin(body.texts, np.concatenate(self._mentions))).tolist()
        for position in (k for k in new if _LISTED.search(body.text(k))):
            cause = f"there is no column {body.text(position)!r}. Put spaces between the names."
            raise body.error(position, cause)
        self.notes += [
            f"{body.place}, line {body.lines[k]}: the integer {body.text(k)!r} has no cost, row "
            "or bound above. Check its spelling."
            for k in new[:1]
        ]
        self._mentions.append(body.texts)
        self._is_integer[body.texts] = True
        self._is_binary[body.texts] |= are_binary

    def _read_objective(self, body: Tokens, signs: Floats) -> None:
        if (body.kinds[:1] == TokenKind.LABEL).any():
            body, signs = body[1:], signs[1:]
        is_term = np.isin(body.kinds, (TokenKind.NAME, TokenKind.NUMBER))
        body.refuse(~is_term, "the objective has {!r}. Rows go below Subject To.")
        positions, values, constants = _terms(body, signs, np.arange(len(body)) == 0, is_term)
        np.add.at(self._cost, body.texts[positions], values)
        self._constant = float(_numbers(body, signs)[constants].sum())
        self._mentions.append(body.texts[positions])

    def _read_bounds(self, body: Tokens, signs: Floats) -> None:
        letters, is_infinite = body.kinds.copy(), body.are(*_INFINITY)
        letters[body.are("free")], letters[is_infinite] = b"fi"
        letters[is_infinite & (signs != 0)] = TokenKind.NUMBER
        sizes = np.fromiter(map(len, _BOUND.findall(letters.tobytes())), int)
        starts, marks = np.cumsum(sizes) - sizes, np.zeros(len(body), dtype=bool)
        marks[starts[sizes == 1]] = True
        body.refuse(marks, "expected a bound, such as 0 <= x <= 5 or x free, but found {!r}.")
        ends_in_number = np.isin(letters[starts + sizes - 1], (TokenKind.NUMBER, ord("i")))
        name_leads = (sizes == 2) | (sizes == 3) & ends_in_number & (
            letters[starts] != TokenKind.NUMBER
        )
        names = np.where(name_leads, starts, starts + 2)
        marks[names] = True
        body.refuse(marks & (signs != 0), "in a bound, the column {!r} must have no sign.")
        self._mentions.append(body.texts[names])

        # Each relation, by the side of the name on which it stands. "free" only lifts the lower
        # bound, since CBC writes it after an upper one that is meant to stay.
        numbers, free = _numbers(body, signs, is_infinite), names[sizes == 2]
        left, right = names[~name_leads], names[(sizes == 5) | name_leads & (sizes == 3)]
        at = np.concatenate([left, right, free])
        sides = -body.values[left - 1], body.values[right + 1], np.ones(len(free))
        values = numbers[left - 2], numbers[right + 2], np.full(len(free), -np.inf)
        order = np.argsort(at, kind="stable")  # of several bounds, the last stands
        column, side, value = body.texts[at[order]], *(np.hstack(p)[order] for p in (sides, values))
        self._lower[column[side >= 0]] = value[side >= 0]
        self._upper[column[side <= 0]] = value[side <= 0]

    def finished(self) -> ModelFile:
        mentioned, first = np.unique(np.concatenate(self._mentions), return_index=True)
        columns, numbers = mentioned[np.argsort(first)], np.zeros(len(self._spellings), int)
        numbers[columns] = np.arange(len(columns))
        labels = [label for part in self._rows for label in part.labels]
        sides, cells = (
            [np.concatenate([getattr(part, name) for part in self._rows]) for name in names]
            for names in (("lower", "upper"), ("values", "rows", "columns"))
        )
        shape = len(labels), len(columns)
        matrix = sparse.csc_array((cells[0], (cells[1], numbers[cells[2]])), shape)
        # A binary keeps a narrower bound, by which writers fix it, but not a wider one.
        lower = np.where(self._is_binary, np.maximum(self._lower, 0.0), self._lower)[columns]
        upper = np.where(self._is_binary, np.minimum(self._upper, 1.0), self._upper)[columns]
        cost, integer = self._sign * self._cost[columns], self._is_integer[columns]
        lp = LinearProgram(cost, lower, upper, matrix, sides[0], sides[1], integer)
        names = [self._spellings[column] for column in columns.tolist()]
        return ModelFile(lp, self._sign * self._constant, self._sign, names, _told_apart(labels))


def _signed(body: Tokens) -> tuple[Tokens, Floats]:
    """The tokens that are no signs, and the product of each one's own signs, or 0 for none."""
    if "*" in map(body.text, np.flatnonzero(body.kinds == TokenKind.OTHER)[:1]):  # as in 2 * x
        is_times = body.texts == body.spellings.index("*")
        body = body[~(is_times & (np.roll(body.kinds, 1) == TokenKind.NUMBER))]
    for position in np.flatnonzero(body.kinds == TokenKind.OTHER)[:1].tolist():
        causes = {
            "->": "indicator constraints are not supported; use a big M.",
            **dict.fromkeys("[*^", "nonlinear (quadratic) terms are not supported."),
        }
        text = body.text(position)
        raise body.error(position, causes.get(text, f"{text!r} is out of place."))
    is_sign = body.kinds == TokenKind.SIGN
    is_operand = np.isin(body.kinds, (TokenKind.NAME, TokenKind.NUMBER, TokenKind.SIGN))
    body.refuse(is_sign & ~np.append(is_operand[1:], False), "nothing follows the sign {!r}.")
    kept = np.flatnonzero(~is_sign)
    minuses = np.diff(np.cumsum(is_sign & (body.values < 0))[kept], prepend=0)
    body = body[~is_sign]
    is_signed = (np.diff(kept, prepend=-1) > 1) | body.has_sign
    return body, np.where(is_signed, 1.0 - 2 * (minuses % 2), 0.0)


def _numbers(body: Tokens, signs: Floats, is_infinite: Flags | bool = False) -> Floats:
    return np.where(signs < 0, -1.0, 1.0) * np.where(is_infinite, np.inf, body.values) + 0.0


def _terms(
    body: Tokens, signs: Floats, is_first: Flags, in_sum: Flags
) -> tuple[Ints, Floats, Flags]:
    """Where the columns of some sums stand, their coefficients, and which tokens are constants."""
    is_name, is_number = (
        in_sum & (body.kinds == TokenKind.NAME),
        in_sum & (body.kinds == TokenKind.NUMBER),
    )
    has_factor = is_name & (signs == 0) & np.roll(is_number, 1) & ~is_first
    body.refuse(
        in_sum & (signs == 0) & ~is_first & ~has_factor,
        "expected a sign or a relation before {!r}. Write numbers with a decimal point.",
    )
    positions = np.flatnonzero(is_name)
    own = np.where(signs[positions] < 0, -1.0, 1.0)
    values = np.where(has_factor[positions], _numbers(body, signs)[positions - 1], own)
    return positions, values, is_number & ~np.roll(has_factor, -1)


def _read_rows(body: Tokens, signs: Floats, first: int) -> _Constraints:
    """`first` is the number of rows above these."""
    is_relation = body.kinds == TokenKind.RELATION
    is_side, is_infinite = np.append(False, is_relation)[:-1], np.zeros(len(body), dtype=bool)
    is_infinite[is_side] = body[is_side].are(*_INFINITY)
    body.refuse(
        is_side & (body.kinds != TokenKind.NUMBER) & ~is_infinite,
        "expected a number after the relation, found {!r}. A row has its columns on the left, "
        "and one number on the right.",
    )
    begins = np.append(True, is_side)[:-1]
    is_label, row = body.kinds == TokenKind.LABEL, np.cumsum(begins) - 1
    body.refuse(is_label & ~begins, "the row before {!r} lacks its relation or its number.")
    body.refuse(
        begins & ~is_label & (np.diff(body.lines, prepend=0) == 0),
        "{!r} follows the row's right-hand side, which must be one number.",
    )
    if len(body) and not is_side[-1]:
        raise body.error(len(body), "the last row lacks its relation or its number.")
    is_first = (begins & ~is_label) | np.roll(is_label, 1)
    in_sum = ~(is_label | is_relation | is_side)
    positions, values, constants = _terms(body, signs, is_first, in_sum)
    body.refuse(
        constants & (body.values != 0),
        "the constant {} is on a row's left, where readers differ on it. Move it to the right.",
    )
    side, number = body.values[is_relation], _numbers(body, signs, is_infinite)[is_side]
    heads = zip(is_label[begins].tolist(), body.texts[begins].tolist())
    labels = [
        body.spellings[text][:-1] if has_label else _UNLABELLED.format(k)
        for k, (has_label, text) in enumerate(heads, first)
    ]
    lower, upper = np.where(side < 0, -np.inf, number), np.where(side > 0, np.inf, number)
    return _Constraints(labels, lower, upper, first + row[positions], body.texts[positions], values)


def _told_apart(names: list[str]) -> list[str]:
    """Rows may share a label."""
    if len(set(names)) == len(names):
        return names
    seen: Counter[str] = Counter()
    distinct = []
    for name in names:
        seen[name] += 1
        distinct.append(name if seen[name] == 1 else f"{name} {seen[name]}")
    return distinct
