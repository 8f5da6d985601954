"""The JAX settings that every process that samples needs."""

import os
import sys

# Under this size XLA compiles a whole loop to one function; above it, it dispatches each
# operation of each step, which costs several times a small model's gradient.
_WHOLE_LOOPS = "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=10000000"


def configure() -> None:
    """Takes full effect only before JAX first computes anything."""
    flags = os.environ.get("XLA_FLAGS", "")
    if "xla_backend_extra_options" not in flags:
        os.environ["XLA_FLAGS"] = f"{flags} {_WHOLE_LOOPS}".strip()
    if jax := sys.modules.get("jax"):
        jax.config.update("jax_enable_x64", True)
    else:
        os.environ["JAX_ENABLE_X64"] = "true"
