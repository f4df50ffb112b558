"""Named genes as a record of a structured array, which compiled code reads as `p["width"]`."""

import math
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.lib.recfunctions import repack_fields

from ...problem.space import Space
from ...problem.variables import Choice, Integer, Permutation


class RecordType(NamedTuple):
    """The type in which a function takes its genes. Equal types can share compiled code."""

    dtype: np.dtype
    choices: tuple[bytes | None, ...]  # for each field that is a choice, the array of its values
    is_whole: bool = False  # whether the function takes the one field, in place of the record

    @property
    def item(self) -> tuple[np.dtype, tuple[int, ...]]:
        """The type and the shape of one solution, as the function takes it."""
        form = self.dtype[0] if self.is_whole else self.dtype
        return form.base, form.shape

    def as_in(self, signatures: list[Any]) -> "RecordType":
        """Return this type in the layout of a matching record in `signatures`, if any."""
        packed = repack_fields(self.dtype)
        for given in (signature[0] for signature in signatures):
            record = given.dtype if isinstance(given, types.Array) else given
            if isinstance(record, types.Record) and repack_fields(record.dtype) == packed:
                return self._replace(dtype=record.dtype)
        return self


def record_type_of(genes: Space, vectorized: bool) -> RecordType | None:
    """Return the genes' record type, or None if the function takes an array of floats (n,)."""
    if not (genes.names or genes.is_whole):
        return None
    members, choices = [], []
    for name, variable, _, shape in genes.fields:
        label, table = f"bounds[{name!r}]" if name else "bounds", None
        kind: Any = np.int64 if isinstance(variable, Integer | Permutation) else np.float64
        if isinstance(variable, Choice):
            table = _table(variable.values, label)
            kind = table.dtype
            _check_texts(table, label, vectorized or bool(shape))
        members.append((name or "solution", kind, shape))
        choices.append(None if table is None else table.tobytes())
    return RecordType(np.dtype(members, align=True), tuple(choices), genes.is_whole)


def _check_texts(table: np.ndarray, label: str, in_array: bool) -> None:
    if in_array and table.dtype.kind == "U":  # Numba compiles `texts == "steel"`, but to False
        raise TypeError(
            f"{label} is a Choice of texts, and Numba cannot compare an array of texts. Write the "
            "@njit function for one solution and leave out vectorized=True and shape, or choose "
            "among numbers."
        )


def _table(values: tuple[Any, ...], label: str) -> np.ndarray:
    """The values of a choice as an array of one type, in which none of them has changed."""
    kinds, table = set(map(type, values)), np.array(values)
    one_type = len(kinds) == 1 or kinds == {int, float}
    if not one_type or table.dtype.kind == "O" or table.tolist() != list(values):
        raise TypeError(
            f"{label} is a Choice of {list(values)}, but an @njit function needs values of "
            "one type: all texts, all booleans, or all numbers that fit in 64 bits. Choose among "
            "names or numbers that stand for these values, or remove @njit."
        )
    return table


def filler_of(wanted: RecordType) -> Any:
    """For compiled code: `fill(array, i, solution)` writes a solution (n,) as the record `i`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        out, genes = (
            context.make_array(signature.args[k])(context, builder, values[k]).data for k in (0, 2)
        )
        start, first = builder.mul(values[1], cgutils.intp_t(wanted.dtype.itemsize)), 0
        for name, table in zip(wanted.dtype.names or (), wanted.choices, strict=True):
            form, offset = wanted.dtype.fields[name][:2]  # type: ignore[index]
            kind, count = numba.from_dtype(form.base), math.prod(form.shape)
            stored, at = context.get_data_type(kind), builder.add(start, start.type(offset))
            field = cgutils.pointer_add(builder, out, at, stored.as_pointer())
            with cgutils.for_range(builder, cgutils.intp_t(count)) as loop:
                k = loop.index
                gene = builder.load(builder.gep(genes, [builder.add(k, k.type(first))]))
                if table is None:
                    value = context.cast(builder, gene, types.float64, kind)
                else:
                    value = _chosen(context, builder, table, stored, gene)
                builder.store(value, builder.gep(field, [k]), align=1)
            first += count

    return intrinsic(lambda _, out, i, solution: (types.void(out, types.intp, solution), emit))


def _chosen(context: Any, builder: Any, table: bytes, stored: Any, gene: Any) -> Any:
    """Emit the look-up of a choice's value by its index."""
    count = len(table) // context.get_abi_sizeof(stored)
    inside = builder.and_(
        builder.fcmp_ordered(">=", gene, gene.type(0)),
        builder.fcmp_ordered("<", gene, gene.type(count)),
    )
    with cgutils.if_unlikely(builder, builder.not_(inside)):
        context.call_conv.return_user_exc(builder, IndexError, ("a Choice has no such value",))
    constant = cgutils.global_constant(builder, "choice", cgutils.make_bytearray(table))
    first = builder.bitcast(constant, stored.as_pointer())
    return builder.load(builder.gep(first, [builder.fptosi(gene, cgutils.intp_t)]), align=1)
