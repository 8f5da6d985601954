"""The tuned numbers of the sampler without a gradient. Lengths are in the prior's own widths."""

# --- Coordinates ---

# A plugin's coordinate with no range: the width that stands in for its prior, and the multiples of
# that which are searched, since its units are unknown.
FREE_SCALE = 4.0
FREE_SCALES = (0.1, 0.4, 1.0, 5.0, 30.0)
# That width grows if a peak, or else the fit, reaches past so many of it. A density that outgrows
# it so many times has no finite integral.
FAR_PEAK, FAR_FIT, MOST_WIDENINGS = 6.0, 1e3, 3
# Users write -1e100 or -1e300 for -inf, as some samplers cannot take that.
NO_DENSITY = -1e99
# Below it, a log density has no digits left for its own shape.
SENTINEL = -1e13
# Every component has a dense matrix.
MOST_DIMENSIONS = 512

# --- Batches ---

# Batches are multiples of it, so that as many workers, or a half or a quarter, are all busy.
ROWS = 128
# Bounds the memory that a batch takes.
MOST_ROWS = 2**15
PRIOR_POINTS = 1024
# A support that these all miss is under a ten-thousandth of the prior.
MOST_PRIOR_BATCHES = 32

# --- The mixture ---

# Degrees of freedom. Heavier tails than these waste more draws the more dimensions there are, so
# they are used only where the weights call for them, as judged by the heaviest points.
FREEDOM, FREEDOM_PER_DIMENSION = 6.0, 1.0
FREEDOM_SHARES = (1.0, 0.5, 0.25)
TAIL_POINTS = 2048
PRIOR_FREEDOM = 1000.0  # as good as normal
# Of the proposals: the share that is spread evenly over the components; and, by the efficiency,
# the share from a fit at 2 to 4 times lower a power of the likelihood.
EVEN_SHARE = 0.2
EARLIER_SHARES = (0.1, 0.6), (0.25, 0.06)
EARLIER_RATIO = 2.0

# --- Fitting ---

# Each batch brings another fit that starts from the last, so one need not converge.
EM_STEPS = 2
SPLITS_TRIED, SPLIT_STEPS = 6, 6
FITTED_PER_EFFECTIVE_POINT = 2.5
FEWEST_POINTS = 4
MOST_COMPONENTS = 96
# In log likelihood for each free number. AIC's is 1, and the gap keeps a fit from flickering.
SPLITTING_PRICE, KEEPING_PRICE = 1.3, 0.5
CLEAR_SLOPE = 3.0  # errors from 0, which chance gives one slope in 370

# A shear must explain this share of a coordinate's spread about the others, and so many times the
# largest share that chance gives. A search for one costs the dimension cubed.
LEAST_SHEARED_SHARE, SHEAR_PRICE = 0.1, 4.0
MOST_SHEARS, SHEARED_DIMENSIONS, POINTS_PER_SHEARED = 16, 40, 10

# --- Tempering ---

# The ESS of a fit, which loses about 0.15 in log density by its errors at 20 dimensions.
SIZE, SIZE_PER_DIMENSION = 250, 25
# By the efficiency. Where it is low, as while the mass moves from one mode to another, batches grow
# and a smaller ESS has to do.
BATCH_GROWTH = (0.05, 0.25), (2.0, 1.0)
SIZE_SHARES = (0.05, 0.3), (0.4, 1.0)
CLIPPED_SHARE = 1 / 32  # of that ESS: how many of the heaviest points are made equal
# Older batches were drawn at powers that no longer count. 4 MB of points bound a task's state.
BATCHES_KEPT, NUMBERS_KEPT = 12, 2**19
# At the first, a better fit saves nothing. Below the second for so many batches, or after so many
# in all, walkers are cheaper.
GOOD_EFFICIENCY, POOR_EFFICIENCY = 0.6, 0.02
PATIENCE, MOST_BATCHES = 12, 500
SAVING = 0.6  # the share of the draws' calls that a better fit might save

# --- Climbs ---

FIRST_WIDTH = 0.1
LONGEST_STEP = 1.0
WIDEST_PEAK = 1.2
# Multiples of the Newton step, tried at once.
LINE_LENGTHS = (0.1, 0.4, 1.0, 2.5)
# Far from a peak, differences span this share of the last step. They also outgrow the noise.
SPAN_OF_STEP, NOISE_MARGIN = 0.1, 4.0
# Bounds on one change of the metric, since a difference may have met a cliff.
MOST_STRETCH, LEAST_STRETCH, MOST_UPDATE = 3.0, 1e-3, 1e3
WALL = 1e20  # a fall that stands for no density
# In log density. A peak only seeds a component, so it need not be exact.
LEAST_GAIN = 0.2
TURNS, TURNS_PER_DIMENSION = 16, 2
# A climb ends if its pace would leave it this far below the highest.
HOPELESS_DEFICIT = 25.0
# Within so many widths of a peak, and no higher than this above its slope, a climb has reached it.
SAME_PEAK_DISTANCE, SAME_PEAK_RISE = 2.0, 1.0
# The heaviest peaks get their whole curvature, for about so many calls.
CURVATURE_CALLS = 2500

# --- The search ---

# Climbs from the prior and from each screening; the most at once from outliers, and how many of
# those each batch earns. There are fewer above so many dimensions.
FIRST_CLIMBS, SCREENING_CLIMBS, OUTLIER_CLIMBS, CLIMBS_PER_BATCH = 16, 16, 8, 1.0
CHEAP_DIMENSIONS = 10
BEST_PER_START, DOUBTFUL_PER_START = 8, 4
# A log weight this far above the mean does not occur where the mixture fits.
OUTLIER = 2.0
# Points for each dimension, of which 768 meet a basin of 0.5% of the prior 49 times in 50. Modes
# whose volumes differ by more than is usual get more, up to so many. Each further mode makes
# another likelier, and adds as many again.
SCREENED, USUAL_VARIETY, MOST_SCREENED, MOST_OTHER_MODES = 128, 4.0, 5120, 4
PROBES, PROBE_SHARE = 384, 0.1
MOST_SCREENINGS = 8
# A landscape is rugged if so many modes, each with this much mass, were reached only once. Then
# heights say more than slopes do, and the best of many more points are climbed from.
RUGGED_MODES, RUGGED_SHARE = 6, 1e-4
RUGGED_POINTS, RUGGED_CLIMBS = 4096, 64
MOST_UNSEEN = 0.05  # about the error of a weight from 100 draws
# A peak gets a component if its log weight is so far above the mean, and it has this much mass.
UNCOVERED, LEAST_PEAK_SHARE = 1.5, 0.0005
# In log mass. A Gaussian may overrate a peak, so one that claims more does not hide all others.
MOST_LAPLACE_EXCESS = 3.0
PEAKS_ADDED, MOST_PEAKS = 16, 512

# --- Independence chains ---

# The trial has the proposals of a default job, so that one needs no others.
TRIAL_DRAWS, MOST_TRIALS = 4096, 3
STEPS_AT_FULL_EFFICIENCY = 0.7
MOST_STEPS = 48
# Autocorrelation times. With an ESS of 1600 in 4000 draws, R-hat seldom passes 1.01 by chance.
BULK_TIME, TAIL_TIME = 2.5, 4.5
# Shares of the total weight: one that is too large, and one that is if Pareto's k is high too.
HEAVIEST_WEIGHT, SUSPECT_WEIGHT, MOST_PARETO_K = 0.01, 0.005, 0.7
FEWEST_WEIGHTS = 100
BLOCK_DRAWS = 256

# --- Walkers ---

# Four chains fill a batch.
WALKERS_PER_CHAIN = 32
SWEEPS_PER_JUMP = 4
# Steps are tuned to this acceptance. Their logs are spread, as no one size suits every place.
ACCEPTANCE, FIRST_STEP, LARGEST_STEP, STEP_SPREAD = 0.3, 0.5, 2.0, (-1.0, 0.5)
WALKERS_KEPT_SHARE = 0.5  # of their ESS, from one power to the next
# Correlations: that at which a stage ends, and that between two draws of a walker.
FORGOTTEN, KEPT_MEMORY = 0.35, 0.2
MOST_SWEEPS, MOST_THINNING = 24, 64
LAST_STAGES = 4

# --- Modes ---

# That of two Gaussians nearly four widths apart, between which the density falls to a third.
SAME_MODE_OVERLAP = 0.04
SEAM = 1.65  # a twentieth of an angle's range lies beyond
NOTABLE_SHARE = 0.02
DRAFTED, DRAFT_POINTS = 48, 64
# Beyond it, the cube has under 300 numbers left below 1.
CUBE_EDGE = 7.5
NEIGHBOURS = 1024
# A batch of the survey that takes longer is worth a wave of its own.
SURVEY_SECONDS = 0.1
