"""The corner plot as a file. It runs in side processes."""

import io
from collections.abc import Sequence

from rahmc_client.plots.entries import Series
from rahmc_core.diagnostics.schema import Summary
from rahmc_service.web.entries import Entry
from rahmc_service.web.plots import COUNTED_DRAWS, Stored, spread
from rahmc_service.web.strays import without_strays


def picture(stored: Stored, entries: Sequence[Entry], content: bytes, file_format: str) -> bytes:
    """`content` is the job's summary."""
    from rahmc_client.plots.figure import corner_figure  # Matplotlib is slow to load

    summary = Summary.model_validate_json(content)
    weights = {mode.index: mode.weight for mode in without_strays(summary, bool(stored.solved))}
    only = stored.mode if stored.mode in weights else None
    drawn, _ = spread(stored._replace(mode=only).on_show(), COUNTED_DRAWS)
    series = [Series(e.label, stored.values(e)[drawn], e.ends) for e in entries]
    modes = stored.modes()
    labels = None if modes is None else modes[drawn]
    noun = "solution" if stored.solved else "mode"
    figure = corner_figure(series, labels, weights, only, summary.converged, noun)
    figure.savefig(file := io.BytesIO(), format=file_format, dpi=200)
    return file.getvalue()
