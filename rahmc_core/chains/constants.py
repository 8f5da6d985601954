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
# Of dual averaging: agile in the first round, and calm after it.
SHRINKAGES = (0.15, 0.5)
# Tolerated for each trajectory: of any step size; and of a small one, where the plan has those.
DIVERGENCES = {False: 0.002, True: 0.01}
# Of a Gaussian draw towards its centre, which is always inside the support.
START_SHRINKS = np.array([1, 0.5, 0.1, 0.01, 0])

# --- Islands ---

# The fewest that R-hat can compare well, as Vehtari and others (2021) advise of chains.
ISLANDS = 4
# Each must forget its start, so more would add work and bring no answer sooner.
MOST_EXPLORERS = 32
MOST_BLOCKS = 64
# Of an explorer in a round. Dual averaging needs about so many.
FEWEST_SCANS = 12
# A task takes some milliseconds to hand out and set up.
LEAST_TASK_SECONDS = 0.05
# At this misfit, a jump's ratio is typically off by a factor of e.
POOR_FIT = 0.7
VISITING_ROUNDS = 3
# A ridge with a hundredth of the mass then has about a tenth. As a power of 2, it loses no digit.
RANGERS_HEAT = 0.5
# Most atlases are no larger, and a program copies its tables, which are held to a megabyte or two.
FEW_ROWS = 64
NUMBERS_PER_TABLE = 2**17

# --- Labels ---

# In log density, that makes a separate mode. Draws of one mode differ by about as much.
DIP = 2.0
# On the way to the nearest optimum. The dip between two modes is wider than a ninth of it.
WAYPOINTS = np.linspace(0, 1, 10)[1:-1, None, None]
# In log density. Descents to one ridge end within this of each other.
RIDGE_LEVEL = 0.1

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
