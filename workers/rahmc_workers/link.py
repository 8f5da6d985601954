"""The pool's end of a driver process.

Ray ends its driver's process when the cluster goes away, and its calls may block for minutes.
So the driver is a child that can be thrown away, and the service never imports Ray.
"""

import asyncio
import contextlib
import itertools
import shutil
import socket
import subprocess
import sys
import threading
from concurrent.futures import Future, InvalidStateError
from pathlib import Path
from typing import Any

from rahmc_workers import launcher
from rahmc_workers.channel import Channel
from rahmc_workers.cleanup import remove_ray
from rahmc_workers.errors import WorkerLost


class Link:
    """Orders and questions name the methods of `driver.Driver`, and arrive in order."""

    def __init__(self, address: str | None) -> None:
        self.scratch = launcher.make_scratch()
        try:
            environment = launcher.driver_environment(address, self.scratch)
            ours, theirs = socket.socketpair()
            with theirs, self._log.open("wb") as log:
                self._process = subprocess.Popen(
                    [sys.executable, "-m", "rahmc_workers.driver", str(theirs.fileno())],
                    cwd=self.scratch,
                    env=environment,
                    pass_fds=[theirs.fileno()],
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                    # Out of reach of signals to the service's group, so that it can clean up.
                    start_new_session=True,
                )
        except BaseException:
            shutil.rmtree(self.scratch)
            raise
        self._numbers = itertools.count()
        self._pending: dict[int, Future[Any]] = {}
        self._broken = False
        self._closing = threading.Lock()
        self._channel = Channel(ours, self._answer, self._break)

    def tell(self, method: str, *arguments: Any) -> None:
        self._channel.send((None, method, arguments))

    def submit(self, method: str, *arguments: Any) -> Future[Any]:
        number, answer = next(self._numbers), Future[Any]()
        self._pending[number] = answer
        self._channel.send((number, method, arguments))
        if self._broken:
            self._break()
        return answer

    def ask(self, method: str, *arguments: Any) -> asyncio.Future[Any]:
        """Fails with WorkerCrashed for any error of Ray's, and WorkerLost if the driver is gone."""
        return asyncio.wrap_future(self.submit(method, *arguments))

    def last_words(self) -> str:
        try:
            return self._log.read_text(errors="replace")[-1500:].strip()
        except OSError:
            return ""

    def close(self) -> None:
        with self._closing:
            if self._process.returncode is None:
                self._channel.close()
                remove_ray(self._process.pid, self.scratch)
                self._process.wait()

    @property
    def _log(self) -> Path:
        return self.scratch / "driver.log"

    def _answer(self, message: tuple[int, Any, Exception | None]) -> None:
        number, result, error = message
        # The asker may have given up.
        with contextlib.suppress(KeyError, InvalidStateError):
            answer = self._pending.pop(number)
            answer.set_exception(error) if error else answer.set_result(result)

    def _break(self) -> None:
        self._broken = True
        for number in list(self._pending):
            self._answer((number, None, WorkerLost("the connection to Ray was lost")))
