"""How a job samples."""

from typing import Literal, Self

from pydantic import Field, model_validator

from rahmc_core.spec.base import Flag, Integer, Matrix, Number, Spec
from rahmc_core.spec.dynamics import DynamicsSpec, EuclideanSpec

_NEEDS = {
    "auto": set(),
    "dual_averaging": {"trajectory_length"},
    "fixed": {"step_size", "friction", "steps"},
}
_TAKES = {
    "auto": {"mode_jumps", "scouting", "tempering", "target_accept"},
    "dual_averaging": {"target_accept", "inverse_mass"},
    "fixed": {"inverse_mass"},
}


class Sampler(Spec):
    """The sampler's settings. The defaults need no tuning."""

    tuning: Literal["auto", "dual_averaging", "fixed"] = Field(
        "auto",
        description="`auto` scouts for modes and tunes everything; `dual_averaging` is the "
        "paper's tuning; `fixed` adapts nothing.",
    )
    mode_jumps: Flag | None = Field(
        None, description="With `auto`: jump straight between known modes. True by default."
    )
    scouting: Number | None = Field(
        None, ge=0, le=1000, description="With `auto`: scales the search for modes. 1 by default."
    )
    tempering: Flag | Literal["auto"] = Field(
        "auto",
        description="With `auto` tuning: whether each chain runs a ladder of temperatures. "
        "By default it does if the search is incomplete or the islands disagree.",
    )
    target_accept: Number | None = Field(
        None,
        gt=0,
        lt=1,
        description="The acceptance rate that step sizes are tuned to: by default 0.8 for the "
        "local trajectories of `auto`, 0.6 for `dual_averaging`.",
    )
    trajectory_length: Number | None = Field(
        None, gt=0, description="With `dual_averaging`: step size times steps.", examples=[15]
    )
    step_size: Number | None = Field(None, gt=0, description="With `fixed`.", examples=[0.1])
    friction: Number | None = Field(
        None, ge=0, description="With `fixed`; 0 is plain HMC.", examples=[0.5]
    )
    steps: Integer | None = Field(
        None,
        ge=1,
        description="With `fixed`: leapfrog steps over both halves. With friction or reflection "
        "each half takes half of them, rounded down, and at least one.",
        examples=[40],
    )
    inverse_mass: list[Number] | Matrix | None = Field(
        None,
        description="With `fixed` or `dual_averaging`: the metric, as the variances or the "
        "covariance matrix of the unconstrained coordinates. The identity by default.",
    )
    reflect: Flag = Field(False, description="Reflect the momentum at a trajectory's midpoint.")
    dynamics: DynamicsSpec = Field(EuclideanSpec(), description="The equations of motion.")

    @model_validator(mode="after")
    def _fits_tuning(self) -> Self:
        optional = set().union(*_NEEDS.values(), *_TAKES.values())
        given = {name for name in optional if getattr(self, name) not in (None, "auto")}
        if missing := _NEEDS[self.tuning] - given:
            raise ValueError(f"tuning '{self.tuning}' needs {', '.join(sorted(missing))}")
        for name in sorted(given - _NEEDS[self.tuning] - _TAKES[self.tuning]):
            owners = " or ".join(f"'{t}'" for t in _NEEDS if name in _NEEDS[t] | _TAKES[t])
            raise ValueError(
                f"{name} has no effect with tuning '{self.tuning}': remove it, "
                f"or set tuning to {owners}"
            )
        return self
