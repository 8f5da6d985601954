"""A guess at what a gradient costs. Timing it would make the draws depend on the machine."""

import math
from typing import Any

import numpy as np
from pydantic import BaseModel

from rahmc_core.model import Layout
from rahmc_core.spec.exported import ExportedTarget, PackedArray
from rahmc_core.spec.job import Job


def is_light(job: Job, layout: Layout, most: int) -> bool:
    """Whether the target is compiled code on at most so many numbers."""
    return job.target.kind != "plugin" and layout.dimension + _size(job.target, most) <= most


def _size(value: Any, most: int) -> int:
    if isinstance(value, PackedArray):
        return math.prod(value.shape)
    if isinstance(value, ExportedTarget):
        return _size(value.data, most)
    if isinstance(value, BaseModel):
        return _size(vars(value), most)
    if isinstance(value, dict):
        return sum(_size(entry, most) for entry in value.values())
    if isinstance(value, list):
        return len(value) if len(value) > most else sum(_size(entry, most) for entry in value)
    return value.size if isinstance(value, np.ndarray) else int(isinstance(value, int | float))
