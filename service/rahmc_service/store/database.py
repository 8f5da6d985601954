"""The SQLite tables, and their format version."""

import sqlite3
from collections.abc import Callable, Sequence
from pathlib import Path

from rahmc_service.errors import StartupError
from rahmc_service.store.migrations import to_format_2, to_format_3

FILE = "jobs.sqlite"
_INCREMENTAL = 2

Migration = str | Callable[[sqlite3.Connection], None]

# Step n takes format n to format n + 1. Released steps never change: append a new one.
# Large values come last in a row, or in a table of their own, so that a status never reads them.
MIGRATIONS: tuple[Migration, ...] = (
    """
    CREATE TABLE jobs (
        number INTEGER PRIMARY KEY AUTOINCREMENT,
        id TEXT NOT NULL UNIQUE,
        name TEXT,
        kind TEXT NOT NULL,
        seed INTEGER NOT NULL,
        chains INTEGER NOT NULL,
        warmup INTEGER NOT NULL,
        thin INTEGER NOT NULL,
        draws INTEGER NOT NULL,
        obeys_stop INTEGER NOT NULL,
        seconds REAL NOT NULL DEFAULT 0,
        state TEXT NOT NULL DEFAULT 'queued',
        created_at REAL NOT NULL,
        started_at REAL,
        finished_at REAL,
        converged INTEGER,
        stopped_by TEXT,
        error TEXT,
        environment TEXT
    );
    CREATE TABLE documents (
        job TEXT NOT NULL REFERENCES jobs (id) ON DELETE CASCADE,
        kind TEXT NOT NULL,
        content BLOB NOT NULL,
        PRIMARY KEY (job, kind)
    );
    CREATE TABLE tasks (
        job TEXT NOT NULL REFERENCES jobs (id) ON DELETE CASCADE,
        name TEXT NOT NULL,
        position INTEGER NOT NULL,
        stage TEXT NOT NULL,
        finished INTEGER NOT NULL,
        first_chain INTEGER NOT NULL,
        chain_count INTEGER NOT NULL,
        warmup_done INTEGER NOT NULL,
        draws_done INTEGER NOT NULL,
        warmup_gradients INTEGER NOT NULL,
        sampling_gradients INTEGER NOT NULL,
        report TEXT NOT NULL,
        state BLOB NOT NULL,
        PRIMARY KEY (job, name)
    );
    CREATE TABLE idempotency_keys (
        key TEXT PRIMARY KEY,
        digest TEXT NOT NULL,
        job TEXT NOT NULL REFERENCES jobs (id) ON DELETE CASCADE
    );
    CREATE INDEX keys_by_job ON idempotency_keys (job);
    """,
    to_format_2,
    to_format_3,
)


def connect(directory: Path) -> sqlite3.Connection:
    connection = sqlite3.connect(directory / FILE, timeout=30, check_same_thread=False)
    connection.row_factory = sqlite3.Row
    return connection


def prepare(connection: sqlite3.Connection, migrations: Sequence[Migration] = MIGRATIONS) -> None:
    """Create the tables or bring them up to date, one whole format at a time."""
    version = connection.execute("PRAGMA user_version").fetchone()[0]
    if version > len(migrations):
        raise StartupError(
            f"the store has format {version}, which is newer than this release's format "
            f"{len(migrations)}: upgrade rahmc, or choose another --data-dir"
        )
    # A deletion must write little, to work on a full disk. Its pages are given back afterwards.
    if connection.execute("PRAGMA auto_vacuum").fetchone()[0] != _INCREMENTAL:
        connection.execute(f"PRAGMA auto_vacuum = {_INCREMENTAL}")
    connection.execute("PRAGMA secure_delete = FAST")
    connection.execute("PRAGMA journal_mode = WAL")
    connection.execute("PRAGMA journal_size_limit = 16777216")
    for number, step in enumerate(migrations[version:], version + 1):
        with connection:
            connection.executescript(f"BEGIN; {step if isinstance(step, str) else ''}")
            if callable(step):
                step(connection)
            connection.execute(f"PRAGMA user_version = {number}")
    connection.execute("PRAGMA foreign_keys = ON")
