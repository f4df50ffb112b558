"""The surrogate, Iso+LineDD and random search on a scikit-learn model, in 300 evaluations."""

import numpy as np
from measure_saving import offset_of
from problems import forest

import fastqd

METHODS = {"surrogate": {"operator": "surrogate"}, "iso_line_dd": {}, "random": {"initial": 300}}
SETTINGS = {"evaluations": 300, "niches": (8, 8), "batch_size": 10, "initial": 20}

if __name__ == "__main__":
    offset = offset_of(task := forest.task())
    for name, options in METHODS.items():
        runs = (fastqd.evolve(task, seed=seed, **SETTINGS | options) for seed in range(10))
        scores = [np.maximum(offset - run.archive.fitness, 0).sum() for run in runs]
        print(
            f"{name}: a median QD score of {np.median(scores):.3f}, with offset {offset:.3f}",
            flush=True,
        )
