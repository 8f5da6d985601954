"""The tolerances and budgets of the search for symmetries, and for the best point."""

# --- The parameters' own scale ---

# Of differences. Transforms bend over about 1, so slopes are right to 1e-7, and a second difference
# still has digits where a parameter is a billion times its range.
STEP = 1e-3
# Of the coordinate itself, so that the step is not lost in rounding.
RELATIVE_STEP = 1e-9
# Of a value. A smaller difference is mostly rounding, as it is beside a bound.
LEAST_DIFFERENCE = 1e-12
# Coordinates that share entries, as a simplex's do. The Jacobian's gradient costs their square.
MOST_COUPLED = 64
# Of Newton's method for a position. It starts a few standard deviations away.
NEWTON_STEPS = 20
# In standard deviations: what Newton's method aims for, and what it may leave.
NEWTON_GOAL = 1e-9
NEWTON_MISS = 1e-3

# --- The best point ---

# A Gaussian needs 2 steps. A point at a bound is neared by a constant factor a step.
MOST_CLIMBS = 20
THRIFTY_CLIMBS = 6
# Of transforms evaluated for one step of one mode, times the steps: a few thousand gradients' work.
CLIMBING_BUDGET = 20_000
# In log density. It leaves the point within a thousandth of a standard deviation.
LEAST_GAIN = 1e-6
# In standard deviations, for each coordinate.
LONGEST_CLIMB = 2.0
# Of all modes' best points together, so that a report stays small.
BEST_NUMBERS = 30_000

# --- Proposals ---

# In log density. Twins differ by less even where a transform moves their optima off each other.
TWIN_HEIGHTS = 0.5
# How far twins' measurements differ: centres in standard deviations, widths in logarithms, and
# correlations.
CENTRE_ERROR = 0.3
WIDTH_ERROR = 0.25
CORRELATION_ERROR = 0.4
# In the units of those errors' squares. A reflection fits any two centres, so it must cost more
# than their error; the others only settle ties in favour of the plainer map.
REFLECTION_COST = 1.5
SHIFT_COST = 0.3
NEGATION_COST = 0.1
MOVE_COST = 0.05
PARTING_COST = 0.3  # for two entries at the same place of an axis that do not move together
# Under most transforms twins' centres agree as well as descents end, which among many like entries
# says more than all else.
EXACT_ERROR = 0.02
EXACT_GAIN = 3.0
# The most equal parts of a turn that an angle may be shifted by.
MOST_PARTS = 12
# Sources kept for each entry, partial maps kept at each step, and whole maps that are tried.
OPTIONS = 8
BEAM = 16
PROPOSALS = 5
# Pairs of modes that may fail, with one first mode and in all. A few true pairs give the group.
# They are tried first, being nearest in height, so a search that has found none ends sooner.
FAILURES_PER_MODE = 6
MOST_FAILURES = {False: 8, True: 18}

# --- Tests ---

# Draws of the first mode and as many of others, which reject nearly all false maps; then of all
# modes, and as many again from far outside them.
FIRST_DRAWS = 3
DRAWS = 24
FAR_WIDTHS = (3.0, 10.0)
# In log density: at a mode's top, which allows for a solver's noise and moves no weight by more
# than 0.1%; then for each unit below the top, and for rounding.
AGREEMENT = 1e-3
AGREEMENT_BELOW = 1e-4
ROUNDING = 1e-11
# In log density, with 10 more for each coordinate. Draws further below the top have no say, and a
# map needs so many that do.
DEEPEST = 100.0
FEWEST_TELLING = 6
# A mirror that was placed by two centres misses by less, and is worth placing by the density.
NEAR_MISS = 1.0
MIRROR_STEPS = 3
# Of the error, left after a step. A true mirror leaves about half its distance from its place, in
# standard deviations, which a near miss keeps under 1.
MIRROR_STALL = 0.5
# In standard deviations: between maps that are the same, and between points that are.
SAME_SHIFT = 0.05
SAME_POINT = 2.0
# Those of 7 components. Each copy of a mode is a row of the summary.
MOST_ELEMENTS = 5040

# --- Derived values ---

# Of an entry's spread. A mirror's place is known no better.
SAME_VALUE = 1e-4
# Entries that a symmetry moves. Matching them costs their square.
MOST_MOVED = 2000

# --- Folding ---

# Of the mass, in copies that the atlas lacks or found once: half of what a search may miss.
LEAST_FOLDED = 0.005
# The order of the group. Folding costs two kinds of move, and the labellings of up to three
# components are few enough for the search and the chains to cover.
FEWEST_FOLDED = 7
# In standard deviations. It decides between the halves of a mode that is its own mirror image.
JITTER = 0.01
# Of averaging a metric over the generators. Those of 7 components settle in a few hundred.
AVERAGING_ROUNDS = 2000
