"""The sample statistics that are stored beside a model's variables."""

from typing import Literal

from rahmc_core.spec.job import Job
from rahmc_core.spec.layout import Layout, Variable

_TYPES: dict[str, Literal["float64", "int64", "bool"]] = {
    "lp": "float64",
    "acceptance_rate": "float64",
    "step_size": "float64",
    "n_steps": "int64",
    "energy": "float64",
    "diverging": "bool",
    "friction": "float64",
    "mode": "int64",
}


def stored_name(layout: Layout, statistic: str) -> str:
    """A statistic gives way to a user's variable of the same name."""
    taken = any(v.name == statistic and v.role != "statistic" for v in layout.variables)
    return f"sample_stats.{statistic}" if taken else statistic


def with_statistics(job: Job, layout: Layout) -> Layout:
    statistics = [
        Variable(name=stored_name(layout, name), shape=(), dtype=dtype, role="statistic")
        for name, dtype in _TYPES.items()
        if name != "mode" or job.sampler.tuning == "auto"
    ]
    return layout.model_copy(update={"variables": layout.variables + statistics})
