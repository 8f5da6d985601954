"""Leaving nothing of Ray behind."""

import contextlib
import os
import shutil
import sys
import time
from pathlib import Path

import psutil

import rahmc_platform

_PATIENCE_SECONDS = 5


def remove_ray(driver: int, scratch: Path) -> None:
    """Kill all in the driver's session but the caller, and remove their files.

    The session, unlike the process group or the tree, also holds workers that have been orphaned.
    Nothing in Ray is worth a graceful end, which takes seconds.
    """
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while _kill_session(driver) and time.monotonic() < deadline:
        time.sleep(0.02)
    shutil.rmtree(scratch, ignore_errors=True)


def _kill_session(session: int) -> int:
    if sys.platform == "win32":
        raise NotImplementedError(rahmc_platform.why_no_service())
    killed = 0
    for pid in psutil.pids():
        with contextlib.suppress(OSError, psutil.Error):
            if pid not in (0, os.getpid()) and os.getsid(pid) == session:
                process = psutil.Process(pid)
                if process.status() != psutil.STATUS_ZOMBIE:
                    process.kill()
                    killed += 1
    return killed
