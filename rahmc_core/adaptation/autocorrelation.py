"""How slowly a warm-up mixed, by the figures that the verdict will look at."""

import numpy as np
from jaxtyping import Bool

from rahmc_core.adaptation import constants
from rahmc_core.kernels.phase import Point
from rahmc_core.runtime.arrays import Array, CoordinateMask, Floats
from rahmc_core.targets.circles import wrapped


def autocorrelation_time(
    points: Point, circular: CoordinateMask, in_modes: Bool[Array, "draw chain mode"]
) -> float:
    """The longest, in draws, less what the longest of so many would owe to chance.

    `points` are shaped (draw, chain, ...). Chains that disagree give about their length.
    """
    count, chains, dimension = points.position.shape
    if count < 2:
        return 1.0
    values = wrapped(points.position, circular)
    if dimension > constants.WATCHED_COORDINATES:
        restless = (np.diff(values, axis=0) ** 2).sum((0, 1)) / values.var((0, 1))
        values = values[..., np.argsort(restless, kind="stable")[: constants.WATCHED_COORDINATES]]
    values = np.dstack([values, points.lp]).T.reshape(-1, chains * count)
    ranks = np.array([_mid_ranks(row) for row in values]) / (chains * count) - 0.5
    tails = [ranks < constants.TAIL - 0.5, ranks > 0.5 - constants.TAIL]
    series = np.vstack([ranks, abs(ranks), *tails, in_modes.T.reshape(-1, chains * count)])
    series = np.float32(series - series.mean(1, keepdims=True)).reshape(-1, chains, count)
    spectra = abs(np.fft.rfft(series, 2 ** (2 * count - 1).bit_length())) ** 2
    covariances = np.fft.irfft(spectra.sum(1)).T[: count // 2 * 2].astype(float)
    # Geyer's initial monotone sequence.
    pairs = (covariances[::2] + covariances[1::2]) / (covariances[0] + 1e-300)
    longest = max(2 * np.minimum.accumulate(pairs.clip(0)).sum(0).max() - 1, 1)
    noise = np.sqrt(8 * np.log(max(len(series), 4 * dimension)) * longest / (count * chains))
    return float(longest / (1 + min(noise, 1)))


def _mid_ranks(values: Floats) -> Floats:
    """Ties share a rank. In the order of time, those of a plateau would look like a trend."""
    _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    return (counts.cumsum() - (counts + 1) / 2)[places]
