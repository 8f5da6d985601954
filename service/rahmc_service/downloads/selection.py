"""Which draws a request asks for, and the blocks in which they are read."""

import difflib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rahmc_core.spec.layout import Variable
from rahmc_service.errors import Refusal
from rahmc_service.schemas import DrawsQuery, Status
from rahmc_service.store import DrawArray


class Block(NamedTuple):
    """Whole chains, or a stretch of one. Both are positions within the selection."""

    chains: slice
    draws: slice


@dataclass(frozen=True)
class Selection:
    job_id: str
    array: DrawArray
    variables: list[Variable]
    chains: Sequence[int]
    draws: range
    summary: bytes = b""  # as JSON, if it covers just these draws

    def is_whole(self, status: Status) -> bool:
        every = list(self.array.variables.values()), list(range(status.chains))
        return (self.variables, list(self.chains)) == every and len(self.draws) == status.kept_draws

    def shape(self, variable: Variable) -> tuple[int, ...]:
        return (len(self.chains), len(self.draws), *variable.shape)

    def blocks(self, width: int, numbers: int) -> Iterator[Block]:
        """In row order, each of about `numbers` values, where one draw has `width`."""
        chains, draws = len(self.chains), len(self.draws)
        length = max(1, numbers // max(1, width))
        height = max(1, length // max(1, draws))
        for chain in range(0, chains, height):
            for draw in range(0, max(1, draws), length):
                yield Block(
                    slice(chain, min(chain + height, chains)),
                    slice(draw, min(draw + length, draws)),
                )

    def read(self, variable: Variable, block: Block) -> np.ndarray:
        flat = self.array.read(variable.name, self.chains[block.chains], self.draws[block.draws])
        return flat.reshape(*flat.shape[:2], *variable.shape)


def select(status: Status, array: DrawArray, query: DrawsQuery) -> Selection:
    for chain in query.chain:
        if chain >= status.chains:
            message = f"there is no such chain: this job's are numbered 0 to {status.chains - 1}"
            raise Refusal(422, "chain", message)
    if query.stop is not None and query.stop < query.start:
        raise Refusal(422, "stop", "is below start: it is one past the index of the last draw")
    names = [name for given in query.var for name in _names(given, array)] or array.variables
    return Selection(
        status.id,
        array,
        [array.variables[name] for name in dict.fromkeys(names)],
        list(dict.fromkeys(query.chain)) or range(status.chains),
        range(status.kept_draws)[query.start : query.stop],
    )


def _names(given: str, array: DrawArray) -> list[str]:
    names = [given] if given in array.variables else given.split(",")
    for name in names:
        if name not in array.variables:
            near = difflib.get_close_matches(name[:200], array.variables, n=1)
            known = ", ".join(list(array.variables)[:30])
            mend = f"did you mean {near[0]!r}?" if near else f"the job has {known}"
            raise Refusal(422, "var", f"there is no variable {name[:100]!r}: {mend}")
    return names
