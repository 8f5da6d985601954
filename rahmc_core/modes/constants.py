"""What counts as one mode, and how shapes are fitted to draws."""


# --- Scales ---

# Beyond this a dense scale costs more in each step than most gradients do.
DENSE_DIMENSIONS = 256
# Every call of a program copies the atlas, so its size is held to about a megabyte.
NUMBERS_PER_ATLAS = 2**17
# The least singular value of a correlation's root that leaves digits in its inverse.
FLATTEST = 1e-12

# --- Optima ---

# Offsets from centres, so that they stay in the cache.
DISTANCES_AT_ONCE = 2**15
# In standard deviations. Two equal Gaussians nearer than this have one optimum.
SAME_OPTIMUM_DISTANCE = 2.0
# In log density. Descents to one optimum differ by less, even at a kink.
SAME_OPTIMUM_RISE = 0.5
# A ridge's one Gaussian is always poor. This much marks it for refitting, without granting it
# unlimited mass.
MERGED_MISFIT = 2.0
# Numbers, for the positions that are folded together: 8 MB.
FOLDED_AT_ONCE = 2**20

# --- Fits to draws and their gradients ---

# A new fit must cut the held-out loss to this share, or the gain is noise.
WORTH_CHANGING = 0.95
# Of a width, by one fit, so that a few wild gradients cannot ruin it.
MOST_RESCALING = 1e3
# In standard deviations from the draws. A centre further off is an extrapolation.
FARTHEST_CENTRE = 3.0
# Strong, mild and next to no shrinkage, in dimensions per draw. Held-out draws choose.
RIDGES = (3.0, 0.3, 0.003)
# A low-rank scale keeps only its clear directions, or the faint ones too.
LEAST_STRETCHES = (2.0, 1.2)

# --- Mixtures of Student's t densities ---

# Of each weight, what stays as first given, so that a mode with no draws is still proposed.
WEIGHT_FLOOR = 0.2
# With fewer draws, a width's error is over a fifth.
FEWEST_FOR_WIDTHS = 16
# With fewer, a whole covariance is noisier than its diagonal is wrong.
DRAWS_PER_DIMENSION = 10
# In a width, by one step, so that a chain that was stuck cannot collapse a component.
MOST_EM_CHANGE = 30.0
# Halving a Gaussian changes the mean log density by -0.19, and halving a uniform density by 0.
WORTH_SPLITTING = -0.08
# Trying every cut costs the fourth power of the dimension.
MOST_SPLIT_DIMENSIONS = 32
