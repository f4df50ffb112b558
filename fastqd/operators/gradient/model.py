"""A walker's local model: a step of sequential quadratic programming, with L-BFGS for curvature.

To stay in a niche is to keep the descriptors, so they are the constraints. With the fitness's
gradient g, the descriptors' Jacobian J, and H for the inverse Hessian of minus the Lagrangian:

    steering = (J H J')^-1 J H      row a raises descriptor a by 1, and loses the least fitness
    uphill   = H g - (J H g) . steering      climbs, and leaves the descriptors alone
    prices   = steering g           the Lagrange multipliers: fitness for a unit of each descriptor

Nocedal and Wright, Numerical Optimization, has L-BFGS in section 7.2 and the rest in chapter 18.
"""

import math

import numpy as np

from ...compiled.arrays import Floats
from ...compiled.jit import inline, kernel
from ...state.records import Elites
from ..dense import add, dot, put, scale, solve
from .state import CURVED, MEMORY, NOWHERE, PLAIN, Walkers, entry_of

_DAMPING = 1e-3  # keeps steps short where the descriptors can hardly move in some direction
# Steps along the gradient, as shares of a gene's range: before any stride, and where all is linear.
_FIRST_STEP, _LONGEST_STEP = 0.01, 0.2
_LEAST_COSINE = 1e-3  # between a stride and the fall of the gradient, for it to show curvature
_LEAST_FACTOR, _MOST_FACTOR = 0.01, 4.0


@kernel(allocates=True)
def begin_rounds(own: Walkers, elites: Elites, jacobians: Floats, next_trial: int) -> None:
    """Put the `moving` walkers on their new anchors, whose Jacobians are `jacobians`."""
    if not own.rounds[0]:
        own.first_probe = next_trial
    for k in range(len(jacobians)):
        w, slot = own.moving[k], own.moving_to[k]
        _remember(own, w, elites, slot, jacobians[k])
        if own.best_factors[w] > 0:
            own.factors[w] = min(math.sqrt(own.factors[w] * own.best_factors[w]), _MOST_FACTOR)
        elif own.rounds[w]:
            own.factors[w] /= 2
        own.factors[w] = max(own.factors[w], _LEAST_FACTOR)
        own.rounds[w], own.told[w], own.slots[w] = own.rounds[w] + 1, 0, slot
        own.goals[w], own.gains[w], own.best_factors[w], own.best_rises[w] = NOWHERE, 0, 0, 0
        plan(own, w)


@inline
def _remember(own: Walkers, w: int, elites: Elites, slot: int, jacobian: Floats) -> None:
    newest, descriptors = (own.rounds[w] + 1) % MEMORY, elites.descriptors[slot]
    put(own.strides[w, newest], 1.0, elites.genotypes[slot])
    add(own.strides[w, newest], -1.0, own.anchors[w])
    if own.goals[w] == NOWHERE or not own.rounds[w]:  # it starts afresh, at any elite
        for m in range(MEMORY):
            scale(own.strides[w, m], 0.0)
    put(own.anchors[w], 1.0, elites.genotypes[slot])
    for r in range(own.width):
        own.results[w, r] = entry_of(own, elites.scores[slot], descriptors, r)
        factor = 1.0
        if r and own.logs[r - 1]:
            factor = 1 / descriptors[r - 1] if descriptors[r - 1] > 0 else 0.0
        put(own.changes[w, newest, r], -1.0, own.jacobians[w, r])
        put(own.jacobians[w, r], factor, jacobian[r])
        add(own.changes[w, newest, r], 1.0, own.jacobians[w, r])


@kernel(allocates=True)
def plan(own: Walkers, w: int) -> None:
    """Fill in the `steps` and `effects` of a walker's two models."""
    rows, anchor = own.jacobians[w], own.anchors[w]
    free, pull, model = np.empty(len(anchor)), np.empty(len(anchor)), PLAIN
    free[:] = 1.0
    _masked(own.steps[w, PLAIN], rows, free)
    _separate(own, w, PLAIN)
    # A gene is held at a bound that the Lagrangian pulls it against. That changes the prices.
    for _ in range(2):
        _lagrangian(pull, rows, own.effects[w, model, 0])
        held = 0
        for j in range(len(anchor)):
            is_held = (anchor[j] <= 0 and pull[j] < 0) or (anchor[j] >= 1 and pull[j] > 0)
            free[j], held = 0.0 if is_held else 1.0, held + is_held
        _masked(own.steps[w, CURVED], rows, free)
        if not held:
            break
        model = CURVED
        _separate(own, w, CURVED)
    _masked(own.steps[w, CURVED], rows, free)
    length = _bend(own, w, own.effects[w, model, 0], free)
    _separate(own, w, CURVED)
    scale(own.steps[w, PLAIN, 0], length)


@kernel
def _masked(out: Floats, rows: Floats, free: Floats) -> None:
    for r in range(len(rows)):
        masked, row = out[r], rows[r]
        for j in range(len(free)):
            masked[j] = row[j] * free[j]


@kernel
def _lagrangian(out: Floats, rows: Floats, prices: Floats) -> None:
    put(out, 1.0, rows[0])
    for r in range(1, len(rows)):
        add(out, -prices[r], rows[r])


@kernel(allocates=True)
def _bend(own: Walkers, w: int, prices: Floats, free: Floats) -> float:
    """Multiply the CURVED steps by H. Return the scalar that stands for H outside all strides."""
    pairs = np.empty((MEMORY, 2, len(free)))  # a stride, and the change of the Lagrangian's slope
    products, kept, logs, weights = np.empty(MEMORY), 0, 0.0, 0.0
    has_moved = False
    for age in range(MEMORY):
        m, stride, change = (own.rounds[w] - age) % MEMORY, pairs[kept, 0], pairs[kept, 1]
        put(stride, 1.0, own.strides[w, m])
        _lagrangian(change, own.changes[w, m], prices)
        _masked(pairs[kept], pairs[kept], free)
        along, across = math.sqrt(dot(stride, stride)), math.sqrt(dot(change, change))
        has_moved |= along > 0
        if along > 0 and across > 0:
            products[kept] = -dot(stride, change)
            cosine = products[kept] / along / across
            logs += math.log(along / across * max(abs(cosine), _LEAST_COSINE)) / (1 << age)
            weights += 1 / (1 << age)
            kept += cosine > _LEAST_COSINE
    slope = math.sqrt(dot(own.jacobians[w, 0], own.jacobians[w, 0]) / len(free))
    length = (_LONGEST_STEP if has_moved else _FIRST_STEP) / slope if slope else 1.0
    if weights:
        length = min(math.exp(logs / weights), length)
    shares = np.empty(MEMORY)
    for r in range(own.width):  # the two loops of L-BFGS, whose y is minus the change
        row = own.steps[w, CURVED, r]
        for m in range(kept):
            shares[m] = dot(pairs[m, 0], row) / products[m]
            add(row, shares[m], pairs[m, 1])
        scale(row, length)
        for m in range(kept - 1, -1, -1):
            add(row, shares[m] + dot(pairs[m, 1], row) / products[m], pairs[m, 0])
    return length


@kernel(allocates=True)
def _separate(own: Walkers, w: int, model: int) -> None:
    """Turn a model's steps, which hold H g and J H, into `uphill` and `steering`."""
    rows, steps, size = own.jacobians[w], own.steps[w, model], own.width - 1
    products, mean = np.empty((size, size)), 0.0
    for a in range(size):
        for b in range(a, size):
            products[a, b] = products[b, a] = dot(rows[1 + a], steps[1 + b])
        mean += products[a, a] / (own.ends[a, 1] - own.ends[a, 0]) ** 2 / size
    for a in range(size):
        products[a, a] += _DAMPING * mean * (own.ends[a, 1] - own.ends[a, 0]) ** 2
    solve(products, steps[1:])
    for r in range(1, own.width):
        add(steps[0], -dot(rows[r], steps[0]), steps[r])
    for r in range(own.width):
        for s in range(own.width):
            own.effects[w, model, r, s] = dot(rows[r], steps[s])
