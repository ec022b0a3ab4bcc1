"""Splits the text of an LP file into tokens.

Files are large, and nearly every word in them is one token. So only the other words, such as
`3x+y`, meet a regular expression, and each of those only once.
"""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from pyomo_asaa.frontends.scenario_files.lp.tokens import TokenKind, Tokens, Writer
from pyomo_asaa.support.arrays import Flags, Floats, Ints

_GUROBI = re.compile(rb"^\\ LP format - for model browsing", re.MULTILINE)
_PULP = re.compile(rb"\\\* \S* \*\\\s+M..imize\s+\S+: ")
_HEAD = 2000  # the bytes in which a writer signs its file
_CHUNK = 2**18  # so many bytes are split into words at a time, to spare memory

_NUMBER = rb"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_INDEX = rb"\[[^\]]*\]"
_NAME = rb"[^+\-<>=:*^\[\]]+(?:%b[^+\-<>=:*^\[\]]*)*" % _INDEX
_LABEL = rb"^[^<>=:\[]+(?:%b[^<>=:\[]*)*:" % _INDEX
_OTHERS = rb"(?i:semi-continuous|semi-integer)$|%b|->|[<>=]+|." % _NAME
# The groups are a label, a number, and anything else.
_PATTERNS = {
    Writer.CPLEX: re.compile(rb"(%b)|(%b)|(%b)" % (_LABEL, _NUMBER, _OTHERS)),
    Writer.PULP: re.compile(rb"(%b)|(%b$)|(%b)" % (_LABEL, _NUMBER, _OTHERS)),
    Writer.GUROBI: re.compile(rb"(.+:$)|(%b$)|(->$|[+-]|.+)" % _NUMBER),
}
# Among words with a line each, one that may be more than a name or a label
_COMPOUND = re.compile(rb"\n(?![^\d.\n+\-<>=:*^\[\]][^\n+\-<>=:*^\[\]]*:?\n)([^\n]+)")
_SYMBOLS = {
    **dict.fromkeys((b"<", b"<=", b"=<"), (TokenKind.RELATION, -1.0)),
    **dict.fromkeys((b"=", b"=="), (TokenKind.RELATION, 0.0)),
    **dict.fromkeys((b">", b">=", b"=>"), (TokenKind.RELATION, 1.0)),
    b"+": (TokenKind.SIGN, 1.0),
    b"-": (TokenKind.SIGN, -1.0),
}
_OTHER = re.compile(rb"[\[\]*^:]|->|[<>=]+")


def _table(characters: bytes) -> Flags:
    return np.isin(np.arange(256), list(characters))


_IS_BLANK, _IS_DIGIT, _IS_SIGN = map(_table, (b" \t\n\r\v\f", b"0123456789.", b"+-"))


class _Words(NamedTuple):
    """For each word, its position among the spellings, or 0 and its value if it is a number."""

    texts: Ints
    values: Floats
    has_sign: Flags
    lines: Ints


def tokenise(data: bytes, place: str) -> Tokens:
    """Of UTF-8 text."""
    writer = _writer_of(data[:_HEAD])
    data = b"\n" + _without_comments(data, writer) + b"\n\n"
    numbers: dict[bytes, int] = defaultdict(itertools.count().__next__)
    numbers[b""]
    words = _Words(*map(np.concatenate, zip(*_words(data, numbers))))
    compounds = _COMPOUND.findall(b"\n".join([*numbers, b""]))
    parts = {numbers[word]: _parts(word, writer, numbers) for word in compounds}
    spellings = b"\n".join(numbers).decode().split("\n")
    own_kinds = np.where([text[-1:] == ":" for text in spellings], TokenKind.LABEL, TokenKind.NAME)
    own_kinds[0] = TokenKind.NUMBER

    sizes, firsts = np.ones(len(spellings), np.int32), np.full(len(spellings), -1, np.int32)
    sizes[list(parts)] = counts = np.array([len(own) for own in parts.values()], int)
    firsts[list(parts)] = np.cumsum(counts) - counts
    repeated: list[Any] = [np.repeat(part, sizes[words.texts]) for part in words]
    texts, values, has_sign, lines = repeated
    kinds, split = own_kinds.astype(np.uint8)[texts], np.flatnonzero(firsts[texts] >= 0)
    word_of, counts = texts[split], sizes[words.texts[firsts[words.texts] >= 0]]
    rows = firsts[word_of] + np.arange(len(split)) - np.repeat(np.cumsum(counts) - counts, counts)
    table = np.array([*itertools.chain(*parts.values())]).reshape(-1, 3)
    kinds[split], texts[split], values[split] = table[rows].T

    characters = np.frombuffer(data, np.uint8)
    is_indented = np.append(False, _IS_BLANK[characters[1:][characters[:-1] == ord("\n")]])
    tokens = Tokens(place, writer, spellings, kinds, texts, values, has_sign, lines, is_indented)
    if writer is Writer.CPLEX and (b" + " in data or b" - " in data):
        _refuse_hyphens(tokens, parts, word_of, split)
    return tokens


def _writer_of(head: bytes) -> Writer:
    if _GUROBI.search(head):
        return Writer.GUROBI
    return Writer.PULP if _PULP.match(head) else Writer.CPLEX


def _without_comments(data: bytes, writer: Writer) -> bytes:
    if writer is Writer.GUROBI:
        return re.sub(rb"\\(?<!\S.).*", b"", data)
    data = re.sub(rb"\\.*", b"", data)
    if b"/*" in data:
        data = re.sub(rb"(?s)(?<!\S)/\*.*?\*/", lambda found: b"\n" * found[0].count(b"\n"), data)
    if b";" in data:
        data = re.sub(rb"(?m);[ \t\r]*$", b"", data)
    return re.sub(rb"[ \t]+:", b":", data) if re.search(rb":(?<=[ \t]:)", data) else data


def _words(data: bytes, numbers: dict[bytes, int]) -> Iterator[_Words]:
    """A chunk at a time. `numbers` gives each new spelling the next position."""
    start = line = 0
    while start < len(data) - 1:
        end = data.find(b"\n", min(start + _CHUNK, len(data) - 1))
        chunk = data[start : end + 1]
        words, characters = chunk.split(), np.frombuffer(chunk, np.uint8)
        is_blank, breaks = _IS_BLANK[characters], np.flatnonzero(characters == ord("\n"))
        starts = np.flatnonzero(is_blank[:-1] & ~is_blank[1:]) + 1
        has_sign = _IS_SIGN[characters[starts]]
        is_number, values = _numbers_among(words, _IS_DIGIT[characters[starts + has_sign]])
        texts, others = np.zeros(len(words), np.int32), (~is_number).tolist()
        texts[~is_number] = list(map(numbers.__getitem__, itertools.compress(words, others)))
        lines = line + np.searchsorted(breaks, starts).astype(np.int32)
        yield _Words(texts, values, has_sign & is_number, lines)
        start, line = end, line + len(breaks) - 1


def _numbers_among(words: list[bytes], begin_so: Flags) -> tuple[Flags, Floats]:
    """Which words are numbers, and their values. If one only begins so, none is taken for one."""
    values, chosen = np.zeros(len(words)), list(itertools.compress(words, begin_so.tolist()))
    with suppress(ValueError):
        if b"_" not in b"".join(chosen):  # which Python would accept in a number
            values[begin_so] = list(map(float, chosen))
            return begin_so, values
    return np.zeros(len(words), dtype=bool), values


def _parts(
    word: bytes, writer: Writer, numbers: dict[bytes, int]
) -> list[tuple[TokenKind, int, float]]:
    """The kind, the spelling's position and the value of each token in a word."""
    parts = []
    for label, number, other in _PATTERNS[writer].findall(word):
        kind, value = TokenKind.LABEL if label else TokenKind.NAME, 0.0
        if number:
            kind, value = TokenKind.NUMBER, float(number)
        elif other in _SYMBOLS or _OTHER.fullmatch(other):
            kind, value = _SYMBOLS.get(other, (TokenKind.OTHER, 0.0))
        parts.append((kind, numbers[label or other], value))
    return parts


def _refuse_hyphens(
    tokens: Tokens, parts: dict[int, list[tuple[TokenKind, int, float]]], word_of: Ints, split: Ints
) -> None:
    """In a file that spaces its signs, `New-York` may be a name, if neither part stands alone.

    `word_of` is the word from which each of the tokens at `split` came.
    """
    hyphenated = [
        word
        for word, own in parts.items()
        if any(
            a[0] is TokenKind.NAME and b[::2] == (TokenKind.SIGN, -1)
            for a, b in itertools.pairwise(own)
        )
    ]
    if not hyphenated:
        return
    alone = set(np.delete(tokens.texts, split[np.isin(word_of, hyphenated)]).tolist())
    for word in hyphenated:
        if alone.isdisjoint(text for kind, text, _ in parts[word] if kind is TokenKind.NAME):
            raise tokens.error(
                split[(word_of == word).argmax()],
                f"{tokens.spellings[word][:80]!r} is one name to Gurobi, and a difference to "
                "CPLEX. Put spaces around the sign, or take it out of the name.",
            )
