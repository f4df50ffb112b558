"""Cheap functions on which operators are compared. Each is compiled, and maximised."""

import math

import numba
import numpy as np

import fastqd
from fastqd.compiled import rng

_RANGE, _OPTIMUM = 5.12, 2.048


@numba.njit
def _block_sums(x, blocks):
    """A gene beyond ±5.12 counts as 5.12 / x."""
    sums, width = np.zeros(blocks), len(x) // blocks
    for block in range(blocks):
        total = 0.0
        for gene in x[block * width : (block + 1) * width]:
            total += gene if abs(gene) <= _RANGE else _RANGE / gene
        sums[block] = total
    return sums


@numba.njit
def _ripple(z):
    return z * z - 10 * math.cos(2 * math.pi * z) + 10


def _projected(function, genes, descriptors, reach):
    edge = _RANGE * genes / descriptors
    return fastqd.Task(function, [(-reach, reach)] * genes, [(-edge, edge)] * descriptors)


def rastrigin(genes=100, descriptors=2, reach=10 * _RANGE):
    worst = genes * _ripple(-_RANGE - _OPTIMUM)

    @numba.njit
    def rastrigin(x):
        total = 0.0
        for gene in x:
            total += _ripple(gene - _OPTIMUM)
        return 100 * (1 - total / worst), _block_sums(x, descriptors)

    return _projected(rastrigin, genes, descriptors, reach)


def small_rastrigin():
    return rastrigin(20, reach=_RANGE)


def hashed(genes=10):
    """Its fitness is a hash of its genes, so nothing can be learned of it."""

    @numba.njit
    def hashed(x):
        word = 0
        for gene in x:
            word = rng.word(word, np.float64(gene).view(np.int64))
        return (word & 0xFFFFFFFF) / 2**32, (x[0], x[1])

    return fastqd.Task(hashed, [(0, 1)] * genes, [(0, 1)] * 2)


def rosenbrock(genes=15):
    """A curved valley. The descriptors are the genes' mean and standard deviation."""

    @numba.njit
    def rosenbrock(x):
        return -(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum(), (x.mean(), x.std())

    return fastqd.Task(rosenbrock, [(-2, 2)] * genes, [(-2, 2), (0, 2)])


def cliffs(genes=8):
    """Terraces, a penalty of -1e6 over a fifth of the space, and a corner in which it fails."""

    @numba.njit
    def cliffs(x):
        fitness = (
            -1e6 if x[2] + x[3] > 0.75 else -np.floor(4 * np.abs(x - 0.3)).sum() - (x**2).mean()
        )
        return np.nan if x[4] < -0.7 else fitness, (np.sin(2 * x[0]) * x[1], x[0] * x[5])

    return fastqd.Task(cliffs, [(-1, 1)] * genes, [(-1, 1)] * 2)


def jointed_arm(joints=100, points=5):
    """The arm, described by several points along it: descriptors that are not linear."""

    @numba.njit
    def jointed_arm(x):
        places, heading, across, up = np.empty(2 * points), 0.0, 0.0, 0.0
        for j in range(joints):
            heading += x[j]
            across, up = across + math.cos(heading) / joints, up + math.sin(heading) / joints
            point = j * points // joints
            places[2 * point], places[2 * point + 1] = across, up
        return 100 * (1 - x.var()), places

    reaches = [(-(k // 2 + 1) / points, (k // 2 + 1) / points) for k in range(2 * points)]
    return fastqd.Task(jointed_arm, [(-math.pi, math.pi)] * joints, reaches)


def plateau(genes=100):
    @numba.njit
    def plateau(x):
        total = 0.0
        for gene in x:
            total += max(abs(gene) - _RANGE, 0.0) ** 2
        return 100 - total / genes, _block_sums(x, 2)

    return _projected(plateau, genes, 2, 10 * _RANGE)


def long_arm(joints=100):
    """`tasks.arm`, with the fitness of the CMA-MAE paper."""
    arm = fastqd.tasks.arm(joints)

    def long_arm(solutions):
        minus_variance, tips = arm.evaluate(solutions)
        return 100 * (1 + minus_variance), tips

    return fastqd.Task(long_arm, arm.bounds, arm.descriptor_bounds, vectorized=True)
