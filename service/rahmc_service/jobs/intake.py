"""From the bytes of a request to something checked. All of it runs in side processes.

The front end imports this only to name its functions, so each imports what needs JAX itself.
"""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import pydantic_core
from pydantic import BaseModel, ValidationError

from rahmc_core.spec.descriptions import BuiltinInfo
from rahmc_core.spec.errors import SpecError
from rahmc_core.spec.job import Job
from rahmc_core.spec.limits import Limits
from rahmc_core.spec.targets import Target
from rahmc_service.errors import Refusal
from rahmc_service.jobs import wording
from rahmc_service.schemas import Point
from rahmc_service.store import Reader, Submission

Body = TypeVar("Body", bound=BaseModel)


class Rules(NamedTuple):
    """What the operator allows."""

    limits: Limits
    plugins: Mapping[str, str]
    allow_exported: bool

    def admit(self, target: Target) -> None:
        if target.kind == "exported" and not self.allow_exported:
            raise SpecError(
                "target.kind",
                "this service takes no exported targets (RAHMC_ALLOW_EXPORTED is false): "
                "write the model as an expression, or ask its operator",
            )


def parse(model: type[Body], body: bytes) -> Body:
    given = _read_json(body)
    try:
        return model.model_validate(given)
    except ValidationError as error:
        raise wording.refusal(error, model, given) from None


def check_job(body: bytes, rules: Rules) -> Submission:
    from rahmc_core.jobs import plan, validation

    job = parse(Job, body)
    rules.admit(job.target)
    layout = validation.validate_job(job, rules.limits, rules.plugins)
    tasks = plan.first_wave(job, layout)
    return Submission(job, layout.model_dump_json().encode(), layout.variables, tasks)


def check_point(body: bytes, rules: Rules) -> Point:
    from rahmc_core.targets import inspect_target

    point = parse(Point, body)
    rules.admit(point.target)
    inspect_target(point.target, rules.limits, rules.plugins)
    return point


def check_extension(directory: Path, job_id: str, draws: int, rules: Rules) -> None:
    from rahmc_core.jobs import validation

    with Reader(directory) as reader:
        job, layout = stored_job(reader, job_id), reader.layout(job_id)
    rules.admit(job.target)
    validation.check_draws(job, layout, draws, rules.limits)


def builtins() -> list[BuiltinInfo]:
    from rahmc_core.targets import builtin_catalogue

    return builtin_catalogue()


def load_job(directory: Path, job_id: str) -> Job:
    with Reader(directory) as reader:
        return stored_job(reader, job_id)


def stored_job(reader: Reader, job_id: str) -> Job:
    """The store keeps the request as it came, which may have left the seed to be drawn."""
    job = parse(Job, reader.document(job_id, "request"))
    job.seed = reader.status(job_id).seed
    return job


def _read_json(body: bytes) -> Any:
    """NaN and Infinity get through, so that the check of their field can say where they are."""
    if not body.strip():
        raise Refusal(422, None, "the body is empty: send a JSON object")
    try:
        if (encoding := json.detect_encoding(body)) != "utf-8":
            body = body.decode(encoding).encode()
        return pydantic_core.from_json(body, cache_strings="keys")
    except ValueError as error:
        raise Refusal(422, None, f"the body is not valid JSON: {error}") from None
