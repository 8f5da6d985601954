"""The schedules, targets and thresholds of warm-up."""

import numpy as np

# --- Windows ---

# Shares of the warm-up, doubling as in Stan, with local trajectories alone in a mode that its
# Gaussian fits poorly. Jumps would never get there to improve the fit.
ONE_MODE_WINDOWS = (0.02, 0.04, 0.08, 0.16)
# Shares with all moves, and whether each refits. The last two tune steps for the final scales.
MIXING_WINDOWS = ((0.14, False), (0.14, True), (0.14, True), (0.14, False), (0.14, False))
# At this misfit, a jump's ratio is typically off by a factor of e.
POOR_FIT = 0.7
# Modes. More than the second share the iterations of so many, and more than the first would get too
# few.
MOST_REFITTED = 32
FULL_SHARES = 4
# The share of the warm-up that follows the last change of scales.
LAST_WINDOWS = 0.28
# Draws travel in a chain's state: at most 4 MB of positions, enough for a fit, and a default warm-
# up.
NUMBERS_KEPT = 2**19
FEWEST_KEPT = 24
MOST_KEPT = 1200

# Most atlases are no larger, and tables of this length cost nothing to hand to a program.
FEW_MODES = 31

# --- Within a mode ---

# Under this, scouting's fit is better than a few hundred draws could make it.
GAUSSIAN_MISFIT = 0.1
# Dual averaging's first iterates swing too widely to average.
FEWEST_UPDATES = 10
# Of trajectories. At more, real divergences would fail the verdict.
TOLERATED_NEAR_DIVERGENCES = 0.01
# Beyond it, steps shrink much and divergences little.
MOST_TARGET_ACCEPT = 0.95
# Wanted between draws. With one mode to sample, more trajectories cost little beside the warm-up.
CORRELATION = 0.4
CORRELATION_ALONE = 0.15
# The acceptance rate after an energy error of 18, which a stable step never makes.
NEAR_DIVERGENCE = 1e-8
# For a fit: two held-out halves of six.
FEWEST_DRAWS = 12
# In an iteration. A chain that needs more is better served by scans.
MOST_LOCALS = 6
# A lighter mode gets under 20 of a default job's draws, too few to tune for.
NOTABLE_SHARE = 0.005
# Where steps diverge. Enough to enter a narrow region, and too few to take most of the time.
SMALL_STEP_CHANCE = 0.12

# --- The mix of moves ---

# Of the local trajectories' gradients, what goes on looking for modes that the atlas lacks. It is
# within the noise of a job's time.
EXPLORING_SHARE = 0.25
# Of the gradients of trajectories that are the way between modes, what goes on local ones, which
# switch no mode.
LOCAL_SHARE = 0.2
# In an iteration. They bound its cost where a kind of move seldom works.
MOST_JUMPS = 6
MOST_REFRESHES = 3
MOST_TRAJECTORIES = 4.0
# Switches per iteration, relative to independent draws. The second just gives the verdict's ESS.
WANTED_ESCAPE = 0.35
ADEQUATE_ESCAPE = 0.2
# Of a trajectory. Below it, even the most that an iteration holds would not give that ESS.
LEAST_SUCCESS = 0.02
# From a mode, for its rate of escape to be more than noise.
FEWEST_JUMPS = 20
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

# --- Escalation ---

# The slowest of more would be mostly chance, and costs time to find.
WATCHED_COORDINATES = 48
# As in the tail ESS.
TAIL = 0.05
# A ladder's tables grow with the levels times the dimension.
MOST_DIMENSIONS = 512
# A shorter one is a request for speed, and says little of how chains mix.
LEAST_WARMUP = 100
# Autocorrelation times. Above the second, 4 chains of 1000 draws often fail on R-hat.
SUSPECT = 2.5
SLOW = 3.5
# A mode's `mismatch`. Mildly skewed modes stay under it; those of a weak second planet, in which
# chains stuck after a good warm-up, are above.
BENT = 0.5
# The same for its `misfit`. Faint lines in a noisy spectrum, which fade into a plateau, are above.
UNLIKE_GAUSSIAN = 1.0
# Of local trajectories: twice what raising the acceptance rate aims for.
MANY_NEAR_DIVERGENCES = 0.02
# A squared distance from every mode that no light tail reaches, and a share of draws out there.
OUTLYING = 80.0
MANY_OUTLYING = 0.05
# In few dimensions, trajectories of this many steps are held back by kinks, which jumps ignore.
FEW_DIMENSIONS = 8
MANY_STEPS = 24
# Of the atlas's mass: 8 of the draws that are looked at.
UNVISITED = 0.03
# Beyond this many times the scans that a draw can afford, the verdict's ESS is out of reach.
OUT_OF_REACH = 6.0
# An autocorrelation time in scans. Above it, chains of one job differ threefold in their estimates.
SLOW_SCANS = 15.0

# --- A ladder's rounds ---

# What one chain may spend on a cheap density, on a default warm-up and on a thousand draws. Four
# chains and a deep search then take under a minute on two cores.
WARMUP_SECONDS = 2.5
SAMPLING_SECONDS = 4.5
# A cheap chain spends this much, whatever it has seen: its worst stays are too rare to measure, and
# warm-up must reach them to fit them.
LEAST_WARMUP_SECONDS = 1.0
LEAST_SAMPLING_SECONDS = 0.4
# Enough for a first spacing of levels, and for a first autocorrelation time.
FIRST_SCANS = 16
FIRST_SCANS_ALONE = 128
# The spacing takes about three to settle.
FEWEST_ROUNDS = 4
# A round has tuned enough if it gave so many independent draws for its fits, and round trips for
# their rate.
ENOUGH_DRAWS = 150
ENOUGH_TRIPS = 10
# A gap that fails more often holds up the whole ladder.
MOST_REJECTION = 0.8
# Where modes change only by round trips, fewer leave R-hat above its limit.
TRIPS_PER_DRAW = 0.08
# Every level's draws travel in a chain's state, and a hot level needs only a rough fit.
ARCHIVE_NUMBERS = 2**16
MOST_ARCHIVED = 4096
MOST_ARCHIVED_HOT = 384

# With no gradient, a fit takes this many points for each independent one, and is made so many
# times in a round. Each can only halve a bent mode's pieces, and calls are dearer than fits.
DRAWS_PER_WORTH = 6
FITS_WITHOUT_GRADIENT = 3

# --- Levels ---

# With levels this far apart, round trips per move are most frequent (Syed and others, 2022).
REJECTION = 0.45
# With fewer, one poor estimate of the barrier would leave nothing to respace.
FEWEST_LEVELS = 4
# Below this, recovering the target's gradient from a level's would lose digits.
LEAST_BETA = 1e-9
# Two for each decade of beta, at the widest range.
FIRST_LEVELS = 16
# A longer ladder makes too few round trips within the budget.
MOST_LEVELS = 48
# Enough steps to hide a call's overhead, and tables that one program serves for most ladders.
NUMBERS_PER_CALL = 2**16
NUMBERS_PER_LADDER = 2**18
# At first, of the component that stands for all that the modes lack, so that jumps try it often.
BACKGROUND_WEIGHT = 0.25
# Each labelled move looks at every component twice, and hot modes run together anyway.
MOST_COMPONENTS = 256
MOST_HOT_MODES = 8
# A round's draws can fit only so many new components.
SPLITS_PER_ROUND = 8
MOST_SPLITS = 24
# Accepted about four times in five, in one dimension.
GAUSSIAN_STEP = 1.4
# With fewer gradients, the curvature is better taken to be a Gaussian's.
FEWEST_FORCES = 12

# --- Scans ---

# A short trajectory leaves time for the other moves.
PLAIN_STEPS = 6
# Some trajectories take much smaller steps, which can enter a narrow region, and tell real
# divergences from passing ones.
SCAN_SMALL_STEP_CHANCE = 0.2
SMALLEST_STEP = 0.03
# Of a coordinate's marginal: six archived draws in each, at a hot level.
BINS = 64
# Of a mixture's draws, those that are wider, and by how much in one dimension. They reach the next
# piece of a bent mode, and most are still taken.
WIDE_CHANCE = 0.3
WIDENING = 4.0
