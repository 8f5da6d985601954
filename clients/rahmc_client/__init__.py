"""The client of a rahmc service. Importing it loads no Ray, JAX or FastAPI."""

from rahmc_client.client import Client
from rahmc_client.errors import (
    AuthenticationError,
    BusyError,
    ConvergenceWarning,
    DataError,
    InvalidRequestError,
    JobError,
    NotFoundError,
    RahmcError,
    ServiceError,
    UnreachableError,
)
from rahmc_client.exporters import ExportError, from_jax, from_numpyro, from_pymc
from rahmc_client.job import Job
from rahmc_client.likelihood import from_likelihood
from rahmc_client.plots.results import corner
from rahmc_client.solutions import relabel, select
from rahmc_client.stan import from_stan
from rahmc_client.tables import latex, table
from rahmc_client.targets import builtin, expression

__all__ = [
    "AuthenticationError",
    "BusyError",
    "Client",
    "ConvergenceWarning",
    "DataError",
    "ExportError",
    "InvalidRequestError",
    "Job",
    "JobError",
    "NotFoundError",
    "RahmcError",
    "ServiceError",
    "UnreachableError",
    "builtin",
    "corner",
    "expression",
    "from_jax",
    "from_likelihood",
    "from_numpyro",
    "from_pymc",
    "from_stan",
    "latex",
    "relabel",
    "select",
    "table",
]
