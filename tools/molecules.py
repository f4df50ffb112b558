"""`Objects` against a hand-written loop with the same mutation. It needs `rdkit`.

    python tools/molecules.py

Medians of 10 seeds, after 8,000 evaluations on a grid of 20 by 20.
"""

import functools
import inspect
import warnings

import numpy as np
from problems import molecules
from problems.molecules import BOUNDS, STARTS, mutated

import fastqd

SEEDS, EVALUATIONS, CELLS = range(10), 8000, 20
properties = functools.cache(molecules.properties)  # only to save time


def by_hand(seed):
    rng, archive, (low, high) = np.random.default_rng(seed), {}, np.transpose([*BOUNDS.values()])
    for made in range(EVALUATIONS):
        if made < len(STARTS):
            child = STARTS[made]
        else:
            child = mutated(list(archive.values())[rng.integers(len(archive))][1], rng)
        fitness, place = properties(child)
        cell = tuple(((place - low) / (high - low) * CELLS).clip(0, CELLS - 1).astype(int))
        if cell not in archive or fitness > archive[cell][0]:
            archive[cell] = fitness, child
    return np.array([fitness for fitness, _ in archive.values()])


def by_fastqd(seed):
    objects = fastqd.Objects(lambda parent, mate, rng: mutated(parent.solution, rng))
    task = fastqd.Task(properties, objects, BOUNDS)
    options = {"niches": (CELLS, CELLS), "initial": STARTS, "evaluations": EVALUATIONS}
    return fastqd.evolve(task, **options, seed=seed).archive.fitness


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for search in by_fastqd, by_hand:
        runs = [[run.sum(), len(run), run.max()] for run in map(search, SEEDS)]
        score, elites, best = np.median(runs, axis=0)
        low, high = np.quantile(np.array(runs)[:, 0], [0.25, 0.75])
        print(
            f"{search.__name__}: a QD score of {score:.1f} (quartiles {low:.1f} and {high:.1f}), "
            f"{elites:g} elites, best {best:.3f}, {len(inspect.getsourcelines(search)[0])} lines"
        )
