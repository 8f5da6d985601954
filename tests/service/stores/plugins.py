"""The stored jobs' target, with no gradient: as a plugin, and as a likelihood."""

import math

from rahmc_client import from_likelihood


def plain(x, angle):
    low, high = math.exp(-((x + 9) ** 2) / 2), math.exp(-((x - 9) ** 2) / 8) / 2
    total = (0.3 * low + 0.7 * high) / math.sqrt(2 * math.pi)
    return math.log(total) + 4 * math.cos(angle - 3) if total else -math.inf


likelihood = from_likelihood(
    lambda point: plain(*point),
    lambda cube: [60 * cube[0] - 30, 2 * math.pi * cube[1]],
    2,
    names=["x", "angle"],
)
