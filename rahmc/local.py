"""A job on this machine, with the methods of one on a service.

It runs in processes of its own, with the settings of a service's workers. So it gives the same
draws, leaves the caller's JAX as it is, and can be stopped whatever the model is doing.
"""

import contextlib
import queue
import time
from typing import Any, Self

from rahmc.calling import Caller, LimitReached, Meter
from rahmc.channel import Child
from rahmc.cores import usable_cores
from rahmc.orders import Earlier, Order
from rahmc.origins import Origin
from rahmc_client import DataError, InvalidRequestError, JobError, RahmcError
from rahmc_client.errors import Problem
from rahmc_client.likelihood import LikelihoodError
from rahmc_client.progress import show_progress
from rahmc_workers.launcher import WORKER_ENVIRONMENT

Json = dict[str, Any]

# On Windows, Ctrl-C does not end a wait.
_LOOK_SECONDS = 0.2
_DIED = "the sampler's process died, from a crash or for want of memory"


class LocalJob:
    def __init__(self) -> None:
        self._asked_at, self._began = time.time(), time.monotonic()
        self._news: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._outcome: Json | None = None
        self._status: Json | None = None
        self._meter, self._stopped = Meter(), False
        self._caller: Caller | None = None
        self._engine = Child("rahmc.engine", self._receive, WORKER_ENVIRONMENT)

    def submit(self, origin: Origin, pool: Any) -> Self:
        self._origin, body, likelihood = origin, origin.body, origin.likelihood
        cores, attributes = origin.cores or usable_cores(), None
        if likelihood is not None:
            attributes = {name: getattr(likelihood, name) for name in ("names", "extras", "grain")}
            self._meter.calls = 0 if origin.job_id else likelihood.trial_calls
            with contextlib.suppress(LookupError, TypeError):  # the engine checks the job
                self._meter.deadline = self._began + body["stop"]["max_seconds"]
            self._caller = Caller(likelihood, self._meter, pool, cores, self._announce)
        elif pool is not None:
            raise DataError("pool", "serves only a target of `from_likelihood`: use `cores`")
        order = Order(body, cores, self._asked_at, attributes, origin.checkpoint, origin.earlier)
        self._engine.send("job", order)
        return self

    @property
    def has_result(self) -> bool:
        return "summary" in (self._outcome or {})

    def wait(self, *, progress: bool) -> Json:
        from rahmc_client.results import load_arviz

        load_arviz()  # while the engine works
        with show_progress() if progress else contextlib.nullcontext() as show:
            while self._outcome is None:
                with contextlib.suppress(queue.Empty):
                    if (question := self._news.get(timeout=_LOOK_SECONDS)) and not self._stopped:
                        self._answer(*question)
                if show and self._status:
                    show(self._status)
            if show and "status" in self._outcome:
                show(self._outcome["status"])
        if error := self._outcome.get("error"):
            raise error
        if problems := self._outcome.get("problems"):
            raise InvalidRequestError(422, [Problem(*problem) for problem in problems])
        if (status := self._outcome["status"])["state"] == "failed":
            raise JobError(status)
        return status

    def cancel(self) -> Json:
        self._stop("interrupt")
        return self.wait(progress=False)

    def summary(self) -> Json:
        return self._ended["summary"]

    def layout(self) -> Json:
        return self._ended["layout"]

    def draws(self, *, stop: int) -> Json:
        return {name: values[:, :stop] for name, values in self._ended["draws"].items()}

    def origin(self) -> Origin:
        """With all that an extension needs, unless the checkpoint has that."""
        ended, origin = self._ended, self._origin
        if origin.checkpoint:
            return origin
        facts = (ended["status"]["id"], ended["tasks"], ended["draws"], ended["surplus"])
        fingerprint = (self._caller and self._caller.fingerprint) or origin.fingerprint
        earlier = Earlier(*facts, ended["status"]["calls"])
        return origin._replace(earlier=earlier, fingerprint=fingerprint)

    def close(self) -> None:
        try:
            if self._caller:
                self._caller.close()
        finally:
            self._engine.close()

    @property
    def _ended(self) -> Json:
        assert self._outcome
        return self._outcome

    def _announce(self, pid: int) -> None:
        self._engine.send("worker", pid)

    def _stop(self, reason: str) -> None:
        self._stopped = True
        self._engine.send("stop", reason, self._meter.calls)
        if self._caller:
            self._caller.close()

    def _answer(self, most_calls: float, method: str, *arguments: Any) -> None:
        assert self._caller and self._origin.likelihood is not None
        self._meter.most_calls = most_calls
        answer: Any
        try:
            if method == "prepare":
                self._caller.choose_copy(self._origin.fingerprint)
                answer = self._caller.width
            elif method == "evaluate":
                answer = self._caller.evaluate(*arguments)
            else:
                answer = self._origin.likelihood.transformed(*arguments)
        except LikelihoodError as error:
            answer = error
        except LimitReached as reached:
            return self._stop(reached.limit)
        self._engine.send("answer", answer, self._meter.calls)

    def _receive(self, message: Any) -> None:
        """On the channel's thread, so that Ctrl-C cannot lose the outcome."""
        match message:
            case "ask", *question:
                return self._news.put(question)
            case "status", status:
                self._status = status
            case "outcome", outcome:
                self._outcome = outcome
            case None if self._outcome is None:
                failure = {"state": "failed", "kept_draws": 0, "error": {"message": _DIED}}
                error = JobError(self._status | failure) if self._status else RahmcError(_DIED)
                self._outcome = {"error": error}
        self._news.put(None)
