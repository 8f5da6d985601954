"""What a result came from, kept for as long as the result is, so that it can be extended."""

import weakref
import zlib
from typing import Any, NamedTuple

import numpy as np

from rahmc.orders import Earlier
from rahmc_client import DataError
from rahmc_client.fingerprints import Fingerprint
from rahmc_client.likelihood import Likelihood

Json = dict[str, Any]


class Origin(NamedTuple):
    body: Json
    likelihood: Likelihood | None
    cores: int | None
    checkpoint: str | None
    url: str | None
    token: str | None
    # Once there is a result.
    job_id: str = ""
    kept_draws: int = 0
    earlier: Earlier | None = None
    fingerprint: Fingerprint | None = None


# By the result's id, with a checksum of the draws that the two share. It is kept apart from the
# result so that that can still be pickled and saved.
_origins: dict[int, tuple[Origin, int]] = {}


def remember(result: Any, origin: Origin, status: Json) -> None:
    body = origin.body | {"seed": status["seed"]}
    origin = origin._replace(body=body, job_id=status["id"], kept_draws=status["kept_draws"])
    _origins[id(result)] = origin, _checksum(origin)
    weakref.finalize(result, _origins.pop, id(result), None)


def origin_of(result: Any) -> Origin:
    if id(result) not in _origins:
        raise DataError(
            "result",
            "is not the very object that `sample` or `extend` gave in this process. To go on in "
            "another, call `sample` with a `checkpoint`, and then again with more `draws`",
        )
    origin, checksum = _origins[id(result)]
    if checksum != _checksum(origin):
        raise DataError("result", "has draws that were changed in place: sample afresh")
    return origin


def _checksum(origin: Origin) -> int:
    checksum = 0
    for draws in origin.earlier.draws.values() if origin.earlier else ():
        checksum = zlib.crc32(np.ascontiguousarray(draws).data, checksum)
    return checksum
