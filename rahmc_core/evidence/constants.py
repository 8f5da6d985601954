"""The effort that goes on log Z."""


# --- Sums ---

# They double in length when full, so there are always enough for a variance, and they outgrow the
# draws' autocorrelation.
BATCHES = 32
# A variance from fewer could be anything.
FEWEST_BATCHES = 4
# How far from the typical log ratio a guess may lie, and the halvings that find it within 0.01.
WIDEST_GUESS = 200.0
BISECTIONS = 16

# --- The mixture's draws ---

# A batch's distances from every component fit in 4 MB.
MOST_ROWS = 512
FEWEST_ROWS = 16
NUMBERS_PER_BATCH = 2**19
# Draws from each side, for a guess at log Z. One that is off by 1 costs little.
PILOT = 128
# A chain whose draws are dear has a hard target, and can afford more of the mixture's, until its
# own side has most of the error.
GRADIENT_SHARE = 0.005
MOST_REPEATS = 16
