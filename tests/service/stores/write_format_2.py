"""Wrote format-2.tar.xz, with the packages of commit d024ebe on PYTHONPATH.

Each job is named for how it was left. The archive also holds, under `served/`, what that commit
gave as each job's draws and summary. Its plugins are those of `plugins.py`, under their own names.
"""

import json
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np

from rahmc_core.jobs import plan
from rahmc_core.spec.limits import Limits
from rahmc_core.targets import build_model
from rahmc_service.jobs import analysis, intake
from rahmc_service.store import Store

PARAMETERS = {"x": {}, "angle": {"lower": 0, "upper": 6.283185307179586}}
TARGET = {
    "kind": "expression",
    "parameters": PARAMETERS,
    "log_density": "logaddexp(log(0.3) + normal_logpdf(x, -9, 1), log(0.7)"
    " + normal_logpdf(x, 9, 2)) + 4 * cos(angle - 3)",
}
PLUGINS = {
    name: f"{Path(__file__).with_name('plugins.py')}:{name}" for name in ("plain", "likelihood")
}
PLAIN = {"kind": "plugin", "name": "plain", "parameters": PARAMETERS}
LIKELIHOOD = {"kind": "likelihood", "name": "likelihood", "parameters": ["x", "angle"]}
FIXED = {"tuning": "fixed", "step_size": 0.3, "friction": 0.5, "steps": 8}
TEMPERED = {"sampler": {"tempering": True}, "warmup": 100}
# Settings, and the draws of each task when work stopped: 0 in warm-up, None in scouting.
JOBS = {
    "finished": ({"draws": 200}, [200, 200]),
    "finished, fixed": ({"draws": 20, "sampler": FIXED}, [20, 20]),
    "finished, vectorised": ({"draws": 10, "chains": 32}, [10, 10]),
    "finished, tempered": ({"draws": 100} | TEMPERED, [100, 100]),
    "finished, no gradient": ({"draws": 100, "target": PLAIN}, [100, 100]),
    "sampling": ({"draws": 500}, [40, 25]),
    "sampling, no jumps": ({"draws": 500, "sampler": {"mode_jumps": False}}, [40, 25]),
    "sampling, tempered": ({"draws": 500} | TEMPERED, [30, 20]),
    "sampling, no gradient": ({"draws": 500, "target": LIKELIHOOD}, [40, 25]),
    "one chain in warm-up": ({"draws": 500}, [30, 0]),
    "scouting": ({"draws": 500}, None),
    "cancelled": ({"draws": 500}, [30, 30]),
}


def write(store, served, name, settings, reached):
    body = json.dumps({"target": TARGET, "name": name, "chains": 2, "seed": 1} | settings).encode()
    submission = intake.check_job(body, intake.Rules(Limits(), PLUGINS, True))
    job, tasks, job_id = submission.job, submission.tasks, store.add(body, submission, None)
    model, array = build_model(job.target, Limits(), PLUGINS), store.draws(job_id)
    store.mark_running(job_id, {"rahmc": "0.1.0"})
    store.reserve_draws(array, job.chains, job.draws)

    def advance(task, draws, done, seconds=1):
        while not done(task):
            segment = plan.advance(job, model, task, draws=draws, seconds=seconds)
            store.commit(job_id, array, segment, 1.0)
            task = segment.task
        return task

    if reached is None:
        advance(tasks[0], 0, lambda task: task.warmup_gradients > 2000, 0)
        return
    while not tasks[0].chain_count:
        finished = [advance(task, 0, lambda task: task.finished) for task in tasks]
        tasks = plan.next_wave(job, store.layout(job_id), finished)
        store.replace_wave(job_id, tasks)
    for task, draws in zip(tasks, reached, strict=True):
        advance(task, draws, lambda t, n=draws: t.draws_done == n and t.warmup_done > 40, draws)
    kept = min(reached)
    draws = {v: array.read(v, range(job.chains), range(kept))[..., 0] for v in array.variables}
    np.savez(served / f"{job_id}.npz", **draws)
    if kept == job.draws:
        verdict = analysis.judge(store.directory, job_id, job, kept, Limits(), False)
        store.succeed(job_id, kept, *verdict)
        (served / f"{job_id}.json").write_bytes(verdict.summary)
    elif name == "cancelled":
        store.cancel(job_id)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        (served := Path(folder, "served")).mkdir()
        with Store(Path(folder, "store")) as store:
            for name, (settings, reached) in JOBS.items():
                write(store, served, name, settings, reached)
        Path(folder, "store", "reserve").unlink()
        with tarfile.open(sys.argv[1], "w:xz") as archive:
            archive.add(folder, ".")
