"""A network of two hidden layers and a linear skip, in float32: its passes, and Adam's step.

It works on a block of BLOCK cases at once. A case is a column, so that vectors run along the
cases, and no number of inputs or outputs needs padding. The last row of `inputs`, `hidden` and
`deep` holds ones, whose weights are the biases.
"""

import math
from typing import Any

import numpy as np

from ...compiled import hints, rng, simd
from ...compiled.arrays import aligned
from ...compiled.jit import inline, kernel
from ...compiled.structs import Struct, array

Singles = np.ndarray[Any, np.dtype[np.float32]]

BLOCK = UNITS = 64  # equal, so that one product serves for the passes and for the weights' slopes
LANES = 2 * simd.LANES  # float32 numbers in a vector
_ROWS, _COLUMNS = 4, 2 * LANES  # the tile of a product that stays in registers
_MOMENTUM, _MEMORY = 0.9, 0.99
_FIRST_SIZE = 0.5  # the initial norm of a unit's weights
_FEW_INPUTS = 21
_TINY = 1e-15  # keeps Adam's moments from fading into subnormal numbers, which are slow


def _singles(*axes: str | int, fill: float = 0) -> Any:
    return array(*axes, dtype=np.float32, fill=fill)


class Network(Struct):
    """The weights lie end to end: (inputs, UNITS), (UNITS + 1, UNITS), (outputs, UNITS), and the
    skip's (outputs, inputs). Each "pull" is the slope of a loss.
    """

    weights: Singles = _singles("weights")
    weight_pulls: Singles = _singles("weights")
    inputs: Singles = _singles("in", BLOCK, fill=1)
    hidden: Singles = _singles(UNITS + 1, BLOCK, fill=1)
    deep: Singles = _singles(UNITS, BLOCK)
    outputs: Singles = _singles("out", BLOCK)
    hidden_slopes: Singles = _singles(UNITS, BLOCK)
    deep_slopes: Singles = _singles(UNITS, BLOCK)
    output_pulls: Singles = _singles("out", BLOCK)
    deep_pulls: Singles = _singles(UNITS, BLOCK)
    hidden_pulls: Singles = _singles(UNITS, BLOCK)
    turned: Singles = _singles(BLOCK, UNITS)


def weight_count(inputs: int, outputs: int) -> int:
    """Return the number of weights, padded to a whole vector on any processor."""
    count = (inputs + 1 + UNITS + 1 + outputs) * UNITS + outputs * (inputs + 1)
    return -(-count // UNITS) * UNITS


def network_for(inputs: int, outputs: int, weights: Singles) -> Network:
    network = Network(weights=weights, weight_pulls=aligned(len(weights), dtype=np.float32))
    network.weight_pulls[:] = 0
    return network.allocate({"in": inputs + 1, "out": outputs})


@inline
def _layers(net: Network, weights: Singles) -> tuple[Singles, Singles, Singles, Singles]:
    second = len(net.inputs) * UNITS
    third = second + (UNITS + 1) * UNITS
    return weights, weights[second:], weights[third:], weights[third + len(net.outputs) * UNITS :]


@inline
def randomise(net: Network, stream: int) -> None:
    """Draw the first weights. The output's are zero, so an untrained network predicts nothing."""
    first = len(net.inputs) * UNITS
    for i in range(len(net.weights)):
        size = _FIRST_SIZE / math.sqrt(len(net.inputs) if i < first else UNITS)
        drawn = size * math.sqrt(3) * (2 * rng.uniform(stream, i) - 1)
        net.weights[i] = drawn if i < first + (UNITS + 1) * UNITS else 0.0


@kernel
def product(
    out: Singles, rows: int, left: Singles, strides: Any, right: Singles, adds: bool
) -> None:
    """Set `rows` rows of `out` to `left @ right`, or add it. `out` and `right` are BLOCK wide.

    `out` and `left` are flat, and `strides` are those of the rows and columns of `left`.
    """
    hints.never_inline()
    down, across = strides
    for a in range(0, rows, _ROWS):
        # Past the end, the last row is computed again.
        b, c, d = min(a + 1, rows - 1), min(a + 2, rows - 1), min(a + 3, rows - 1)
        for j in range(0, BLOCK, _COLUMNS):
            sum_a = sum_b = sum_c = sum_d = simd.splat(np.float32(0), _COLUMNS)
            if adds:
                sum_a = simd.load(out, a * BLOCK + j, _COLUMNS)
                sum_b = simd.load(out, b * BLOCK + j, _COLUMNS)
                sum_c = simd.load(out, c * BLOCK + j, _COLUMNS)
                sum_d = simd.load(out, d * BLOCK + j, _COLUMNS)
            for k in range(len(right)):
                factor = simd.load(right, k * BLOCK + j, _COLUMNS)
                sum_a = simd.fma(factor, left[np.uint64(a * down + k * across)], sum_a)
                sum_b = simd.fma(factor, left[np.uint64(b * down + k * across)], sum_b)
                sum_c = simd.fma(factor, left[np.uint64(c * down + k * across)], sum_c)
                sum_d = simd.fma(factor, left[np.uint64(d * down + k * across)], sum_d)
            simd.store(out, a * BLOCK + j, sum_a)
            simd.store(out, b * BLOCK + j, sum_b)
            simd.store(out, c * BLOCK + j, sum_c)
            simd.store(out, d * BLOCK + j, sum_d)


@kernel
def forward(net: Network) -> None:
    """Compute `outputs` from `inputs`."""
    hints.never_inline()
    first, second, third, skip = _layers(net, net.weights)
    outputs, count = simd.flat(net.outputs), len(net.outputs)
    product(simd.flat(net.hidden), UNITS, first, (1, UNITS), net.inputs, False)
    _activate(net.hidden, net.hidden_slopes)
    product(simd.flat(net.deep), UNITS, second, (1, UNITS), net.hidden, False)
    _activate(net.deep, net.deep_slopes)
    product(outputs, count, third, (UNITS, 1), net.deep, False)
    product(outputs, count, skip, (len(net.inputs), 1), net.inputs, True)


@inline
def _activate(units: Singles, slopes: Singles) -> None:
    """A rectifier whose corner is rounded by a parabola, from -1 to 1, and that is 0 at 0."""
    for i in range(0, UNITS * BLOCK, LANES):
        value = simd.load(units, i, LANES)
        slope = simd.minimum(simd.maximum(simd.fma(value, 0.5, 0.5), 0.0), 1.0)
        simd.store(units, i, slope * (value + 1.0 - slope) - 0.25)
        simd.store(slopes, i, slope)


@kernel
def _backward(net: Network) -> None:
    """Propagate `output_pulls` back to both hidden layers, ahead of their activation."""
    hints.never_inline()
    _, second, third, _ = _layers(net, net.weights)
    product(simd.flat(net.deep_pulls), UNITS, third, (1, UNITS), net.output_pulls, False)
    _multiply(net.deep_pulls, net.deep_slopes)
    product(simd.flat(net.hidden_pulls), UNITS, second, (UNITS, 1), net.deep_pulls, False)
    _multiply(net.hidden_pulls, net.hidden_slopes)


@inline
def _multiply(pulls: Singles, slopes: Singles) -> None:
    for i in range(0, UNITS * BLOCK, LANES):
        simd.store(pulls, i, simd.load(pulls, i, LANES) * simd.load(slopes, i, LANES))


@kernel
def pull_inputs(net: Network, pulls: Singles) -> None:
    """After `forward`, propagate `output_pulls` back to `pulls` on the first inputs."""
    first, _, _, skip = _layers(net, net.weights)
    _backward(net)
    product(simd.flat(pulls), len(pulls), first, (UNITS, 1), net.hidden_pulls, False)
    product(simd.flat(pulls), len(pulls), skip, (1, len(net.inputs)), net.output_pulls, True)


@kernel
def pull_weights(net: Network) -> None:
    """After `forward`, compute `weight_pulls` from `output_pulls`, summed over the cases."""
    first, second, third, skip = _layers(net, net.weight_pulls)
    _backward(net)
    _outer(net, first, net.inputs, net.hidden_pulls)
    _outer(net, second, net.hidden, net.deep_pulls)
    _outer(net, third, net.output_pulls, net.deep)
    for o in range(len(net.outputs)):
        pulls = simd.load(net.output_pulls, o * BLOCK, BLOCK)
        for j in range(len(net.inputs)):
            products = pulls * simd.load(net.inputs, j * BLOCK, BLOCK)
            skip[o * len(net.inputs) + j] = simd.total(products)


@kernel
def _outer(net: Network, out: Singles, left: Singles, units: Singles) -> None:
    """`out = left @ units.T`."""
    hints.never_inline()
    for case in range(BLOCK):
        for unit in range(0, UNITS, 8):
            simd.store(net.turned, case * UNITS + unit, simd.load_column(units, unit, case, 8))
    product(out, len(left), simd.flat(left), (BLOCK, 1), net.turned, False)


@kernel
def descend(net: Network, moments: Singles, rate: float, number: int) -> None:
    """Take Adam's step `number`, from 1 (Kingma and Ba, 2015). `moments` has a row per moment.

    The steps of a unit's weights add up, so the first layer's steps are shorter if there are many
    inputs.
    """
    rate *= math.sqrt(1 - _MEMORY ** float(number)) / (1 - _MOMENTUM ** float(number))
    inputs_rate = rate * math.sqrt(min(_FEW_INPUTS / len(net.inputs), 1.0))
    means, squares, second = moments[0], moments[1], len(net.inputs) * UNITS
    skip = second + (UNITS + 1 + len(net.outputs)) * UNITS
    for i in range(0, len(net.weights), LANES):
        pull = simd.load(net.weight_pulls, i, LANES) + _TINY
        mean = simd.fma(simd.load(means, i, LANES) - pull, _MOMENTUM, pull)
        square = simd.fma(simd.load(squares, i, LANES), _MEMORY, pull * pull * (1 - _MEMORY))
        simd.store(means, i, mean)
        simd.store(squares, i, square)
        change, size = (
            mean / (simd.sqrt(square) + 1e-8),
            rate if second <= i < skip else inputs_rate,
        )
        simd.store(net.weights, i, simd.fma(change, -size, simd.load(net.weights, i, LANES)))
