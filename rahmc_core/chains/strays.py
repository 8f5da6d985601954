"""Labelling draws by mode, and noticing when a chain has reached one that the chart lacks."""

from dataclasses import dataclass

import numpy as np

from rahmc_core.kernels.phase import Point
from rahmc_core.modes import shapes
from rahmc_core.modes.chart import UNCHARTED, Chart
from rahmc_core.runtime.packing import packable
from rahmc_core.scouting.prober import Prober

_DIP = 2.0  # in log density, that makes a separate mode
_WAYPOINTS = np.linspace(0, 1, 10)[1:-1, None, None]
_LEVEL = 0.1  # in log density, of the points of one ridge
_EXAMINED = 12  # draws of the warm-up, to set the horizon


@packable("labeller")
@dataclass
class Labeller:
    """After warm-up a label depends on the position alone, not on when a draw was made."""

    horizon: float  # the squared distance from every peak beyond which a draw is examined
    stray: np.ndarray | None = None  # the highest uncharted optimum
    stray_height: float = -np.inf

    @classmethod
    def begin(cls, dimension: int) -> "Labeller":
        return cls(2.0 * dimension + 40)

    def learn(self, chart: Chart, prober: Prober, points: Point) -> None:
        """Push the horizon out past heavy tails and ridges, by draws of the warm-up."""
        points = _flat(points)
        distances = chart.peaks.distances(points.position, points.gradient)
        nearest = distances.min(0)
        far = np.argsort(nearest, kind="stable")[np.count_nonzero(nearest <= self.horizon / 2) :]
        if not len(far):
            return
        rows = np.unique(far[np.linspace(0, len(far) - 1, _EXAMINED).astype(int)])
        strays, _ = _examine(chart, prober, _take(points, rows), distances[:, rows].argmin(0))
        reach = nearest[rows[strays]].min() / 2 if len(strays) else 2 * nearest.max()
        self.horizon = max(self.horizon, float(reach))

    def labels(self, chart: Chart, prober: Prober, points: Point) -> np.ndarray:
        """Flat, in the order of the points."""
        points = _flat(points)
        distances = chart.peaks.distances(points.position, points.gradient)
        labels = chart.mode[chart.peaks.owners(distances)]
        if len(far := np.flatnonzero(distances.min(0) > self.horizon)):
            strays, ends = _examine(chart, prober, _take(points, far), distances[:, far].argmin(0))
            labels[far[strays]] = UNCHARTED
            if len(strays) and ends.lp.max() > self.stray_height:
                self.stray, self.stray_height = ends.position[ends.lp.argmax()], ends.lp.max()
        return labels


def _examine(
    chart: Chart, prober: Prober, points: Point, nearest: np.ndarray
) -> tuple[np.ndarray, Point]:
    """The rows that lie under an optimum that the chart lacks, beyond a dip; and those optima."""
    peaks = chart.peaks

    def parted(starts: Point, rows: np.ndarray) -> np.ndarray:
        home = peaks.take(nearest[rows])
        path = starts.position - _WAYPOINTS * home.offsets(starts.position)
        lp = prober.evaluate(np.vstack(path)).lp.reshape(len(path), -1)
        return ~(lp > np.fmin(starts.lp, home.height) - _DIP).all(0) & ~home.settled

    rows = np.flatnonzero(parted(points, np.arange(len(nearest))))
    if not len(rows):
        return rows, _take(points, rows)
    ends, _, converged = prober.descend(points.position[rows], peaks.take(0).scale)
    on_ridge = (abs(ends.lp[:, None] - peaks.height[peaks.flat]) < _LEVEL).any(1)
    new = converged & (peaks.summits(ends.position, ends.lp) < 0) & ~on_ridge & parted(ends, rows)
    return rows[new], _take(ends, new)


def _flat(points: Point) -> Point:
    count = points.lp.size
    return Point(
        points.position.reshape(count, -1), points.lp.ravel(), points.gradient.reshape(count, -1)
    )


def _take(points: Point, rows: np.ndarray) -> Point:
    return shapes.each(lambda array: array[rows], points)
