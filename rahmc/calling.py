"""A local job's calls of a likelihood: where they are made, how many, and until when.

All of them start from the user's own process. The sampler only sends rows and gets answers.
"""

import math
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from rahmc.copies import NoCopy, Parcel, parcels
from rahmc.spreading import InPlace, OverPool, OverProcesses, Spread, WorkerDied, width_of
from rahmc_client import DataError
from rahmc_client.fingerprints import Fingerprint
from rahmc_client.likelihood import Likelihood, LikelihoodError

# Several pieces for each worker even out calls of unequal length.
_PIECES_PER_WORKER = 8
# A piece of quick calls lasts about this long, which dwarfs the cost of sending it.
_PIECE_SECONDS = 0.02
_UNFAITHFUL = "its copies give other values, as they do when they lack data that it has loaded"


class LimitReached(Exception):
    def __init__(self, limit: str) -> None:
        super().__init__(limit)
        self.limit = limit


class Meter:
    """Counts calls before they are made, so that none passes a limit."""

    def __init__(self) -> None:
        self.calls = 0
        self.most_calls = self.deadline = math.inf

    def spend(self, calls: int) -> None:
        self.look()
        if self.calls + calls > self.most_calls:
            raise LimitReached("max_calls")
        self.calls += calls

    def look(self) -> None:
        if time.monotonic() >= self.deadline:
            raise LimitReached("max_seconds")


class Caller:
    def __init__(
        self,
        likelihood: Likelihood,
        meter: Meter,
        pool: Any,
        cores: int,
        announce: Callable[[int], None],
    ) -> None:
        self._likelihood, self._meter = likelihood, meter
        self._processes = OverProcesses(meter, cores, announce) if pool is None else None
        self._spread: Spread = self._processes or OverPool(meter, pool, width_of(pool) or cores)
        self._call_seconds = math.inf
        self.fingerprint: Fingerprint | None = None

    def choose_copy(self, earlier: Fingerprint | None) -> None:
        """The first that gives the original's values. `earlier` is of a run that this extends."""
        # Made before any call, so that what a function remembers of these points is not copied.
        copies = list(parcels(self._likelihood))
        earlier = earlier and earlier.without_errors()
        if earlier and not earlier.holds_for(self._call_own):
            raise DataError("result", "was sampled before its likelihood changed: sample afresh")
        dimension, fault = len(self._likelihood.names), "it cannot be copied"
        own = earlier or Fingerprint.take(self._call_own, dimension).with_noise(self._call_own)
        self.fingerprint = own
        for self._parcel in copies:
            if (values := self._values_of_copy(own)) is not None:
                if own.matches(values):
                    return
                fault = _UNFAITHFUL
        self._call_in_place(fault)

    @property
    def width(self) -> int:
        """How many rows are evaluated at once."""
        return self._spread.workers * self._likelihood.grain

    def evaluate(self, rows: np.ndarray) -> np.ndarray:
        """Raises LikelihoodError or LimitReached."""
        table, known = self._spread_out(rows), self.fingerprint
        if known and (longer := known.adding(rows, table)) is not known:
            # The first points told too little, so the copy is tried where the density is not zero.
            newest = longer._replace(points=longer.points[-1:], values=longer.values[-1:])
            if not (isinstance(self._spread, InPlace) or newest.holds_for(self._call_own)):
                self._call_in_place(_UNFAITHFUL)
                return self.evaluate(rows)
            self.fingerprint = longer
        return table

    def close(self) -> None:
        if self._processes:
            self._processes.close()

    def _spread_out(self, rows: np.ndarray) -> np.ndarray:
        workers, grain = self._spread.workers, self._likelihood.grain
        grains = math.ceil(len(rows) / grain)
        quick = min(int(_PIECE_SECONDS / self._call_seconds) // grain, grains // workers)
        size = grain * max(1, grains // (workers * _PIECES_PER_WORKER), quick)
        pieces = [rows[first : first + size] for first in range(0, max(1, len(rows)), size)]
        began = time.monotonic()
        try:
            answers = self._spread.map(self._parcel, pieces)
        except WorkerDied as death:
            raise LikelihoodError(self._describe(death)) from None
        turns = grain * max(1, math.ceil(grains / workers))
        self._call_seconds = max(time.monotonic() - began, 1e-6) / turns
        for answer in answers:
            if isinstance(answer, NoCopy):
                raise LikelihoodError(f"a worker could not load the likelihood: {answer}")
            if isinstance(answer, LikelihoodError):
                raise answer
        return np.concatenate([answer for answer in answers if isinstance(answer, np.ndarray)])

    def _call_own(self, rows: np.ndarray) -> np.ndarray:
        self._meter.spend(len(rows))
        return self._likelihood.evaluate(rows)

    def _call_in_place(self, fault: str) -> None:
        self.close()
        if self._spread.workers > 1:
            warnings.warn(
                f"The likelihood is called in this process alone, since {fault}. To use more, "
                "load its data when its module is imported, or pass a `pool` whose workers "
                "have them.",
                RuntimeWarning,
                stacklevel=1,
            )
        self._spread, self._parcel = InPlace(self._meter), Parcel("own", None, self._likelihood)

    def _values_of_copy(self, own: Fingerprint) -> list[list[float]] | None:
        """None if the workers cannot use it."""
        try:
            answers = self._spread.map(self._parcel, list(np.array(own.points)[:, None]))
        except WorkerDied:
            return None
        if any(isinstance(answer, NoCopy) for answer in answers):
            return None
        return [row[0].tolist() if isinstance(row, np.ndarray) else [] for row in answers]

    def _describe(self, death: WorkerDied) -> str:
        cause = "the likelihood's process died again and again, from a crash or for want of memory"
        if death.rows is None:
            return f"{cause}, while it loaded"
        values = self._likelihood.transformed(death.rows[:1])[0].tolist()
        point = ", ".join(
            f"{n}={v!r}" for n, v in zip(self._likelihood.names, values, strict=False)
        )
        others = f" or one of the {len(death.rows) - 1} points after it" * (len(death.rows) > 1)
        return f"{cause}, at {point}{others}"
