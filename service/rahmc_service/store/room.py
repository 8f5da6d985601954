"""Keeps enough room on the disk that a full one can still be opened and emptied.

SQLite needs room for everything: to open, to delete, and to move its log into the database, which
is how the log's room comes back. So a file is held in reserve, with room for all three.
"""

import os
import secrets
import sqlite3
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TypeVar

from rahmc_service.store.database import FILE

T = TypeVar("T")

REFUSED = (OSError, sqlite3.OperationalError)

# Deleting a job logs about 40 kB, and 2 kB more for each MB of its request.
_URGENT_BYTES = 1_000_000
# Readers hold the log only for a moment. If one does for longer, it is emptied another time.
_PATIENCE_MS = 1000


class Room:
    """For the one thread that is writing."""

    def __init__(self, directory: Path) -> None:
        self._directory, self._reserve = directory, directory / "reserve"
        self._growth = 0  # in bytes, of the database once the log is moved into it

    def require(self, db: sqlite3.Connection) -> None:
        """Before a commit: raises unless the reserve covers what the database will grow by."""
        size = _pragma(db, "page_count") * _pragma(db, "page_size")
        growth = max(size - (self._directory / FILE).stat().st_size, 0)
        self._hold(_URGENT_BYTES + growth)
        self._growth = growth

    def urgently(self, write: Callable[[], T]) -> T:
        """Gives up the reserve if need be, and then compiled programs, which can be made again."""
        with suppress(*REFUSED):
            return self._with_reserve(write)
        for program in self._directory.glob("programs/*.program"):
            program.unlink(missing_ok=True)
        return self._with_reserve(write)

    def retake(self) -> None:
        """As much as there is room for, before another program takes it."""
        with suppress(OSError):
            self._hold(_URGENT_BYTES + self._growth)

    def empty_log(self, db: sqlite3.Connection) -> bool:
        """Whether it could. The database grows into its share of the reserve."""
        self._growth, usual = 0, _pragma(db, "busy_timeout")
        self.retake()
        try:
            db.execute(f"PRAGMA busy_timeout = {_PATIENCE_MS}")
            return not _pragma(db, "wal_checkpoint(TRUNCATE)")
        except REFUSED:
            return False
        finally:
            db.execute(f"PRAGMA busy_timeout = {usual}")
            with suppress(*REFUSED):
                self.require(db)

    def shrink(self, db: sqlite3.Connection) -> None:
        """Gives back the pages of deleted rows, in steps that are small enough to log."""
        self.empty_log(db)
        pages = _pragma(db, "freelist_count")
        while pages and _pragma(db, "freelist_count"):
            try:
                self._with_reserve(partial(db.executescript, f"PRAGMA incremental_vacuum({pages})"))
            except REFUSED:
                pages //= 4
            if not self.empty_log(db):
                return

    def _with_reserve(self, write: Callable[[], T]) -> T:
        with suppress(*REFUSED):
            return write()
        try:
            self._hold(0)
            return write()
        finally:
            self.retake()

    def _hold(self, size: int) -> None:
        with self._reserve.open("ab", buffering=0) as file:
            if (missing := size - os.fstat(file.fileno()).st_size) < 0:
                file.truncate(size)
            while missing > 0:  # random, so that no file system compresses it
                missing -= file.write(secrets.token_bytes(min(missing, _URGENT_BYTES)))


def _pragma(db: sqlite3.Connection, name: str) -> int:
    return db.execute(f"PRAGMA {name}").fetchone()[0]
