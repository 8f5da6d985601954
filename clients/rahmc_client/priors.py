"""A likelihood's prior, as a map from rows of logits of the unit cube to the parameters.

Logits keep their digits in both tails, where the cube itself keeps them only near 0.
"""

from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any, Protocol

import numpy as np

from rahmc_client.errors import DataError
from rahmc_client.failures import LikelihoodError, raised

# Further out, a share of the cube rounds to its end, where a prior may be infinite.
_LEAST_LOGIT, _MOST_LOGIT = -700.0, 36.7
_TRIAL_POINTS = 12


class Prior(Protocol):
    keys: list[str] | None  # None if the likelihood takes an array
    fixed: dict[str, Any]
    dtypes: list[np.dtype[Any]]  # in which the likelihood gets each parameter
    discrete: list[int]  # the places of those that are known to be integers

    def values(self, logits: np.ndarray) -> np.ndarray:
        """NaN in the rows that it cannot reach."""


def shares(logits: np.ndarray) -> np.ndarray:
    tails = np.exp(-np.logaddexp(0, abs(logits)))
    return np.where(logits > 0, 1 - tails, tails)


class Transform:
    """The caller's function of the cube. It gets a copy, and what it gives is copied at once."""

    def __init__(self, function: Callable[[np.ndarray], Any], ndim: int, vectorized: bool) -> None:
        self._function, self._ndim = function, ndim
        self.fixed: dict[str, Any] = {}
        self.discrete: list[int] = []
        cubes = np.random.default_rng(0).uniform(0.02, 0.98, (_TRIAL_POINTS + ndim, ndim))
        self._takes_rows = False
        try:
            by_point = self._learn(cubes)
        except LikelihoodError as error:
            self._takes_rows = vectorized
            if not vectorized or not self._maps_each_row(cubes, None):
                raise error from None
        else:
            if not np.array_equal(by_point, self._map(cubes[::-1])[::-1], equal_nan=True):
                raise DataError(
                    "prior_transform",
                    "gave other values for the same point. It must draw no random numbers, and "
                    "keep no state: take all that is random from its argument, with a larger ndim",
                )
            self._takes_rows = vectorized
            self._takes_rows = vectorized and self._maps_each_row(cubes, by_point)
        self._learn(cubes)

    def values(self, logits: np.ndarray) -> np.ndarray:
        values = np.full(logits.shape, np.nan)
        if (reached := ((logits > _LEAST_LOGIT) & (logits < _MOST_LOGIT)).all(1)).any():
            values[reached] = self._map(shares(logits[reached]))
        return values

    def _learn(self, cubes: np.ndarray) -> np.ndarray:
        """The form of what it gives, and its values here."""
        example = self._call(cubes if self._takes_rows else cubes[0])
        self.keys = list(example) if isinstance(example, Mapping) else None
        values = self._map(cubes)
        kinds = [example[key] for key in self.keys] if self.keys else [example] * self._ndim
        self.dtypes = [np.asarray(own).dtype for own in kinds]
        return values

    def _maps_each_row(self, cubes: np.ndarray, by_point: np.ndarray | None) -> bool:
        """A function of one point may take rows with no complaint, and mix them up."""
        try:
            whole = self._learn(cubes)
            expected = whole if by_point is None else by_point
            return all(
                np.allclose(self._map(cubes[-count:]), expected[-count:], 1e-9, 0, equal_nan=True)
                for count in (1, 2, self._ndim, len(cubes))
            )
        except LikelihoodError:
            return False

    def _map(self, cubes: np.ndarray) -> np.ndarray:
        if self._takes_rows:
            return self._numbers(self._call(cubes), cubes.shape)
        return np.array([self._numbers(self._call(cube), cube.shape) for cube in cubes])

    def _call(self, cube: np.ndarray) -> Any:
        try:
            with np.errstate(all="ignore"):
                return self._function(cube.copy())
        except (Exception, SystemExit) as error:
            if cube.ndim == 1 and cube.min() < np.finfo(float).eps:  # 1 - u is 1 here
                nothing = np.full(self._ndim, np.nan)
                return dict(zip(self.keys, nothing, strict=True)) if self.keys else nothing
            raise raised("prior_transform", error, f"u={cube.tolist()}"[:1000]) from None

    def _numbers(self, found: Any, shape: tuple[int, ...]) -> np.ndarray:
        try:
            array = np.array([found[key] for key in self.keys]).T if self.keys else np.array(found)
            if array.squeeze().shape == np.empty(shape).squeeze().shape:
                return array.astype(float, casting="same_kind").reshape(shape)
        except (TypeError, ValueError, LookupError):
            pass
        raise LikelihoodError(
            f"prior_transform must return {self._ndim} numbers for each point, not {found!r:.200}"
        )


class Distributions:
    """Independent SciPy distributions by name. A plain number is a fixed value."""

    def __init__(self, priors: Mapping[str, Any]) -> None:
        self.fixed = {name: own for name, own in priors.items() if isinstance(own, Real)}
        self._free = {name: own for name, own in priors.items() if name not in self.fixed}
        if not self._free:
            raise DataError("priors", "has nothing to sample: give at least one distribution")
        for name, own in self._free.items():
            _check(name, own)
        self.keys: list[str] | None = list(self._free)
        self.discrete = [n for n, own in enumerate(self._free.values()) if _is_discrete(own)]
        self.dtypes: list[np.dtype[Any]] = [
            np.dtype(int if place in self.discrete else float) for place in range(len(self._free))
        ]

    def values(self, logits: np.ndarray) -> np.ndarray:
        values, tails = np.full(logits.shape, np.nan), shares(-abs(logits))
        for column, own in enumerate(self._free.values()):
            upper = logits[:, column] > 0
            for rows, quantile in zip((~upper, upper), _quantiles(own), strict=True):
                if (rows := rows & (abs(logits[:, column]) < -_LEAST_LOGIT)).any():
                    with np.errstate(all="ignore"):
                        values[rows, column] = quantile(tails[rows, column])
        return values


def _quantiles(distribution: Any) -> tuple[Callable[[Any], Any], Callable[[Any], Any]]:
    """From below and from above, in SciPy's older and newer names."""
    if hasattr(distribution, "ppf"):
        return distribution.ppf, distribution.isf
    return distribution.icdf, distribution.iccdf


def _is_discrete(distribution: Any) -> bool:
    """SciPy's newer distributions all have a `pmf`, which is 0 for the continuous ones."""
    levels = _quantiles(distribution)[0](np.linspace(0.01, 0.99, 99))
    whole = hasattr(distribution, "pmf") and (levels == np.round(levels)).all()
    return bool(whole and np.all(distribution.pmf(levels) > 0))


def _check(name: str, distribution: Any) -> None:
    field = f"priors.{name}"
    try:
        medians = np.array([quantile(0.5) for quantile in _quantiles(distribution)], float)
    except (AttributeError, TypeError, ValueError):
        raise DataError(
            field,
            f"is {distribution!r:.80}: give a number, or a SciPy distribution of one number with "
            "its arguments, such as stats.uniform(0, 1)",
        ) from None
    if medians.shape != (2,):
        raise DataError(field, "is a distribution of several numbers: give each a name of its own")
    if not np.isfinite(medians).all():
        raise DataError(field, "has no median: check its arguments, such as a scale of 0 or less")
