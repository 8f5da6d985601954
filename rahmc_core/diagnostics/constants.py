"""The thresholds of the verdict, and the size of a summary."""

import math

# --- Mixing ---

# As Vehtari and others (2021) advise.
MOST_R_HAT = 1.01
LEAST_ESS_PER_CHAIN = 100
# Where several make an island, which needs the above. With less, chains that each stay where
# warm-up left them could pass for independent draws.
LEAST_ESS_WITHIN_ISLAND = 20
# Split R-hat needs two in each half.
FEWEST_DRAWS = 4
# Among more, the largest R-hat passes the limit by chance.
FEW_PARAMETERS = 20
# The share of draws at the last digits before a bound that shows mass beyond them.
PILED = 0.005
# Relative to a bound; or, for a bound at 0, about the smallest float.
LAST_DIGITS = 1e-12

# --- Modes ---

# A lighter mode is within the error of the others' weights.
NOTABLE_WEIGHT = 0.02
# That of an even weight with an ESS of 400.
MOST_WEIGHT_ERROR = 0.025
# With fewer switches, a weight's own error cannot be estimated.
FEWEST_ENTRIES = 10

# --- Tempering and evidence ---

# For each chain. Each is a fresh start from the reference, and forty seldom all miss a tenth of the
# mass.
FEWEST_TRIPS = 10
# Chains' estimates of log Z may differ by so many errors, as chance allows among several, and
# always by a tenth of the mass.
CHAINS_ERRORS_APART = 4.5
CHAINS_NEGLIGIBLE_GAP = 0.1
# The same for the two estimators, of which there is one pair.
MOST_ERRORS_APART = 4.0
NEGLIGIBLE_GAP = 0.05
# An estimate with a larger error rests on a few draws, and so does the error itself.
MOST_EVIDENCE_ERROR = 0.2

# --- Size ---

# Estimates by mode that a summary holds, so that it stays small. The rest are paged.
MOST_MODES = 12
MOST_ENTRIES = 2000
# Bounds the memory of a summary.
NUMBERS_PER_READ = 2**20


def least_ess(chains: int, islands: int | None) -> int:
    return max(LEAST_ESS_PER_CHAIN * (islands or chains), LEAST_ESS_WITHIN_ISLAND * chains)


def r_hat_limit(entries: int, goal: float = MOST_R_HAT) -> float:
    """Among many entries the largest R-hat is high by chance, by about the log of their number."""
    return 1 + (goal - 1) * (1 + 0.25 * math.log(max(entries / FEW_PARAMETERS, 1)))
