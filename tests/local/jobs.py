"""Small jobs, and ways to watch the processes that run them."""

import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil

import rahmc

TWO_MODES = rahmc.expression(
    "logaddexp(log(0.3) + normal_logpdf(x, -50, 1), log(0.7) + normal_logpdf(x, 50, 5))", {"x": {}}
)


def two_wells(x):
    return np.logaddexp(-((x[0] - 2) ** 2) / 0.1, -((x[0] + 2) ** 2) / 0.1)


def within_four(u):
    return 8 * u - 4


def as_target(log_likelihood=two_wells, **options):
    return rahmc.from_likelihood(log_likelihood, within_four, 1, **options)


def tallied(path, pause=0.0):
    """Each call adds a byte to the file, from whichever process."""

    def log_likelihood(x):
        with open(path, "ab") as tally:  # noqa: PTH123
            tally.write(b".")
        time.sleep(pause)
        return two_wells(x)

    Path(path).touch()
    return as_target(log_likelihood)


def own_processes():
    """Engines and workers that this process has started."""
    modules = {"rahmc.engine", "rahmc.worker"}
    return [own for own in psutil.Process().children() if modules & set(own.cmdline())]


def start_script(code, *arguments, **options):
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
    environment |= options.pop("env", {})
    command = [sys.executable, "-c", code, *map(str, arguments)]
    return subprocess.Popen(command, env=environment, **options)


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def have_ended(processes):
    def has_ended(process):
        try:
            return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(has_ended, processes))
