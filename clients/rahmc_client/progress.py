"""Shows a job's progress: in place on a terminal or in a notebook, and line by line in a log."""

import contextlib
import html
import math
import time
from collections.abc import Callable, Iterator
from typing import Any

from rich.console import Console, Group
from rich.live import Live
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.text import Text

Status = dict[str, Any]

_MAX_BARS = 8
_STAGES = {"scouting": "scouting for modes", "warmup": "warming up", "sampling": "sampling"}
# A notebook keeps its front end busy with each change.
_NOTEBOOK_SECONDS = 0.5
# The gaps between a log's lines double from the first to the second.
_LINE_SECONDS = (10, 600)


@contextlib.contextmanager
def show_progress() -> Iterator[Callable[[Status], None]]:
    console = Console(stderr=True)
    if console.is_jupyter:
        yield _Cell().update
    elif console.is_interactive:
        bars = _Bars()
        with Live(Group(bars.chains, bars.facts), console=console, redirect_stdout=False):
            yield bars.update
    else:
        yield _Lines(console).update


def fraction_done(status: Status, chain: dict[str, int] | None = None) -> float:
    """Of the present stage. For one chain, or a job that is not running, of the iterations."""
    if status["state"] == "succeeded" and not _was_cut(status):
        return 1.0
    if not chain and status["state"] == "running" and status.get("stage_done") is not None:
        return status["stage_done"]
    chains = [chain] if chain else status["progress"]
    done = sum(each["warmup"] + each["draws"] * status["thin"] for each in chains)
    per_chain = status["warmup"] + status["draws"] * status["thin"]
    return min(1.0, done / max(per_chain, 1) / (1 if chain else status["chains"]))


def activity(status: Status) -> str:
    if cause := status.get("waiting"):
        return f"waiting for a worker ({cause.splitlines()[0][:200]})"
    if status["state"] == "running":
        return _STAGES.get(status["stage"], "running")
    return f"stopped at {status['stopped_by']}" if _was_cut(status) else status["state"]


def findings(status: Status) -> str:
    """Such as "12,000 calls, best log density -3.2, 2 modes, about 5 min left in this stage"."""
    calls, best, modes, left = map(
        status.get, ("calls", "best_log_density", "modes_found", "seconds_left")
    )
    parts = [
        calls and f"{calls:,} calls",
        best is not None and f"best log density {best:.6g}",
        modes and f"{modes} mode{'s' * (modes > 1)}",
        left and status["state"] == "running" and f"about {_duration(left)} left in this stage",
    ]
    return ", ".join(part for part in parts if part)


def _was_cut(status: Status) -> bool:
    return status.get("stopped_by") in ("max_seconds", "max_calls")


def _duration(seconds: float) -> str:
    unit, length = ("s", 1) if seconds < 100 else ("min", 60) if seconds < 6000 else ("h", 3600)
    return f"{math.ceil(seconds / length)} {unit}"


def _line(status: Status) -> str:
    if _was_cut(status):
        return f"{activity(status)} ({findings(status) or 'no calls'})"
    line = f"{activity(status)}: {fraction_done(status):.0%}"
    return (
        f"{line} ({found})"
        if status["state"] == "running" and (found := findings(status))
        else line
    )


class _Bars:
    """One for the stage, and one for each chain once there are chains, if they are few."""

    def __init__(self) -> None:
        label = TextColumn("{task.description}", markup=False)
        self.chains = Progress(label, BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
        self.facts = Text()
        self._stage = self.chains.add_task("starting", total=1.0)

    def update(self, status: Status) -> None:
        bars = self.chains
        # A bar that has once been full keeps its clock stopped.
        done = min(fraction_done(status), 0.999 if status["state"] == "running" else 1)
        bars.update(self._stage, completed=done, description=activity(status))
        self.facts.plain = findings(status)
        chains = status["progress"] if status["chains"] <= _MAX_BARS else []
        if len(bars.tasks) == 1 and any(chain["warmup"] or chain["draws"] for chain in chains):
            for chain in chains:
                bars.add_task(f"chain {chain['chain']}", total=1.0)
        for bar, chain in zip(bars.task_ids[1:], chains, strict=False):
            bars.update(bar, completed=fraction_done(status, chain))


class _Cell:
    """An output that is replaced in place, which needs no widgets."""

    def __init__(self) -> None:
        from IPython.display import display

        self._output = display({"text/plain": "starting"}, raw=True, display_id=True)
        self._shown_at = 0.0

    def update(self, status: Status) -> None:
        if status["state"] != "running" or time.monotonic() - self._shown_at > _NOTEBOOK_SECONDS:
            self._shown_at, line = time.monotonic(), _line(status)
            bar = f'<progress value="{fraction_done(status):.3f}"></progress> {html.escape(line)}'
            self._output.update({"text/plain": line, "text/html": bar}, raw=True)


class _Lines:
    """A line for each stage and each tenth, and ever fewer between, so a week's log stays short."""

    def __init__(self, console: Console) -> None:
        self._console = console
        self._shown: tuple[str, int] | None = None
        self._shown_at, self._gap = 0.0, _LINE_SECONDS[0]

    def update(self, status: Status) -> None:
        now = (activity(status), int(10 * fraction_done(status)))
        if now == self._shown:
            if time.monotonic() - self._shown_at < self._gap:
                return
            self._gap = min(2 * self._gap, _LINE_SECONDS[1])
        self._shown, self._shown_at = now, time.monotonic()
        self._console.out(_line(status), highlight=False)
