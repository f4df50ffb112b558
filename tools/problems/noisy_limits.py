"""Noisy constraints whose true means are known. In each, fitness pulls towards infeasibility."""

from collections.abc import Callable
from typing import NamedTuple

import numba
import numpy as np

import fastqd


class Info(NamedTuple):
    value: float


class Case(NamedTuple):
    function: Callable
    genes: int
    limits: dict
    niches: tuple
    evaluations: int
    truth: Callable  # of solutions: their fitness, and whether they are feasible
    possible: int  # niches that hold a feasible solution
    best: float  # the mean over those niches of the highest feasible fitness


def _line(noise, limit):
    """Ten niches along x[0]. Fitness is x[1] and a little noise, and x[1] may be 0.25 at most."""

    @numba.njit
    def line(x, seed):
        np.random.seed(seed)
        return x[1] + 0.01 * np.random.standard_normal(), (x[0],), Info(noise(x))

    def truth(x):
        return x[:, 1], x[:, 1] <= 0.25

    return Case(line, 2, {"value": limit}, (10,), 50_000, truth, 10, 0.25)


@numba.njit
def _flag(x):
    return 1.0 * (np.random.random() < 1 - 0.2 * x[1])


@numba.njit
def _gaussian(x):
    return x[1] + 0.2 * np.random.standard_normal()


@numba.njit
def _skewed(x):
    """Log-normal: seven in ten values lie below the mean."""
    return x[1] + 0.1 * (np.exp(np.random.standard_normal()) - np.exp(0.5))


@numba.njit
def _rare(x):
    """A little noise, and at the limit a large loss once in a hundred evaluations."""
    return 0.01 * np.random.standard_normal() + 25 * (np.random.random() < 0.04 * x[1])


@numba.njit
def _uneven(x):
    """From none to twice the Gaussian's, by the niche."""
    return x[1] + 0.4 * x[0] * np.random.standard_normal()


def _field(noise, limit, evaluations):
    """8 by 8 niches and six genes. Load rises with x[0], and the last two columns have no room."""

    @numba.njit
    def field(x, seed):
        np.random.seed(seed)
        fitness = x[2] - ((x[3:] - 0.5) ** 2).sum() + 0.05 * np.random.standard_normal()
        return fitness, (x[0], x[1]), Info(noise(x[2] + (0.5 if x[0] >= 0.75 else x[0] / 3)))

    def truth(x):
        fitness = x[:, 2] - ((x[:, 3:] - 0.5) ** 2).sum(axis=1)
        return fitness, (x[:, 0] < 0.75) & (x[:, 2] + x[:, 0] / 3 <= 0.45)

    best = 0.45 - np.arange(6).mean() / 24
    return Case(field, 6, {"value": limit}, (8, 8), evaluations, truth, 48, best)


@numba.njit
def _load_flag(load):
    return 1.0 * (np.random.random() > 0.1 * (load / 0.45) ** 2)


@numba.njit
def _load_gaussian(load):
    return load + 0.1 * np.random.standard_normal()


@numba.njit
def _load_skewed(load):
    return load * np.random.exponential(1.0)


def tuned_on():
    return {
        "flag": _line(_flag, (0.95, None)),
        "gaussian": _line(_gaussian, (None, 0.25)),
        "skewed": _line(_skewed, (None, 0.25)),
        "rare": _line(_rare, (None, 0.25)),
        "uneven": _line(_uneven, (None, 0.25)),
        "field, flag": _field(_load_flag, (0.9, None), 200_000),
        "field, gaussian": _field(_load_gaussian, (None, 0.45), 50_000),
        "field, skewed": _field(_load_skewed, (None, 0.45), 100_000),
    }


@numba.njit
def _band(x, seed):
    np.random.seed(seed)
    luck, balance = np.random.standard_normal(3), x[2:].mean() + 0.03 * np.random.standard_t(3)
    place = x[0] + 0.03 * luck[1], x[1] + 0.03 * luck[2]
    return x[2:].mean() + 0.05 * luck[0], place, Info(balance)


def _band_truth(x):
    balance = x[:, 2:].mean(axis=1)
    return balance, (abs(balance - 0.5) <= 0.1) & (x[:, 1] <= 0.7)


@numba.njit
def _scaled(x):
    return 100 ** x[0] * (_gaussian(x) - 0.25)


def held_out():
    """No constant was tuned on these."""
    limits = {"value": (0.4, 0.6), "up": (None, 0.7)}
    return {
        "band": Case(_band, 10, limits, (10, 10), 100_000, _band_truth, 70, 0.6),
        "scaled": _line(_scaled, (None, 0)),
    }


def search(case, seed, **options):
    bounds = [(0, 1)] * case.genes
    space = dict.fromkeys(["across", "up"][: len(case.niches)], (0, 1))
    task = fastqd.Task(case.function, bounds, space, noisy=True, constraints=case.limits)
    settings = {"niches": case.niches, "evaluations": case.evaluations}
    return fastqd.evolve(task, seed=seed, **settings | options).archive


def judge(case, archive):
    """The share of elites that are feasible, the share of niches they fill, and their fitness."""
    fitness, feasible = case.truth(archive.solutions)
    if not feasible.any():
        return 0.0 if len(archive) else np.nan, 0.0, np.nan
    return feasible.mean(), feasible.sum() / case.possible, fitness[feasible].mean()
