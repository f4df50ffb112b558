"""The elites of a run."""

import functools
from typing import Any, NamedTuple

import numpy as np

from .. import checks
from ..compiled.arrays import Floats, Ints
from ..niches.niches import Grid, Niches
from ..problem.genotypes import to_solutions
from ..problem.indices import Descriptor, marked_as_indices
from ..problem.info import Columns, row_of
from ..problem.problem import Problem
from ..problem.space import Space
from ..tables.values import matrix
from .container import EliteFacts


class _Four(NamedTuple):
    solution: Any
    fitness: float
    descriptor: Floats
    niche: int


class Elite(_Four):
    """`solution` is in the form that the function takes. `info` is not one of the tuple's four.

    `descriptor` holds a category as its index. `descriptor[name]` gives its value.
    """

    info: dict[str, Any]


class Archive:
    """The fittest solution found in each niche: m elites, in the order their niches were reached.

    Attributes:
        solutions: (m, n), in the units of `bounds`, with a choice as its index. If one array is
            the whole of `bounds`, or `Objects` is, each is as the function takes it.
        genotypes: (m, n), the same in the unit cube.
        fitness: (m,), as the function gave it. For a noisy task, a mean.
        descriptors: (m, d), the same, with a category as its index.
        info: By key, an array with a row for each elite.
        evaluations: (m,), the number behind each mean.
        standard_error: (m,), of each mean fitness. NaN unless a noisy task was resampled.
        niches: (m,), each a row of `centroids`.
        centroids: (k, d), of all niches, filled or not.
        bounds: (n, 2).
        descriptor_bounds: (d, 2).
        grid: The `Grid`, or None if the niches are the centroids' Voronoi cells.
    """

    def __init__(
        self,
        genotypes: Floats,
        fitness: Floats,
        descriptors: Floats,
        niches: Ints,
        bounds: Floats,
        division: Niches,
        problem: Problem | None = None,
        info: Columns | None = None,
        facts: EliteFacts | None = None,
    ) -> None:
        self._problem = problem or Problem(Space(bounds), Space(division.bounds))
        self.info = {key: _read_only(column) for key, column in (info or {}).items()}
        facts, count = facts or EliteFacts({}), len(fitness)
        self._merit = self._problem.sign * fitness if facts.merit is None else facts.merit
        once = {"evaluations": np.ones(count, np.int64), "standard_error": np.full(count, np.nan)}
        self._columns = (once if self._problem.noisy else {}) | facts.columns
        self.evaluations, self.standard_error = (
            _read_only(self._columns.get(name, column)) for name, column in once.items()
        )
        self._genotypes = _read_only(genotypes)
        self.fitness = _read_only(fitness)
        has_categories = self._problem.descriptors.choices
        self.descriptors = (marked_as_indices if has_categories else _read_only)(descriptors)
        self.niches = _read_only(niches)
        self.bounds = _read_only(bounds)
        self.centroids = _read_only(division.centroids)
        self.descriptor_bounds = _read_only(division.bounds)
        self.grid: Grid | None = division.grid
        self._niches = division

    def __len__(self) -> int:
        return len(self.fitness)

    def __repr__(self) -> str:
        return f"<Archive: {len(self):,} elites in {len(self.centroids):,} niches>"

    @property
    def genotypes(self) -> Floats:
        self._problem.genes.need_numbers("whatever reads genotypes, as spread and similarity do,")
        return self._genotypes

    @functools.cached_property
    def _rows(self) -> Floats:
        """The solutions as rows of floats."""
        return _read_only(to_solutions(self._genotypes, self._problem.genes))

    @functools.cached_property
    def solutions(self) -> Any:
        solutions = self._problem.genes.public(self._rows)
        return _read_only(solutions) if isinstance(solutions, np.ndarray) else solutions

    @property
    def coverage(self) -> float:
        """The share of niches that hold an elite."""
        return len(self) / len(self.centroids)

    def qd_score(self, offset: float = 0.0) -> float:
        """The sum of `fitness - offset`, or of `offset - fitness` if fitness is minimised.

        Choose an offset that is worse than any fitness of interest.
        """
        return self._problem.sign * float((self.fitness - checks.number(offset, "offset")).sum())

    def best(self) -> Elite:
        """The fittest elite. For a noisy task, the one whose mean is best once it is doubted."""
        return self._lowest(-self._merit)

    def nearest(self, descriptor: Any) -> Elite:
        """The elite whose own descriptor is closest, with the bounds scaled to the unit cube.

        It is of the same categories, if any elite is.
        """
        space = self._problem.descriptors
        given = (
            matrix(descriptor, space, "descriptor", may_be_one=True)[0]
            if hasattr(descriptor, "keys") or hasattr(descriptor, "_fields") or space.choices
            else descriptor
        )
        point = np.atleast_1d(checks.floats(given, "descriptor"))
        if point.shape != (len(space),) or not np.isfinite(point).all():
            raise ValueError(f"descriptor must be {len(space)} finite numbers, got {descriptor!r}")
        gaps = self._niches.to_unit(self.descriptors) - self._niches.to_unit(point[None])
        distances, strays = (gaps**2).sum(axis=1), (gaps[:, space.categories > 0] != 0).sum(axis=1)
        return self._lowest(np.where(strays == strays.min(initial=len(space)), distances, np.inf))

    def niche_of(self, descriptors: Any) -> Ints:
        """The niche, filled or not, of each of the descriptors (m, d)."""
        return self._niches.find(matrix(descriptors, self._problem.descriptors, "descriptors"))

    def _of_niches(self, values: Floats) -> Floats:
        """Return the value that a map shows in each niche, from the elites' values; else NaN."""
        found = np.full(len(self.centroids), np.nan)
        found[self.niches] = values
        return found

    def table(self) -> Columns:
        """Equally long arrays by name, with a row per elite, as `pandas.DataFrame` takes them."""
        problem = self._problem
        columns = {
            "niche": self.niches,
            "fitness": self.fitness,
            **problem.descriptor_columns(self.descriptors),
            **problem.genes.columns(self._rows, "solution"),
            **{key: column for key, column in self.info.items() if column.ndim == 1},
            **self._columns,
        }
        return {name: column.copy() for name, column in columns.items()}

    def _lowest(self, cost: Floats) -> Elite:
        if not len(self):
            why = "was feasible" if self._problem.constraints else "succeeded"
            raise ValueError(f"the archive is empty: no evaluation {why}")
        row, genes = cost.argmin(), self._problem.genes
        [solution] = genes.arguments(to_solutions(self._genotypes[row, None], genes))
        space, descriptor = self._problem.descriptors, self.descriptors[row].copy()
        descriptor = Descriptor.of(descriptor, space) if space.fields else descriptor
        elite = Elite(solution, float(self.fitness[row]), descriptor, int(self.niches[row]))
        elite.info = row_of(self.info, row)
        return elite


def _read_only(array: np.ndarray) -> np.ndarray:
    view = array.view()
    view.flags.writeable = False
    return view
