"""The tuning constants of the drivers."""

# --- Defaults and limits
# The relative gap of `solve` when the user names none.
DEFAULT_GAP = 1e-3
# The relative gap of `solve_exact` when the user names none.
DEFAULT_EXACT_GAP = 1e-6
# The largest search sample, unless `max_sample` says otherwise.
MOST_SCENARIOS = 1_000_000
# The most numbers in a search sample, by default: about 1 GB.
MOST_SEARCH_CELLS = 100_000_000

# --- Sampled solves
# How often a candidate is repaired with new feasibility cuts before the sample grows.
MOST_REPAIRS = 50
# A search's first step aims to gain so many times the tolerance of the search before it.
DEPTH_OF_TOLERANCE = 2.0
# A long integer search of a sample ends within this share of the tolerance.
BEARABLE_SEARCH = 0.5
# A run that fails with an objective within so many margins of zero advises `abs_gap`.
NEAR_ZERO_MARGINS = 3
# The time allowed for finding any first-stage point, after a stop that left no answer.
STARTING_POINT_SECONDS = 2.0

# --- Exact solves
# A relative gap of at most this is tight.
TIGHT_GAP = 1e-5
# A solve aims for this share of a tight gap, to leave room for rounding in a published optimum.
TIGHT_AIM = 0.5
# When `solve` turns out to be exact, it polishes its answer towards this relative gap.
POLISHED_GAP = 1e-6
# The most steps that polishing takes.
POLISHING_STEPS = 40
# A second stage with more `SecondStage.work` than this is not polished.
POLISHED_STAGE = 20_000
# The cuts' own minimiser gets a last try if all scenarios have at most this much
# `SecondStage.work`.
CHEAP_PASS = 5_000_000
# An integer problem is polished only if a pass over its LPs is no more work than this.
POLISHED_INTEGER_PASS = 30_000
# An exact solve adds an iteration to the history after so many steps.
STEPS_BETWEEN_REPORTS = 5
