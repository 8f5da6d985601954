"""A table of peaks, each with a Gaussian that stands for its surroundings."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rahmc_core.kernels.atlas import TAIL_FREEDOM
from rahmc_core.kernels.scales import Scale
from rahmc_core.modes.shapes import each
from rahmc_core.runtime.packing import packable
from rahmc_core.targets.circles import wrapped

_NUMBERS_AT_ONCE = 2**20
_SAME_PEAK_DISTANCE = 2.0
_SAME_PEAK_RISE = 0.5


@packable("optima")
class Peaks(NamedTuple):
    """Arrays with a row for each peak; or, with no such axis, one peak."""

    centre: np.ndarray
    scale: Scale
    height: Any  # the log density at the centre
    log_mass: Any  # rough, and up to a constant that all share
    misfit: Any  # the sd of the log density's departure from the Gaussian
    flat: Any  # part of a ridge or a plateau
    settled: Any  # the middle of a mass that has no usable summit, such as a funnel
    hits: Any  # descents that ended here
    wave: Any  # of scouting, in which it was first found
    circular: np.ndarray  # for each coordinate, whether it is an angle

    def take(self, rows: Any) -> "Peaks":
        return each(lambda array: array[rows], self)

    def shares(self) -> np.ndarray:
        masses = np.exp(self.log_mass - self.log_mass.max())
        return masses / masses.sum()

    def offsets(self, positions: np.ndarray) -> np.ndarray:
        """From one peak's centre, the short way round any circle."""
        return wrapped(positions - self.centre, self.circular)

    def distances(self, positions: np.ndarray, gradients: np.ndarray | None = None) -> np.ndarray:
        """Squared and whitened, shaped (peak, position).

        Ridges cross each other's extensions, and there only the gradient tells them apart.
        """
        on_ridges = gradients is not None and np.count_nonzero(self.flat) > 1
        stride = max(_NUMBERS_AT_ONCE // self.centre.size, 1)
        parts = [np.empty((len(self.centre), 0))]
        for first in range(0, len(positions), stride):
            rows = np.s_[first : first + stride]
            offsets = wrapped(positions[rows] - self.centre[:, None], self.circular[0])
            whitened = self.scale.whiten(offsets)
            parts.append(np.einsum("knd,knd->kn", whitened, whitened))
            if on_ridges and gradients is not None:
                forces = self.scale.pull(gradients[None, rows])
                parts[-1] = (parts[-1] + np.einsum("knd,knd->kn", forces, forces)) / 2
        return np.nan_to_num(np.hstack(parts), nan=np.inf, posinf=np.inf)

    def owners(self, distances: np.ndarray) -> np.ndarray:
        """The likeliest peak of each position, were the peaks heavy-tailed."""
        tails = 0.5 * (TAIL_FREEDOM + self.centre.shape[1]) * np.log1p(distances / TAIL_FREEDOM)
        return ((self.log_mass - self.scale.log_volume)[:, None] - tails).argmax(0)

    def summits(self, ends: np.ndarray, heights: np.ndarray) -> np.ndarray:
        """For each end of a descent, the peak that it reached, or -1."""
        distances = self.distances(ends)
        # Something narrow and high may stand on the flank of something wide.
        distances[heights > self.height[:, None] + _SAME_PEAK_RISE] = np.inf
        return np.where(distances.min(0) < _SAME_PEAK_DISTANCE**2, distances.argmin(0), -1)


def stacked(rows: Sequence[Any]) -> Any:
    return each(lambda *entries: np.array(entries, order="C"), *rows)


def joined(*tables: Any) -> Any:
    return each(lambda *arrays: np.concatenate(arrays), *tables)


def set_row(table: Any, index: int, row: Any) -> None:
    each(lambda array, entry: array.__setitem__(index, entry), table, row)
