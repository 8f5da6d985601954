"""The mathematics of rahmc, with no Ray, HTTP or disk. Importing it turns on JAX's float64."""

from rahmc_core.runtime import jax_setup

jax_setup.configure()

from rahmc_core.jobs.local import Result, sample  # noqa: E402
from rahmc_core.spec.errors import SamplingError, SpecError  # noqa: E402

__all__ = ["Result", "SamplingError", "SpecError", "sample"]
