"""The interior-point method's tolerances and tuning constants. They apply to the scaled LP."""

# --- The factorisation
# No factor has more entries than this.
MOST_ENTRIES = 30_000_000
# Columns with at most so many cells are eliminated before the rows.
SHORT_COLUMN = 40
# A node with this many times the root of all nodes as neighbours is eliminated last.
HUB_DEGREE = 10
# A task has at least about so many entries, which repay a call from Python.
TASK_ENTRIES = 50_000
# The scenarios are shared out in at most so many tasks.
MOST_TASKS = 64

# --- What keeps the pivots away from zero. None of it changes the optimum.
# A column's and a row's pivot grow by this, in the units of the first slacks and prices.
REGULARISATION = 1e-10
# This takes its place for a column that has no bound, and so no barrier.
FREE_REGULARISATION = 1e-8
# Every pivot grows by this share of its terms, which outweighs their rounding.
PADDING = 1e-15
# If a direction still overflows, that share grows by this factor.
PADDING_GROWTH = 1000

# --- The start
# In its least squares, a node with no bound weighs this much beside one with a bound.
FREE_WEIGHT = 1e-4
# No product of a slack and its price begins at more than this many times the usual one.
LARGEST_PRODUCT = 10

# --- Steps
# The first stage's barrier weighs as much as the scenarios' number to this power.
FIRST_STAGE_POWER = 0.7
# A step goes this share of the way to the nearest bound.
STEP_SHARE = 0.98
# A step aims to leave at most this share of the products.
MOST_CENTRING = 0.4
# So many correctors may follow Mehrotra's.
CORRECTORS = 2
# Each aims for a step that is this much longer.
LONGER_STEP = 0.3
# It corrects the products that would be further than this factor from their aim.
PRODUCT_RANGE = 10

# --- The end
# A point is checked once its products are below this share of the objective's terms.
ACCURACY = 1e-8
# Its residuals must also be below this.
RESIDUAL = 1e-7
# Residuals below this share of the first slacks and prices are small enough too, and so are
# products of this size.
ROUNDING = 1e-12
# The method gives up after so many iterations that have not halved its error.
PATIENCE = 25
