"""How slowly a warm-up mixed, by the figures that the verdict will look at."""

import numpy as np

from rahmc_core.adaptation import constants
from rahmc_core.kernels.phase import Point
from rahmc_core.runtime.arrays import CoordinateMask, Floats
from rahmc_core.targets.circles import wrapped


def autocorrelation_time(points: Point, circular: CoordinateMask) -> float:
    """The longest, in iterations, less what the longest of so many would owe to chance.

    `points` are shaped (iteration, chain, ...).
    """
    count, chains, dimension = points.position.shape
    watched = np.s_[..., :: dimension // constants.WATCHED_COORDINATES + 1]
    values = np.dstack([wrapped(points.position, circular)[watched], points.lp])
    values = values.reshape(count * chains, -1)
    ranks = np.column_stack([_mid_ranks(column) for column in values.T]) / len(values) - 0.5
    series = np.hstack(
        [ranks, abs(ranks), ranks < constants.TAIL - 0.5, ranks > 0.5 - constants.TAIL]
    )
    series = (series - series.mean(0)).reshape(count, chains, -1)
    spectra = abs(np.fft.rfft(series, 2 * count, axis=0)) ** 2
    covariances = np.fft.irfft(spectra.sum(1), axis=0)[: count // 2 * 2]
    # Geyer's initial monotone sequence.
    pairs = (covariances[::2] + covariances[1::2]) / (covariances[0] + 1e-300)
    longest = max(2 * np.minimum.accumulate(pairs.clip(0)).sum(0).max() - 1, 1)
    noise = np.sqrt(8 * np.log(series.shape[-1]) * longest / (count * chains))
    return float(longest / (1 + min(noise, 1)))


def _mid_ranks(values: Floats) -> Floats:
    """Ties share a rank. In the order of time, those of a plateau would look like a trend."""
    _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    return (counts.cumsum() - (counts + 1) / 2)[places]
