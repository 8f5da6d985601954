"""The corner plot of a job."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rahmc_client import Job, corner
from rahmc_client.results import to_groups

_CHAINS = 8
_MAX_VALUES = 20_000_000


def save_plot(
    job: Job, summary: dict[str, Any], path: Path, entries: Sequence[str] | None, mode: int | None
) -> None:
    """A huge run gives only its latest draws."""
    layout, asked = job.layout(), {entry.partition("[")[0] for entry in entries or ()}
    layout["variables"] = [
        own
        for own in layout["variables"]
        if own["role"] == "parameter"
        or own["name"] in asked
        or (own["role"] == "statistic" and own["name"].endswith("mode"))
    ]
    chains = list(range(min(_CHAINS, len(summary["chains"]))))
    per_draw = len(chains) * sum(math.prod(own["shape"]) for own in layout["variables"])
    start = max(0, summary["draws"] - max(_MAX_VALUES // per_draw, 100))
    names = [own["name"] for own in layout["variables"]]
    draws = job.draws(names, chain=chains, start=start, stop=summary["draws"])
    result = to_groups(draws, layout, job.status(), summary)
    corner(result, entries or None, mode=mode).savefig(path, dpi=200)
