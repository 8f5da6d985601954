"""All that differs between Linux, macOS and Windows. It imports only the standard library.

Each function looks for the call that it needs, so that taking those calls away on Linux tests the
path of the other systems.
"""

import contextlib
import importlib
import os
import signal
import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import Any

# What the service needs: its side processes are forked, and Ray's are ended as a group.
_SERVICE_CALLS = ("fork", "killpg")


def why_no_service() -> str | None:
    """None where `rahmc serve` can start."""
    if all(hasattr(os, name) for name in _SERVICE_CALLS):
        return None
    return (
        "the service needs Linux or macOS, since it forks its processes. On Windows, call "
        "`rahmc.sample` from Python, which needs no service; or start the service under WSL or "
        "in Docker, and give its address with --url"
    )


def own_group() -> dict[str, Any]:
    """Options of `Popen` for a process that the terminal's Ctrl-C does not reach."""
    if hasattr(os, "setsid"):
        return {"start_new_session": True}
    return {"creationflags": getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)}


def kill(pid: int) -> None:
    """At once, whatever it is doing. On Windows every signal but Ctrl-C does that."""
    with contextlib.suppress(OSError):
        os.kill(pid, getattr(signal, "SIGKILL", signal.SIGTERM))


def kill_group(leader: int) -> None:
    """A process that was started in its `own_group`, with all that it has started.

    Where there are no groups, those of a process that has already ended cannot be found.
    """
    if killpg := getattr(os, "killpg", None):
        with contextlib.suppress(OSError):
            killpg(leader, getattr(signal, "SIGKILL", signal.SIGTERM))
        return
    import psutil

    with contextlib.suppress(psutil.Error):
        for member in psutil.Process(leader).children(recursive=True):
            kill(member.pid)
        kill(leader)


def hang_up_signal() -> signal.Signals | None:
    """What a closed terminal sends."""
    return getattr(signal, "SIGHUP", None)


def is_private(facts: os.stat_result) -> bool:
    """Whether only this user can write there. On Windows a user's folders are so by default."""
    getuid = getattr(os, "getuid", None)
    return getuid is None or (facts.st_uid == getuid() and not facts.st_mode & 0o022)


def flush(path: Path) -> None:
    """Puts a file, or a folder's list of names, on disk. Windows cannot open a folder."""
    if path.is_dir() and not hasattr(os, "O_DIRECTORY"):
        return
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


@contextlib.contextmanager
def limited(*, memory_bytes: int | None = None, cpu_seconds: int | None = None) -> Iterator[None]:
    """Lowers this process's limits for the block, as far as the system has them.

    macOS refuses a limit on memory, and Windows has neither limit.
    """
    try:
        resource = importlib.import_module("resource")
    except ImportError:
        yield
        return
    wanted = {resource.RLIMIT_DATA: memory_bytes, resource.RLIMIT_CPU: cpu_seconds}
    if cpu_seconds is not None:
        wanted[resource.RLIMIT_CORE] = 0  # the signal that ends it would leave a core dump
    with contextlib.ExitStack() as lowered:
        for kind, most in wanted.items():
            soft, hard = resource.getrlimit(kind)
            if most is not None and (soft == resource.RLIM_INFINITY or most < soft):
                with contextlib.suppress(ValueError, OSError):
                    resource.setrlimit(kind, (most, hard))
                    lowered.callback(resource.setrlimit, kind, (soft, hard))
        yield
