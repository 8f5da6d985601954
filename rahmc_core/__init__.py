"""The mathematics of rahmc, with no Ray, HTTP or disk. Importing it turns on JAX's float64."""

from rahmc_core import jax_setup

jax_setup.configure()
