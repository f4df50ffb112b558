"""What a worker is sent in place of rows of genes: each solution, or all it takes to make it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ... import checks
from ...compiled.arrays import Floats, Ints
from ..info import InfoFormat
from ..store import Store
from .stored_forms import from_bytes


class Recipes(NamedTuple):
    """For each of m children. The second axis is that of the parent and the mate."""

    words: Ints  # (m, 4), the state of its random generator
    solutions: np.ndarray  # (m, 2), as bytes; None for one that is sampled
    fitness: Floats  # (m, 2)
    descriptors: Floats  # (m, 2, d)
    info: Floats  # (m, 2, words)


class Orders:
    """It stands in for rows of solutions, and is counted and cut as they are.

    Attributes:
        solutions: (m,), as bytes; None for one that is yet to be made.
        texts: The long texts of the parents' info.
        on_made: Is given the row and the bytes of each solution, as soon as it is made.
        only_make: The worker is to send back the first solution, and not to evaluate it.
    """

    on_made: Callable[[tuple[int, bytes]], None] | None = None
    only_make = False

    def __init__(
        self,
        solutions: np.ndarray,
        seeds: Ints | None,
        recipes: Any = None,
        info_format: Any = None,
        texts: Any = None,
    ) -> None:
        self.solutions, self.seeds = solutions, seeds
        self.recipes: Recipes = recipes
        self.info_format: InfoFormat = info_format
        self.texts: Store = texts

    def __len__(self) -> int:
        return len(self.solutions)

    def __getitem__(self, rows: Any) -> "Orders":
        seeds = None if self.seeds is None else self.seeds[rows]
        recipes = self.recipes and Recipes(*(part[rows] for part in self.recipes))
        texts = self.texts and self.texts.part(self.info_format.keys_in(recipes.info))
        return Orders(self.solutions[rows], seeds, recipes, self.info_format, texts)

    def tobytes(self) -> bytes:
        """What tells these from other orders, as an array's bytes do."""
        own = self.recipes.words if self.recipes else np.array(list(map(hash, self.solutions)))
        return own.tobytes() + (b"" if self.seeds is None else self.seeds.tobytes())

    def named(self, row: int) -> str:
        """For a message."""
        seed = "" if self.seeds is None else f" with seed {self.seeds[row]}"
        if self.solutions[row] is not None:
            return checks.short(from_bytes(self.solutions[row])) + seed
        if (parent := self.recipes.solutions[row, 0]) is None:
            return "from sample"
        return f"from mutate, whose parent is {checks.short(from_bytes(parent))}"
