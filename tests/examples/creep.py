"""An example of an operator. It belongs in `fastqd/operators/`."""

from dataclasses import dataclass

from ..compiled import rng
from ..compiled.jit import kernel
from ..compiled.structs import Struct
from ..state import streams
from ..state.records import Batch, Counters, Elites, Sizes
from .base import Operator, Part, option


@dataclass(frozen=True)
class Creep(Operator):
    reach: float = option(0.05, "the largest step", most=1)
    name, _label = "creep", "Creep"

    def _variation(self, sizes: Sizes) -> Part:
        return Part(Reach(reach=self.reach), vary)


class Reach(Struct):
    reach: float


@kernel
def vary(
    own: Reach, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    genes, stream = batch.genotypes.shape[1], streams.of_batch(counters, streams.GENES)
    rng.fill_uniform(stream, batch.genotypes, first * genes, last * genes)
    for i in range(first, last):
        for j in range(genes):
            step = own.reach * (2 * batch.genotypes[i, j] - 1)
            batch.genotypes[i, j] = min(max(elites.genotypes[batch.parents[i], j] + step, 0), 1)
