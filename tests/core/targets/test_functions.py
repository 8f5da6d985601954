"""Every operator and function means what it does in NumPy and SciPy."""

import operator
import re

import numpy as np
import pytest
from scipy import special

from rahmc_core.targets import inspect_target
from rahmc_core.targets.expression import functions, linalg
from tests.core.targets.expressions import (
    as_data,
    as_parameters,
    assert_gradients_match,
    numerical_gradient,
    target,
    value_and_gradient,
)

rng = np.random.default_rng(0)


def covariances(*shape):
    roots = rng.normal(size=(*shape, 2 * shape[-1]))
    return roots @ roots.mT / shape[-1]


VALUES = {
    "s": np.array(0.7),
    "v": rng.normal(size=3),
    "p": rng.uniform(0.2, 3, size=3),
    "m": rng.normal(size=(2, 3)),
    "t": rng.normal(size=(2, 3, 4)),
    "long": rng.normal(size=18),
    "c": covariances(3),
    "cs": covariances(2, 3),
    "large": covariances(18),
    "pivoted": np.array([[0.0, 2, 1], [1e-12, 1, 3], [4, -1, 0.5]]),
}

# Each text, and what it should equal.
SMOOTH = {
    "v + m - s * p / m": lambda v, m, s, p, **_: v + m - s * p / m,
    "-v**2 + +p**-3 + p**s + 2**v + p**0.5": lambda v, p, s, **_: (
        -(v**2) + p**-3 + p**s + 2**v + p**0.5
    ),
    "[[s, 1], [pi, -s]]": lambda s, **_: np.array([[s, 1], [np.pi, -s]]),
    "minimum(m, v) + 2 * maximum(m, 0)": lambda m, v, **_: np.minimum(m, v) + 2 * np.maximum(m, 0),
    "minimum(v, inf)": lambda v, **_: v,
    "where(m > 0, v, s)": lambda m, v, s, **_: np.where(m > 0, v, s),
    "logaddexp(m, v)": lambda m, v, **_: np.logaddexp(m, v),
    "arcsin(tanh(m)) + 2 * arccos(tanh(m))": lambda m, **_: np.pi - np.arcsin(np.tanh(m)),
    "arctan2(m, v)": lambda m, v, **_: np.arctan2(m, v),
    "(4 * m) % p + m % -s": lambda m, p, s, **_: (4 * m) % p + m % -s,
    "interp(m, cumsum(p) - 2, v)": lambda m, p, v, **_: np.interp(m, p.cumsum() - 2, v),
    "softplus(m)": lambda m, **_: np.logaddexp(m, 0),
    "lgamma(5 * m)": lambda m, **_: special.gammaln(5 * m),
    "softmax(m)": lambda m, **_: special.softmax(m, -1),
    "log_softmax(m)": lambda m, **_: special.log_softmax(m, -1),
    "sum(t, axis=(0, -1), keepdims=True)": lambda t, **_: t.sum((0, -1), keepdims=True),
    "sum(t, 1)": lambda t, **_: t.sum(1),
    "sort(long)": lambda long, **_: np.sort(long),
    "stack([v, p], axis=1)": lambda v, p, **_: np.stack([v, p], 1),
    "stack([v, p])": lambda v, p, **_: np.stack([v, p]),
    "concatenate([[0], v, s])": lambda v, s, **_: np.r_[0, v, s],
    "concatenate([m, c], axis=0)": lambda m, c, **_: np.concatenate([m, c]),
    "concatenate([m, m], axis=-1)": lambda m, **_: np.concatenate([m, m], -1),
    "transpose(t)": lambda t, **_: t.T,
    "transpose(t, (1, 2, 0))": lambda t, **_: t.transpose(1, 2, 0),
    "diag(v) + s * eye(3)": lambda v, s, **_: np.diag(v) + s * np.eye(3),
    "diag(c)": lambda c, **_: np.diag(c),
    "diag(m)": lambda m, **_: np.diag(m),
    "solve([[2, 1, 0], [0, 1, 3], [1, 0, 1]], v)": lambda v, **_: np.linalg.solve(
        [[2, 1, 0], [0, 1, 3], [1, 0, 1]], v
    ),
}


def add(table, text, function, *names, **options):
    table[text] = lambda **values: function(*(values[name] for name in names), **options)


for name, function in {
    **{name: getattr(np, name) for name in ["exp", "expm1", "abs", "sin", "cos", "tan", "tanh"]},
    **{name: getattr(np, name) for name in ["arctan", "sinh", "cosh", "sign", "floor"]},
    "erf": special.erf,
    "erfc": special.erfc,
    "sigmoid": special.expit,
    "log_sigmoid": special.log_expit,
}.items():
    add(SMOOTH, f"{name}(m)", function, "m")
for name in ["log", "log10", "log1p", "sqrt"]:
    add(SMOOTH, f"{name}(p)", getattr(np, name), "p")
for name in ["sum", "mean", "prod", "min", "max", "argmax", "sort", "argsort", "cumsum"]:
    add(SMOOTH, f"{name}(m)", getattr(np, name), "m")
    add(SMOOTH, f"{name}(t, axis=-2)", getattr(np, name), "t", axis=-2)
for name in ["logsumexp", "softmax", "log_softmax"]:
    add(SMOOTH, f"{name}(t, axis=1)", getattr(special, name), "t", axis=1)
add(SMOOTH, "logsumexp(t)", special.logsumexp, "t")
add(SMOOTH, "argsort(long)", np.argsort, "long")
for a, b in [("v", "p"), ("m", "v"), ("v", "t"), ("m", "t"), ("cs", "t"), ("large", "large")]:
    add(SMOOTH, f"{a} @ {b}", np.matmul, a, b)
for a, b in [("pivoted", "v"), ("cs", "v"), ("pivoted", "t"), ("cs", "c"), ("large", "long")]:
    add(SMOOTH, f"solve({a}, {b})", np.linalg.solve, a, b)
for a, swap in [("c", "(1, 0)"), ("cs", "(0, 2, 1)"), ("large", "(1, 0)")]:
    text = f"cholesky({a} + transpose({a}, {swap}))"
    add(SMOOTH, text, lambda a: np.linalg.cholesky(a + a.mT), a)

LOGICAL = {
    "(v > 0) + (p > 1)": lambda v, p, **_: 1 * (v > 0) + (p > 1),
    "-(v > 0)": lambda v, **_: -1 * (v > 0),
    "(m > 0) & (v < 0.2) | ~(p > 1)": lambda m, v, p, **_: (m > 0) & (v < 0.2) | ~(p > 1),
    "-0.5 < m <= v": lambda m, v, **_: (m > -0.5) & (m <= v),
    "sum(m > 0) / 4": lambda m, **_: (m > 0).sum() / 4,
}
for symbol, name in {"<": "lt", "<=": "le", ">": "gt", ">=": "ge", "==": "eq", "!=": "ne"}.items():
    compare = getattr(operator, name)
    add(LOGICAL, f"v[:, None] {symbol} v", lambda v, compare=compare: compare(v[:, None], v), "v")

CASES = SMOOTH | LOGICAL


def test_every_function_has_a_case():
    called = set(re.findall(r"(\w+)\(", " ".join(CASES)))
    assert called == set(functions.FUNCTIONS | linalg.FUNCTIONS)


@pytest.mark.parametrize("compute", [as_parameters, as_data])
def test_values(compute):
    for (text, reference), found in zip(CASES.items(), compute(CASES, VALUES), strict=True):
        expected = reference(**VALUES)
        assert found.shape == np.shape(expected), text
        np.testing.assert_allclose(found, expected, rtol=1e-11, atol=1e-13, err_msg=text)


def test_gradients():
    """Of one sum with random weights, in which no error can hide behind another."""
    weights = [rng.normal(size=np.shape(reference(**VALUES))) for reference in SMOOTH.values()]
    terms = [f"sum(w{i} * ({text}))" for i, text in enumerate(SMOOTH)]
    data = {f"w{i}": weight for i, weight in enumerate(weights)}
    _, gradient = value_and_gradient(" + ".join(terms), VALUES, **data)

    def total(**values):
        parts = zip(weights, SMOOTH.values(), strict=True)
        return sum((weight * reference(**values)).sum() for weight, reference in parts)

    for name, value in VALUES.items():
        way = rng.normal(size=value.shape)
        slope = numerical_gradient(
            lambda h, name=name, way=way: total(**VALUES | {name: VALUES[name] + h * way}), {"h": 0}
        )
        assert_gradients_match({"h": (gradient[name] * way).sum()}, slope, 1e-5)


def test_lgamma_and_its_derivative_over_their_whole_range():
    x = np.r_[np.geomspace(1e-100, 1e300, 81), np.linspace(0.01, 20, 200), -np.arange(0.3, 30)]
    (found,) = as_parameters(["lgamma(x)"], {"x": x})
    np.testing.assert_allclose(found, special.gammaln(x), rtol=1e-14, atol=2e-14)
    _, gradient = value_and_gradient("sum(lgamma(x))", {"x": x})
    np.testing.assert_allclose(gradient["x"], special.digamma(x), rtol=1e-13, atol=1e-13)


@pytest.mark.parametrize("compute", [as_parameters, as_data])
def test_extremes(compute):
    inf, nan = np.inf, np.nan
    cases = {
        "softplus([-800, 800] + z)": [0, 800],
        "log_sigmoid([-800, 800] + z)": [-800, 0],
        "sigmoid([-800, 800] + z)": [0, 1],
        "softmax([1e4, 1e4, -inf] + z)": [0.5, 0.5, 0],
        "log_softmax([1e4, 0] + z)": [0, -1e4],
        "logsumexp([[-inf, -inf], [inf, 0], [-1e4, -inf]] + z, axis=1)": [-inf, inf, -1e4],
        "logaddexp([-inf, inf, -inf] + z, [-inf, inf, 1])": [-inf, inf, 1],
        "lgamma([0, -1, -2, inf] + z)": [inf] * 4,
        "maximum([z / z, z], [1, 0 / 0]) + 0": [nan, nan],
        "minimum([z / z, z], [1, 0 / 0]) + 0": [nan, nan],
        "sort([2, 0 / 0, -inf, 2, 0 / 0, inf] + z)": [-inf, 2, 2, inf, nan, nan],
        "argsort([2, 0 / 0, -inf, 2, 0 / 0, inf] + z)": [2, 0, 3, 5, 1, 4],
        "cholesky([[1, 2], [2, 1]] + z * unit)": np.full((2, 2), nan),
        "cholesky([[2, 1], [0, 2]] + z * unit)": np.full((2, 2), nan),
        "[sum(none + z), prod(none + z), logsumexp(none + z)]": [0, 1, -inf],
        "[7 / 2, 2**-1, 10**30, big * big] + z": [3.5, 0.5, 1e30, 2.0**80],
    }
    if compute is as_data:
        cases = {text: value for text, value in cases.items() if "cholesky" not in text}
    found = compute(cases, {"z": 0.0}, none=[], big=2**40, unit=1)
    for (text, expected), value in zip(cases.items(), found, strict=True):
        np.testing.assert_allclose(value, expected, rtol=1e-15, err_msg=text)


def test_an_ill_conditioned_covariance_keeps_its_digits():
    x = np.linspace(-1, 1, 11)
    kernel = np.exp(-0.5 * (x[:, None] - x) ** 2) + 1e-10 * np.eye(11)
    y = kernel @ np.sin(3 * x)
    factor, quadratic = as_parameters(["cholesky(k)", "y @ solve(k, y)"], {"k": kernel}, y=y)
    np.testing.assert_allclose(factor @ factor.T, kernel, atol=1e-15)
    np.testing.assert_allclose(quadratic, y @ np.sin(3 * x), rtol=1e-12)


def test_only_what_is_always_an_integer_is_recorded_as_one():
    integers = ["argmax(x)", "2 * argsort(x)[0] + (x[0] > 0)", "sum(k)", "k[argmax(x)]", "x > 0"]
    floats = ["floor(x)", "k / 2", "k * 1.0", "k**-1", "k * 2**52", "k[floor(x[0])]"]
    derived = {f"d{i}": text for i, text in enumerate(integers + floats)}
    layout = inspect_target(target("0", {"x": {"shape": [3]}}, derived, k=[1, 2, 3]))
    dtypes = [variable.dtype for variable in layout.variables[1:]]
    assert dtypes == ["int64"] * len(integers) + ["float64"] * len(floats)
