"""`Normal` genes: their starts are drawn around the mean. `unbounded.py` has their scale."""

import numpy as np

from ..compiled import rng
from ..compiled.arrays import Floats, Ints
from ..compiled.indirect import Step
from ..compiled.jit import kernel
from ..compiled.structs import Struct, array
from ..problem import unbounded
from ..problem.space import Space
from ..problem.unbounded import SIGMA
from ..search.extension import Arrays, Notice, Stage
from ..search.feature import Feature
from ..state import streams
from ..state.records import SAMPLED, Batch, Counters, Elites

_FAR = 100  # sigmas from the mean, where a step is over twenty sigmas
_LOOKED_AT = 8  # the number of elites that are checked for that


class Draws(Struct):
    places: Ints = array("normal genes", dtype=np.int64)
    numbers: Floats = array("normal genes")


class NormalGenes(Feature):
    name = "normal"
    own: Draws

    def __init__(self, genes: Space) -> None:
        places = np.flatnonzero(genes.normal)
        self._genes, self.own = genes, Draws(places=places, numbers=np.empty(len(places)))

    def steps(self) -> dict[Stage, Step]:
        return {"amend": Step(draw_starts, self.own)}

    def notices(self, arrays: Arrays) -> dict[str, Notice]:
        genes = arrays["genotypes"][:_LOOKED_AT, self.own.places]
        far = np.abs(genes - 0.5) > unbounded.genes_at(np.array(_FAR)) - 0.5
        if not far.all(axis=0).any() or not len(genes):
            return {}
        text = (
            f"the gene {self._genes.label(self.own.places[far.all(axis=0).argmax()])} has moved "
            f"over {_FAR} sigmas from the mean of its Normal, and steps there are coarse. A larger "
            "sigma, or a nearer mean, would suit it better."
        )
        return {"far": Notice(text, False)}


@kernel
def draw_starts(
    own: Draws, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    for i in range(first, last):
        if batch.origins[i] == SAMPLED and batch.first_start + i >= counters.given:
            stream = rng.word(streams.of_batch(counters, streams.ARRAYS), i)
            rng.fill_normal(stream, own.numbers, 0, len(own.numbers))
            for k, j in enumerate(own.places):
                batch.genotypes[i, j] = 0.5 + SIGMA * own.numbers[k]
