"""The job of each hand-vectorised kernel, as the plain Numba loop that would replace it."""

import math

import numba
import numpy as np

from fastqd.compiled import rng

plain = numba.njit(error_model="numpy")


@plain
def fill_normal(stream, out):
    for i in range(len(out) // 2):
        bits = rng.word(stream, i)
        radius = np.sqrt(
            np.float32(-2) * np.log(np.float32(((bits >> 33 & 2**31 - 1) + 0.5) / 2**31))
        )
        angle = np.float32((bits & 2**32 - 1) * (2 * math.pi / 2**32))
        out[2 * i], out[2 * i + 1] = radius * np.cos(angle), radius * np.sin(angle)


@plain
def iso_line_dd(pool, parents, mates, noise, lines, offspring):
    """With fastqd's own normal numbers, so that only the step differs."""
    rng.fill_normal(1, noise, 0, noise.size)
    rng.fill_normal(2, lines, 0, lines.size)
    for i in range(len(offspring)):
        parent, mate, line = pool[parents[i]], pool[mates[i]], 0.2 * lines[i]
        for j in range(len(parent)):
            gene = parent[j] + line * (mate[j] - parent[j]) + 0.01 * noise[i, j]
            offspring[i, j] = min(max(gene, 0.0), 1.0)


@plain
def sbx(pool, parents, mates, noise, _, offspring):
    rng.fill_uniform(1, noise, 0, noise.size)
    for i in range(len(offspring)):
        for j in range(pool.shape[1]):
            x, y, u = pool[parents[i], j], pool[mates[i], j], 2 * noise[i, j] % 1
            low, high, lower = min(x, y), max(x, y), noise[i, j] < 0.5
            alpha = 2 - (1 + 2 * (low if lower else 1 - high) / max(high - low, 1e-30)) ** -11.0
            beta = (u * alpha if u * alpha <= 1 else 1 / (2 - u * alpha)) ** (1 / 11)
            gene = 0.5 * (low + high + (-beta if lower else beta) * (high - low))
            offspring[i, j] = min(max(gene, 0.0), 1.0)


@plain
def schwefel(solutions, fitness, descriptors):
    for i in range(len(solutions)):
        partial = squares = 0.0
        for j in range(solutions.shape[1]):
            partial += solutions[i, j]
            squares += partial * partial
        fitness[i], descriptors[i, 0], descriptors[i, 1] = (
            -squares,
            solutions[i, 0],
            solutions[i, 1],
        )


@plain
def arm(solutions, fitness, descriptors):
    joints = solutions.shape[1]
    for i in range(len(solutions)):
        heading = x = y = 0.0
        for j in range(joints):
            heading += solutions[i, j]
            x, y = x + math.cos(heading), y + math.sin(heading)
        fitness[i], descriptors[i, 0], descriptors[i, 1] = (
            -solutions[i].var(),
            x / joints,
            y / joints,
        )


@plain
def sphere(solutions, fitness, descriptors):
    genes = solutions.shape[1]
    for i in range(len(solutions)):
        squares = descriptors[i, 0] = descriptors[i, 1] = 0.0
        for half in range(2):
            total = 0.0
            for x in solutions[i, half * genes // 2 : (half + 1) * genes // 2]:
                squares += (x - 2.048) ** 2
                total += 5.12 / x if abs(x) > 5.12 else x
            descriptors[i, half] = total
        fitness[i] = 100 * (1 - squares / (genes * 7.168**2))


@plain
def screen(best, seen, fitness, descriptors, niches, outcomes):
    for i in range(len(niches)):
        undecided = (niches[i] < 0) | (fitness[i] > best[niches[i]])
        for j in range(len(seen)):
            undecided |= (descriptors[i, j] < seen[j, 0]) | (descriptors[i, j] > seen[j, 1])
        outcomes[i] = 3 * undecided


@plain
def copy_rows(source, target, rows):
    for i in range(len(rows)):
        for j in range(source.shape[1]):
            target[rows[i], j] = source[i, j]


@plain
def add_product(out, left, right):
    for i in range(len(out)):
        for k in range(len(right)):
            factor = left[i, k]
            for j in range(out.shape[1]):
                out[i, j] += factor * right[k, j]


@plain
def cholesky(matrix):
    for i in range(len(matrix)):
        row = matrix[i, i:]
        for k in range(i):
            above, factor = matrix[k, i:], matrix[k, i]
            for j in range(len(row)):
                row[j] -= factor * above[j]
        row /= math.sqrt(row[0])


@plain
def distances(points):
    total, nearest = 0.0, np.full(len(points), np.inf)
    for i in range(len(points)):
        for k in range(i):
            squares = 0.0
            for j in range(points.shape[1]):
                squares += (points[i, j] - points[k, j]) ** 2
            total += math.sqrt(squares)
            nearest[i], nearest[k] = min(nearest[i], squares), min(nearest[k], squares)
    return total, nearest
