"""The model layer's tuning constants."""

# --- Noise
# A number up to this size may be what rounding has left of a zero.
LEFT_OVER = 1e-9
# One below this size looks like it, whatever numbers are near it.
ALWAYS_LEFT_OVER = 0.9e-15
# So does a cell up to this share of its column's largest,
CELL_ROUNDING = 1e-13
# and a bound or a side up to this share of their median.
LIMIT_ROUNDING = 1e-14
# Such a cell is noise if the model's largest quantity times it is this share of a step of its row.
UNLIKELY_SHARE = 1e-7
# Any cell is noise if its variable's bounds hold its term to this share of such a step.
IDLE_SHARE = 1e-12
# A last probability that is found as one less the others may fall this far below zero.
LEFT_OVER_CHANCE = 1e-12

# --- Scaling
# A matrix within this factor of one is left alone. Scaling it would only distort the distances
# that the level method measures.
WELL_SCALED = 2.0**10
# Sweeps over the rows and columns when a matrix is equilibrated.
SCALING_SWEEPS = 40
# A unit is the smallest number of its kind, unless that is this many times below the median.
OUTLIER_RATIO = 100
# A cell below this size sets no unit, unless nothing else can.
MINOR_CELL = 2.0**-20
# A cost below this size, and below this share of the largest, may be the price of a tiny unit.
TINY_COST = 2.0**-24
# A bound that may be left over sets no unit if it is also below this share of the largest bound.
LEFT_OVER_SHARE = 1e-13
# The unit of cost is never more than this many times below the median cost.
WIDEST_COST_RATIO = 1e10
# A second-stage cost is dear from this multiple of what all the ordinary ones come to.
DEAR_COST = 100
# Rounding in a quantity of this size is just below the simplex's tolerance.
LARGEST_QUANTITY = 2.0**21
# An integer of this size is scaled like a continuous variable, and rounded afterwards.
LARGE_COUNT = 2.0**20
# In a row of this unit, the simplex's tolerance is about a quarter of one count.
COARSEST_COUNT_UNIT = 2.0**28

# --- Integer second stages
# A small MILP takes about as long as so many LPs of its size.
LPS_PER_MILP = 10

# --- Blocks
# Independent LPs are solved together until they have this many rows and columns between them.
SMALLEST_BLOCK = 48
