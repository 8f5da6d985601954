"""One order of the engine, from its checks to what the user's process is told."""

import contextlib
import importlib
import pickle
import threading
import time
import uuid
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import ValidationError

from rahmc.orders import Order
from rahmc.proxy import Proxy
from rahmc.spread_run import SpreadRun
from rahmc_client import DataError
from rahmc_client.fingerprints import Fingerprint
from rahmc_client.likelihood import LikelihoodError
from rahmc_core.jobs.local import CutShort, Result
from rahmc_core.jobs.validation import validate_job
from rahmc_core.spec.errors import SamplingError, SpecError
from rahmc_core.spec.job import Job
from rahmc_core.spec.layout import Layout
from rahmc_core.spec.limits import Limits
from rahmc_service.errors import CheckpointError, StorageError
from rahmc_service.jobs import wording

if TYPE_CHECKING:
    from rahmc.engine import Link

Json = dict[str, Any]


def run_job(order: Order, link: "Link") -> Json:
    try:
        with contextlib.ExitStack() as opened:
            return _Session(order, link, opened).outcome()
    except ValidationError as error:
        return {"problems": wording.refusal(error, Job, order.body).faults}
    except SpecError as error:
        return {"problems": [(error.field, error.message)]}
    except CheckpointError as error:
        return {"error": DataError("checkpoint", f"{order.checkpoint} {error}")}


class _Session:
    def __init__(self, order: Order, link: "Link", opened: contextlib.ExitStack) -> None:
        self._order, self._opened, self._link = order, opened, link
        self._job = job = Job.model_validate(order.body)
        self._proxy: Proxy | None = None
        self._plugins: Json = {}
        if order.likelihood:
            self._proxy = Proxy(link, order.likelihood, job.stop.max_calls if job.stop else None)
            self._plugins[order.body["target"]["name"]] = self._proxy
        self._layout = validate_job(job, Limits(), self._plugins)
        # The summary's library loads while the first program compiles.
        threading.Timer(0.5, importlib.import_module, ["arviz_stats.base"]).start()
        self._run = self._new_run(self._layout)

    def outcome(self) -> Json:
        result, failure = None, None
        try:
            with contextlib.suppress(CutShort):  # which the run then meets at once
                self._prepare()
            try:
                result = self._run.complete(Limits())
            except SamplingError:
                self._run.save()
                raise
            self._run.save()
        except (SamplingError, LikelihoodError) as error:
            failure = str(error)
        except StorageError as error:
            failure = (
                f"the checkpoint {self._order.checkpoint} could not be written: {error}. What it "
                "held is whole: make room, and make the same call again"
            )
        run = self._run
        result = result or run.result()
        state = "cancelled" if result.summary.stopped_by == "interrupt" else "succeeded"
        status = run.status("failed" if failure else state)
        status["stopped_by"] = result.summary.stopped_by
        return {
            "status": status | {"error": failure and {"message": failure}},
            "layout": self._layout.model_dump(mode="json"),
            "summary": result.summary.model_dump(mode="json"),
            "draws": result.draws,
            "tasks": pickle.dumps(run.tasks),
            "surplus": self._surplus(result),
        }

    def _new_run(self, layout: Layout) -> SpreadRun:
        order = self._order
        spent = time.time() - order.asked_at
        run = SpreadRun(self._job, layout, self._link, self._proxy, order.cores, spent)
        run.facts |= {"id": uuid.uuid4().hex[:16], "created_at": datetime.now(UTC).isoformat()}
        return run

    def _prepare(self) -> None:
        if earlier := self._order.earlier:
            run = self._run
            run.tasks, run.facts["id"] = pickle.loads(earlier.tasks), earlier.job_id
            run.parts = earlier.parts(run.tasks)
        if self._proxy:
            self._proxy.earlier_calls = earlier.calls if earlier else 0
            self._proxy.prepare()
        if self._order.checkpoint:
            self._open_checkpoint(Path(self._order.checkpoint))

    def _open_checkpoint(self, path: Path) -> None:
        # Only a run with a checkpoint waits for the store's libraries.
        from rahmc.saving import Saver
        from rahmc_service.jobs import intake, resuming
        from rahmc_service.store.checkpoint import Checkpoint

        checkpoint = self._opened.enter_context(Checkpoint(path))
        rules = intake.Rules(Limits(), self._plugins, allow_exported=True)
        job_id = resuming.take_up(checkpoint, self._order.body, self._job, self._layout, rules)
        self._layout = checkpoint.layout(job_id)
        self._run = run = self._new_run(self._layout)
        run.saver = saver = Saver(checkpoint, job_id)
        (run.tasks, run.parts), run.goal = saver.read(), saver.status.draws
        run.facts |= {"id": job_id, "created_at": saver.status.created_at.isoformat()}
        if self._proxy:
            self._proxy.earlier_calls = max(saver.notes.get("calls", 0), saver.status.calls)
            self._proxy.fingerprint = Fingerprint(*saver.notes["fingerprint"])

    def _surplus(self, result: Result) -> dict[int, dict[str, np.ndarray]]:
        """The draws that some blocks of chains have beyond those of the result."""
        kept = result.summary.draws
        return {
            task.first_chain: {
                name: np.hstack([part[name] for part in self._run.parts[task.first_chain]])[
                    :, kept:
                ]
                for name in result.draws
            }
            for task in self._run.tasks
            if task.draws_done > kept
        }
