"""Instructions of the processor that numba has no name for."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import lower_builtin, type_callable  # type: ignore[attr-defined]

from brood_dist.arrays import Array


def count_word(word: Any) -> int:
    return int(word).bit_count()


@type_callable(count_word)
def _type_count(context: Any) -> Any:
    return lambda word: types.int64 if word == types.uint64 else None


@lower_builtin(count_word, types.uint64)
def _count(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.ctpop(arguments[0])


def prefetch(values: Array, index: int) -> None:
    """Start to load values[index] into the cache, and do not wait for it. Any index is safe."""


@type_callable(prefetch)
def _type_prefetch(context: Any) -> Any:
    return lambda values, index: types.none if index == types.int64 else None


@lower_builtin(prefetch, types.Array, types.int64)
def _prefetch(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(function, [address, *map(cgutils.int32_t, (0, 3, 1))])  # to read, keep, as data
    return context.get_dummy_value()
