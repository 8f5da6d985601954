"""The cost of a gradient inside a compiled loop: exported models against the same expression.

Run `python -m benchmarks.exported`. It prints a Markdown table.
"""

import argparse
import math
import time
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pymc as pm
from jax.scipy import stats
from pydantic import TypeAdapter

from rahmc_client import expression, from_jax, from_numpyro, from_pymc
from rahmc_core.runtime.model import Data, Model
from rahmc_core.spec.targets import Target
from rahmc_core.targets import build_model

Targets = dict[str, dict[str, Any]]


def schools() -> Targets:
    y = np.array([28.0, 8, -3, 7, -1, 1, 18, 12])
    se = np.array([15.0, 10, 16, 11, 9, 11, 10, 18])

    def in_jax(at: Data) -> jax.Array:
        tau = jnp.exp(at["log_tau"])
        prior = stats.norm.logpdf(at["mu"], 0, 5) + stats.cauchy.logpdf(tau, 0, 5) + at["log_tau"]
        fit = stats.norm.logpdf(y, at["mu"] + tau * at["z"], se)
        return prior + (stats.norm.logpdf(at["z"]) + fit).sum()

    def in_numpyro() -> None:
        mu = numpyro.sample("mu", dist.Normal(0, 5))
        tau = numpyro.sample("tau", dist.HalfCauchy(5))
        z = numpyro.sample("z", dist.Normal().expand([8]))
        numpyro.sample("y", dist.Normal(mu + tau * z, se), obs=y)

    with pm.Model() as in_pymc:
        theta = pm.Normal("mu", 0, 5) + pm.HalfCauchy("tau", 5) * pm.Normal("z", shape=8)
        pm.Normal("y", theta, se, observed=y)
    return {
        "expression": expression(
            "sum(normal_logpdf(y, mu + tau * z, se) + normal_logpdf(z, 0, 1))"
            " + normal_logpdf(mu, 0, 5) + cauchy_logpdf(tau, 0, 5)",
            {"mu": {}, "tau": {"lower": 0}, "z": {"shape": [8]}},
            {"y": y, "se": se},
        ),
        "JAX": from_jax(in_jax, {"mu": 0.0, "log_tau": 0.0, "z": np.zeros(8)}),
        "NumPyro": from_numpyro(in_numpyro),
        "PyMC": from_pymc(in_pymc),
    }


def regression() -> Targets:
    random = np.random.default_rng(0)
    x = random.normal(size=(1000, 10))
    y = x @ random.normal(size=10) + random.normal(size=1000)

    def in_jax(at: Data) -> jax.Array:
        sigma = jnp.exp(at["log_sigma"])
        prior = stats.norm.logpdf(at["beta"]).sum() - sigma + at["log_sigma"]
        return prior + stats.norm.logpdf(y, x @ at["beta"], sigma).sum()

    def in_numpyro() -> None:
        beta = numpyro.sample("beta", dist.Normal().expand([10]))
        sigma = numpyro.sample("sigma", dist.Exponential(1))
        numpyro.sample("y", dist.Normal(x @ beta, sigma), obs=y)

    with pm.Model() as in_pymc:
        pm.Normal("y", x @ pm.Normal("beta", shape=10), pm.Exponential("sigma", 1), observed=y)
    return {
        "expression": expression(
            "sum(normal_logpdf(y, x @ beta, sigma)) + sum(normal_logpdf(beta, 0, 1))"
            " + exponential_logpdf(sigma, 1)",
            {"beta": {"shape": [10]}, "sigma": {"lower": 0}},
            {"x": x, "y": y},
        ),
        "JAX": from_jax(in_jax, {"beta": np.zeros(10), "log_sigma": 0.0}),
        "NumPyro": from_numpyro(in_numpyro),
        "PyMC": from_pymc(in_pymc),
    }


def mixture() -> Targets:
    random = np.random.default_rng(0)
    y = random.normal(random.choice([-4.0, 0, 4], 200))
    weights = np.array([0.2, 0.3, 0.5])

    def in_jax(mu: jax.Array) -> jax.Array:
        terms = np.log(weights) + stats.norm.logpdf(y[:, None], mu)
        return jax.nn.logsumexp(terms, axis=1).sum() + stats.norm.logpdf(mu, 0, 5).sum()

    def in_numpyro() -> None:
        mu = numpyro.sample("mu", dist.Normal(0, 5).expand([3]))
        numpyro.sample("y", dist.Mixture(dist.Categorical(weights), dist.Normal(mu)), obs=y)

    with pm.Model() as in_pymc:
        pm.NormalMixture("y", weights, pm.Normal("mu", 0, 5, shape=3), sigma=1, observed=y)
    return {
        "expression": expression(
            "sum(logsumexp(log(w) + normal_logpdf(y[:, None], mu, 1), axis=1))"
            " + sum(normal_logpdf(mu, 0, 5))",
            {"mu": {"shape": [3]}},
            {"y": y, "w": weights},
        ),
        "JAX": from_jax(in_jax, np.zeros(3)),
        "NumPyro": from_numpyro(in_numpyro),
        "PyMC": from_pymc(in_pymc),
    }


MODELS = {"eight schools": schools, "regression, 1000 x 10": regression, "mixture, 200": mixture}


def build(target: dict[str, Any]) -> Model:
    return build_model(TypeAdapter(Target).validate_python(target))


def export_again(model: Model) -> dict[str, Any]:
    """The expression's own formulas, to tell what exporting costs from what a library's do."""
    origin = np.zeros(model.layout.dimension)
    return from_jax(lambda position: model.value_and_grad(position, model.data)[0], origin)


def timer(model: Model, chains: int) -> Callable[[int], float]:
    """Seconds per gradient over so many leapfrog steps, too short to leave the start."""

    def trajectory(position: jax.Array, steps: jax.Array, data: Data) -> Any:
        def step(_: jax.Array, state: Any) -> Any:
            position, momentum, _ = state
            value, gradient = model.value_and_grad(position, data)
            momentum += 1e-9 * gradient
            return position + 1e-9 * momentum, momentum, value

        return jax.lax.fori_loop(0, steps, step, (position, jnp.zeros_like(position), 0.0))

    run = jax.jit(jax.vmap(trajectory, (0, None, None)) if chains > 1 else trajectory)
    start = np.random.default_rng(0).normal(size=(chains, model.layout.dimension)).squeeze()
    data = jax.device_put(dict(model.data))

    def seconds(steps: int) -> float:
        began = time.perf_counter()
        *_, value = jax.block_until_ready(run(start, steps, data))
        elapsed = time.perf_counter() - began
        assert np.isfinite(value).all()
        return elapsed / steps / chains

    seconds(1)
    return seconds


def rows(repeats: int) -> Iterator[tuple[str, int, float, list[float]]]:
    for name, make in MODELS.items():
        written, *others = map(build, make().values())
        models = [written, build(export_again(written)), *others]
        for chains in (1, 4):
            timers = [timer(model, chains) for model in models]
            steps = math.ceil(0.01 / timers[0](1000) / chains)
            # In turn, so that a busy moment falls on all alike.
            best = np.min([[each(steps) for each in timers] for _ in range(repeats)], axis=0)
            yield name, chains, best[0], list(best[1:] / best[0])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=15, help="timings of which the best counts")
    repeats = parser.parse_args().repeats
    print("### The cost of a gradient\n")
    print("| model | chains | expression, ns per gradient | same code | JAX | NumPyro | PyMC |")
    print("|---|---|---|---|---|---|---|")
    ratios = []
    for name, chains, seconds, row in rows(repeats):
        ratios += row
        cells = " | ".join(f"{ratio:.2f}" for ratio in row)
        print(f"| {name} | {chains} | {seconds * 1e9:.0f} | {cells} |", flush=True)
    print(
        f"\nTimes the expression's cost: geometric mean {np.exp(np.mean(np.log(ratios))):.2f}, "
        f"worst {max(ratios):.2f}."
    )


if __name__ == "__main__":
    main()
