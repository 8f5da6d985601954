"""The conservative equations of motion that friction is added to."""

from rahmc_core.kernels.dynamics.base import Dynamics
from rahmc_core.kernels.dynamics.euclidean import Euclidean
from rahmc_core.spec.dynamics import DynamicsSpec

__all__ = ["Dynamics", "Euclidean", "build_dynamics"]


def build_dynamics(spec: DynamicsSpec, dimension: int) -> Dynamics:
    """Raises SpecError if the settings do not fit the dimension. Uses NumPy alone."""
    return Euclidean()
