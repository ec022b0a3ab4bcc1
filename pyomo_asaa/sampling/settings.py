"""The tuning constants of sampling."""

# --- Memory
# The memory for each number of a scenario, with its working copies.
BYTES_PER_CELL = 12
# The memory for each draw's weight, outcome and place, which every rank holds.
BYTES_PER_DRAW = 64
# So many Pyomo models are built without first building a few to learn their size.
FEW_MODELS = 20_000
# The most numbers in one batch of a confirmation or an evaluation: 400 MB.
MOST_BATCH_CELLS = 50_000_000
# A larger draw is made in blocks of this many numbers, so that its workings stay small.
BLOCK_CELLS = 8_000_000

# --- Rare events
# The share of a sample that is drawn from the tails. No weight exceeds 1 / (1 - this).
TAIL_SHARE = 0.5
# A part of the tail with this many draws is stratified by itself.
OWN_DESIGN_DRAWS = 32

# --- Intervals
# An interval from a few batches uses only this share of its risk, since costs are skewed.
INTERVAL_RISK_SHARE = 0.25
# One batch's interval grows by this many times the skewness of its mean.
SKEW_ALLOWANCE = 2.0
# A stratified mean is never trusted to less than so many extreme scenarios' part in it.
UNSEEN_SCENARIOS = 2

# --- Observed rows
# Rows are resampled in blocks if their serial correlation exceeds so many standard errors.
LIKELY_CORRELATION = 1.5
# A serial correlation of so many standard errors also brings a warning.
CLEAR_CORRELATION = 2.5
# The cap on an estimated correlation, beyond which a history says next to nothing.
MOST_CORRELATION = 0.95
# The resamples of observed rows for figures that need no LP.
CHEAP_RESAMPLES = 500
# The share of its risk that an interval from observed rows uses, since histories are short.
OBSERVED_RISK_SHARE = 0.4
