import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from scipy import special

from rahmc_core.targets.vectorised.error_function import erf, erfc, log_ndtr
from rahmc_core.targets.vectorised.gamma import positive_lgamma
from rahmc_core.targets.vectorised.logarithms import log, log1p
from rahmc_core.targets.vectorised.trigonometry import sine_and_cosine


def sine(x):
    return sine_and_cosine(x)[0]


def cosine(x):
    return sine_and_cosine(x)[1]


def spread(least, most):
    return np.exp(np.random.default_rng(0).uniform(np.log(least), np.log(most), 256))


def both_signs(x):
    return x * np.resize([1, -1], len(x))


def exact_log_ndtr(x):
    return mpmath.log(mpmath.ncdf(x)) if x < 0 else mpmath.log1p(-mpmath.ncdf(-x))


NEAR_ZEROS = np.pi / 2 * np.floor(spread(1, 4e7))
ANGLES = [both_signs(spread(*ends)) for ends in [(1e-300, 1), (0.1, 10), (1, 6e7), (1, 1e300)]]
WIDE = [spread(1e-300, 1e300), spread(0.1, 10), 1 + both_signs(spread(1e-15, 0.5))]
BELL = [both_signs(spread(1e-300, 1)), both_signs(spread(0.1, 26)), spread(0.5, 2)]
# name: ours, mpmath's, SciPy's, arguments, and the most units in the last place
CASES = {
    "sin": (sine, mpmath.sin, np.sin, [*ANGLES, NEAR_ZEROS], 2),
    "cos": (cosine, mpmath.cos, np.cos, [*ANGLES, NEAR_ZEROS], 2),
    "log": (log, mpmath.log, np.log, WIDE, 2),
    "log1p": (log1p, mpmath.log1p, np.log1p, [*WIDE, -spread(1e-300, 1), -spread(0.1, 1)], 3),
    "erf": (erf, mpmath.erf, special.erf, BELL, 3),
    "erfc": (erfc, mpmath.erfc, special.erfc, BELL, 6),
    "log_ndtr": (
        log_ndtr,
        exact_log_ndtr,
        special.log_ndtr,
        [-spread(1e-9, 1e9), spread(1e-9, 37)],
        6,
    ),
    "lgamma": (positive_lgamma, mpmath.loggamma, special.gammaln, WIDE[:1], 4),
}


def errors(ours, exact, x):
    with mpmath.workdps(40):
        truth = [exact(mpmath.mpf(entry)) for entry in x]
        found = np.asarray(jax.jit(ours)(x)).tolist()
        gaps = [float(abs(a - b)) for a, b in zip(truth, found, strict=True)]
    return np.array(gaps), np.array(truth, float)


@pytest.mark.parametrize("name", CASES)
def test_each_is_within_a_few_units_in_the_last_place(name):
    ours, exact, _, ranges, most = CASES[name]
    for x in ranges:
        gaps, truth = errors(ours, exact, x)
        # Near its zeros, lgamma is a difference of two terms of about 10.
        size = np.fmax(abs(truth), 16 * (name == "lgamma"))
        assert (gaps / np.spacing(size)).max() <= most


def test_lgamma_near_its_zeros_has_a_small_absolute_error():
    assert errors(positive_lgamma, mpmath.loggamma, spread(0.1, 10))[0].max() < 1e-14


@pytest.mark.parametrize("name", CASES)
def test_the_ends_of_the_range_are_scipys_and_spoil_no_other_entry(name):
    ours, _, theirs, _, _ = CASES[name]
    x = np.array([np.nan, np.inf, 1e300, 0.7, -np.inf, -1e300, -2, -1, 0, -0.0])
    x = np.resize(x[:4], 8) if name == "lgamma" else x
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(jax.jit(ours)(x), theirs(x), rtol=2e-14)


@pytest.mark.parametrize("name", CASES)
def test_slopes_are_those_of_the_exact_function(name):
    ours, exact, *_ = CASES[name]
    x = np.linspace(0.1, 5, 8) * (-4 if name == "log_ndtr" else 1)
    slopes = jax.jit(jax.grad(lambda x: jnp.sum(ours(x))))(x)
    with mpmath.workdps(40):
        np.testing.assert_allclose(slopes, [float(mpmath.diff(exact, at)) for at in x], rtol=1e-13)
