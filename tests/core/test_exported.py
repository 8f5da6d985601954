import base64

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from pydantic import ValidationError

from rahmc_client import from_jax
from rahmc_core import SpecError
from rahmc_core.spec.limits import Limits
from rahmc_core.targets import inspect_target
from tests.own_models import build, densities, parse, scattered

WEIGHTS = np.array([1.5, 2.5, 3.5])


def bowl(x):
    return -(WEIGHTS * x**2).sum() / 2


@pytest.fixture(scope="module")
def target():
    return from_jax(bowl, np.zeros(3))


def with_program(target, **programs):
    return target | {"programs": target["programs"] | programs}


def serialised(function, *shapes, **options):
    arguments = [jax.ShapeDtypeStruct(shape, float) for shape in shapes]
    exported = jax.export.export(jax.jit(function), **options)(*arguments)
    return base64.b64encode(exported.serialize()).decode()


@pytest.mark.parametrize("batched", [True, False], ids=["batched", "looped"])
def test_every_way_that_the_sampler_calls_it_agrees(target, batched):
    model = build(target if batched else with_program(target, batched_density=None))
    assert model.vectorises == batched
    positions = scattered(model, 6)

    def ways(data):
        def plain(x):
            return model.value_and_grad(x, data)[1]

        def in_loop(x):
            def step(state):
                return state[0] + 1, plain(x)

            return jax.lax.while_loop(lambda state: state[0] < 1 + x[0] ** 2, step, (0, x))[1]

        def in_branch(x):
            return jax.lax.cond(x[0] > 0, plain, lambda x: -plain(-x), x)

        return [
            jax.lax.map(in_loop, positions),
            *(jax.vmap(way)(positions) for way in (plain, in_loop, in_branch)),
            jax.vmap(jax.vmap(plain))(positions.reshape(2, 3, 3)).reshape(6, 3),
        ]

    for gradients in jax.jit(ways)(model.data):
        np.testing.assert_allclose(gradients, -WEIGHTS * positions)


def test_linear_algebra_is_allowed_and_survives_wild_positions():
    def log_density(x):
        matrix = jnp.diag(jnp.exp(x)) + jnp.outer(x, x)
        parts = [
            jnp.linalg.cholesky(matrix),
            jnp.linalg.solve(matrix, x),
            jnp.linalg.eigvalsh(matrix),
            jnp.linalg.eigvals(matrix).real,
            jnp.linalg.svd(matrix, compute_uv=False),
            jnp.linalg.pinv(matrix),
            jnp.linalg.qr(matrix)[1],
            jax.scipy.special.gammaln(matrix) + jax.scipy.special.erf(matrix),
        ]
        return sum(part.sum() for part in parts)

    tame = np.array([0.3, 0.2, 0.9])
    wild = [[value, 1, 1] for value in (1e6, 1e200, np.nan, np.inf, -np.inf)]
    values, _ = densities(build(from_jax(log_density, tame)), [tame, *wild])
    assert values[0] == pytest.approx(jax.jit(log_density)(tame))
    assert not np.isfinite(values[1:]).any()


def test_a_models_loop_is_never_given_nan_and_its_branches_cannot_hide_one():
    def halving(x):
        small = jax.lax.while_loop(
            lambda v: ~(abs(v) < 1), lambda v: v / 2, jax.lax.stop_gradient(x)
        )
        return small - x**2

    for log_density in halving, lambda x: jnp.where(x > 0, -3.0, 0.0):
        values, _ = densities(build(from_jax(log_density, 0.0)), [[np.nan], [np.inf], [2]])
        assert np.isnan(values[:2]).all() and np.isfinite(values[2])


def test_a_routine_off_the_list_is_refused(target):
    def density(x, weights):
        return jax.ffi.ffi_call("my_routine", jax.ShapeDtypeStruct((), float))(x), x

    unchecked = [jax.export.DisabledSafetyCheck.custom_call("my_routine")]
    program = serialised(density, (3,), (3,), disabled_checks=unchecked)
    for name in target["programs"]:
        with pytest.raises(SpecError, match="calls 'my_routine'") as caught:
            build(with_program(target, **{name: program}))
        assert caught.value.field == f"target.programs.{name}"


@pytest.mark.parametrize(
    ("make", "complaint"),
    [
        (lambda good: good[: len(good) // 8 * 4], "cannot be loaded"),
        (lambda good: "", "cannot be loaded"),
        (lambda good: serialised(lambda x: (x[0], x), (4,)), "does not take the declared"),
        (lambda good: serialised(lambda x: (x, x), (3,)), "not the declared"),
        (lambda good: serialised(lambda x: x, (3,), platforms=["cuda"]), "platform 'cpu'"),
    ],
)
def test_a_bad_program_is_found_when_loading_and_not_before(make, complaint):
    target = from_jax(jnp.sum, np.zeros(3))
    damaged = with_program(target, density=make(target["programs"]["density"]))
    assert inspect_target(parse(damaged)).dimension == 3
    with pytest.raises(SpecError, match=complaint):
        build(damaged)


def test_sizes_are_limited_before_anything_is_allocated(target):
    huge = from_jax(lambda x: jnp.sin(x * jnp.arange(10**12)).sum(), 0.0)
    with pytest.raises(SpecError, match="max_array_elements"):
        build(huge)
    with pytest.raises(SpecError, match="max_dimension"):
        build(target, limits=Limits(max_dimension=2))


def test_a_batch_over_the_limit_is_done_row_by_row(target):
    model = build(target, limits=Limits(max_array_elements=5))
    positions = scattered(model)
    together = jax.jit(jax.vmap(model.value_and_grad, (0, None)))
    assert "stablehlo.while" in together.lower(positions, model.data).as_text()
    np.testing.assert_allclose(densities(model, positions)[1], -WEIGHTS * positions)


@pytest.mark.parametrize(("version", "verdict"), [("9.0.0", "too new"), ("0.4.30", "too old")])
def test_a_jax_that_cannot_be_loaded_is_refused_at_once(target, version, verdict):
    with pytest.raises(SpecError, match=f"{verdict}.*jax=={jax.__version__}") as caught:
        inspect_target(parse(target | {"jax_version": version}))
    assert caught.value.field == "target.jax_version"


def variable(**fields):
    return {"name": "x", "shape": [3], "coordinates": 3} | fields


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"variables": [variable(), variable()], "seeds": None}, "also names another variable"),
        ({"variables": [variable(name="draw")]}, "names an axis"),
        ({"variables": [variable(coordinates=0)]}, "nothing to sample"),
        ({"variables": [variable(coordinates=2)]}, "rows of 2 finite"),
        ({"variables": [variable(dtype="int64")]}, "int64 with integer_bounds"),
        ({"variables": [variable(dims=["a", "b"])]}, "has 1 axes"),
        ({"variables": [variable(dims=["a"])], "coords": {"a": [1, 2]}}, "has length 3"),
        ({"observed_data": {"y": {"values": [[1], [1, 2]]}}}, "equal length"),
        ({"data": [{"dtype": "float64", "shape": [2], "content": "AAAA"}]}, "3 bytes do not"),
        ({"data": [{"dtype": "object", "shape": [0], "content": ""}]}, "pattern"),
        ({"data": [{"dtype": "bool", "shape": [1], "content": "%"}]}, "not base64"),
    ],
)
def test_a_target_that_contradicts_itself_is_refused(target, change, complaint):
    with pytest.raises((SpecError, ValidationError), match=complaint):
        inspect_target(parse(target | change))


def test_init_takes_some_parameters_and_names_what_is_wrong():
    model = build(from_jax(lambda at: at["a"] * at["slope"].sum(), {"a": 0.0, "slope": np.ones(2)}))
    np.testing.assert_equal(model.unconstrain({"slope": [1, 2]}, "init"), [np.nan, 1, 2])
    for values, field, mend in [
        ({"slop": 1}, "init.slop", "did you mean 'slope'"),
        ({"slope": [1, 2, 3]}, "init.slope", r"give shape \[2\]"),
        ({"a": "one"}, "init.a", "without quotes"),
    ]:
        with pytest.raises(SpecError, match=mend) as caught:
            model.unconstrain(values, "init")
        assert caught.value.field == field
