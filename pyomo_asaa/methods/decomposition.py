"""How Benders is set up on a sample: its moves, and how finely its cuts are split."""

import enum
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pyomo_asaa.methods import tuning, work
from pyomo_asaa.model.blocks import find_blocks
from pyomo_asaa.model.stages import FirstStage, SecondStage
from pyomo_asaa.options import Options
from pyomo_asaa.recourse.estimators.memory import can_save_work
from pyomo_asaa.recourse.oracle import UNSPLIT, Split
from pyomo_asaa.recourse.tuning import PILOT_SCENARIOS


class Moves(enum.Enum):
    """How a Benders method moves among continuous points."""

    LEVEL = "level steps"
    TRUST_REGION = "a trust region"


class Decomposition(NamedTuple):
    """`has_dear_master` says that the master will take as long as the LPs, or longer."""

    moves: Moves
    split: Split
    has_dear_master: bool

    def __str__(self) -> str:
        kinds = {"independent part": self.split.by_part, "scenario group": self.split.groups > 1}
        cuts = " and ".join(kind for kind, used in kinds.items() if used)
        return f"Benders with {self.moves.value}" + (f" and a cut per {cuts}" if cuts else "")


def decompose(
    first: FirstStage,
    stage: SecondStage,
    count: int,
    options: Options,
    is_whole: bool,
    one_cut_suffices: Callable[[bool], bool] = lambda may_try: False,
) -> Decomposition:
    """For a sample of `count` different scenarios. `is_whole` says that they are all there are.

    `one_cut_suffices` says how the level method did on a few, and may try it if told so.
    """
    moves, split = _by_shape(first, stage, count, options, is_whole)
    is_unused = options.method == "extensive" or is_form_small(
        first, stage, count, options, is_whole
    )
    # With many scenarios, the level method's cheap cuts save most passes, if it needs few steps.
    is_open = moves is Moves.TRUST_REGION and not (
        split.by_part or is_unused or first.integer.any()
    )
    is_open &= stage.rows < tuning.DEAR_ROWS and len(first.names) <= tuning.WIDEST_LEVEL
    if is_open and can_save_work(stage) and one_cut_suffices(count >= PILOT_SCENARIOS):
        moves, split = Moves.LEVEL, UNSPLIT
    is_dear = work.affordable_cuts(stage, count) < min(count, tuning.VALUE_VARIABLES)
    is_dear &= moves is Moves.TRUST_REGION and not (split.by_part or _is_tuned(options))
    return Decomposition(moves, split, is_dear)


def is_left_open(options: Options) -> bool:
    """Whether the user has left the method to us."""
    return options.method == "auto" and not _is_tuned(options)


def _is_tuned(options: Options) -> bool:
    """Whoever sets the options of the decomposition means it to be used."""
    return options.inner != "memory" or options.oracle != "auto" or not options.warm_start


def is_form_small(
    first: FirstStage, stage: SecondStage, count: int, options: Options, is_whole: bool
) -> bool:
    """Whether a whole problem, whose method is left open, has little to gain by decomposition."""
    largest = tuning.SMALL_INTEGER_FORM if first.integer.any() else tuning.SMALL_FORM
    if stage.integer_names:
        is_narrow = len(first.names) <= tuning.NARROW
        largest = tuning.TINY_INTEGER_FORM if is_narrow else tuning.SMALL_INTEGER_FORM
    return is_left_open(options) and is_whole and (count == 1 or count * stage.work <= largest)


def is_mean_plan_cheap(first: FirstStage, stage: SecondStage) -> bool:
    """Whether to solve both stages together for one scenario.

    That is slow where a few first-stage variables tie a long second stage together.
    """
    return stage.work <= tuning.MEAN_PLAN_WORK * len(first.names)


def _by_shape(
    first: FirstStage, stage: SecondStage, count: int, options: Options, is_whole: bool
) -> tuple[Moves, Split]:
    width = len(first.names)
    if options.inner != "memory":
        return Moves.TRUST_REGION if width > tuning.WIDEST_LEVEL else Moves.LEVEL, UNSPLIT

    if width > tuning.NARROW:
        blocks = find_blocks(stage, separate_cuts=True)
        widest = int(np.diff(blocks.starts).max()) - 1
        if blocks.parts > 1 and widest <= tuning.WIDEST_PART * len(stage.linked):
            groups = min(tuning.VALUE_VARIABLES // blocks.parts, tuning.CUT_CELLS // blocks.width)
            return Moves.TRUST_REGION, Split(True, max(min(count, groups), 1))
    # More cuts save passes, until the master takes longer over them than a pass does.
    groups = max(work.affordable_cuts(stage, count), tuning.FEWEST_GROUPS)
    by_scenario = Split(False, min(count, groups, tuning.VALUE_VARIABLES))
    if width > tuning.WIDE:
        return Moves.TRUST_REGION, by_scenario
    # Beside their switches, many continuous variables need many cuts, if there are many to be had.
    is_mixed = first.integer.any() and (~first.integer).sum() > tuning.NARROW
    if is_mixed and stage.rows >= tuning.DEAR_ROWS and count >= tuning.FEWEST_GROUPS:
        return Moves.TRUST_REGION, by_scenario
    # An integer search lives on the level method's cheap cuts. That method also finds its own
    # scale, which makes it the one for a first rough answer.
    if first.integer.any() or (
        count <= tuning.SMALLEST_RUNG and not is_mean_plan_cheap(first, stage)
    ):
        return Moves.LEVEL, UNSPLIT
    few = is_whole and width > tuning.NARROW and count <= tuning.VALUE_VARIABLES
    if few or stage.rows >= tuning.DEAR_ROWS:
        return Moves.TRUST_REGION, by_scenario
    return Moves.LEVEL, UNSPLIT
