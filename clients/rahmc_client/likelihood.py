"""A likelihood in plain Python, with its prior."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from rahmc_client.errors import DataError
from rahmc_client.failures import LikelihoodError, raised
from rahmc_client.priors import Distributions, Prior, Transform

__all__ = ["Likelihood", "LikelihoodError", "from_likelihood"]

# Past this logit, a millionth from a face of the cube, correct code can run out of floating point.
_EDGE = 13.8
# The rows of one call of a vectorised likelihood: enough to hide NumPy's overhead, and few enough
# for a batch to be shared among workers.
_VECTORISED_ROWS = 32
_MOST_TRIAL_CALLS = 8


def from_likelihood(
    log_likelihood: Callable[..., Any],
    prior_transform: Callable[[np.ndarray], Any] | Mapping[str, Any] | None = None,
    ndim: int | None = None,
    *,
    priors: Mapping[str, Any] | None = None,
    names: Sequence[str] | None = None,
    periodic: Iterable[int | str] | None = (),
    vectorized: bool = False,
    args: Sequence[Any] = (),
    kwargs: Mapping[str, Any] | None = None,
    extras: Mapping[str, Sequence[int]] | Sequence[str] | None = None,
) -> "Likelihood":
    """A target that needs no gradient, with the conventions of dynesty and nautilus.

    The prior is a dict of SciPy distributions and fixed numbers, and `log_likelihood` then takes a
    dict of values. Or it is a function that maps a point of the unit cube of `ndim` sides to the
    parameters, as an array or a dict, and `log_likelihood` takes what that gives. `args` and
    `kwargs` follow that argument. `periodic` lists the angles, by place or by name. With
    `vectorized`, `log_likelihood` takes many points at once.

    It may return `(log_l, {name: value})`, and the values are recorded. It is called here to learn
    their names, unless `extras` lists those, or maps them to their shapes.
    """
    if not callable(log_likelihood):
        raise DataError("log_likelihood", f"is a {type(log_likelihood).__name__}: give a function")
    if priors is not None and prior_transform is not None:
        raise DataError("priors", "is given beside prior_transform: give only one of them")
    if not isinstance(args, tuple | list):
        raise DataError("args", f"is a {type(args).__name__}: give a tuple, as in args=(data,)")
    if not isinstance(kwargs, Mapping | None):
        raise DataError("kwargs", f"is a {type(kwargs).__name__}: give a dict")
    try:
        prior = _prior(prior_transform if priors is None else priors, ndim, vectorized)
        target = Likelihood(log_likelihood, prior, names, vectorized, args, kwargs or {})
        target["periodic"] = dict(map(target.ends, [] if periodic is None else periodic))
        target.declare_extras(extras)
    except LikelihoodError as error:
        raise DataError(*str(error).split(" ", 1)) from None
    return target


def _prior(given: Any, ndim: int | None, vectorized: bool) -> Prior:
    if isinstance(given, Mapping):
        prior = Distributions(given)
        if ndim not in (None, len(prior.dtypes)):
            raise DataError("ndim", f"is {ndim!r}, for {len(prior.dtypes)} priors: leave it out")
        return prior
    if not callable(given):
        raise DataError(
            "prior_transform",
            f"is a {type(given).__name__}: give a function, or a dict of SciPy distributions",
        )
    if isinstance(ndim, bool) or not isinstance(ndim, int | np.integer) or ndim < 1:
        raise DataError("ndim", f"is {ndim!r}: give the number of parameters")
    return Transform(given, int(ndim), vectorized)


class Likelihood(dict[str, Any]):
    """The target's JSON, which carries the functions for whoever runs it.

    Its methods take rows of logits of the cube. Cutting those at multiples of `grain` changes no
    bit of the answers.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        prior: Prior,
        names: Sequence[str] | None,
        vectorized: bool,
        args: Sequence[Any],
        kwargs: Mapping[str, Any],
    ) -> None:
        self._function, self._args, self._kwargs = function, tuple(args), dict(kwargs)
        self._prior, self._vectorized, ndim = prior, vectorized, len(prior.dtypes)
        self.names = list(
            names if names is not None else prior.keys or map("x{}".format, range(ndim))
        )
        if isinstance(names, str) or len(self.names) != ndim:
            raise DataError("names", f"must be a list of {ndim} names, one for each parameter")
        self.grain = _VECTORISED_ROWS if vectorized else 1
        self.extras: dict[str, list[int]] = {}  # the shape of each
        self.trial_calls = 0
        name = getattr(function, "__name__", "")
        name = name if name.isidentifier() else "likelihood"
        super().__init__(kind="likelihood", name=name, parameters=self.names)
        if prior.discrete:
            self["integers"] = [self.names[place] for place in prior.discrete]

    def ends(self, entry: int | str) -> tuple[str, list[float]]:
        """The name of an angle, and the two ends of its range."""
        place, ndim = (
            self.names.index(str(entry)) if entry in self.names else entry,
            len(self.names),
        )
        if not isinstance(place, int | np.integer) or not -ndim <= place < ndim:
            raise DataError("periodic", f"holds {entry!r}: give names, or places from 0")
        logits = np.zeros((4, ndim))
        logits[:, place] = -690, 36.5, -30, 30
        ends, near = self.transformed(logits)[:, place].reshape(2, 2)
        if not abs(ends - near).max() <= 1e-4 * np.ptp(near):
            raise DataError("periodic", f"holds {entry!r}, which has no ends: give it a range")
        return self.names[place], sorted(np.where(abs(ends) < 1e-100, 0, ends).tolist())

    def declare_extras(self, given: Mapping[str, Sequence[int]] | Sequence[str] | None) -> None:
        if isinstance(given, str):
            raise DataError("extras", "must be a list of names, or a dict of shapes by name")
        if given is None:
            given = self._tried_extras()
        shapes = given if isinstance(given, Mapping) else dict.fromkeys(given, ())
        self.extras = {name: np.ravel(shape).tolist() for name, shape in shapes.items()}
        if twice := [name for name in self.extras if name in self.names]:
            raise DataError("extras", f"holds '{twice[0]}', which names a parameter: rename it")
        if self.extras:
            self["extras"] = self.extras

    def transformed(self, logits: np.ndarray) -> np.ndarray:
        return self._prior.values(logits)

    def evaluate(self, logits: np.ndarray) -> np.ndarray:
        """For each row: the log-likelihood, the parameters, and the extra values end to end.

        Where the prior gives no finite parameters, no call is made and the first is NaN.
        """
        ndim = len(self.names)
        table = np.full((len(logits), 1 + ndim + sum(map(math.prod, self.extras.values()))), np.nan)
        for first in range(0, len(logits), step := self.grain if self._vectorized else 1024):
            table[first : first + step, 1 : 1 + ndim] = self.transformed(
                logits[first : first + step]
            )
        finite = np.isfinite(table[:, 1 : 1 + ndim]).all(1)
        with np.errstate(all="ignore"):
            for first in range(0, len(logits), self.grain):
                if len(rows := first + np.flatnonzero(finite[first : first + self.grain])):
                    self._fill(table, rows, logits)
        return table

    def _fill(self, table: np.ndarray, rows: np.ndarray, logits: np.ndarray) -> None:
        values = table[rows, 1 : 1 + len(self.names)]
        try:
            found = self._function(self._argument(values), *self._args, **self._kwargs)
        except (Exception, SystemExit) as error:
            if len(rows) > 1:  # one at a time, to find the point
                for row in rows:
                    self._fill(table, row[None], logits)
                return
            farthest = abs(logits[rows]).max()
            numerical = isinstance(error, ArithmeticError | np.linalg.LinAlgError)
            if numerical and farthest > _EDGE:
                return
            pairs = zip(self.names, values[0].tolist(), strict=True)
            point = ", ".join(f"{name}={value!r}" for name, value in pairs)
            raise raised("log_likelihood", error, point) from None
        log_l, extras = _parts(found)
        table[rows, 0] = _numbers(log_l, len(rows), 1, "one number for each point")[:, 0]
        if extras.keys() != self.extras.keys() and (table[rows, 0] > -np.inf).any():
            raise LikelihoodError(
                f"log_likelihood returned the extra values {list(extras)}, not "
                f"{list(self.extras)}. Return the same at every point, and list them in `extras`"
            )
        column = 1 + len(self.names)
        for name, shape in self.extras.items():
            size = math.prod(shape)
            if name in extras and (table[rows, 0] > -np.inf).any():
                wanted = f"numbers of shape {shape} for the extra value '{name}'"
                table[rows, column : column + size] = _numbers(
                    extras[name], len(rows), size, wanted
                )
            column += size

    def _argument(self, values: np.ndarray) -> Any:
        """A new one for each call, which may change or keep it."""
        prior, own = self._prior, values if self._vectorized else values[0]
        if prior.keys is None:
            return _cast(own, prior.dtypes[0])
        columns = zip(prior.keys, own.T, prior.dtypes, strict=True)
        return prior.fixed | {key: _cast(column, dtype) for key, column, dtype in columns}

    def _tried_extras(self) -> dict[str, Sequence[int]]:
        """A point that is rejected may come with none, so several are tried."""
        logits = np.random.default_rng(0).logistic(size=(_MOST_TRIAL_CALLS, 1, len(self.names)))
        for row in logits:
            if not np.isfinite(values := self.transformed(row)).all():
                continue
            self.trial_calls += 1
            try:
                with np.errstate(all="ignore"):
                    found = self._function(self._argument(values), *self._args, **self._kwargs)
                log_l, extras = _parts(found)
                if np.isfinite(log_l).all():
                    return {name: np.shape(own)[self._vectorized :] for name, own in extras.items()}
            except (Exception, SystemExit):  # the job meets the fault too, and words it
                continue
        return {}


def _cast(values: np.ndarray, dtype: np.dtype[Any]) -> np.ndarray:
    """A copy, in the type that the prior gave when it was tried, unless that would change it."""
    cast = values.astype(dtype)
    return cast if (cast == values).all() else values.copy()


def _parts(found: Any) -> tuple[Any, Mapping[str, Any]]:
    if isinstance(found, tuple | list) and len(found) == 2 and isinstance(found[1], Mapping):
        return found[0], found[1]
    return found, {}


def _numbers(found: Any, rows: int, size: int, wanted: str) -> np.ndarray:
    try:
        if np.ma.is_masked(found):
            found = np.ma.filled(found.astype(float), np.nan)
        return np.asarray(found).astype(float, casting="same_kind").reshape(rows, size)
    except (TypeError, ValueError):
        hint = ". Extra values go in a dict: (log_l, {name: value})" * isinstance(found, tuple)
        message = f"log_likelihood must return {wanted}, not {found!r:.200}{hint}"
        raise LikelihoodError(message) from None
