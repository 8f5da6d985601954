"""What the tests of exported and plugin targets share."""

import json

import jax
import numpy as np
from pydantic import TypeAdapter
from scipy import special, stats

from rahmc_client.results import to_arviz
from rahmc_core.spec.targets import Target
from rahmc_core.targets import build_model

# Rubin (1981): the effects of coaching in eight schools, and their standard errors.
EFFECTS = np.array([28.0, 8, -3, 7, -1, 1, 18, 12])
ERRORS = np.array([15.0, 10, 16, 11, 9, 11, 10, 18])
SCHOOLS = list("ABCDEFGH")


def parse(target):
    """By way of strict JSON, as the service gets it."""
    return TypeAdapter(Target).validate_json(json.dumps(target, allow_nan=False))


def build(target, **options):
    return build_model(parse(target), **options)


def densities(model, positions):
    compute = jax.jit(jax.vmap(model.value_and_grad, (0, None)))
    return jax.device_get(compute(np.asarray(positions, float), model.data))


def records(model, positions):
    compute = jax.jit(lambda rows, data: jax.lax.map(lambda row: model.record(row, data), rows))
    return jax.device_get(compute(np.asarray(positions, float), model.data))


def scattered(model, count=3):
    return np.random.default_rng(0).normal(size=(count, model.layout.dimension))


def as_result(model, positions):
    """What the client would return for one chain that visited these positions."""
    draws = {name: array[None] for name, array in records(model, positions).items()}
    status = {"id": "job", "created_at": "2025-01-01T00:00:00Z", "seed": 1, "warmup": 0}
    layout = json.loads(model.layout.model_dump_json())
    return to_arviz(draws, layout, status, None)


def schools_in_jax(at):
    tau = jax.numpy.exp(at["log_tau"])
    misfit = (EFFECTS - at["mu"] - tau * at["z"]) / ERRORS
    squares = (misfit**2 + at["z"] ** 2).sum() + (at["mu"] / 5) ** 2
    return -squares / 2 - jax.numpy.log1p((tau / 5) ** 2) + at["log_tau"]


def schools_in_numpyro(errors, effects=None):
    import numpyro
    import numpyro.distributions as dist

    mu = numpyro.sample("mu", dist.Normal(0, 5))
    tau = numpyro.sample("tau", dist.HalfCauchy(5))
    with numpyro.plate("school", len(errors)):
        theta = numpyro.deterministic("theta", mu + tau * numpyro.sample("z", dist.Normal()))
        numpyro.sample("y", dist.Normal(theta, errors), obs=effects)


def schools_in_pymc():
    import pymc as pm

    with pm.Model(coords={"school": SCHOOLS}) as model:
        mu, tau = pm.Normal("mu", 0, 5), pm.HalfCauchy("tau", 5)
        theta = pm.Deterministic("theta", mu + tau * pm.Normal("z", dims="school"), dims="school")
        errors = pm.Data("errors", ERRORS, dims="school")
        pm.Normal("y", theta, errors, observed=EFFECTS, dims="school")
    return model


def schools_in_numpy(mu, tau, z, effects, errors):
    misfit = (effects - mu - tau * z) / errors
    pull = misfit / errors
    value = -(misfit @ misfit + z @ z + (mu / 5) ** 2) / 2 - np.log1p((tau / 5) ** 2)
    return value, {
        "mu": pull.sum() - mu / 25,
        "tau": pull @ z - 2 * tau / (25 + tau**2),
        "z": tau * pull - z,
    }


SCHOOLS_PLUGIN = {
    "kind": "plugin",
    "name": "schools",
    "parameters": {"mu": {}, "tau": {"lower": 0}, "z": {"shape": [8]}},
    "data": {"effects": EFFECTS.tolist(), "errors": ERRORS.tolist()},
}


def assert_is_von_mises(model, name, mean, concentration):
    assert model.layout.variables[0].periodic == (-np.pi, np.pi)
    logits = np.linspace(-16, 16, 161)[:, None]
    values, gradients = densities(model, logits)
    angles = records(model, logits)[name]
    jacobian = 2 * np.pi * stats.logistic.pdf(logits[:, 0])
    np.testing.assert_allclose(
        np.exp(values), stats.vonmises.pdf(angles, concentration, mean) * jacobian, rtol=1e-5
    )
    np.testing.assert_allclose(gradients[1:-1, 0], np.gradient(values, 0.2)[1:-1], atol=0.1)
    start = model.unconstrain({model.layout.variables[0].name: 1.0}, "init")
    assert np.isclose(records(model, [start])[name], 1)


def log_integral(model, draws=20_000):
    """Of a small, smooth density, by importance sampling from a Student's t fitted in rounds."""
    random, dimension = np.random.default_rng(0), model.layout.dimension
    compute = jax.jit(
        lambda rows, data: jax.lax.map(lambda x: model.value_and_grad(x, data)[0], rows)
    )
    mean, spread = np.zeros(dimension), np.eye(dimension)
    for _ in range(3):
        proposal = stats.multivariate_t(mean, spread, df=4, seed=random)
        rows = proposal.rvs(draws).reshape(draws, dimension)
        values = np.nan_to_num(compute(rows, model.data), nan=-np.inf)
        # Further out there is no mass, and a library's arithmetic may fail.
        logs = np.where(abs(rows).max(1) < 12, values - proposal.logpdf(rows), -np.inf)
        weights = special.softmax(logs)
        mean, spread = weights @ rows, np.atleast_2d(np.cov(rows.T, aweights=weights))
    return special.logsumexp(logs) - np.log(draws)
