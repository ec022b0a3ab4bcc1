"""The tuning constants of the certificates."""

# --- The size of a confirmation
# The independent batches of a first confirmation.
BATCHES = 4
# Each later attempt takes so many more batches. It may run less risk, and at a high level of
# confidence few batches mean a wide margin.
BATCHES_ADDED_PER_ATTEMPT = 2
# The most batches that later attempts add in all.
MOST_ADDED_BATCHES = 12
# The scenarios of a confirmation, over all its batches.
ARRAY_SCENARIOS = 10_000
# A second stage with more `SecondStage.work` than this is confirmed on fewer scenarios.
LARGE_ARRAY_STAGE = 20_000
# The scenarios of a confirmation where each one costs a Pyomo model.
MODEL_SCENARIOS = 5_000
# Fewer Pyomo models are built if each has more `SecondStage.work` than this.
LARGE_MODEL_STAGE = 800
# A problem with at most so many scenarios is solved exactly. It is also the size of a confirmation
# with integer recourse, and the least to which large Pyomo models reduce one.
FEWEST_SCENARIOS = 2_000

# --- The accuracy of a batch
# A batch is solved to this share of the tolerance.
SLACK_OF_TOLERANCE = 0.1
# A dear batch is solved only until the candidate's gap is proved within so many tolerances.
ENOUGH = 0.35
# With this gap, any integer second stage that is feasible will do.
ANY_GAP = 1e15
# A batch whose integer search takes long is left once that gap is within so many.
BEARABLE = 0.6
# A batch is dear if its scenarios have this much `SecondStage.work` in all.
DEAR_PASS = 3_000_000
# In a dear batch, the gap's deviation is taken at the first point that had this share of the gain.
SHARE_OF_GAIN = 0.75
# After a near miss, the next confirmation is sized for a bound of this share of the tolerance.
RETRY_BOUND = 0.8
# The guess, in tolerances, at how far a candidate is from a batch's optimum.
FIRST_DEPTH = 0.3
# A validation is abandoned once some point beats the candidate by so many tolerances.
VALIDATION_GIVE_UP = 1.0
# A confirmation is abandoned once the candidate is beaten by so many tolerances in one batch.
CONFIRMATION_GIVE_UP = 2.0
# The tolerance is at least this many times the smallest gap that floating point can prove.
RESOLUTIONS_PER_TOLERANCE = 4
# The fewest scenarios of a confirmation, however large each LP is.
FEWEST_LARGE_SCENARIOS = 500

# --- The objective's interval
# Extra batches are evaluated while the interval's half-width exceeds so many tolerances.
INTERVAL_TOLERANCES = 1.5
# The most extra batches.
MOST_EXTRA_BATCHES = 12
# The extra batches may add this share to the LPs that the run has solved.
EXTRA_LP_SHARE = 0.03
# They may always have this much `SecondStage.work` in all, however short the run was.
FREE_WORK = 1_000_000

# --- An objective near zero
# An objective is near zero if it is within this share of the cost's standard deviation.
NEAR_ZERO = 0.1
# If one scenario makes up this share of the variance, the sample is too small to tell.
LUMPY = 0.05

# --- The frugal rule
# The batches of its confirmation. With two, its bound fails too often in one dimension.
FRUGAL_BATCHES = 3
# It predicts no bound before it has made so many tests.
FEWEST_TESTS = 2
# A bound is predicted from at most so many of the latest tests.
TESTS_REMEMBERED = 4
# It follows a validation until the candidate is beaten by so many tolerances, to learn how large
# the gap is.
EVIDENCE_GIVE_UP = 5.0
# A confirmation is sized for a predicted bound of this share of the tolerance.
AIMED_BOUND = 0.9
# A predicted bound below this share of the tolerance is confirmed at once, however small the search
# sample is.
SURE_BOUND = 0.1
# The most fresh scenarios in a confirmation for each one in the search. If more are needed, the
# search grows instead.
FRESH_PER_SEARCHED = 2.6
# The sizes that are considered for a confirmation grow by this factor.
FRESH_STEP = 1.1
# A run builds at least this share of a confirmation's usual scenarios. Half of those must be fresh
# ones in the confirmation.
LEAST_SHARE = 0.8

# --- Observed rows
# The resamples of the rows that are solved.
RESAMPLED_SOLVES = 30
# The fewest resamples that are solved, however large they are.
FEWEST_RESAMPLED_SOLVES = 12
# Fewer resamples are solved if they would have more `SecondStage.work` than this in all.
RESAMPLING_WORK = 200_000_000
# The share of its weight that a row keeps when a resample omits it, so x stays feasible there.
KEPT_WEIGHT = 0.01
# The observed rows themselves are solved to this share of the tolerance.
HISTORY_SLACK = 0.01
# An extreme value that so many observed rows share is taken for a limit.
SHARED_RECORD = 4
# An end of the interval is left open if new records could add so many times the margin that the
# rows give.
UNSUPPORTED = 8.0
# No end is left open for records that could add less than this share of the objective.
NOTICEABLE_RECORD = 1e-3
# A resample is solved to this share of the gain that it, or the average resample, shows.
RESAMPLE_SLACK = 0.1
