"""Stan's gradient as an operation of a compiled program, with no Python between them.

XLA calls a native handler with a frame of buffers (`xla/ffi/api/c_api.h`). The handler is a few
lines of LLVM, so that no C compiler is needed.
"""

from functools import cache

import jax
import numpy as np

from rahmc_core.runtime.arrays import Array, Vector

_NAME = "rahmc_stan_gradient"
# Offsets are in words. A frame has an extension at 1, its arguments at 9 and its results at 14.
# A buffer has its data at 3. The first call has the extension of type 1, and only asks for the
# version of the interface, 0.1.
_HANDLER = """
define internal ptr @word(ptr %base, i64 %offset) {
  %place = getelementptr ptr, ptr %base, i64 %offset
  %value = load ptr, ptr %place
  ret ptr %value
}
define internal ptr @data(ptr %frame, i64 %list, i64 %index) {
  %buffers = call ptr @word(ptr %frame, i64 %list)
  %buffer = call ptr @word(ptr %buffers, i64 %index)
  %data = call ptr @word(ptr %buffer, i64 3)
  ret ptr %data
}
define ptr @handler(ptr %frame) {
  %complaint = alloca ptr
  store ptr null, ptr %complaint
  %extension = call ptr @word(ptr %frame, i64 1)
  %plain = icmp eq ptr %extension, null
  br i1 %plain, label %compute, label %extended
extended:
  %type_place = getelementptr i64, ptr %extension, i64 1
  %type = load i32, ptr %type_place
  %asking = icmp eq i32 %type, 1
  br i1 %asking, label %describe, label %compute
describe:
  %metadata = call ptr @word(ptr %extension, i64 3)
  %version = getelementptr i64, ptr %metadata, i64 3
  store [3 x i32] [i32 0, i32 1, i32 0], ptr %version
  ret ptr null
compute:
  %addresses = call ptr @data(ptr %frame, i64 9, i64 0)
  %position = call ptr @data(ptr %frame, i64 9, i64 1)
  %lp = call ptr @data(ptr %frame, i64 14, i64 0)
  %gradient = call ptr @data(ptr %frame, i64 14, i64 1)
  %function = call ptr @word(ptr %addresses, i64 0)
  %model = call ptr @word(ptr %addresses, i64 1)
  %code = call i32 %function(ptr %model, i32 1, i32 1, ptr %position, ptr %lp, ptr %gradient, ptr %complaint)
  %rejected = icmp ne i32 %code, 0
  br i1 %rejected, label %reject, label %done
reject:
  store double 0xFFF0000000000000, ptr %lp
  %note = call ptr @word(ptr %addresses, i64 2)
  %message = load ptr, ptr %complaint
  call void %note(ptr %message, ptr %position)
  br label %done
done:
  ret ptr null
}
"""  # noqa: E501


@cache
def _register() -> object:
    """Gives what owns the handler's code, for the cache to keep."""
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    machine = binding.Target.from_default_triple().create_target_machine()
    engine = binding.create_mcjit_compiler(binding.parse_assembly(_HANDLER), machine)
    engine.finalize_object()
    handler = jax.ffi.pycapsule(engine.get_function_address("handler"))
    jax.ffi.register_ffi_target(_NAME, handler, platform="cpu")
    return engine


def value_and_grad(addresses: Array, position: Vector) -> tuple[jax.Array, jax.Array]:
    """A position that Stan rejects has the log density -inf, and a gradient of 0."""
    _register()
    results = [jax.ShapeDtypeStruct(shape, np.float64) for shape in ((), position.shape)]
    lp, gradient = jax.ffi.ffi_call(_NAME, results, vmap_method="sequential")(addresses, position)
    return lp, jax.numpy.where(lp > -np.inf, gradient, 0)
