"""The elites of a run."""

import functools
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, overload

import numpy as np

from .. import checks
from ..compiled import hypervolume
from ..compiled.arrays import Floats, Ints
from ..niches.niches import Grid, Niches
from ..problem.genotypes import to_solutions
from ..problem.indices import Descriptor, marked_as_indices
from ..problem.info import Columns, row_of
from ..problem.problem import Problem
from ..problem.space import Space
from ..tables.values import matrix
from .container import EliteFacts
from .places import Places


class _Four(NamedTuple):
    solution: Any
    fitness: Any  # a float, or an array of the objectives that may be read by name
    descriptor: Floats
    niche: int


class Elite(_Four):
    """One elite: the tuple (solution, fitness, descriptor, niche), with an attribute `info`.

    `solution` is in the form that the function takes. `descriptor` holds a category as its index.
    `descriptor[name]` gives the category's value.
    """

    info: dict[str, Any]


class Archive:
    """The fittest solution found in each niche: m elites, in the order their niches were reached.

    With several objectives each niche holds a Pareto front, so `niches` repeats. With an
    `Embedding` and no fixed niches, each elite is the centroid of a niche of its own.

    Attributes:
        solutions: (m, n), in the units of `bounds`, with a choice as its index. If one array is the
            whole of `bounds`, or `Objects` is, each solution is as the function takes it. An
            inactive gene is NaN.
        genotypes: (m, n), the solutions scaled to the unit cube. An inactive gene lies in the
            middle.
        fitness: (m,), as the function gave it. For a noisy task, a mean. With k objectives, (m, k).
        descriptors: (m, d), as the function gave them, with a category as its index. For a noisy
            task, means.
        info: By key, an array with a row for each elite.
        evaluations: (m,), the number of evaluations behind each mean.
        standard_error: (m,), of each mean fitness. NaN unless a noisy task was resampled.
        niches: (m,), each elite's niche, as an index into `centroids`.
        centroids: (k, d), of all niches, filled or not.
        bounds: (n, 2), the low and the high bound of each gene.
        descriptor_bounds: (d, 2). Those of an `Embedding` are infinite.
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
        reference: dict[str, float] | None = None,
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
        self._niches, self._reference = division, reference

    def __len__(self) -> int:
        return len(self.fitness)

    def __iter__(self) -> Iterator[Elite]:
        return map(self._elite, range(len(self)))

    def __getitem__(self, rows: Any) -> Any:
        """An `Archive` of the elites that a mask, indices or a slice picks, or a single elite."""
        if not isinstance(rows, slice):
            given, rows = rows, np.asarray(rows)
            is_mask = rows.dtype == bool and rows.ndim == 1
            if rows.size and not is_mask and (rows.dtype.kind not in "iu" or rows.ndim > 1):
                raise TypeError(
                    "an archive takes a mask, indices or a slice, as in "
                    f"archive[archive.fitness > 0]; got {checks.short(given)}. "
                    "For a column, use archive.table()."
                )
            rows = rows if rows.size else rows.astype(np.int64)
        picked = np.arange(len(self))[rows]
        return self._part(picked) if picked.ndim else self._elite(picked)

    def __repr__(self) -> str:
        return f"<Archive: {self._niches.holding(len(self))}>"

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
        return len(np.unique(self.niches)) / len(self._niches)

    def qd_score(self, offset: float = 0.0) -> float:
        """The sum of `fitness - offset`, or of `offset - fitness` if fitness is minimised.

        Choose an offset that is worse than any fitness of interest.
        """
        self._problem.need_one_fitness("qd_score, unlike hypervolume,")
        return self._problem.sign * float((self.fitness - checks.number(offset, "offset")).sum())

    def best(self, objective: str | None = None) -> Elite:
        """Return the fittest elite. For a noisy task, standard errors count against a mean.

        With several objectives, name one as `objective`. Ties go to the elite that is best in the
        others.
        """
        return self._elite(self._best_row(objective))

    def _best_row(self, objective: str | None) -> int:
        self._need_elites()
        if objective is None and not self._problem.objectives:
            return int(self._merit.argmax())
        points = self._points("best(objective)")
        first = self._problem.objectives.index(objective)  # type: ignore[union-attr]
        return np.lexsort([*-points, -points[first]])[0]

    def front(self, descriptor: Any = None) -> "Archive":
        """Return the front of the niche at `descriptor`, or by default the undominated elites.

        The elites are ordered by the first objective, best first.
        """
        points, rows = self._points("front"), np.arange(len(self))
        if descriptor is not None:
            rows = rows[self.niches == self._niches.find(self._place(descriptor)[None])]
        return self._part(rows[hypervolume.undominated(points[:, rows])])

    def hypervolume(self, reference: Mapping[str, float] | None = None) -> float:
        """The sum over the niches of the volume between their fronts and `reference`.

        `reference` maps each objective to its worst useful value. By default it is the run's own.
        """
        return float(self._hypervolumes(reference)[1].sum())

    def _hypervolumes(self, reference: Mapping[str, float] | None = None) -> tuple[Ints, Floats]:
        """Return the filled niches, and the hypervolume of each."""
        points, order = self._points("hypervolume"), np.argsort(self.niches, kind="stable")
        niches, starts, sizes = np.unique(self.niches[order], return_index=True, return_counts=True)
        if not len(self):
            return niches, np.empty(0)
        objectives: Any = self._problem.objectives
        corner = objectives.point(self._reference if reference is None else reference, "reference")
        boxes, corner = (
            hypervolume.Boxes.room_for(sizes.max(), len(corner)),
            objectives.signs * corner,
        )
        fronts = (points.take(rows, axis=1) for rows in np.split(order, starts[1:]))
        return niches, np.array([hypervolume.volume(boxes, f, f.shape[1], corner) for f in fronts])

    def _points(self, what: str) -> Floats:
        """Return a column for each elite, with every objective as it is maximised."""
        if not self._problem.objectives:
            raise ValueError(f"{what} needs a task with objectives, but this one has one fitness")
        return np.ascontiguousarray((self._problem.objectives.signs * self.fitness).T)

    def _part(self, rows: Ints) -> "Archive":
        columns = {name: column[rows] for name, column in self._columns.items()}
        return Archive(
            self._genotypes[rows],
            self.fitness[rows],
            np.asarray(self.descriptors)[rows],
            self.niches[rows],
            self.bounds,
            self._niches,
            self._problem,
            {key: column[rows] for key, column in self.info.items()},
            EliteFacts(columns, self._merit[rows]),
            self._reference,
        )

    @overload
    def nearest(self, descriptor: Any, k: None = None) -> Elite: ...
    @overload
    def nearest(self, descriptor: Any, k: int) -> "Archive": ...
    def nearest(self, descriptor: Any, k: int | None = None) -> "Elite | Archive":
        """The elite whose own descriptor is closest, or an `Archive` of the `k` closest in order.

        Distances are taken with the bounds scaled to the unit cube, or by an `Embedding`'s metric.
        An elite of the same categories is closer than any other, and of equally close ones the best
        comes first. A mapping may name only some descriptors. A notice is logged if even the
        nearest elite is far away.
        """
        count = 1 if k is None else checks.count(k, "k")
        if k is None:
            self._need_elites()
        rows = self._places.nearest(*self._place_in_part(descriptor), count)
        return self._elite(rows[0]) if k is None else self._part(rows)

    def portfolio(self, k: int) -> "Archive":
        """An `Archive` of `k` good elites that lie far apart, or of all if there are fewer.

        The first is the best elite, or with several objectives the best in each. Each further elite
        has the highest product of its rank in fitness and its distance, as in `nearest`, from the
        elites before it.
        """
        count, objectives = min(checks.count(k, "k"), len(self)), self._problem.objectives
        firsts = map(self._best_row, objectives.names if objectives else [None]) if count else ()
        return self._part(self._places.portfolio(list(firsts), count))

    @functools.cached_property
    def _places(self) -> Places:
        problem = self._problem
        merits = self._points("") if problem.objectives else problem.sign * self.fitness[None]
        return Places(problem.descriptors, self._niches, self.descriptors, merits)

    def _place_in_part(self, descriptor: Any) -> tuple[Floats, np.ndarray]:
        """Return a point and a mask of the descriptors given. The others get stand-in values."""
        space, names = self._problem.descriptors, self._problem.descriptor_names
        keys = set(descriptor.keys()) if hasattr(descriptor, "keys") else set(names)
        if space.metric or not set() < keys < set(names):
            return self._place(descriptor), np.ones(len(space), bool)
        any_place = Descriptor.of(self._niches.centroids[0], space)
        whole = {name: descriptor[name] if name in keys else any_place[name] for name in names}
        return self._place(whole), np.isin(names, list(keys))

    def _place(self, descriptor: Any) -> Floats:
        space = self._problem.descriptors
        given = (
            matrix(descriptor, space, "descriptor", may_be_one=True)[0]
            if hasattr(descriptor, "keys") or hasattr(descriptor, "_fields") or space.choices
            else descriptor
        )
        point = np.atleast_1d(checks.floats(given, "descriptor"))
        if point.shape != (len(space),) or not np.isfinite(point).all():
            raise ValueError(
                f"descriptor must be {len(space)} finite numbers, got {checks.short(descriptor)}"
            )
        return point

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
            **problem.fitness_columns(self.fitness),
            **problem.descriptor_columns(self.descriptors),
            **problem.genes.columns(self._rows, "solution"),
            **{key: column for key, column in self.info.items() if column.ndim == 1},
            **self._columns,
        }
        return {name: column.copy() for name, column in columns.items()}

    def _need_elites(self) -> None:
        if not len(self):
            why = "was feasible" if self._problem.constraints else "succeeded"
            raise ValueError(f"the archive is empty: no evaluation {why}, or no elite was picked")

    def _elite(self, row: int) -> Elite:
        genes = self._problem.genes
        [solution] = genes.arguments(to_solutions(self._genotypes[row, None], genes))
        space, descriptor = self._problem.descriptors, self.descriptors[row].copy()
        descriptor = Descriptor.of(descriptor, space) if space.fields else descriptor
        several = self._problem.objectives
        fitness = (
            Descriptor.of(self.fitness[row], several.space) if several else self.fitness.item(row)
        )
        elite = Elite(solution, fitness, descriptor, int(self.niches[row]))
        elite.info = row_of(self.info, row)
        return elite


def _read_only(array: np.ndarray) -> np.ndarray:
    view = array.view()
    view.flags.writeable = False
    return view
