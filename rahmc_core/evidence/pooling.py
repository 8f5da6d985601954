"""One estimate of log Z from those of independent chains."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rahmc_core.evidence.bridges import Estimate
from rahmc_core.runtime.arrays import Floats


class BridgeTotals(NamedTuple):
    """One chain's sums over its draws. In expectation, e^guess * lower = Z * upper."""

    guess: float
    lower: float
    upper: float
    variance: float | None  # of the log of their ratio; None with too few draws


def pool_bridges(chains: Sequence[BridgeTotals]) -> Estimate | None:
    """A ratio of sums, which unlike a mean of ratios is fair to many short chains."""
    if not chains:
        return None
    guesses, lower, upper, variances = np.array(chains, float).T
    lower = lower * np.exp(guesses - guesses.max())
    if not (lower.sum() > 0 and upper.sum() > 0):
        return None
    shares = upper / upper.sum()
    within = (shares**2 * variances).sum()
    error = _larger_error(within, lower / lower.sum() - shares)
    log_z = guesses.max() + np.log(lower.sum() / upper.sum())
    return Estimate(float(log_z), error) if np.isfinite(error) else None


def pool_estimates(chains: Sequence[Estimate]) -> Estimate | None:
    """Their plain mean. Weights would favour a chain that has missed some of the variance."""
    if not chains:
        return None
    log_z, errors = np.array(chains).T
    error = _larger_error((errors**2).mean() / len(chains), (log_z - log_z.mean()) / len(chains))
    return Estimate(float(log_z.mean()), error)


def _larger_error(within: float, residuals: Floats) -> float:
    """By batch means within the chains, or by the chains' spread."""
    count = len(residuals)
    between = (residuals**2).sum() * count / (count - 1) if count > 1 else np.nan
    return float(np.sqrt(np.fmax(within, between)))
