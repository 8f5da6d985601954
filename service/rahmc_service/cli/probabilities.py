"""The probability of each value of a summary's integer variables."""

from collections.abc import Callable
from typing import Any

import numpy as np

from rahmc_service.cli.terminal import say, say_table, shortened

_MOST_ROWS = 24
_MOST_VALUES = 6  # as many as fit a line


def say_probabilities(
    summary: dict[str, Any], everything: bool, label: Callable[[str, tuple[int, ...]], str]
) -> None:
    """The smallest variables come first, as a count matters more than a label for each point."""
    counted = [(n, own) for n, own in summary["variables"].items() if own.get("probabilities")]
    rows = [
        [shortened(label(name, at), 30), _likeliest(shares, everything)]
        for name, own in sorted(counted, key=lambda pair: len(pair[1]["probabilities"]))
        for at, shares in zip(np.ndindex(np.shape(own["mean"])), own["probabilities"], strict=True)
    ]
    if not rows:
        return
    shown = rows if everything else rows[:_MOST_ROWS]
    say_table(["", "value: probability"], shown, left={0, 1})
    if len(shown) < len(rows):
        say(f"{len(shown)} of {len(rows)} rows; --all prints them all.")
    say()


def _likeliest(shares: dict[str, float], everything: bool) -> str:
    kept = sorted(shares, key=lambda value: -shares[value])[: None if everything else _MOST_VALUES]
    parts = [f"{value}: {shares[value]:.3f}" for value in sorted(kept, key=int)]
    if len(kept) < len(shares):
        parts.append(f"others: {1 - sum(shares[value] for value in kept):.3f}")
    return "  ".join(parts)
