"""Types of arrays, with their shapes. Most code takes NumPy's and JAX's alike.

`dimension` is the number of unconstrained coordinates. Other shapes are written where they occur.
"""

import jax
import numpy as np
from jaxtyping import Bool, Float, Int

Array = np.ndarray | jax.Array

Scalar = Float[Array, ""] | float
Index = Int[Array, ""] | int
Flag = Bool[Array, ""] | bool

# A position, a momentum, a gradient or the like; a list of them; and either, or a deeper stack.
Vector = Float[Array, "dimension"]
Vectors = Float[Array, "count dimension"]
BatchedVector = Float[Array, "*batch dimension"]
Matrix = Float[Array, "dimension dimension"]
CoordinateMask = Bool[Array, "dimension"]

# One entry for each of some things, such as modes, levels or draws.
Floats = Float[Array, "count"]
Ints = Int[Array, "count"]
Mask = Bool[Array, "count"]

# One entry, or a stack of them. A NamedTuple of these is one record, or a table of records.
BatchedFloat = Float[Array, "*batch"]
BatchedInt = Int[Array, "*batch"]
BatchedBool = Bool[Array, "*batch"]

# The first row that a program works on, and the row after its last.
Span = Int[Array, "2"]
