"""NumPyro's NUTS with a dense metric, which rahmc's small modes have too."""

from functools import partial

from benchmarks.peers.samplers import numpyro

for_posterior = partial(numpyro.for_posterior, dense_mass=True)
