"""The share of calls that the one useful mutation of four gets, before and after it changes.

python tools/measure_mutations.py
"""

import functools
import logging

import numpy as np

import fastqd

SEEDS = range(200, 220)


def shares(seed: int, calls: int, useful: float, others: float, batch_size: int) -> list[float]:
    """A child gains with the chance `useful` or `others`, by the mutation that makes it."""
    made: list[bool] = []

    def mutate(name, parent, mate, rng):
        made.append(name == ("b" if len(made) < calls / 2 else "d"))
        gains = rng.random() < (useful if made[-1] else others)
        return len(made) if gains else -rng.random()

    objects = fastqd.Objects({name: functools.partial(mutate, name) for name in "abcd"})
    task = fastqd.Task(lambda number: (number, 0.5), objects, [(0, 1)])
    options = {"niches": (1,), "initial": [0], "batch_size": batch_size, "seed": seed}
    fastqd.evolve(task, evaluations=calls + 1, **options)
    return [half.mean() for half in np.split(np.array(made), 2)]


if __name__ == "__main__":
    logging.disable()
    print("calls, chances, batch: median and lowest share in the first half, and in the second")
    for case in (600, 0.3, 0, 16), (2000, 0.3, 0, 16), (2000, 0.05, 0, 16), (2000, 0.2, 0.05, 16):
        found = np.array([shares(seed, *case) for seed in SEEDS])
        print(case, *(f"{np.median(half):.0%} {half.min():.0%}" for half in found.T))
