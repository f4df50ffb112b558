"""The kernel that scales genotypes to solutions."""

from ..compiled import simd
from ..compiled.arrays import Floats
from ..compiled.jit import kernel
from ..compiled.structs import Struct, array


class Ranges(Struct):
    lower: Floats = array("genes")  # or one number, if all genes have the same bounds
    upper: Floats = array("genes")


def ranges_of(bounds: Floats) -> Ranges:
    distinct = bounds[:1] if (bounds == bounds[0]).all() else bounds
    return Ranges(lower=distinct[:, 0].copy(), upper=distinct[:, 1].copy())


@kernel
def scale(own: Ranges, genotypes: Floats, solutions: Floats) -> None:
    """Scale from the unit cube, with the same roundings as `genotypes.to_solutions`."""
    if len(own.lower) == 1:
        floor, ceiling = own.lower[0], own.upper[0]
        genes, scaled = simd.flat(genotypes), simd.flat(solutions)
        for i in range(len(genes)):
            value = floor + genes[i] * (ceiling - floor)
            scaled[i] = value if value < ceiling else ceiling
        return
    for i in range(len(genotypes)):
        for j in range(len(own.lower)):
            value = own.lower[j] + genotypes[i, j] * (own.upper[j] - own.lower[j])
            solutions[i, j] = value if value < own.upper[j] else own.upper[j]
