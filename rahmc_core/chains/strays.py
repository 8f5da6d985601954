"""Labelling draws by mode, and noticing when a chain has reached one that the chart lacks."""

from dataclasses import dataclass

import numpy as np

from rahmc_core.atlas import shapes
from rahmc_core.atlas.modes import Chart
from rahmc_core.atlas.peaks import Peaks, joined, stacked
from rahmc_core.diagnostics.modes import UNCHARTED
from rahmc_core.kernels.phase import Point
from rahmc_core.packing import packable
from rahmc_core.scouting.measuring import measure
from rahmc_core.scouting.prober import Prober

_MOST_STRAYS = 8
_MOST_LOOKS = 24
_DIP = 2.0


@packable
@dataclass
class Lookout:
    """Draws are taken strictly in order, so a label does not depend on how they were batched."""

    horizon: float  # the squared distance from every peak beyond which a draw gets a look
    strays: Peaks | None = None
    looks: int = 0

    @classmethod
    def begin(cls, chart: Chart) -> "Lookout":
        dimension = chart.peaks.centre.shape[1]
        # Peaks cover a ridge too unevenly for distance from them to mean anything.
        on_ridge = np.bincount(chart.mode, chart.peaks.flat).max() > 1
        return cls(np.inf if on_ridge else 2.0 * dimension + 40)

    def labels(self, chart: Chart, prober: Prober, points: Point) -> np.ndarray:
        """Flat, in the order of the points."""
        positions, _, gradients = (part.reshape(points.lp.size, -1) for part in points)
        labels, done = np.empty(len(positions), int), 0
        while True:
            peaks = chart.peaks if self.strays is None else joined(chart.peaks, self.strays)
            names = np.append(chart.mode, np.full(len(peaks.centre) - len(chart.mode), UNCHARTED))
            distances = peaks.distances(positions[done:], gradients[done:])
            labels[done:], nearest = names[peaks.owners(distances)], distances.min(0)
            far = nearest > self.horizon
            if len(peaks.centre) - len(chart.mode) >= _MOST_STRAYS:
                labels[done:][far] = UNCHARTED
                return labels
            if not far.any() or self.looks >= _MOST_LOOKS:
                return labels
            first = int(far.argmax())
            done += first
            self.looks += 1
            if not self._finds_stray(peaks, distances[:, first].argmin(), prober, positions[done]):
                self.horizon = 2 * float(nearest[first])

    def _finds_stray(
        self, peaks: Peaks, nearest: np.integer, prober: Prober, at: np.ndarray
    ) -> bool:
        base = peaks.take(nearest)
        end = prober.descend(at[None], base.scale).end
        if peaks.summits(end.position, end.lp)[0] >= 0:
            return False
        path = prober.evaluate(np.linspace(end.position[0], base.centre, 16)).lp
        if np.nan_to_num(path, nan=-np.inf).min() > min(end.lp[0], base.height) - _DIP:
            return False
        summit = shapes.each(lambda rows: rows[0], end)
        peak = measure(prober, summit, base.scale, np.random.default_rng(self.looks))
        if peak is None or peaks.summits(peak.centre[None], np.array([peak.height]))[0] >= 0:
            return False
        found = stacked([peak])
        self.strays = found if self.strays is None else joined(self.strays, found)
        return True
