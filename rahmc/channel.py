"""Processes of our own, and messages to and from them, by means that every system has.

They talk over the child's standard input and output. Pipes need no semaphore, socket or file, so
nothing is left behind however a process ends.
"""

import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Mapping
from typing import IO, Any

import rahmc_platform

# Whatever a child prints before it has taken over its output comes before this line.
_GREETING = b"rahmc is listening\n"

Deliver = Callable[[Any], None]


class Channel:
    """`deliver` gets each message, and then None once the other end has gone.

    Threads do the reading and writing, so Ctrl-C cannot cut a message in two.
    """

    def __init__(
        self, incoming: IO[bytes], outgoing: IO[bytes], deliver: Deliver, greeting: bytes = b""
    ) -> None:
        self._outbox: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        threading.Thread(target=_read, args=(incoming, deliver, greeting), daemon=True).start()
        threading.Thread(target=self._write, args=(outgoing,), daemon=True).start()

    def send(self, *message: Any) -> None:
        self._outbox.put(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))

    def close(self) -> None:
        self._outbox.put(None)

    def _write(self, outgoing: IO[bytes]) -> None:
        with contextlib.suppress(OSError), outgoing:
            while message := self._outbox.get():
                outgoing.write(message)
                outgoing.flush()


class Child(Channel):
    """Runs a module that calls `to_parent`. It finds the modules that this process finds."""

    def __init__(
        self,
        module: str,
        deliver: Deliver,
        environment: Mapping[str, str] | None = None,
        *,
        own_group: bool = True,
    ) -> None:
        paths = os.pathsep.join(os.path.abspath(path) for path in sys.path)  # noqa: PTH100
        self._process = process = subprocess.Popen(
            [sys.executable, "-P", "-m", module, str(os.getpid())],
            env={**os.environ, **(environment or {}), "PYTHONPATH": paths},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            **(rahmc_platform.own_group() if own_group else {}),
        )
        self.pid = process.pid
        assert process.stdin and process.stdout
        super().__init__(process.stdout, process.stdin, deliver, _GREETING)

    @property
    def died(self) -> bool:
        """Its pipe may not tell, as a process that it forked holds that open."""
        return self._process.poll() is not None

    def close(self) -> None:
        """Ends it and all that it has started, whatever they are doing."""
        rahmc_platform.kill_group(self.pid)
        if not self.died:
            rahmc_platform.kill(self.pid)
        self._process.wait()
        super().close()


def to_parent(deliver: Deliver) -> Channel:
    """From here on, what this process prints goes to standard error."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the user's own process
    incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    with open(os.devnull, "r+b") as nothing:  # noqa: PTH123
        os.dup2(nothing.fileno(), 0)
        os.dup2(2 if sys.stderr else nothing.fileno(), 1)
    sys.stdout = sys.stderr  # which keeps nothing back, to be lost when the process is ended
    outgoing.write(_GREETING)
    outgoing.flush()
    return Channel(incoming, outgoing, deliver)


def end_own_group() -> None:
    rahmc_platform.kill_group(os.getpid())
    os._exit(1)


def _read(incoming: IO[bytes], deliver: Deliver, greeting: bytes) -> None:
    try:
        with incoming, contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
            while greeting and (line := incoming.readline()) and not line.endswith(greeting):
                pass
            while True:
                deliver(pickle.load(incoming))
    finally:
        deliver(None)
