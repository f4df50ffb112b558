from dataclasses import dataclass
from typing import Any

from ...state.records import Sizes
from ..base import Operator, Part
from ..screening import check_sizes
from ..screening.returns import accuracy
from ..screening.state import connect, dimensions
from .memory import RECENT, Memory, learn, observe
from .proposals import GENERATIONS, generation_size, propose

_MOST_GENES = 1000


@dataclass(frozen=True)
class Surrogate(Operator):
    """An operator for costly functions, which searches a model of the function. It learns the model
    from the run's own evaluations, and proposes only what the model expects to enter the archive.
    """

    name, _label = "surrogate", "Surrogate"

    def _variation(self, sizes: Sizes) -> Part:
        check_sizes("the surrogate", sizes, _MOST_GENES)
        planned = max(sizes.batch, 16)
        size = generation_size(planned)
        own = Memory(
            **dimensions(sizes, planned, 2 * size, GENERATIONS, size),
            features=sizes.genes + sizes.choice_values,
            values=RECENT * sizes.objectives,
        )
        return Part(
            own,
            None,
            learn,
            observe,
            inherits=False,
            mutates=False,
            seeks_optima=True,
            in_python=propose,
            connect=connect,
        )

    def _report(self, state: dict[str, Any]) -> dict[str, Any]:
        return {"model": accuracy(state)}
