"""PyTensor graphs as JAX functions."""

import importlib
import os
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, cast

import jax
import jax.scipy.special
import numpy as np

_BACKEND = ("pytensor.link.jax.dispatch", "pymc.sampling.jax")


@contextmanager
def jax_backend() -> Iterator[None]:
    """Importing PyMC's JAX backend sets JAX's precision and XLA_FLAGS for the whole process.

    Both are put back. The modules are then forgotten, since PyMC's own JAX samplers count on
    those effects of importing them.
    """
    x64, flags, loaded = jax.enable_x64.value, os.environ.get("XLA_FLAGS"), set(sys.modules)
    importlib.import_module("pymc.sampling.jax")
    if flags is None:
        os.environ.pop("XLA_FLAGS", None)
    else:
        os.environ["XLA_FLAGS"] = flags
    changed = jax.enable_x64.value != x64
    try:
        _register_missing()
        yield
    finally:
        if changed:
            jax.config.update("jax_enable_x64", x64)
            for name in sorted(set(sys.modules) - loaded, reverse=True):
                if name.startswith(_BACKEND):
                    del sys.modules[name]
                    parent, _, child = name.rpartition(".")
                    vars(sys.modules[parent]).pop(child, None)


def _register_missing() -> None:
    from pymc.distributions.dist_math import SplineWrapper
    from pytensor.link.jax.dispatch import jax_funcify
    from pytensor.scalar.math import Erfcx

    # PyTensor's own JAX form needs TensorFlow Probability. Normal tails are written with it.
    jax_funcify.register(Erfcx)(lambda op, **options: jax.scipy.special.erfcx)
    jax_funcify.register(SplineWrapper)(_broken_line)


def _broken_line(op: Any, **options: Any) -> Callable[[jax.Array], jax.Array]:
    """The density of `Interpolated`."""
    knots, heights = op.spline.get_knots(), op.spline.get_coeffs()
    if len(knots) != len(heights):
        raise NotImplementedError("only a spline of degree 1 has a JAX form")
    return lambda x: jax.numpy.interp(x, knots, heights, left=0, right=0)


def jaxify(
    inputs: Sequence[Any],
    outputs: Sequence[Any],
    observed: Mapping[Any, np.ndarray],
    *,
    with_gradient: bool = False,
) -> Callable[..., Sequence[Any]]:
    """`observed` holds the values of those variables that PyTensor should not look into.

    It would simplify the graph by what it found, such as counts with no zero among them, and
    other data would then give other code. `with_gradient` follows a lone output by its gradients
    for the real inputs.
    """
    from pymc.pytensorf import rewrite_pregrad
    from pymc.sampling.jax import get_jaxified_graph
    from pytensor import grad
    from pytensor.graph import clone_replace

    blanks = {known: known.type.clone(shape=array.shape)() for known, array in observed.items()}
    graphs = clone_replace(list(outputs), blanks)
    if with_gradient:
        stable = rewrite_pregrad(graphs[0])
        real = [value for value in inputs if value.dtype.startswith("float")]
        graphs = [stable, *cast(list, grad(stable, real, disconnected_inputs="ignore"))]
    function = get_jaxified_graph([*inputs, *blanks.values()], graphs)
    return lambda *values: function(*values, *map(jax.numpy.asarray, observed.values()))


def with_checks(log_density: Any) -> Any:
    """Gives -inf where a distribution's parameters are invalid; the JAX backend would go on."""
    from pymc.logprob.utils import local_check_parameter_to_ninf_switch
    from pytensor.graph import clone_replace, rewrite_graph
    from pytensor.graph.rewriting.basic import in2out

    rewrite = in2out(local_check_parameter_to_ninf_switch)
    return rewrite_graph(clone_replace(log_density), include=(), custom_rewrite=rewrite)


def interpreted(
    inputs: Sequence[Any], outputs: Sequence[Any], seed: int | None = None, *, stable: bool = False
) -> Callable[..., Sequence[Any]]:
    """As PyMC itself computes them, but with nothing compiled: they are wanted at a few points.

    With `stable`, the graphs get the rewrites that a density needs to keep its digits.
    """
    from pymc.pytensorf import compile
    from pytensor.compile.mode import Mode

    mode = Mode(linker="py", optimizer="fast_run" if stable else "fast_compile")
    mode = mode.excluding("fusion", "inplace", "BlasOpt", "cxx_only")
    options = {"on_unused_input": "ignore", "allow_input_downcast": True}
    function = compile(list(inputs), list(outputs), random_seed=seed, mode=mode, **options)

    def quietly(*values: Any) -> Any:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            return function(*values)

    return quietly


def kind_of(op: Any) -> str:
    """A distribution's name, which changes less between versions than its class's place."""
    return type(op).__name__.strip("_").removesuffix("RV")
