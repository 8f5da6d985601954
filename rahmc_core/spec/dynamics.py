"""The equations of motion that a trajectory follows."""

from typing import Annotated, Literal

from pydantic import Field

from rahmc_core.spec.base import Matrix, Number, Spec

_TURN = [[[0, 0.5], [-0.5, 0]]]


class EuclideanSpec(Spec):
    """Ordinary Hamiltonian dynamics."""

    kind: Literal["euclidean"] = "euclidean"


class RelativisticSpec(Spec):
    """Dynamics with a speed limit, in coordinates whitened by the metric."""

    kind: Literal["relativistic"]
    mass: Number = Field(1.0, ge=1e-6, le=1e6, description="The rest mass.")
    speed: Number = Field(
        1.0, ge=1e-6, le=1e6, description="The limit on the length of the velocity vector."
    )


class MagneticSpec(Spec):
    """Dynamics in which a constant field turns the momentum."""

    kind: Literal["magnetic"]
    G: Matrix = Field(
        description="The field: skew-symmetric, with a row for each unconstrained coordinate.",
        examples=_TURN,
    )


class NoncanonicalSpec(Spec):
    """Dynamics with the structure matrix [[E, A], [-A', G]], which must be invertible."""

    kind: Literal["noncanonical"]
    E: Matrix | None = Field(
        None,
        description="Skew-symmetric; moves the position along the density's contours. Zero by "
        "default. Any other value makes each step implicit, at many gradients a step.",
        examples=_TURN,
    )
    G: Matrix | None = Field(
        None, description="Skew-symmetric; turns the momentum. Zero by default.", examples=_TURN
    )
    A: Matrix | None = Field(
        None, description="Invertible; maps momentum to velocity. The identity by default."
    )


DynamicsSpec = Annotated[
    EuclideanSpec | RelativisticSpec | MagneticSpec | NoncanonicalSpec, Field(discriminator="kind")
]
