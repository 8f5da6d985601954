"""Many chains of a small target, which share a warm-up or are vectorised."""

from benchmarks.peers.samplers.rahmc import LocalJob
from benchmarks.service.harness import print_table
from benchmarks.speed.jobs import STEPS, best_of, fixed_job, gradient_timer
from rahmc_client import builtin

_CHAINS = (4, 64)


def report(quick: bool) -> None:
    target = builtin("bimodal", dim=3)
    draws, repeats = (10, 1) if quick else (1000, 5)
    kinds = {f"`fixed`, {STEPS} steps": [fixed_job(target, chains=count) for count in _CHAINS]}
    if not quick:
        kinds["`auto`"] = [LocalJob(target, chains=count) for count in _CHAINS]
    rows = []
    for name, jobs in kinds.items():
        few, many = best_of([gradient_timer(job, draws=draws) for job in jobs], repeats)
        rows.append([name, f"{1e-6 / few:.2f}", f"{1e-6 / many:.2f}", f"{few / many:.1f}"])
    header = ["tuning", *(f"{count} chains" for count in _CHAINS), "ratio"]
    print_table("Millions of gradients per CPU second: two Gaussians in 3 dimensions", header, rows)
