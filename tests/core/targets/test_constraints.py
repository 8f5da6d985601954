"""Bounds and constraints: their supports, inverses, Jacobians and the laws that these give."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from pydantic import ValidationError
from scipy import special, stats

from rahmc_core.spec.errors import SpecError
from rahmc_core.spec.limits import Limits
from rahmc_core.spec.parameters import Parameter
from rahmc_core.targets import build_model
from rahmc_core.targets.space import Space
from tests.core.targets.expressions import compiled, target

LOWER, UPPER = [None, 1, None, -2], [None, None, 3, 5]


def is_simplex(x):
    return (x > 0).all() and np.allclose(x.sum(-1), 1)


def is_increasing(x):
    return (np.diff(x) > 0).all()


def is_factor(x):
    return np.allclose(np.linalg.cholesky(x @ x.mT), x) and np.allclose((x**2).sum(-1), 1)


def below_diagonal(x):
    return x[..., *np.tril_indices(x.shape[-1], -1)]


# The parameter, a test of its support, and the entries that its density is a density of.
CASES = {
    "lower": ({"lower": 2}, lambda x: x > 2, jnp.ravel),
    "upper": ({"shape": [2], "upper": [-1, 4]}, lambda x: (x < [-1, 4]).all(), jnp.ravel),
    "both": ({"lower": -1, "upper": 3}, lambda x: -1 < x < 3, jnp.ravel),
    "mixed": (
        {"shape": [2, 4], "lower": LOWER, "upper": UPPER},
        lambda x: (x[:, [1, 3]] > [1, -2]).all() and (x[:, 2:] < [3, 5]).all(),
        jnp.ravel,
    ),
    "simplex": ({"shape": [2, 4], "constraint": "simplex"}, is_simplex, lambda x: x[:, :-1]),
    "long_simplex": ({"shape": [40], "constraint": "simplex"}, is_simplex, lambda x: x[:-1]),
    "ordered": ({"shape": [2, 3], "constraint": "ordered"}, is_increasing, jnp.ravel),
    "long_ordered": ({"shape": [40], "constraint": "ordered"}, is_increasing, jnp.ravel),
    "even_factor": ({"shape": [2, 4, 4], "constraint": "cholesky_corr"}, is_factor, below_diagonal),
    "odd_factor": ({"shape": [5, 5], "constraint": "cholesky_corr"}, is_factor, below_diagonal),
}


def space_of(**parameters):
    return Space({name: Parameter(**spec) for name, spec in parameters.items()}, Limits())


@pytest.mark.parametrize("name", CASES)
def test_support_inverse_and_jacobian(name):
    spec, inside, coordinates = CASES[name]
    space = space_of(x=spec)
    position = np.random.default_rng(0).normal(size=space.dimension)

    def entries(position):
        values, log_jacobian = space.constrain(position, space.data)
        return coordinates(values["x"]).ravel(), (values["x"], log_jacobian)

    jacobian, (value, log_jacobian) = compiled(jax.jacfwd(entries, has_aux=True), position)
    assert inside(value)
    assert log_jacobian == pytest.approx(np.linalg.slogdet(jacobian)[1], abs=1e-9)
    assert space.unconstrain({"x": value.tolist()}, "init") == pytest.approx(position, abs=1e-9)


def integrate(text, spec, reach, points):
    """The values on a grid over the unconstrained space, and the mass around each."""
    model = build_model(target(text, {"x": spec}))
    axis, step = np.linspace(-reach, reach, points, retstep=True)
    size = model.layout.dimension
    grid = np.stack(np.meshgrid(*[axis] * size), -1).reshape(-1, size)

    def at(position):
        return model.record(position, model.data)["x"], model.value_and_grad(position, model.data)[
            0
        ]

    values, lp = compiled(jax.vmap(at), grid)
    return values, np.exp(lp) * step**size


def test_a_dirichlet_on_a_simplex_has_beta_marginals():
    x, mass = integrate(
        "dirichlet_logpdf(x, [2, 3, 5])", {"shape": [3], "constraint": "simplex"}, 10, 80
    )
    assert mass.sum() == pytest.approx(1, abs=1e-6)
    assert mass @ x**2 == pytest.approx(stats.beta([2, 3, 5], [8, 7, 5]).moment(2), abs=1e-6)


def test_ordered_normals_are_order_statistics():
    x, mass = integrate(
        "sum(normal_logpdf(x, 0, 1))", {"shape": [2], "constraint": "ordered"}, 16, 160
    )
    assert mass.sum() == pytest.approx(1 / 2, abs=1e-6)
    assert 2 * mass @ x == pytest.approx(np.array([-1, 1]) / np.sqrt(np.pi), abs=1e-6)


def test_lkj_gives_every_correlation_the_same_beta_law():
    x, mass = integrate(
        "lkj_cholesky_logpdf(x, 2)", {"shape": [3, 3], "constraint": "cholesky_corr"}, 4.5, 28
    )
    assert mass.sum() == pytest.approx(1, abs=1e-6)
    variance = 4 * stats.beta(2.5, 2.5).var()
    assert mass @ below_diagonal(x @ x.mT) ** 2 == pytest.approx([variance] * 3, abs=1e-6)


@pytest.mark.parametrize(
    ("size", "total", "mean"),
    [
        (2, 2 * np.pi * special.i0(2), special.i1(2) / special.i0(2)),
        (3, 2 * np.pi * np.sinh(2), 1 / np.tanh(2) - 1 / 2),
    ],
)
def test_a_unit_vector_has_a_proper_density_on_the_sphere(size, total, mean):
    x, mass = integrate("2 * x[0]", {"shape": [size], "constraint": "unit_vector"}, 2.4, 40)
    assert np.allclose(np.linalg.norm(x, axis=1), 1)
    assert mass.sum() == pytest.approx(total, rel=1e-5)
    assert mass @ x[:, 0] / mass.sum() == pytest.approx(mean, abs=1e-5)


def test_far_positions_keep_a_finite_jacobian_and_gradient():
    space = space_of(**{name: CASES[name][0] for name in ["both", "simplex", "odd_factor"]})
    far = 900 * np.random.default_rng(1).choice([-1.0, 1.0], space.dimension)
    found = compiled(jax.value_and_grad(lambda x: space.constrain(x, space.data)[1]), far)
    assert all(np.isfinite(part).all() for part in found)


@pytest.mark.parametrize(
    ("upper", "value"),
    [
        ("2*pi", 2 * np.pi),
        (" -log10(1e-3) + 2**-1", 3.5),
        (["pi / 2", 1], [np.pi / 2, 1]),
        ("[sqrt(4), null]", [2, np.inf]),
    ],
)
def test_a_bound_may_be_arithmetic(upper, value):
    np.testing.assert_allclose(Parameter(shape=[2], upper=upper).upper, value)


def test_what_is_left_out_of_a_start_is_nan():
    position = space_of(a={}, b={"lower": 0}, c={"shape": [2]}).unconstrain({"b": 1}, "init")
    np.testing.assert_array_equal(position, [np.nan, 0, np.nan, np.nan])


@pytest.mark.parametrize(
    ("spec", "value", "words"),
    [
        ({"lower": 0}, 0, "strictly above its bound, 0"),
        ({"shape": [2], "upper": [1, 2]}, [0, 3], "entry [1] is 3"),
        ({"shape": [2]}, [1, 2, 3], "shape [2]"),
        ({}, "1", "without quotes"),
        ({}, float("nan"), "missing"),
        ({"shape": [2], "constraint": "simplex"}, [0.5, 0.6], "sum to 1, not 1.1"),
        ({"shape": [2], "constraint": "simplex"}, [0, 1], "above 0"),
        ({"shape": [2], "constraint": "ordered"}, [1, 1], "above the one before"),
        ({"shape": [2], "constraint": "unit_vector"}, [1, 1], "length 1"),
        ({"shape": [2, 2], "constraint": "cholesky_corr"}, [[1, 0.5], [0.5, 1]], "diagonal"),
    ],
)
def test_a_start_outside_the_support(spec, value, words):
    with pytest.raises(SpecError) as caught:
        space_of(x=spec).unconstrain({"x": value}, "init")
    assert caught.value.field == "init.x"
    assert words in caught.value.message


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        ({"lower": 2, "upper": 1}, "lower (2) must be below upper (1)"),
        ({"shape": [2], "lower": [0, 1], "upper": 1}, "at entry [1]"),
        ({"shape": [2], "lower": [0, 1, 2]}, "does not broadcast"),
        ({"lower": float("inf")}, "leaves no values"),
        ({"lower": float("nan")}, "NaN"),
        ({"lower": "mu"}, "cannot use parameters"),
        ({"lower": "9**9**9"}, "not a number"),
        ({"lower": "[1] * 10**9"}, "not a number"),
        ({"lower": "log(0)"}, "not a number"),
        ({"lower": -1e308, "upper": 1e308}, "too far apart"),
        ({"shape": [3], "lower": 0, "constraint": "ordered"}, "not both"),
        ({"constraint": "simplex"}, "needs a shape"),
        ({"shape": [1], "constraint": "unit_vector"}, "at least 2"),
        ({"shape": [2, 3], "constraint": "cholesky_corr"}, "square"),
        ({"shape": [-1]}, "greater than or equal to 0"),
        ({"shape": [2.5]}, "valid integer"),
    ],
)
def test_a_parameter_that_makes_no_sense(spec, words):
    with pytest.raises(ValidationError) as caught:
        Parameter(**spec)
    assert words in caught.value.errors()[0]["msg"]
