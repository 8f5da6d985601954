"""Compiled programs on disk, shared by a machine's workers and kept across restarts."""

import contextlib
import os
import tempfile
import zlib
from pathlib import Path
from typing import Any

import jax
from jax._src import compilation_cache

import rahmc_platform
from rahmc_workers.environment import cpu_fingerprint

_MOST_BYTES = 2**30
_CHECKSUM_BYTES = 4
_SUFFIX = ".program"


class ProgramStore:
    """In place of JAX's own store, in which a worker killed mid-write spoils an entry for good.

    It takes no lock and raises nothing: whatever goes wrong costs one compilation.
    """

    def __init__(self, directory: Path, most_bytes: int = _MOST_BYTES) -> None:
        self._path, self._most_bytes = directory, most_bytes
        self._unswept_bytes = most_bytes

    def get(self, key: str) -> bytes | None:
        try:
            entry = self._file(key).read_bytes()
            os.utime(self._file(key))
        except OSError:
            return None
        program = entry[_CHECKSUM_BYTES:]
        return program if entry[:_CHECKSUM_BYTES] == _checksum(program) else None

    def put(self, key: str, value: bytes) -> None:
        with contextlib.suppress(OSError):
            handle, name = tempfile.mkstemp(_SUFFIX, dir=self._path)
            try:
                with os.fdopen(handle, "wb") as partial:
                    partial.write(_checksum(value) + value)
                Path(name).replace(self._file(key))
            finally:
                Path(name).unlink(missing_ok=True)
            self._unswept_bytes += len(value)
            if self._unswept_bytes > self._most_bytes / 100:
                self._sweep()

    def _file(self, key: str) -> Path:
        return self._path / f"{key[-120:]}-{cpu_fingerprint()}{_SUFFIX}"

    def _sweep(self) -> None:
        """Remove the least recently used beyond the bound, and so in time any left half written."""
        self._unswept_bytes, entries = 0, []
        for path in self._path.glob(f"*{_SUFFIX}"):
            with contextlib.suppress(OSError):
                facts = path.stat()
                entries.append((facts.st_mtime_ns, facts.st_size, path))
        room = self._most_bytes
        for _, size, path in sorted(entries, reverse=True):
            room -= size
            if room < 0:
                path.unlink(missing_ok=True)


class CompilationCount:
    """How many programs this process has compiled, not counting those read from disk."""

    def __init__(self) -> None:
        self.value = 0
        jax.monitoring.register_event_duration_secs_listener(self._note)

    def _note(self, event: str, duration_secs: float, **kwargs: Any) -> None:
        if event == "/jax/core/compile/backend_compile_duration":
            self.value += 1
        elif event == "/jax/compilation_cache/cache_retrieval_time_sec":
            self.value -= 1


def keep_programs(directory: Path | None) -> None:
    """Have JAX keep what it compiles, if the directory is one that only this user can write."""
    try:
        if directory is None:
            caches = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
            directory = Path(caches, "rahmc", "programs")
        directory.mkdir(mode=0o700, parents=True, exist_ok=True)
        facts = directory.stat()
    except (OSError, RuntimeError):
        return
    # Whoever can write there can run code here.
    if not rahmc_platform.is_private(facts):
        return
    # JAX has no public way to choose the store. Should it stop asking, its own takes over.
    store: Any = ProgramStore(directory)
    compilation_cache.get_file_cache = lambda path: (store, path)
    jax.config.update("jax_compilation_cache_dir", str(directory))
    jax.config.update("jax_compilation_cache_max_size", _MOST_BYTES)
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    jax.config.update("jax_persistent_cache_min_entry_size_bytes", -1)
    # This would put the directory's path into every key.
    jax.config.update("jax_persistent_cache_enable_xla_caches", "none")


def _checksum(program: bytes) -> bytes:
    # Starting from 1, so that a file of zeros, as a power cut leaves, does not pass.
    return zlib.crc32(program, 1).to_bytes(_CHECKSUM_BYTES)
