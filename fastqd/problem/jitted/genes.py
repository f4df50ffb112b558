"""Named genes as a record of a structured array, which compiled code reads as `p["width"]`."""

from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..space import Space


class RecordType(NamedTuple):
    """Equal types can share compiled code."""

    dtype: np.dtype
    choices: tuple[bytes | None, ...]  # for each gene that is a choice, the array of its values


def record_type_of(genes: Space, vectorized: bool) -> RecordType | None:
    """None if the genes have no names, so that the function takes an array of floats."""
    if not genes.names:
        return None
    tables = {j: _table(choice.values, genes.label(j)) for j, choice in genes.choices.items()}
    texts = [j for j, table in tables.items() if table.dtype.kind == "U"]
    if vectorized and texts:  # Numba compiles `texts == "steel"`, but always to False
        raise TypeError(
            f"bounds[{genes.label(texts[0])}] is a Choice of texts, and Numba cannot compare an "
            "array of texts. Write the @njit function for one solution and leave out "
            "vectorized=True, or choose among numbers."
        )
    fields = [
        (name, tables[j].dtype if j in tables else np.int64 if genes.discrete[j] else np.float64)
        for j, name in enumerate(genes.names)
    ]
    choices = tuple(tables[j].tobytes() if j in tables else None for j in range(len(genes)))
    return RecordType(np.dtype(fields, align=True), choices)


def _table(values: tuple[Any, ...], label: str) -> np.ndarray:
    """The values of a choice as an array of one type, in which none of them has changed."""
    kinds, table = set(map(type, values)), np.array(values)
    one_type = len(kinds) == 1 or kinds == {int, float}
    if not one_type or table.dtype.kind == "O" or table.tolist() != list(values):
        raise TypeError(
            f"bounds[{label}] is a Choice of {list(values)}, but an @njit function needs values of "
            "one type: all texts, all booleans, or all numbers that fit in 64 bits. Choose among "
            "names or numbers that stand for these values, or remove @njit."
        )
    return table


def record_maker(wanted: RecordType) -> Any:
    """For compiled code: turns a solution (n,) into a record, valid until the next one is made."""
    record_type = numba.from_dtype(wanted.dtype)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        genes = context.make_array(signature.args[0])(context, builder, values[0]).data
        record = cgutils.alloca_once(builder, context.get_data_type(record_type))
        record.align = 8
        for j, (name, table) in enumerate(zip(record_type.fields, wanted.choices, strict=True)):
            kind, gene = record_type.typeof(name), builder.load(cgutils.gep(builder, genes, j))
            stored = context.get_data_type(kind)
            field = cgutils.get_record_member(builder, record, record_type.offset(name), stored)
            if table is None:
                builder.store(context.cast(builder, gene, types.float64, kind), field)
            else:
                builder.store(_chosen(context, builder, table, stored, gene), field)
        return record

    return intrinsic(lambda _, solution: (record_type(solution), emit))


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
