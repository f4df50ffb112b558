"""Operations on vectors, for use inside kernels.

An `offset` counts elements from the start of a C-contiguous array of any shape, and `lanes` must be
a constant. Nothing is bounds-checked.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, codegen, config
from numba.extending import intrinsic

from .lowering import array_at, data_of, shape_of
from .vector import Vector, call_llvm, common_vector, compare, shuffle, suffix, widen

_FEATURES = codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
AVX512 = "+avx512f" in _FEATURES
LANES = 8 if AVX512 else 4  # float64 numbers in one register, or in two of NEON's

_INT32 = ir.IntType(32)
_INT64 = ir.IntType(64)


def _operation(define: Callable[..., Any]) -> Any:
    return intrinsic(prefer_literal=True)(define)


def address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Emit a pointer into the array that is the first argument, at the offset that is second."""
    data = data_of(builder, values[0])
    return builder.gep(data, [context.cast(builder, values[1], signature.args[1], types.intp)])


def _widened(context: Any, builder: Any, kinds: Any, values: Any, vector: Any) -> list[Any]:
    return [widen(context, builder, *pair, vector) for pair in zip(values, kinds, strict=True)]


@_operation
def load(_: Any, array: Any, offset: Any, lanes: Any) -> Any:
    """Load `lanes` consecutive elements."""
    vector = Vector(array.dtype, lanes.literal_value)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = context.get_value_type(vector)
        pointer = builder.bitcast(address(context, builder, signature, values), kind.as_pointer())
        return builder.load(pointer, align=1, typ=kind)

    return vector(array, offset, lanes), emit


@_operation
def store(_: Any, array: Any, offset: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointer = address(context, builder, signature, values)
        builder.store(values[2], builder.bitcast(pointer, values[2].type.as_pointer()), align=1)

    return (types.void(array, offset, vector), emit) if array.dtype == vector.dtype else None


def _first(builder: Any, count: Any, lanes: int) -> Any:
    """Emit the mask of the first `count` lanes."""
    numbers = ir.VectorType(_INT64, lanes)(list(map(_INT64, range(lanes))))
    limit = builder.insert_element(numbers, count, _INT32(0))
    return builder.icmp_signed("<", numbers, shuffle(builder, limit, limit, [0] * lanes))


def _whole(builder: Any, count: Any, lanes: int) -> Any:
    """Emit whether to skip the mask. Masks are free with AVX-512, and elsewhere only for tails."""
    return cgutils.false_bit if AVX512 else builder.icmp_signed(">=", count, _INT64(lanes))


def _load_first(builder: Any, pointer: Any, vector: Vector, kind: Any, count: Any) -> Any:
    result = cgutils.alloca_once(builder, kind)
    with builder.if_else(_whole(builder, count, vector.lanes), likely=True) as (whole, part):
        with whole:
            source = builder.bitcast(pointer, kind.as_pointer())
            builder.store(builder.load(source, align=1, typ=kind), result)
        with part:
            arguments = [pointer, _INT32(1), _first(builder, count, vector.lanes), kind(None)]
            name = f"llvm.masked.load.{suffix(vector)}.p0"
            builder.store(call_llvm(builder, name, kind, arguments), result)
    return builder.load(result)


@_operation
def load_first(_: Any, array: Any, offset: Any, lanes: Any, count: Any) -> Any:
    """Like `load`, but lanes from `count` on are zero and their memory is not touched."""
    vector = Vector(array.dtype, lanes.literal_value)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = address(context, builder, signature, values)
        return _load_first(builder, pointer, vector, context.get_value_type(vector), values[3])

    return vector(array, offset, lanes, types.int64), emit


@_operation
def store_first(_: Any, array: Any, offset: Any, vector: Any, count: Any) -> Any:
    """Store the first `count` lanes, or all if there are fewer."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointer, value, count = address(context, builder, signature, values), values[2], values[3]
        if AVX512:
            arguments = [value, pointer, _INT32(1), _first(builder, count, vector.lanes)]
            call_llvm(builder, f"llvm.masked.store.{suffix(vector)}.p0", ir.VoidType(), arguments)
            return
        with builder.if_else(_whole(builder, count, vector.lanes), likely=True) as (whole, part):
            with whole:
                builder.store(value, builder.bitcast(pointer, value.type.as_pointer()), align=1)
            with part:  # AVX2's masked store takes some 40 cycles on AMD
                for i in range(vector.lanes - 1):
                    with builder.if_then(builder.icmp_signed(">", count, _INT64(i))):
                        element = builder.extract_element(value, _INT32(i))
                        builder.store(element, builder.gep(pointer, [_INT64(i)]))

    fits = array.dtype == vector.dtype
    return (types.void(array, offset, vector, types.int64), emit) if fits else None


@_operation
def prefetch(_: Any, array: Any, offset: Any) -> Any:
    """Start fetching an element that will soon be read. Any offset is safe."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointer = address(context, builder, signature, values)
        byte = builder.bitcast(pointer, ir.IntType(8).as_pointer())
        call_llvm(builder, "llvm.prefetch.p0", ir.VoidType(), [byte, *map(_INT32, (0, 3, 1))])

    return types.void(array, offset), emit


@_operation
def splat(_: Any, scalar: Any, lanes: Any) -> Any:
    """Return a vector with one value in every lane."""
    vector = Vector(types.unliteral(scalar), lanes.literal_value)
    return vector(scalar, lanes), lambda c, b, _, values: widen(c, b, values[0], scalar, vector)


@_operation
def lane_numbers(_: Any, lanes: Any) -> Any:
    """Return the vector 0, 1, 2, ... as int64."""
    vector = Vector(types.int64, lanes.literal_value)
    numbers = [_INT64(lane) for lane in range(vector.lanes)]
    return vector(lanes), lambda context, *_: context.get_value_type(vector)(numbers)


@_operation
def lane(_: Any, vector: Any, index: Any) -> Any:
    return vector.dtype(vector, index), lambda _, builder, __, v: builder.extract_element(*v)


@_operation
def convert(_: Any, vector: Any, dtype: Any) -> Any:
    """Each lane's value as another type. Integers count as signed."""
    source, target = vector.dtype, dtype.dtype
    wider = target.bitwidth > source.bitwidth
    instruction = {
        (True, True): "fpext" if wider else "fptrunc",
        (True, False): "fptosi",
        (False, True): "sitofp",
        (False, False): "sext" if wider else "trunc",
    }[isinstance(source, types.Float), isinstance(target, types.Float)]

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if source == target:
            return values[0]
        return getattr(builder, instruction)(
            values[0], context.get_value_type(signature.return_type)
        )

    return Vector(target, vector.lanes)(vector, dtype), emit


@_operation
def reinterpret(_: Any, vector: Any, dtype: Any) -> Any:
    """The same bits as another type, in more or fewer lanes if its size differs."""
    result = Vector(dtype.dtype, vector.lanes * vector.dtype.bitwidth // dtype.dtype.bitwidth)
    return result(vector, dtype), lambda c, b, _, v: b.bitcast(v[0], c.get_value_type(result))


@_operation
def select(_: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    vector = common_vector(chosen, otherwise) or Vector(types.unliteral(chosen), mask.lanes)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        options = _widened(context, builder, signature.args[1:], values[1:], vector)
        return builder.select(values[0], *options)

    return vector(mask, chosen, otherwise), emit


def _pick(builder: Any, symbol: str, dtype: Any, left: Any, right: Any) -> Any:
    return builder.select(compare(builder, symbol, dtype, left, right), left, right)


def _extreme(symbol: str, left: Any, right: Any) -> Any:
    vector: Any = common_vector(left, right)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = _widened(context, builder, signature.args, values, vector)
        return _pick(builder, symbol, vector.dtype, *operands)

    return vector(left, right), emit


@_operation
def minimum(_: Any, left: Any, right: Any) -> Any:
    """The smaller value, or `right` if either is NaN."""
    return _extreme("<", left, right)


@_operation
def maximum(_: Any, left: Any, right: Any) -> Any:
    """The larger value, or `right` if either is NaN."""
    return _extreme(">", left, right)


def _float_function(name: str, *kinds: Any) -> Any:
    vector: Any = common_vector(*kinds)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = _widened(context, builder, signature.args, values, vector)
        return call_llvm(builder, f"llvm.{name}.{suffix(vector)}", operands[0].type, operands)

    return vector(*kinds), emit


@_operation
def sqrt(_: Any, vector: Any) -> Any:
    return _float_function("sqrt", vector)


@_operation
def rint(_: Any, vector: Any) -> Any:
    return _float_function("rint", vector)


@_operation
def fma(_: Any, left: Any, right: Any, addend: Any) -> Any:
    """`left * right + addend`, with one rounding on processors that can."""
    return _float_function("fmuladd", left, right, addend)


def _reduction(vector: Any, combine: Callable[..., Any]) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value, lanes = values[0], vector.lanes
        while lanes := lanes // 2:
            halves = (shuffle(builder, value, value, range(i, i + lanes)) for i in (0, lanes))
            value = combine(builder, *halves)
        return builder.extract_element(value, _INT32(0))

    return vector.dtype(vector), emit


@_operation
def total(_: Any, vector: Any) -> Any:
    """The sum of the float lanes, in the same order on every processor."""
    return _reduction(vector, lambda builder, left, right: builder.fadd(left, right))


@_operation
def lowest(_: Any, vector: Any) -> Any:
    return _reduction(vector, lambda builder, *pair: _pick(builder, "<", vector.dtype, *pair))


@_operation
def bits(_: Any, mask: Any) -> Any:
    """A mask as an integer: bit i is lane i."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(mask.lanes)), _INT64)

    return types.int64(mask), emit


@_operation
def first_bit(_: Any, word: Any) -> Any:
    """The position of the lowest set bit of an int64, or 64."""
    return types.int64(types.int64), lambda _, b, __, v: b.cttz(v[0], ir.IntType(1)(0))


def _swapped(builder: Any, left: Any, right: Any, run: int) -> list[Any]:
    """Emit two vectors that have swapped every other run of lanes: a step of a transpose."""
    lanes = left.type.count
    order = [i + (lanes - run) * (i // run % 2) for i in range(lanes)]
    return [shuffle(builder, left, right, [lane + by for lane in order]) for by in (0, run)]


@_operation
def two_lowest(_: Any, array: Any, offset: Any) -> Any:
    """The lowest and the second lowest of each of 8 consecutive runs of 16 elements."""
    vector = Vector(array.dtype, 8)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def ordered(left: Any, right: Any) -> list[Any]:
            return [_pick(builder, symbol, array.dtype, left, right) for symbol in "<>"]

        kind = context.get_value_type(vector)
        start = builder.bitcast(address(context, builder, signature, values), kind.as_pointer())
        halves = [builder.load(builder.gep(start, [_INT64(i)]), align=1) for i in range(16)]
        pairs = list(map(ordered, halves[::2], halves[1::2]))
        for run in 4, 2, 1:
            for i in range(run):
                firsts, seconds = (
                    _swapped(builder, pairs[i][k], pairs[i + run][k], run) for k in (0, 1)
                )
                winner, loser = ordered(*firsts)
                pairs[i] = [winner, ordered(loser, ordered(*seconds)[0])[0]]
        return context.make_tuple(builder, signature.return_type, pairs[0])

    return types.UniTuple(vector, 2)(array, offset), emit


def _down_a_column(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """Emit pointers into a matrix, from a row and a column down. The last row repeats."""
    height, width = shape_of(builder, values[0])
    data = data_of(builder, values[0])
    first, last = builder.mul(values[1], width), builder.mul(builder.sub(height, _INT64(1)), width)
    starts = [first]
    for _ in range(1, signature.args[3].literal_value):
        starts.append(_pick(builder, "<", types.int64, builder.add(starts[-1], width), last))
    return [builder.gep(data, [builder.add(start, values[2])]) for start in starts]


@_operation
def load_column(_: Any, matrix: Any, row: Any, column: Any, rows: Any) -> Any:
    """`rows` (a constant) elements down a column. Below the matrix, its last row repeats."""
    vector = Vector(matrix.dtype, rows.literal_value)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = context.get_value_type(vector)(ir.Undefined)
        for i, pointer in enumerate(_down_a_column(context, builder, signature, values)):
            result = builder.insert_element(result, builder.load(pointer), _INT32(i))
        return result

    return vector(matrix, types.int64, types.int64, rows), emit


@_operation
def load_two_columns(_: Any, matrix: Any, row: Any, column: Any, rows: Any) -> Any:
    """`load_column` for a column and the next, for about the price of one.

    Each row's pair is loaded straight to its place: shuffles across a whole register are slow.
    """
    vector = Vector(matrix.dtype, rows.literal_value)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = context.get_value_type(Vector(matrix.dtype, 2))
        pairs = [
            builder.load(builder.bitcast(pointer, kind.as_pointer()), align=1, typ=kind)
            for pointer in _down_a_column(context, builder, signature, values)
        ]
        columns = _swapped(builder, _joined(builder, pairs[::2]), _joined(builder, pairs[1::2]), 1)
        return context.make_tuple(builder, signature.return_type, columns)

    return types.UniTuple(vector, 2)(matrix, types.int64, types.int64, rows), emit


def _joined(builder: Any, pieces: list[Any]) -> Any:
    """Emit 1, 2, 4, ... vectors end to end."""
    if len(pieces) == 1:
        return pieces[0]
    half = len(pieces) // 2
    left, right = _joined(builder, pieces[:half]), _joined(builder, pieces[half:])
    return shuffle(builder, left, right, range(2 * left.type.count))


@_operation
def unzip_lanes(_: Any, vector: Any) -> Any:
    """Return two vectors: the even lanes, and the odd lanes."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        halves = [shuffle(builder, values[0], values[0], range(i, vector.lanes, 2)) for i in (0, 1)]
        return context.make_tuple(builder, signature.return_type, halves)

    return types.UniTuple(Vector(vector.dtype, vector.lanes // 2), 2)(vector), emit


@_operation
def zip_lanes(_: Any, left: Any, right: Any) -> Any:
    """Interleave two vectors: left[0], right[0], left[1], right[1], ..."""
    order = [i // 2 + i % 2 * left.lanes for i in range(2 * left.lanes)]
    result = Vector(left.dtype, len(order))
    return result(left, right), lambda _, builder, __, v: shuffle(builder, v[0], v[1], order)


@_operation
def flat(_: Any, matrix: Any) -> Any:
    """A view in one dimension, over which LLVM can vectorise a plain loop."""
    kind = types.Array(matrix.dtype, 1, "C")

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        whole = context.make_array(matrix)(context, builder, values[0])
        return array_at(context, builder, kind, whole.data, [whole.nitems])

    return kind(matrix), emit


@_operation
def stack_array(_: Any, size: Any, dtype: Any) -> Any:
    """An uninitialised array of `size` (a constant) elements, valid until the kernel returns."""
    kind = types.Array(dtype.dtype, 1, "C")

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        with builder.goto_entry_block():
            data = builder.alloca(context.get_data_type(dtype.dtype), size.literal_value)
            data.align = 64
        return array_at(context, builder, kind, data, [_INT64(size.literal_value)])

    return kind(size, dtype), emit
