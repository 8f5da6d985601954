"""The sizes of blocks and calls, and the settings of step-size adaptation."""

import numpy as np

# --- Blocks and calls ---

# Enough moves to hide a call's overhead, in arrays of about a megabyte.
MOST_ROWS = 1024
FEWEST_ROWS = 32
NUMBERS_PER_CALL = 2**17
# Fewer chains are better spread over workers.
FEWEST_VECTORISED = 32
# A block waits for its longest trajectory, so a wider one gains no more.
WIDEST_BLOCK = 64
# In coordinates and in numbers of data. A larger target fills the vector units by itself.
SMALL_DIMENSION = 16
SMALL_TARGET = 256
# A segment's draws travel in one message, of at most 8 MB.
NUMBERS_PER_SEGMENT = 2**20

# --- `auto` tuning ---

# As in Stan.
TARGET_ACCEPT = 0.8
# They bound an iteration's cost, more tightly while a scale is still poor.
MOST_STEPS_IN_ONE_MODE = 128
MOST_STEPS = 512
# An agile step size shrinks whenever the chain enters a stiff region, which hides from warm-up the
# trouble that a frozen one will have there.
FIRST_SHRINKAGE = 0.15
LATER_SHRINKAGE = 0.8
# Of a Gaussian draw towards its centre, which is always inside the support.
START_SHRINKS = np.array([1, 0.5, 0.1, 0.01, 0])

# Enough for the first shapes of scans, where there is no gradient to warm up with.
FIRST_DRAWS = 512

# --- Labels ---

# In log density, that makes a separate mode. Draws of one mode differ by about as much.
DIP = 2.0
# On the way to the nearest optimum. The dip between two modes is wider than a ninth of it.
WAYPOINTS = np.linspace(0, 1, 10)[1:-1, None, None]
# In log density. Descents to one ridge end within this of each other.
RIDGE_LEVEL = 0.1
# Draws of the warm-up, to set the horizon. Each may take a descent.
EXAMINED = 12

# --- `dual_averaging` and `fixed` tuning ---

# Plain HMC is tuned first, as in the authors' code: a step size guessed at a random point is no
# base for the ratio of friction to step size, which dual averaging never changes.
PLAIN_ITERATIONS = 200
# The paper's.
FIRST_FRICTION = 1.0
PAPER_TARGET_ACCEPT = 0.6
# Hoffman and Gelman's.
PAPER_SHRINKAGE = 0.05
OPTIMISM = 10.0
# The same during warm-up and after it: the tuned friction suits only the length it was tuned on.
PAPER_MOST_STEPS = 2048
# Beyond this, a program for many evaluations is worth compiling.
FEW_POINTS = 256
