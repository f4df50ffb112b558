"""Problems that no operator was developed on. Tuning on one would end its use here."""

import math

import numba
import numpy as np

import fastqd


def levy(genes=25):
    """Many local optima, described by the mean and the spread of the genes."""

    @numba.njit
    def levy(x):
        w = (x - 1) / 4
        return (w**2 * (1 + 10 * np.sin(math.pi * (w + 1) + 1) ** 2)).sum(), (x.mean(), x.std())

    return fastqd.Task(levy, [(-10, 10)] * genes, [(-10, 10), (0, 10)], minimize=True)


def cluster(atoms=10):
    """Atoms joined by Morse's potential, described by their extent along each axis."""

    @numba.njit
    def cluster(x):
        at, energy = x.copy().reshape(atoms, 3), 0.0
        for i in range(atoms):
            for j in range(i):
                pull = math.exp(3 * (1 - math.sqrt(((at[i] - at[j]) ** 2).sum())))
                energy += pull * (pull - 2)
        return energy, (at[:, 0].std(), at[:, 1].std(), at[:, 2].std())

    return fastqd.Task(cluster, [(-2, 2)] * (3 * atoms), [(0, 2)] * 3, minimize=True)


def pendulum(steps=60):
    """The least effort that leaves a pendulum at each angle and speed."""

    @numba.njit
    def pendulum(torques):
        angle = speed = 0.0
        for torque in torques:
            speed += 0.1 * (torque - 4 * math.sin(angle) - 0.1 * speed)
            angle += 0.1 * speed
        return (torques**2).sum(), (math.tanh(angle / 4), math.tanh(speed / 4))

    return fastqd.Task(pendulum, [(-2, 2)] * steps, [(-1, 1)] * 2, minimize=True)


def portfolio(assets=80):
    """The least variance for each mix of five sectors."""
    loadings = np.random.default_rng(0).normal(size=(10, assets))

    @numba.njit
    def portfolio(x):
        held = np.exp(x) / np.exp(x).sum()
        variance = ((loadings * held).sum(axis=1) ** 2).sum() + (held**2).sum()
        return math.log(variance), held.reshape(5, -1).sum(axis=1)

    return fastqd.Task(portfolio, [(-3, 3)] * assets, [(0, 1)] * 5, minimize=True)


def low_pass(taps=12):
    """A filter that lets little through above its band, described by two gains within it."""
    waves = np.exp(-1j * np.r_[0.2, 0.7, np.linspace(1.3, math.pi, 20)][:, None] * np.arange(taps))

    @numba.njit
    def low_pass(x):
        gains = np.abs((waves * x).sum(axis=1))
        return math.log(gains[2:].max() + 1e-9), (gains[0] / taps, gains[1] / taps)

    return fastqd.Task(low_pass, [(-1, 1)] * taps, [(0, 1)] * 2, minimize=True)


def wide_bowl(genes=1000):
    """A plain bowl of very many genes, described by two of them."""

    @numba.njit
    def wide_bowl(x):
        return ((x - 0.4) ** 2).sum(), (x[0], x[1])

    return fastqd.Task(wide_bowl, [(-1, 1)] * genes, [(-1, 1)] * 2, minimize=True)
