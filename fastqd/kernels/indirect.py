"""Calls to a kernel by its address, so that one cached loop can drive any kernel.

Numba's own `FunctionType` does the same, but takes 0.1 ms per argument on every entry.
"""

from typing import Any

import numba
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from . import state

_ENTRIES: dict[Any, Any] = {}


def compiled(kernel: Any, signature: Any) -> Any:
    """Compile a kernel now, or load it from the disk."""
    if signature.args not in kernel.overloads:
        kernel.compile(signature.args)
    return kernel.overloads[signature.args]


def address_of(kernel: Any, signature: Any) -> int:
    """Valid for as long as the kernel is alive."""
    code = compiled(kernel, signature)
    return code.library.get_pointer_to_function(code.fndesc.llvm_func_name)


def call_directly(kernel: Any, *arguments: Any) -> None:
    """Call from Python without finding the arguments' types, which must be those of the last call.

    For named tuples of arrays, that takes longer than a batch.
    """
    if kernel not in _ENTRIES:
        _ENTRIES[kernel] = kernel.compile(tuple(map(numba.typeof, arguments)))
    _ENTRIES[kernel](*arguments)


def _caller(signature: Any) -> Any:
    def call(_: Any, address: Any, arguments: Any) -> Any:
        def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
            convention = context.call_conv
            kind = convention.get_function_type(types.none, signature.args)
            function = builder.inttoptr(values[0], kind.as_pointer())
            given = zip(cgutils.unpack_tuple(builder, values[1]), arguments, strict=True)
            cast = [
                context.cast(builder, *v, t) for v, t in zip(given, signature.args, strict=True)
            ]
            status, _ = convention.call_function(
                builder, function, types.none, signature.args, cast
            )
            with cgutils.if_unlikely(builder, status.is_error):
                convention.return_status_propagate(builder, status)

        return types.void(types.int64, arguments), emit

    return intrinsic(call)


# Each takes an address and a tuple of arguments. Exceptions pass through.
call_stage = _caller(state.STAGE)
call_evaluate = _caller(state.EVALUATE)
call_locate = _caller(state.LOCATE)
