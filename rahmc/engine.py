"""The process that runs a local job. It holds none of the user's code, so it always answers.

If the user's process goes, however that comes about, this one ends all the job's other processes.
"""

import contextlib
import gc
import queue
import sys
import threading
import time
from typing import Any

import psutil

import rahmc_platform
from rahmc.channel import end_own_group, to_parent

# A pool that the user forks holds our pipe open, so their process is watched as well.
_WATCH_SECONDS = 0.25


class Link:
    """To the user's process."""

    def __init__(self) -> None:
        self.orders: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self.stopped_by: Any = None
        self.calls = 0  # of a likelihood, made there so far
        self._answers: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._workers: list[psutil.Process] = []
        self.tell = to_parent(self._receive).send
        threading.Thread(target=self._watch, args=[int(sys.argv[1])], daemon=True).start()

    def ask(self, *question: Any) -> Any:
        """None if the job has been stopped."""
        if self.stopped_by:
            return None
        self.tell("ask", *question)
        return self._answers.get()

    def _receive(self, message: Any) -> None:
        match message:
            case None:
                self._end()
            case "job", order:
                self.orders.put(order)
            case "worker", pid:
                with contextlib.suppress(psutil.Error):
                    self._workers.append(psutil.Process(pid))
            case "answer", answer, calls:
                self.calls = calls
                self._answers.put(answer)
            case "stop", reason, calls:
                self.calls, self.stopped_by = calls, reason
                self._answers.put(None)

    def _watch(self, pid: int) -> None:
        with contextlib.suppress(psutil.NoSuchProcess):
            user = psutil.Process(pid)
            while user.is_running() and user.status() != psutil.STATUS_ZOMBIE:
                time.sleep(_WATCH_SECONDS)
        self._end()

    def _end(self) -> None:
        """A worker cannot end itself while its likelihood holds the interpreter's lock."""
        for worker in self._workers:
            if worker.is_running():
                rahmc_platform.kill_group(worker.pid)
                rahmc_platform.kill(worker.pid)
        end_own_group()


def main() -> None:
    link = Link()
    try:
        from rahmc.running import run_job  # which takes seconds, so the link comes first

        gc.freeze()  # or each full collection walks all of JAX
        link.tell("outcome", run_job(link.orders.get(), link))
        threading.Event().wait()
    except Exception:
        sys.excepthook(*sys.exc_info())
    finally:
        end_own_group()


if __name__ == "__main__":
    main()
