"""What a user says of solutions that are no numbers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ... import checks


@dataclass(frozen=True)
class Objects:
    """Solutions of any kind, such as texts, programs or molecules. It is the whole of `bounds`.

    Texts, bytes, NumPy arrays and whatever JSON holds are stored as they are. Anything else needs
    `encode` and `decode`.

    Args:
        mutate: `mutate(parent, mate, rng)` returns a new solution. It is given copies of two
            elites, each with `solution`, `fitness`, `descriptor` and `info`, and a NumPy generator.
            It runs where the function does, so `timeout` and `catch` apply to it.
        sample: `sample(rng)` returns a solution to start from. Without it, `initial` lists them.
        encode: From a solution to something that can be stored.
        decode: From that back to the solution.
    """

    mutate: Callable[[Any, Any, np.random.Generator], Any]
    sample: Callable[[np.random.Generator], Any] | None = None
    encode: Callable[[Any], Any] | None = None
    decode: Callable[[Any], Any] | None = None

    def __post_init__(self) -> None:
        for name, given in vars(self).items():
            if not callable(given) and (given is not None or name == "mutate"):
                hint = ". List first solutions as initial=" if name == "sample" else ""
                raise TypeError(f"{name} must be a function, got {checks.short(given)}{hint}")
        if (self.encode is None) != (self.decode is None):
            raise TypeError("Objects needs both encode and decode, or neither")


def _not_saved(parent: Any, mate: Any, rng: Any) -> Any:
    raise RuntimeError("a saved run does not hold its mutate")


AS_SAVED = Objects(_not_saved)
