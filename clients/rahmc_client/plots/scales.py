"""An axis that leaves out the empty stretches between narrow modes, and does not cut an angle."""

import math
from typing import NamedTuple

import numpy as np

_MOST_WINDOWS = 6
GAP = 0.12  # between windows, each of which is 1 wide
# Windows must show this share of the draws, and a lighter cluster than the second gets none.
_LEAST_SHOWN, _LEAST_SHARE = 0.7, 0.003


class Scale(NamedTuple):
    windows: np.ndarray  # the lower and the upper end of each, in rising order
    turn: tuple[float, float] | None = None  # for an angle: its own lower end, and its period
    is_whole: bool = False  # whether the values are integers

    @property
    def length(self) -> float:
        return len(self.windows) * (1 + GAP) - GAP

    def place(self, values: np.ndarray) -> np.ndarray:
        """Along the axis, or NaN for what it leaves out."""
        if self.turn:
            values = (values - self.windows[0, 0]) % self.turn[1] + self.windows[0, 0]
        places = np.full(values.shape, np.nan)
        for number, (low, high) in enumerate(self.windows):
            inside = (low <= values) & (values <= high)
            places[inside] = number * (1 + GAP) + (values[inside] - low) / (high - low)
        return places

    def including(self, value: float) -> "Scale":
        """With its nearest window stretched to show the value, or with one more if that is far."""
        if not math.isfinite(value) or not np.isnan(self.place(np.array([value]))[0]):
            return self
        windows = self.windows.copy()
        if self.turn:
            start = (windows[0, 0] + windows[-1, 1] - self.turn[1]) / 2
            value = start + (value - start) % self.turn[1]
        row, end = np.unravel_index(abs(windows - value).argmin(), windows.shape)
        gap, width = value - windows[row, end], np.ptp(windows[row])
        if abs(gap) < 2 * width:
            windows[row, end] = value + 0.1 * np.sign(gap) * min(width, 10 * abs(gap))
        else:
            windows = np.sort(np.append(windows, value + width * np.array([-0.5, 0.5]))).reshape(
                -1, 2
            )
        return self._replace(windows=windows)

    def edges(self, bins: int) -> np.ndarray:
        """Of about so many bars. Those of integers each hold equally many values."""
        if self.is_whole and len(self.windows) == 1:
            low, high = self.windows[0]
            width = math.ceil((high - low) / bins)
            return (np.arange(math.floor(low + 0.5) - 0.5, high + width, width) - low) / (
                high - low
            )
        within = np.linspace(0, 1, max(bins // len(self.windows), 10) + 1)
        return np.concatenate([row * (1 + GAP) + within for row in range(len(self.windows))])

    def ticks(self) -> list[tuple[float, str]]:
        found: list[tuple[float, str]] = []
        for low, high in self.windows:
            step = _round_step((high - low) / (3 if len(self.windows) == 1 else 2))
            step = max(step, 1) if self.is_whole else step
            # An angle's window may run past an end of its range, where the numbers begin again.
            for shift in (-self.turn[1], 0, self.turn[1]) if self.turn else (0,):
                named = step * np.arange(
                    math.ceil((low + shift) / step), (high + shift) // step + 1
                )
                if self.turn:
                    named = named[(named >= self.turn[0]) & (named < sum(self.turn) - step / 2)]
                if len(self.windows) > 2 and len(named):
                    named = named[[abs(named - shift - (low + high) / 2).argmin()]]
                places = self.place(named - shift)
                found += zip(places.tolist(), (_written(at, step) for at in named), strict=True)
        return sorted(tick for tick in found if not math.isnan(tick[0]))


def scale_for(values: np.ndarray, ends: tuple[float, float] | None = None) -> Scale:
    """`ends` are those of an angle's range."""
    values = np.sort(values[abs(values) < 1e300], axis=None)
    if not len(values):
        return Scale(np.array([[0.0, 1.0]]))
    if not ends and (values == values.round()).all() and abs(values).max() < 2**52:
        low, high = np.quantile(values, [0.001, 0.999], method="nearest")
        return Scale(np.array([[low - 0.5, high + 0.5]]), is_whole=True)
    turn = ends and (ends[0], ends[1] - ends[0])
    if turn:
        gaps = np.diff(values, append=values[0] + turn[1])
        if gaps.max() < turn[1] / 20:
            return Scale(np.array([ends]), turn)
        last = gaps.argmax() + 1
        values = np.append(values[last:], values[:last] + turn[1]) if last < len(values) else values
    clusters = sorted(_clusters(values, max(_LEAST_SHARE * len(values), 3)), key=len)
    clusters = clusters[-_MOST_WINDOWS:]
    if sum(map(len, clusters)) < _LEAST_SHOWN * len(values):
        clusters = [values]
    windows = np.array(sorted(map(_window, clusters)))
    # Margins must not overlap, nor add up to more than a turn.
    middles = (windows[1:, 0] + windows[:-1, 1]) / 2
    windows[:-1, 1], windows[1:, 0] = (
        np.fmin(windows[:-1, 1], middles),
        np.fmax(windows[1:, 0], middles),
    )
    if turn and (excess := windows[-1, 1] - windows[0, 0] - turn[1]) > 0:
        windows[0, 0], windows[-1, 1] = windows[0, 0] + excess / 2, windows[-1, 1] - excess / 2
    return Scale(windows, turn)


def _clusters(values: np.ndarray, fewest: float) -> list[np.ndarray]:
    """Runs of sorted values, which are parted only where that widens them several times."""
    span = values[-1] - values[0]
    parts = np.split(values, np.flatnonzero(np.diff(values) > span / 100) + 1)
    heavy = [part for part in parts if len(part) >= fewest]
    if not heavy or not sum(np.ptp(part) for part in heavy) < span / 4:
        return [values]
    return [cluster for part in heavy for cluster in _clusters(part, fewest)]


def _window(values: np.ndarray) -> tuple[float, float]:
    low, high = np.quantile(values, [0.001, 0.999]).tolist()
    margin = max(0.08 * (high - low), 1e-9 * abs(high)) if high > low else abs(high) / 100 or 0.5
    return low - margin, high + margin


def _round_step(most: float) -> float:
    unit = 10 ** math.floor(math.log10(most))
    return next(factor * unit for factor in (5, 2, 1) if factor * unit <= most * (1 + 1e-9))


def _written(value: float, step: float) -> str:
    digits = math.floor(math.log10(max(abs(value), step))) - math.floor(math.log10(step)) + 1
    return f"{value + 0.0:.{max(digits, 4)}g}"
