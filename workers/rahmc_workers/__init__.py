"""A pool of Ray actors that run segments. Importing it loads neither Ray nor JAX."""

from rahmc_workers.errors import RayUnavailable, WorkerCrashed, WorkerHung, WorkerLost
from rahmc_workers.options import PoolOptions
from rahmc_workers.pool import Pool

__all__ = ["Pool", "PoolOptions", "RayUnavailable", "WorkerCrashed", "WorkerHung", "WorkerLost"]
