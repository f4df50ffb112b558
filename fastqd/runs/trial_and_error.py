"""What `adapt` believes of each elite in a changed world: a Gaussian process around the map.

This is intelligent trial and error (Cully et al., 2015), with these changes:

- Fitness is measured from the map's poor elites up to its best, and distances in the elites' own
  spread. The size of the change is estimated from the trials. So no constant has a unit.
- A change takes a share of the fitness, so a good elite has more to lose than a poor one.
- Elites are alike if their genes are, as well as their descriptors.
- A change that shifts the descriptors probably harms least the elites that lay that way already.
  A robot that has lost a leg never has it down, and does best with gaits that hardly used it.
"""

from collections.abc import Iterable

import numpy as np

from ..checks import Floats

_POOR = 0.05  # the quantile of the map's fitness that counts as 0, where its best is 1
_LOWEST = -0.5  # a trial below this, such as a penalty, counts as this
_GENE_LENGTH = 0.5  # the Matérn kernel's length for genes; for descriptors it is 1
# Variances beside that kernel's 1: of a change for all, of a trend in descriptors, and of noise.
_COMMON, _TREND, _NOISE = 0.3, 0.3, 0.1
_SMALL_SHIFT = 0.05  # a shift of this share of the descriptors' ranges gets half its weight
_SHIFT_DOUBT = 2.0  # lets trials overrule the guess from a shift
_CURIOSITY, _PATIENCE = 0.3, 1.25  # standard deviations of hope: to pick a trial, and to go on
_NEGLIGIBLE = 0.01  # a gain below this share of the map's range of fitness is not pursued


class Points:
    """Rows in the unit cube, whose `unordered` columns can only be equal or not."""

    def __init__(self, rows: Floats, unordered: Iterable[int]) -> None:
        self._rows, self._unordered, self.spread = rows, list(unordered), 1.0
        some = range(0, len(rows), max(len(rows) // 16, 1))
        self.spread = float(np.mean([self.squares_from(row).mean() for row in some])) or 1.0

    def squares_from(self, row: int) -> Floats:
        """Return the squared distances from a row, where 1 is usual between two rows."""
        gaps = self._rows - self._rows[row]
        gaps[:, self._unordered] = 0.5 * (gaps[:, self._unordered] != 0)
        return np.einsum("ij,ij->i", gaps, gaps) / self.spread


class Beliefs:
    """The process, from the map's maximised `fitness` and its scaled descriptors, `places`."""

    def __init__(
        self, fitness: Floats, places: Floats, categories: Iterable[int], genes: Points
    ) -> None:
        self._fitness, self._places, self._genes = fitness, places, genes
        self._descriptors = Points(places, categories := list(categories))
        self._ordered = ~np.isin(range(places.shape[1]), categories)
        self._centred = (places - places.mean(axis=0)) * self._ordered
        self._centred /= np.sqrt(self._descriptors.spread)
        self._tried: list[int] = []
        self._found: list[float] = []
        self._shifts: list[Floats] = []
        self._likeness: list[Floats] = []  # of each tried elite to all

    def tell(self, elite: int, fitness: float, place: Floats) -> None:
        """Note a trial. Its fitness is NaN if it failed."""
        squares = self._descriptors.squares_from(elite)
        far = np.sqrt(5 * (squares + self._genes.squares_from(elite) / _GENE_LENGTH**2))
        trend = _TREND * self._centred @ self._centred[elite]
        self._likeness.append((1 + far + far**2 / 3) * np.exp(-far) + trend + _COMMON)
        self._tried.append(elite)
        self._found.append(fitness)
        if not np.isnan(fitness):
            self._shifts.append((place - self._places[elite]) * self._ordered)

    def next_trial(self) -> int | None:
        """Return the elite to try, or None once none is likely to beat the best trial."""
        if not self._tried:
            return int(self._fitness.argmax())
        if len(self._tried) == len(self._fitness):
            return None
        mapped, found, negligible = self._scaled()
        mean, deviation = self._posterior(mapped, found)
        mean[self._tried] = -np.inf
        if self._shifts and (mean + _PATIENCE * deviation).max() <= found.max() + negligible:
            return None
        return int((mean + _CURIOSITY * deviation).argmax())

    def _scaled(self) -> tuple[Floats, Floats, float]:
        """Return the map's fitness, that of the trials, and a gain too small to go on for."""
        found, best = np.array(self._found), self._fitness.max()
        poor = np.quantile(self._fitness, _POOR)
        poor = max(poor, best - 10 * (best - np.median(self._fitness)))  # penalties apart
        span = (best - poor) or abs(best) or 1.0
        # If even the best trial lies below the poor elites, all have lost more than a share.
        zero = np.fmin(best - span, np.fmax.reduce(found) - span / 4)
        found = np.maximum((found - zero) / (best - zero), _LOWEST)
        found[np.isnan(found)] = np.fmin.reduce(found, initial=0)
        return (self._fitness - zero) / (best - zero), found, _NEGLIGIBLE * span / (best - zero)

    def _posterior(self, mapped: Floats, found: Floats) -> tuple[Floats, Floats]:
        tried, stakes = self._tried, 0.1 + 0.9 * np.maximum(mapped, 0)
        shift = np.mean(self._shifts or [0 * self._places[0]], axis=0)
        along = self._centred @ shift / (np.linalg.norm(shift) + _SMALL_SHIFT)
        guess = stakes * (along - along[tried].mean())
        prior, doubt = mapped + guess, _SHIFT_DOUBT * guess
        cross = self._likeness * np.outer(stakes[tried], stakes) + np.outer(doubt[tried], doubt)
        variance = stakes**2 * (1 + _COMMON + _TREND * (self._centred**2).sum(axis=1)) + doubt**2
        inverse = np.linalg.inv(cross[:, tried] + np.diag(_NOISE * stakes[tried] ** 2))
        surprises, weights = found - prior[tried], inverse @ cross
        variance = np.maximum(variance - (weights * cross).sum(axis=0), 0)
        size = surprises @ inverse @ surprises / len(tried)
        return prior + surprises @ weights, np.sqrt(size * variance)
