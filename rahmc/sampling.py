"""`rahmc.sample` and `rahmc.extend`."""

import contextlib
import os
import sys
from collections.abc import Mapping
from numbers import Integral
from pathlib import Path
from typing import Any

from rahmc.habits import as_fields
from rahmc.local import LocalJob
from rahmc.origins import Origin, origin_of, remember
from rahmc_client import Client, DataError, JobError, from_pymc, from_stan
from rahmc_client.client import job_body
from rahmc_client.job import Job, result_of
from rahmc_client.likelihood import Likelihood

Json = dict[str, Any]

_EXTENSION = "result = rahmc.extend(result, draws)"


def sample(
    model: Any = None,
    *,
    url: str | None = None,
    token: str | None = None,
    cores: int | None = None,
    pool: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = True,
    **options: Any,
) -> Any:
    """Samples a PyMC model, a target or a whole job, and gives the draws in ArviZ's container.

    It runs on this machine's `cores`, all by default, or on the service at `url`. A likelihood's
    calls go through `pool.map` if there is a `pool`. The draws are the same. With a `checkpoint`,
    the same call again goes on from where the last one ended. Ctrl-C gives what is known so far.
    `options` are the job's fields, such as `chains`, `draws`, `seed` and `stop`, or their names in
    `pm.sample`.
    """
    if type(model) is int:  # as in pm.sample(2000)
        model, options = None, options | {"draws": model}
    _check_places(url, cores, pool, checkpoint)
    path = None if checkpoint is None else str(Path(checkpoint).expanduser().absolute())
    progress = bool(options.pop("progressbar", progress))
    with contextlib.ExitStack() as opened:
        # A local job's process loads its libraries while the model is exported.
        here = None if url else opened.enter_context(contextlib.closing(LocalJob()))
        given = _as_job(model, bool(options.pop("idata_kwargs", {}).get("log_likelihood")))
        likelihood = given["target"] if isinstance(given["target"], Likelihood) else None
        origin = Origin(job_body(given, as_fields(options)), likelihood, cores, path, url, token)
        if here:
            return _follow(here.submit(origin, pool), origin, progress)
        return _follow(
            _submit(opened.enter_context(Client(url, token)), origin.body), origin, progress
        )


def extend(
    result: Any,
    draws: int = 1000,
    *,
    stop: Mapping[str, Any] | None = None,
    cores: int | None = None,
    pool: Any = None,
    progress: bool = True,
) -> Any:
    """A new result with `draws` more per chain: the same as if they had been asked for at first.

    `result` is what `sample` or `extend` gave in this process, with draws or without. The job's
    own `stop` no longer holds, but a new one may be given.
    """
    origin = origin_of(result)
    if not isinstance(draws, Integral) or draws < 1:
        raise DataError("draws", f"is {draws!r}: give a whole number, 1 or more")
    _check_places(origin.url, cores, pool, None)
    if origin.url:
        if stop:
            raise DataError("stop", "cannot be given to a job on a service: give `draws`")
        with Client(origin.url, origin.token) as client:
            (job := client.job(origin.job_id)).extend(draws)
            return _follow(job, origin, progress)
    fields = job_body(origin.body, {"draws": origin.kept_draws + draws, "stop": stop})
    origin = origin._replace(body=fields, cores=cores or origin.cores)
    with contextlib.closing(LocalJob()) as here:
        return _follow(here.submit(origin, pool), origin, progress)


def _follow(job: Job | LocalJob, origin: Origin, progress: bool) -> Any:
    def result(status: Json, stacklevel: int | None) -> Any:
        made = result_of(job, status, stacklevel, extension=_EXTENSION)
        remember(made, job.origin() if isinstance(job, LocalJob) else origin, status)
        return made

    try:
        status = job.wait(progress=progress)
    except KeyboardInterrupt:
        if (status := job.cancel())["state"] == "cancelled":
            status |= {"stopped_by": "interrupt"}
    except JobError as error:
        if error.status["kept_draws"] or (isinstance(job, LocalJob) and job.has_result):
            error.result = result(error.status, None)
            error.add_note("The work so far is in this error's `result`, which can be extended.")
        raise
    return result(status, 5)


def _check_places(url: str | None, cores: Any, pool: Any, checkpoint: Any) -> None:
    if cores is not None and (type(cores) is not int or cores < 1):
        raise DataError("cores", f"is {cores!r}: give a whole number, 1 or more")
    if pool is not None and not callable(getattr(pool, "map", None)):
        raise DataError("pool", f"is a {type(pool).__name__}: give a pool with `map`, or use cores")
    if checkpoint is not None and not (isinstance(checkpoint, str | os.PathLike) and checkpoint):
        raise DataError("checkpoint", f"is {checkpoint!r}: give a path")
    for field, given in ("pool", pool), ("checkpoint", checkpoint):
        if url and given is not None:
            raise DataError(field, "has no use with `url`: a service has its own workers and store")


def _as_job(model: Any, log_likelihood: bool) -> Json:
    if isinstance(model, Mapping):
        return dict(model) if "target" in model and "kind" not in model else {"target": model}
    if isinstance(model, str | os.PathLike):
        return {"target": from_stan(model)}
    if pymc := sys.modules.get("pymc"):
        model = pymc.Model.get_context(error_if_none=False) if model is None else model
        if isinstance(model, pymc.Model):
            return {"target": from_pymc(model, log_likelihood=log_likelihood)}
    raise DataError(
        "model",
        f"is {'missing' if model is None else f'a {type(model).__name__}'}: give a PyMC model, or "
        "make a target with expression, from_likelihood, from_stan, from_numpyro or from_jax",
    )


def _submit(client: Client, body: Json) -> Job:
    """A likelihood goes by its function's name, or else by that of the service's only plugin."""
    target = body["target"]
    if target["kind"] == "likelihood" and len(listed := client.targets()["plugins"]) == 1:
        body = body | {"target": target | {"name": listed[0]}}
    return client.submit(body)
