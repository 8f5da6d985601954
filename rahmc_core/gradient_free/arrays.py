"""The shapes of `runtime.arrays`, for code that takes NumPy's arrays alone."""

import numpy as np
from jaxtyping import Bool, Float, Int

Vector = Float[np.ndarray, "dimension"]
Vectors = Float[np.ndarray, "count dimension"]
Matrix = Float[np.ndarray, "dimension dimension"]
CoordinateMask = Bool[np.ndarray, "dimension"]
Floats = Float[np.ndarray, "count"]
Ints = Int[np.ndarray, "count"]
