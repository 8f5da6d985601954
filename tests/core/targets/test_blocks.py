import jax
import numpy as np
import pytest

from rahmc_client import expression
from rahmc_core.spec.job import Job
from rahmc_core.targets import build_model
from rahmc_core.targets.expression import blocks

ROWS = 8 * blocks.ROWS + 77
PARAMETERS = {"b": {"shape": [3]}, "s": {"lower": 0}}


def measured(density):
    rng = np.random.default_rng(0)
    data = {"x": rng.normal(size=(ROWS, 3)), "y": rng.normal(size=ROWS)}
    target = expression(density, PARAMETERS, data | {"g": rng.integers(3, size=ROWS)})
    model = build_model(Job.model_validate({"target": target}).target)
    traced = jax.jit(model.value_and_grad).trace(rng.normal(size=4), model.data)
    return traced.lower().compile()(np.arange(4) / 7, model.data), str(traced.jaxpr)


@pytest.mark.parametrize(
    ("density", "blocked"),
    [
        ("sum(bernoulli_logit_logpmf(y > 0, x @ b)) - s", True),
        ("sum(normal_logpdf(y, b[g] + where(y > s, sqrt(y - s), 0), s))", True),
        ("sum(logsumexp(normal_logpdf(y[:, None], b, s), axis=1))", True),
        ("sum((x @ b - mean(x @ b))**2) * s", True),
        ("sum(cumsum(y * s)**2) / 1e9 + sum(b)", False),
    ],
)
def test_a_sum_in_blocks_has_the_value_and_gradient_of_the_whole(monkeypatch, density, blocked):
    ours, text = measured(density)
    assert (f"[{blocks.ROWS}]" in text) == blocked
    monkeypatch.setattr(blocks, "ROWS", 10**9)
    for found, whole in zip(ours, measured(density)[0], strict=True):
        np.testing.assert_allclose(found, whole, rtol=1e-9)
