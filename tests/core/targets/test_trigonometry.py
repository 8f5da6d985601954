import jax
import numpy as np
import pytest

from rahmc_core.targets.expression.trigonometry import sine_and_cosine


@pytest.mark.parametrize("reach", [1e-8, 3, 1e3, 1e7, 1e11, 1e300])
def test_sines_and_cosines_are_as_accurate_as_numpys(reach):
    x = reach * np.random.default_rng(0).uniform(-1, 1, 4096)
    np.testing.assert_allclose(sine_and_cosine(x), [np.sin(x), np.cos(x)], rtol=0, atol=4e-16)
    slopes = jax.grad(lambda x: sine_and_cosine(x)[1].sum())(x)
    np.testing.assert_allclose(slopes, -np.sin(x), rtol=0, atol=4e-16)


def test_what_is_not_finite_gives_nan_and_spoils_no_other_entry():
    x = np.array([np.inf, np.nan, 1.0, 2.0] * 2)
    np.testing.assert_allclose(sine_and_cosine(x)[0], [np.nan, np.nan, *np.sin([1, 2])] * 2)
