import base64
import datetime
import json
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

from rahmc_client import ExportError, from_jax
from rahmc_client.exporters.labels import encode_coords, restore_coords
from tests.own_models import build, densities, records, scattered


class Layer(NamedTuple):
    weights: np.ndarray
    bias: float


def squares(position):
    return -sum(jnp.sum(leaf**2) for leaf in jax.tree.leaves(position))


@pytest.mark.parametrize(
    ("example", "shapes"),
    [
        (0, {"x": ()}),
        (np.zeros((2, 3), np.float32), {"x": (2, 3)}),
        ((0.0, np.zeros(2)), {"x.0": (), "x.1": (2,)}),
        (
            {"layers": [Layer(np.zeros((1, 2)), 0.0)], "none": np.zeros(0), "unset": None},
            {"layers.0.weights": (1, 2), "layers.0.bias": (), "none": (0,)},
        ),
    ],
)
def test_any_pytree_is_a_position(example, shapes):
    model = build(from_jax(squares, example))
    assert {v.name: v.shape for v in model.layout.variables} == shapes
    positions = scattered(model)
    np.testing.assert_allclose(densities(model, positions)[1], -2 * positions)


def test_the_example_seeds_the_scouts_and_derived_values_keep_their_type():
    def derived(x):
        return {"total": x.sum(), "largest": x.argmax(), "positive": x > 0, "constant": 7}

    model = build(from_jax(squares, np.array([-4.0, 9.0]), derived=derived))
    found = records(model, model.seeds)
    assert {name: (a[0].tolist(), a.dtype.kind) for name, a in found.items()} == {
        "x": ([-4, 9], "f"),
        "total": (5, "f"),
        "largest": (1, "i"),
        "positive": ([False, True], "b"),
        "constant": (7, "i"),
    }


def regression(seed):
    """Uses its data in each way that has to be taken out of the code."""
    random = np.random.default_rng(seed)
    x, group, counts = random.normal(size=(6, 2)), random.integers(2, size=6), random.poisson(2, 6)
    scale = float(x.std())

    @jax.custom_vjp
    def steep(b):
        return b * scale

    steep.defvjp(lambda b: (b * scale, None), lambda _, pull: (pull * scale,))

    @jax.jit
    def log_density(b):
        rate = jax.nn.softplus(x @ b + steep(b)[group])
        filtered, _ = jax.lax.scan(lambda level, row: (level * b[0] + row @ b, None), 0.0, x)
        kernel = jnp.exp(-((jnp.asarray(x[:, :1]) - x[:, 0]) ** 2) * b[1] ** 2)
        branch = jax.lax.cond(b[0] > 0, lambda: x[0] @ b, lambda: x[1] @ b)
        fit = jax.scipy.stats.poisson.logpmf(counts, rate).sum()
        return fit - filtered**2 - kernel.sum() + branch

    return log_density


def test_other_data_give_the_same_code_and_their_own_density():
    functions = [regression(seed) for seed in (1, 2)]
    first, second = (build(from_jax(function, np.zeros(2))) for function in functions)
    assert first.key == second.key
    positions = scattered(first)
    compiled = jax.jit(jax.vmap(first.value_and_grad, (0, None)))
    for model, function in zip((first, second), functions, strict=True):
        expected = jax.jit(jax.vmap(jax.value_and_grad(function)))(positions)
        for found, wanted in zip(compiled(positions, model.data), expected, strict=True):
            np.testing.assert_allclose(found, wanted, rtol=1e-12)


@pytest.mark.parametrize(("y", "expected"), [([1.5, 2.5], -4), ([1.5, -2.5], -np.inf)])
def test_a_check_of_the_data_still_holds(y, expected):
    def log_density(rate):
        return jnp.where(jnp.array(y) > 0, -rate * jnp.array(y), -np.inf).sum()

    assert densities(build(from_jax(log_density, 1.0)), [[1]])[0] == expected


def test_data_are_sent_once_and_source_paths_never():
    x = np.random.default_rng(0).random((20_000, 3))

    def log_density(b):
        return jnp.where(jnp.asarray(x[:, 0]) > 0, -((x @ b) ** 2), -np.inf).sum()

    target = from_jax(log_density, np.zeros(3), derived=lambda b: {"top": (x @ b).max()})
    assert len(json.dumps(target)) < 1.1 * x.nbytes * 4 / 3
    for program in target["programs"].values():
        assert b".py" not in base64.b64decode(program)


def test_it_is_float64_whatever_the_callers_setting():
    with jax.enable_x64(False):
        target = from_jax(lambda x: jnp.log1p(x) * jnp.ones(()) / 3, jnp.zeros(()))
        assert jnp.zeros(()).dtype == np.float32
    assert densities(build(target), [[0.1]])[0] == pytest.approx(np.log(1.1) / 3, rel=1e-14)


def calls_back(x):
    return x * jax.pure_callback(np.sin, jax.ShapeDtypeStruct((), float), jax.lax.stop_gradient(x))


def prints(x):
    jax.debug.print("{}", x)
    return -(x**2)


@pytest.mark.parametrize(
    ("function", "example", "complaint"),
    [
        (lambda x: np.exp(x), 0.0, "Use jax.numpy.*plugin"),
        (lambda x: x if x > 0 else -x, 0.0, "jnp.where"),
        (calls_back, 0.0, "plugin"),
        (lambda x: x, np.zeros(2), r"shape \(2,\): sum it"),
        (lambda x: None, 0.0, "returned None"),
        (lambda x: 1j * x, 0.0, "complex"),
        (lambda x: x["typo"], {"a": 0.0}, "KeyError: 'typo'"),
        (squares, {"k": np.array([1, 2])}, "'k' is discrete"),
        (squares, {"k": "one"}, "not a real number"),
        (squares, {}, "nothing to sample"),
        (squares, {"a.b": 0.0, "a": {"b": 0.0}}, "one name"),
    ],
)
def test_what_cannot_be_exported_says_why(function, example, complaint):
    with pytest.raises(ExportError, match=complaint):
        from_jax(function, example)


def test_debugging_prints_are_left_out():
    assert densities(build(from_jax(prints, 0.0)), [[3]])[0] == -9


@pytest.mark.parametrize(
    "labels",
    [
        ["2020-01-01", "b"],
        [1, 2.5, True],
        pd.date_range("2020-01-01", periods=2),
        pd.date_range("2020-01-01", periods=2, tz="Asia/Tokyo"),
        pd.period_range("2020-01", periods=2, freq="M"),
        pd.to_timedelta([1, 90], "min"),
        [datetime.date(2020, 1, 1)],
        [("a", 1), ("b", 2)],
    ],
)
def test_labels_come_back_as_they_were(labels):
    sent = json.loads(json.dumps(encode_coords({"axis": labels})))
    assert list(restore_coords(sent)["axis"]) == list(labels)


def test_an_exported_module_gets_the_vectorised_functions_and_keeps_its_values():
    def log_density(x):
        return (jnp.sin(x) * jnp.log1p(x**2) + jnp.cos(x) * jnp.log(2 + x**2)).sum()

    model, at = build(from_jax(log_density, np.zeros(16))), np.linspace(-40, 40, 16)
    program = jax.jit(model.value_and_grad)
    assert "log_plus_one" not in program.lower(at, model.data).as_text()
    for ours, plain in zip(
        program(at, model.data), jax.value_and_grad(log_density)(at), strict=True
    ):
        np.testing.assert_allclose(ours, plain, rtol=1e-13)
