"""The recourse layer's tolerances and tuning constants. Work is in units of `SecondStage.work`.

Those of the compiled simplex are in `simplex/tuning.py`.
"""

# --- Threads
# Less work than this does not repay waking a thread.
LEAST_TASK_WORK = 60_000
# The most work between two looks at the clock.
MOST_TASK_WORK = 2_000_000
# Several tasks for each thread even out tasks of different lengths.
TASKS_PER_THREAD = 24

# --- Solvers
# An LP with this many rows is a task of its own, starts from its own basis or the common one, and
# is halted at the time limit.
LARGE_LP_ROWS = 1000
# A sample of this many scenarios repays a trial of whether its LPs are better started cold.
TRIAL_SCENARIOS = 100
# An LP with fewer rows than this is too quick for that to matter.
TRIAL_ROWS = 300
# The trial solves this many scenarios both ways.
TRIAL_LPS = 2
# A warm start that takes fewer pivots than this for each row is kept without a cold trial.
FAR_START = 0.25
# A cold start is chosen if it takes less than this share of the work, since the trial is small.
COLD_ADVANTAGE = 0.7
# HiGHS's primal and dual feasibility tolerance on a scaled second stage.
HIGHS_TOLERANCE = 1e-8
# The most numbers in the table of scenario data that is prepared for HiGHS at once.
HIGHS_CELLS = 2_000_000
# What a call of HiGHS adds to the counter `lp_work`.
HIGHS_CALL_WORK = 100_000
# What its setup adds to that counter, for each unit of the stage's work.
HIGHS_SETUP_WORK = 50
# The least that one of its pivots adds to that counter.
HIGHS_PIVOT_WORK = 2000
# A reduced cost below this is rounding noise.
NEGLIGIBLE_PRICE = 1e-10
# Creators can give each sample a stage of its own. This many stay scaled and ready.
STAGES_KEPT = 5

# --- Memory
# The default of `memory_mb`, in bytes.
USUAL_BYTES = 5e8
# The default grows up to so many bytes, if no cuts could be kept otherwise.
MOST_BYTES = 2e9
# The share of `memory_mb` for the scenarios' bases. The rest is for their cuts.
BASIS_SHARE = 0.3
# The most cuts that are kept for each scenario.
MOST_REMEMBERED_CUTS = 32
# If fewer cuts than this fit for each scenario, none are kept, since they would save nothing.
FEWEST_REMEMBERED_CUTS = 3

# --- The dual pool
# The most duals in the pool.
MOST_POOLED_DUALS = 512
# The pool holds at most about this many numbers for the rows and columns of its duals.
POOL_CELLS = 2_000_000
# Consulting the pool may take this many arithmetic steps per unit of an LP's work.
POOL_WORK_RATIO = 16
# Duals that agree to this many decimals count as one.
POOL_DIGITS = 7

# --- Estimates from a few LPs
# A sample with at least so many scenarios gets cuts from the duals of a few of them.
PILOT_SCENARIOS = 1000
# With an integer first stage so many suffice, since its steps land far from the known cuts.
PILOT_SCENARIOS_FOR_JUMPS = 32
# For such a cut, one scenario in so many is solved.
PILOT_ONE_IN = 200
# The fewest scenarios that are solved for such a cut.
FEWEST_PILOT_LPS = 16

# --- Adaptive partitions
# Clusters are refined in waves of about this share of the sample, to keep the passes large.
PARTITION_WAVE = 0.1
# Scenarios whose duals agree to this many decimals stay in one cluster.
PARTITION_DIGITS = 6

# --- Feasibility cuts
# The feasibility cuts that are taken from one pass.
FEASIBILITY_CUTS_PER_PASS = 60
# With many parts, each gives two cuts, until those of one pass have about this many numbers.
FEASIBILITY_CUT_CELLS = 4_000_000
# Cuts whose directions agree to this many decimals are parallel.
DIRECTION_DIGITS = 9
