"""The budgets, targets and thresholds of warm-up."""

import numpy as np

# --- Rounds ---

# Of all explorers together: enough for a first step size and a first fit.
FIRST_SCANS = 128
# The first is spent on step sizes, and the last only tests the plan.
FEWEST_ROUNDS = 3
# What all explorers may spend on a cheap density, and one chain on a thousand draws. Four chains
# and a deep search then take under a minute on two cores.
WARMUP_SECONDS = 10.0
SAMPLING_SECONDS = 4.5
# Independent draws of the last round, whose half the plan was fitted to: the fewest and the most.
DRAWS_PER_DIMENSION = 8
ENOUGH_DRAWS = (250, 500)
# Of those, for each explorer. With fewer, its start is not forgotten.
EXPLORER_DRAWS = 12
# For their rate, within a fifth.
ENOUGH_TRIPS = 24
# A gap that fails more often holds up the whole ladder.
MOST_REJECTION = 0.8
# A shorter one is a request for speed, and says little of how chains mix.
LEAST_WARMUP = 100

# --- Adding levels ---

# Of the budget. Until then, better fits may still join the islands.
FAIR_TRY = 0.05
# An explorer with fewer independent draws has stayed where it began.
STUCK = 4.0
# Beyond this many times the scans that a draw can afford, the verdict's ESS is out of reach.
OUT_OF_REACH = 4.0
# A ladder's tables grow with the levels times the dimension.
MOST_DIMENSIONS = 512

# --- The work of a draw ---

# For each autocorrelation time. With more, 4 chains of 1000 draws often fail on R-hat.
DRAWS_PER_TIME = 2.0
# Three times what the verdict asks of a thousand draws, as their rate is known only roughly.
TRIPS_PER_DRAW = 0.03
# A ladder's draw mostly takes one scan. This much more is within the error, and not worth a second.
SPARED_SCAN = 0.2

# --- What a round keeps and watches ---

# Draws travel in a task's state. In more dimensions than this, fewer are kept, and a hot level
# needs only a rough fit.
SMALL_DIMENSION = 128
MOST_KEPT = 4096
MOST_KEPT_HOT = 384
FEWEST_KEPT = 64
# Enough to tell the kinds' worth within a tenth, and few enough to cost little.
WATCHED_MOVES = 8192
WATCHED_MODES = 16
# The slowest of more would be mostly chance, and costs time to find.
WATCHED_COORDINATES = 24
# An autocorrelation time that chance can give independent draws.
INDEPENDENT = 1.5
# As in the tail ESS.
TAIL = 0.05
# A lighter mode is within the error of the others' weights.
NOTABLE_SHARE = 0.02

# --- The mix of moves, in the order of `KINDS` ---

# In a scan: of the target in the first round, and of a hot level.
FIRST_MOVES = np.array([1, 0.25, 0.1, 1, 0.5])
HOT_MOVES = np.array([1, 0.5, 0.05, 1.5, 3])
# Of the target's time, whatever a kind has earned. They go on measuring it, and trajectories look
# for modes that the atlas lacks. What frees a chain from a trap is too rare to measure.
LEAST_SHARES = np.array([0.1, 0.02, 0.12, 0.02, 0.01])
RUGGED_SHARES = np.array([0.25, 0.08, 0.05, 0.1, 0.1])
# Of one kind for each local trajectory, since its gains do not add up without end.
MOST_MOVES = 15
# Repelling-attracting ones, in a scan; and in a draw, where they alone are asked to change modes.
MOST_TRAJECTORIES = 4
# Of a redraw, that it is a step along the coordinate.
SHIFT_CHANCE = 0.25
# The target's moves, beside those of all hot levels: the fewest, at first, and the most.
TARGET_SHARES = (0.15, 0.5, 2.0)
# Enough steps to hide a call's overhead, in arrays of half a megabyte.
STEPS_PER_CALL = (32, 4096)
NUMBERS_PER_CALL = 2**16

# --- Trajectories ---

# Accepted about four times in five, in one dimension.
GAUSSIAN_STEP = 1.5
# A hot level needs no more. In few dimensions, many steps are a sign of kinks, which jumps ignore.
FEW_STEPS = 6
MOST_STEPS = 512
# Dual averaging's first iterates swing too widely to count in full.
FEWEST_UPDATES = 4
# The acceptance rate after an energy error of 18, which a stable step never makes.
NEAR_DIVERGENCE = 1e-8
# Where steps diverge, so many trajectories take steps smaller by these factors. They can enter a
# narrow region, and tell real divergences from passing ones.
SMALL_STEP_CHANCE = 0.15
SMALL_STEPS = (0.03, 0.4)
# And up to so many times as many, or they would hardly move.
MORE_SMALL_STEPS = 4
# Steps in each half, gains and step sizes. Less gain leaves no mode, and longer steps are unstable.
CANDIDATE_AXES = (
    np.array([3, 5, 7, 10, 14, 20, 28, 40, 56]),
    np.array([3, 4.5, 6, 8, 10, 12]),
    np.array([0.3, 0.45, 0.65, 0.9, 1.2, 1.5]),
)
# In steps of the grid. Successes are rare, and neighbours succeed about as often.
BORROWING = 0.7
# A few, since the best by a noisy count is seldom the best.
KEPT_CANDIDATES = 5
# Changes of mode, by when the best are known.
AMPLE_REWARDS = 200

# --- Fits ---

# For a fit: two held-out halves of six.
FEWEST_DRAWS = 12
# Modes. More would get too few of a round's draws.
MOST_REFITTED = 32
# A component's `mismatch`. Mildly skewed modes stay under it; those of a weak second planet, in
# which chains stuck after a good warm-up, are above.
BENT = 0.5
# The same for its `misfit`. Faint lines in a noisy spectrum, which fade into a plateau, are above.
UNLIKE_GAUSSIAN = 1.0
# An autocorrelation time. That of well-fitted Gaussians is two or three.
SLOW_SCANS = 5.0
# At first, of the component that stands for all that the modes lack, so that jumps try it often.
BACKGROUND_WEIGHT = 0.25
# Each labelled move looks at every component twice, and hot modes run together anyway.
MANY_COMPONENTS = 128
MOST_HOT_MODES = 8
# A round's draws can fit a quarter of so many new components.
MOST_SPLITS = 32
# Logs of the target over its mixture. A draw above the first is poorly covered. One above the
# second shows places where a chain can stay for a hundred jumps, which are too rare to measure.
EXPOSED = 1.5
TRAPPED = 4.5
# What warm-up, and a thousand draws, then take in any case. A quarter of this warm-up often ends
# before it has met the tips of a thin, bent ridge, where chains then stick.
LEAST_SECONDS = (1.0, 0.1)
# The draws' multiple of that. Among many modes, the light ones have traps that warm-up never met.
EFFORT_BY_MODES = (6, 24), (1, 4)
# Of a coordinate's marginal: six draws in each, at a hot level.
BINS = 64

# --- Levels ---

# With levels this far apart, round trips per move are most frequent (Syed and others, 2022).
REJECTION = 0.45
# Below this, recovering the target's gradient from a level's would lose digits.
LEAST_BETA = 1e-9
# Two for each decade of beta, at the widest range.
FIRST_LEVELS = 16
# A longer ladder makes too few round trips within the budget.
MOST_LEVELS = 48
