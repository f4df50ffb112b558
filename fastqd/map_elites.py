"""The state of one MAP-Elites search, and its steps as Python calls them.

`kernels.loop` takes the same steps, with the same kernels, without coming back to Python.
"""

from typing import Any

import numpy as np

from . import checks
from .checks import Floats
from .kernels import batches, insertion, rng
from .kernels.indirect import call_directly
from .kernels.state import TALLY, Batch, Elites, Space, aligned
from .niches import Niches
from .operators.recipe import Recipe, recipe_for
from .tasks.returns import BadReturn


def check_size(recipe: Recipe, genes: int, descriptors: int, niches: int, batch_size: int) -> None:
    """Refuse a search that cannot fit in memory, before any of it is allocated."""
    archive = niches * (genes + 6 * descriptors + 10)  # with its centroids and their index
    batch = batch_size * (
        (2 + recipe.needs_noise + recipe.keeps_evicted + recipe.keeps_steps) * genes
        + descriptors
        + 7
    )
    checks.memory(
        8 * (archive + batch + recipe.memory),
        f"a run with {niches:,} niches, {genes:,} genes and a batch_size of {batch_size:,}",
    )
    checks.count(niches, "niches", most=checks.MAX_NICHES)


class Search:
    """Holds the arrays that `kernels.state` describes. Its arguments are already checked.

    Args:
        initial: The number of random genotypes to start with, or the genotypes themselves.
    """

    def __init__(
        self,
        bounds: Floats,
        niches: Niches,
        operator: Any,
        batch_size: int,
        initial: int | Floats,
        seed: int,
    ) -> None:
        n, d, k, b = len(bounds), len(niches.bounds), len(niches), batch_size
        self.bounds, self.niches, self.operator = bounds, niches, operator
        self.recipe = recipe_for(operator, n, k, b)
        check_size(self.recipe, n, d, k, b)
        self.breeding = self.recipe.allocate()
        starts = np.empty((0, n)) if isinstance(initial, int) else initial
        distinct = bounds[:1] if (bounds == bounds[0]).all() else bounds
        self.space = Space(distinct[:, 0].copy(), distinct[:, 1].copy(), starts)
        self._counts = np.zeros(1, TALLY)  # the same memory as `tally`, but quicker to read
        self.tally: Any = self._counts.view(np.recarray)[0]
        self.tally.seed_key = np.random.SeedSequence(seed).generate_state(2).view(np.int64)[0]
        self.tally.initial = initial if isinstance(initial, int) else len(initial)
        self.tally.max_fitness, self.tally.history_stride = -np.inf, 1
        # The system lends memory only when it is first written, so unfilled rows cost nothing.
        self.history = np.empty((batches.HISTORY_ROWS, len(batches.HISTORY_COLUMNS)))
        self.measurements = np.empty((0, len(batches.HISTORY_COLUMNS) + 2))
        self.elites = Elites(
            genotypes=aligned(k, n),
            descriptors=np.empty((k, d)),
            traits=np.zeros(k),
            niches=np.empty(k, np.int64),
            slots=np.zeros(k, np.int64),
            fitness=np.full(k, -np.inf),
            seen=np.tile([np.inf, -np.inf], (d, 1)),
        )
        self.batch = Batch(
            parents=np.zeros(b, np.int64),
            mates=np.zeros(b, np.int64),
            factors=np.zeros((2, b)),
            genotypes=aligned(b, n),
            traits=np.zeros(b),
            noise=aligned(b * self.recipe.needs_noise, n),
            fitness=np.zeros(b),
            descriptors=np.zeros((b, d)),
            niches=np.zeros(b, np.int64),
            outcomes=np.zeros(b, np.int64),
            evicted=np.zeros((b * self.recipe.keeps_evicted, n)),
            steps=np.zeros((b * self.recipe.keeps_steps, n)),
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Copying and pickling would part `tally` from the memory that it shares."""
        self.__dict__.update(state, tally=state["_counts"].view(np.recarray)[0])

    @property
    def evaluations(self) -> int:
        return self._counts["evaluations"].item()

    @property
    def waiting(self) -> int:
        """The number of offspring in the open batch that still need evaluating."""
        return self._counts["batch_rows"].item() - self._told

    @property
    def _told(self) -> int:
        return self._counts["batch_told"].item()

    def summary(self) -> Floats:
        """The history's columns for the search as it stands."""
        row = np.empty(len(batches.HISTORY_COLUMNS))
        batches.summarise(self.tally, row)
        return row

    def breed(self) -> None:
        """Open the next batch and fill it with genotypes, unless one is open."""
        if self.waiting:
            return
        try:
            batches.open_batch(self.tally, len(self.batch.fitness))
            rows = self.waiting
            if not self._counts["batch_bred"].item():
                batches.sample(self.tally, self.space, self.batch, 0, rows)
                return
            self._stage(self.recipe.select, rows)
            self._stage(self.recipe.vary, rows)
            if callable(self.operator):
                self._vary_in_python()
        except BaseException:
            self.tally.batch_rows = 0
            raise

    def batch_end(self) -> int:
        """The evaluations at which the open batch ends. One is bred if none is open."""
        self.breed()
        return self.evaluations + self.waiting

    def ask(self) -> Floats:
        """The solutions that are waiting for evaluation, in a new array."""
        self.breed()
        genotypes = self.batch.genotypes[self._told : self._told + self.waiting]
        solutions = np.empty_like(genotypes)
        batches.to_solutions(self.space, genotypes, solutions)
        return solutions

    def tell(self, fitness: Floats, descriptors: Floats) -> None:
        """Insert the results of the first `len(fitness)` waiting solutions."""
        batch, first = self.batch, self._told
        rows = slice(first, first + len(fitness))
        batch.fitness[rows], batch.descriptors[rows] = fitness, descriptors
        locate, index = self.niches.lookup
        insertion.mark_failures(batch.fitness[rows], batch.descriptors[rows], batch.niches[rows])
        call_directly(locate, index, batch.descriptors[rows], batch.niches[rows])
        call_directly(insertion.screen, self.elites, batch, first, rows.stop)
        call_directly(insertion.insert, self.tally, self.elites, batch, first, rows.stop)
        if not self.waiting:
            self._stage(self.recipe.learn, rows.stop)
            batches.close_batch(self.tally, self.history)

    def _stage(self, kernel: Any, rows: int) -> None:
        if kernel is not batches.do_nothing:
            call_directly(kernel, self.tally, self.elites, self.batch, self.breeding, 0, rows)

    def _vary_in_python(self) -> None:
        pool, batch = self.elites.genotypes, self.batch
        key = rng.word(int(self.tally.seed_key), int(self.tally.batches)) % 2**64
        made = self.operator(pool[batch.parents], pool[batch.mates], np.random.default_rng(key))
        if np.shape(made) != batch.genotypes.shape:
            raise BadReturn(
                f"the operator must return offspring of shape {batch.genotypes.shape}, "
                f"got {'None' if made is None else np.shape(made)}"
            )
        np.clip(checks.matrix(made, "the operator's offspring"), 0, 1, out=batch.genotypes)
