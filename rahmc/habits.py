"""The arguments of `pm.sample`, as the fields of a job."""

from typing import Any

import numpy as np

from rahmc_client import DataError

Json = dict[str, Any]

_RENAMED = {"tune": "warmup", "random_seed": "seed", "initvals": "init"}
# They ask for what happens in any case.
_GRANTED = ("return_inferencedata", "compute_convergence_checks", "discard_tuned_samples")


def as_fields(options: Json) -> Json:
    fields = {n: value for n, value in options.items() if not (n in _GRANTED and value is True)}
    for theirs, ours in _RENAMED.items():
        if (value := fields.pop(theirs, None)) is not None:
            if ours in fields:
                raise DataError(theirs, f"means the same as {ours}: give one of them")
            fields[ours] = value
    if isinstance(seed := fields.get("seed"), np.random.Generator | list | tuple):
        fields["seed"] = int(np.random.default_rng(seed).integers(2**53))
    if fields.get("chains", 0) is None:
        del fields["chains"]
    if "nuts" in fields and fields["nuts"].keys() == {"target_accept"}:
        fields |= fields.pop("nuts")
    if "target_accept" in fields:
        fields["sampler"] = fields.get("sampler", {}) | {"target_accept": fields["target_accept"]}
        del fields["target_accept"]
    return fields
