"""What a model is compiled to: data are arguments, and small models stay in one function."""

import re

import jax
import numpy as np
import pytest

from rahmc_core.targets import build_model, inspect_target
from tests.core.targets.expressions import compiled, target

HIERARCHY = (
    "sum(normal_logpdf(y, a[g], s)) + sum(poisson_logpmf(k, exp(a[n]) * w[argmax(a)]))"
    " + s**n + a[k[argmax(a)]]"
)


def hierarchy(seed, rows=40, text=HIERARCHY):
    rng = np.random.default_rng(seed)
    return target(
        text,
        {"a": {"shape": [4]}, "s": {"lower": seed}},
        y=rng.normal(size=rows) if seed else rng.integers(5, size=rows),
        g=rng.integers(-4, 4, size=rows),
        k=rng.integers(3 + 2 * seed, size=rows),
        n=seed,
        w=rng.uniform(size=4),
    )


def test_other_data_of_the_same_shapes_run_in_the_same_program():
    first, second = build_model(hierarchy(0)), build_model(hierarchy(1))
    assert first.key == second.key
    position = np.linspace(-1, 1, 5)
    borrowed, own = (compiled(m.value_and_grad, position, second.data) for m in (first, second))
    assert np.isfinite(own[0]) and borrowed[0] == own[0] and (borrowed[1] == own[1]).all()


def test_another_structure_has_another_key():
    texts = [HIERARCHY, HIERARCHY + " + 1", HIERARCHY + " + 2", HIERARCHY.replace("a[g]", "a[0]")]
    targets = [hierarchy(1, rows=41), *(hierarchy(1, text=text) for text in texts)]
    targets += [
        target("x[0]", {"x": {"shape": [2], **extra}})
        for extra in [{}, {"lower": 0}, {"lower": 0, "upper": 1}, {"constraint": "ordered"}]
    ]
    assert len({build_model(one).key for one in targets}) == len(targets)


def test_inspecting_and_building_use_no_jax():
    events = []

    def listen(event, duration, **_):
        events.append(event)

    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        with jax.transfer_guard("disallow_explicit"):
            spec = hierarchy(1, rows=1_000_000)
            assert inspect_target(spec) == build_model(spec).layout
        assert not events
        compiled(lambda x: x + 1, 1.0)
        assert events
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)


def test_terms_of_the_data_alone_are_not_traced():
    model = build_model(target("sum(poisson_log_logpmf(k, x * log(k + 1)))", k=[1, 2, 3]))
    traced = str(jax.make_jaxpr(model.value_and_grad)(np.zeros(1), model.data))
    assert "exp" in traced and "log" not in traced


rng = np.random.default_rng(0)
y, g = rng.normal(size=60), rng.integers(3, size=60)
VECTOR, SCALES = {"shape": [3]}, {"shape": [3], "lower": 0}
USUAL = {
    "hierarchical_mixture": target(
        "sum(logsumexp(log(w) + normal_logpdf(y[:, None], sort(mu) + a[g, None], s), axis=1))"
        " + dirichlet_logpdf(w, s) + sum(negative_binomial_logpmf(g, s[0], 1))",
        {"mu": VECTOR, "a": VECTOR, "s": SCALES, "w": VECTOR | {"constraint": "simplex"}},
        y=y,
        g=g,
    ),
    "covariance": target(
        "sum(multi_normal_logpdf(y, solve(_root, mu), _root @ transpose(_root)))"
        " + lkj_cholesky_logpdf(L, 2)",
        {"mu": VECTOR, "s": SCALES, "L": {"shape": [3, 3], "constraint": "cholesky_corr"}},
        {"_root": "s[:, None] * L"},
        y=y.reshape(20, 3),
    ),
}


@pytest.mark.parametrize("name", USUAL)
def test_a_loop_of_gradients_is_compiled_whole(name):
    model = build_model(USUAL[name])

    def climb(position, data, steps):
        return jax.lax.fori_loop(
            0, steps, lambda _, x: x + 1e-3 * model.value_and_grad(x, data)[1], position
        )

    lowered = jax.jit(climb).lower(np.zeros(model.layout.dimension), model.data, 1)
    program = lowered.compile().as_text()
    assert re.findall(r" (custom-call|scatter|sort)\(", program) == []
    assert " while(" in program and " while(" not in program.partition("\nENTRY")[2]
