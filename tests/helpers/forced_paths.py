"""Each inner method, with the options and the constants that force it on a tiny problem."""

from contextlib import contextmanager

import pytest

from pyomo_asaa.methods import tuning as methods
from pyomo_asaa.methods.choice.opening import Choice
from pyomo_asaa.methods.choice.trial import Overtaken, Trial


def changing_to(*names, after, at_once=False):
    """The constants with which each of these methods takes over, after so many more passes.

    With `at_once`, those before the first decision count too.
    """

    def review(trial, tolerance):
        trial.reviews = getattr(trial, "reviews", 0) + (at_once or trial.method.best is not None)
        turn, rest = divmod(trial.reviews, after)
        if rest == 0 and 0 < turn <= len(names) and getattr(trial, "turn", 0) < turn:
            others = {other.name: other for other in (*trial._rivals, *trial._turns)}
            trial.turn = turn
            trial._hand_to(others[names[turn - 1]])
            raise Overtaken

    return {
        methods: {"SMALL_FORM": 0},
        Choice: {"has_dear_master": True},
        Trial: {"review": review},
    }


CONTINUOUS_PATHS = {
    "extensive": ({"method": "extensive"}, {}),
    "HiPO": ({"method": "extensive"}, {methods: {"INTERIOR_POINT_SIZE": 0}}),
    "level": ({}, {}),
    "trust region": ({}, {methods: {"DEAR_ROWS": 0}}),
    "first order": ({"method": "auto"}, changing_to("the first-order method", after=1)),
    "own interior point": (
        {"method": "auto"},
        changing_to("the interior-point method", after=1, at_once=True),
    ),
    "cuts by part": ({}, {methods: {"NARROW": 0, "WIDEST_PART": 1}}),
    "parts on HiGHS": ({"oracle": "highs"}, {methods: {"NARROW": 0, "WIDEST_PART": 1}}),
}
INTEGER_PATHS = {
    "extensive": CONTINUOUS_PATHS["extensive"],
    "tree": CONTINUOUS_PATHS["level"],
    "lattice": CONTINUOUS_PATHS["cuts by part"],
    "tree with cuts by part": (
        {},
        {methods: {"NARROW": 0, "WIDEST_PART": 1, "LATTICE_POINTS": 1}},
    ),
    "partition": ({}, {methods: {"FEW_INTEGERS": 0, "FIRST_CLUSTERS": 1}}),
}


@contextmanager
def forced(path):
    """Gives the options to solve with."""
    options, constants = path
    with pytest.MonkeyPatch.context() as patch:
        for module, values in constants.items():
            for name, value in values.items():
                patch.setattr(module, name, value)
        yield {"method": "benders", **options}
