"""The metric that a job gives as `sampler.inverse_mass`."""

import numpy as np

from rahmc_core.kernels.scales import Dense, Diagonal, Metric, Unit
from rahmc_core.spec.errors import SpecError

_FIELD = "sampler.inverse_mass"


def given_metric(inverse_mass: list[float] | list[list[float]] | None, dimension: int) -> Metric:
    if inverse_mass is None:
        return Unit()
    lengths = {len(inverse_mass)} | {len(row) for row in inverse_mass if isinstance(row, list)}
    if lengths != {dimension}:
        raise SpecError(
            _FIELD,
            f"the target has {dimension} unconstrained coordinates: give {dimension} variances, "
            f"or a {dimension} by {dimension} matrix",
        )
    given = np.array(inverse_mass, float)
    if given.ndim == 1:
        if (given <= 0).any():
            raise SpecError(_FIELD, "holds a variance that is not positive: make each above 0")
        return Diagonal(np.sqrt(given))
    sizes = np.sqrt(np.abs(np.diag(given)))
    if (np.abs(given - given.T) > 1e-8 * np.outer(sizes, sizes)).any():
        raise SpecError(_FIELD, "is not symmetric: give a covariance matrix")
    try:
        root = np.linalg.cholesky(given)
    except np.linalg.LinAlgError:
        raise SpecError(_FIELD, "is not positive definite: give a covariance matrix") from None
    return Dense(root, np.linalg.inv(root), np.log(np.diag(root)).sum())
