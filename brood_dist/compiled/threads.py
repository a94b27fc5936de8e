"""What threads need in order to share work within one kernel, and numba has no name for."""

import sys
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending
from numba.core import cgutils, types

_GIVE_WAY, _READ_CLOCK = (
    ("SwitchToThread", "_timespec64_get")
    if sys.platform == "win32"
    else ("sched_yield", "timespec_get")
)
_WORD = ir.IntType(64)

intrinsic: Callable[[Any], Callable[..., Any]] = extending.intrinsic


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.gep(data, [arguments[1]])


@intrinsic
def read_shared(_: Any, counters: Any, index: Any) -> Any:
    """Read a counter. All that its writer wrote before is then seen too."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load_atomic(_address(context, builder, signature, arguments), "acquire", 8)

    return types.int64(counters, types.int64), emit


@intrinsic
def add_shared(_: Any, counters: Any, index: Any, amount: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        return builder.atomic_rmw("add", address, arguments[2], "acq_rel")

    return types.int64(counters, types.int64, types.int64), emit


@intrinsic
def step_from(_: Any, counters: Any, index: Any, seen: Any) -> Any:
    """Add 1 to a counter if it is still as it was seen, and return whether it was."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, old = _address(context, builder, signature, arguments), arguments[2]
        found = builder.cmpxchg(address, old, builder.add(old, _WORD(1)), "acq_rel", "acquire")
        return builder.extract_value(found, 1)

    return types.boolean(counters, types.int64, types.int64), emit


@intrinsic
def give_way(_: Any) -> Any:
    """Let any other thread that is ready have this core."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(cgutils.int32_t, [])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, _GIVE_WAY), [])

    return types.int32(), emit


@intrinsic
def nanoseconds(_: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        time = cgutils.alloca_once(builder, ir.ArrayType(_WORD, 2), zfill=True)
        kind = ir.FunctionType(cgutils.int32_t, [time.type, cgutils.int32_t])
        function = cgutils.get_or_insert_function(builder.module, kind, _READ_CLOCK)
        builder.call(function, [time, cgutils.int32_t(1)])  # TIME_UTC
        seconds, rest = cgutils.unpack_tuple(builder, builder.load(time), 2)
        return builder.add(builder.mul(seconds, _WORD(10**9)), rest)

    return types.int64(), emit


@intrinsic
def stream_at(_: Any, rng: Any, address: Any) -> Any:
    """The generator whose `bit_generator.ctypes.state_address` this is, or `rng` itself for 0.

    It must be of the same kind as `rng`. To pass each generator would take 10 microseconds.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        generator = context.make_helper(builder, rng, arguments[0])
        kind = context.data_model_manager[rng].get_type("bit_generator")
        bits = context.make_helper(builder, kind, generator.bit_generator)
        bits.state = builder.select(
            cgutils.is_null(builder, arguments[1]), bits.state, arguments[1]
        )
        generator.bit_generator = bits._getvalue()
        return generator._getvalue()

    return rng(rng, types.uintp), emit
