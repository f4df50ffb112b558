"""The QD score of the arm with learned descriptor ranges, as a share of that with the right ones.

Both archives are judged on the 20 by 20 grid over the right ranges.
"""

import warnings

import numpy as np

import fastqd

ARM, GRID, OFFSET = fastqd.tasks.arm(), fastqd.Grid((20, 20)), -(np.pi**2) / 3
UNTOLD = fastqd.Task(ARM.evaluate, ARM.bounds, [None, None], vectorized=True)


def share(operator, seed):
    options = {"operator": operator, "niches": GRID, "evaluations": 50_000, "seed": seed}
    learned = fastqd.reevaluate(fastqd.evolve(UNTOLD, **options), ARM, niches=GRID)
    return learned.archive.qd_score(OFFSET) / fastqd.evolve(ARM, **options).archive.qd_score(OFFSET)


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    for operator in "iso_line_dd", "cma_mae", "gc":
        shares = [share(operator, seed) for seed in range(1, 11)]
        print(f"{operator}: a median of {np.median(shares):.1%}, and at least {min(shares):.1%}")
