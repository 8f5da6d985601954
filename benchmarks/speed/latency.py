"""From submitting a job to having its summary, against NumPyro's first run. Wall-clock time."""

import os
import time
from statistics import geometric_mean

import jax
import numpyro
from numpyro.diagnostics import summary
from numpyro.infer import MCMC, NUTS

from benchmarks.machine import in_new_process
from benchmarks.peers.posteriors import POSTERIORS
from benchmarks.service.harness import gaussian_job, print_table, timed_run, warm_service

_CHAINS, _ITERATIONS = 4, 1000  # rahmc's defaults


def report(quick: bool) -> None:
    names = list(POSTERIORS)[: 1 if quick else None]
    theirs = [in_new_process(numpyro_first_run, name) for name in names]
    rows, ratios = [], []
    with warm_service(workers=1 if quick else min(os.cpu_count() or 1, _CHAINS)) as service:
        service.run(gaussian_job(2, steps=2, draws=10))
        for name, peer in zip(names, theirs, strict=True):
            first, second = ({"target": POSTERIORS[name](n).target, "seed": n} for n in range(2))
            new = timed_run(service, first)[1]
            before = service.metric("rahmc_compilations_total")
            again = timed_run(service, second)[1]
            compiled = service.metric("rahmc_compilations_total") - before
            if not before:
                raise RuntimeError("the service reports no compilations, even for a new model")
            ratios.append((new / peer, again / peer))
            figures = (f"{value:.2f}" for value in (peer, new, again, *ratios[-1]))
            rows.append([name, *figures, f"{compiled:.0f}"])
    means = [f"{geometric_mean(column):.2f}" for column in zip(*ratios, strict=True)]
    header = ["posterior", "NumPyro's first run", "new model", "again"]
    header += ["new / NumPyro", "again / NumPyro", "compiled again"]
    rows.append(["geometric mean", "", "", "", *means, ""])
    print_table("Seconds from submitting to the summary", header, rows)


def numpyro_first_run(name: str) -> float:
    """With its chains in parallel, in a process whose imports are done and JAX started."""
    numpyro.set_host_device_count(_CHAINS)
    numpyro.enable_x64()
    model, key = POSTERIORS[name]().in_numpyro, jax.random.key(0).block_until_ready()
    began = time.perf_counter()
    sizes = {"num_warmup": _ITERATIONS, "num_samples": _ITERATIONS, "num_chains": _CHAINS}
    mcmc = MCMC(NUTS(model), progress_bar=False, **sizes)
    mcmc.run(key)
    summary(mcmc.get_samples(group_by_chain=True))
    return time.perf_counter() - began
