"""The batches that start a run."""

from ..compiled import rng
from ..compiled.arrays import Floats
from ..compiled.jit import kernel
from ..compiled.records import (
    Batch,
    Elites,
    Tally,
)
from ..compiled.rows import copy_row
from ..compiled.structs import Struct, array


class Starts(Struct):
    genotypes: Floats = array("initial", "genes")  # with no rows, they are drawn at random


@kernel
def sample(own: Starts, tally: Tally, elites: Elites, batch: Batch, first: int, last: int) -> None:
    made = tally.evaluations - tally.outside
    if made < len(own.genotypes):
        for i in range(first, last):
            copy_row(own.genotypes, made + i, batch.genotypes, i)
    else:
        genes, stream = batch.genotypes.shape[1], rng.batch_stream(tally, rng.GENES)
        rng.fill_uniform(stream, batch.genotypes, first * genes, last * genes)
