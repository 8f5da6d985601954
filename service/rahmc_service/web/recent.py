"""The last summary of each running job that is on show, so that turning a page costs little."""

from collections import OrderedDict

from rahmc_service.jobs.summaries import Summaries
from rahmc_service.schemas import Status

_REMEMBERED = 8


class RecentSummaries:
    def __init__(self) -> None:
        self._latest: OrderedDict[str, bytes] = OrderedDict()

    async def of(self, status: Status, summaries: Summaries, *, fresh: bool) -> bytes:
        """As JSON. Unless `fresh`, that of a running job may be the one given last time."""
        if status.ended:
            self._latest.pop(status.id, None)
            return await summaries.of(status.id)
        if not fresh and status.id in self._latest:
            return self._latest[status.id]
        content = self._latest[status.id] = await summaries.of(status.id)
        self._latest.move_to_end(status.id)
        if len(self._latest) > _REMEMBERED:
            self._latest.popitem(last=False)
        return content
