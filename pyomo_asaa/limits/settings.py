"""The tuning constants of limits."""

# --- Which method
# Under a law, an integer sample with at most this much `SecondStage.work` in all is also solved
# as one MILP, for a plan.
LARGEST_PLANNING_FORM = 20_000
# With more first-stage variables than this, the master is too dear, and each price gets a solve.
WIDEST_MASTER = 80
# The whole form goes to the interior-point method from so many coefficients on.
LARGE_FORM = 200_000
# A large sample starts from the solution of one that is so many times smaller.
SUBSAMPLE_SHRINKING = 8
# The fewest scenarios in such a subsample.
SMALLEST_SUBSAMPLE = 100
# The relative gap of a subsample.
SUBSAMPLE_GAP = 1e-4
# Without a start, the problem without limits gives one: to this gap, and within so many steps.
START_GAP, START_STEPS = 0.02, 10

# --- Steps
# A step goes this share of the way to the best point of its model.
STRIDE = 0.5
# Where each step is a solve, a price goes this share of the way.
SOLVED_STRIDE = 0.9
# Such a solve leaves this share of the search's gap, and at most this relative gap.
SOLVED_SHARE, ROUGHEST_SOLVE = 0.15, 2e-3
# The first reach of a price: the whole limit is then worth this share of the cost.
FIRST_WORTH = 0.01
# The first reach of a variable, or of a known price, as a share of its size.
FIRST_REACH = 0.1
# From the solution of a like problem, a variable's first reach is only this share.
WARM_REACH = 0.03
# A reach grows if it held a step back, and shrinks if the step turned round.
GROWTH, SHRINKING = 1.5, 0.7
# The reach of a price grows by this factor as long as no plan keeps the limits.
HASTY_GROWTH = 2.5
# A price stays within so many times the highest that the bound has had a use for.
HEADROOM = 8.0
# A step achieves too little for a wider reach if it gains less than this share of its promise.
MISS = 0.1
# A search fails if its gap does not shrink to this share within its patience.
NOTICEABLE = 0.9
# That patience, in steps, and what each variable and limit adds to it.
PATIENCE, PATIENCE_PER_VARIABLE = 60, 3
# A bound that is so many times the dearest plan's cost suggests that no plan keeps the limits.
HOPELESS = 1e3

# --- Accuracy
# No gap below this share of the objective's terms can be proved.
RESOLUTION = 1e-8
# A blend may miss a limit by this share of the limit's unit.
TOLERANCE = 1e-8
# A plan still keeps a limit if it misses by the first share of the bound, and the second of the
# quantity's usual size. Under a law, the margin is far wider.
HAIR, NOISE = 1e-6, 1e-7
# The second stage is scaled anew once a price has made its largest cost so many times larger.
RESCALING = 1e3
# The relative gap to which the best value within reach is found.
REACH_GAP = 1e-6

# --- The master
# A group of scenarios gets cuts of its own for each so much `SecondStage.work`.
GROUP_WORK = 20_000
# The most groups.
MOST_GROUPS = 100
# Cuts that have been idle for so many solves are dropped, once they are half of all.
IDLE_SOLVES = 40

# --- Under a law
# A plan is tested on so many fresh scenarios for each one that chose it, in so many batches.
TESTED_PER_SEARCHED, BATCHES = 3, 16
# The shares of an attempt's risk: for the limits, for their slack, and for the priced problem.
LIMIT_RISK, SLACK_RISK, GAP_RISK = 0.4, 0.2, 0.4
# With less risk than a solve without limits has, the priced problem takes so many more batches.
ADDED_PRICED_BATCHES = 2
# A limit is drawn in by so many of its test's margins: one for the test, the rest for the search.
DRAWN_IN = 1.8
# An attempt is sized for a gap bound of this share of the tolerance.
AIMED_BOUND = 0.8
# The priced problem's gap and the slack share that as they did before, but each gets this share.
LEAST_PART = 0.25
# The priced problem's gap bound falls with this power of its batches' size.
PRICED_DECAY = 0.75
# The least and the most that a sample grows from one round to the next.
LEAST_GROWTH, MOST_GROWTH = 1.5, 6.0
# A sample is solved to this share of the tolerance.
SEARCH_SLACK = 0.15
# If a pass is no more `SecondStage.work` than the first number, it is solved to the second as a
# relative gap too, which makes the prices accurate.
CHEAP_PASS, CHEAP_GAP = 5_000_000, 1e-5
# With integer second stages, a search sample is at most so many times a confirmation's usual size,
# unless `max_sample` says otherwise.
INTEGER_SAMPLE = 2
# If integers leave more than this share of the tolerance open, no sample is taken to close it.
INTEGERS_SHARE = 0.6
# A sample with more `SecondStage.work` than this is not solved as one LP if its search fails.
LARGEST_REPAIR = 500_000
# The bisections between a plan that keeps the limits and a cheaper one that does not.
BISECTIONS = 7
# A second stage is never run at a limit's very price, where it has ties, but this much above it.
OFF_THE_TIE = 1.02
# Nor for nothing: the whole limit is worth at least so many tolerances.
LEAST_WORTH = 0.01
# A quantity that leaves its usual value in fewer scenarios of a test than this is too rare for
# Student's bound.
FEWEST_EVENTS = 20
# An event is usually this share of the largest that was seen.
USUAL_EVENT = 0.25
# In the search for rare events, the whole limit is worth at least so many tolerances.
NOTICEABLE_WORTH = 5.0
# How often that search may change the draws before the sample grows.
MOST_STEERINGS = 4
# A sample shows that no plan keeps a limit if it misses it by so many standard errors.
SURE_MISS = 5.0
# So many samples in a row must miss a limit before no plan is taken to keep it.
MISSES = 4
# The fewest scenarios in each of them.
SMALLEST_MISS = 1_000
# A quantity that no test has seen move is given up on at so many times a confirmation's usual size.
UNSEEN_PATIENCE = 10
