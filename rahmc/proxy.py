"""What the core takes for the likelihood. The calls themselves start from the user's process."""

import math
import time
from typing import TYPE_CHECKING, Any

import numpy as np

from rahmc_client.fingerprints import Fingerprint
from rahmc_core.jobs.local import CutShort

if TYPE_CHECKING:
    from rahmc.engine import Link


class Proxy:
    def __init__(self, link: "Link", attributes: dict[str, Any], most_calls: int | None) -> None:
        self._link, self._most_calls = link, most_calls or math.inf
        self.names, self.extras, self.grain = map(attributes.get, ("names", "extras", "grain"))
        self.width = 1
        self.earlier_calls = 0  # of the runs that this one goes on from
        self.turn_seconds = 0.0  # for `width` rows
        self.fingerprint: Fingerprint | None = None  # a checkpoint's, which may lack telling points

    @property
    def calls(self) -> int:
        return self.earlier_calls + self._link.calls

    def prepare(self) -> None:
        self.width = self._ask("prepare")

    def transformed(self, logits: np.ndarray) -> np.ndarray:
        return self._ask("transformed", logits)

    def evaluate(self, logits: np.ndarray) -> np.ndarray:
        began = time.monotonic()
        table = self._ask("evaluate", logits)
        self.turn_seconds = (time.monotonic() - began) / max(1, math.ceil(len(logits) / self.width))
        if self.fingerprint:
            self.fingerprint = self.fingerprint.adding(logits, table)
        return table

    def _ask(self, method: str, *arguments: Any) -> Any:
        answer = self._link.ask(self._most_calls - self.earlier_calls, method, *arguments)
        if answer is None:
            raise CutShort(self._link.stopped_by)
        if isinstance(answer, Exception):
            raise answer
        return answer
