"""Arguments that can be seen to be wrong at submission, since they depend on no parameter."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from rahmc_core.spec.arrays import describe_entry, first_index
from rahmc_core.targets.expression.constants import Constants
from rahmc_core.targets.expression.graph import ExpressionError, Node
from rahmc_core.targets.expression.linalg import cholesky
from rahmc_core.targets.transforms import TOLERANCE

_COVARIANCES = {"cholesky": "a", "multi_normal_logpdf": "cov"}
# Larger matrices are left for the worker, to keep submission quick.
_CHECKED = 250_000


def check_call(name: str, arguments: Mapping[str, Node], constants: Constants) -> None:
    """For what is wrong wherever the call stands."""
    if name == "categorical_logpmf":
        _check_categories(arguments["k"], arguments["p"].shape[-1], constants)
    elif name == "interp":
        points = constants.affordable(arguments["xp"])
        if points is not None and (np.diff(points) < 0).any():
            raise ExpressionError("xp must rise: sort it, and fp with it")
    elif name in _COVARIANCES:
        matrix = arguments[_COVARIANCES[name]]
        if not matrix.varies and matrix.extent <= _CHECKED:
            factor = constants.affordable(cholesky(matrix))
            if factor is not None and not np.isfinite(factor).all():
                role = _COVARIANCES[name]
                raise ExpressionError(f"{role} must be symmetric and positive definite")


def _check_categories(k: Node, length: int, constants: Constants) -> None:
    values = constants.affordable(k)
    if values is not None and values.size and values.min() >= 1 and values.max() == length:
        at = first_index(np.asarray(values == length))
        raise ExpressionError(
            f"{describe_entry(at)} of k is {length}, but the index of a category runs from 0 to "
            f"{length - 1}: if these are numbered from 1, subtract 1"
        )


class _Rule(NamedTuple):
    """`holds` takes the arguments named in `roles`, and the first is the one to blame."""

    roles: tuple[str, ...]
    holds: Callable[..., np.ndarray]
    wording: str


def _whole(k: np.ndarray) -> np.ndarray:
    return (k >= 0) & (k == np.floor(k))


def _simplex(x: np.ndarray) -> np.ndarray:
    return (x >= 0) & (abs(x.sum(-1, keepdims=True) - 1) <= TOLERANCE)


_ABOVE_0 = _Rule(("x",), lambda x: x > 0, "above 0")
_FROM_0 = _Rule(("x",), lambda x: x >= 0, "0 or more")
_FRACTION = _Rule(("x",), lambda x: (x >= 0) & (x <= 1), "from 0 to 1")
_SIMPLEX = _Rule(("x",), _simplex, "part of a vector of shares that sum to 1")
_BINARY = _Rule(("k",), lambda k: (k == 0) | (k == 1), "0 or 1")

# Each applies to every density that has arguments of these names.
_COMMON = [
    *(
        _ABOVE_0._replace(roles=(role,))
        for role in ["scale", "df", "shape", "alpha", "beta", "eta"]
    ),
    *(_FROM_0._replace(roles=(role,)) for role in ["rate", "concentration"]),
    _FRACTION._replace(roles=("p",)),
    *(_Rule((role,), _whole, "a whole number, 0 or more") for role in ["k", "n"]),
    _Rule(("k", "n"), np.less_equal, "at most n"),
    _Rule(("lower", "upper"), np.less, "below upper"),
    _Rule(("x", "lower"), np.greater_equal, "at least lower"),
    _Rule(("x", "upper"), np.less_equal, "at most upper"),
]
_OWN = {
    "lognormal_logpdf": _ABOVE_0,
    "inverse_gamma_logpdf": _ABOVE_0,
    "half_normal_logpdf": _FROM_0,
    "exponential_logpdf": _FROM_0,
    "gamma_logpdf": _FROM_0,
    "weibull_logpdf": _FROM_0,
    "beta_logpdf": _FRACTION,
    "dirichlet_logpdf": _SIMPLEX,
    "bernoulli_logpmf": _BINARY,
    "bernoulli_logit_logpmf": _BINARY,
    "categorical_logpmf": _SIMPLEX._replace(roles=("p",)),
}


def check_term(name: str, arguments: Mapping[str, Node], constants: Constants) -> None:
    """For a density that is added to the total. In a mixture, data may lie outside its support."""
    for rule in [_OWN[name], *_COMMON] if name in _OWN else _COMMON:
        known = [constants.affordable(arguments[role]) for role in rule.roles if role in arguments]
        values = [value for value in known if value is not None]
        if len(values) < len(rule.roles):
            continue
        with np.errstate(all="ignore"):
            faulty = np.asarray(~rule.holds(*values))
        if faulty.any():
            at = first_index(faulty)
            culprit = f"{describe_entry(at)} of " * bool(at) + rule.roles[0]
            raise ExpressionError(
                f"{culprit} is {np.broadcast_to(values[0], faulty.shape)[at]:.15g}, but must be "
                f"{rule.wording}: correct it, or choose another density"
            )
