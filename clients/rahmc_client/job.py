"""A job on a service."""

import contextlib
import math
import os
import tempfile
import time
import uuid
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, overload
from urllib.parse import quote

import numpy as np

from rahmc_client.connection import Connection
from rahmc_client.errors import ConvergenceWarning, DataError, JobError, NotFoundError, Problem
from rahmc_client.progress import show_progress
from rahmc_client.wire import to_json

Json = dict[str, Any]

ENDED = ("succeeded", "failed", "cancelled")
FORMATS = {".nc": "netcdf", ".npz": "npz", ".csv": "csv", ".json": "json"}


class Job:
    """Made by `Client.submit` and `Client.job`. It holds only the id: all else is asked for."""

    def __init__(self, connection: Connection, job_id: str) -> None:
        # These would change which route a request goes to.
        if not job_id.strip(".") or "/" in job_id:
            raise NotFoundError(404, [Problem(None, f"{job_id!r} is not the id of a job")])
        self.id = job_id
        self._connection = connection
        self._path = f"/jobs/{quote(job_id, safe='')}"

    def __repr__(self) -> str:
        return f"<Job {self.id} at {self._connection.url}>"

    def status(self) -> Json:
        """The job's `state`, `error` and `progress` by chain."""
        return self._status(wait=0)

    def wait(self, timeout: float | None = None, *, progress: bool = False) -> Json:
        """The status once the job has ended. Raises JobError if it failed, or TimeoutError."""
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        with show_progress() if progress else contextlib.nullcontext() as show:
            while True:
                left = max(0.0, deadline - time.monotonic())
                status = self._status(wait=min(left, 0.5 if show else 20.0))
                if show:
                    show(status)
                if status["state"] == "failed":
                    raise JobError(status)
                if status["state"] in ENDED:
                    return status
                if time.monotonic() >= deadline:
                    raise TimeoutError(f"job {self.id} is still {status['state']}")

    def summary(self, mode: int | None = None) -> Json:
        """`converged`, `warnings`, `variables`, `modes`, `evidence` and more, of the draws so far.

        With the index of a `mode`, `variables` holds the estimates within it.
        """
        return self._connection.call("GET", f"{self._path}/summary", params={"mode": mode})

    def layout(self) -> Json:
        """Each recorded variable's `name`, `shape`, `dims` and `role`."""
        return self._connection.call("GET", f"{self._path}/layout")

    @overload
    def draws(self, var: str, **which: Any) -> np.ndarray: ...
    @overload
    def draws(self, var: Sequence[str] | None = None, **which: Any) -> Json: ...
    def draws(self, var: str | Sequence[str] | None = None, **which: Any) -> np.ndarray | Json:
        """The draws so far, shaped (chain, draw, ...): an array for one name, else a dict.

        `chain` (one or a list), `start` and `stop` choose among them.
        """
        with tempfile.TemporaryFile() as file:
            self._connection.call(
                "GET", f"{self._path}/draws", params=_query("npz", var, **which), into=file
            )
            file.seek(0)
            with np.load(file, allow_pickle=False) as archive:
                return archive[var] if isinstance(var, str) else dict(archive)

    def download(
        self, path: str | os.PathLike[str], var: str | Sequence[str] | None = None, **which: Any
    ) -> Path:
        """Streams the draws to a .nc, .npz, .csv or .json file, replacing it only when whole."""
        path = Path(path)
        if path.suffix.lower() not in FORMATS:
            raise DataError(str(path), f"must end in one of {', '.join(FORMATS)}")
        query = _query(FORMATS[path.suffix.lower()], var, **which)
        partial = path.with_name(f".{uuid.uuid4().hex}.part")
        try:
            with partial.open("wb") as file:
                self._connection.call("GET", f"{self._path}/draws", params=query, into=file)
            return partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)

    def result(self, *, progress: bool = False) -> Any:
        """Waits, then gives the draws in ArviZ's container. Warns if they have not converged."""
        return result_of(self, self.wait(progress=progress))

    def cancel(self) -> Json:
        """Stops the job and keeps its draws."""
        return self._connection.call("POST", f"{self._path}/cancel")

    def extend(self, draws: int) -> Json:
        """Asks for `draws` more per chain, with no new warm-up."""
        return self._connection.call("POST", f"{self._path}/extend", body=to_json({"draws": draws}))

    def delete(self) -> None:
        """Removes the job and its draws from the service."""
        self._connection.call("DELETE", self._path)

    def _status(self, wait: float) -> Json:
        query = {"wait": round(wait, 3) or None}
        return self._connection.call("GET", self._path, params=query, timeout=wait + 60)


def result_of(
    job: Any, status: Json, stacklevel: int | None = 3, *, extension: str | None = None
) -> Any:
    """Of a job that has ended. Any warning points at the line that called a public function.

    `extension` is the call by which this caller can extend the job.
    """
    # xarray takes a second to load, which the command line and `submit` can do without.
    from rahmc_client.results import to_arviz

    summary = job.summary()
    summary |= {"stopped_by": summary["stopped_by"] or status.get("stopped_by")}
    if status["state"] == "cancelled" and not (summary["draws"] or summary["stopped_by"]):
        raise JobError(status)
    result = to_arviz(job.draws(stop=summary["draws"]), job.layout(), status, summary)
    if stacklevel and (complaint := _complaint(status, summary)):
        extension = extension or f"client.job({status['id']!r}).extend(draws)"
        advice = how_to_extend(summary, extension)
        warnings.warn("\n".join([complaint, *advice]), ConvergenceWarning, stacklevel=stacklevel)
    return result


def how_to_extend(summary: Json, call: str) -> list[str]:
    """The sampler's advice says only "extend the job", as it does not know who is reading."""
    advised = any("extend" in warning["message"].lower() for warning in summary["warnings"])
    return [f"To extend the job: {call}"] if advised else []


def _query(
    file_format: str,
    var: str | Sequence[str] | None,
    chain: int | Sequence[int] | None = None,
    start: int | None = None,
    stop: int | None = None,
) -> Json:
    return to_json(
        {"format": file_format, "var": var, "chain": chain, "start": start, "stop": stop}
    )


def _complaint(status: Json, summary: Json) -> str | None:
    if status["state"] == "cancelled":
        verdict = f"was cancelled after {summary['draws']} draws per chain"
    elif summary["stopped_by"] in ("max_seconds", "max_calls") and not summary["converged"]:
        verdict = f"reached stop.{summary['stopped_by']}, and has not converged"
    elif not summary["converged"]:
        verdict = "has not converged"
    elif summary["warnings"]:
        verdict = "has converged, with warnings"
    else:
        return None
    advice = (f"- {warning['message']}" for warning in summary["warnings"])
    return "\n".join([f"Job {status['id']} {verdict}.", *advice])
