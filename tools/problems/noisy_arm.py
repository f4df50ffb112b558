"""The arm of the Uncertain QD benchmark (Flageat and Cully), on a 32 by 32 grid."""

import math

import numba
import numpy as np

import fastqd

GENES, CELLS, BATCH, EVALUATIONS = 8, 32, 128, 256_000
NOISES = "gaussian", "outliers", "uneven", "none"


@numba.njit
def exact(x):
    heading = across = up = 0.0
    for gene in x:
        heading += 2 * math.pi * gene - math.pi
        across, up = across + math.cos(heading), up + math.sin(heading)
    return -x.std(), (across / 16 + 0.5, up / 16 + 0.5)


def noisy(kind):
    """Gaussian noise is 0.1 on fitness and 0.01 on descriptors.

    With "outliers", 15% of evaluations also lose 1. With "uneven", it is from none to twice as
    large, in proportion to the last gene.
    """
    uneven, outliers, size = kind == "uneven", 0.15 * (kind == "outliers"), float(kind != "none")

    @numba.njit
    def noisy_arm(x, seed):
        np.random.seed(seed)
        fitness, (across, up) = exact(x)
        scale, normal = 2 * x[-1] if uneven else size, np.random.standard_normal
        fitness += 0.1 * scale * normal() - (np.random.random() < outliers)
        return fitness, (across + 0.01 * scale * normal(), up + 0.01 * scale * normal())

    return noisy_arm


def task(function, noisy=True):
    return fastqd.Task(function, [(0, 1)] * GENES, [(0, 1)] * 2, noisy=noisy)


def search(task, seed, **options):
    settings = {"niches": (CELLS, CELLS), "batch_size": BATCH, "initial": BATCH}
    return fastqd.evolve(task, seed=seed, **settings | {"evaluations": EVALUATIONS} | options)


def cell_of(descriptor):
    return tuple(min(max(int(value * CELLS), 0), CELLS - 1) for value in descriptor)


def judge(solutions, stored):
    """The true score, of the elites put into an empty grid without noise, and the bias."""
    truth, best = [exact(np.array(x)) for x in solutions], {}
    for fitness, descriptor in truth:
        best[cell_of(descriptor)] = max(best.get(cell_of(descriptor), 0), 1 + 4 * fitness)
    return sum(best.values()), np.mean(np.subtract(stored, [fitness for fitness, _ in truth]))
