"""Changing the store. One service holds it at a time; every method may block on the disk."""

import json
import secrets
import shutil
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import filelock

from rahmc_core.diagnostics.schema import StopReason
from rahmc_core.runtime.tasks import Segment, Task
from rahmc_core.spec.job import Job
from rahmc_core.spec.layout import Variable
from rahmc_service.errors import Refusal, StartupError, StorageError
from rahmc_service.schemas import Failure, Status
from rahmc_service.store import database
from rahmc_service.store.draws import DrawArray
from rahmc_service.store.reader import VARIABLES, Document, Reader
from rahmc_service.store.room import REFUSED, Room

_FREE = "If the disk is full, free some room on it"


@dataclass(frozen=True)
class Submission:
    """A job that has passed every check."""

    job: Job
    layout: bytes
    variables: list[Variable]
    tasks: list[Task]


class Key(NamedTuple):
    """An idempotency key, and a digest of the request that came with it."""

    text: str
    digest: str


class Store(Reader):
    def __init__(self, directory: Path) -> None:
        super().__init__(directory.expanduser().resolve())
        self.scratch = self.directory / "scratch"
        self._room = Room(self.directory)
        self._writing = threading.Lock()
        self._unwritten: dict[str, dict[str, Any]] = {}
        with ExitStack() as opened:
            try:
                self._open(opened)
            except filelock.Timeout:
                raise StartupError(
                    f"the data directory {self.directory} is in use by another rahmc service: "
                    "stop that one, or choose another --data-dir"
                ) from None
            except (OSError, sqlite3.Error) as error:
                advice = f". {_FREE}" * isinstance(error, sqlite3.OperationalError)
                raise StartupError(
                    f"cannot open the store in {self.directory}: {error}{advice}"
                ) from None
            self._opened = opened.pop_all()

    def close(self) -> None:
        super().close()
        with self._writing:
            self._opened.close()

    def add(self, request: bytes, submission: Submission, key: Key | None) -> str:
        job_id, job = secrets.token_hex(8), submission.job
        with self._transaction() as db:
            db.execute(
                "INSERT INTO jobs (id, kind, obeys_stop, created_at, name, seed, chains, warmup,"
                " thin, draws) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
                (
                    *(job_id, job.target.kind, job.stop is not None, time.time()),
                    *(job.name, job.seed, job.chains, job.warmup, job.thin, job.draws),
                ),
            )
            _put_document(db, job_id, "request", request)
            _put_document(db, job_id, "layout", submission.layout)
            _put_document(db, job_id, "variables", VARIABLES.dump_json(submission.variables))
            _put_wave(db, job_id, submission.tasks)
            _put_key(db, job_id, key)
        return job_id

    def mark_running(self, job_id: str, environment: dict[str, str]) -> None:
        with self._transaction(flush=False) as db:
            row = db.execute("SELECT environment FROM jobs WHERE id = ?", (job_id,)).fetchone()
            environment = _merge(json.loads(row["environment"] or "{}"), environment)
            db.execute(
                "UPDATE jobs SET state = 'running', started_at = coalesce(started_at, ?),"
                " environment = ? WHERE id = ?",
                (time.time(), json.dumps(environment), job_id),
            )

    def reserve_draws(self, array: DrawArray, chains: int, draws: int) -> None:
        with _storage_errors():
            array.reserve(chains, draws)

    def commit(self, job_id: str, array: DrawArray, segment: Segment, seconds: float) -> None:
        """Draws count only once the state after them is committed, so they go to disk first."""
        task = segment.task
        if segment.draws:
            with _storage_errors():
                array.write(task.first_chain, task.draws_done, segment.draws)
        with self._transaction(flush=False) as db:
            _update(db, "tasks", _task_columns(task), job=job_id, name=task.name)
            db.execute("UPDATE jobs SET seconds = max(seconds, ?) WHERE id = ?", (seconds, job_id))

    def replace_wave(self, job_id: str, tasks: list[Task]) -> None:
        with self._transaction(flush=False) as db:
            _put_wave(db, job_id, tasks)

    def set_goal(self, job_id: str, draws: int, key: Key | None = None) -> None:
        with self._transaction() as db:
            _update(db, "jobs", {"draws": draws}, id=job_id)
            _put_key(db, job_id, key)

    def reopen(self, job_id: str, draws: int, key: Key | None) -> None:
        """Queue an ended job again, to run to exactly `draws`."""
        cleared = dict.fromkeys(["finished_at", "converged", "stopped_by", "error"])
        queued = {"state": "queued", "draws": draws, "obeys_stop": False}
        with self._transaction() as db:
            _update(db, "jobs", cleared | queued, id=job_id)
            db.execute("DELETE FROM documents WHERE job = ? AND kind = 'summary'", (job_id,))
            _put_key(db, job_id, key)
        self._unwritten.pop(job_id, None)

    def succeed(
        self,
        job_id: str,
        draws: int,
        summary: bytes,
        converged: bool,
        stopped_by: StopReason | None,
    ) -> None:
        verdict = {"draws": draws, "converged": converged, "stopped_by": stopped_by}
        with self._transaction() as db:
            _update(db, "jobs", _ending("succeeded") | verdict, id=job_id)
            _put_document(db, job_id, "summary", summary)

    def cancel(self, job_id: str) -> None:
        self._end(job_id, _ending("cancelled"))

    def fail(self, job_id: str, failure: Failure) -> None:
        self._end(job_id, _ending("failed") | {"error": failure.model_dump_json()})

    def delete(self, job_id: str) -> None:
        """Works on a full disk, since it is the way out."""
        query, draws = "DELETE FROM jobs WHERE id = :id", self._draws_path(job_id)
        try:
            self._write_urgently(query, {"id": job_id})
        except StorageError:  # the reserve is lost, so the draws must make the room
            shutil.rmtree(draws, ignore_errors=True)
            try:
                self._write_urgently(query, {"id": job_id})
            except StorageError as error:
                message = f"the job is only partly deleted: {error}. {_FREE}, and delete it again"
                raise Refusal(507, None, message) from error
        self._unwritten.pop(job_id, None)
        shutil.rmtree(draws, ignore_errors=True)
        with self._writing, suppress(*REFUSED):
            self._room.shrink(self._db)

    def _open(self, opened: ExitStack) -> None:
        self.directory.mkdir(mode=0o700, parents=True, exist_ok=True)
        lock = filelock.FileLock(self.directory / "lock", timeout=0, thread_local=False)
        opened.enter_context(lock)
        # Sweep what a download or a deletion left when the service was killed.
        for path in self.scratch.glob("download-*"):
            path.unlink()
        self._db = self._room.urgently(self._connect)
        opened.callback(self._room.retake)  # of what closing frees
        opened.callback(self._db.close)
        known = {self._draws_path(row["id"]) for row in self._db.execute("SELECT id FROM jobs")}
        for path in set(self.directory.glob(f"draws/{'[0-9a-f]' * 16}.zarr")) - known:
            shutil.rmtree(path, ignore_errors=True)
        with suppress(*REFUSED):
            self._room.shrink(self._db)

    def _connect(self) -> sqlite3.Connection:
        self.scratch.mkdir(exist_ok=True)
        (self.directory / "draws").mkdir(exist_ok=True)
        with ExitStack() as failing:
            db = failing.enter_context(closing(database.connect(self.directory)))
            database.prepare(db)
            failing.pop_all()
        return db

    def _end(self, job_id: str, columns: dict[str, Any]) -> None:
        """Never fails. An ending that the disk refuses holds until the service stops."""
        try:
            changes = ", ".join(f"{name} = :{name}" for name in columns)
            query = f"UPDATE jobs SET {changes} WHERE id = :id"
            self._write_urgently(query, columns | {"id": job_id})
        except StorageError:
            self._unwritten[job_id] = columns

    def _write_urgently(self, query: str, values: dict[str, Any]) -> None:
        def write() -> None:
            with self._db:
                self._db.execute(query, values)

        with self._writing, _storage_errors():
            self._db.execute("PRAGMA synchronous = FULL")
            self._room.urgently(write)

    def _status(self, db: sqlite3.Connection, row: Any) -> Status:
        return super()._status(db, {**row, **self._unwritten.get(row["id"], {})})

    @contextmanager
    def _transaction(self, *, flush: bool = True) -> Iterator[sqlite3.Connection]:
        """Without `flush`, a power cut may undo the change whole: fine for repeatable work."""
        with self._writing, _storage_errors():
            self._db.execute(f"PRAGMA synchronous = {'FULL' if flush else 'NORMAL'}")
            try:
                with self._db:
                    yield self._db
                    self._room.require(self._db)
            except REFUSED:
                self._room.empty_log(self._db)  # which the attempt may have filled the disk with
                raise


@contextmanager
def _storage_errors() -> Iterator[None]:
    try:
        yield
    except REFUSED as error:
        raise StorageError(getattr(error, "strerror", None) or str(error)) from error


def _merge(before: dict[str, str], now: dict[str, str]) -> dict[str, str]:
    """A job that has run under two versions of a library lists both."""
    both = {name: f"{before.get(name, value)} | {value}" for name, value in now.items()}
    return before | {name: " | ".join(dict.fromkeys(v.split(" | "))) for name, v in both.items()}


def _ending(state: str) -> dict[str, Any]:
    return {"state": state, "finished_at": time.time()}


def _update(db: sqlite3.Connection, table: str, columns: dict[str, Any], **where: str) -> None:
    changes = ", ".join(f"{name} = ?" for name in columns)
    matches = " AND ".join(f"{name} = ?" for name in where)
    values = (*columns.values(), *where.values())
    db.execute(f"UPDATE {table} SET {changes} WHERE {matches}", values)


def _task_columns(task: Task) -> dict[str, Any]:
    columns = vars(task) | {"report": task.report.model_dump_json(exclude_defaults=True)}
    del columns["plan"]
    return columns


def _put_wave(db: sqlite3.Connection, job_id: str, tasks: list[Task]) -> None:
    db.execute("DELETE FROM tasks WHERE job = ?", (job_id,))
    db.execute("DELETE FROM plans WHERE job = ?", (job_id,))
    for position, task in enumerate(tasks):
        if task.plan != (tasks[position - 1].plan if position else b""):
            db.execute("INSERT INTO plans VALUES (?, ?, ?)", (job_id, position, task.plan))
        columns = _task_columns(task) | {"job": job_id, "position": position}
        db.execute(
            f"INSERT INTO tasks ({', '.join(columns)}) VALUES (:{', :'.join(columns)})", columns
        )


def _put_document(db: sqlite3.Connection, job_id: str, kind: Document, content: bytes) -> None:
    db.execute("INSERT OR REPLACE INTO documents VALUES (?, ?, ?)", (job_id, kind, content))


def _put_key(db: sqlite3.Connection, job_id: str, key: Key | None) -> None:
    if key:
        db.execute("INSERT INTO idempotency_keys VALUES (?, ?, ?)", (*key, job_id))
