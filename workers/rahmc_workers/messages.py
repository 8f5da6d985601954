"""What passes between the pool, the driver and the actors."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

# How many jobs an actor keeps loaded.
KEPT_JOBS = 32


@dataclass(frozen=True)
class Operator:
    """Where the service was started, so that embedded workers run plugins as it would."""

    directory: Path
    home: Path


@dataclass(frozen=True)
class Setup:
    """What a new actor needs. The paths are missing on a cluster, which shares no disk."""

    rules: bytes  # (limits, plugins), pickled because the driver must not load the core
    cache_dir: Path | None
    operator: Operator | None


@dataclass(frozen=True)
class Greeting:
    node: str
    environment: dict[str, str]


@dataclass(frozen=True)
class Capacity:
    cpus_by_node: dict[str, int]
    free_cpus: int


@dataclass(frozen=True)
class Reply:
    result: Any
    error: Exception | None
    traceback: str | None  # of an error that the core did not foresee
    compilations: int
