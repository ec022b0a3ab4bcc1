"""Recognises a problem in a checkpoint from a release that read its model otherwise.

A checkpoint holds a fingerprint of the problem's arrays, so a better reading changes it. Earlier
releases differ from this one in six ways:

- They did not rewrite an extensive form, nor infer its weights.
- They read a table's total or mean as one more scenario.
- They took a creator's or a callback's bound of 1e20 or more for a random one, and kept a
  row on x alone out of the second stage of a creator's scenarios that have it as the first does.
- Those with format 1 laid out terms that can vanish, as 0 * x does, in another order.
- They traced fewer layouts of an extensive form and of its objective.
- They dropped an LP file's coefficients of 1e-12 or less.

The first three readings can be repeated, and the others cannot. Either way, only the file's
decision, history and counts are taken over, so the resumed run's bound owes nothing to the file.
"""

import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from pyomo_asaa.errors import AsaaError, AsaaWarning, warn
from pyomo_asaa.model.program import EarlierReading, Program, Source

# Today's checkpoints have this mark. One of them that differs is of another problem.
MARK = {"reading": 3}


def with_earlier_source(
    program: Program, source: Callable[[], Source], has_vanishing_terms: bool
) -> Program:
    """For a program of which earlier releases read only the scenarios otherwise."""
    earlier = EarlierReading(lambda: replace(program, source=source()), has_vanishing_terms)
    return replace(program, earlier=earlier)


def changed_in_both_readings(program: Program, change: Callable[[Program], Program]) -> Program:
    def earlier() -> Program | None:
        original = program.earlier.program()
        return original and change(original)

    return replace(change(program), earlier=program.earlier._replace(program=earlier))


def is_old_checkpoint_of(
    program: Program, saved: Mapping[str, Any], path: str, fingerprint: Callable[[Program], str]
) -> bool:
    """For a file whose fingerprint is not the program's own."""
    if MARK.items() <= saved.items():
        return False
    if "reading" not in saved or program.first.is_of_one_scenario:
        with suppress(AsaaError), warnings.catch_warnings():
            warnings.simplefilter("ignore", AsaaWarning)
            earlier = program.earlier.program()
            if earlier is not None and saved["problem"] == fingerprint(earlier):
                return True
    if saved["x"] is not None and list(saved["x"]) != list(program.first.names):
        return False
    if saved["format_version"] == 1 and program.earlier.has_vanishing_terms:
        cause = (
            "is in format 1, which cannot recognise a model with Expr_if or with terms that vanish"
        )
    elif program.earlier.is_lost:
        cause = "is from a release that read this model otherwise"
    else:
        return False
    warn(
        f"The checkpoint {path} {cause}. The run resumes from it. If it came from another problem, "
        "the history's first rows are that problem's, but the bound still holds."
    )
    return True
