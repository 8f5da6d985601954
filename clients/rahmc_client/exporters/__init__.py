"""Turns models written for other libraries into `exported` targets.

JAX and those libraries are loaded only when one of these functions is called.
"""

import importlib.util
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from rahmc_client.exporters.errors import ExportError

__all__ = ["ExportError", "from_jax", "from_numpyro", "from_pymc"]


def from_jax(
    log_density: Callable[[Any], Any],
    example_position: Any,
    *,
    derived: Callable[[Any], Mapping[str, Any]] | None = None,
) -> dict[str, Any]:
    """A target from a JAX function of any pytree of unbounded real arrays.

    `derived` maps a position to more arrays to record, by name.
    """
    from rahmc_client.exporters import jax_model, target

    with target.exporting("function"):
        return target.assemble(jax_model.describe(log_density, example_position, derived))


def from_numpyro(
    model: Callable[..., Any],
    /,
    *args: Any,
    log_likelihood: bool = False,
    coords: Mapping[str, Any] | None = None,
    dims: Mapping[str, Sequence[str]] | None = None,
    **kwargs: Any,
) -> dict[str, Any]:
    """A target from a NumPyro model and the arguments to call it with.

    Axes are named after plates. `dims` names a site's axes yourself and `coords` labels them,
    as in ArviZ. `log_likelihood` also records that of each observation.
    """
    _require("numpyro")
    from rahmc_client.exporters import numpyro_model, target

    with target.exporting("NumPyro model"):
        return target.assemble(
            numpyro_model.describe(model, args, kwargs, log_likelihood, coords or {}, dims or {})
        )


def from_pymc(model: Any = None, *, log_likelihood: bool = False) -> dict[str, Any]:
    """A target from a PyMC model, by default that of the enclosing `with` block.

    `log_likelihood` also records that of each observation.
    """
    _require("pymc")
    from rahmc_client.exporters import pymc_graphs, pymc_model, target

    with pymc_graphs.jax_backend(), target.exporting("PyMC model"):
        return target.assemble(pymc_model.describe(model, log_likelihood))


def _require(library: str) -> None:
    if importlib.util.find_spec(library) is None:
        raise ExportError(
            f"from_{library} needs {library}, which is not installed: "
            f"pip install 'rahmc[{library}]'"
        )
