"""The candidates that a model screens.

Half of a generation come from Iso+LineDD with steps of many sizes, and a quarter climb the model's
gradient. The rest change only some genes, which can leave a local optimum and keep what is good.
"""

import math

from ...compiled import rng
from ...compiled.indirect import call
from ...compiled.jit import inline, kernel
from ...compiled.rows import copy_row
from ...state import streams
from ...state.records import Counters, Elites
from .. import gaussian
from .returns import plain_share
from .state import Screening

_ISO, _LINE = 0.01, 0.2  # the sigmas of plain Iso+LineDD
# A candidate's size of step for a gene is log-uniform between these shares of the elites' spread.
_LEAST, _MOST = 0.0025, 0.4
_JUMP = 4.0  # spreads, at most, for a gene that changes alone
_NARROWEST = 0.014  # the least spread, so that a search can move away from a single elite
# The factors of a candidate's isotropic noise on that size, and its spread along the line.
_WANDERERS_ISO, _WANDERERS_LINE = 0.6, 0.4
_CLIMBERS_ISO, _CLIMBERS_LINE, _CLIMBERS_STRIDE = 0.1, 0.15, 1.5


@kernel
def begin(own: Screening, counters: Counters, elites: Elites, count: int, real: int) -> None:
    """Start a plan for `count` proposals, from at most `real` elites."""
    stream = streams.of_batch(counters, streams.RESTARTS)
    own.real = own.last = min(real, counters.elites)
    own.wanted = int(count * (1 - plain_share(own)) + rng.uniform(stream, -1))
    for row in range(own.real):  # one from each stretch of slots, so that none comes twice
        low, high = row * counters.elites // own.real, (row + 1) * counters.elites // own.real
        own.roots[row] = slot = low + rng.below(rng.word(stream, row), high - low)
        copy_row(elites.genotypes, slot, own.pool, row)
    squares, genes = 0.0, own.pool.shape[1]
    for row in range(1, own.real):
        for j in range(genes):
            squares += (own.pool[row, j] - own.pool[row - 1, j]) ** 2
    own.spread = max(math.sqrt(squares / max(own.real * genes, 1)), _NARROWEST)


@kernel
def pick(own: Screening, counters: Counters, size: int) -> None:
    """Open a generation, a quarter of it climbers. Every fourth parent is a leading candidate."""
    _open(own, counters, size, size // 4)
    of_rows, brood = streams.of_batch(counters, streams.MATES), own.as_offspring
    best = min(own.listed, 2 * max(own.wanted, 10))
    for k in range(size):
        row = own.first + k
        stream = rng.word(of_rows, row)
        bits = rng.word(stream, 0)
        is_heir = best > 0 and k % 4 == 0
        brood.parents[row] = own.shortlist[rng.below(bits, best)] if is_heir else _any(own, bits)
        brood.mates[row] = _any(own, bits >> 32)
        step = own.spread * _LEAST * math.exp(math.log(_MOST / _LEAST) * rng.uniform(stream, 1))
        if k < own.climbers:
            own.strides[k] = _CLIMBERS_STRIDE * step * math.sqrt(own.pool.shape[1])
            for j in range(own.objectives if own.objectives > 1 else 0):  # even on the simplex
                own.mixtures[k, j] = -math.log(1 - rng.uniform(stream, 2 + j))
            own.factors.iso[row] = _CLIMBERS_ISO * step
            own.factors.line[row] *= _CLIMBERS_LINE
        else:
            own.factors.iso[row] = _WANDERERS_ISO * step
            own.factors.line[row] *= _WANDERERS_LINE


@inline
def pick_plain(own: Screening, counters: Counters, size: int) -> None:
    """Open a generation of plain offspring of real elites."""
    _open(own, counters, size, 0)
    stream, brood = streams.of_batch(counters, streams.MATES), own.as_offspring
    for row in range(own.first, own.last):
        bits = rng.word(stream, row)
        brood.parents[row] = rng.below(bits, own.real)
        brood.mates[row] = rng.below(bits >> 32, own.real)
        own.factors.iso[row] = _ISO
        own.factors.line[row] *= _LINE


@inline
def _open(own: Screening, counters: Counters, size: int, climbers: int) -> None:
    own.first, own.last, own.climbers = own.last, own.last + size, climbers
    gaussian.draw(own.factors, counters, own.first, own.last)


@inline
def _any(own: Screening, bits: int) -> int:
    """The row of a real elite, or of a candidate on the shortlist."""
    drawn = rng.below(bits, own.real + own.listed)
    return drawn if drawn < own.real else own.shortlist[drawn - own.real]


@kernel
def breed(own: Screening, counters: Counters) -> None:
    """Make the open generation's genotypes, as they would be evaluated."""
    gaussian.step_rows(own.factors, counters, own.as_parents, own.as_offspring, own.first, own.last)
    for k in range(own.climbers):
        child, direction, stride = own.pool[own.first + k], own.directions[k], own.strides[k]
        for j in range(len(child)):
            gene = child[j] + stride * direction[j]
            gene = 1.0 if gene > 1.0 else gene
            child[j] = gene if gene > 0.0 else 0.0
    of_rows = streams.of_batch(counters, streams.MATES)
    for k in range(own.climbers):  # as many again, at the generation's other end
        row = own.last - 1 - k
        _change_some(own, row, 2 * k < own.climbers, rng.word(of_rows, ~row))
    call(own.rounding, counters, own.as_parents, own.as_offspring, own.first, own.last)
    for row in range(own.first, own.last):
        own.roots[row] = own.roots[own.as_offspring.parents[row]]


@inline
def _change_some(own: Screening, row: int, jumps: bool, stream: int) -> None:
    """Make a candidate from its parent, by a jump of one gene or with some genes of its mate."""
    copy_row(own.pool, own.as_offspring.parents[row], own.pool, row)
    child, mate = own.pool[row], own.pool[own.as_offspring.mates[row]]
    own.factors.line[row] = share = 0.0 if jumps else rng.uniform(stream, -1) / 2
    if jumps:
        j, reach = rng.below(rng.word(stream, -2), len(child)), _JUMP * own.spread
        low, high = max(child[j] - reach, 0.0), min(child[j] + reach, 1.0)
        child[j] = low + (high - low) * rng.uniform(stream, -1)
    else:
        for j in range(len(child)):
            child[j] = mate[j] if rng.uniform(stream, j) < share else child[j]
