"""Under the cosine distance, an evaluation whose embedding has no direction has failed."""

import numpy as np

from ..compiled.indirect import Step
from ..compiled.jit import kernel
from ..compiled.structs import Struct
from ..niches.vectors import unit_factor
from ..search.extension import Stage
from ..search.feature import Feature
from ..state.records import FAILED, Batch, Counters, Elites


class Directions(Feature):
    name = "directions"

    def steps(self) -> dict[Stage, Step]:
        return {"score": Step(fail_zero_vectors, self.own)}


@kernel
def fail_zero_vectors(
    own: Struct, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    for i in range(first, last):
        if not unit_factor(batch.descriptors[i]):
            batch.niches[i], batch.descriptors[i, 0] = FAILED, np.nan
