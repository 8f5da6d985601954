"""Types of arrays. The same functions serve NumPy outside compiled programs and JAX inside."""

import jax
import numpy as np

Array = np.ndarray | jax.Array
Scalar = Array | float
Index = Array | int
