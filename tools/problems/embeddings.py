"""Problems whose two true descriptors are hidden in an embedding. All genes lie in [0, 1].

A search sees only the embedding. Its elites are then judged on a grid of the true descriptors.
The halves were fixed before any result was seen.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import fastqd

CELLS = 20  # along each true descriptor


class Hidden(NamedTuple):
    genes: int
    size: int
    truth: Callable  # from solutions to a fitness of about 0 to 1, and descriptors in [-1, 1]
    hide: Callable

    def function(self, x):
        fitness, descriptors = self.truth(x)
        return fitness, self.hide(descriptors)

    def task(self, metric):
        embedding = fastqd.Embedding(self.size, metric)
        return fastqd.Task(self.function, [(0, 1)] * self.genes, embedding, vectorized=True)

    def qd_score(self, solutions):
        fitness, descriptors = self.truth(solutions)
        cells = ((descriptors + 1) / 2 * CELLS).astype(int).clip(0, CELLS - 1)
        best = np.zeros((CELLS, CELLS))
        np.maximum.at(best, tuple(cells.T), fitness)
        return best.sum()


def fourier_features(size):
    rng = np.random.default_rng(0)
    weights, phases = rng.normal(0, 2, (2, size)), rng.uniform(0, 2 * np.pi, size)
    return lambda descriptors: np.cos(descriptors @ weights + phases)


def random_network(size):
    rng = np.random.default_rng(1)
    first, bias, second = rng.normal(size=(2, 32)), rng.normal(size=32), rng.normal(size=(32, size))
    return lambda descriptors: np.tanh(np.tanh(descriptors @ first + bias) @ second / 4)


def _arm(x):
    angles = (2 * x - 1) * np.pi
    headings = angles.cumsum(axis=1)
    tip = np.column_stack([np.cos(headings).mean(axis=1), np.sin(headings).mean(axis=1)])
    return 1 - angles.var(axis=1), tip


def _halves(x):
    return 2 * x.reshape(len(x), 2, -1).mean(axis=2) - 1


def _sphere(x):
    return 1 - ((x - 0.7) ** 2).mean(axis=1) / 0.49, _halves(x)


def _rastrigin(x):
    z = 10.24 * (x - 0.7)
    return 1 - (z**2 - 10 * np.cos(2 * np.pi * z) + 10).mean(axis=1) / 60, _halves(x)


def _rosenbrock(x):
    z = 4 * x - 2
    valley = (100 * (z[:, 1:] - z[:, :-1] ** 2) ** 2 + (1 - z[:, :-1]) ** 2).mean(axis=1)
    return 1 - np.log1p(valley) / 9, np.column_stack([z.mean(axis=1) / 2, z.std(axis=1) - 1])


def arm(size=64):
    return Hidden(12, size, _arm, fourier_features(size))


HALVES = {
    "tuning": {"arm": arm(), "sphere": Hidden(40, 64, _sphere, fourier_features(64))},
    "held-out": {
        "rastrigin": Hidden(20, 96, _rastrigin, random_network(96)),
        "rosenbrock": Hidden(16, 80, _rosenbrock, random_network(80)),
    },
}


def dns_of_pyribs(problem, evaluations, niches, seed):
    """The solutions that pyribs' `DNSArchive` keeps, with fastqd's default operator and sizes."""
    from ribs.archives import DNSArchive
    from ribs.emitters import IsoLineEmitter
    from ribs.schedulers import Scheduler

    archive = DNSArchive(
        solution_dim=problem.genes,
        measure_dim=problem.size,
        capacity=niches,
        k_neighbors=3,
        seed=seed,
    )
    emitter = IsoLineEmitter(
        archive,
        iso_sigma=0.01,
        line_sigma=0.2,
        initial_solutions=np.random.default_rng(seed).random((100, problem.genes)),
        bounds=[(0, 1)] * problem.genes,
        batch_size=100,
        seed=seed + 1,
    )
    scheduler = Scheduler(archive, [emitter])
    for _ in range(evaluations // 100):
        scheduler.tell(*problem.function(scheduler.ask()))
    return archive.data("solution")
