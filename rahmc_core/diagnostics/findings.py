"""What a check of the draws has to say."""

from typing import NamedTuple

MOST_R_HAT = 1.01
LEAST_ESS_PER_CHAIN = 100


class Finding(NamedTuple):
    code: str
    message: str
    fails: bool = True  # False for a caution that leaves the verdict alone
