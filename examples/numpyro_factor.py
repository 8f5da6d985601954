"""A one-factor model in NumPyro. The data fix the loadings only up to their common sign.

The prior leans towards a positive first loading, so the two modes have unequal weights, which a
sampler that stays where it starts cannot find. With a service running:
`python examples/numpyro_factor.py`.
"""

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist

from rahmc_client import Client, from_numpyro

random = np.random.default_rng(1)
scores = np.outer(random.normal(size=200), [1.0, 0.8, -0.6, 0.4])
scores += 0.5 * random.normal(size=scores.shape)


def model(scores):
    with numpyro.plate("item", 4):
        loading = numpyro.sample("loading", dist.Normal(np.array([0.5, 0, 0, 0]), 1))
        noise = numpyro.sample("noise", dist.LogNormal(-0.5, 0.5))
    covariance = jnp.outer(loading, loading) + jnp.diag(noise**2)
    with numpyro.plate("person", len(scores)):
        numpyro.sample("scores", dist.MultivariateNormal(jnp.zeros(4), covariance), obs=scores)


if __name__ == "__main__":
    result = Client().sample(from_numpyro(model, scores), seed=1)

    first = result.posterior["loading"].values[..., 0]
    print(f"the first loading is positive in {(first > 0).mean():.3f} of the draws")
    print("by chain:", (first > 0).mean(axis=1).round(2))
    # The likelihood is the same at b and -b, and the prior's odds between them are exp(b[0]).
    print(f"from the prior's odds: {(1 / (1 + np.exp(-abs(first)))).mean():.3f}")
