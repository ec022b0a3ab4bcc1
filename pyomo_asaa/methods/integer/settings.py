"""The constants of the search by boxes."""

# --- Boxes, whose number grows as a power of a part's tenders
# The scenarios from which they beat a whole problem's form, for one, two and three tenders.
FEWEST_SCENARIOS = (20, 100, 300)
# The same for a sample, whose gap is wider.
FEWEST_IN_A_SAMPLE = (20, 20, 100)
# An integer first stage has the tree, and takes boxes only up to so many tenders.
MOST_INTEGER_TENDERS = 2
# The search needs at least so many boxes before its bound is of use.
FIRST_BOXES = 30
# A box is split into at least so many.
FEWEST_CHILDREN = 4
# It is split on a grid of about so many steps for each new box.
GRID_PER_BOX = 4
# The boxes that are split lie within this share of their part's share of the gap from the best.
NEAR_BEST = 0.6
# Where a split would gain less than this share of that, only the very best boxes are split.
SMALL_GAIN = 0.02
# One step splits at most this share of a part's boxes.
SPLIT_SHARE = 0.5
# But it may always split so many.
FEW_SPLITS = 8
# The boxes are given up if a part has more than these.
MOST_BOXES = 10_000
# The boxes' own integers are first tried after so many steps. Each failure adds a step to the wait.
FIRST_WAIT = 4
# A weight, or a distance from an integer, counts from this size.
FRACTIONAL = 1e-7
# A tender counts as within a box if it misses it by this share.
BOX_MARGIN = 1e-7
