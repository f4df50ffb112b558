"""Short LLVM code for what kernels are mostly made of: variables, indexing and counted loops.

Numba emits some 40 instructions to read one element and 90 to start a loop, and nearly all only
copy structures through the stack. Writing, parsing and deleting those is half of compiling.
"""

import math
import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import analysis, cgutils, lowering
from numba.cpython.builtins import do_minmax

from .vector import call_llvm

WORD = ir.IntType(64)
_DATA, _SHAPE = 4, 5  # places in Numba's structure for an array
_START, _NEXT = ("getiter", types.range_state64_type), ("iternext", types.range_iter64_type)
# These call the C library. LLVM thinks its own versions cheap, and runs them even for branches that
# are not taken.
_COSTLY = math.exp, math.log
_EXTREMES: dict[Any, Any] = {min: operator.lt, max: operator.gt}


def _packed(builder: Any, kind: Any, members: list[Any]) -> Any:
    """Emit a structure of the LLVM type `kind`. Members that are None or missing are zero."""
    value = kind(None)
    for place, member in enumerate(members):
        value = value if member is None else builder.insert_value(value, member, place)
    return value


def array_at(context: Any, builder: Any, kind: Any, data: Any, shape: list[Any]) -> Any:
    """Emit a C-contiguous array over memory that something else keeps alive."""
    strides, count = [WORD(kind.dtype.bitwidth // 8)], shape[0]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(length, strides[0]))
        count = builder.mul(count, length)
    axes = [cgutils.pack_array(builder, each) for each in (shape, strides)]
    members = [None, None, count, strides[-1], data, *axes]
    return _packed(builder, context.get_value_type(kind), members)


def data_of(builder: Any, array: Any) -> Any:
    return builder.extract_value(array, _DATA)


def shape_of(builder: Any, array: Any) -> list[Any]:
    axes = range(array.type.elements[_SHAPE].count)
    return [builder.extract_value(array, [_SHAPE, axis]) for axis in axes]


def extreme_of(function: Any, arguments: Any) -> Any:
    """For `min` or `max` of numbers, which Numba would compile, return the comparison to use."""
    of_numbers = all(isinstance(kind, types.Number) for kind in arguments)
    return _EXTREMES.get(getattr(function, "typing_key", None)) if of_numbers else None


class Lower(lowering.Lower):
    """Numba's lowering, with shorter code for the common cases and the same results."""

    def _find_singly_assigned_variable(self) -> None:
        """A variable that is set once, and lowered before its uses, needs no place on the stack."""
        if self.context.enable_nrt:  # counting references needs that place
            return super()._find_singly_assigned_variable()
        uses, ready, early = analysis.compute_use_defs(self.func_ir.blocks), set[str](), set[str]()
        for label in self.blocks:
            early |= uses.usemap[label] - ready
            ready |= uses.defmap[label]
        once = {name for name, values in self.func_ir._definitions.items() if len(values) == 1}
        self._singly_assigned_vars, self._blk_local_varmap = once - early, dict[str, Any]()

    def _as(self, variable: Any, kind: Any) -> Any:
        name = variable.name
        return self.context.cast(self.builder, self.loadvar(name), self.typeof(name), kind)

    def _is_plain(self, kind: Any) -> bool:
        of_numbers = isinstance(kind, types.Array) and isinstance(kind.dtype, types.Number)
        return of_numbers and kind.layout == "C" and not self.context.enable_boundscheck

    def _from_the_end(self, index: Any, length: Any) -> Any:
        negative = self.builder.icmp_signed("<", index, WORD(0))
        return self.builder.add(index, self.builder.select(negative, length, WORD(0)))

    def _element(self, array: Any, index: Any) -> Any:
        """Emit a pointer to the element, or return None if the index picks anything else."""
        builder, kind, index_kind = self.builder, self.typeof(array.name), self.typeof(index.name)
        is_tuple = isinstance(index_kind, types.BaseTuple)
        kinds = list(index_kind) if is_tuple else [index_kind]
        whole = all(isinstance(each, types.Integer) for each in kinds)
        if not (self._is_plain(kind) and whole and len(kinds) == kind.ndim):
            return None
        array, index, offset = self.loadvar(array.name), self.loadvar(index.name), None
        for axis, length in enumerate(shape_of(builder, array)):
            at = builder.extract_value(index, axis) if is_tuple else index
            at = self.context.cast(builder, at, kinds[axis], types.intp)
            at = self._from_the_end(at, length) if kinds[axis].signed else at
            offset = builder.add(builder.mul(offset, length), at) if axis else at
        return builder.gep(data_of(builder, array), [offset])

    def _rows(self, kind: Any, array: Any, rows: Any) -> Any:
        """Emit `array[start:stop]`."""
        builder, shape = self.builder, shape_of(self.builder, array)
        ends = [WORD(0)]
        for end in cgutils.unpack_tuple(builder, rows, 2):
            end = self._from_the_end(end, shape[0])
            end = builder.select(builder.icmp_signed("<", end, shape[0]), end, shape[0])
            ends.append(builder.select(builder.icmp_signed(">", end, ends[-1]), end, ends[-1]))
        _, offset, stop = ends
        shape[0] = builder.sub(stop, offset)
        for length in shape[1:]:
            offset = builder.mul(offset, length)
        data = builder.gep(data_of(builder, array), [offset])
        return array_at(self.context, builder, kind, data, shape)

    def lower_getitem(self, result: Any, expr: Any, array: Any, index: Any, signature: Any) -> Any:
        kind = self.typeof(array.name)
        if (pointer := self._element(array, index)) is not None:
            return self.context.cast(self.builder, self.builder.load(pointer), kind.dtype, result)
        is_view = signature.args[1] == types.slice2_type and kind == result
        if is_view and self._is_plain(kind) and not self.context.enable_nrt:
            return self._rows(kind, self.loadvar(array.name), self.loadvar(index.name))
        return super().lower_getitem(result, expr, array, index, signature)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        if (pointer := self._element(array, index)) is None:
            return super().lower_setitem(array, index, value, signature)
        return self.builder.store(self._as(value, self.typeof(array.name).dtype), pointer)

    def lower_call(self, result: Any, expr: Any) -> Any:
        function, signature = self.typeof(expr.func.name), self.fndesc.calltypes[expr]
        if (called := getattr(function, "typing_key", None)) in _COSTLY and result == types.float64:
            value = self._as(expr.args[0], result)
            return call_llvm(self.builder, called.__name__, value.type, [value])
        if not (comparison := extreme_of(function, signature.args)):
            return super().lower_call(result, expr)
        values = list(map(self._as, expr.args, signature.args))
        value = do_minmax(self.context, self.builder, signature.args, values, comparison)
        return self.context.cast(self.builder, value, signature.return_type, result)

    def lower_expr(self, result: Any, expr: Any) -> Any:
        """A loop over a range keeps one counter, and compares it with the range's end."""
        source = expr.op in ("getiter", "iternext") and (expr.op, self.typeof(expr.value.name))
        if source not in (_START, _NEXT):
            return super().lower_expr(result, expr)
        builder, kind = self.builder, self.context.get_value_type(result)
        first, stop, step = cgutils.unpack_tuple(builder, self.loadvar(expr.value.name), 3)
        if source == _START:
            builder.store(first, counter := cgutils.alloca_once(builder, WORD))
            return _packed(builder, kind, [counter, stop, step])
        at = builder.load(first)
        builder.store(builder.add(at, step, flags=["nsw"]), first)
        rising = builder.icmp_signed(">", step, WORD(0))
        goes_on = builder.select(rising, *(builder.icmp_signed(way, at, stop) for way in "<>"))
        return _packed(builder, kind, [at, goes_on])
