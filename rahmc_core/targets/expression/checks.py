"""Arguments that can be seen to be wrong at submission, since they depend on no parameter."""

from collections.abc import Mapping

import numpy as np

from rahmc_core.spec.arrays import describe_entry, first_index
from rahmc_core.targets.expression.constants import Constants
from rahmc_core.targets.expression.graph import ExpressionError, Node
from rahmc_core.targets.expression.linalg import cholesky

_COVARIANCES = {"cholesky": "a", "multi_normal_logpdf": "cov"}
# Larger arrays are left for the worker, to keep submission quick.
_CHECKED = 250_000


def check_known_arguments(name: str, arguments: Mapping[str, Node], constants: Constants) -> None:
    if name == "categorical_logpmf":
        _check_categories(arguments["k"], arguments["p"].shape[-1], constants)
    elif name in _COVARIANCES:
        role = _COVARIANCES[name]
        factor = _if_cheap(cholesky(arguments[role]), constants)
        if factor is not None and not np.isfinite(factor).all():
            raise ExpressionError(f"{role} must be symmetric and positive definite")


def _if_cheap(node: Node, constants: Constants) -> np.ndarray | None:
    return constants.affordable(node) if np.prod(node.largest) <= _CHECKED else None


def _check_categories(k: Node, length: int, constants: Constants) -> None:
    values = constants.affordable(k)
    if values is not None and values.size and values.min() >= 1 and values.max() == length:
        at = first_index(np.asarray(values == length))
        raise ExpressionError(
            f"{describe_entry(at)} of k is {length}, but the index of a category runs from 0 to "
            f"{length - 1}: if these are numbered from 1, subtract 1"
        )
