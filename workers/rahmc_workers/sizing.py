"""How many actors to have.

Actors beyond the cluster's CPUs wait for one, and that is how the autoscaler is asked. Ray's
`request_resources` would not do: a request above the cluster's limit gets nothing at all, it
overwrites other users' requests, and it outlives a service that was killed.
"""

import math

from rahmc_workers.options import PoolOptions

# At most this many wait at once, or as many as there are CPUs, so that a cluster can double.
_MOST_WAITING = 64


class Sizing:
    def __init__(self, options: PoolOptions, now: float) -> None:
        self._options = options
        # A new service warms every CPU, without waiting for a job.
        self._peak, self._peak_at = math.inf, now

    def wanted(self, *, cpus: int, free_cpus: int, have: int, need: int, now: float) -> int:
        """`have` counts actors, warm or not, and `need` the calls that could run at once."""
        if self._options.ray_address is None:
            return cpus
        if need >= self._peak or now - self._peak_at > self._options.idle_seconds:
            self._peak, self._peak_at = need, now
        # An actor that is only kept warm must not have the autoscaler add a node.
        kept_warm = min(max(1, self._peak), cpus, have + free_cpus)
        for_work = min(need, cpus + max(cpus, _MOST_WAITING))
        return int(min(max(kept_warm, for_work), self._options.workers or math.inf))
