"""A mixture of three normals in PyMC. Its labels can be swapped, so it has 3! = 6 equal modes.

With a service running, `python examples/pymc_mixture.py`; or else `rahmc run` this file.
"""

from collections import Counter

import numpy as np
import pymc as pm

from rahmc_client import Client, from_pymc

random = np.random.default_rng(1)
y = random.normal(random.choice([-5.0, 0.0, 6.0], size=120, p=[0.2, 0.3, 0.5]))

with pm.Model(coords={"component": ["a", "b", "c"]}) as model:
    weight = pm.Dirichlet("weight", np.ones(3), dims="component")
    mean = pm.Normal("mean", 0, 10, dims="component")
    pm.NormalMixture("y", weight, mean, sigma=pm.HalfNormal("sigma", 2), observed=y)

if __name__ == "__main__":
    result = Client().sample(from_pymc(model), seed=1)

    means = result.posterior["mean"].values.reshape(-1, 3)
    labels = result.posterior["component"].values
    orders = Counter(" < ".join(labels[order]) for order in means.argsort(axis=1))
    for order, count in sorted(orders.items()):
        print(f"{order}: {count / len(means):.3f} of the draws")
    print("means, in order:", np.sort(means, axis=1).mean(axis=0).round(2))
