"""What the search needs to know of an operator."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..checks import Floats
from ..kernels import batches, selection
from ..kernels.state import Breeding


@dataclass
class Recipe:
    """The three kernels are stages, with the signature `kernels.state.STAGE`."""

    vary: Any
    parameters: Sequence[float] = ()
    select: Any = selection.uniform
    bias: Sequence[float] = ()
    learn: Any = batches.do_nothing  # called after every whole batch
    memory: int = 0  # numbers, which start at zero
    prepare: Callable[[Floats], None] = lambda memory: None
    needs_noise: bool = False
    keeps_evicted: bool = False
    keeps_steps: bool = False

    def allocate(self) -> Breeding:
        memory = np.zeros(self.memory)
        self.prepare(memory)
        return Breeding(np.array(self.parameters, float), np.array(self.bias, float), memory)


def recipe_for(operator: Any, genes: int, niches: int, batch_size: int) -> Recipe:
    """A user's function varies in Python, so its variation kernel is one that does nothing."""
    if callable(operator):
        return Recipe(batches.do_nothing)
    return operator._recipe(genes, niches, batch_size)
