"""What the operator chooses about the pool."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rahmc_core.spec.limits import Limits


@dataclass(frozen=True)
class PoolOptions:
    # How many actors; on a cluster, the most. One per CPU by default.
    workers: int | None = None
    # HOST:PORT of a cluster's head, or "auto". Without it Ray is embedded.
    ray_address: str | None = None
    # Where embedded workers keep compiled programs; without it, only until the pool closes.
    # On a cluster each node keeps its own, in its user's cache directory.
    cache_dir: Path | None = None
    plugins: Mapping[str, str] = field(default_factory=dict)
    # The core's defaults if missing.
    limits: "Limits | None" = None
    # Seconds by which one call, compilation included, may overrun before it counts as hung.
    segment_timeout: float = 600.0
    # On a cluster, workers that were not needed for this long are let go, all but one: the
    # autoscaler never removes a node that holds an actor.
    idle_seconds: float = 600.0
