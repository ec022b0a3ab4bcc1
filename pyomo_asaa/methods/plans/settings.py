"""The constants of the search for plans. Work is in the units of the counter `lp_work`."""

# --- Rounding
# A relaxed value this close to an integer is rounded to it.
NEARLY_INTEGER = 0.02
# Each step of a dive fixes this share of the fractional variables.
DIVING_SHARE = 0.25

# --- A search on a few scenarios
# It ends at this relative gap, or at the second number's share of the sample's own if that is less.
SEARCH_GAP, SEARCH_SHARE_OF_GAP = 0.005, 0.1
# It may do this much work: about half a second.
SEARCH_WORK = 4e8
# On a larger form it may do as much as so many rounds of cuts at the root.
ROOTS = 12
# The first has so many scenarios, and each later one so many times more.
FIRST_SCENARIOS = 3
# So many of its best points are tried on the sample.
RUNNERS_UP = 2
# The mean of so many scenarios is much quicker to solve than their form.
MANY_SCENARIOS = 10

# --- Neighbourhoods
# At first this share of the integers is free, and never more than the second.
FIRST_SHARE, LARGEST_SHARE = 0.2, 0.8
# At first they have as many scenarios as make a form of this size.
FIRST_FORM = 10_000
# The share and the scenarios change by this factor.
GROWTH = 1.3

# --- Fixing the integers, and pricing
# A plan is worth fitting if it is within this share of the gap from the best.
CLOSE = 1.0
# But not if this share of its cost, and much of the gap, is still in doubt.
ROUGH = 0.03
# The fit is solved to this share of the gap.
REFIT_SHARE = 0.005
# It takes so many steps before it may end for lack of gain.
REFIT_PATIENCE = 16
# A closer price is expected to save this share of what it may.
HOPE = 0.9
