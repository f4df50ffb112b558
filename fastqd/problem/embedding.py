"""Descriptors that are one vector with no bounds and no named axes."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from .. import checks
from ..checks import Floats
from .space import WHOLE, Space

COLUMN = "descriptor"  # the name of an embedding's column in a table


@dataclass(frozen=True)
class Embedding:
    """A descriptor that is a vector of `size` unbounded numbers. Pass it as `descriptor_bounds`.

    With a number as `niches`, a run keeps at most that many elites, which compete with their
    neighbours. With example vectors as `niches`, there is a fixed niche around each example.

    Args:
        metric: "cosine", which compares only the directions of two vectors, or "euclidean".
    """

    size: int
    metric: str = "cosine"

    def __post_init__(self) -> None:
        size = checks.count(self.size, "size of Embedding", most=checks.MAX_DESCRIPTORS)
        metric = checks.choice(self.metric, "metric", ("cosine", "euclidean"))
        if size == 1 and metric == "cosine":
            raise ValueError("a single number has only two directions; use metric='euclidean'")
        object.__setattr__(self, "size", size)
        object.__setattr__(self, "metric", metric)


class EmbeddingSpace(Space):
    own_columns: ClassVar[tuple[str, ...]] = (COLUMN,)

    def __init__(self, embedding: Embedding) -> None:
        super().__init__(np.tile([-np.inf, np.inf], (embedding.size, 1)), unit="descriptor")
        vars(self)["metric"] = embedding.metric

    def declaration(self) -> list[Any]:
        return [[WHOLE, Embedding.__name__, len(self), self.metric]]


def as_column(vectors: Floats) -> np.ndarray:
    """Return an array (m,) whose cells are the rows of `vectors`."""
    return np.fromiter(vectors, object, len(vectors))
