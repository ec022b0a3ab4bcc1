"""The constants for second-stage MILPs. Work is in the units of the counter `lp_work`."""

# The compiled search first gets this much for a scenario: about 2 ms.
QUICK_WORK = 1_000_000
# It then gets about 100 ms, which is what a MILP solver needs for a problem that is not trivial.
LONG_WORK = 50_000_000
# A price that is sought rung by rung first aims at this share of the objective.
FIRST_RUNG_GAP = 0.025
# A solver then gets this much for each unit of `SecondStage.work`: about its root.
FIRST_RUNG_WORK = 100_000
# Up to this `SecondStage.work`, that solver is SCIP, whose root is the quicker.
SMALL_MILP = 10_000
# Each of so many rungs aims so many times closer, with so many times the work.
RUNGS, RUNG_GROWTH = 8, 3
# The trail holds so many changes of bounds for each variable.
CHANGES_PER_VARIABLE = 4
# It holds so many more, for the deep searches of a few general integers.
SPARE_CHANGES = 200
# A task of the quick search has scenarios of about this much `SecondStage.work` in all.
QUICK_TASK = 20_000
# The scenarios that are still open are taken in waves of this share.
WAVE_SHARE = 0.125
# A wave has no fewer than these, which keeps the workers busy.
SMALLEST_WAVE = 8
# The scenarios' bounds are kept for so many points.
POINTS_KEPT = 8
# Their second stages are kept too, if a point's have no more than so many numbers.
DECISIONS_KEPT = 2_000_000
# A scenario on its own is solved to this relative gap.
SINGLE_GAP = 1e-9
# So many boxes are bounded at once that their scenarios hold about this many numbers.
BOX_NUMBERS = 2_000_000
