"""The tokens of an LP file, as arrays."""

import enum
from dataclasses import dataclass, replace

import numpy as np

from pyomo_asaa.errors import ModelError
from pyomo_asaa.support.arrays import Flags, Floats, Ints


class TokenKind(enum.IntEnum):
    """Each is a letter, so that a regular expression can match a run of tokens."""

    NAME, NUMBER, LABEL, SIGN, RELATION, OTHER = b"vnlsro"


class Writer(enum.Enum):
    """Gurobi and PuLP write names that CPLEX would split, such as `New-York` and `2nd`."""

    CPLEX, GUROBI, PULP = range(3)


@dataclass(frozen=True)
class Tokens:
    """A run of a file's tokens.

    Attributes:
        place: The file, for messages.
        spellings: The file's different texts. That of a number is empty.
        kinds: Each token's TokenKind.
        texts: Its position in `spellings`.
        values: A number's value, a sign's factor, or a relation's side: -1 for "at most".
        has_sign: Whether it is a number that was written with a sign, which its value includes.
        lines: Its line's number.
        is_indented: For each line of the file, by its number, whether it begins with a blank.
    """

    place: str
    writer: Writer
    spellings: list[str]
    kinds: Ints
    texts: Ints
    values: Floats
    has_sign: Flags
    lines: Ints
    is_indented: Flags

    def __len__(self) -> int:
        return len(self.kinds)

    def __getitem__(self, chosen: slice | Flags) -> "Tokens":
        parts = ("kinds", "texts", "values", "has_sign", "lines")
        return replace(self, **{name: getattr(self, name)[chosen] for name in parts})

    def text(self, position: int) -> str:
        return self.spellings[self.texts[position]] or f"{self.values[position]:g}"

    def are(self, *words: str) -> Flags:
        """Which tokens are names that spell one of some words, in any case."""
        present = np.flatnonzero(np.bincount(self.texts)).tolist()
        found = [k for k in present if self.spellings[k].lower() in words]
        return np.isin(self.texts, found) & (self.kinds == TokenKind.NAME)

    def error(self, position: int, cause: str) -> ModelError:
        line = self.lines[min(position, len(self) - 1)] if len(self) else 1
        return ModelError(f"{self.place} could not be read as an LP file, at line {line}: {cause}")

    def refuse(self, wrong: Flags, cause: str) -> None:
        """Raise for the first of some tokens, whose text fills the `{!r}` in `cause`."""
        if wrong.any():
            position = int(wrong.argmax())
            raise self.error(position, cause.format(self.text(position)[:80]))
