"""Hints to LLVM from inside a kernel. They change its speed, and never its results."""

from typing import Any

from numba import types
from numba.extending import intrinsic


@intrinsic
def never_inline(_: Any) -> Any:
    """Keep the calling kernel a function of its own, with all the registers to itself."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.function.attributes.add("noinline")

    return types.void(), emit
