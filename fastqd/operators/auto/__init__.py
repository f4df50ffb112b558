from dataclasses import dataclass
from typing import Any

from ...state.records import Sizes
from ..base import Operator, Part
from .breeding import vary
from .learning import learn
from .state import BLEND, CHASER, EMITTERS, KINDS, MOST_STEERED, STEER, TRANSFER, Mixture, connect

_PER_EMITTER, _LEAST_PER_EMITTER = 36, 8
_MOST_EMITTERS, _MOST_SCOUTS = 32, 128
_MOST_FOR_FULL = 100  # genes, beyond which the emitters are separable


@dataclass(frozen=True)
class Auto(Operator):
    """An operator for cheap functions and long runs, which finds its own step sizes. It shares each
    batch among several kinds of offspring, by what each has lately added to the archive.
    """

    name, _label = "auto", "Auto"

    def _variation(self, sizes: Sizes) -> Part:
        brood = min(_PER_EMITTER, sizes.batch // 2)
        broods = int(0.9 * sizes.batch) // brood if brood >= _LEAST_PER_EMITTER else 0
        steers = sizes.descriptors <= MOST_STEERED
        barred = [TRANSFER] + [EMITTERS, CHASER] * (not broods) + [STEER, BLEND] * (not steers)
        own = Mixture(
            barred=sum(1 << kind for kind in barred),
            has_fronts=sizes.objectives > 1,
            brood=max(min(brood, 16 + sizes.genes // 5), 1),  # few genes need few samples
            count=min(broods, _MOST_EMITTERS) + bool(broods),
            rows=sizes.genes if sizes.genes <= _MOST_FOR_FULL else 1,
            steered=sizes.descriptors * steers,
            scouts=min(sizes.niches // 8 + 2, _MOST_SCOUTS),
        )
        return Part(own, vary, learn, inherits=False, connect=connect)

    def _report(self, state: dict[str, Any]) -> dict[str, Any]:
        made = state["record"][:, 1:].sum(axis=0)
        return {"shares": dict(zip(KINDS, (made / (made.sum() or 1)).tolist(), strict=True))}
