"""What every built-in target provides."""

from abc import abstractmethod
from typing import Annotated, ClassVar

import numpy as np
from pydantic import ConfigDict, Field

from rahmc_core.spec.base import Integer, Json, Number, Spec
from rahmc_core.spec.parameters import Parameter
from rahmc_core.spec.targets import ExpressionTarget

Dimension = Annotated[Integer, Field(ge=1, description="The length of `q`.")]
# Bounded so that squares and their reciprocals stay finite.
Location = Annotated[Number, Field(ge=-1e100, le=1e100)]
Positive = Annotated[Number, Field(ge=1e-100, le=1e100)]


class Builtin(Spec):
    """The fields are the options, and the docstring is the description that users see."""

    model_config = ConfigDict(validate_default=True)

    is_mixture: ClassVar[bool] = True

    @property
    @abstractmethod
    def dimension(self) -> int: ...

    @property
    def largest_array(self) -> int:
        """In entries, known before `expression` allocates anything."""
        return self.dimension

    @abstractmethod
    def expression(self) -> ExpressionTarget:
        """The density, with every option in its data, so that changing one compiles nothing."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Independent exact draws, shaped (count, dimension)."""

    def _target(self, terms: str, **data: Json) -> ExpressionTarget:
        """`terms` is a vector: the log of each component's weighted density."""
        mixture = {"component": "argmax(_terms)"} if self.is_mixture else {}
        return ExpressionTarget(
            kind="expression",
            parameters={"q": Parameter(shape=[self.dimension])},
            data={name: np.asarray(value, float) for name, value in data.items()},
            derived={"_terms": terms, **mixture},
            log_density="logsumexp(_terms)" if self.is_mixture else "_terms[0]",
        )
