"""The usual benchmark of CMA-ME and its successors."""

from .. import checks
from ..compiled import simd
from ..compiled.arrays import Floats
from ..compiled.jit import kernel
from ..compiled.structs import Struct
from ..evaluation.task import Task, built_in_task
from ..state.records import Batch
from .names import built_in

_SUMS = 8  # partial sums, as many on every processor, so that all round alike
_RANGE = 5.12
_OPTIMUM = 2.048


@built_in(dim="the number of genes", descriptors="the number of descriptors")
def sphere(dim: int = 100, descriptors: int = 2) -> Task:
    """The shifted sphere with linear-projection descriptors (Fontaine et al., 2020).

    Fitness is 100 at the optimum. The literature has no bounds; these are ten times the range in
    which genes add to the descriptors in full. Each descriptor sums one block of the genes.
    """
    dim = checks.count(dim, "dim", least=2, most=checks.MAX_GENES)
    count = checks.count(descriptors, "descriptors", most=min(dim, checks.MAX_DESCRIPTORS))
    reach, bounds = _RANGE / count * dim, [(-10 * _RANGE, 10 * _RANGE)] * dim
    # Runs saved before there was a choice have two descriptors, and no such option.
    options = {"dim": dim} | ({} if count == 2 else {"descriptors": count})
    labels = {"descriptors": [f"Sum of block {block}" for block in range(count)]}
    kernel = _sphere if count == 2 else _sphere_in_blocks
    return built_in_task(
        "sphere", bounds, [(-reach, reach)] * count, kernel=kernel, options=options, labels=labels
    )


@kernel
def _sphere(_: Struct, solutions: Floats, batch: Batch, first: int) -> None:
    fitness, descriptors = batch.fitness[first:], batch.descriptors[first:]
    genes = solutions.shape[1]
    worst = genes * (_RANGE + _OPTIMUM) ** 2
    for i in range(len(solutions)):
        squares = front = back = simd.splat(0.0, _SUMS)
        for j in range(0, genes, _SUMS):
            x = simd.load_first(solutions, i * genes + j, _SUMS, genes - j)
            places = simd.lane_numbers(_SUMS) + j
            error = simd.select(places < genes, x - _OPTIMUM, 0.0)
            squares = simd.fma(error, error, squares)
            counted = simd.select(abs(x) > _RANGE, _RANGE / x, x)
            front += simd.select(places < genes // 2, counted, 0.0)
            back += simd.select(places < genes // 2, 0.0, counted)
        fitness[i] = 100 * (1 - simd.total(squares) / worst)
        descriptors[i, 0], descriptors[i, 1] = simd.total(front), simd.total(back)


@kernel
def _sphere_in_blocks(_: Struct, solutions: Floats, batch: Batch, first: int) -> None:
    genes, blocks = solutions.shape[1], batch.descriptors.shape[1]
    for i in range(len(solutions)):
        squares = 0.0
        for block in range(blocks):
            total = 0.0
            for x in solutions[i, block * genes // blocks : (block + 1) * genes // blocks]:
                squares += (x - _OPTIMUM) ** 2
                total += _RANGE / x if abs(x) > _RANGE else x
            batch.descriptors[first + i, block] = total
        batch.fitness[first + i] = 100 * (1 - squares / (genes * (_RANGE + _OPTIMUM) ** 2))
