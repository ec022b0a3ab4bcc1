"""The constants of the strengthening."""

# A limit is worth stating if it is below this share of the one that the model has.
TIGHTER = 0.8
# Each round carries a limit one row further.
MOST_ROUNDS = 6
# Switches are followed no further once they shut so many variables for each one that there is.
GATES_PER_COLUMN = 8
# A sample is left as it is if it would gain more numbers than this.
MOST_ADDED_NUMBERS = 50_000_000
# So many scenarios are taken at once that their tables hold about this many numbers.
NUMBERS_AT_ONCE = 500_000
