"""A likelihood in plain Python, with a prior given as a map from the unit cube."""

import traceback
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from rahmc_client.errors import DataError

_SHOWN_FRAMES = 12
# This near to a face of the cube, correct code can run out of floating point.
_EDGE = 1e-6


class LikelihoodError(Exception):
    """A user's function failed. The message has the point and the traceback."""


def from_likelihood(
    log_likelihood: Callable[[Any], Any],
    prior_transform: Callable[[np.ndarray], Any],
    ndim: int,
    *,
    names: Sequence[str] | None = None,
    periodic: Iterable[int | str] | None = (),
    vectorized: bool = False,
) -> "Likelihood":
    """A target that needs no gradient, with the conventions of dynesty and nautilus.

    `prior_transform` maps a point of the unit cube to the parameters, as an array or a dict, and
    `log_likelihood` takes what it gives. `periodic` lists the angles, by place or by name. With
    `vectorized`, `log_likelihood` takes a row for each of many points.
    """
    if isinstance(ndim, bool) or not isinstance(ndim, int | np.integer) or ndim < 1:
        raise DataError("ndim", f"is {ndim!r}: give the number of parameters")
    for field, given in (("log_likelihood", log_likelihood), ("prior_transform", prior_transform)):
        if not callable(given):
            raise DataError(field, f"is a {type(given).__name__}: give a function")
    try:
        target = Likelihood(log_likelihood, prior_transform, int(ndim), names, vectorized)
        target["periodic"] = dict(map(target.ends, [] if periodic is None else periodic))
    except LikelihoodError as error:
        raise DataError("prior_transform", str(error).removeprefix("prior_transform ")) from None
    return target


class Likelihood(dict[str, Any]):
    """The target's JSON, which carries the functions for whoever runs it."""

    def __init__(
        self,
        log_likelihood: Callable[[Any], Any],
        transform: Callable[[np.ndarray], Any],
        ndim: int,
        names: Sequence[str] | None,
        vectorized: bool,
    ) -> None:
        self._log_likelihood, self._transform = log_likelihood, transform
        self._ndim, self._vectorized = ndim, vectorized
        cubes = np.random.default_rng(0).uniform(0.2, 0.8, (ndim + 1, ndim))
        self._transforms_rows = vectorized and _takes_rows(transform, cubes)
        example = self._arguments(cubes[:1])[0] if not vectorized else self._arguments(cubes)
        keys = list(example) if isinstance(example, Mapping) else [f"x{n}" for n in range(ndim)]
        self.names = keys if names is None else list(names)
        if isinstance(names, str) or len(self.names) != ndim:
            raise DataError("names", f"must be a list of {ndim} names, one for each parameter")
        self.transformed(cubes)
        name = getattr(log_likelihood, "__name__", "")
        name = name if name.isidentifier() else "likelihood"
        super().__init__(kind="likelihood", name=name, parameters=self.names)

    def ends(self, entry: int | str) -> tuple[str, list[float]]:
        """The name of an angle, and the two ends of its range."""
        place = self.names.index(str(entry)) if entry in self.names else entry
        if not isinstance(place, int | np.integer) or not -self._ndim <= place < self._ndim:
            raise DataError("periodic", f"holds {entry!r}: give names, or places from 0")
        cubes = np.full((2, self._ndim), 0.5)
        cubes[:, place] = 0, np.nextafter(1, 0)
        ends = sorted(self.transformed(cubes)[:, place].tolist())
        if not np.isfinite(ends).all():
            raise DataError("periodic", f"holds {entry!r}, which has no ends: give it a range")
        return self.names[place], ends

    def transformed(self, cubes: np.ndarray) -> np.ndarray:
        arguments = self._arguments(cubes)
        rows = _as_array(arguments).T if isinstance(arguments, Mapping) else arguments
        return self._numbers("prior_transform", [_as_array(row) for row in rows], cubes.shape)

    def log_likelihoods(self, cubes: np.ndarray) -> np.ndarray:
        arguments = self._arguments(cubes)
        if not self._vectorized:
            found = [self._one(own, cube) for own, cube in zip(arguments, cubes, strict=True)]
        elif len(cubes) == 1:
            found = self._one(arguments, cubes[0])
        else:
            try:
                with np.errstate(all="ignore"):
                    found = self._log_likelihood(arguments)
            except Exception:  # one at a time, to find the point
                return np.concatenate([self.log_likelihoods(cube[None]) for cube in cubes])
        return self._numbers("log_likelihood", found, cubes.shape[:1])

    def _one(self, argument: Any, cube: np.ndarray) -> Any:
        try:
            with np.errstate(all="ignore"):
                return self._log_likelihood(argument)
        except (Exception, SystemExit) as error:
            numerical = isinstance(error, ArithmeticError | np.linalg.LinAlgError)
            if numerical and abs(cube - 0.5).max() > 0.5 - _EDGE:
                return -np.inf
            values = zip(self.names, self.transformed(cube[None])[0].tolist(), strict=True)
            point = ", ".join(f"{name}={value!r}" for name, value in values)
            raise _failure("log_likelihood", error, point) from None

    def _arguments(self, cubes: np.ndarray) -> Any:
        """One for each row; or, for a vectorised likelihood, one for all."""
        if self._transforms_rows:
            return self._mapped(cubes)
        rows = [self._mapped(cube) for cube in cubes]
        if not self._vectorized:
            return rows
        if isinstance(rows[0], Mapping):
            return {key: np.array([row[key] for row in rows]) for key in rows[0]}
        return np.array(rows)

    def _mapped(self, cube: np.ndarray) -> Any:
        try:
            with np.errstate(all="ignore"):
                found = self._transform(cube.copy())  # which it may change in place
                return found if isinstance(found, Mapping) else np.atleast_1d(np.asarray(found))
        except (Exception, SystemExit) as error:
            raise _failure("prior_transform", error, f"u={cube.tolist()}"[:1000]) from None

    def _numbers(self, culprit: str, found: Any, shape: tuple[int, ...]) -> np.ndarray:
        try:
            array = np.asarray(found)
            return array.astype(float, casting="same_kind").reshape(shape)
        except (TypeError, ValueError):
            wanted = f"{self._ndim} numbers" if len(shape) > 1 else "one number"
            message = f"{culprit} must return {wanted} for each point, not {found!r:.200}"
            raise LikelihoodError(message) from None


def _as_array(values: Any) -> np.ndarray:
    return np.asarray(list(values.values()) if isinstance(values, Mapping) else values)


def _takes_rows(transform: Callable[[np.ndarray], Any], cubes: np.ndarray) -> bool:
    """Whether it maps many rows at once, each with no regard to the others."""
    try:
        tables = [transform(rows.copy()) for rows in (cubes, cubes[-1:])]
        many, one = (_as_array(t).T if isinstance(t, Mapping) else _as_array(t) for t in tables)
        return many.shape == cubes.shape and np.allclose(many[-1:], one, atol=0)
    except Exception:
        return False


def _failure(culprit: str, error: BaseException, point: str) -> LikelihoodError:
    frames = "".join(traceback.format_tb(error.__traceback__)[1:][-_SHOWN_FRAMES:])
    cause = f"{type(error).__name__}: {str(error)[:1000]}"
    return LikelihoodError(f"{culprit} raised {cause} at {point}\n{frames}".rstrip())
