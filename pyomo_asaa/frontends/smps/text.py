"""Turns a file into records: the one place that knows of compression, encodings and columns."""

import codecs
import gzip
import io
import math
import re
import zlib
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple, TypeVar

from pyomo_asaa.errors import SmpsError

T = TypeVar("T")

MOST_BYTES = 256 * 2**20
LONGEST_LINE = 10_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
_NUMBER = re.compile(r"([+-]?(?:\d+(?:\.\d*)?|\.\d+))(?:[ED]([+-]?\d+)|([+-]\d{3}))?", re.I | re.A)
_SENSE = re.compile("OBJSENS|MAX|MIN")  # PuLP writes these above the name
_STATED_ENCODING = re.compile(rb"[*\\] ?ENCODING=(ISO-8859-1)\s")  # as CPLEX writes it
MAXIMISING_COMMENT = re.compile(r"\*\s*SENSE:\s*Max", re.IGNORECASE)
"""PuLP states the sense in this comment alone."""
_INFINITY = re.compile(r"[+-]?inf(inity)?", re.I)


class LineError(SmpsError):
    line = 0


class Record(NamedTuple):
    """A data line, or a header line if `section` is set; `fields` then follow the keyword."""

    path: Path
    line: int
    section: str | None
    fields: list[str]

    def error(self, message: str) -> LineError:
        error = LineError(f"{self.path}, line {self.line}: {message}")
        error.line = self.line
        return error

    def number(self, field: str, infinite: bool = False) -> float:
        value = parse_number(field)
        if value is None:
            hint = " Write numbers with a decimal point and no commas." if "," in field else ""
            raise self.error(f"expected a number, found {field[:40]!r}.{hint}")
        if not infinite and abs(value) >= 1e20:
            raise self.error(f"{field} is infinite or too large; this number must be below 1e20.")
        return value

    def expect(self, sizes: tuple[int, ...], layout: str) -> None:
        if len(self.fields) not in sizes:
            raise self.error(f"expected {layout}, found {' '.join(self.fields)[:80]!r}.")


def parse_number(field: str) -> float | None:
    match = _NUMBER.fullmatch(field)
    if match:
        return float(f"{match[1]}e{match[2] or match[3] or 0}")
    if _INFINITY.fullmatch(field):
        return -math.inf if field[0] == "-" else math.inf
    return None


class TextFile:
    """A decoded file. `notes` collects the warnings of the reading that succeeded."""

    def __init__(self, path: Path, encoding: str | None) -> None:
        require_known_encoding(encoding)
        self.path = path
        self.notes: list[str] = []
        self.fixed = self.says_to_maximise = False
        self._data = _read_bytes(path)
        self._encoding = encoding or _marked_encoding(self._data)
        self._guessed = self._encoding is None and not _decodes(self._data, "utf-8")
        if self._guessed and (stated := _STATED_ENCODING.match(self._data)):
            self._encoding, self._guessed = stated[1].decode(), False
        elif self._guessed:
            self._encoding = "cp1252" if _decodes(self._data, "cp1252") else "latin-1"
        elif self._encoding == "utf-8-sig" and not _decodes(self._data, "utf-8"):
            self._data, self._encoding = self._data[3:], "latin-1"
            self._guessed = True

    def text(self) -> str:
        """All of it, with plain line ends."""
        try:
            text = io.TextIOWrapper(io.BytesIO(self._data), self._encoding or "utf-8").read()
        except UnicodeError as error:
            raise SmpsError(f"{self.path} is not valid {self._encoding} text: {error}") from None
        if self._guessed:
            self.notes = [
                f"{self.path} is not UTF-8, so it was read as {self._encoding}. If names look "
                "wrong, give the encoding."
            ]
        return text.lstrip("\ufeff").rstrip("\x1a\x00").replace("\xa0", " ")

    def parse(self, reader: Callable[["TextFile"], T], fixed_first: bool = False) -> T:
        """Read in free form, or else by columns, where names may hold spaces."""
        errors = []
        for self.fixed in (fixed_first, not fixed_first):
            self.notes = []
            try:
                return reader(self)
            except LineError as error:
                errors.append(error)
        raise SmpsError(str(max(errors, key=lambda error: error.line)))

    def records(self, headers: Mapping[str, int], title: str) -> Iterator[Record]:
        """The records up to ENDATA. `headers` gives the most words that may follow a keyword."""
        started, number = False, 0
        for number, line in self._lines():
            words = line.split()
            keyword = words[0].upper()
            if keyword == "ENDATA" and len(words) == 1:
                return
            if keyword == title and not started:
                yield Record(self.path, number, title, words[1:])
            elif len(words) <= 1 + headers.get(keyword, -1) and (
                parse_number(words[-1]) is None or (len(words) == 2 and not line[0].isspace())
            ):
                yield Record(self.path, number, keyword, words[1:])
            elif len(words) == 1 and not line[0].isspace() and keyword[:3] not in ("MAX", "MIN"):
                raise Record(self.path, number, None, words).error(
                    f"unknown or unsupported section {words[0][:40]!r}."
                )
            else:
                yield Record(self.path, number, None, self._fields(line, words, number))
            started = started or not _SENSE.match(keyword)
        raise Record(self.path, number, None, []).error(
            "the file ends without ENDATA. It may be cut short, or not be an SMPS file."
        )

    def _fields(self, line: str, words: list[str], number: int) -> list[str]:
        if not self.fixed:
            cut = next((i for i in (2, 3, 4, 5) if words[i : i + 1] == ["$"]), len(words))
            return words[:cut]
        fields = [line[start:end].strip() for start, end in _FIELDS]
        if " ".join(fields).split() != line[:72].split():
            return words
        return [field for field in fields if field]

    def _lines(self) -> Iterator[tuple[int, str]]:
        stream = io.TextIOWrapper(io.BytesIO(self._data), self._encoding or "utf-8", newline=None)
        number, warned = 0, not self._guessed
        try:
            while line := stream.readline(LONGEST_LINE + 1):
                number += 1
                if len(line) > LONGEST_LINE:
                    raise SmpsError(
                        f"{self.path}, line {number}: longer than {LONGEST_LINE:,} characters."
                    )
                line = line.lstrip("\ufeff").rstrip("\x1a\x00\n")
                if line.lstrip()[:1] in ("", "*"):
                    self.says_to_maximise |= bool(MAXIMISING_COMMENT.match(line.lstrip()))
                    continue
                if not warned and not line.replace("\xa0", " ").isascii():
                    warned = True
                    self.notes.append(
                        f"{self.path}, line {number}: not UTF-8, so read as {self._encoding}. "
                        "If names look wrong, give the encoding."
                    )
                yield number, line
        except UnicodeError as error:
            raise SmpsError(f"{self.path} is not valid {self._encoding} text: {error}") from None


def require_known_encoding(encoding: str | None) -> None:
    try:
        codecs.lookup(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"Unknown encoding {encoding!r}.") from None


def _read_bytes(path: Path) -> bytes:
    try:
        with open(path, "rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            pieces, size = [], 0
            while path.stat().st_size <= MOST_BYTES >= size and (piece := stream.read(2**22)):
                pieces.append(piece)
                size += len(piece)
            if max(size, path.stat().st_size) > MOST_BYTES:
                raise SmpsError(
                    f"{path} holds more than {MOST_BYTES // 2**20} MiB of text, the limit for "
                    "one SMPS file."
                )
    except (OSError, EOFError, zlib.error) as error:
        raise SmpsError(f"{path} could not be read: {error}") from None
    return b"".join(pieces)


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:200]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > len(head) // 3:
            return encoding
    return None


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeError:
        return False
    return True
