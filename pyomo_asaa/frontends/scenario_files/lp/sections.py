"""Divides an LP file into its sections. A column may have the name of one."""

import enum
from collections.abc import Iterator

import numpy as np

from pyomo_asaa.frontends.scenario_files.lp.tokens import TokenKind, Tokens, Writer


class Section(enum.Enum):
    """Each with its headings."""

    MINIMISE = "min", "minimize", "minimise", "minimum"
    MAXIMISE = "max", "maximize", "maximise", "maximum"
    ROWS = "st", "st.", "s.t.", "subject to", "such that"
    LAZY_ROWS = ("lazy constraints",)
    CUTS = ("user cuts",)
    BOUNDS = "bound", "bounds"
    BINARIES = "bin", "binary", "binaries"
    INTEGERS = "gen", "general", "generals", "int", "ints", "integer", "integers"
    SEMICONTINUOUS = "semi", "semis", "semi-continuous", "semi-integer"
    UNSUPPORTED = (
        "sos",
        "pwlobj",
        "scenario",
        "general constraints",
        "general constraint",
        "gencons",
    )
    END = ("end",)


OBJECTIVES = (Section.MINIMISE, Section.MAXIMISE)
_LISTS = (Section.BINARIES, Section.INTEGERS, Section.SEMICONTINUOUS)
_HEADINGS = {heading: section for section in Section for heading in section.value}
# People put a colon after some.
_HEADINGS |= {f"{heading}:": section for section in OBJECTIVES for heading in section.value}
_HEADINGS |= dict.fromkeys(("subject to:", "such that:", "s.t.:"), Section.ROWS)
_FIRST_WORDS = frozenset(heading.split()[0] for heading in _HEADINGS)
_LONGEST_WORD = max(map(len, _FIRST_WORDS))


def sections_of(tokens: Tokens) -> Iterator[tuple[Section, Tokens]]:
    """Each section up to the end, with what stands below its heading."""
    section, start = None, 0
    for position in _candidates(tokens):
        found, size = _heading_at(tokens, position)
        if found is None or not _is_heading(tokens, position, size, found, section, start):
            continue
        if section is not None:
            yield section, tokens[start:position]
        elif position:
            break
        if found is Section.END:
            return
        section, start = found, position + size
    if section is None:
        raise tokens.error(0, "it must begin with its objective, below Minimize or Maximize.")
    raise tokens.error(len(tokens), "the file ends without End. It may be cut short.")


def _candidates(tokens: Tokens) -> list[int]:
    """The first tokens of the lines that may be headings."""
    starts = np.flatnonzero(np.diff(tokens.lines, prepend=0))
    if tokens.writer is Writer.GUROBI:
        return starts[~tokens.is_indented[tokens.lines[starts]]].tolist()
    spellings = enumerate(tokens.spellings)
    known = [
        k for k, text in spellings if len(text) <= _LONGEST_WORD and text.lower() in _FIRST_WORDS
    ]
    return starts[np.isin(tokens.texts[starts], known)].tolist()


def _heading_at(tokens: Tokens, position: int) -> tuple[Section | None, int]:
    """The section that some words spell, and how many they are."""
    line = tokens.lines[position : position + 4]
    words = [tokens.text(position + k).lower() for k in range((line == line[0]).sum())]
    section = _HEADINGS.get(" ".join(words[:2])) if len(words) > 1 else None
    if section is Section.LAZY_ROWS and words[2:] in (["1"], ["2"], ["3"]):
        return section, 3  # Gurobi adds how lazy they are
    return (section, 2) if section else (_HEADINGS.get(words[0]), 1)


def _is_heading(
    tokens: Tokens, position: int, size: int, found: Section, current: Section | None, start: int
) -> bool:
    """Whether words that spell a heading are one. `start` is where the current section begins."""
    after = position + size
    if current is None or found in OBJECTIVES:
        return current is None and found in (*OBJECTIVES, Section.ROWS)
    if size > 1 or tokens.writer is Writer.GUROBI or after == len(tokens):
        return True
    if position > start and tokens.kinds[position - 1] in (TokenKind.SIGN, TokenKind.RELATION):
        return False
    is_alone = tokens.lines[after] != tokens.lines[position]
    if found is Section.ROWS:
        return current in OBJECTIVES or (current is Section.BOUNDS and bool(is_alone))
    if current in _LISTS and (tokens.texts[:position] == tokens.texts[position]).any():
        # It is a column too. PuLP lists those as flush left as the headings, and Pyomo does not.
        neighbour = start if start < position else after
        own, other = tokens.is_indented[tokens.lines[[position, neighbour]]]
        return bool(is_alone and other and not own)
    in_rows = current in (Section.ROWS, Section.LAZY_ROWS, Section.CUTS)
    if in_rows and position > start and not _ends_a_row(tokens, position):
        return False
    has_operator = (
        tokens.kinds[after] in (TokenKind.SIGN, TokenKind.RELATION) or tokens.has_sign[after]
    )
    return bool(is_alone or not (has_operator or tokens.text(after).lower() == "free"))


def _ends_a_row(tokens: Tokens, position: int) -> bool:
    """Whether a relation and its right-hand side stand just before a token."""
    before = tokens.kinds[max(position - 3, 0) : position]
    return TokenKind.RELATION in before[:-1] and before[-1] != TokenKind.LABEL
