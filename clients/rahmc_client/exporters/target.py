"""Makes the `exported` target's JSON from a description of a model."""

import base64
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from rahmc_client.errors import RahmcError
from rahmc_client.exporters import agreement
from rahmc_client.exporters.description import LOG_LIKELIHOOD, Arrays, Description
from rahmc_client.exporters.errors import ExportError
from rahmc_client.exporters.hoisting import DataPool, Hoisted
from rahmc_client.exporters.labels import encode_coords

_RECORDED_TYPES = {"b": "bool", "i": "int64", "u": "int64", "f": "float64"}
_MOST_DOUBTS = 3
_FRAMES = "jax_traceback_in_locations_limit"
_UNTRACEABLE = (
    jax.errors.ConcretizationTypeError,
    jax.errors.TracerArrayConversionError,
    jax.errors.TracerIntegerConversionError,
    jax.errors.NonConcreteBooleanIndexError,
)


@contextmanager
def exporting(what: str) -> Iterator[None]:
    """Float64, no source paths in the modules, and any failure as an ExportError."""
    frames = getattr(jax.config, _FRAMES)
    jax.config.update(_FRAMES, 0)
    try:
        with jax.enable_x64(True):
            yield
    except RahmcError:
        raise
    except Exception as error:
        cause = f"{type(error).__name__}: {str(error).strip().partition(chr(10))[0][:300]}"
        raise ExportError(f"the {what} cannot be exported ({cause}){_mend(error)}") from error
    finally:
        jax.config.update(_FRAMES, frames)


def _mend(error: Exception) -> str:
    plugin = "Code that JAX cannot trace can run as a `plugin` target"
    if isinstance(error, _UNTRACEABLE):
        return f". Use jax.numpy for NumPy, and jnp.where for an `if` on a parameter. {plugin}"
    if "RandomType" in str(error):
        return ". The density must be the same every time: remove minibatches and simulators"
    if isinstance(error, NotImplementedError) or "callback" in str(error):
        return f". {plugin}"
    return ""


def assemble(model: Description) -> dict[str, Any]:
    sizes = {name: math.prod(shape) for name, shape in model.shapes.items()}
    if not sum(sizes.values()):
        raise ExportError("the model has no parameter, so there is nothing to sample")
    position = jax.ShapeDtypeStruct((sum(sizes.values()),), np.float64)
    names: list[str] = []

    def split(position: Any) -> Arrays:
        library = np if isinstance(position, np.ndarray) else jnp
        parts = library.split(position, np.cumsum(list(sizes.values()))[:-1])
        return {n: part.reshape(model.shapes[n]) for n, part in zip(sizes, parts, strict=True)}

    def log_density(position: jax.Array) -> jax.Array:
        if (value := model.log_density(split(position))) is None:
            raise ExportError("the log density returned None: return a number")
        if jnp.iscomplexobj(value := jnp.asarray(value)):
            raise ExportError("the log density is complex: return its real part")
        if value.size != 1:
            raise ExportError(f"the log density has shape {value.shape}: sum it to one number")
        return value.reshape(()).astype(np.float64)

    def record(position: jax.Array) -> tuple[jax.Array, ...]:
        values = model.record(split(position))
        names[:] = dict.fromkeys([*sizes, *values])
        return tuple(_recordable(name, values[name]) for name in names)

    def unconstrain(*values: jax.Array) -> tuple[jax.Array]:
        point = model.unconstrain(dict(zip(sizes, values, strict=True)))
        return (jnp.concatenate([jnp.ravel(point[name]) for name in sizes], dtype=np.float64),)

    pool = DataPool()
    density = Hoisted(jax.value_and_grad(log_density), [position], pool)
    recorder = Hoisted(record, [position], pool)
    types = {
        name: jax.ShapeDtypeStruct(aval.shape, aval.dtype)
        for name, aval in zip(names, recorder.result_types, strict=True)
    }
    parameters = [jax.ShapeDtypeStruct(types[name].shape, np.float64) for name in sizes]
    inverse = Hoisted(unconstrain, parameters, pool)
    seeds = _seeds(model.seeds, sizes)

    def exported(position: jax.Array) -> jax.Array:
        return density(position, *pool.arrays)[0]

    tried = agreement.trial_positions(seeds if len(seeds) else np.zeros((1, position.size)))
    for side in (0, 1) if model.integers else ():  # where an index is most likely to be too far out
        corner = dict(split(tried[0]))
        for name, ends in model.integers.items():
            corner[name] = np.where(np.isfinite(ends[side]), ends[side], corner[name])
        tried = np.vstack([tried, np.concatenate([np.ravel(corner[name]) for name in sizes])])
    if max(density.largest, recorder.largest) > agreement.MOST_ENTRIES:
        pass  # a service refuses it without making the array
    elif own := model.own_log_density:
        agreement.check_against_library(exported, lambda at: own(split(at)), tried)
    else:
        agreement.check_against_function(exported, lambda at: (log_density(at), record(at)), tried)
    return {
        "kind": "exported",
        "jax_version": jax.__version__,
        "variables": [_variable(name, types[name], sizes, model) for name in names],
        "programs": {
            "density": _export(density, [position], pool),
            "batched_density": _export_batched(density, position.size, pool),
            "record": _export(recorder, [position], pool),
            "unconstrain": _export(inverse, parameters, pool),
        },
        "data": [_pack(array) for array in pool.arrays],
        "seeds": _pack(seeds) if len(seeds) else None,
        **encode_coords(model.coords),
        "observed_data": _observations(model.observed_data, model),
        "constant_data": _observations(model.constant_data, model),
        "normalisation": {
            "correction": model.normalisation.correction,
            "doubt": " ".join(model.normalisation.doubts[:_MOST_DOUBTS])[:2000] or None,
        },
    }


def _export(function: Callable[..., Any], arguments: Sequence[Any], pool: DataPool) -> str:
    def program(*arrays: jax.Array) -> Any:
        return function(*arrays)

    data = [jax.ShapeDtypeStruct(array.shape, array.dtype) for array in pool.arrays]
    exported = jax.export.export(jax.jit(program), platforms=["cpu"])(*arguments, *data)
    return base64.b64encode(exported.serialize()).decode()


def _export_batched(density: Hoisted, dimension: int, pool: DataPool) -> str | None:
    positions = jax.ShapeDtypeStruct((*jax.export.symbolic_shape("batch"), dimension), np.float64)
    try:
        return _export(jax.vmap(density, (0, *[None] * len(pool.arrays))), [positions], pool)
    except Exception:  # some operations need a known batch size; the service then loops
        return None


def _recordable(name: str, value: Any) -> jax.Array:
    array = jnp.asarray(value)
    if jnp.iscomplexobj(array):
        raise ExportError(f"{name!r} is complex: record its real and imaginary parts")
    return array.astype(_RECORDED_TYPES.get(array.dtype.kind, "float64"))


def _variable(name: str, kind: Any, sizes: Mapping[str, int], model: Description) -> dict[str, Any]:
    role = "log_likelihood" if name.startswith(LOG_LIKELIHOOD) else "derived"
    extra: dict[str, Any] = {"periodic": [-math.pi, math.pi]} if name in model.circular else {}
    if name in model.integers:
        ends = (np.where(np.isfinite(end), end, np.array(None)) for end in model.integers[name])
        extra["integer_bounds"] = [end.tolist() for end in ends]
    return {
        "name": name,
        "shape": list(kind.shape),
        "dtype": kind.dtype.name,
        "role": "parameter" if name in sizes else role,
        "dims": _dims(name.removeprefix(LOG_LIKELIHOOD), kind.shape, model),
        "coordinates": sizes.get(name, 0),
    } | extra


def _dims(name: str, shape: tuple[int, ...], model: Description) -> list[str] | None:
    """The model's names for the leading axes, and ArviZ's default for any without its own."""
    given = list(model.dims.get(name, ()))[: len(shape)]
    if not any(given):
        return None
    given += [None] * (len(shape) - len(given))
    return [
        dim if dim and dim not in given[:axis] else f"{name}_dim_{axis}"
        for axis, dim in enumerate(given)
    ]


def _seeds(points: Arrays, sizes: Mapping[str, int]) -> np.ndarray:
    columns = [np.reshape(points[name], (len(points[name]), size)) for name, size in sizes.items()]
    positions = np.concatenate(columns, axis=1, dtype=np.float64)
    return positions[np.isfinite(positions).all(axis=1)]


def _observations(arrays: Arrays, model: Description) -> dict[str, Any]:
    """They must come back exactly, or PyMC redraws what depends on them from the prior."""
    observations = {}
    for name, given in arrays.items():
        array = np.asarray(given)
        values = np.where(np.isnan(array) | np.ma.getmaskarray(given), np.array(None), array)
        infinite = np.isinf(array) & ~np.ma.getmaskarray(given)
        values[infinite] = np.where(array[infinite] > 0, "Inf", "-Inf").tolist()
        content = (
            {"values": values.tolist()} if array.size else {"values": [], "shape": [*array.shape]}
        )
        observations[name] = content | {"dims": _dims(name, array.shape, model)}
    return observations


def _pack(array: np.ndarray) -> dict[str, Any]:
    content = base64.b64encode(array.tobytes()).decode()
    return {"dtype": array.dtype.name, "shape": list(array.shape), "content": content}
