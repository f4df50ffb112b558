"""Emitting a call of a user's compiled function, with a result that Python could be given too."""

import re
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_FASTMATH = re.compile(r" (fast|reassoc|contract|arcp|afn) ")  # LLVM's flags that change rounding


def llvm_of(code: Any) -> str:
    """The text of compiled code and of all that it calls, also if it came from Numba's cache."""
    return str(code.library._get_module_for_linking())


def is_fastmath(code: Any) -> bool:
    return bool(_FASTMATH.search(llvm_of(code)))


def caller_of(code: Any) -> Any:
    """Return an intrinsic that calls `code`, and gives a result of `result_type(code)`."""

    def typed(_: Any, *given: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            arguments = cgutils.unpack_tuple(builder, values[0])
            result = _call(context, builder, code, arguments, given)
            kinds = code.signature.return_type, signature.return_type
            return _convert(context, builder, result, *kinds)

        return result_type(code)(types.StarArgTuple.from_types(given)), emit

    return intrinsic(typed)


def _call(context: Any, builder: Any, code: Any, values: list[Any], kinds: Any) -> Any:
    passed, signature, convention = [], code.signature, context.call_conv
    for at, wanted in enumerate(signature.args):
        if isinstance(wanted, types.StarArgTuple | types.StarArgUniTuple):
            passed.append(context.make_tuple(builder, wanted, values[at:]))
        elif at < len(values):
            passed.append(context.cast(builder, values[at], kinds[at], wanted))
        else:  # a default is part of the code
            passed.append(context.get_constant_null(wanted))
    if is_fastmath(code):
        # Inlined and optimised again, it could round apart from the code that Python calls.
        address = code.library.get_pointer_to_function(code.fndesc.llvm_func_name)
        form = convention.get_function_type(signature.return_type, signature.args)
        callee = builder.inttoptr(cgutils.intp_t(address), form.as_pointer())
    else:
        context.add_linking_libs([code.library])
        callee = context.declare_function(builder.module, code.fndesc)
    status, result = convention.call_function(
        builder, callee, signature.return_type, signature.args, passed
    )
    with cgutils.if_unlikely(builder, status.is_error):
        convention.return_status_propagate(builder, status)
    return result


def result_type(code: Any) -> Any:
    """Return the result type of `code`, changed where Numba cannot hand a value to Python.

    A dict of mixed values, which it refuses, becomes a tuple. A text from an array or a record,
    which loses a last character such as U+4E00, becomes a `str`.
    """
    return _converted(code.signature.return_type, 0)


def _converted(kind: Any, depth: int) -> Any:
    if isinstance(kind, types.UnicodeCharSeq):
        return types.unicode_type
    if isinstance(kind, types.Optional):
        return types.Optional(_converted(kind.type, depth))
    is_dict = isinstance(kind, types.LiteralStrKeyDict) and depth == 1
    if not (is_dict or isinstance(kind, types.BaseTuple)):
        return kind
    parts = [_converted(part, depth + 1) for part in kind]
    if is_dict:
        return types.Tuple(parts)
    named = getattr(kind, "instance_class", None)
    return kind if parts == list(kind) else types.BaseTuple.from_types(parts, named)


def _convert(context: Any, builder: Any, value: Any, kind: Any, wanted: Any) -> Any:
    if kind == wanted:
        return value
    if isinstance(kind, types.UnicodeCharSeq):
        return context.compile_internal(builder, lambda text: str(text), wanted(kind), [value])
    if isinstance(kind, types.Optional):
        old, new = context.make_helper(builder, kind, value), context.make_helper(builder, wanted)
        new.valid = old.valid
        with builder.if_then(cgutils.as_bool_bit(builder, old.valid)):
            new.data = _convert(context, builder, old.data, kind.type, wanted.type)
        return new._getvalue()
    parts = zip(cgutils.unpack_tuple(builder, value), kind, wanted, strict=True)
    return context.make_tuple(builder, wanted, [_convert(context, builder, *p) for p in parts])
