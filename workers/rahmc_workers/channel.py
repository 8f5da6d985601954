"""Messages between the pool and its driver, over a socket pair that nobody else can reach."""

import contextlib
import queue
import socket
import threading
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any


class Channel:
    """Sending never blocks. The callbacks run on the channel's own thread."""

    def __init__(
        self, end: socket.socket, on_message: Callable[[Any], None], on_close: Callable[[], None]
    ) -> None:
        self._end = end
        self._outbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._on_message, self._on_close = on_message, on_close
        for work in (self._read, self._write):
            connection = Connection(end.dup().detach())
            threading.Thread(target=work, args=(connection,), daemon=True).start()

    def send(self, message: tuple[Any, ...]) -> None:
        self._outbox.put(message)

    def close(self) -> None:
        self._outbox.put(None)
        with contextlib.suppress(OSError):
            self._end.shutdown(socket.SHUT_RDWR)
        self._end.close()

    def _read(self, connection: Connection) -> None:
        try:
            with connection, contextlib.suppress(EOFError, OSError):
                while True:
                    self._on_message(connection.recv())
        finally:
            self._on_close()

    def _write(self, connection: Connection) -> None:
        with connection, contextlib.suppress(OSError):
            while (message := self._outbox.get()) is not None:
                connection.send(message)
                del message  # it may be a job's data, and the next may be long in coming
