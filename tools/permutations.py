"""`Permutation` with no option set, against a hand-written search with the natural move.

    python tools/permutations.py [PROBLEM ...]

Medians of 10 seeds, after 100,000 evaluations on a grid of 15 by 15.
"""

import sys

import numba
import numpy as np
from problems import orders

import fastqd

SEEDS, EVALUATIONS, CELLS = range(10), 100_000, 15


@numba.njit
def by_hand(function, items, bounds, move, seed):
    """The costs of its elites."""
    np.random.seed(seed)
    archive, cells = {}, []
    for made in range(EVALUATIONS):
        if made < 100:
            order = np.random.permutation(items)
        else:
            order = archive[cells[np.random.randint(len(cells))]][1].copy()
            a, b = np.random.choice(items, 2, replace=False)
            if move == "swap":
                order[a], order[b] = order[b], order[a]
            else:
                stretch = order[min(a, b) : max(a, b) + 1]
                turned = np.roll(stretch, -1 if a < b else 1)
                stretch[:] = stretch[::-1].copy() if move == "reverse" else turned
        cost, descriptor = function(order)
        x, y = (np.array(descriptor) - bounds[:, 0]) / (bounds[:, 1] - bounds[:, 0]) * CELLS
        cell = min(max(int(x), 0), CELLS - 1), min(max(int(y), 0), CELLS - 1)
        if cell not in archive:
            cells.append(cell)
        if cell not in archive or cost < archive[cell][0]:
            archive[cell] = cost, order
    return np.array([archive[cell][0] for cell in cells])


def by_fastqd(problem, seed):
    genes = fastqd.Permutation(problem.items)
    task = fastqd.Task(problem.function, genes, problem.descriptor_bounds, minimize=True)
    options = {"evaluations": EVALUATIONS, "niches": (CELLS, CELLS), "seed": seed}
    return fastqd.evolve(task, **options).archive.fitness


def compare(name):
    problem, figures = getattr(orders, name)(), []
    bounds = np.array(problem.descriptor_bounds, float)
    for search in (
        lambda seed: by_fastqd(problem, seed),
        lambda seed: by_hand(problem.function, problem.items, bounds, problem.move, seed),
    ):
        runs = [search(seed) for seed in SEEDS]
        each = [[(problem.offset - run).clip(0).sum(), len(run), run.min()] for run in runs]
        figures.append(np.median(each, axis=0))
    (score, elites, best), (its_score, its_elites, its_best) = figures
    print(
        f"{name}: {score / its_score:.3f} of the QD score by hand ({problem.move}); "
        f"{elites:g} elites against {its_elites:g}; least cost {best:.6g} against {its_best:.6g}"
    )


if __name__ == "__main__":
    for name in sys.argv[1:] or ["tour", "assignment", "flow_shop", "tardiness"]:
        compare(name)
