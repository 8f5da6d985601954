"""Telling whether two functions are the same model, by their values at a few points."""

import contextlib
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

import numpy as np

from rahmc_client.likelihood import LikelihoodError

# So many different finite values, from at most so many points. Each may take a minute.
_ENOUGH, _MOST_POINTS = 3, 8
# Another processor, or another number of threads, changes a sum's last digits.
_ROUNDING = 1e-10
# Times the largest difference that a noisy function showed from itself.
_NOISE_MARGIN = 10

# From rows of points to rows of values: first the log density, then any others.
Evaluate = Callable[[np.ndarray], np.ndarray]


class Fingerprint(NamedTuple):
    """Plain JSON. A point at which the function raised has no values."""

    points: list[list[float]]
    values: list[list[float]]
    noise: float = 0.0  # of the log density
    unsteady: Sequence[int] = ()  # other columns that differ from call to call, such as a time

    @classmethod
    def take(cls, evaluate: Evaluate, dimension: int) -> Self:
        taken = cls([], [])
        for point in np.random.default_rng(1).logistic(size=(_MOST_POINTS, dimension)).tolist():
            if not taken.is_telling:
                taken = cls([*taken.points, point], [*taken.values, _values(evaluate, point)])
        return taken

    @property
    def is_telling(self) -> bool:
        """Points where the density is zero, or level, say nothing of the data."""
        return len(self._heights()) >= _ENOUGH

    def adding(self, rows: np.ndarray, table: np.ndarray) -> Self:
        """With the highest of these rows, if it lacks telling points and that is a new one."""
        if self.is_telling or not (finite := np.flatnonzero(np.isfinite(table[:, 0]))).size:
            return self
        best = finite[table[finite, 0].argmax()]
        if table[best, 0] in self._heights():
            return self
        points, values = [*self.points, rows[best].tolist()], [*self.values, table[best].tolist()]
        return self._replace(points=points, values=values)

    def with_noise(self, evaluate: Evaluate) -> Self:
        """Calls the function again, to see how far it differs from itself."""
        noise, unsteady = 0.0, set[int]()
        for point, first in zip(self.points, self.values, strict=True):
            if _is_finite(first) and _is_finite(again := _values(evaluate, point)):
                noise = max(noise, abs(again[0] - first[0]))
                same = np.isclose(again, first, _ROUNDING, 0, equal_nan=True)
                unsteady |= set(np.flatnonzero(~same).tolist()) - {0}
                if not noise:
                    break
        return self._replace(noise=noise, unsteady=sorted(unsteady))

    def without_errors(self) -> Self:
        """For a later run, by which an exception may have been mended."""
        points = [point for point, own in zip(self.points, self.values, strict=True) if own]
        return self._replace(points=points, values=[own for own in self.values if own])

    def holds_for(self, evaluate: Evaluate) -> bool:
        known = self.without_errors()
        return known.matches([_values(evaluate, point) for point in known.points])

    def matches(self, values: Sequence[Sequence[float]]) -> bool:
        return all(self._agree(*pair) for pair in zip(self.values, values, strict=True))

    def _agree(self, own: Sequence[float], other: Sequence[float]) -> bool:
        if not own or len(own) != len(other):
            return len(own) == len(other)
        slack = np.zeros(len(own))
        slack[0] = _NOISE_MARGIN * self.noise
        same = np.isclose(own, other, _ROUNDING, slack, equal_nan=True)
        return bool(np.delete(same, list(self.unsteady)).all())

    def _heights(self) -> set[float]:
        return {own[0] for own in self.values if _is_finite(own)}


def _is_finite(values: list[float]) -> bool:
    return bool(values) and math.isfinite(values[0])


def _values(evaluate: Evaluate, point: list[float]) -> list[float]:
    with contextlib.suppress(LikelihoodError):  # the job itself will meet and report it
        return evaluate(np.array([point]))[0].tolist()
    return []
