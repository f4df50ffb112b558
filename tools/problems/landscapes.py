"""Rugged, ill-conditioned and discrete problems, which `auto` was developed on."""

import math

import numba
import numpy as np

import fastqd


def ackley(genes=30):
    """Many local optima in one funnel. Each descriptor is the size of half of the genes."""

    @numba.njit
    def ackley(x):
        z, half = x - 7, genes // 2
        funnel = 20 * math.exp(-0.2 * math.sqrt((z**2).mean()))
        ripples = math.exp(np.cos(2 * math.pi * z).mean())
        return funnel + ripples, (np.abs(x[:half]).mean(), np.abs(x[half:]).mean())

    return fastqd.Task(ackley, [(-32, 32)] * genes, [(0, 32)] * 2)


def styblinski_tang(genes=40):
    """Two basins for each gene, and three descriptors that are products of genes."""

    @numba.njit
    def styblinski_tang(x):
        return (x**4 - 16 * x**2 + 5 * x).sum() / 2, (x[0] * x[1], x[2] * x[3], x[4] * x[5])

    return fastqd.Task(styblinski_tang, [(-5, 5)] * genes, [(-25, 25)] * 3, minimize=True)


def ellipsoid(genes=20):
    """Rotated, with a condition number of a million. Its descriptors are periodic."""
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(genes, genes)))[0]
    axes = np.logspace(0, 3, genes)[:, None] * rotation

    @numba.njit
    def ellipsoid(x):
        cost = math.log1p(((axes * (x - 1)).sum(axis=1) ** 2).sum())
        return cost, (math.sin(x[0] + x[1]), math.cos(x[2] - x[3]))

    return fastqd.Task(ellipsoid, [(-5, 5)] * genes, [(-1, 1)] * 2, minimize=True)


def knapsack(genes=50):
    """Up to five of each item, for the most value at each weight and volume."""
    value, weight, volume = np.random.default_rng(0).random((3, genes))

    @numba.njit
    def knapsack(x):
        return (value * x).sum(), ((weight * x).sum(), (volume * x).sum())

    sizes = [(0, 5 * weight.sum()), (0, 5 * volume.sum())]
    return fastqd.Task(knapsack, [fastqd.Integer(0, 5)] * genes, sizes)


def network(hidden=16):
    """A small neural network that fits a sine, described by its outputs beyond the data."""
    inputs = np.linspace(-1, 1, 20)

    @numba.njit
    def output(x, at):
        total = 0.0
        for unit in range(hidden):
            total += x[3 * unit] * math.tanh(x[3 * unit + 1] * at + x[3 * unit + 2])
        return total

    @numba.njit
    def network(x):
        error = 0.0
        for at in inputs:
            error += (output(x, at) - math.sin(5 * at)) ** 2
        return math.log(error), (math.tanh(output(x, -2.0) / 5), math.tanh(output(x, 2.0) / 5))

    return fastqd.Task(network, [(-4, 4)] * (3 * hidden), [(-1, 1)] * 2, minimize=True)
