"""Normalised log densities, with Stan's parameters.

A value outside the support gives -inf and an impossible parameter gives NaN. Terms are built from
graph operations, so those of the data alone, such as a count's factorial, are computed once.
"""

import math
from collections.abc import Callable

from rahmc_core.targets.expression import linalg
from rahmc_core.targets.expression.functions import (
    abs_,
    equal,
    exp,
    floor,
    guarded_log,
    log,
    log1p,
    positive_lgamma,
    sin,
    softplus,
    sum_,
    where,
)
from rahmc_core.targets.expression.graph import (
    ExpressionError,
    Node,
    Operand,
    broadcast,
    elementwise,
    lift,
    reshape,
)
from rahmc_core.targets.expression.indexing import take
from rahmc_core.targets.transforms import TOLERANCE

_LOG_ROOT_2PI = math.log(2 * math.pi) / 2

DENSITIES: dict[str, Callable[..., Node]] = {}


def _density(function: Callable[..., Node]) -> Callable[..., Node]:
    DENSITIES[function.__name__] = function
    return function


def _total(*terms: Operand, outside: Node | None = None) -> Node:
    """Adds constants first and small arrays before large, which leaves the least to repeat."""
    first, *rest = sorted(map(lift, terms), key=lambda term: (term.varies, term.size))
    total = sum(rest, first)
    return total if outside is None else where(outside, -math.inf, total)


def _positive(x: Node) -> Node:
    return where(x > 0, x, math.nan)


def _probability(p: Node) -> Node:
    return where((p < 0) | (p > 1), math.nan, p)


def _times_log(factor: Node, zero: Node, logarithm: Node) -> Node:
    """`factor * log(x)` with 0 log 0 = 0; `logarithm` must be finite even where x is `zero`."""
    limit = where(factor > 0, -math.inf, where(factor < 0, math.inf, 0.0))
    return where(zero, limit, factor * logarithm)


def _xlogy(factor: Node, x: Node) -> Node:
    return _times_log(factor, x <= 0, log(where(x <= 0, 1, x)))


def _xlog1my(factor: Node, x: Node) -> Node:
    zero = x >= 1
    return _times_log(factor, zero, log1p(-where(zero, 0, x)))


def _log_rising(a: Node, k: Operand) -> Node:
    """lgamma(a + k) - lgamma(a). For a large `a` that is all rounding, so Stirling takes over."""
    large = a > 1e4
    b, c = where(large, a, 1e4), where(large, 1, a)
    stirling = (b - 0.5) * log1p(lift(k) / b) + (log(b + k) - 1) * k + (1 / (b + k) - 1 / b) / 12
    return where(large, stirling, positive_lgamma(c + k) - positive_lgamma(c))


def _count(k: Node) -> tuple[Node, Node]:
    """The count, or 0 where it is none; and where that is."""
    outside = (k < 0) | (k > floor(k))
    return where(outside, 0, k), outside


def _standard(x: Node, loc: Node, scale: Node) -> Node:
    return (x - loc) * (1 / scale)


@_density
def normal_logpdf(x: Node, loc: Node, scale: Node) -> Node:
    return _total(-0.5 * _standard(x, loc, scale) ** 2, -log(scale), -_LOG_ROOT_2PI)


@_density
def student_t_logpdf(x: Node, df: Node, loc: Node, scale: Node) -> Node:
    kernel = -(df + 1) / 2 * log1p(_standard(x, loc, scale) ** 2 * (1 / df))
    return _total(kernel, _log_rising(df / 2, 0.5), -0.5 * log(math.pi * df), -log(scale))


@_density
def cauchy_logpdf(x: Node, loc: Node, scale: Node) -> Node:
    return _total(-log1p(_standard(x, loc, scale) ** 2), -log(math.pi * scale))


@_density
def laplace_logpdf(x: Node, loc: Node, scale: Node) -> Node:
    return _total(-abs_(_standard(x, loc, scale)), -log(2 * scale))


@_density
def lognormal_logpdf(x: Node, loc: Node, scale: Node) -> Node:
    log_x = log(where(x <= 0, 1, x))
    return _total(normal_logpdf(log_x, loc, scale), -log_x, outside=x <= 0)


@_density
def half_normal_logpdf(x: Node, scale: Node) -> Node:
    return _total(normal_logpdf(x, lift(0), scale), math.log(2), outside=x < 0)


@_density
def exponential_logpdf(x: Node, rate: Node) -> Node:
    return _total(log(rate), -rate * x, outside=x < 0)


@_density
def gamma_logpdf(x: Node, shape: Node, rate: Node) -> Node:
    terms = _xlogy(shape - 1, x), -rate * x, shape * log(rate), -positive_lgamma(shape)
    return _total(*terms, outside=x < 0)


@_density
def inverse_gamma_logpdf(x: Node, shape: Node, scale: Node) -> Node:
    inside = where(x <= 0, 1, x)
    terms = -(shape + 1) * log(inside), -scale * (1 / inside), shape * log(scale)
    return _total(*terms, -positive_lgamma(shape), outside=x <= 0)


@_density
def beta_logpdf(x: Node, alpha: Node, beta: Node) -> Node:
    constant = _log_rising(alpha, beta) - positive_lgamma(beta)
    terms = _xlogy(alpha - 1, x), _xlog1my(beta - 1, x)
    return _total(*terms, constant, outside=(x < 0) | (x > 1))


@_density
def uniform_logpdf(x: Node, lower: Node, upper: Node) -> Node:
    outside = ~((lower <= x) & (x <= upper))
    return _total(-log(_positive(upper - lower)), outside=outside)


@_density
def weibull_logpdf(x: Node, shape: Node, scale: Node) -> Node:
    terms = log(shape / scale), _xlogy(shape - 1, x / scale), -_weibull_hazard(x, shape, scale)
    return _total(*terms, outside=x < 0)


def _weibull_hazard(x: Node, shape: Node, scale: Node) -> Node:
    power = exp(_positive(shape) * (log(where(x <= 0, 1, x)) - log(scale)))
    return where(x <= 0, 0, power)


@_density
def von_mises_logpdf(x: Node, loc: Node, concentration: Node) -> Node:
    concentration = where(concentration < 0, math.nan, concentration)
    # 1 - cos, in a form that keeps its digits near the peak.
    fall = 2 * sin((x - loc) / 2) ** 2
    return _total(-concentration * fall, -log(2 * math.pi * elementwise("i0e", concentration)))


def _log_ndtr(x: Node) -> Node:
    return elementwise("log_ndtr", x)


@_density
def normal_logcdf(x: Node, loc: Node, scale: Node) -> Node:
    return _log_ndtr(_standard(x, loc, _positive(scale)))


@_density
def normal_logccdf(x: Node, loc: Node, scale: Node) -> Node:
    return _log_ndtr(-_standard(x, loc, _positive(scale)))


@_density
def lognormal_logcdf(x: Node, loc: Node, scale: Node) -> Node:
    return where(x <= 0, -math.inf, normal_logcdf(log(where(x <= 0, 1, x)), loc, scale))


@_density
def lognormal_logccdf(x: Node, loc: Node, scale: Node) -> Node:
    return where(x <= 0, 0, normal_logccdf(log(where(x <= 0, 1, x)), loc, scale))


def _log_failure(log_hazard: Node) -> Node:
    """log(1 - exp(-hazard)), with all its digits however small or large the hazard is."""
    tiny, large = log_hazard < -40, log_hazard > 0
    hazard = exp(where(tiny, 0, where(log_hazard > 700, 700, log_hazard)))
    early = log(-elementwise("expm1", -hazard))
    return where(tiny, log_hazard, where(large, log1p(-exp(-where(large, hazard, 1))), early))


@_density
def exponential_logcdf(x: Node, rate: Node) -> Node:
    return where(x <= 0, -math.inf, _log_failure(log(where(x <= 0, 1, x)) + log(rate)))


@_density
def exponential_logccdf(x: Node, rate: Node) -> Node:
    return -_positive(rate) * where(x <= 0, 0, x)


@_density
def weibull_logcdf(x: Node, shape: Node, scale: Node) -> Node:
    log_hazard = _positive(shape) * (log(where(x <= 0, 1, x)) - log(scale))
    return where(x <= 0, -math.inf, _log_failure(log_hazard))


@_density
def weibull_logccdf(x: Node, shape: Node, scale: Node) -> Node:
    return -_weibull_hazard(x, shape, scale)


def _length(x: Node, role: str) -> int:
    if not x.shape or not x.shape[-1]:
        raise ExpressionError(f"{role} must be a vector along its last axis, not {list(x.shape)}")
    return x.shape[-1]


def _off_simplex(x: Node) -> Node:
    return (sum_(x < 0, -1) > 0) | (abs_(sum_(x, -1) - 1) > TOLERANCE)


@_density
def dirichlet_logpdf(x: Node, alpha: Node) -> Node:
    length = _length(x, "x")
    if alpha.shape[-1:] not in [(), (1,), (length,)]:
        raise ExpressionError(f"x has {length} entries, but alpha has {alpha.shape[-1]}")
    alpha = alpha + 0 * linalg.arange(length)
    terms = (
        sum_(_xlogy(alpha - 1, x), -1),
        positive_lgamma(sum_(alpha, -1)),
        -sum_(positive_lgamma(alpha), -1),
    )
    return _total(*terms, outside=_off_simplex(x))


@_density
def multi_normal_logpdf(x: Node, mean: Node, cov: Node) -> Node:
    size = linalg.square_size(cov, "cov")
    if _length(x, "x") != size or broadcast(x.shape, mean.shape)[-1] != size:
        raise ExpressionError(f"cov has {size} rows, so x and mean need a last axis that long")
    factor = linalg.cholesky(cov)
    distance = sum_(linalg.whiten(factor, x - mean) ** 2, -1)
    return _total(-0.5 * distance, -sum_(log(linalg.diagonal(factor)), -1), -size * _LOG_ROOT_2PI)


@_density
def lkj_cholesky_logpdf(x: Node, eta: Node) -> Node:
    size = linalg.square_size(x, "x")
    row, diagonal = linalg.arange(size), linalg.diagonal(x)
    eta = reshape(eta, (*eta.shape, 1))
    kernel = (size - 3 - row + 2 * eta) * log(where(diagonal <= 0, 1, diagonal))
    constant = _log_rising(eta + (size - 1 - row) / 2, row / 2) - row / 2 * math.log(math.pi)
    above = where(reshape(row, (size, 1)) < row, abs_(x), 0)
    faults = (abs_(sum_(x**2, -1) - 1) > 2 * TOLERANCE) | (sum_(above, -1) > TOLERANCE)
    outside = sum_(faults | (diagonal <= 0), -1) > 0
    return _total(sum_(kernel, -1), sum_(constant, -1), outside=outside)


def _not_binary(k: Node) -> Node:
    return ~(equal(k, 0) | equal(k, 1))


@_density
def bernoulli_logpmf(k: Node, p: Node) -> Node:
    p = _probability(p)
    return _total(_xlogy(k, p), _xlog1my(1 - k, p), outside=_not_binary(k))


@_density
def bernoulli_logit_logpmf(k: Node, logit: Node) -> Node:
    return _total(-softplus((1 - 2 * k) * logit), outside=_not_binary(k))


@_density
def binomial_logpmf(k: Node, n: Node, p: Node) -> Node:
    (k, not_count), (rest, too_many) = _count(k), _count(n - k)
    p = _probability(p)
    ways = _log_rising(rest + 1, k) - positive_lgamma(k + 1)
    return _total(_xlogy(k, p), _xlog1my(rest, p), ways, outside=not_count | too_many)


@_density
def poisson_logpmf(k: Node, rate: Node) -> Node:
    k, outside = _count(k)
    rate = where(rate < 0, math.nan, rate)
    return _total(_xlogy(k, rate), -rate, -positive_lgamma(k + 1), outside=outside)


@_density
def poisson_log_logpmf(k: Node, log_rate: Node) -> Node:
    k, outside = _count(k)
    return _total(
        k * where(k > 0, log_rate, 0), -exp(log_rate), -positive_lgamma(k + 1), outside=outside
    )


@_density
def negative_binomial_logpmf(k: Node, alpha: Node, beta: Node) -> Node:
    k, outside = _count(k)
    beta = _positive(beta)
    terms = _log_rising(alpha, k), -alpha * log1p(1 / beta), -k * log1p(beta)
    return _total(*terms, -positive_lgamma(k + 1), outside=outside)


@_density
def categorical_logpmf(k: Node, p: Node) -> Node:
    length = _length(p, "p")
    outside = ~equal(k, _count(k)[0]) | (k > length - 1)
    k = where(outside, 0, k)
    if p.ndim == 1:
        picked = take(guarded_log(p), k)
    else:
        chosen = equal(reshape(k, (*k.shape, 1)), linalg.arange(length))
        picked = guarded_log(sum_(where(chosen, p, 0), -1))
    return _total(picked, where(_off_simplex(p), math.nan, 0), outside=outside)
