"""`rahmc.sample`."""

import contextlib
import json
import os
import sys
from collections.abc import Mapping
from typing import Any

from rahmc.habits import as_fields
from rahmc.local import LocalJob
from rahmc_client import Client, DataError, JobError, from_pymc, from_stan
from rahmc_client.client import job_body
from rahmc_client.job import Job, result_of
from rahmc_client.likelihood import Likelihood
from rahmc_client.ranking import data_digests

Json = dict[str, Any]


def sample(
    model: Any = None,
    *,
    url: str | None = None,
    token: str | None = None,
    cores: int | None = None,
    progress: bool = True,
    **options: Any,
) -> Any:
    """Samples a PyMC model, a target or a whole job, and gives the draws in ArviZ's container.

    It runs on this machine's `cores`, all by default, or on the service at `url`. The draws are
    the same. Ctrl-C gives the draws so far. `options` are the job's fields, such as `chains`,
    `draws`, `seed` and `stop`, or their names in `pm.sample`.
    """
    if type(model) is int:  # as in pm.sample(2000)
        model, options = None, options | {"draws": model}
    if cores is not None and (type(cores) is not int or cores < 1):
        raise DataError("cores", f"is {cores!r}: give a whole number, 1 or more")
    progress = bool(options.pop("progressbar", progress))
    with contextlib.ExitStack() as opened:
        # A local job's process loads its libraries while the model is exported.
        here = None if url else opened.enter_context(contextlib.closing(LocalJob(cores)))
        given = _as_job(model, bool(options.pop("idata_kwargs", {}).get("log_likelihood")))
        body = job_body(given, as_fields(options))
        likelihood = given["target"] if isinstance(given["target"], Likelihood) else None
        if here:
            job: Job | LocalJob = here.submit(body, likelihood)
        else:
            job = _submit(opened.enter_context(Client(url, token)), body)
        facts = {"data_digests": json.dumps(data_digests(body["target"]))}
        try:
            status = job.wait(progress=progress)
        except KeyboardInterrupt:
            if not (status := job.cancel())["kept_draws"]:
                raise
        except JobError as error:
            if error.status["kept_draws"]:
                error.result = result_of(job, error.status, facts, stacklevel=None)
                error.add_note("The draws so far are in this error's `result`.")
            raise
        return result_of(job, status, facts)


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
