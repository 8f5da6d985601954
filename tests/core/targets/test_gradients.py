"""Gradients stay finite wherever the density is."""

import jax
import numpy as np
import pytest

from rahmc_core.targets import build_model
from tests.core.targets.expressions import compiled, target, value_and_gradient


def assert_slopes(cases):
    """Each case is a text with a gap for its parameter, a value, and the gradient there."""
    text = " + ".join(f"sum({text.format(f'x{i}')})" for i, (text, _, _) in enumerate(cases))
    value, gradient = value_and_gradient(text, {f"x{i}": case[1] for i, case in enumerate(cases)})
    assert np.isfinite(value)
    for i, (text, _, expected) in enumerate(cases):
        np.testing.assert_allclose(gradient[f"x{i}"], expected, atol=1e-14, err_msg=text)


def test_the_branch_that_where_does_not_take_has_no_say():
    cases = [
        ("where({0} > 0, sqrt({0}), 0)", [-1, 0, 4], [0, 0, 0.25]),
        ("where({0} > 0, {0} * log({0}), {0})", [-1, 0, 1], [1, 1, 1]),
        ("where({0} == 0, 1, sin({0}) / {0})", [0, np.pi], [0, -1 / np.pi]),
        ("where({0} > 30, {0}, log1p(exp({0})))", [0, 1000], [0.5, 1]),
        ("where({0} < 0, 0, {0}**1.5)", [-1, 4], [0, 3]),
        ("where([1, 0], log({0}[0] * [1, 0]), 0)", [2], [0.5]),
        ("where({0} > 0, normal_logpdf(0, 0, {0}), 0)", [-1, 0, 2], [0, 0, -0.5]),
        ("where({0}[0] > 0, cholesky(diag({0})), 0)", [-1, 1], [0, 0]),
        ("where({0}[0] > 0, solve(diag({0}), [1, 1]), 0)", [0, 1], [0, 0]),
        ("sqrt(maximum({0}, 0))", [-1, 4], [0, 0.25]),
        ("sqrt(sum(({0}[:, None, None] - {0}[:, None])**2, axis=2))", [1, 3], [-2, 2]),
    ]
    assert_slopes(cases)


def test_a_slope_that_is_truly_infinite_is_not_hidden():
    _, gradient = value_and_gradient("-sqrt(abs(x))", {"x": 0.0})
    assert not np.isfinite(gradient["x"])


def test_extremes():
    far = [-1e4, 0, 1e4]
    cases = [
        ("softplus({})", far, [0, 0.5, 1]),
        ("log_sigmoid({})", far, [1, 0.5, 0]),
        ("sigmoid({})", far, [0, 0.25, 0]),
        ("tanh({})", far, [0, 1, 0]),
        ("logsumexp({})", far, [0, 0, 1]),
        ("log_softmax({})", far, [1, 1, -2]),
        ("logaddexp({}, -inf)", far, [1, 1, 1]),
        ("bernoulli_logit_logpmf(1, {})", far, [1, 0.5, 0]),
        ("poisson_log_logpmf(2, {})", [-1e4], [2]),
        ("poisson_logpmf(0, {})", [0], [-1]),
        ("binomial_logpmf([0, 3], 3, {})", [0, 1], [-3, 3]),
        ("bernoulli_logpmf([0, 1], {})", [0, 1], [-1, 1]),
        ("categorical_logpmf(1, {})", [0, 1], [0, 1]),
        ("gamma_logpdf({}, 1, 2)", [0], [-2]),
        ("beta_logpdf({}, 1, 3)", [0], [-2]),
        ("logaddexp(lognormal_logpdf({0}, 0, 1), {0})", [-1, 0], [1, 1]),
        ("logaddexp(gamma_logpdf({0}, 2, 1), {0})", [-1, 0], [1, 1]),
        ("logsumexp([beta_logpdf({0}, 2, 2), {0}], axis=0)", [-1, 1, 2], [1, 1, 1]),
        ("student_t_logpdf(1, {}, 0, 1)", [1e15], [0]),
    ]
    assert_slopes(cases)


def test_a_batch_of_gradients_can_be_differentiated_again():
    text = (
        "sum(where(x > 0, sqrt(x), x**2) + softplus(x) + lgamma(2 + x))"
        " + sum(solve(_a, x)) + sum(cholesky(_a))"
    )
    model = build_model(target(text, {"x": {"shape": [2]}}, {"_a": "eye(2) + x[:, None] * x"}))

    def gradient(x):
        return model.value_and_grad(x, model.data)[1]

    point, steps = np.array([0.7, -0.4]), 1e-6 * np.r_[np.eye(2), -np.eye(2)]
    slopes, hessians = compiled(
        jax.vmap(lambda x: (gradient(x), jax.jacfwd(gradient)(x))), point + steps
    )
    assert hessians[0] == pytest.approx((slopes[:2] - slopes[2:]) / 2e-6, abs=1e-4)
