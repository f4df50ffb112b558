from dataclasses import dataclass
from typing import Any

from ...state.records import Sizes
from ..base import Operator, Part
from ..screening import check_sizes
from ..screening.returns import accuracy
from ..screening.state import dimensions
from .network import weight_count
from .proposals import GENERATIONS, generation_size, real_count, vary
from .state import MOST_HELD, PLACES, Learner, connect
from .training import learn

_MOST_GENES = 2000


@dataclass(frozen=True)
class Neural(Operator):
    """An operator for functions that take from ten microseconds to a few milliseconds. A small
    network learns the function from the run's own evaluations, and screens candidates for each
    offspring.
    """

    name, _label = "neural", "Neural"

    def _variation(self, sizes: Sizes) -> Part:
        check_sizes("the neural operator", sizes, _MOST_GENES)
        planned, features = max(sizes.batch, 32), sizes.genes + sizes.choice_values
        holds = sizes.descriptors <= min(MOST_HELD, sizes.genes // 2)
        size = generation_size(planned, features)
        further = PLACES + sizes.descriptors
        outputs = further + sizes.objectives - 1
        own = Learner(
            **dimensions(sizes, planned, real_count(planned), GENERATIONS, size),
            features=features,
            further=further,
            outputs=outputs,
            gradients=1 + holds * sizes.descriptors,
            weight_count=weight_count(features, outputs),
        )
        return Part(own, vary, learn, inherits=False, mutates=False, whole=True, connect=connect)

    def _report(self, state: dict[str, Any]) -> dict[str, Any]:
        return {"model": accuracy(state)}
