"""What threads need in order to share an int64 array without the interpreter."""

import sys
from typing import Any

from numba import types
from numba.extending import intrinsic

from .simd import address

give_way = types.ExternalFunction(
    "SwitchToThread" if sys.platform == "win32" else "sched_yield", types.int32()
)


@intrinsic
def read(_: Any, array: Any, offset: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = address(context, builder, signature, values)
        return builder.load_atomic(pointer, "acquire", 8, typ=context.get_value_type(types.int64))

    return types.int64(array, offset), emit


@intrinsic
def add(_: Any, array: Any, offset: Any, amount: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = address(context, builder, signature, values)
        return builder.atomic_rmw("add", pointer, values[2], "acq_rel")

    return types.int64(array, offset, types.int64), emit


@intrinsic
def replace(_: Any, array: Any, offset: Any, expected: Any, value: Any) -> Any:
    """Store `value` if the element is still `expected`, and say whether it was."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = address(context, builder, signature, values)
        outcome = builder.cmpxchg(pointer, values[2], values[3], "acq_rel", "acquire")
        return builder.extract_value(outcome, 1)

    return types.boolean(array, offset, types.int64, types.int64), emit
