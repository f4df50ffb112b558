"""The paper's first task."""

from .. import checks
from ..compiled import simd
from ..compiled.arrays import Floats
from ..compiled.jit import kernel
from ..compiled.rows import LANES, load_columns, within
from ..compiled.structs import Struct
from .names import built_in
from .task import Task, built_in_task


@built_in(dim="the number of genes")
def schwefel(dim: int = 100) -> Task:
    """Schwefel's function 1.2, negated, on [-5, 5]. The descriptors are the first two genes."""
    dim = checks.count(dim, "dim", least=2, most=checks.MAX_GENES)
    bounds, options = [(-5, 5)] * dim, {"dim": dim}
    return built_in_task(
        "schwefel", bounds, bounds[:2], kernel=_schwefel, options=options, grain=LANES
    )


@kernel
def _schwefel(_: Struct, solutions: Floats, fitness: Floats, descriptors: Floats) -> None:
    """One solution in each lane."""
    count, genes = solutions.shape
    for i in range(0, count, LANES):
        partial = squares = simd.splat(0.0, LANES)
        for j in range(0, genes, LANES):
            columns = load_columns(solutions, i, j)
            for k in range(LANES):
                if j + k < genes:
                    partial += columns[k]
                    squares = simd.fma(partial, partial, squares)
        simd.store_where(fitness, i, -squares, within(i, count))
    for i in range(count):
        descriptors[i, 0], descriptors[i, 1] = solutions[i, 0], solutions[i, 1]
