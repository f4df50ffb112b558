"""CMA-ES, full or separable, with the settings of Hansen's tutorial (arXiv:1604.00772).

The covariance is factored by Cholesky rather than by eigenvectors (Krause, Arbonès and Igel, 2016).
The separable form is that of Ros and Hansen (2008).
"""

import math

import numpy as np

from ...compiled.arrays import Floats
from ...compiled.jit import kernel
from ...compiled.linalg import add_product, cholesky
from ...compiled.structs import Struct, saved

_SMALLEST_STEP, _LARGEST_STEP = 1e-12, 1e3
_WORST_CONDITION = 1e14


class Strategies(Struct):
    """The state of `count` evolution strategies. The functions below work on number `e`."""

    count: int
    rows: int  # rows of a covariance: 1 for the separable form, which keeps only the diagonal
    sigmas: Floats = saved("count")
    generations: Floats = saved("count")
    means: Floats = saved("count", "genes")
    sigma_paths: Floats = saved("count", "genes")
    covariance_paths: Floats = saved("count", "genes")
    covariances: Floats = saved("count", "rows", "genes")  # upper triangles
    factors: Floats = saved("count", "rows", "genes")  # upper; factor.T @ factor == covariance


@kernel
def restart(own: Strategies, e: int, mean: Floats, sigma: float) -> None:
    own.sigmas[e], own.generations[e] = sigma, 0.0
    for j in range(len(mean)):
        own.means[e, j], own.sigma_paths[e, j], own.covariance_paths[e, j] = mean[j], 0.0, 0.0
        for i in range(own.rows):
            own.covariances[e, i, j] = own.factors[e, i, j] = (
                1.0 if own.rows == 1 or i == j else 0.0
            )


@kernel
def sample(own: Strategies, e: int, noise: Floats, steps: Floats, offspring: Floats) -> None:
    """Turn noise into offspring. Their steps stay unclipped, so bounds do not distort learning."""
    separable, sigma = own.rows == 1, own.sigmas[e]
    mean, factor = own.means[e], own.factors[e]
    for i in range(len(steps)):
        for j in range(steps.shape[1]):
            steps[i, j] = noise[i, j] * factor[0, j] if separable else 0.0
    if not separable:
        add_product(steps, noise, factor, True, False)
    for i in range(len(steps)):
        for j in range(steps.shape[1]):
            gene = mean[j] + sigma * steps[i, j]
            offspring[i, j] = min(gene, 1.0) if gene > 0.0 else 0.0


@kernel(allocates=True)
def update(own: Strategies, e: int, best_steps: Floats) -> bool:
    """Learn from the better half of the steps, best first. Return False if a restart is needed."""
    parents, n = best_steps.shape
    weights, total, squares = np.empty(parents), 0.0, 0.0
    for i in range(parents):
        weights[i] = math.log((parents + 0.5) / (i + 1))
        total, squares = total + weights[i], squares + weights[i] ** 2
    effective = total**2 / squares
    c_sigma = (effective + 2) / (n + effective + 5)
    damping = 1 + c_sigma + 2 * max(0.0, math.sqrt((effective - 1) / (n + 1)) - 1)
    c_path = (4 + effective / n) / (n + 4 + 2 * effective / n)
    boost = (n + 2) / 3 if own.rows == 1 else 1.0
    c_one = min(boost * 2 / ((n + 1.3) ** 2 + effective), 0.5)
    c_mu = boost * 2 * (effective - 2 + 1 / effective) / ((n + 2) ** 2 + effective)
    c_mu = min(c_mu, 1 - c_one)

    # The last row of each is for the rank-one update.
    directions, weighted = np.empty((parents + 1, n)), np.empty((parents + 1, n))
    shift = np.zeros(n)
    for i in range(parents):
        weight = weights[i] / total
        for j in range(n):
            directions[i, j], weighted[i, j] = best_steps[i, j], c_mu * weight * best_steps[i, j]
            shift[j] += weight * best_steps[i, j]
    sigma, generation = own.sigmas[e], own.generations[e] + 1
    whitened, length = _whiten(own.factors[e], shift), 0.0
    for j in range(n):
        own.sigma_paths[e, j] *= 1 - c_sigma
        own.sigma_paths[e, j] += math.sqrt(c_sigma * (2 - c_sigma) * effective) * whitened[j]
        length += own.sigma_paths[e, j] ** 2
    length = math.sqrt(length) / (math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n * n)))
    steady = length / math.sqrt(1 - (1 - c_sigma) ** (2 * generation)) < 1.4 + 2 / (n + 1)
    path = own.covariance_paths[e]
    for j in range(n):
        own.means[e, j] = min(max(own.means[e, j] + sigma * shift[j], 0.0), 1.0)
        path[j] *= 1 - c_path
        path[j] += steady * math.sqrt(c_path * (2 - c_path) * effective) * shift[j]
        directions[parents, j], weighted[parents, j] = path[j], c_one * path[j]
    kept = 1 - c_one - c_mu + (not steady) * c_one * c_path * (2 - c_path)
    _blend(own.covariances[e], kept, weighted, directions)
    own.sigmas[e] = sigma * math.exp(min(c_sigma / damping * (length - 1), 1.0))
    own.generations[e] = generation
    # The covariance moves slowly, so its factor may lag by some generations.
    lag = 1 if own.rows == 1 else int(0.5 / (n * (c_one + c_mu))) + 1
    return generation % lag != 0 or _refactor(own, e)


@kernel(allocates=True)
def _whiten(factor: Floats, step: Floats) -> Floats:
    """The noise z for which `z @ factor == step`."""
    noise = step.copy()
    for i in range(len(noise)):
        noise[i] /= factor[0, i] if len(factor) == 1 else factor[i, i]
        if len(factor) > 1:
            rest, row, known = noise[i + 1 :], factor[i, i + 1 :], noise[i]
            for j in range(len(rest)):
                rest[j] -= known * row[j]
    return noise


@kernel
def _blend(covariance: Floats, kept: float, weighted: Floats, directions: Floats) -> None:
    for i in range(len(covariance)):
        for j in range(covariance.shape[1]):
            covariance[i, j] *= kept
    if len(covariance) > 1:
        add_product(covariance, weighted.T, directions, False, True)
        return
    for i in range(len(weighted)):
        for j in range(covariance.shape[1]):
            covariance[0, j] += weighted[i, j] * directions[i, j]


@kernel
def _refactor(own: Strategies, e: int) -> bool:
    covariance, factor = own.covariances[e], own.factors[e]
    rows, genes = factor.shape
    for i in range(rows):
        for j in range(genes):
            factor[i, j] = math.sqrt(covariance[i, j]) if rows == 1 else covariance[i, j]
    if rows > 1 and cholesky(factor, 0.0) < genes:
        return False
    narrowest, widest = np.inf, 0.0
    for j in range(genes):
        i = min(j, rows - 1)
        narrowest, widest = min(narrowest, factor[i, j] ** 2), max(widest, covariance[i, j])
    step = own.sigmas[e] * math.sqrt(widest)
    return _SMALLEST_STEP < step < _LARGEST_STEP and widest < _WORST_CONDITION * narrowest
