"""The kernel that scales genotypes to solutions."""

from ..compiled import simd
from ..compiled.arrays import Floats
from ..compiled.jit import kernel
from ..compiled.rows import LANES, within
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
        for i in range(0, genotypes.size, LANES):
            mask = within(i, genotypes.size)
            scaled = floor + simd.load_where(genotypes, i, mask) * (ceiling - floor)
            simd.store_where(solutions, i, simd.minimum(scaled, ceiling), mask)
        return
    genes = genotypes.shape[1]
    for row in range(0, genotypes.size, genes):
        for j in range(0, genes, LANES):
            mask = within(j, genes)
            low, high = simd.load_where(own.lower, j, mask), simd.load_where(own.upper, j, mask)
            scaled = low + simd.load_where(genotypes, row + j, mask) * (high - low)
            simd.store_where(solutions, row + j, simd.minimum(scaled, high), mask)
