"""One search: its state put together, and the algorithm's steps as Python takes them."""

import numpy as np

from .. import checks
from ..compiled import rng
from ..compiled.arrays import Floats
from ..compiled.records import Tally
from ..niches.layout import Niches
from ..tasks.returns import BadReturn
from . import algorithm, history
from .blueprint import Blueprint


class Search:
    """Its arguments are already checked. `initial` is a number of random genotypes, or those."""

    def __init__(
        self, blueprint: Blueprint, niches: Niches, initial: int | Floats, seed: int
    ) -> None:
        self.problem, self.operator, self.sizes = (
            blueprint.problem,
            blueprint.operator,
            blueprint.sizes,
        )
        self.niches, steps = niches, blueprint.steps
        self.structs = {k: s.allocate(self.sizes.room()) for k, s in blueprint.structs.items()}
        self.elites, self.batch = self.structs[""], self.structs["batch_"]
        self.elites.descriptor_range[:] = np.inf, -np.inf
        self.starts = np.empty((0, self.sizes.genes)) if isinstance(initial, int) else initial
        self.tally = Tally(
            seed_key=np.random.SeedSequence(seed).generate_state(2).view(np.int64)[0],
            initial=initial if isinstance(initial, int) else len(initial),
            max_fitness=-np.inf,
            history_stride=1,
        )
        self.history = np.empty((history.HISTORY_ROWS, len(history.HISTORY_COLUMNS)))
        self.measurements = np.empty((0, len(history.HISTORY_COLUMNS) + 2))
        steps["sample"].own.genotypes, steps["record"].own.rows = self.starts, self.history
        self.state = algorithm.State(
            tally=self.tally, elites=self.elites, batch=self.batch, locate=niches.lookup, **steps
        )

    @property
    def evaluations(self) -> int:
        return self.tally.evaluations

    @property
    def waiting(self) -> int:
        """The number of offspring in the open batch that still need evaluating."""
        return self.tally.batch_rows - self.tally.batch_told

    def summary(self) -> Floats:
        """The history's columns for the search as it stands."""
        row = np.empty(len(history.HISTORY_COLUMNS))
        history.summarise(self.tally, row)
        return row

    def breed(self) -> None:
        """Open the next batch and fill it with genotypes, unless one is open."""
        if self.waiting:
            return
        try:
            algorithm.breed(self.state)
            if callable(self.operator) and self.tally.batch_bred:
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
        genotypes = self.batch.genotypes[self.tally.batch_told : self.tally.batch_rows]
        solutions, (decode, own) = np.empty_like(genotypes), self.state.decode
        decode(own, genotypes, solutions)
        return solutions

    def tell(self, fitness: Floats, descriptors: Floats) -> None:
        """Add the results of the first `len(fitness)` waiting solutions."""
        first, last = self.tally.batch_told, self.tally.batch_told + len(fitness)
        self.batch.fitness[first:last], self.batch.descriptors[first:last] = fitness, descriptors
        algorithm.tell(self.state, first, last)

    def _vary_in_python(self) -> None:
        pool, batch = self.elites.genotypes, self.batch
        key = rng.word(self.tally.seed_key, self.tally.batches) % 2**64
        made = self.operator(pool[batch.parents], pool[batch.mates], np.random.default_rng(key))
        if np.shape(made) != batch.genotypes.shape:
            raise BadReturn(
                f"the operator must return offspring of shape {batch.genotypes.shape}, "
                f"got {'None' if made is None else np.shape(made)}"
            )
        np.clip(checks.matrix(made, "the operator's offspring"), 0, 1, out=batch.genotypes)
