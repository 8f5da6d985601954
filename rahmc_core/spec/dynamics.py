"""The equations of motion that a trajectory follows."""

from typing import Annotated, Literal

from pydantic import Field

from rahmc_core.spec.base import Spec


class EuclideanSpec(Spec):
    """Ordinary Hamiltonian dynamics."""

    kind: Literal["euclidean"] = "euclidean"


DynamicsSpec = Annotated[EuclideanSpec, Field()]
