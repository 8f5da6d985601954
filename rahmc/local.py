"""A job on this machine, with the methods of one on a service.

It runs in processes of its own, with the settings of a service's workers. So it gives the same
draws, leaves the caller's JAX as it is, and can be stopped whatever the model is doing.
"""

import contextlib
import os
import signal
import socket
import subprocess
import sys
import threading
from multiprocessing.connection import Connection
from typing import Any, Self

import cloudpickle

from rahmc.lending import lent
from rahmc_client import InvalidRequestError, JobError, RahmcError
from rahmc_client.errors import Problem
from rahmc_client.job import ENDED
from rahmc_client.likelihood import Likelihood
from rahmc_client.progress import show_progress
from rahmc_workers.launcher import WORKER_ENVIRONMENT

Json = dict[str, Any]


class LocalJob:
    def __init__(self, cores: int | None) -> None:
        self._cores, self._opened = cores, contextlib.ExitStack()
        ours, theirs = socket.socketpair()
        paths = os.pathsep.join(os.path.abspath(path) for path in sys.path)  # noqa: PTH100
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "rahmc.engine", str(theirs.fileno())],
                env=os.environ | WORKER_ENVIRONMENT | {"PYTHONPATH": paths},
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                start_new_session=True,  # Ctrl-C is for the caller alone
            )
        self._engine = Connection(ours.detach())
        self._state: Json = {"status": {"state": "queued", "kept_draws": 0}}
        self._news = threading.Event()

    def submit(self, body: Json, likelihood: Likelihood | None) -> Self:
        self._engine.send((body, self._cores, likelihood is not None))
        if likelihood is not None and not self._hand_over(likelihood):
            self._hand_over(self._opened.enter_context(lent(likelihood)))
        # A thread reads, so that Ctrl-C cannot cut a message in two.
        threading.Thread(target=self._listen, daemon=True).start()
        return self

    def wait(self, *, progress: bool) -> Json:
        from rahmc_client.results import load_arviz

        load_arviz()  # while the engine works
        with show_progress() if progress else contextlib.nullcontext() as show:
            while True:
                self._news.wait()
                self._news.clear()
                if problems := self._state.get("problems"):
                    raise InvalidRequestError(422, [Problem(*problem) for problem in problems])
                if "id" not in (status := self._state["status"]):
                    raise RahmcError(status["error"]["message"])
                if show:
                    show(status)
                if status["state"] == "failed":
                    raise JobError(status)
                if status["state"] in ENDED:
                    return status

    def cancel(self) -> Json:
        if self._state["status"]["kept_draws"]:
            with contextlib.suppress(OSError):
                self._engine.send("stop")
            while self._state["status"]["state"] not in ENDED:
                self._news.wait(0.05)
                self._news.clear()
        return self._state["status"]

    def summary(self) -> Json:
        return self._state["summary"]

    def layout(self) -> Json:
        return self._state["layout"]

    def draws(self, *, stop: int) -> Json:
        return {name: values[:, :stop] for name, values in self._state["draws"].items()}

    def close(self) -> None:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()
        self._opened.close()

    def _hand_over(self, likelihood: object) -> bool:
        """Whether the engine could make a copy."""
        try:
            pickled = cloudpickle.dumps(likelihood)
        except Exception:  # as for a library loaded by ctypes
            return False
        self._engine.send(pickled)
        return self._engine.recv()

    def _listen(self) -> None:
        with self._engine, contextlib.suppress(EOFError, OSError):
            while self._state["status"]["state"] not in ENDED:
                self._state = self._state | self._engine.recv()
                self._news.set()
            return
        error = {"message": "the sampler's process died, from a crash or for want of memory"}
        failure = {"state": "failed", "kept_draws": 0, "error": error}
        self._state = self._state | {"status": self._state["status"] | failure}
        self._news.set()
