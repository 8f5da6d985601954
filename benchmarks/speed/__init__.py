"""What a job, a gradient and a compilation cost."""

from importlib import import_module

from benchmarks.machine import pin_to_one_core

PARTS = ["latency", "gradients", "leapfrog", "chains", "growth", "symmetric"]


def run_part(name: str, quick: bool) -> None:
    if name != "latency":
        pin_to_one_core()
    import_module(f"benchmarks.speed.{name}").report(quick)
