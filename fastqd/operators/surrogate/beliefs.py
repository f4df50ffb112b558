"""What the models expect of solutions that have not been evaluated."""

import numpy as np

from ...compiled.arrays import Floats
from ...state import scores
from ...state.penalties import worst_but_penalties
from ..base import Context
from ..screening.returns import note_errors
from ..screening.state import FEWEST
from .memory import DESCRIPTORS, FITNESS, LIMITS, RECENT, Memory, read_elites
from .model import Model

_ROWS = RECENT  # the most rows that a model is fitted to
_NEWEST = 420  # this many of the newest rows never give way to elites
_FENCE = 3.0  # a value is clipped this many widths outside the middle 80%


class Beliefs:
    def __init__(
        self, own: Memory, context: Context, chance: np.random.Generator, news: int
    ) -> None:
        """Fit the models. `news` is the number of evaluations since the last fit."""
        self._context, order = context, recent_rows(own)
        genotypes, fitness = own.genotypes[order], recent_points(own)
        valid = ~np.isnan(fitness).any(axis=1)
        self._limits = None
        turn = context.counters.batches
        if own.has_excess or not valid.all():
            excess = np.full(len(order), np.median(own.excess[order][valid]))
            excess[valid] = _fenced(own.excess[order][valid].clip(-1e9, 1e9))
            values = np.column_stack([excess, ~valid])[-_ROWS:]
            points = self.features(genotypes[-_ROWS:])
            self._limits = Model(
                points,
                values,
                own.metrics[LIMITS],
                own.tuning[LIMITS],
                turn // 2 if turn % 2 else None,
            )
        genotypes, fitness, descriptors = (
            genotypes[valid],
            fitness[valid],
            own.descriptors[order][valid],
        )
        genotypes, fitness, descriptors = _with_elites(
            own, context, chance, genotypes, fitness, descriptors
        )
        points, models = self.features(genotypes), []
        fitness = np.column_stack([_tamed(values) for values in fitness.T])
        for kind, values in (
            (FITNESS, fitness),
            (DESCRIPTORS, context.to_unit(descriptors).clip(-1, 2)),
        ):
            trial = turn if len(points) < _ROWS // 2 else turn // 2 if turn % 2 == kind else None
            models.append(
                model := Model(points, values, own.metrics[kind], own.tuning[kind], trial)
            )
            unit = model.scale[:, None] if kind == FITNESS else 1.0
            newest = slice(-min(max(news, FEWEST), len(points) // 2), None)
            predicted, real = ((each[newest].T / unit).copy() for each in (model.foreseen, values))
            note_errors(own.errors[kind], predicted, real, real.shape[1])
        self._fitness, self._places = models

    def features(self, genotypes: Floats) -> Floats:
        """Return the genes, with a column for each of a choice's unordered values."""
        if not self._context.choices:
            return genotypes
        columns = [genotypes.copy()]
        for j, count in self._context.choices.items():
            columns.append(
                0.5
                * (np.minimum(genotypes[:, j, None] * count // 1, count - 1) == np.arange(count))
            )
            columns[0][:, j] = 0
        return np.hstack(columns)

    def expect(self, genotypes: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Predict the `points`, `places`, `excesses` and `failures` of these genotypes."""
        points = self.features(genotypes)
        limits = self._limits.predict(points) if self._limits else np.zeros((len(points), 2))
        excesses, failures = limits.T
        return self._fitness.predict(points), self._places.predict(points), excesses, failures

    def uphill(self, genotypes: Floats, mixtures: Floats) -> Floats:
        """Unit directions in which each mixture of objectives rises and the descriptors stay."""
        points = self.features(genotypes)
        slope = (self._fitness.gradients(points) * mixtures.T[:, :, None]).sum(axis=0)
        across: Floats | list[Floats] = (
            self._places.gradients(points)
            if 2 * self._context.elites.descriptors.shape[1] <= points.shape[1]
            else []
        )
        for k, direction in enumerate(across):
            direction /= np.linalg.norm(direction, axis=1, keepdims=True) + 1e-300
            for rest in slope, *across[k + 1 :]:
                rest -= (rest * direction).sum(axis=1, keepdims=True) * direction
        slope = slope[:, : genotypes.shape[1]]
        return slope / (np.linalg.norm(slope, axis=1, keepdims=True) + 1e-300)


def results_so_far(context: Context) -> int:
    return context.counters.evaluations + context.counters.known


def recent_rows(own: Memory) -> np.ndarray:
    """Return the rows of the recent evaluations in the ring, from the oldest to the newest."""
    count = int(np.nan_to_num(own.count[0]).clip(0, 2**62))
    return np.arange(max(count - RECENT, 0), count) % RECENT


def recent_points(own: Memory) -> Floats:
    """The objectives of `recent_rows`."""
    return own.fitness.reshape(RECENT, -1)[recent_rows(own)]


def _with_elites(
    own: Memory, context: Context, chance: np.random.Generator, *recent: Floats
) -> list[Floats]:
    """Replace the oldest evaluations by some older elites, since offspring will lie near those."""
    elites, count = context.elites, context.counters.elites
    slots = chance.choice(count, min(count, 2 * _ROWS), replace=False)
    fitness = elites.scores[slots]
    if results_so_far(context) <= _ROWS:
        return list(recent)
    slots = slots[
        scores.is_fitness(fitness)
        & ~np.isin(elites.genotypes[slots].sum(axis=1), recent[0][-_NEWEST:].sum(axis=1))
    ][: _ROWS - _NEWEST]
    points = np.empty((len(slots), own.objectives))
    read_elites(own, elites, slots, points)
    older = elites.genotypes[slots], points, elites.descriptors[slots]
    return [
        np.concatenate([old, new[len(slots) - _ROWS :]])
        for old, new in zip(older, recent, strict=True)
    ]


def _tamed(fitness: Floats) -> Floats:
    fitness = fitness.clip(-1e100, 1e100)
    return _fenced(fitness.clip(worst_but_penalties(fitness, fitness.max())), above=False)


def _fenced(values: Floats, above: bool = True) -> Floats:
    low, high = np.quantile(values, [0.1, 0.9])
    reach = _FENCE * (high - low) or np.inf
    return values.clip(low - reach, high + reach if above else None)
