"""The default sampler, by the steps that the service's workers take."""

from typing import Any

from benchmarks.peers.mixtures import Mixture
from benchmarks.peers.posteriors import Posterior
from benchmarks.peers.race import CHAINS, Draws, Positions
from rahmc_core.jobs.local import LocalRun
from rahmc_core.jobs.validation import validate_job
from rahmc_core.spec.job import Job
from rahmc_core.spec.limits import Limits
from rahmc_core.targets import build_model


class LocalJob:
    """A job with its programs compiled. No summary is made, as no peer is timed on diagnostics."""

    def __init__(self, target: dict[str, Any], **fields: Any) -> None:
        self._job = Job.model_validate({"target": target, "chains": CHAINS} | fields)
        self._layout = validate_job(self._job, Limits(), {})
        self.model = build_model(self._job.target)
        # The least job that needs every program.
        self.run(0, warmup=0, draws=1, sampler=self._job.sampler.model_copy(update={"scouting": 0}))

    def run(self, seed: int, **changes: Any) -> LocalRun:
        job = self._job.model_copy(update={"seed": seed} | changes)
        run = LocalRun(job, self._layout, self.model)
        run.reach(job.draws)
        return run


def for_mixture(mixture: Mixture, size: int) -> Positions:
    return for_job(mixture, warmup=size // 2, draws=size)


def for_job(mixture: Mixture, **fields: Any) -> Positions:
    job = LocalJob(mixture.target, **fields)
    return lambda seed: job.run(seed).draws()["q"]


def for_posterior(posterior: Posterior, size: int) -> Draws:
    job = LocalJob(posterior.target, warmup=size, draws=size, evidence=False)
    return lambda seed: job.run(seed).draws()
