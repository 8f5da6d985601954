"""The conservative equations of motion that friction is added to."""

from rahmc_core.kernels.dynamics import matrices
from rahmc_core.kernels.dynamics.base import Dynamics
from rahmc_core.kernels.dynamics.euclidean import Euclidean
from rahmc_core.kernels.dynamics.magnetic import magnetic
from rahmc_core.kernels.dynamics.noncanonical import Noncanonical
from rahmc_core.kernels.dynamics.relativistic import Relativistic
from rahmc_core.spec.dynamics import DynamicsSpec

__all__ = ["Dynamics", "Euclidean", "build_dynamics"]


def build_dynamics(spec: DynamicsSpec, dimension: int) -> Dynamics:
    """Raises SpecError if the settings do not fit the dimension. Compiles nothing."""
    if spec.kind == "euclidean":
        return Euclidean()
    if spec.kind == "relativistic":
        return Relativistic(spec.mass, spec.speed)
    if spec.kind == "magnetic":
        return magnetic(matrices.skew("G", spec.G, dimension), None)
    position_matrix = None if spec.E is None else matrices.skew("E", spec.E, dimension)
    field = None if spec.G is None else matrices.skew("G", spec.G, dimension)
    coupling = None if spec.A is None else matrices.invertible("A", spec.A, dimension)
    if position_matrix is not None and field is not None:
        matrices.check_structure(position_matrix, field, coupling)
    explicit = magnetic(field, coupling)
    return (
        Noncanonical(explicit, position_matrix)
        if position_matrix is not None and position_matrix.any()
        else explicit
    )
