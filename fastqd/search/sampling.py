"""The batches that start a run."""

from ..compiled import rng
from ..compiled.arrays import Floats
from ..compiled.jit import kernel
from ..compiled.rows import copy_row
from ..compiled.structs import Struct, array
from ..state import streams
from ..state.records import Batch, Counters, Elites


class Starts(Struct):
    genotypes: Floats = array("initial", "genes")  # with no rows, they are drawn at random


@kernel
def sample(
    own: Starts, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    if batch.first_start + first < len(own.genotypes):
        for i in range(first, last):
            copy_row(own.genotypes, batch.first_start + i, batch.genotypes, i)
    else:
        genes, stream = batch.genotypes.shape[1], streams.of_batch(counters, streams.GENES)
        rng.fill_uniform(stream, batch.genotypes, first * genes, last * genes)
