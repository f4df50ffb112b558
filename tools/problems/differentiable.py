"""Problems that come with a Jacobian. Each function here returns a task and its Jacobian."""

import math

import numba
import numpy as np

import fastqd

from . import formulas, landscapes

_RANGE, _OPTIMUM = 5.12, 2.048


def _for_each(jacobian):
    """A vectorised task's Jacobian gets several solutions."""
    return lambda solutions: np.array([jacobian(x) for x in solutions])


# The published benchmarks (Fontaine and Nikolaidis, 2021).


@numba.njit
def _with_block_sums(fitness_row, x):
    rows = np.zeros((3, len(x)))
    for j, gene in enumerate(x):
        rows[0, j] = fitness_row[j]
        rows[1 + 2 * j // len(x), j] = 1.0 if abs(gene) <= _RANGE else -_RANGE / gene**2
    return rows


def sphere(genes=1000):
    factor = -200 / (genes * (_RANGE + _OPTIMUM) ** 2)
    return fastqd.tasks.sphere(genes), lambda x: _with_block_sums(factor * (x - _OPTIMUM), x)


def rastrigin(genes=1000):
    factor = -100 / (genes * formulas._ripple(-_RANGE - _OPTIMUM))

    def jacobian(x):
        z = x - _OPTIMUM
        return _with_block_sums(factor * (2 * z + 20 * math.pi * np.sin(2 * math.pi * z)), x)

    return formulas.rastrigin(genes), jacobian


def arm(joints=1000):
    @_for_each
    def jacobian(x):
        beyond = np.exp(1j * x.cumsum())[::-1].cumsum()[::-1] / joints  # from a joint to the tip
        return np.array([-200 * (x - x.mean()) / joints, -beyond.imag, beyond.real])

    return formulas.long_arm(joints), jacobian


# Others that `Gradient` was developed on.


def rosenbrock(genes=50):
    def jacobian(x):
        rows, valley = np.zeros((3, genes)), x[1:] - x[:-1] ** 2
        rows[0, :-1] = 400 * valley * x[:-1] + 2 * (1 - x[:-1])
        rows[0, 1:] -= 200 * valley
        rows[1], rows[2] = 1 / genes, (x - x.mean()) / (genes * x.std() + 1e-300)
        return rows

    return formulas.rosenbrock(genes), jacobian


def styblinski_tang(genes=100):
    def jacobian(x):
        rows = np.zeros((4, genes))
        rows[0] = 2 * x**3 - 16 * x + 2.5
        rows[[1, 1, 2, 2, 3, 3], range(6)] = x[[1, 0, 3, 2, 5, 4]]
        return rows

    return landscapes.styblinski_tang(genes), jacobian


def ellipsoid(genes=100):
    """Rotated, with a condition number of 10,000. Its descriptors are periodic."""
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(genes, genes)))[0]
    axes = np.logspace(0, 2, genes)[:, None] * rotation

    def ellipsoid(x):
        cost = np.log1p((((x - 1) @ axes.T) ** 2).sum(axis=1))
        return cost, np.column_stack([np.sin(x[:, 0] + x[:, 1]), np.cos(x[:, 2] - x[:, 3])])

    @_for_each
    def jacobian(x):
        rows = np.zeros((3, genes))
        z = axes @ (x - 1)
        rows[0], rows[1, :2] = 2 * z @ axes / (1 + z @ z), math.cos(x[0] + x[1])
        rows[2, 2:4] = math.sin(x[2] - x[3]) * np.array([-1, 1])
        return rows

    declared = [(-5, 5)] * genes, [(-1, 1)] * 2
    return fastqd.Task(ellipsoid, *declared, vectorized=True, minimize=True), jacobian


def blend(genes=200):
    """All is linear, so nearly every gene of an optimum lies on a bound."""
    rows = np.random.default_rng(0).uniform([[0], [-1], [-1]], 1, (3, genes))
    rows[0] -= 0.5
    rows /= np.abs(rows).sum(axis=1, keepdims=True)

    def blend(x):
        values = x @ rows.T
        return 100 * values[:, 0], values[:, 1:]

    task = fastqd.Task(blend, [(-1, 1)] * genes, [(-1, 1)] * 2, vectorized=True)
    return task, _for_each(lambda _: rows * [[100], [1], [1]])


def network(hidden=32):
    """A neural network that fits a sine, described by its outputs beyond the data."""
    inputs = np.append(np.linspace(-1, 1, 20), [-2, 2])
    wanted = np.sin(5 * inputs[:20])

    def forward(x):
        out, slope, bias = x.reshape(len(x), 3, hidden, 1).swapaxes(0, 1)
        units = np.tanh(slope * inputs + bias)
        return out, units, (out * units).sum(axis=1)

    def network(x):
        outputs = forward(x)[2]
        return np.log(((outputs[:, :20] - wanted) ** 2).sum(axis=1) + 1e-3), outputs[:, 20:]

    @_for_each
    def jacobian(x):
        [out], [units], [outputs] = forward(x[None])
        inner, errors = out * (1 - units**2), outputs[:20] - wanted
        each = np.vstack([units, inner * inputs, inner])
        fit = 2 * each[:, :20] @ errors / (errors @ errors + 1e-3)
        return np.vstack([fit, each[:, 20:].T])

    declared = fastqd.Normal(np.zeros(3 * hidden), 0.5), [(-5, 5)] * 2
    return fastqd.Task(network, *declared, vectorized=True, minimize=True), jacobian


# Held out: these were written before `Gradient`, and first run once it was finished.


def latent(genes=256, hidden=64, features=32):
    """Latent space illumination in small. A fixed random network turns the genes into features.

    Their cosines with three prompts are the fitness, less a penalty for unlikely genes, and the
    two descriptors.
    """
    chance = np.random.default_rng(7)
    first = chance.normal(size=(genes, hidden)) * 2 / math.sqrt(genes)
    second, prompts = chance.normal(size=(hidden, features)), chance.normal(size=(features, 3))
    bias, prompts = chance.normal(size=hidden) / 2, prompts / np.linalg.norm(prompts, axis=0)

    def latent(x):
        made = np.tanh(x @ first + bias) @ second
        cosines = made @ prompts / np.linalg.norm(made, axis=1, keepdims=True)
        return 50 * (1 + cosines[:, 0]) - 20 * np.einsum("ij,ij->i", x, x) / genes, cosines[:, 1:]

    @_for_each
    def jacobian(x):
        made = (units := np.tanh(x @ first + bias)) @ second
        length = math.sqrt(made @ made)
        by_feature = prompts / length - np.outer(made, made @ prompts) / length**3
        rows = (first @ ((1 - units**2)[:, None] * (second @ by_feature))).T
        rows[0] = 50 * rows[0] - 40 * x / genes
        return rows

    declared = fastqd.Normal(np.zeros(genes), 1), [(-1, 1)] * 2
    return fastqd.Task(latent, *declared, vectorized=True), jacobian


def spring(genes=200):
    """Forces on a damped oscillator, which should be small and smooth, and keep its swing within
    a soft limit. The descriptors are its last position and speed.
    """
    lags = np.subtract.outer(np.arange(genes), np.arange(genes)) * 20 / genes
    response = np.where(lags >= 0, np.exp((1j - 0.1) * lags), 0) * 20 / genes
    to_path, to_end = response.imag.T.copy(), np.array([response[-1].imag, response[-1].real])

    def spring(x):
        beyond = np.maximum(np.abs(x @ to_path) - 2, 0)
        cost = (x**2).mean(axis=1) + 50 * (np.diff(x) ** 2).mean(axis=1) + (beyond**2).mean(axis=1)
        return 100 / (1 + cost), x @ to_end.T

    @_for_each
    def jacobian(x):
        path, jerks = x @ to_path, np.diff(x)
        beyond = np.sign(path) * np.maximum(np.abs(path) - 2, 0)
        cost = (x @ x + beyond @ beyond) / genes + 50 * jerks @ jerks / (genes - 1)
        slope = 2 * (x + to_path @ beyond) / genes
        slope -= 100 * np.diff(jerks, prepend=0, append=0) / (genes - 1)
        return np.vstack([-100 * slope / (1 + cost) ** 2, to_end])

    declared = fastqd.Normal(np.zeros(genes), 1), [(-5, 5)] * 2
    return fastqd.Task(spring, *declared, vectorized=True), jacobian
