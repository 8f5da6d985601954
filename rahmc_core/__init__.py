"""The mathematics of rahmc, with no Ray, HTTP or disk. Importing it turns on JAX's float64."""

from typing import TYPE_CHECKING

from rahmc_core.runtime import jax_setup
from rahmc_core.spec.errors import SamplingError, SpecError

if TYPE_CHECKING:
    from rahmc_core.jobs.local import Result, sample

__all__ = ["Result", "SamplingError", "SpecError", "sample"]

jax_setup.configure()


def __getattr__(name: str) -> object:
    """JAX is loaded on first use, so that the service's front end never holds it."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from rahmc_core.jobs import local

    return getattr(local, name)
