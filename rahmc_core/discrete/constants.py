"""The tuned numbers of the sampler for integers."""

# Levels are computed together, and 16 keep swaps likely up to a few tens of coordinates.
LEVELS, MORE_LEVELS, MANY_COORDINATES = 16, 32, 40
FIRST_BETA = 1e-4
LEAPFROG_STEPS = 4
# Step sizes spread over a factor of e**2, as a parameter's width depends on the integers.
STEP_SPREAD = 2.0
ACCEPTANCE = 0.7
# Metropolis proposals in a scan: one for each coordinate, within these.
PROPOSALS = 8, 256
# The shares of steps in one coordinate and of differences of draws. The rest swap two entries.
SINGLE_SHARE, DIFFERENCE_SHARE = 0.55, 0.3
WHOLE_DIFFERENCE_SHARE = 0.4  # only those lead from one mode to another
ARCHIVE = 64  # draws of each level, whose differences are proposed

# Iterations of each round of warm-up, at `warmup` = 1000. The last changes only the step sizes.
ROUNDS = 4, 4, 8, 8, 16, 32, 96
REFERENCE_ROUNDS = 5  # in which the reference may move; the ladder needs one more to follow it
WARMUP_SCANS = 8  # in an iteration
REFERENCE_WIDTH = 1.5  # about that of a uniform prior's logit
UNBOUNDED_WIDTH = 10.0  # for an integer with an open end
# The search beyond the reference follows this round: the ladder has settled, and has three more.
CLIMBS_AFTER = 3
# Each round of climbs has a walk for every level. Steps shrink to a millionth of the distance out.
CLIMB_ROUNDS, CLIMB_DECADES, CLIMB_ITERATIONS, CLIMB_SHRINKING = 3, 4.0, 12, 0.3
HELD_ITERATIONS = 9  # of those, in which most walks keep their bounded integers
CLIMB_DEPTH = 12.0  # below the highest log density, with one more for each coordinate
COVERED_WIDTHS = 4.0  # within which the reference is at least 4% of its peak
# Scans for each draw. Draws this correlated give twice the ESS that the verdict needs, or more.
DRAWS_PER_SAMPLE, FEWEST_SCANS, MOST_SCANS = 3.0, 2, 32
# The error aimed at with a default job's draws. Warm-up is short, and can understate it twofold.
LOG_Z_ERROR, USUAL_DRAWS, MOST_SCANS_FOR_LOG_Z = 0.035, 4000, 8
BATCHES = 12  # of the last round's scans, whose means give their autocorrelation

# Two modes lie apart if the draws along some direction thin out by this factor between them.
VALLEY_DEPTH = 5.0
BINS = 20
FEWEST_IN_MODE = 0.02  # of the draws; a smaller gap is as often a slow chain's doing
MOST_MODES = 12
