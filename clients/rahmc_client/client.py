"""The way in to a service."""

import contextlib
import os
from collections.abc import Iterable, Mapping
from typing import Any, Self

from rahmc_client.connection import Connection
from rahmc_client.errors import DataError, RahmcError
from rahmc_client.job import Job, Json, result_of
from rahmc_client.targets import plain_target
from rahmc_client.wire import to_json

_PAGE = 100


class Client:
    """Talks to the service at `url`: by default RAHMC_URL, or else http://127.0.0.1:8000.

    `token` defaults to RAHMC_TOKEN. A request that gets no answer is retried for
    `retry_seconds`: by default 120 once the service has answered, and 5 before.
    """

    def __init__(
        self,
        url: str | None = None,
        token: str | None = None,
        *,
        retry_seconds: float | None = None,
    ) -> None:
        self._connection = Connection(
            url or os.environ.get("RAHMC_URL") or "http://127.0.0.1:8000",
            os.environ.get("RAHMC_TOKEN") if token is None else token,
            retry_seconds,
        )
        self.url = self._connection.url

    def __repr__(self) -> str:
        return f"Client({self.url!r})"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Closes the connections. Jobs go on."""
        self._connection.close()

    def sample(self, target: Mapping[str, Any], *, progress: bool = True, **options: Any) -> Any:
        """Runs a job and gives its draws in ArviZ's container. Ctrl-C cancels the job.

        `options` are the job's other fields, such as `chains`, `draws`, `seed` and `stop`.
        """
        job = self.submit(target, **options)
        try:
            return result_of(job, job.wait(progress=progress))
        except KeyboardInterrupt as interrupt:
            with contextlib.suppress(RahmcError), self._connection.without_retries():
                job.cancel()
            interrupt.add_note(f"The draws so far are at client.job({job.id!r}).")
            raise
        except RahmcError as error:
            error.add_note(f"The job is client.job({job.id!r}).")
            raise

    def submit(self, target: Mapping[str, Any], **options: Any) -> Job:
        """Starts a job and returns at once. `target` may also be a whole job."""
        body = job_body(target, options)
        return Job(self._connection, self._connection.call("POST", "/jobs", body=body)["id"])

    def job(self, job_id: str) -> Job:
        """A job that was submitted earlier. Raises NotFoundError if there is none."""
        job = Job(self._connection, job_id)
        job.status()
        return job

    def jobs(self, limit: int | None = None) -> list[Json]:
        """The status of each job, newest first."""
        jobs: list[Json] = []
        cursor = None
        while limit is None or len(jobs) < limit:
            size = _PAGE if limit is None else min(_PAGE, limit - len(jobs))
            page = self._connection.call("GET", "/jobs", params={"limit": size, "cursor": cursor})
            jobs += page["jobs"]
            if (cursor := page["next_cursor"]) is None:
                break
        return jobs

    def compare(self, models: Mapping[str, Any] | Iterable[Any]) -> Any:
        """Waits for some jobs, and ranks them by their evidence in a pandas DataFrame.

        Each of `models` is a job, its id, or its result. A mapping's keys label the rows.
        """
        from rahmc_client.comparison import comparison_table  # pandas is slow to load

        given = models.items() if isinstance(models, Mapping) else enumerate(models)
        ids = {label: _job_id(model) for label, model in given}
        for job_id in ids.values():
            Job(self._connection, job_id).wait()
        labels = {job_id: label for label, job_id in ids.items() if isinstance(models, Mapping)}
        return comparison_table(self.comparison(ids.values()), labels)

    def comparison(self, job_ids: Iterable[str]) -> Json:
        """The same ranking as plain JSON, from the draws so far."""
        return self._connection.call("GET", "/comparison", params={"job": list(job_ids)})

    def targets(self) -> Json:
        """The built-in `targets` with their options, and the names of the service's `plugins`."""
        return self._connection.call("GET", "/targets")

    def evaluate(self, target: Mapping[str, Any], point: Mapping[str, Any]) -> Json:
        """The log density and its gradient at `point`, which holds values by parameter name."""
        body = {"target": plain_target(target), "point": to_json(point, "point")}
        return self._connection.call("POST", "/targets/evaluate", body=body)


def job_body(target: Mapping[str, Any], options: Mapping[str, Any]) -> Json:
    whole = isinstance(target, Mapping) and "target" in target and "kind" not in target
    fields: Json = {**(target if whole else {"target": target}), **options}
    return {"target": plain_target(fields.pop("target")), **to_json(fields)}


def _job_id(model: Any) -> str:
    if isinstance(model, str):
        return model
    if isinstance(model, Job):
        return model.id
    if job_id := getattr(getattr(model, "posterior", None), "attrs", {}).get("job_id"):
        return job_id
    raise DataError("models", f"holds a {type(model).__name__}: give jobs, their ids or results")
