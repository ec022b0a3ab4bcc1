"""What the kernels know of a group of scenarios, one in each lane.

Each column and each row of the LP is a node, and the nodes stand in their order of elimination.
The `inner` nodes are the group's own. After them comes the border: the first-stage variables.
"""

from typing import NamedTuple

from pyomo_asaa.recourse.interior.lanes import LaneTable
from pyomo_asaa.recourse.simplex.records import Doubles, Int8s, Int32s

# Positions in `LaneGroup.dials`, which say what a kernel is to do. First, the primal and the dual
# step's length, and how far all bounds are still moved outwards.
PRIMAL_STEP, DUAL_STEP, WIDENING = range(3)
# A product of a slack and its price is aimed at the range from LOW to HIGH, but is lowered by no
# more than MOST_DROP. KEPT is the weight of the last direction's aims.
LOW, HIGH, MOST_DROP, KEPT = range(3, 7)
# A row's pivot grows by SOFTNESS, and any pivot by the share PADDING of its terms.
SOFTNESS, PADDING, DIALS = range(7, 10)

# Positions in `LaneGroup.tally`. The first two are maxima, and the others sums.
PRIMAL, DUAL, PRODUCTS, TERMS, CROSS_TERMS, TALLIES = range(6)

FIXED = 1e100
"""The stiffness of a node whose bounds meet."""

PANEL = 4
"""So many columns of the factor are applied at once, where they have the same rows."""


class LaneGroup(NamedTuple):
    inner: int
    nodes: int
    is_row: Int8s
    # The LP's matrix as a symmetric one, below the diagonal and by column. `loaded` is what the
    # factorisation starts from: `cells`, and for the first stage what the scenarios add to them.
    cell_start: Int32s
    cell_row: Int32s
    cells: LaneTable
    loaded: LaneTable
    # The factor below its diagonal, by column and by row. The border's columns are in `schur`,
    # where several groups add them up.
    column_start: Int32s
    entry_row: Int32s
    row_start: Int32s
    row_entry: Int32s
    row_column: Int32s
    starts_panel: Int8s
    factor: LaneTable
    schur: LaneTable
    # The diagonal. The factorisation replaces the inner nodes' by the inverses of their pivots.
    pivot: LaneTable
    # A column's value and its cost, or a row's dual and its activity
    unknown: LaneTable
    other: LaneTable
    # Each node's bounds: side 1 is a lower one, and -1 an upper. A lane that lacks it has no price.
    bound_start: Int32s
    side: Doubles
    slack: LaneTable
    price: LaneTable
    # What a move costs beside the barrier: next to nothing, unless the node is fixed
    stiffness: LaneTable
    # The matrix times the unknowns; all zero between uses, but for the border
    product: LaneTable
    residual: LaneTable
    # A direction: its steps of the unknowns and of the slacks, and the changes that it aims for
    # in the products of slacks and prices. `last_...` is the direction that it corrects.
    step: LaneTable
    slack_step: LaneTable
    aim: LaneTable
    last_slack_step: LaneTable
    last_aim: LaneTable
    # All zero between uses
    scratch: LaneTable
    dials: Doubles
    tally: LaneTable
