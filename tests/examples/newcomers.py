"""An example of a feature. It belongs in `fastqd/features/`."""

import numpy as np

from ..compiled.arrays import Ints
from ..compiled.indirect import Step
from ..compiled.jit import kernel
from ..compiled.structs import Struct, array
from ..search.core import Core
from ..search.extension import Stage
from ..search.feature import Feature
from ..state.records import BRED, REJECTED, Batch, Counters, Elites


class Count(Struct):
    total: Ints = array("the history's count", dtype=np.int64)


class Newcomers(Feature):
    name, history_columns = "newcomers", ("newcomers",)

    def __init__(self) -> None:
        self.own = Count()

    def steps(self) -> dict[Stage, Step]:
        return {"review": Step(count, self.own)}

    def start(self, search: Core, counts: Ints) -> None:
        self.own.total = counts


@kernel
def count(
    own: Count, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    for i in range(first, last):
        own.total[0] += batch.origins[i] == BRED and batch.outcomes[i] != REJECTED
