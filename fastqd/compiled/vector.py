"""A Numba type for short vectors of numbers, with Python's operators working lane by lane.

LLVM maps a vector of any width onto the registers that the processor has, and rounds each lane
as it would a scalar. A scalar operand is converted to the vector's element type.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable


class Vector(types.Type):
    """`lanes` numbers of one type. Comparisons give a vector of booleans, a mask."""

    def __init__(self, dtype: Any, lanes: int) -> None:
        self.dtype = dtype
        self.lanes = lanes
        super().__init__(f"Vector({dtype}, {lanes})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.lanes))


def widen(context: Any, builder: Any, value: Any, kind: Any, vector: Vector) -> Any:
    """Emit `value` as a `vector`: a scalar goes into every lane."""
    if isinstance(kind, Vector):
        return value
    empty = ir.Constant(context.get_value_type(vector), ir.Undefined)
    scalar = context.cast(builder, value, kind, vector.dtype)
    first = builder.insert_element(empty, scalar, ir.IntType(32)(0))
    return shuffle(builder, first, first, [0] * vector.lanes)


def shuffle(builder: Any, left: Any, right: Any, order: Any) -> Any:
    """Emit the lanes `order` of `left` followed by `right`."""
    indices = [ir.IntType(32)(lane) for lane in order]
    return builder.shuffle_vector(
        left, right, ir.Constant(ir.VectorType(ir.IntType(32), len(indices)), indices)
    )


def call_llvm(builder: Any, name: str, result: Any, arguments: Any) -> Any:
    """Emit a call to one of LLVM's own intrinsics."""
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def suffix(vector: Vector) -> str:
    """The vector's type as LLVM spells it in the names of intrinsics."""
    letter = "f" if isinstance(vector.dtype, types.Float) else "i"
    return f"v{vector.lanes}{letter}{vector.dtype.bitwidth}"


def common_vector(*kinds: Any) -> Vector | None:
    """The one vector type among operands that are otherwise scalars."""
    vectors = {kind for kind in kinds if isinstance(kind, Vector)}
    numeric = all(isinstance(kind, Vector | types.Number | types.Boolean) for kind in kinds)
    return vectors.pop() if numeric and len(vectors) == 1 else None


def compare(builder: Any, symbol: str, dtype: Any, left: Any, right: Any) -> Any:
    """Emit a comparison that treats NaN as Python does."""
    if isinstance(dtype, types.Float):
        emit = builder.fcmp_unordered if symbol == "!=" else builder.fcmp_ordered
    else:
        emit = builder.icmp_signed if getattr(dtype, "signed", False) else builder.icmp_unsigned
    return emit(symbol, left, right)


def _binary(function: Any, emit: Callable[..., Any], gives_mask: bool = False) -> None:
    @type_callable(function)
    def infer(_: Any) -> Any:
        def result(left: Any, right: Any) -> Vector | None:
            vector = common_vector(left, right)
            return Vector(types.boolean, vector.lanes) if vector and gives_mask else vector

        return result

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = common_vector(*signature.args)
        assert vector is not None
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, vector.dtype, *(widen(context, builder, *p, vector) for p in pairs))

    lower_builtin(function, Vector, Vector)(lower)
    for scalar in types.Number, types.Boolean:
        lower_builtin(function, Vector, scalar)(lower)
        lower_builtin(function, scalar, Vector)(lower)


def _arithmetic(name: str, on_floats: str, on_integers: str) -> None:
    def emit(builder: Any, dtype: Any, left: Any, right: Any) -> Any:
        instruction = on_floats if isinstance(dtype, types.Float) else on_integers
        return getattr(builder, instruction)(left, right)

    _binary(getattr(operator, f"__{name}__"), emit)
    _binary(getattr(operator, f"__i{name}__"), emit)


def _comparison(function: Any, symbol: str) -> None:
    _binary(function, lambda builder, *rest: compare(builder, symbol, *rest), gives_mask=True)


def _unary(function: Any, emit: Callable[..., Any]) -> None:
    type_callable(function)(lambda _: lambda value: common_vector(value))
    lower_builtin(function, Vector)(
        lambda _, builder, signature, values: emit(builder, signature.args[0], values[0])
    )


_arithmetic("add", "fadd", "add")
_arithmetic("sub", "fsub", "sub")
_arithmetic("mul", "fmul", "mul")
_arithmetic("truediv", "fdiv", "floats only")
_arithmetic("and", "integers only", "and_")
_arithmetic("or", "integers only", "or_")
_arithmetic("xor", "integers only", "xor")
_arithmetic("lshift", "integers only", "shl")
_arithmetic("rshift", "integers only", "lshr")  # shifts zeros in, whatever the sign
_comparison(operator.lt, "<")
_comparison(operator.le, "<=")
_comparison(operator.gt, ">")
_comparison(operator.ge, ">=")
_comparison(operator.eq, "==")
_comparison(operator.ne, "!=")
_unary(operator.neg, lambda builder, _, value: builder.fneg(value))
_unary(operator.invert, lambda builder, _, value: builder.not_(value))
_unary(abs, lambda builder, kind, x: call_llvm(builder, f"llvm.fabs.{suffix(kind)}", x.type, [x]))
