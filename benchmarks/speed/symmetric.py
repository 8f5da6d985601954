"""Default jobs on posteriors whose modes are too many to list."""

import time

import rahmc_core
from benchmarks.peers.posteriors import dirichlet_process, network
from benchmarks.service.harness import print_table

_POSTERIORS = {"Dirichlet-process mixture": dirichlet_process, "neural network": network}


def report(quick: bool) -> None:
    fields = {"warmup": 20, "draws": 20, "sampler": {"scouting": 0}} if quick else {}
    rows = []
    for name, make in _POSTERIORS.items():
        began = time.process_time()
        _, summary = rahmc_core.sample({"target": make().target, "seed": 1} | fields)
        doubts = ", ".join(sorted({f"`{warning.code}`" for warning in summary.warnings}))
        verdict = "converged" if summary.converged else f"not converged: {doubts}"
        rows.append([name, f"{time.process_time() - began:.0f}", verdict])
    print_table("Default jobs with countless modes", ["posterior", "CPU s", "verdict"], rows)
