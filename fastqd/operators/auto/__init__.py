from dataclasses import dataclass
from typing import Any

from ...compiled.records import Sizes
from ..base import Operator, Part
from .breeding import vary
from .learning import learn
from .state import KINDS, MOST_STEERED, Mixture

_PER_EMITTER = 36
_MOST_FOR_FULL = 100  # genes, beyond which the emitters are separable


@dataclass(frozen=True)
class Auto(Operator):
    """For cheap functions and long runs: it shares each batch among several kinds of offspring, by
    what each has lately added to the archive, and finds its own step sizes.
    """

    name, _label = "auto", "Auto"

    def _variation(self, sizes: Sizes) -> Part:
        brood = min(_PER_EMITTER, sizes.batch // 2)
        own = Mixture(
            brood=brood,
            count=min(int(0.9 * sizes.batch) // brood, 32) if brood >= 8 else 0,
            rows=sizes.genes if sizes.genes <= _MOST_FOR_FULL else 1,
            steered=sizes.descriptors if sizes.descriptors <= MOST_STEERED else 0,
        )
        return Part(own, vary, learn)

    def _report(self, state: dict[str, Any]) -> dict[str, Any]:
        made = state["record"][:, 1:].sum(axis=0)
        return {"shares": dict(zip(KINDS, (made / (made.sum() or 1)).tolist(), strict=True))}
