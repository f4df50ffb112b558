"""What a worker is sent in place of rows of genes: each solution, or all it takes to make it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ... import checks
from ...compiled.arrays import Floats, Ints
from ..info import InfoFormat
from ..store import Store
from .declaration import Objects
from .stored_forms import from_bytes


class Recipes(NamedTuple):
    """What m children are made from. The second axis is the parent and the mate."""

    words: Ints  # (m, 4), the state of its random generator
    solutions: np.ndarray  # (m, 2), as bytes; None for one that is sampled
    fitness: Floats  # (m, 2)
    descriptors: Floats  # (m, 2, d)
    info: Floats  # (m, 2, words)


class Plan(NamedTuple):
    """How to make a child of a named mutation, or of a mutation that takes a context."""

    mutation: str | None
    examples: list[Any]
    attempts: list[Any]


class Orders:
    """Work for a worker, which is counted and sliced like the rows of solutions it replaces.

    Orders with `recipes` are for making the solutions, and the others for evaluating them.

    Attributes:
        solutions: (m,), as bytes; None for one that is yet to be made.
        texts: The long texts of the parents' info.
        plans: (m,), if the mutations need them.
        skipped: (m,), which solutions are repeats, and so are not to be evaluated.
        on_record: Called at once with the row and the values of each `context.record`.
    """

    on_record: Callable[[tuple[int, dict[str, Any]]], None] | None = None

    def __init__(
        self,
        solutions: np.ndarray,
        seeds: Ints | None,
        recipes: Any = None,
        info_format: Any = None,
        texts: Any = None,
        plans: np.ndarray | None = None,
        skipped: np.ndarray | None = None,
    ) -> None:
        self.solutions, self.seeds, self.plans, self.skipped = solutions, seeds, plans, skipped
        self.recipes: Recipes = recipes
        self.info_format: InfoFormat = info_format
        self.texts: Store = texts

    def __len__(self) -> int:
        return len(self.solutions)

    def __getitem__(self, rows: Any) -> "Orders":
        others = self.seeds, self.plans, self.skipped
        seeds, plans, skipped = (None if each is None else each[rows] for each in others)
        recipes = self.recipes and Recipes(*(part[rows] for part in self.recipes))
        texts = self.texts and self.texts.part(self.info_format.keys_in(recipes.info))
        return Orders(self.solutions[rows], seeds, recipes, self.info_format, texts, plans, skipped)

    def mutation_of(self, row: int) -> str | None:
        is_planned = self.plans is not None and self.plans[row] and self.solutions[row] is None
        return self.plans[row].mutation if is_planned else None  # type: ignore[index]

    def maker_of(self, objects: Objects, row: int) -> Any:
        """Return the user's function that makes this solution, or None if it exists."""
        if self.solutions[row] is not None:
            return None
        is_sampled = self.recipes.solutions[row, 0] is None
        return objects.sample if is_sampled else objects.mutations[self.mutation_of(row)]

    def tobytes(self) -> bytes:
        """Return bytes that tell these orders from others, as an array's bytes do."""
        own = self.recipes.words if self.recipes else np.array(list(map(hash, self.solutions)))
        return own.tobytes() + (b"" if self.seeds is None else self.seeds.tobytes())

    def named(self, row: int) -> str:
        """Return the words for one order in a message."""
        seed = "" if self.seeds is None else f" with seed {self.seeds[row]}"
        if self.solutions[row] is not None:
            return checks.short(from_bytes(self.solutions[row])) + seed
        if (parent := self.recipes.solutions[row, 0]) is None:
            return "from sample"
        name = "mutate" if (name := self.mutation_of(row)) is None else f"mutate[{name!r}]"
        return f"from {name}, whose parent is {checks.short(from_bytes(parent))}"
