"""The spellings under which a label and an index count as the same."""

import datetime
import decimal
import functools
import numbers
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np

_WHOLE = re.compile(r"([+-]?\d{1,30})(\.0*)?")
_DECIMAL = re.compile(r"[+-]?\d*\.\d+")
_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d.*)?")
_ELEMENT = re.compile(r"(.*?)\s*[\[(](.*)[\])]")
_MOST_SHOWN = 8
_MOST_REMEMBERED = 2**14  # the levels of a product of sets repeat many times


def parts_of(label: Any) -> tuple[Any, ...]:
    """A label's levels, flattened as Pyomo flattens an index."""
    if not isinstance(label, tuple):
        return (label,)
    return tuple(part for level in label for part in parts_of(level))


@functools.lru_cache(maxsize=_MOST_REMEMBERED, typed=True)
def plain(part: Any) -> str:
    """One level of a label, without regard to case, outer spaces or its type."""
    if isinstance(part, str):
        text = unicodedata.normalize("NFC", part).strip("\ufeff").strip()
        if whole := _WHOLE.fullmatch(text):
            return str(int(whole[1]))
        if _DECIMAL.fullmatch(text):
            return plain(float(text))
        if _DATE.fullmatch(text):
            try:
                return plain(datetime.datetime.fromisoformat(text))
            except ValueError:
                pass
        return text.casefold()
    if isinstance(part, np.datetime64 | decimal.Decimal):
        return plain(str(part))
    if isinstance(part, datetime.timedelta):  # pandas prints its own kind in another way
        return str(datetime.timedelta(seconds=part.total_seconds()))
    if isinstance(part, datetime.date):
        return part.isoformat().removesuffix("T00:00:00")
    if isinstance(part, float | np.floating) and float(part).is_integer():
        return str(int(part))
    return str(part) if isinstance(part, numbers.Number) else plain(str(part))


def compact(name: str) -> str:
    """A Pyomo name such as `b[1].x['7', a]`, without case, quotes or spaces around its levels."""
    return re.sub(r"\s*([\[\],])\s*", r"\1", re.sub("['\"]", "", plain(name)))


def levels_in(text: str, names: Sequence[str]) -> tuple[str, ...]:
    """The plain levels written in `d[a,1]`, `('a', 1)` or `a,1`, where `d` is one of `names`."""
    element = _ELEMENT.fullmatch(text.strip())
    if element and (not element[1] or plain(element[1]) in names):
        text = element[2]
    return tuple(plain(part.strip().strip("'\"")) for part in text.split(","))


def label_spellings(labels: list[Any], key_depth: int, names: Sequence[str]) -> list[list[Any]]:
    """Each label's spellings, the strictest first."""
    all_parts = [parts_of(label) for label in labels]
    depth = max(map(len, all_parts), default=0)
    # A pivot leaves a level that only names the values: ("demand", "east").
    constant = [len(set(level)) == 1 for level in zip(*all_parts)] if depth > key_depth else []
    spellings = []
    for parts in all_parts:
        levels = tuple(map(plain, parts))
        options = [("exact", parts), ("text", tuple(str(p).strip() for p in parts))]
        options.append(("plain", levels))
        if len(parts) == 1 and isinstance(parts[0], str):
            options += [("name", (compact(parts[0]),)), ("plain", levels_in(parts[0], names))]
        elif len(parts) > key_depth:
            options.append(("plain", tuple(p for p in levels if p and p not in names)))
            options.append(("plain", tuple(p for p, same in zip(levels, constant) if not same)))
        spellings.append(options)
    return spellings


def key_spellings(
    keys: Sequence[Any], order: tuple[int, ...] | None, names: Sequence[str], aliases: Sequence[str]
) -> dict[Any, set[int]]:
    """The positions of the keys that each spelling stands for, with the levels in an order."""
    known: dict[Any, set[int]] = {}
    for k, key in enumerate(keys):
        parts = parts_of(key)
        if order is not None:
            parts = tuple(parts[i] for i in order)
        levels = tuple(map(plain, parts))
        options = [("exact", parts), ("text", tuple(str(p).strip() for p in parts))]
        options += [("plain", levels), ("plain", ("_".join(levels),))]
        if any(isinstance(part, float) for part in parts):  # "a_2.0" as well as "a_2"
            options.append(("plain", (plain("_".join(map(str, parts))),)))
        if key is None:
            options = [("exact", parts), *(("plain", (name,)) for name in names)]
        for option in options:
            known.setdefault(option, set()).add(k)
    for k, alias in enumerate(aliases):
        known.setdefault(("exact", (alias,)), set()).add(k)
        known.setdefault(("name", (compact(alias),)), set()).add(k)
    return known


def shown(label: Any) -> str:
    """A label as a message shows it."""
    if isinstance(label, tuple):
        return f"({', '.join(map(shown, label))})"
    if isinstance(label, datetime.date | np.datetime64):
        return plain(label)
    return f"{label.item() if isinstance(label, np.generic) else label!r:.80}"


def listed(labels: Sequence[Any]) -> str:
    """The first few of some labels, for a message."""
    more = f" and {len(labels) - _MOST_SHOWN:,} more" if len(labels) > _MOST_SHOWN else ""
    return ", ".join(map(shown, labels[:_MOST_SHOWN])) + more
