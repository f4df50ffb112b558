"""One search: its state put together, and the algorithm's steps as Python takes them."""

import functools
from typing import Any

import numpy as np

from .. import checks
from ..compiled import rng
from ..compiled.arrays import Floats
from ..niches.niches import Niches
from ..operators.base import Context
from ..problem.calling import named
from ..problem.info import InfoFormat
from ..problem.returns import BadReturn, Results
from ..state.records import FAILED, OUTSIDE, UNPLACED, Counters
from . import algorithm, discrete, history, noise, ranges
from .blueprint import Blueprint


class Search:
    """Its arguments are already checked. `initial` is a number of random genotypes, or those.

    Attributes:
        causes: Of failures, but for NaN: each one's "count", first "solution" and "detail".
    """

    def __init__(
        self, blueprint: Blueprint, niches: Niches, initial: int | Floats, seed: int
    ) -> None:
        self.problem, self.operator, self.sizes = (
            blueprint.problem,
            blueprint.operator,
            blueprint.sizes,
        )
        self.structs = {k: s.allocate(self.sizes.room()) for k, s in blueprint.structs.items()}
        self.elites, self.batch, steps = self.structs[""], self.structs["batch_"], blueprint.steps
        self.elites.descriptor_range[:] = np.inf, -np.inf
        self.elites.last_failure[:] = np.nan
        self.starts = np.empty((0, self.sizes.genes)) if isinstance(initial, int) else initial
        self.counters = Counters(
            seed_key=np.random.SeedSequence(seed).generate_state(2).view(np.int64)[0],
            initial=initial if isinstance(initial, int) else len(initial),
            max_fitness=-np.inf,
            history_stride=1,
            bar=blueprint.bar,
        )
        columns = len(history.HISTORY_COLUMNS) + bool(self.problem.constraints)
        self.history, self.measurements = (
            np.empty((history.HISTORY_ROWS, columns)),
            np.empty((0, columns + 2)),
        )
        self.info_format, self._propose = InfoFormat({}), blueprint.in_python
        self._show_niches = blueprint.divide
        self.causes: dict[str, dict[str, Any]] = {}
        steps["sample"].own.genotypes, steps["record"].own.rows = self.starts, self.history
        self.state = algorithm.State(
            counters=self.counters, elites=self.elites, batch=self.batch, **steps
        )
        self.state.breeds_whole = "snap" in steps or "revisit" in steps
        if "snap" in steps:
            steps["snap"].own.given = len(self.starts) > 0
        self._ranges: Any = self.structs.get("ranges_")
        self._pool: Any = self.structs.get("noise_")
        if self._ranges and not niches.grid:
            self._ranges.unit[:] = niches.unit
        self._divide(niches)

    def _divide(self, niches: Niches) -> None:
        self.niches, self.state.locate = niches, niches.lookup
        if self._show_niches:
            self._show_niches(self.structs["variation_"], niches.unit, niches.ends, niches.logs)
        if self._ranges:
            self._ranges.bounds = niches.bounds
        if self._pool:
            self._pool.locate = niches.lookup

    def adopt(self, info_format: InfoFormat) -> None:
        """Make room for info of this form. The archive must be empty."""
        self.problem.check_columns(info_format.forms)
        checks.memory(
            8 * info_format.width * self.sizes.niches * (1 + noise.DEPTH * bool(self._pool)),
            "the elites' info",
        )
        if "rules_" in self.structs:
            self.structs["rules_"].bind(self.problem, info_format)
        self.info_format, self.sizes = info_format, self.sizes._replace(info=info_format.width)
        for struct in self.structs.values():
            struct.resize("info", self.sizes.room())
        if self._pool:
            self._pool.averaged[:] = info_format.numeric()

    @property
    def evaluations(self) -> int:
        return self.counters.evaluations

    @property
    def waiting(self) -> int:
        """The number of offspring in the open batch that still need evaluating."""
        return self.counters.batch_rows - self.counters.batch_told

    @property
    def finds_ranges(self) -> bool:
        """Whether its results must go through `tell`, as the first ranges are still to be found."""
        return self._ranges is not None and not self._ranges.settled[0]

    @property
    def breeds_in_python(self) -> bool:
        return callable(self.operator) or self._propose is not None

    def fit_slots(self) -> np.ndarray:
        """Which slots hold an elite, and not just a parent."""
        return self.elites.fitness[self.elites.niches[: self.counters.elites]] > self.counters.bar

    def summary(self) -> Floats:
        """The history's columns for the search as it stands."""
        row = np.empty(self.history.shape[1])
        history.summarise.py_func(self.counters, row)
        return row

    def breed(self) -> None:
        """Open the next batch and fill it with genotypes, unless one is open."""
        if self.waiting:
            return
        counters = self.counters
        try:
            in_python = self.breeds_in_python
            algorithm.breed(self.state, not in_python)
            if counters.batch_bred and self._propose is not None:
                self._propose(self.structs["variation_"], self._context())
            elif counters.batch_bred and in_python:
                self._vary_by_users_function()
            if in_python and self.state.breeds_whole and not counters.batch_aside:
                self._take("snap", counters.batch_rows)
        except BaseException:
            counters.batch_rows = 0
            raise

    def batch_end(self) -> int:
        """The evaluations at which the open batch ends. One is bred if none is open."""
        self.breed()
        return self.evaluations + self.waiting

    def ask(self) -> Floats:
        """The waiting solutions in a new array, for a noisy task with a last column of seeds."""
        self.breed()
        rows = slice(self.counters.batch_told, self.counters.batch_rows)
        solutions = self.decoded(self.batch.genotypes[rows])
        return (
            np.column_stack([solutions, self.batch.seeds[rows]])
            if self.problem.noisy
            else solutions
        )

    def decoded(self, genotypes: Floats) -> Floats:
        solutions, (decode, own) = np.empty_like(genotypes), self.state.decode
        decode(own, genotypes, solutions)
        return solutions

    def tell(self, results: Results) -> None:
        """Add the results of the first waiting solutions. An error leaves the search as it was."""
        batch, first = self.batch, self.counters.batch_told
        rows = slice(first, first + len(results.fitness))
        if results.info or self.info_format.forms or self.problem.constraints:
            self._keep_info(results, rows)
        batch.fitness[rows], batch.descriptors[rows] = results.fitness, results.descriptors
        if self._ranges is not None and self.finds_ranges:
            self._find_ranges(first, rows.stop)
        example = self._note_cause(results) if results.cause else None
        algorithm.tell(self.state, first, rows.stop)
        if example is not None:
            self.elites.last_failure[:] = example
        if self.counters.pause:
            self.grow_ranges()

    def tell_repaired(self, solutions: Floats, genotypes: Floats, results: Results) -> None:
        """As `tell`, where these were evaluated in place of the waiting solutions."""
        waiting = self.batch.genotypes[self.counters.batch_told : self.counters.batch_rows]
        asked = waiting.copy()
        np.copyto(waiting, genotypes, where=solutions != self.decoded(asked))
        try:
            self.tell(results)
        except ValueError:
            waiting[:] = asked
            raise

    def drop_batch(self) -> None:
        """Forget an open batch of which nothing has been told."""
        counters = self.counters
        if not counters.batch_bred and not counters.batch_aside:
            counters.outside -= counters.batch_rows  # or the same starts would come again
        counters.batch_rows = 0

    def tell_outside(self, genotypes: Floats, results: Results) -> None:
        """Add solutions that were never asked for. A batch that is open stays so."""
        counters, batch = self.counters, self.batch
        if counters.batch_told:
            raise RuntimeError(
                f"the run stopped within a batch: first tell the {self.waiting} solutions of ask()"
            )
        kept = (
            counters.batch_rows,
            counters.batch_bred,
            counters.batch_aside,
            batch.genotypes.copy(),
        )
        try:
            for start in range(0, len(genotypes), self.sizes.batch):
                rows = slice(start, start + self.sizes.batch)
                counters.batch_rows, counters.batch_bred, counters.batch_aside = (
                    len(genotypes[rows]),
                    0,
                    OUTSIDE,
                )
                batch.genotypes[: counters.batch_rows] = genotypes[rows]
                self.tell(results.rows(rows))
                counters.outside += len(genotypes[rows])
        finally:
            counters.batch_rows, counters.batch_bred, counters.batch_aside, batch.genotypes[:] = (
                kept
            )

    def _keep_info(self, results: Results, rows: slice) -> None:
        """That of failed evaluations may have any form."""
        valid = results.valid()
        if not valid.any():
            return
        try:
            if not self.counters.elites:
                self.adopt(InfoFormat.of(results.info or {}))
            self.info_format.pack(results.info or {}, self.batch.info[rows])
        except ValueError as error:
            culprit = self.ask()[valid.argmax(), None]
            error.add_note(f"while evaluating {named(self.problem, culprit)}")
            raise

    def _note_cause(self, results: Results) -> Floats:
        """Returns the example of a NaN, which this failure must not replace."""
        solution = self.problem.genes.shown(self.ask()[0, : self.sizes.genes])
        first = {"count": 0, "solution": solution, "detail": results.detail}
        self.causes.setdefault(str(results.cause), first)["count"] += len(results.fitness)
        return self.elites.last_failure.copy()

    def _find_ranges(self, first: int, last: int) -> None:
        """Fit the ranges to the batch so far, and add its earlier rows afresh.

        So the result does not depend on the pieces in which the batch was told.
        """
        counters, batch = self.counters, self.batch
        valid = np.isfinite(batch.descriptors[:last]).all(axis=1)
        valid &= np.append(batch.niches[:first] != FAILED, np.isfinite(batch.fitness[first:last]))
        if not valid.any():
            return
        bounds = ranges.first_bounds(self._ranges, batch.descriptors[:last][valid])
        self._divide(self.niches.within(bounds, self._ranges.unit))
        ranges.clear(counters, self.elites)
        failures, (locate, index) = counters.failures, self.niches.lookup
        batch.niches[:first][valid[:first]] = UNPLACED
        locate(index, batch.descriptors[:first], batch.niches[:first])
        self._take("screen", first)
        self._take("insert", first)
        counters.failures = failures

    def grow_ranges(self) -> None:
        """What a paused search waits for."""
        counters, elites = self.counters, self.elites
        self._divide(
            self.niches.within(ranges.next_bounds(self._ranges, counters.pause), self._ranges.unit)
        )
        slots = slice(counters.elites)
        merit = elites.fitness[elites.niches[slots]]
        merit = merit - noise.CAUTION * self._pool.errors[slots] if self._pool else merit
        ranges.place_again(
            counters, self.structs, self.niches.find(elites.descriptors[slots]), merit
        )
        if self._pool:
            noise.drop_strays(self._pool, elites, counters.elites, self.niches.find)
        if (
            counters.history_rows
            and self.history[counters.history_rows - 1, 0] == counters.evaluations
        ):
            self.history[counters.history_rows - 1] = self.summary()
        counters.pause = 0

    def _take(self, name: str, rows: int) -> None:
        if step := vars(self.state).get(name):
            step.kernel(step.own, self.counters, self.elites, self.batch, 0, rows)

    def _context(self) -> Context:
        niches, lattice = self.niches, self.structs.get("discrete_")
        return Context(
            self.counters,
            self.elites,
            self.batch,
            {j: len(choice.values) for j, choice in self.problem.genes.choices.items()},
            niches.to_unit,
            lambda unit: niches.find(niches.from_unit(unit.clip(-1, 2))),
            functools.partial(discrete.snap, discrete.mutating(lattice))
            if lattice
            else lambda *_: None,
        )

    def _vary_by_users_function(self) -> None:
        pool, batch = self.elites.genotypes, self.batch
        key = rng.word(self.counters.seed_key, self.counters.batches) % 2**64
        made = self.operator(pool[batch.parents], pool[batch.mates], np.random.default_rng(key))
        if np.shape(made) != batch.genotypes.shape:
            raise BadReturn(
                f"the operator must return offspring of shape {batch.genotypes.shape}, "
                f"got {'None' if made is None else np.shape(made)}"
            )
        np.clip(checks.matrix(made, "the operator's offspring"), 0, 1, out=batch.genotypes)
