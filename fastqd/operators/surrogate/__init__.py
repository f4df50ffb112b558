from dataclasses import dataclass
from typing import Any

from ...state.records import Sizes
from ..base import Operator, Part
from .memory import Memory, accuracy, learn, observe
from .proposals import propose

_MOST_FEATURES, _MOST_DESCRIPTORS, _LARGEST_BATCH = 1000, 100, 10_000


@dataclass(frozen=True)
class Surrogate(Operator):
    """For costly functions: it searches a model of the function, which it learns from the run's own
    evaluations, and proposes only what that model expects to enter the archive.
    """

    name, _label = "surrogate", "Surrogate"

    def _variation(self, sizes: Sizes) -> Part:
        features = sizes.genes + sizes.choice_values
        for what, size, most in (
            ("genes, with each value of a choice as one more", features, _MOST_FEATURES),
            ("descriptors", sizes.descriptors, _MOST_DESCRIPTORS),
            ("offspring in a batch", sizes.batch, _LARGEST_BATCH),
        ):
            if size > most:
                raise ValueError(f"the surrogate takes at most {most:,} {what}; got {size:,}")
        own = Memory(features=features, constrained=sizes.constrained, planned=max(sizes.batch, 16))
        return Part(
            own,
            None,
            learn,
            observe,
            inherits=False,
            mutates=False,
            seeks_optima=True,
            in_python=propose,
        )

    def _report(self, state: dict[str, Any]) -> dict[str, Any]:
        return {"model": accuracy(state["errors"], state["returns"])}
