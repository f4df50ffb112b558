"""Learning from results. The network fits the difference between a solution and its anchor.

A prediction is then an elite's real result plus such a difference, so that local bias cancels.
"""

import math

import numpy as np

from ...compiled import rng, simd
from ...compiled.arrays import Floats
from ...compiled.jit import inline, kernel
from ...state import streams
from ...state.records import BRED, FAILED, REPEATED, Batch, Counters, Elites
from ..screening import returns
from ..screening.state import FEWEST
from . import network, scaling
from .network import BLOCK
from .scaling import newest
from .state import EXCESS, FAILURE, FEW_FEATURES, FITNESS, PLACES, RECENT, Learner, output_of

_PAIRS = BLOCK // 2  # lessons in a step
# Steps for each new lesson: always, and more at the start. Then the same with many features.
_STEPS, _EARLY_STEPS, _WIDE_STEPS, _WIDE_EARLY_STEPS = 0.15, 3.0, 0.085, 0.5
_EARLY = 250  # lessons, after which half of the early steps are left
_RATE, _LEAST_RATE, _HALVED_AT = 0.009, 0.0015, 5000  # lessons
_CLOSE = 0.7  # pairs closer than this share of the usual distance weigh hardly more
_FEWEST_NEWS = 24  # lessons that are worth a training, once there are many


@kernel
def learn(
    own: Learner, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    own.lessons, own.steps = min(max(own.lessons, 0), 2**62), min(max(own.steps, 0), 2**62)
    for i in range(first, last):
        if batch.origins[i] == BRED:
            returns.credit(own, batch, i)
        if batch.origins[i] != REPEATED:  # repeats count through their elites' means
            _remember(own, batch, i)
    _note_archive(own, counters, elites, batch, last)
    news = min(own.lessons - min(max(own.studied, 0), own.lessons), RECENT)
    if news < min(max(own.lessons // 8, FEWEST), _FEWEST_NEWS):
        return
    stream, own.studied = streams.of_batch(counters, streams.RESTARTS), own.lessons
    if own.steps:
        _examine(own, news)
    else:
        network.randomise(own.network, rng.word(stream, -2))
    scaling.follow(own, news)
    rate = max(_RATE / (1 + own.lessons / _HALVED_AT), _LEAST_RATE)
    is_wide = own.features > FEW_FEATURES
    always, early = (_WIDE_STEPS, _WIDE_EARLY_STEPS) if is_wide else (_STEPS, _EARLY_STEPS)
    for turn in range(math.ceil(news * (always + early / (1 + own.lessons / _EARLY)))):
        _study(own, rng.word(stream, -3 - turn))
        own.steps += 1
        network.descend(own.network, own.moments, rate, own.steps)


@inline
def _note_archive(
    own: Learner, counters: Counters, elites: Elites, batch: Batch, rows: int
) -> None:
    """Refresh `before`. Noise and learned ranges change any niche, so all niches get a turn."""
    for i in range(rows):
        if batch.niches[i] != FAILED:
            own.before[batch.niches[i]] = elites.bars[batch.niches[i]]
    stretch = 32 * len(batch.fitness)
    start = counters.batches % (len(own.before) // stretch + 1) * stretch
    for niche in range(start, min(start + stretch, len(own.before))):
        own.before[niche] = elites.bars[niche]


@inline
def _remember(own: Learner, batch: Batch, i: int) -> None:
    """Store row `i` as a lesson. If it has no elite as an anchor, it gets the previous lesson."""
    previous = newest(own, 0)
    own.lessons += 1
    row, failed = newest(own, 0), batch.niches[i] == FAILED
    values, is_anchored = own.values[row], batch.origins[i] == BRED
    is_anchored = is_anchored and not np.isnan(own.anchor_values[i, FITNESS])
    returns.read_result(own, batch, i, own.point)
    for j in range(own.objectives):
        values[output_of(own, j)] = own.point[j]
    values[EXCESS] = min(max(batch.excess[i], -1e9), 1e9) if own.has_excess else np.nan
    values[EXCESS], values[FAILURE] = np.nan if failed else values[EXCESS], np.nan
    for o in range(PLACES, own.further):
        values[o] = np.nan if failed else batch.descriptors[i, o - PLACES]
    for j in range(own.genotypes.shape[1]):
        own.genotypes[row, j] = batch.genotypes[i, j]
    previous = previous if own.lessons > 1 else row
    for j in range(own.genotypes.shape[1]):
        own.genotypes[row + 1, j] = own.anchors[i, j] if is_anchored else own.genotypes[previous, j]
    for o in range(own.outputs):
        own.values[row + 1, o] = own.anchor_values[i, o] if is_anchored else own.values[previous, o]


@inline
def _put_case(own: Learner, case: int, row: int) -> None:
    scaling.put_input(own, case, own.genotypes[row])
    scaling.put_targets(own, own.values[row], own.targets, case)


@kernel
def _examine(own: Learner, news: int) -> None:
    """Note how well the network predicts untrained lessons from their anchors."""
    scaling.prepare_inputs(own)
    count, outputs = 0, own.network.outputs
    for age in range(news):
        if count < _PAIRS:
            _put_case(own, count, newest(own, age))
            _put_case(own, _PAIRS + count, newest(own, age) + 1)
            count += not np.isnan(
                own.targets[FITNESS, count] + own.targets[FITNESS, _PAIRS + count]
            )
    network.forward(own.network)
    for o in range(own.outputs):
        for pair in range(count):
            difference = outputs[o, pair] - outputs[o, _PAIRS + pair]
            own.guesses[o, pair] = own.targets[o, _PAIRS + pair] + difference
    guesses, targets = own.guesses[:, :count], own.targets[:, :count]
    places, further = slice(PLACES, own.further), slice(own.further, own.outputs)
    returns.note_errors(own.errors[0], guesses[: FITNESS + 1], targets[: FITNESS + 1], news)
    returns.note_errors(own.errors[0], guesses[further], targets[further], 0)
    returns.note_errors(own.errors[1], guesses[places], targets[places], news)


@kernel
def _study(own: Learner, stream: int) -> None:
    """Put the slope of the loss on some random lessons in the network's `weight_pulls`."""
    for pair in range(_PAIRS):
        row = newest(own, rng.below(rng.word(stream, pair), min(own.lessons, RECENT)))
        _put_case(own, pair, row)
        _put_case(own, _PAIRS + pair, row + 1)
    network.forward(own.network)
    closeness = simd.stack_array(_PAIRS, np.float64)
    _put_closeness(own, closeness)
    for o in range(own.outputs):
        _pull(own, o, closeness)
    network.pull_weights(own.network)


@inline
def _put_closeness(own: Learner, closeness: Floats) -> None:
    """Weigh the pairs. Close pairs weigh more, as their small differences best show the slope."""
    inputs, squares = own.network.inputs, simd.splat(np.float32(0), _PAIRS)
    for j in range(len(inputs)):
        gap = simd.load(inputs, j * BLOCK, _PAIRS) - simd.load(inputs, j * BLOCK + _PAIRS, _PAIRS)
        squares = simd.fma(gap, gap, squares)
    distances = simd.convert(simd.sqrt(squares), np.float64)
    usual = simd.total(distances) / _PAIRS + 1e-30
    simd.store(closeness, 0, usual * (1 + _CLOSE) / (distances + _CLOSE * usual))


@inline
def _pull(own: Learner, o: int, closeness: Floats) -> None:
    """Set one output's pulls. None grows beyond a bound, so an outlier counts for little."""
    guesses, targets, pulls = own.network.outputs[o], own.targets[o], own.network.output_pulls[o]
    typical, total, count = own.typical_errors[o], 0.0, 0
    weight = 1 / math.sqrt(own.further - PLACES) if PLACES <= o < own.further else 1.0
    for pair in range(_PAIRS):
        error = guesses[pair] - targets[pair]
        if o == FAILURE:  # least squares, which gives the chance of a failure
            pulls[pair], pulls[_PAIRS + pair] = 4 * error, 0.0
            continue
        if o != EXCESS:  # an elite's excess is not known
            error = (error - guesses[_PAIRS + pair] + targets[_PAIRS + pair]) * closeness[pair]
        pull = 0.0
        if not np.isnan(error):
            pull = weight * error / math.sqrt(error * error + typical * typical + 1e-12)
            total, count = total + abs(error), count + 1
        pulls[pair] = pull if o == EXCESS else pull * closeness[pair]
        pulls[_PAIRS + pair] = 0.0 if o == EXCESS else -pulls[pair]
    if count:
        own.typical_errors[o] += 0.05 * (total / count - own.typical_errors[o])
