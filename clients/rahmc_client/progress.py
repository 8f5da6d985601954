"""Shows a job's progress on standard error: bars on a terminal, plain lines otherwise."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

Status = dict[str, Any]

_MAX_BARS = 8
_STAGES = {"scouting": "scouting for modes", "warmup": "warming up", "sampling": "sampling"}


@contextlib.contextmanager
def show_progress() -> Iterator[Callable[[Status], None]]:
    console = Console(stderr=True)
    if not (console.is_interactive or console.is_jupyter):
        yield _Lines(console).update
        return
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TextColumn("{task.fields[activity]}", markup=False),
        TimeElapsedColumn(),
    )
    with Progress(*columns, console=console, redirect_stdout=False) as bars:
        yield lambda status: _update_bars(bars, status)


def fraction_done(status: Status, chain: dict[str, int] | None = None) -> float:
    """Of the iterations of one chain, or of all."""
    if status["state"] == "succeeded":
        return 1.0
    chains = [chain] if chain else status["progress"]
    done = sum(each["warmup"] + each["draws"] * status["thin"] for each in chains)
    per_chain = status["warmup"] + status["draws"] * status["thin"]
    return min(1.0, done / per_chain / (1 if chain else status["chains"]))


def activity(status: Status) -> str:
    if cause := status.get("waiting"):
        return f"waiting for a worker ({cause.splitlines()[0][:200]})"
    if status["state"] == "running":
        return _STAGES.get(status["stage"], "running")
    return status["state"]


def _update_bars(bars: Progress, status: Status) -> None:
    if not bars.tasks:
        few = status["chains"] <= _MAX_BARS
        labels = [f"chain {index}" for index in range(status["chains"])] if few else ["all chains"]
        for label in labels:
            bars.add_task(label, total=1.0, activity="")
    by_chain = {chain["chain"]: chain for chain in status["progress"]}
    for index, bar in enumerate(bars.task_ids):
        chain = by_chain.get(index) if status["chains"] <= _MAX_BARS else None
        bars.update(bar, completed=fraction_done(status, chain), activity=activity(status))


class _Lines:
    """A line for each stage and each tenth, so that a week's log stays short."""

    def __init__(self, console: Console) -> None:
        self._console = console
        self._shown: tuple[str, int] | None = None

    def update(self, status: Status) -> None:
        fraction = fraction_done(status)
        if (now := (activity(status), int(10 * fraction))) != self._shown:
            self._shown = now
            self._console.out(f"{activity(status)}: {fraction:.0%}", highlight=False)
