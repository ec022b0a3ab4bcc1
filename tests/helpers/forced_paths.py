"""Each worker, with the options and the constants that force it on a tiny problem."""

import random
from contextlib import contextmanager

import pytest

from pyomo_asaa.methods import roster
from pyomo_asaa.methods import tuning as methods
from pyomo_asaa.methods.extensive.first_order import FirstOrder
from pyomo_asaa.methods.extensive.interior import InteriorMethod
from pyomo_asaa.methods.integer.partition import Partitions
from pyomo_asaa.methods.rota import Rota

_ONE_STEP_TURNS = {"SMALL_FORM": 0, "SHORTEST_TURN": 1, "TURN_SHARE": 0}
_ANY_CONTINUOUS = {"suits": classmethod(lambda kind, state: not state.has_integers)}
_usual_next = Rota.next


def _schedule(choose):
    """The constants with which `choose(rota, ready accounts)` may overrule the rota."""

    def next_turn(rota):
        usual = _usual_next(rota)
        ready = [account for account in rota.accounts if rota._is_ready(account)]
        chosen = (usual and choose(rota, ready)) or usual
        if chosen is not usual and chosen.worker.proves:
            rota.leader = chosen
        return chosen

    return {methods: _ONE_STEP_TURNS, FirstOrder: _ANY_CONTINUOUS, Rota: {"next": next_turn}}


def changing_to(*kinds, after, at_once=False):
    """Each of these workers takes over after so many more steps, and goes on while it can.

    With `at_once`, the steps before the first decision count too.
    """

    def choose(rota, ready):
        rota.turns = getattr(rota, "turns", 0) + (at_once or rota._state.best is not None)
        number = min(rota.turns // after, len(kinds))
        return next(
            (own for own in ready if number and type(own.worker) is kinds[number - 1]), None
        )

    return _schedule(choose)


def at_random(seed):
    """Every step goes to any worker that is ready."""
    rng = random.Random(seed)
    return _schedule(lambda rota, ready: rng.choice(ready))


def without(*kinds):
    return {roster: {"WORKERS": [kind for kind in roster.WORKERS if kind not in kinds]}}


def together(*changes):
    modules = dict.fromkeys(module for change in changes for module in change)
    return {own: {k: v for c in changes for k, v in c.get(own, {}).items()} for own in modules}


CONTINUOUS_PATHS = {
    "extensive": ({"method": "extensive"}, {}),
    "HiPO": ({"method": "extensive"}, {methods: {"INTERIOR_POINT_SIZE": 0}}),
    "level": ({}, {}),
    "trust region": ({}, {methods: {"DEAR_ROWS": 0}}),
    "first order": ({"method": "auto"}, changing_to(FirstOrder, after=1)),
    "own interior point": ({"method": "auto"}, changing_to(InteriorMethod, after=1, at_once=True)),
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
    "partition": ({}, together(changing_to(Partitions, after=1), {methods: {"FIRST_CLUSTERS": 1}})),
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
