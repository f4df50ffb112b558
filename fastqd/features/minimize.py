"""`minimize`: the other steps maximise, so they get the fitness negated."""

from ..compiled.indirect import Step
from ..compiled.jit import kernel
from ..compiled.structs import Struct
from ..search.extension import Stage
from ..search.feature import Feature
from ..state.records import Batch, Counters, Elites


class Minimize(Feature):
    name = "minimize"

    def steps(self) -> dict[Stage, Step]:
        return {"score": Step(negate, self.own)}


@kernel
def negate(
    own: Struct, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    fitness = batch.fitness[first:last]
    for i in range(len(fitness)):
        fitness[i] = -fitness[i]
