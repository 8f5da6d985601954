"""Giving a job to a checkpoint: as its first, or as the one that it holds, to go on with."""

import json
from typing import Any

import numpy as np
from pydantic import BaseModel

from rahmc_client.fingerprints import Evaluate, Fingerprint
from rahmc_core.jobs.budget import kept_draws
from rahmc_core.spec.job import Job
from rahmc_core.spec.layout import Layout
from rahmc_service.errors import CheckpointError
from rahmc_service.jobs.intake import Rules, stored_job
from rahmc_service.store import Submission
from rahmc_service.store.checkpoint import Checkpoint

# These change no draw.
_FREE = {"name", "draws", "stop"}
# These kinds hold code, and their JSON does not tell models apart: a function goes by its name
# alone, and an exported program holds its source's line numbers. Their values are compared instead.
_TOLD_BY_VALUES = {
    "likelihood": {"name"},
    "plugin": {"name"},
    "exported": {"programs", "data", "seeds", "jax_version", "python_version"},
}


def take_up(
    checkpoint: Checkpoint, body: dict[str, Any], job: Job, layout: Layout, rules: Rules
) -> str:
    """The id of the job, which is then queued. If `body` has no seed, `job` gets the stored one."""
    from rahmc_core.jobs import plan

    request, job_id = json.dumps(body).encode(), checkpoint.job_id
    evaluate = _evaluator(job, rules) if job.target.kind in _TOLD_BY_VALUES else None
    if job_id is None:
        taken = evaluate and Fingerprint.take(evaluate, layout.dimension).with_noise(evaluate)
        wave = plan.first_wave(job, layout)
        submission = Submission(job, layout.model_dump_json().encode(), layout.variables, wave)
        return checkpoint.begin(request, submission, {"fingerprint": taken})
    stored = stored_job(checkpoint, job_id)
    if body.get("seed") is None:
        job.seed = stored.seed
    if (field := _difference(stored, job)) or (
        evaluate and not Fingerprint(*checkpoint.notes["fingerprint"]).holds_for(evaluate)
    ):
        what = f"a job with another `{field}`" if field else "another model, or other data"
        raise CheckpointError(
            f"holds {what}. Only `draws` and `stop` may change: give another path, or delete it"
        )
    goals = [job.draws, kept_draws(checkpoint.tasks(job_id, with_state=False))]
    if job.stop and stored.stop and job.draws == stored.draws:
        # The same call must judge the job at the same counts of draws.
        sought = checkpoint.status(job_id).draws
        goals.append(min(sought, job.stop.max_draws or sought))
    checkpoint.resume(request, max(goals), job.stop is not None)
    return job_id


def _difference(stored: Job, job: Job) -> str | None:
    """The first field that differs."""
    for name in sorted(Job.model_fields.keys() - _FREE - {"target"}):
        if not _same(getattr(stored, name), getattr(job, name)):
            return name
    if stored.target.kind != job.target.kind:
        return "target.kind"
    ignored = _TOLD_BY_VALUES.get(job.target.kind, set())
    for name, value in job.target:
        if name not in ignored and not _same(getattr(stored.target, name), value):
            return f"target.{name}"
    return None


def _same(one: Any, other: Any) -> bool:
    if type(one) is not type(other):
        return bool(np.array_equal(one, other))
    if isinstance(one, BaseModel):
        return _same(dict(one), dict(other))
    if isinstance(one, dict):  # in order, as that of the parameters fixes the draws
        return _same(list(one.items()), list(other.items()))
    if isinstance(one, list | tuple):
        return len(one) == len(other) and all(map(_same, one, other))
    return bool(np.array_equal(one, other) if isinstance(one, np.ndarray) else one == other)


def _evaluator(job: Job, rules: Rules) -> Evaluate:
    import jax

    from rahmc_core.targets import build_model
    from rahmc_core.targets.plugin_source import load_plugin

    if job.target.kind == "likelihood":
        source = load_plugin(job.target.name, rules.plugins)
        return (source.get("target", source) if isinstance(source, dict) else source).evaluate
    model = build_model(job.target, rules.limits, rules.plugins)
    if model.black_box:
        black_box = model.black_box
        return lambda rows: np.asarray(black_box.evaluate(rows))

    @jax.jit
    def values(position: jax.Array, data: Any) -> list[Any]:
        recorded = model.record(position, data).values()
        return [
            model.value_and_grad(position, data)[0],
            *(abs(1.0 * own).sum() for own in recorded),
        ]

    return lambda rows: np.array([values(row, model.data) for row in rows], float)
