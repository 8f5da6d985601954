"""The parent of the side processes: it loads the libraries once, then forks on request.

A request is a socket to serve. When the service goes, `kill -9` included, so does this group.
"""

import contextlib
import importlib
import os
import pickle
import signal
import socket
import struct
import sys
import traceback
from typing import Any

import rahmc_platform

LENGTH = struct.Struct("!Q")

_PRELOADED = (
    "rahmc_service.jobs.intake",
    "rahmc_service.jobs.analysis",
    "rahmc_core.jobs.local",
    "arviz_stats.base",  # or each side process spends a second on its first summary
)


def pack(value: Any) -> tuple[bytes, bytes]:
    pickled = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
    return LENGTH.pack(len(pickled)), pickled


def _serve(end: socket.socket) -> None:
    """Sends its id, then answers each (function, arguments) with (result, error)."""
    with end.makefile("rwb") as stream, contextlib.suppress(ConnectionError):
        stream.writelines(pack(os.getpid()))
        stream.flush()
        while header := stream.read(LENGTH.size):
            stream.writelines(_answer(stream.read(*LENGTH.unpack(header))))
            stream.flush()


def _answer(call: bytes) -> tuple[bytes, bytes]:
    try:
        function, arguments = pickle.loads(call)
        return pack((function(*arguments), None))
    except Exception as error:
        trace = traceback.format_exc()
        try:
            sendable = pickle.loads(pickle.dumps(error))
        except Exception:
            sendable = RuntimeError(f"{type(error).__name__}: {error}")
        sendable.add_note(trace)
        return pack((None, sendable))


def _fork_on_request(requests: socket.socket) -> None:
    if sys.platform == "win32":
        raise NotImplementedError(rahmc_platform.why_no_service())
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # leaves no zombies
    while descriptors := socket.recv_fds(requests, 1, 1)[1]:
        with socket.socket(fileno=descriptors[0]) as end:
            if os.fork() == 0:
                try:
                    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
                    requests.close()
                    os.nice(5)  # replies to requests come first
                    _serve(end)
                finally:
                    os._exit(0)


if __name__ == "__main__":
    for module in _PRELOADED:
        importlib.import_module(module)
    try:
        _fork_on_request(socket.socket(fileno=int(sys.argv[1])))
    finally:
        rahmc_platform.kill_group(os.getpid())
