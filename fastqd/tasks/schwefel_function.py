"""The paper's first task."""

from .. import checks
from ..compiled import simd
from ..compiled.arrays import Floats
from ..compiled.jit import kernel
from ..compiled.structs import Struct
from ..evaluation.task import Task, built_in_task
from ..state.records import Batch
from .names import built_in

_ROWS = 8  # solutions at once
_LABELS = {"fitness": "Minus Schwefel's function", "descriptors": ["First gene", "Second gene"]}


@built_in(dim="the number of genes")
def schwefel(dim: int = 100) -> Task:
    """Schwefel's function 1.2, negated, on [-5, 5]. The descriptors are the first two genes."""
    dim = checks.count(dim, "dim", least=2, most=checks.MAX_GENES)
    bounds, options = [(-5, 5)] * dim, {"dim": dim}
    return built_in_task(
        "schwefel",
        bounds,
        bounds[:2],
        labels=_LABELS,
        kernel=_schwefel,
        options=options,
        grain=_ROWS,
    )


@kernel
def _schwefel(_: Struct, solutions: Floats, batch: Batch, first: int) -> None:
    """Evaluate Schwefel's function, for one solution in each lane."""
    fitness, descriptors = batch.fitness[first:], batch.descriptors[first:]
    count, genes = solutions.shape
    for i in range(0, count, _ROWS):
        partial = squares = simd.splat(0.0, _ROWS)
        for j in range(0, genes - 1, 2):
            for column in simd.load_two_columns(solutions, i, j, _ROWS):
                partial += column
                squares = simd.fma(partial, partial, squares)
        if genes % 2:
            partial += simd.load_column(solutions, i, genes - 1, _ROWS)
            squares = simd.fma(partial, partial, squares)
        simd.store_first(fitness, i, -squares, count - i)
        one, other = simd.load_two_columns(solutions, i, 0, _ROWS)
        simd.store_first(descriptors, 2 * i, simd.zip_lanes(one, other), 2 * (count - i))
