"""Climbs to local optima that step together, so that their differences form one batch.

Each is BFGS on a square root of the inverse curvature, whose columns are rescaled by second
differences (Coope, 1989). Differences span about a standard deviation, so they hold on a staircase,
in float32 and under a solver's noise, where a tiny step shows nothing.
"""

import math
from dataclasses import dataclass

import numpy as np

from rahmc_core.gradient_free import constants
from rahmc_core.gradient_free.arrays import Floats, Matrix, Vector, Vectors
from rahmc_core.gradient_free.chart import Answered, Chart
from rahmc_core.gradient_free.peaks import Peaks
from rahmc_core.runtime.packing import packable


@packable("climb")
@dataclass
class Climb:
    top: Answered  # one row
    root: Matrix
    # Along the columns of `root`: the last gradient, and the step since.
    slope: Vector
    step: Vector
    phase: str = "slope"  # then "line", in turn; at last "curvature" if it is a new peak, or "done"
    span: float = 1.0  # of the differences
    noise: float = 0.0  # between two calls at one point
    rescaling: bool = False  # its differences have yet to find the width of what they span
    turns: int = 0
    stalls: int = 0
    peak: int = -1

    @classmethod
    def begin(cls, start: Answered, root: Matrix) -> "Climb":
        return cls(start, root.copy(), np.zeros(len(root)), np.zeros(len(root)))

    def ask(self) -> Vectors:
        if self.phase == "line":
            return self.top.points + np.outer(constants.LINE_LENGTHS, self.root @ self.step)
        axes = np.eye(len(self.root))
        if self.phase == "curvature":
            first, second = np.triu_indices(len(axes), 1)
            axes = np.vstack([axes, (axes[first] + axes[second]) / math.sqrt(2)])
        offsets = self.span * axes @ self.root.T
        return self.top.points + np.vstack([0 * offsets[:1], offsets, -offsets])

    def take_slope(self, chart: Chart, found: Answered) -> None:
        if np.isfinite(change := abs(found.heights[0] - self.top.heights[0])):
            self.noise, self.top = max(self.noise, float(change)), found.take([0])
        slope, bends = self._differences(found.heights)
        stretch = _stretch(chart, self.root, bends)
        root, slope, step = self.root * stretch, slope * stretch, self.step / stretch
        widening = not chart.on_cube.all() and stretch.max() > 0.99 * constants.MOST_STRETCH
        self.rescaling = bool(
            widening or (found.heights[1:].reshape(2, -1).max(0) == -np.inf).any()
        )
        fall = self.slope * stretch - slope
        if (along := step @ fall) > 0.01 * (step @ step) > 0:
            change = np.outer(step, step / math.sqrt(along * (step @ step)) - fall / along)
            if np.isfinite(change).all() and abs(change).max() < constants.MOST_UPDATE:
                root, slope = root + root @ change, slope + slope @ change
        self.root, self.slope, self.turns = root, slope, self.turns + 1
        farthest = abs(root @ slope)[chart.on_cube].max(initial=0)
        self.step, self.phase = slope / max(farthest / constants.LONGEST_STEP, 1), "line"
        if found.heights.max() > self.top.heights[0] + slope @ slope + self.noise:
            self.top = found.take([int(found.heights.argmax())])  # as in a dip between two peaks
        elif slope @ slope < constants.LEAST_GAIN and abs(np.log(stretch)).max() < math.log(2):
            self.phase = "done"

    def take_line(self, found: Answered, highest: float) -> None:
        best = int(found.heights.argmax())
        gain = max(found.heights[best] - self.top.heights[0], 0)
        if gain:
            self.top = found.take([best])
        self.step = self.step * constants.LINE_LENGTHS[best] * (gain > 0)
        least_span = math.sqrt(1 + constants.NOISE_MARGIN * self.noise)
        self.span = max(least_span, constants.SPAN_OF_STEP * float(np.linalg.norm(self.step)))
        stalled = gain < constants.LEAST_GAIN + self.noise and not self.rescaling
        self.stalls = (self.stalls + 1) * int(stalled)
        left = constants.TURNS + constants.TURNS_PER_DIMENSION * len(self.root) - self.turns
        deficit = highest - self.top.heights[0] - constants.HOPELESS_DEFICIT
        hopeless = self.turns > constants.TURNS / 4 and 0 < gain * left < deficit
        self.phase = "done" if self.stalls > 1 or left <= 0 or hopeless else "slope"

    def take_curvature(self, chart: Chart, found: Answered) -> None:
        dimension, (slope, bends) = len(self.root), self._differences(found.heights)
        first, second = np.triu_indices(dimension, 1)
        curvature = np.diag(bends[:dimension])
        curvature[first, second] = bends[dimension:] - (bends[first] + bends[second]) / 2
        levels, axes = np.linalg.eigh(curvature, "U")
        stretch = _stretch(chart, self.root @ axes, levels)
        self.root, self.step = self.root @ axes * stretch, slope[:dimension] @ axes * stretch
        self.phase = "line"

    def _differences(self, heights: Floats) -> tuple[Floats, Floats]:
        """First and second. A side with no density is taken to fall as the other does."""
        rises = (heights[1:] - self.top.heights[0]).reshape(2, -1)
        mirrored = np.minimum(rises[::-1], -(self.span**2) / 2)
        rises = np.where(rises > -constants.WALL, rises, mirrored)
        up, down = np.where(rises > -constants.WALL, rises, -8 * self.span**2)
        return (up - down) / (2 * self.span), -(up + down) / self.span**2


def _stretch(chart: Chart, root: Matrix, bends: Floats) -> Vector:
    """What brings each column to a standard deviation. None grows far wider than the prior."""
    stretch = np.maximum(bends, constants.MOST_STRETCH**-2) ** -0.5
    reach = np.linalg.norm(root[chart.on_cube], axis=0) + 1e-300
    return np.minimum(stretch.clip(constants.LEAST_STRETCH), constants.WIDEST_PEAK / reach)


def tell(
    chart: Chart, climbs: list[Climb], peaks: Peaks, found: Answered
) -> tuple[list[Climb], Peaks]:
    """The climbs that go on, and the peaks with those that were reached."""
    highest, first = max(peaks.tops.heights.max(initial=-np.inf), found.heights.max()), 0
    for climb in climbs:
        own = found.take(slice(first, first := first + len(climb.ask())))
        if climb.phase == "curvature":
            climb.take_curvature(chart, own)
            peaks.root[climb.peak] = climb.root
        elif climb.phase == "line":
            climb.take_line(own, highest)
            if climb.peak >= 0:  # that was its last step, by the whole curvature
                climb.phase = "done"
                for column, value in zip(peaks.tops, climb.top, strict=True):
                    column[climb.peak] = value[0]
        else:
            climb.take_slope(chart, own)
    moving = [climb for climb in climbs if climb.peak < 0]
    for climb in sorted(moving, key=lambda climb: -climb.top.heights[0]):
        if (known := _reached(climb, peaks)) is not None:
            peaks.hits[known] += 1
            climb.phase = "done"
        elif climb.phase == "done" and np.isfinite(np.linalg.slogdet(climb.root)[1]):
            climb.peak, peaks = len(peaks.hits), peaks.with_another(climb.top, climb.root)
            if _is_worth_measuring(climb, peaks):
                climb.phase, climb.span = (
                    "curvature",
                    math.sqrt(1 + constants.NOISE_MARGIN * climb.noise),
                )
    return [climb for climb in climbs if climb.phase != "done"], peaks


def _reached(climb: Climb, peaks: Peaks) -> int | None:
    """Something narrow and high may stand on the flank of something wide."""
    if not len(peaks.hits):
        return None
    offsets = (climb.top.points - peaks.tops.points)[..., None]
    squares = (np.linalg.solve(peaks.root, offsets) ** 2).sum((1, 2))
    excess = climb.top.heights[0] - (peaks.tops.heights - squares / 4)
    squares[excess > constants.SAME_PEAK_RISE + 2 * climb.noise] = np.inf
    near = squares.min() < constants.SAME_PEAK_DISTANCE**2 + len(climb.root)
    return int(squares.argmin()) if near else None


def _is_worth_measuring(climb: Climb, peaks: Peaks) -> bool:
    masses, dimension = peaks.log_masses(), len(climb.root)
    rank = np.count_nonzero(masses > masses[climb.peak] - 1)
    affordable = rank * dimension**2 < constants.CURVATURE_CALLS
    return bool(affordable) and masses[climb.peak] > masses.max() - constants.HOPELESS_DEFICIT
