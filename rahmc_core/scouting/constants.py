"""The budgets and thresholds of the search for modes."""

import numpy as np

# --- The budget ---

# Evaluations, for a default job: about what its warm-up spends on an easy target.
FIRST_BUDGET = 32_000
# A shorter warm-up does not shrink the search any further, or it would miss plain modes.
LEAST_WARMUP = 250
# Scouts learn only from their own finds, so many small ones repeat each other.
MOST_SCOUTS = 32
# On a target of so few numbers, a scout's bookkeeping outweighs fewer evaluations than this.
LIGHT_TARGET = 4096
LEAST_LIGHT_BUDGET = 40_000
# In units of the first. They grow, so that each wave can find a rarer mode than the last did.
WAVE_BUDGETS = (1, 2, 3, 4, 5)
# The most that a deep search spends on a cheap density, which leaves a hard job most of a minute.
DEEP_SECONDS = 14.0
# After this much, a nearly saturated search gains too little from doubling again.
AMPLE_SECONDS = 5.0
# Of the deep budget, where there is no gradient to follow. Plain evaluations go further.
FLAT_SHARE = 0.2
# The same where so many optima hold under half of the mass. Tempering will do the work.
CROWDED_BUDGET_SHARE = 0.1
CROWD = 256

# --- Signs that a mode is missing ---

# A mode with less moves no weight by more than its Monte Carlo error.
RARE_MASS = 0.005
# A basin that was hit no more often could have a smaller sibling with no hits.
RARE_HITS = 8
# So could one with this share of the largest's hits, unless it has so many.
UNEVEN = 0.1
AMPLE_HITS = 50
# In log volume. A narrow mode's basin shrinks about as its volume does. Copies of one mode are
# measured to within the first.
LIKE_VOLUMES, UNLIKE_VOLUMES = 0.5, 4.0
# From here on, a mode half as wide as its neighbour is mostly missed by one wave.
HIDING_DIMENSIONS = 10
# Limits on `novelty`. In 27 period searches, followed wave by wave, no mass was missing below 0.03,
# and a heavy mode was missing only above 0.07.
SATURATED = 0.02
NEARLY_SATURATED = 0.07
MOST_NOVELTY = 0.12
# The share of the mass that may be in modes found once or left out: half of what the verdict finds
# notable.
MOST_MISSING = 0.01
# In log mass, below the heaviest. Such a mode gets less than one of 4000 draws.
NEGLIGIBLE = 9.0

# --- Counting optima ---

# Descents to one optimum end within this of each other.
SAME_HEIGHT = 3e-4
# The highest optima are a sample of the basins that a missed mode could have, whatever their mass.
LEADING_OPTIMA = 64
# Of one optimum, so that a wide basin cannot hide the narrow ones.
MOST_COUNTED_HITS = 10
# A lead that no rare optimum can close. A strong signal's aliases spread over every height up to
# its own, so they never look like this.
FAR_AHEAD = 100.0
SPREADS_AHEAD = 10.0
# Positions travel in every scout's state, so only the highest optima keep theirs.
POSITION_NUMBERS = 2**16
MOST_POSITIONS = 512

# --- A scout's rounds ---

# Into which a budget is cut, so that later starts learn from earlier finds.
ROUNDS = 8
# Beside the chains' own. They need only give a first scale.
FIRST_STARTS = 6
# A typical descent's evaluations, until a round has measured them.
FIRST_DESCENT_LENGTH = 100
# Fewer would leave a source out, and more would put off learning from them.
FEWEST_STARTS = 10
MOST_STARTS = 1024
# Bound a round's memory and estimated time, so that a segment ends about on time.
NUMBERS_PER_ROUND = 2**19
SECONDS_PER_ROUND = 0.5
# Of a round's budget, for redrawn starts. They pay where there are ranges to cover, and most on the
# rugged targets that make a search go deep.
REDRAWN_SHARE = 0.25
DEEP_REDRAWN_SHARE = 0.8
# For each start, where only evaluations can find anything.
FLAT_DRAWS = 1024
# Of a descent that ended at a new height. The first may only creep along a flat, bent valley.
RESTARTS = 2
# An end is a stall if it gains this along any of so many coordinates: more than a descent's
# tolerance.
STILL_RISING = 1e-3
STALL_PROBES = 4
# In a round. A funnel makes every measurement fail alike.
MOST_FAILURES = 2
# In a round. Measuring takes as long as thousands of cheap gradients.
MOST_MEASURED = 48
FEW_MEASURED = 3
# An optimum this far below the best, per coordinate, would have to be 50 times wider to matter.
NEGLIGIBLE_DEPTH = 4.0
# Once so many are measured, the widest of them says what a low optimum can weigh.
TELLING_OPTIMA = 16

# --- Starts ---

# Known optima that are blended: enough for their correlations, and few enough to be cheap.
EXAMPLES = 64
# Guesses for each descent. Each costs one evaluation, so the most cost about as much as the
# descent.
LEAST_SCREENING = 6
MOST_SCREENING = 24
# With more, nearly every gradient points at one of them.
MOST_SCREENED_OPTIMA = 6
# Logits that are even in the logarithm of the distance from a bound, over five decades.
NEAR_BOUND = (-11.5, 1.0)
# For a finite density, round by round. Most targets need one; the last three range ever wider.
START_TRIES = (1, 15, 48, 192, 256)
# Then the declared ranges are covered, for as long as a user will wait for an error, in batches.
COVERING_SECONDS = 2.0
COVERING_NUMBERS = 2**15

# --- Sweeps ---

# For a default job on a cheap density. A mode half as wide as its neighbour in 10 dimensions, or a
# spike a tenth as wide inside one in 20, then gets about six. Fewer dimensions need far fewer.
LOOKS = 500_000
FEWEST_LOOKS = 6000
# In more, a basin that descents miss is beyond any number of looks.
MOST_SWEPT_DIMENSIONS = 32
# In standard deviations. Each reaches to the next.
SWEPT_SHELLS = 0.3 * 2.0 ** np.arange(10)
PILOT_LOOKS = 12
# Bounds the memory of a round, which a default job stays within.
NUMBERS_PER_SWEEP = 2**21
# A cosine. In the basin of a mode half as wide as the known one, it is below this.
EXPLAINED = 0.88

# --- Descents ---

# Pairs kept, as a power of two. In few dimensions, more of them save a third of the evaluations.
MEMORY = 8
LONG_MEMORY = 32
LONG_MEMORY_DIMENSIONS = range(5, 33)
# Well within SAME_HEIGHT.
DESCENT_TOLERANCE = 1e-5
# Armijo's constant, as Nocedal and Wright give it.
SUFFICIENT_RISE = 1e-4
# Each at least halves the step, so by then it is lost in rounding.
MOST_RETREATS = 24
# Of a step that found no curvature. Any units are reached in a few dozen steps.
EXPANSION = 4.0
# Enough to hide a call's overhead, and little to pad when one row is wanted.
ROWS_PER_CALL = 512
NUMBERS_PER_CALL = 2**15

# --- Measuring an optimum ---

# Of a Gaussian's log density, one standard deviation out.
PROBE_DROP = 0.5
# A point that still rises after so many descents is running down a funnel.
MOST_POLISHES = 4
# Each can undo a factor of 1000 in the conditioning, so these exhaust a float64.
MOST_ROTATIONS = 5
# Each changes a probe up to 30-fold, so these span 17 decades.
MOST_RESIZES = 12
# Of draws. The mass need only be rough, as warm-up corrects it.
MASS_PAIRS = 12
# Of the mass. Lighter modes can hardly add up to a warning, and may be very many.
LEAST_REWEIGHED = 0.005
# For a mode that overlaps another, whose first estimate can be twenty times too high.
REWEIGHING_DRAWS = 512
# Relative to the centre. Anything finer is rounding error.
FINEST_WIDTH = 2e-15
# A fall of so many times what the slopes account for, and this much more, is a wall. Taken for a
# slope, a step of twice PROBE_DROP would shrink a probe to nothing.
CLIFF = 30.0
LEAST_CLIFF = 1.5 * PROBE_DROP
# For a direction that the density ignores. Its fourth power does not overflow.
WIDEST = 1e50
# The standard deviation of a uniform angle.
WIDEST_ANGLE = 1.8
# Of opposite draws. Gradients give widths from a few, and a low-rank scale needs more than its
# rank.
WIDTH_PAIRS = 8
CORRELATION_PAIRS = 48
# Six whole corrections span nine decades, and six halved ones settle.
WIDTH_ROUNDS = 12
# The centre moves two widths a round at most, and may start dozens away.
MEAN_FIELD_ROUNDS = 40

# --- The atlas ---

# Counted optima are measured until the rest are well within MOST_MISSING, or it takes seconds.
UNMEASURED_SHARE = 0.001
MOST_MEASURED_LAST = 256
# With this share left out in any case, tempering does the work, and a long list only slows it.
CROWDED_SHARE = 0.2
CROWDED_OPTIMA = 32
# In standard deviations. Further apart, only a ridge can join two optima.
JOINING_DISTANCE = 6.0
# Within that distance, they lie less than a standard deviation apart.
WAYPOINTS = 7
# In log density: a fall to about half, as between Gaussians 3.4 standard deviations apart; and
# more on a ridge, whose optima are only where descents gave up.
DIP = 0.75
RIDGE_DIP = 1.5
# A Gaussian that fits worse may stand for part of a bent mode, and its distances say little.
BENT_MISFIT = 0.5
# Among no more, every pair can afford a search for a bent path.
FEW_OPTIMA = 16
# Of one such path. They follow a quarter circle that is 100,000 times as long as it is wide.
MOST_LEGS = 512
# Of a leg, for either of its two parts. Those of a half circle are 0.71 of it.
LONGEST_HALF = 0.9
# A climb across a ridge is short, as it starts beside the crest.
CREST_EVALUATIONS = 60
# Nearest pairs come first, so later tests of an optimum, or of two groups, seldom join any.
TESTS_PER_OPTIMUM = 8
TRIES_PER_PAIR = 3
# Only a heavy spike's slab can matter, and each look takes 180 evaluations.
MOST_SLABS = 6
# Their median ignores two that run into a neighbour.
SLAB_RAYS = 5
# Relative to the spike's, and finest where a slab could pass for its tail.
SLAB_WIDTHS = np.append(1.15 ** np.arange(16), 9 * 1.5 ** np.arange(20))
# In log mass. It is stricter than NEGLIGIBLE, as a heavy tail can look like a light slab.
NEGLIGIBLE_SLAB = 7.0
# High enough that warm-up refits the slab.
SLAB_MISFIT = 2.0

# --- The reference of tempering ---

# In standard deviations beyond every mode, which covers its tails.
REFERENCE_MARGIN = 4.0
# As far as it must reach to be about uniform between two bounds.
EVEN_LOGITS = 2.0
# The highest. Lower ones would widen it, and lengthen the ladder, for no mass.
OPTIMA_COVERED = 64

# --- Kinds of coordinate, and faults of the density ---

# Probing costs the square of the dimension.
MOST_PROBED_DIMENSIONS = 512
# Both give a bound to the last digit, and neither overflows as a logarithm.
SATURATED_LOGITS = np.array([50.0, 70.0])
# Places in a range: three at each end, for a value, a slope and a bend, and some between for a
# yardstick.
SEAM_STEP = 1e-3
_END = 1e-6 + SEAM_STEP * np.arange(3)
RANGE_PLACES = np.array([*_END, *(1 - _END), 0.13, 0.31, 0.47, 0.66, 0.85])
# As shares of the density's variation over the range. The first forgives 6.28 for 2 pi; the second
# tells a periodic density from a symmetric one, whose slopes differ by 8 steps of it.
SAME_VALUE = 0.01
SAME_SLOPE = 2 * SEAM_STEP
# At one point, the ends could meet by chance.
TEST_POINTS = 3
# In units of ten standard deviations, and of at least 25: a factor of e**25 in a positive one. The
# near ones must be level. The far ones may overflow, and expose a prior that is merely wide.
NEAR_TAIL = np.array([2, 3])
FAR_TAIL = np.array([12, 1e3, 1e6])
# In log density. A proper tail, however heavy, falls by far more between the near ones.
LEVEL_TAIL = 1e-3
# Below this the density is 0 in a float64, and stands for a wall.
DEEPEST_TAIL = 700.0
# In standard deviations, where a Gaussian has fallen by 32 and a Student's t with 4 degrees of
# freedom by 7. A long ridge that has fallen by less than the second can hold 1% of the mass.
FAR_DISTANCE = 8.0
FAR_DROP = 6.5
# Optima, starts around each, and evaluations from each start: a twentieth of a first wave in all.
TAILS_PROBED = 2
TAIL_RAYS = 32
SHORT_DESCENTS = (4, 7, 12)
# No likelihood of real data is this low at its optimum, and the usual stand-ins for -inf are lower.
SENTINEL = -0.99e9
# A density that is level and this low is not a flat prior's.
LEVEL_SENTINEL = -1e4
# One or two may be single points, such as 0 under a square root.
FEWEST_NAN_GRADIENTS = 3
# That are kept. Only the highest can have mass.
MOST_NAN_GRADIENTS = 8
