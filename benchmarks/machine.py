"""The machine, core and process that a benchmark runs on."""

import multiprocessing
import os
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

from rahmc_core.runtime import jax_setup


def pin_to_one_core() -> None:
    """Call before NumPy or JAX is imported, since their threads inherit it. Linux alone can.

    It also gives every sampler rahmc's XLA settings. Importing BlackJAX would fix JAX's own.
    """
    jax_setup.configure()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


def describe_machine() -> str:
    from rahmc_workers.environment import describe_environment

    facts = describe_environment()
    return f"{facts['cpu']}, {os.cpu_count()} CPUs, Python {facts['python']}, JAX {facts['jax']}"


def in_new_process(function: Callable[..., Any], *arguments: Any) -> Any:
    """Where nothing is compiled yet, and JAX can still be configured."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()
