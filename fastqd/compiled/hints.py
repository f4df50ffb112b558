"""Hints to LLVM from inside a kernel. They change its speed, and never its results."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic


@intrinsic
def never_inline(_: Any) -> Any:
    """Keep the calling kernel a function of its own, with all the registers to itself."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.function.attributes.add("noinline")

    return types.void(), emit


@intrinsic
def opaque(_: Any, value: Any) -> Any:
    """The same integer, in an ordinary register, with nothing known about where it came from."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(values[0].type, [values[0].type])
        return builder.asm(kind, "", "=r,0", values, side_effect=False)

    return types.int64(types.int64), emit
