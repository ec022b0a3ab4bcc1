"""The Benders layer's tolerances and tuning constants.

Tolerances apply to the scaled problem. Work is in units of `SecondStage.work`, and the size of a
sample's extensive form is that work times the number of scenarios.
"""

# --- What floating point resolves
# No gap can be proved that is below this share of the objective's terms.
RELATIVE_RESOLUTION = 1e-11
# This share of the objective's unit is added to that least gap, the resolution.
ABSOLUTE_RESOLUTION = 1e-8
# The audit allows a cost or a bound to be wrong by so many resolutions.
AUDIT_RESOLUTIONS = 4
# The audit also allows an error of this share of the objective.
AUDIT_SHARE = 1e-7
# A slope this small beside the terms that cancelled to give it is rounding noise.
CANCELLATION = 1e-13
# A ray must fall by more than this share of its terms to prove unboundedness.
RAY_NOISE = 1e-10
# A sampled slope is negative beyond doubt at this many standard errors.
SURE_SLOPE = 5

# --- The first stage's domain
# A bound this close to an integer counts as that integer.
INTEGER_TOLERANCE = 1e-9
# The master's points must meet the first stage's rows this well.
DOMAIN_TOLERANCE = 1e-8
# A feasibility cut is never scaled down by more than this, so that a violation which the second
# stage notices is well above the master's tolerance too.
MOST_SHRINKING = 8.0
# A feasibility cut with no larger slope does not depend on x.
FLAT_CUT = 1e-11
# Feasibility cuts whose directions agree to this many decimals are parallel.
DIRECTION_DIGITS = 10

# Any feasible integer point will do for a start, so the search for a near one ends at this relative
# gap.
NEAREST_GAP = 0.5
# That search also ends after so many nodes, once it has a point.
NEAREST_NODES = 100
# That search also ends at this absolute gap.
NEAR_ENOUGH = 1e-7

# --- The master LP and the projection
# A cut with a larger slope is scaled down for the master.
STEEP_CUT = 1e3
# First-stage rows with no more cells than this are handled as a dense table.
DENSE_ROW_CELLS = 20_000
# The cut model has room for so many cuts, besides those for its variables.
BASE_CUTS = 50
# A model with one cut a pass has room for so many more for each of its variables.
CUTS_PER_VARIABLE = 4
# A model with many cuts a pass has room for so many more for each of its variables.
SPLIT_CUTS_PER_VARIABLE = 2
# A full model drops this share of its cuts: those that have been idle longest.
DROPPED_SHARE = 0.25

# --- Giving up
# A method gives up after so many steps without noticeable progress.
PATIENCE = 2000
# It waits so many steps longer for each first-stage variable.
PATIENCE_PER_VARIABLE = 200
# Progress is noticeable if the gap falls to this share.
NOTICEABLE = 0.999
# While there is no such progress, the lower bound is renewed every so many steps.
STEPS_BETWEEN_BOUNDS = 200
# A method gives up if one point comes up more often than this among the recent ones.
MOST_REPEATS = 4
# So many points count as recent.
RECENT_POINTS = 21

# --- Steps of both the level and the trust-region method
# A step aims to gain at least this share of the allowed gap.
SHALLOWEST = 0.7
# A step that gains less than this share of its aim is a miss.
MISS = 0.1
# After a level step that gains this share of its aim, the next aims twice as far.
SUCCESS = 0.5
# Steps that have grown this much without a lower bound suggest an unbounded problem.
RUNAWAY = 2.0**8

# --- The ladder of subsamples
# A whole problem takes most of its steps on subsamples, each so many times smaller than the next.
CLOSE_SHRINKING = 6
# The fewest scenarios in such a subsample.
SMALLEST_CLOSE_RUNG = 50
# They are solved to the problem's relative gap, but no further than this.
CLOSE_GAP = 2e-5
# Where LPs are large, the search starts from the answer for a subsample this many times smaller.
ROUGH_SHRINKING = 5
# The relative gap to which those subsamples are solved.
ROUGH_GAP = 0.03
# Such a solve also ends once so many passes together have gained less than that gap.
ROUGH_PATIENCE = 8
# The scenarios of the smallest subsample.
SMALLEST_RUNG = 2
# With at most this much second-stage work for each first-stage variable, the search begins from
# the plan for the mean scenario instead.
MEAN_PLAN_WORK = 400

# --- The level method
# With no better guess, the first step aims to gain this share of the objective.
FIRST_DEPTH = 0.02
# It aims for this share of the steepest slope if that is more, as it is for an objective near zero.
FIRST_DEPTH_OF_SLOPE = 0.1
# After so many misses in a row, the steps aim half as far.
MISSES_BEFORE_HALVING = 3
# The cut model was right about a step that gained this share of its aim.
MODEL_WAS_RIGHT = 0.99
# The step after that may aim to close this share of the gap.
BOLD_FRACTION = 0.95
# A projection counts if the model there is this share of the depth below the best value.
USEFUL_DEPTH = 0.7
# A level set is empty if the lower bound is within this share of the depth from its level.
EMPTY_LEVEL = 0.01
# Steps on the pool's picture of a new sample, before any more LPs are solved.
POOL_STEPS = 20

# --- The trust-region method
# The first box reaches this share of each variable's size.
FIRST_RADIUS = 0.05
# A variable's size is its own value, plus this share of the mean of those that are not zero.
SIZE_FLOOR = 0.5
# A variable's reach grows by this factor while it keeps moving to the same edge of the box.
RADIUS_GROWTH = 1.5
# A variable's reach shrinks by this factor when it turns back to the other edge.
RADIUS_SHRINKING = 0.6
# The lower bound is first computed after so many steps.
FIRST_BOUND = 4
# It is renewed whenever the steps have grown by this factor.
BOUND_SPACING = 3
# A step goes this share of the way to the box's lowest point, unless the model was just right.
STRIDE = 0.5
# A move of this share of the reach is at the box's edge.
AT_EDGE = 0.99
# Scenarios are grouped so that one pass gives at most so many cuts, each on a value variable of its
# own.
VALUE_VARIABLES = 200
# They are also grouped so that the parts' cuts of one pass have at most about so many coefficients.
CUT_CELLS = 200_000
# However dear the master is, fewer groups than this would only mean more steps.
FEWEST_GROUPS = 10

# --- The first-order method
# A step takes at least so many iterations.
FEWEST_ITERATIONS = 50
# Later steps grow longer, so that about so many of them double the iterations.
STEPS_TO_DOUBLE = 5
# It gives up after so many steps without progress.
FIRST_ORDER_PATIENCE = 10

# --- The extensive form
# An interior point's value this near a bound is put on it, if the checks allow.
DUST = 1e-7
# A continuous extensive form goes to an interior-point method from this size on. Beyond it,
# the simplex's time varies fifty-fold with the model, and cannot be predicted.
INTERIOR_POINT_SIZE = 30_000
# It is sure to end within a time limit that is this many times its predicted time.
SURE_MARGIN = 3
# A MILP is solved to this share of the gap asked for, which leaves room for rounding.
MILP_AIM = 0.99
# So many nodes of a search tree count as one step.
NODES_PER_STEP = 25

# --- Integer first stages
# The MILP solvers' tolerances make the least provable gap this many times wider.
INTEGER_RESOLUTION = 1e3
# The relaxation is solved to this share of the tolerance.
RELAXATION_SHARE = 0.3
# It is solved only to this share of its distance from the best integer point, if that is looser.
RELAXATION_GAP = 0.002
# It goes on later if it is to blame for this share of the gap.
RELAXATION_BLAME = 0.1
# The tree on a relaxed second stage is solved to this share of its distance from the best plan.
RELAXED_TREE_GAP = 0.01
# A variable is fractional if it is further than this from an integer.
FRACTIONAL = 1e-4
# The lattice master blends the tenders that lie within so many steps of the best decision's.
LATTICE_REACH = 2
# It is not used if that makes more than so many points over all parts.
LATTICE_POINTS = 60_000
# Nor is it if a tender counts one variable more than so many times as much as another.
LARGEST_TENDER_FACTOR = 100
# It gives way to the other searches after so many steps without a gain.
LATTICE_PATIENCE = 4
# Its bound is sought if that may close the gap, or leave no more than this share of it.
LATTICE_GAIN = 0.25
# Its bound may lose this share of the gap allowed to the searches within the parts.
LATTICE_SLACK = 0.1
# The search for a whole point among a blend's ends after so many nodes.
LATTICE_NODES = 50
# Each such search ends after so many nodes, since its tenders may have no limits.
PART_NODES = 1000
# The tree drops nodes that cannot gain this share of the allowed gap.
PRUNING = 0.95
# The tree's objective is scaled down to about this size.
TREE_OBJECTIVE_SIZE = 1e3
# No cut in the tree has a larger slope.
STEEPEST_CUT = 1e6
# A new tree is begun once a unit this many times smaller would suit the best value.
OUTDATED_UNIT = 16
# At a fractional node, cheap cuts are sought so many times.
CUT_ROUNDS_PER_NODE = 2
# A cheap cut is added if it closes this share of its point's distance to the cutoff.
WORTHWHILE_CUT = 0.1
# A step lets the tree grow by this share.
TREE_GROWTH = 0.05
# But it adds no more nodes than these.
MOST_NODES_PER_STEP = 200
# The partition begins with so many clusters.
FIRST_CLUSTERS = 4
# The second stage's parts are pooled into at most so many groups, which are clustered apart.
CLUSTERED_APART = 40
# The clusters may multiply by this factor between two MILPs.
CLUSTER_GROWTH = 1.6
# Once the clusters outnumber this share of the scenarios, the extensive form does as well.
COMPLETE_PARTITION = 0.6
# Clusters are not split once they understate the cost by less than this share of the tolerance.
PARTITION_SHARE = 0.3
# Iterations of the power method that finds the axis along which a cluster is split.
SPLIT_ITERATIONS = 8
# A partition's MILP is solved to this share of the amount by which the partition understates the
# cost.
LOOSE_MILP = 0.5
# A partition's MILP is solved no closer than this share of the whole gap.
LOOSEST_MILP = 0.2
# So many of that MILP's last solutions are tried on the sample.
SOLUTIONS_TRIED = 5

# --- Integer second stages
# A plan's cost is proved to this share of the gap allowed.
PRICING_SHARE = 0.04
# On a mere sample it is proved to this share, and the objective's interval allows for the rest.
SAMPLED_PRICING_SHARE = 0.2
# Where the solver's root falls short of that, so many times as much will do.
SAMPLED_PRICING_LEEWAY = 3.0
# The relative gap that an analysis's costs must suit, where the user names none.
ANALYSIS_GAP = 1e-5
# Of the scenarios that rule out a plan, so many are kept.
FAILURES_AT_ONCE = 4
# The latest so many of those join every search on a few scenarios.
HARD_SCENARIOS = 6
# The best plan is moved right onto the cost's jumps if that LP has at most so many variables.
SETTLED = 10_000

# --- Turns. Work is here in the units of the counter `lp_work`, of which 7e8 are about a second.
# A turn lasts this share of the work so far, within these limits.
TURN_SHARE, SHORTEST_TURN, LONGEST_TURN = 0.15, 3e6, 5e8
# With integers, the methods that begin work alone for so long.
HEAD_START = 1e9
# A rival may begin once this share of its forecast has gone by.
RIVAL_PATIENCE = 0.2
# The package's interior-point method waits for this share, since it is often a near match.
INTERIOR_PATIENCE = 0.5
# A MILP's root takes several times its LP, so an integer form waits for this multiple of that.
INTEGER_FORM_PATIENCE = 3
# A worker that begins leads until it has done at least this share of the work before it.
TRIAL_SHARE = 0.4
# The weight of a worker that trails, and the least share of those that only find plans.
TRAILING = 0.1
# Those have this share while they succeed.
PLAN_SHARE = 0.5
# They have up to this share while they narrow the gap faster than the others.
LARGEST_PLAN_SHARE = 0.9
# They succeed with a plan that is better by this share of the gap.
GOOD_FIND = 0.02
# While their plans narrow the gap by this share, the wait of a dear method begins anew.
LEAP = 0.1
# A leader works alone if it should need no more than so many times the work so far.
FINISHING = 3
# A decomposition takes at least about so many times the work of its first pass.
FEWEST_PASSES = 3
# The gap is reviewed whenever a worker's work has grown by this factor.
REVIEW_SPACING = 1.2
# Its trend is measured since this share of that work.
TREND_FROM = 0.65
# Gaps close faster towards the end, and passes get cheaper: by about this factor.
SPEEDING_UP = 1.5
# An integer search is as good as done once this share of its present gap is left.
LAST_OF_A_SEARCH = 0.2
# A search has stalled if the latter half of its work has left this share of the gap.
STALLED = 0.8
# After so much work, an integer search ends at the widest gap that its caller can bear.
WEARY = 3e9
# Polishing may do this much more work than the solve itself.
POLISHING_WORK = 3e8
# So many plans are kept.
POOL_SIZE = 8
# So many things that workers have made for a stage are kept for later samples.
THINGS_KEPT = 8

# --- The choice of method
# The level method is tried on so many scenarios, to see whether one cut a pass suffices.
ONE_CUT_SCENARIOS = 50
# One cut suffices if that trial closes its gap within so many steps.
ONE_CUT_STEPS = 100
# The relative gap that is expected before a search has named its own.
USUAL_GAP = 1e-3
# A continuous problem up to this size is solved directly as an extensive form.
SMALL_FORM = 30_000
# An integer problem up to this size is solved directly as an extensive form.
SMALL_INTEGER_FORM = 60_000
# With integer second stages and a narrow first stage, only one up to this size is.
TINY_INTEGER_FORM = 5000
# With more integer variables than this, the partition master comes before the tree.
FEW_INTEGERS = 150
# No larger extensive form is built unasked.
LARGEST_FORM = 10_000_000
# With more first-stage variables than this, independent parts get cuts of their own, and so do the
# scenarios of a problem that has few.
NARROW = 25
# Parts get their own cuts only if none depends on more than this share of the first stage.
WIDEST_PART = 0.5
# The trust-region method takes over from this many second-stage rows, where passes must be few.
DEAR_ROWS = 1000
# It also takes over beyond this many first-stage variables, where one cut a pass says too little.
WIDE = 150
# The level method's projection is dense. Beyond this width, not even the option `inner` gets it.
WIDEST_LEVEL = 600
