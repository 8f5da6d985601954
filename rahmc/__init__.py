"""Sample a posterior with several modes in one call. This loads no Ray, JAX or FastAPI."""

from rahmc.comparing import compare
from rahmc.sampling import extend, sample
from rahmc_client import (
    Client,
    ConvergenceWarning,
    DataError,
    ExportError,
    InvalidRequestError,
    JobError,
    RahmcError,
    builtin,
    corner,
    expression,
    from_jax,
    from_likelihood,
    from_numpyro,
    from_pymc,
    from_stan,
)

__all__ = [
    "Client",
    "ConvergenceWarning",
    "DataError",
    "ExportError",
    "InvalidRequestError",
    "JobError",
    "RahmcError",
    "builtin",
    "compare",
    "corner",
    "expression",
    "extend",
    "from_jax",
    "from_likelihood",
    "from_numpyro",
    "from_pymc",
    "from_stan",
    "sample",
]
