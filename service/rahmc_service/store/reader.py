"""Reading the store. Any thread or process may, and never waits for the writer."""

import json
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self

from pydantic import TypeAdapter

from rahmc_core.jobs import progress
from rahmc_core.runtime.reports import Report
from rahmc_core.runtime.tasks import Task
from rahmc_core.spec.layout import Layout, Variable
from rahmc_service.errors import Refusal
from rahmc_service.schemas import Status
from rahmc_service.store import database
from rahmc_service.store.draws import DrawArray

Document = Literal["request", "layout", "variables", "summary"]

VARIABLES = TypeAdapter(list[Variable])


class StopClock(NamedTuple):
    obeys_stop: bool  # False once a job has been extended past its end
    seconds: float  # spent running so far


class Reader:
    """Methods that take a job's id raise a 404 refusal if there is no such job."""

    def __init__(self, directory: Path) -> None:
        self.directory = directory
        self._idle: list[sqlite3.Connection] = []
        self._idle_lock = threading.Lock()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        while self._idle:
            self._idle.pop().close()

    def status(self, job_id: str) -> Status:
        with self._snapshot() as db:
            return self._status(db, _job_row(db, job_id))

    def page(self, limit: int, before: int | None) -> tuple[list[Status], int | None]:
        """The newest jobs numbered under `before`, and the `before` of the next page."""
        with self._snapshot() as db:
            rows = db.execute(
                "SELECT * FROM jobs WHERE number < ? ORDER BY number DESC LIMIT ?",
                (2**63 - 1 if before is None else before, limit + 1),
            ).fetchall()
            following = rows[limit - 1]["number"] if len(rows) > limit else None
            return [self._status(db, row) for row in rows[:limit]], following

    def unfinished(self) -> list[str]:
        with self._snapshot() as db:
            rows = db.execute("SELECT id FROM jobs WHERE finished_at IS NULL ORDER BY number")
            return [row["id"] for row in rows]

    def count_by_state(self) -> dict[str, int]:
        with self._snapshot() as db:
            return dict(db.execute("SELECT state, count(*) FROM jobs GROUP BY state").fetchall())

    def stop_clock(self, job_id: str) -> StopClock:
        with self._snapshot() as db:
            row = _job_row(db, job_id)
        return StopClock(bool(row["obeys_stop"]), row["seconds"])

    def keyed(self, key: str) -> tuple[str, str] | None:
        """The digest of the request that used this idempotency key, and its job."""
        with self._snapshot() as db:
            query = "SELECT digest, job FROM idempotency_keys WHERE key = ?"
            row = db.execute(query, (key,)).fetchone()
        return row and (row["digest"], row["job"])

    def document(self, job_id: str, kind: Document) -> bytes:
        """JSON; empty for a summary that has not been saved."""
        with self._snapshot() as db:
            _job_row(db, job_id)
            query = "SELECT content FROM documents WHERE job = ? AND kind = ?"
            row = db.execute(query, (job_id, kind)).fetchone()
        return row["content"] if row else b""

    def tasks(self, job_id: str, *, with_state: bool = True) -> list[Task]:
        """The job's current wave."""
        with self._snapshot() as db:
            return _tasks(db, job_id, with_state)

    def layout(self, job_id: str) -> Layout:
        """It holds the observed data, so it may be slow to read."""
        return Layout.model_validate_json(self.document(job_id, "layout"))

    def draws(self, job_id: str) -> DrawArray:
        variables = VARIABLES.validate_json(self.document(job_id, "variables"))
        return DrawArray(self._draws_path(job_id), variables)

    def _draws_path(self, job_id: str) -> Path:
        return self.directory / "draws" / f"{job_id}.zarr"

    @contextmanager
    def _snapshot(self) -> Iterator[sqlite3.Connection]:
        with self._idle_lock:
            db = self._idle.pop() if self._idle else database.connect(self.directory)
        try:
            db.execute("BEGIN")
            yield db
        finally:
            db.rollback()
            self._idle.append(db)

    def _status(self, db: sqlite3.Connection, row: Any) -> Status:
        facts = progress.describe(_tasks(db, row["id"], False), row["chains"], row["draws"])
        fields: dict[str, Any] = {
            **row,
            **facts,
            **({} if row["state"] == "running" else {"stage": None, "stage_done": None}),
            "error": json.loads(row["error"] or "null"),
            "environment": json.loads(row["environment"] or "null"),
        }
        return Status.model_validate(fields)


def _tasks(db: sqlite3.Connection, job_id: str, with_state: bool) -> list[Task]:
    rows = db.execute(
        "SELECT name, finished, stage, first_chain, chain_count, warmup_done, draws_done,"
        " warmup_gradients, sampling_gradients, report,"
        " CASE WHEN ? THEN state ELSE x'' END AS state FROM tasks WHERE job = ? ORDER BY position",
        (with_state, job_id),
    ).fetchall()
    query = "SELECT position, content FROM plans WHERE job = ? AND ?"
    plans = dict(db.execute(query, (job_id, with_state)).fetchall())
    tasks, plan = [], b""
    for position, row in enumerate(rows):
        plan, report = plans.get(position, plan), Report.model_validate_json(row["report"])
        fields = {"finished": bool(row["finished"]), "report": report, "plan": plan}
        tasks.append(Task(**{**row, **fields}))
    return tasks


def _job_row(db: sqlite3.Connection, job_id: str) -> sqlite3.Row:
    row = db.execute("SELECT * FROM jobs WHERE id = ?", (job_id,)).fetchone()
    if row is None:
        raise Refusal(404, "id", f"there is no job {job_id[:40]!r}; it may have been deleted")
    return row
