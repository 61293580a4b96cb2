"""Lets a kernel ask for memory before it needs it, which Numba has no function for. See `uses_internals`."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np

from ..kernel_cache import inner_kernel, uses_internals

Prefetch = Callable[[np.ndarray, int | np.integer], None]


def _with_llvm() -> Prefetch:
    from llvmlite import ir
    from numba.core import cgutils, types
    from numba.core.typing.templates import Signature
    from numba.extending import intrinsic

    def generate(context: Any, builder: ir.IRBuilder, signature: Signature, arguments: list[ir.Value]) -> ir.Value:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        word = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, word(0), word(3), word(1)])  # for reading, into every cache, as data
        return context.get_dummy_value()

    def typed(_: object, array: types.Array, index: types.Integer) -> tuple[object, object]:
        return types.void(array, index), generate

    return cast(Prefetch, intrinsic(typed))


@inner_kernel
def _nothing(array: np.ndarray, index: int | np.integer) -> None:
    """A prefetch is only a hint, so leaving it out changes no result."""


prefetch = _with_llvm() if uses_internals() else _nothing
