"""What the series have in common."""

import jax

Pair = tuple[jax.Array, jax.Array]

# On fewer entries, a series takes longer to compile than it saves.
FEWEST_ENTRIES = 8


def polynomial(coefficients: list[float], x: jax.Array) -> jax.Array:
    """Horner's rule. The constant comes first."""
    total = coefficients[-1] * x
    for coefficient in coefficients[-2:0:-1]:
        total = (total + coefficient) * x
    return total + coefficients[0]
