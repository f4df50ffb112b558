"""How kernels reach a struct, and call a step, through their addresses.

So one cached loop drives any operator, task and lookup, and no call copies more than pointers.
Numba's own `FunctionType` and `structref` take 0.1 ms per argument, or count references.
"""

import ctypes
import functools
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    intrinsic,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    unbox,
)

from .lowering import array_at

_WORD, _POINTER = ir.IntType(64), ir.IntType(8).as_pointer()


class Step(NamedTuple):
    """A kernel, and the struct that it gets as its first argument."""

    kernel: Any
    own: Any


class StepType(types.Type):
    def __init__(self, arguments: tuple[Any, ...]) -> None:
        self.arguments = arguments
        super().__init__(f"Step{arguments}")


class StructType(types.Type):
    def __init__(self, name: str, fields: tuple[tuple[str, Any], ...]) -> None:
        self.fields = dict(fields)
        super().__init__(f"{name}{fields}")

    @property
    def mangling_args(self) -> tuple[str, tuple[Any, ...]]:
        return self.name.partition("(")[0], ()

    @staticmethod
    def c_type(kind: Any) -> Any:
        """Return a field's C type. An array is its address and shape, and a step two addresses."""
        if isinstance(kind, types.Number):
            return ctypes.c_double if kind == types.float64 else ctypes.c_int64
        return ctypes.c_int64 * (1 + getattr(kind, "ndim", isinstance(kind, StepType)))

    def place(self, builder: Any, struct: Any, name: str, kind: Any, word: int = 0) -> Any:
        """Emit a pointer to one word of a field."""
        before = list(self.fields.values())[: list(self.fields).index(name)]
        offset = sum(ctypes.sizeof(self.c_type(field)) for field in before) + 8 * word
        return builder.bitcast(builder.gep(struct, [_WORD(offset)], True), kind.as_pointer())


register_model(StructType)(models.OpaqueModel)


@register_model(StepType)
class _StepModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: StepType) -> None:
        super().__init__(manager, kind, ir.ArrayType(_POINTER, 2))


@unbox(StructType)
def _unbox(_: Any, instance: Any, c: Any) -> Any:
    number = c.pyapi.object_getattr_string(instance, "_address")
    pointer = c.pyapi.long_as_voidptr(number)
    c.pyapi.decref(number)
    return NativeValue(pointer)


@infer_getattr
class _Fields(AttributeTemplate):
    key = StructType

    def generic_resolve(self, struct: StructType, name: str) -> Any:
        return struct.fields.get(name)


@lower_getattr_generic(StructType)
def _get(context: Any, builder: Any, struct: StructType, value: Any, name: str) -> Any:
    kind = struct.fields[name]

    def load(as_type: Any, word: int = 0) -> Any:
        loaded = builder.load(struct.place(builder, value, name, as_type, word), typ=as_type)
        if not isinstance(kind, types.Number):  # so that loops need not read it again
            loaded.set_metadata("invariant.load", builder.module.add_metadata([]))
        return loaded

    if not isinstance(kind, types.Array):
        return load(context.get_value_type(kind))
    shape = [load(_WORD, 1 + axis) for axis in range(kind.ndim)]
    data = load(context.get_data_type(kind.dtype).as_pointer())
    return array_at(context, builder, kind, data, shape)


@lower_setattr_generic(StructType)
def _set(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    struct, given = signature.args
    if not isinstance(struct.fields[name], types.Number):
        raise TypeError(f"only Python may replace {name}")
    value = context.cast(builder, values[1], given, struct.fields[name])
    builder.store(value, struct.place(builder, values[0], name, value.type))


def compiled(kernel: Any, arguments: tuple[Any, ...]) -> Any:
    """Compile a kernel now, or load it from the disk."""
    if arguments not in kernel.overloads:
        kernel.compile(arguments)
    return kernel.overloads[arguments]


class Direct:
    """A kernel that Python calls often. `call` skips Numba's look at the arguments' types, which
    takes microseconds, so they must be exactly these.
    """

    def __init__(self, kernel: Any, *arguments: Any) -> None:
        self.signature = kernel, tuple(getattr(kind, "_numba_type_", kind) for kind in arguments)

    @functools.cached_property
    def call(self) -> Any:
        return compiled(*self.signature).entry_point


def address_of(step: Step, kind: StepType) -> int:
    """Return the address of a step's machine code, which is valid while the kernel is alive."""
    code = compiled(step.kernel, (step.own._numba_type_, *kind.arguments))
    return code.library.get_pointer_to_function(code.fndesc.llvm_func_name)


@intrinsic
def call(_: Any, step: Any, *arguments: Any) -> Any:
    """Call a step's kernel, unless the step is None. Exceptions pass through."""
    kinds = (types.voidptr, *step.arguments)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        convention, (address, own) = context.call_conv, cgutils.unpack_tuple(builder, values[0], 2)
        given = zip(cgutils.unpack_tuple(builder, values[1]), arguments, kinds[1:], strict=True)
        passed = [own, *(context.cast(builder, *each) for each in given)]
        with builder.if_then(cgutils.is_not_null(builder, address)):
            kind = convention.get_function_type(types.none, kinds)
            function = builder.bitcast(address, kind.as_pointer())
            status, _ = convention.call_function(builder, function, types.none, kinds, passed)
            with cgutils.if_unlikely(builder, status.is_error):
                convention.return_status_propagate(builder, status)

    return types.void(step, types.StarArgTuple.from_types(arguments)), emit
