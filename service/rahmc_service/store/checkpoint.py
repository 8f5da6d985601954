"""A store that holds one job, and knows when it has been damaged.

Users copy and move checkpoints, and keep them on shared disks. So every transaction ends by
sealing the tables and the committed draws with checksums, which are checked at opening.
"""

import json
import sqlite3
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import filelock
import numpy as np

from rahmc_core.runtime.tasks import Segment, Task
from rahmc_core.spec.layout import Variable
from rahmc_service.errors import CheckpointError, StartupError
from rahmc_service.store import database
from rahmc_service.store.draws import DrawArray
from rahmc_service.store.reader import VARIABLES
from rahmc_service.store.writer import Store, Submission, _storage_errors

# Made first, to tell the folder from any other. Once there is a job, it holds the job's id.
MARKER = "checkpoint"
_PIECE_BYTES = 32_000_000
# Reading damaged bytes can end in any of these.
_UNREADABLE = (sqlite3.Error, OSError, ValueError, LookupError, TypeError, ArithmeticError)


def open_store(directory: Path) -> Store:
    """A service that works on a checkpoint keeps it sealed."""
    if not (directory.expanduser() / MARKER).is_file():
        return Store(directory)
    try:
        return Checkpoint(directory)
    except CheckpointError as error:
        raise StartupError(f"the checkpoint {directory} {error}") from None


class Checkpoint(Store):
    """Opening one that cannot be used raises CheckpointError, and changes no job in it."""

    def __init__(self, path: Path) -> None:
        self._marker = path.expanduser() / MARKER
        self._large: int | None = None  # the checksum of the documents that seldom change
        self._blocks: dict[
            str, list[int]
        ] = {}  # by first chain: how many draws, and their checksum
        self._notes: Mapping[str, Any] | None = None  # to go with the next transaction
        _claim(self._marker)
        try:
            self.job_id = self._verify(self._marker.parent)
        except _UNREADABLE as error:
            raise CheckpointError(_damaged(f"it cannot be read ({error})")) from None
        try:
            super().__init__(path)
        except StartupError as error:
            if isinstance(error.__context__, filelock.Timeout):
                raise CheckpointError(
                    "is in use by another run: wait for that to end, or give another path"
                ) from None
            raise CheckpointError(f"cannot be opened: {error}") from None

    @property
    def notes(self) -> dict[str, Any]:
        """What its user keeps beside the job."""
        with self._snapshot() as db:
            return json.loads(_document(db, "notes") or "{}")

    def begin(self, request: bytes, submission: Submission, notes: Mapping[str, Any]) -> str:
        self._notes = notes
        self.job_id = self.add(request, submission, None)
        return self.job_id

    def resume(self, request: bytes, goal: int, obeys_stop: bool) -> None:
        """Queues the job again under a new request, with the clock of `max_seconds` at zero."""
        assert self.job_id
        self.reopen(self.job_id, goal, None)
        with self._transaction() as db:
            db.execute("UPDATE jobs SET obeys_stop = ?, seconds = 0", (obeys_stop,))
            db.execute("UPDATE documents SET content = ? WHERE kind = 'request'", (request,))
            self._large = None

    def save(
        self,
        tasks: Sequence[Task],
        array: DrawArray,
        segments: Iterable[Segment],
        notes: Mapping[str, Any],
    ) -> None:
        """A whole wave, after the draws of its `segments`, as `commit` does for one task."""
        assert self.job_id
        with _storage_errors():
            for segment in segments:
                array.write(segment.task.first_chain, segment.task.draws_done, segment.draws)
        self._notes = notes
        self.replace_wave(self.job_id, list(tasks))

    def _keep_reserve(self) -> None:
        """With one job there is nothing to delete, so no room is kept for that."""

    @contextmanager
    def _transaction(self, *, flush: bool = True) -> Iterator[sqlite3.Connection]:
        with super()._transaction(flush=flush) as db:
            yield db
            if job_id := _only_job(db):
                if self._notes is not None:
                    _put(db, job_id, "notes", self._notes)
                _put(db, job_id, "seal", self._seal(db, self.directory, job_id))
        with _storage_errors():
            if not self._marker.stat().st_size or not job_id:
                self._marker.write_text(job_id or "")

    def _verify(self, directory: Path) -> str | None:
        """Before the store is opened, which would upgrade it and sweep away unknown draws."""
        marked = self._marker.read_text()
        job_id = None
        if (directory / database.FILE).exists():
            with closing(database.connect(directory)) as db:
                db.execute("BEGIN")
                version = _version(db)
                if version > len(database.MIGRATIONS):
                    raise CheckpointError("was written by a later release: upgrade rahmc")
                if job_id := version and _only_job(db):
                    sealed, found = (
                        json.loads(_document(db, "seal")),
                        self._seal(db, directory, job_id),
                    )
                    # An upgrade that was cut short has changed the tables, but never the draws.
                    parts = found if sealed["format"] == version else ["draws"]
                    if wrong := [part for part in parts if found[part] != sealed[part]]:
                        raise CheckpointError(_damaged(f"its {wrong[0]} fail their checksum"))
        if marked not in ("", job_id) or (not job_id and any(directory.glob("draws/*"))):
            raise CheckpointError(_damaged("its job is missing"))
        self._large = None  # an upgrade may change those documents
        return job_id or None

    def _seal(self, db: sqlite3.Connection, directory: Path, job_id: str) -> dict[str, Any]:
        large = "kind IN ('request', 'layout', 'variables')"
        documents = "SELECT kind, content FROM documents WHERE {} ORDER BY kind"
        if self._large is None:
            self._large = _checksum(db.execute(documents.format(large)))
        tables = _checksum(db.execute(documents.format(f"NOT {large} AND kind != 'seal'")))
        names = "SELECT name FROM sqlite_schema WHERE type = 'table' AND name != 'documents'"
        for (name,) in db.execute(f"{names} ORDER BY name").fetchall():
            tables = _checksum(db.execute(f'SELECT * FROM "{name}" ORDER BY rowid'), tables)
        draws = self._seal_draws(db, directory / "draws" / f"{job_id}.zarr")
        return {"format": _version(db), "settings": self._large, "states": tables, "draws": draws}

    def _seal_draws(self, db: sqlite3.Connection, path: Path) -> dict[str, list[int]]:
        """Only those that are new are read. Taken draw by draw, the sums ignore where cuts fell."""
        query = "SELECT first_chain, chain_count, draws_done FROM tasks WHERE draws_done"
        if not (blocks := db.execute(query).fetchall()):
            return {}
        variables = VARIABLES.validate_json(_document(db, "variables"))
        width = sum(int(np.prod(variable.shape)) for variable in variables)
        array, sealed = DrawArray(path, [Variable(name="all", shape=(width,))]), {}
        for first, count, done in blocks:
            known, checksum = self._blocks.get(str(first), (0, 0))
            if known > done:  # sealed in a transaction that the disk refused
                known, checksum = 0, 0
            step = max(1, _PIECE_BYTES // (array.draw_bytes * count))
            for start in range(known, done, step):
                draws = range(start, min(start + step, done))
                table = array.read("all", range(first, first + count), draws)
                checksum = zlib.crc32(table.swapaxes(0, 1).tobytes(), checksum)
            sealed[str(first)] = [done, checksum]
        self._blocks = sealed
        return sealed


def _claim(marker: Path) -> None:
    folder = marker.parent
    try:
        if not marker.is_file():
            if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
                raise CheckpointError(
                    "exists, and is not a checkpoint, or is a damaged one: give another path"
                )
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            marker.touch()
    except OSError as error:
        raise CheckpointError(f"cannot be made: {error.strerror}") from None


def _damaged(sign: str) -> str:
    return f"is damaged: {sign}. Restore it from a copy, or give another path to start afresh"


def _version(db: sqlite3.Connection) -> int:
    return db.execute("PRAGMA user_version").fetchone()[0]


def _only_job(db: sqlite3.Connection) -> str | None:
    row = db.execute("SELECT id FROM jobs ORDER BY number").fetchone()
    return row and row[0]


def _document(db: sqlite3.Connection, kind: str) -> bytes:
    row = db.execute("SELECT content FROM documents WHERE kind = ?", (kind,)).fetchone()
    return row[0] if row else b""


def _put(db: sqlite3.Connection, job_id: str, kind: str, content: Mapping[str, Any]) -> None:
    values = (job_id, kind, json.dumps(content).encode())
    db.execute("INSERT OR REPLACE INTO documents VALUES (?, ?, ?)", values)


def _checksum(rows: Iterable[sqlite3.Row], checksum: int = 0) -> int:
    for row in rows:
        for value in row:
            checksum = zlib.crc32(
                value if type(value) is bytes else ascii(value).encode(), checksum
            )
    return checksum
