"""What a gradient of an expression costs, beside plain JAX and beside the sampler's estimate."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from benchmarks.peers.posteriors import POSTERIORS, logistic
from benchmarks.peers.race import timed
from benchmarks.reliability.runs import FAMILIES
from benchmarks.service.harness import print_table
from benchmarks.speed.jobs import best_of
from rahmc_client import expression
from rahmc_core.runtime.cost import gradient_cost
from rahmc_core.spec.job import Job
from rahmc_core.targets import build_model

_NEWTON_STEPS = 5


def keplerian() -> dict[str, Any]:
    """One planet in 200 velocities, with Newton's method on Kepler's equation."""
    rng = np.random.default_rng(0)
    derived = {"_e0": "q[0] + t * q[1]"}
    for n in range(_NEWTON_STEPS):
        derived[f"_e{n + 1}"] = (
            f"_e{n} - (_e{n} - q[2] * sin(_e{n}) - _e0) / (1 - q[2] * cos(_e{n}))"
        )
    last = f"_e{_NEWTON_STEPS}"
    signal = f"(q[3] * (cos({last}) - q[2]) + q[4] * sin({last})) / (1 - q[2] * cos({last}))"
    data = {"t": rng.uniform(0, 600, 200), "y": rng.normal(size=200)}
    return expression(f"-sum((y - {signal})**2)", {"q": {"shape": [5]}}, data, derived)


def _plain_keplerian(q: jax.Array, data: Any) -> jax.Array:
    mean = anomaly = q[0] + data["t"] * q[1]
    for _ in range(_NEWTON_STEPS):
        anomaly -= (anomaly - q[2] * jnp.sin(anomaly) - mean) / (1 - q[2] * jnp.cos(anomaly))
    cosine = jnp.cos(anomaly)
    signal = (q[3] * (cosine - q[2]) + q[4] * jnp.sin(anomaly)) / (1 - q[2] * cosine)
    return -((data["y"] - signal) ** 2).sum()


def _plain_logistic(b: jax.Array, data: Any) -> jax.Array:
    logits = data["x"] @ b
    return (data["y"] * logits - jax.nn.softplus(logits)).sum() - b @ b / 2


def report(quick: bool) -> None:
    cases: dict[str, tuple[dict[str, Any], Any]] = {}
    for rows in [1000] if quick else 10 ** np.r_[3:7]:
        target = logistic(rows=rows, columns=5).target
        cases[f"logistic regression, {rows:,} rows"] = target, _plain_logistic
    if not quick:
        cases["Keplerian orbit"] = keplerian(), _plain_keplerian
        cases |= {name: (make().target, None) for name, make in POSTERIORS.items()}
        for name in ("variable_star", "two_decays", "clusters", "wiggle_or_noise"):
            cases[f"`{name}`"] = FAMILIES[name](np.random.default_rng(1)).target, None
    rows = [[name, *_measure(*case)] for name, case in cases.items()]
    header = ["density", "estimated", "measured", "plain JAX", "measured / plain"]
    print_table("CPU microseconds per gradient, in a compiled loop", header, rows)


def _measure(target: dict[str, Any], plain: Any) -> list[str]:
    model = build_model(Job.model_validate({"target": target}).target)
    estimate = gradient_cost(model)
    timer = partial(_timer, model.layout.dimension, int(5e4 / (estimate + 0.2)) + 1)
    timers = [timer(model.value_and_grad, dict(model.data))]
    if plain:
        data = {name: np.array(values, float) for name, values in target["data"].items()}
        timers.append(timer(jax.value_and_grad(plain), data))
    ours, *theirs = best_of(timers, 5)
    beside = [f"{theirs[0]:,.1f}", f"{ours / theirs[0]:.2f}"] if theirs else ["", ""]
    return [f"{estimate:,.2f}", f"{ours:,.2f}", *beside]


def _timer(dimension: int, count: int, both: Any, data: Any) -> Callable[[], float]:
    @jax.jit
    def repeat(start: jax.Array, data: Any) -> jax.Array:
        return jax.lax.fori_loop(0, count, lambda _, q: q + 1e-30 * sum(both(q, data)), start)

    start, data = np.full(dimension, 0.1), jax.device_put(data)
    repeat(start, data)
    return lambda: 1e6 * timed(lambda: repeat(start, data).block_until_ready())[1] / count
