"""The results of past proposals, which set the share of plain variation and the model's trust."""

from typing import Any

import numpy as np

from ...compiled.arrays import Floats
from ...compiled.indirect import call
from ...compiled.jit import inline, kernel
from ...state import scores
from ...state.records import FAILED, Batch, Elites
from .state import GAIN, PLAIN, REGION, SOURCE, SOURCES, Screening

TRIED, GAINED, EXPECTED = range(3)  # the columns of `returns`
_MEMORY = 1 - 1 / 600  # for each evaluation
_LEAST_PLAIN, _MOST_PLAIN = 0.06, 0.9


@inline
def read_result(own: Screening, batch: Batch, i: int, point: Floats) -> None:
    """Put a result's objectives in `point`, whatever its score; NaN for a failure."""
    if batch.niches[i] == FAILED:
        point[:] = np.nan
    else:
        point[0] = _fitness_of(own, batch, i)
        call(own.read, batch.info[i], point)


@inline
def read_elite(own: Screening, elites: Elites, slot: int, point: Floats) -> None:
    """Put an elite's objectives in `point`; NaN for a single fitness that its score hides."""
    point[0] = elites.scores[slot] if scores.is_elite(elites, elites.scores[slot]) else np.nan
    call(own.read, elites.info[slot], point)


@inline
def _fitness_of(own: Screening, batch: Batch, i: int) -> float:
    return batch.raw_fitness[i] if own.has_excess else batch.fitness[i]


@inline
def credit(own: Screening, batch: Batch, i: int) -> None:
    """Record what the proposal in row `i` gained."""
    notes, niche, gain = own.notes[i], batch.niches[i], 0.0
    is_elite = niche != FAILED and scores.is_fitness(batch.fitness[i])
    if is_elite and batch.fitness[i] > own.before[niche]:
        fitness = _fitness_of(own, batch, i)
        gain = max(fitness - max(own.before[niche], own.floor[0]), 0.0)
        own.before[niche], own.misses[niche] = fitness, 0
    for source in range(SOURCES):
        for column in range(3):
            own.returns[source, column] *= _MEMORY
        if notes[SOURCE] == source:
            own.returns[source, TRIED] += 1
            own.returns[source, GAINED] += min(gain, 1e150)
            own.returns[source, EXPECTED] += min(notes[GAIN], 1e150)
    if notes[SOURCE] != PLAIN and 0 <= notes[REGION] < own.all_regions:
        aim = int(notes[REGION]) // own.per_niche
        own.misses[aim] += gain == 0 or niche != aim


@inline
def _of_the_model(own: Screening, column: int) -> float:
    total = 0.0
    for source in range(PLAIN + 1, SOURCES):
        total += own.returns[source, column]
    return total


@inline
def plain_share(own: Screening) -> float:
    """Return the share of plain offspring, by what they and the model's have lately gained."""
    tried, gained = _of_the_model(own, TRIED), _of_the_model(own, GAINED)
    plain = own.returns[PLAIN]
    average = (plain[GAINED] + gained) / max(plain[TRIED] + tried, 1)
    ours = (gained + 20 * average) / (tried + 20)
    theirs = (plain[GAINED] + 20 * average) / (plain[TRIED] + 20)
    share = 1 / (1 + (1.3 * ours / theirs) ** 3) if theirs > 0 else 0.2
    return min(share, _MOST_PLAIN) if share > _LEAST_PLAIN else _LEAST_PLAIN


@inline
def trust_in(own: Screening, generation: int) -> float:
    """Return the share of a generation's expected gain that came true. Later ones err more."""
    average = _of_the_model(own, EXPECTED) / 50 + 1e-300
    overall = (_of_the_model(own, GAINED) + average) / (51 * average)
    returns = own.returns[generation]
    return (returns[GAINED] + overall * average) / (returns[EXPECTED] + average)


@kernel
def note_errors(moments: Floats, predicted: Floats, real: Floats, news: int) -> None:
    """Add predicted and real values to a row of `errors`, after `news` new evaluations.

    Each row of the two matrices is one output. Outputs count alike, so they should share a scale.
    """
    for k in range(3):
        moments[k] *= _MEMORY**news
    for j in range(len(real)):
        guesses, truths, mean_guess, mean_truth = predicted[j], real[j], 0.0, 0.0
        for i in range(len(truths)):
            mean_guess += guesses[i] / len(truths)
            mean_truth += truths[i] / len(truths)
        for i in range(len(truths)):
            guess, truth = guesses[i] - mean_guess, truths[i] - mean_truth
            moments[0] += guess * truth
            moments[1] += guess * guess
            moments[2] += truth * truth


def accuracy(state: dict[str, Any]) -> dict[str, Any]:
    """Return the accuracy on the last few hundred evaluations, each predicted in advance."""
    errors, returns = state["errors"], state["returns"]
    with np.errstate(all="ignore"):
        correlations = errors[:, 0] / np.sqrt(errors[:, 1] * errors[:, 2])
        share = 1 - returns[PLAIN, TRIED] / returns[:, TRIED].sum()
    figures = zip(
        ("fitness_correlation", "descriptor_correlation", "share"),
        (*correlations, share),
        strict=True,
    )
    return {name: float(value) if np.isfinite(value) else None for name, value in figures}
