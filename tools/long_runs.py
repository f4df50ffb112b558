"""An operator's scores on the field's long runs: 100 genes, a start at zero, 10,000 niches.

The score is the sum of positive fitness over the number of niches, as a median over the seeds.

example: python tools/long_runs.py auto iso_line_dd --problems sphere sphere-10
"""

import argparse
import logging
import warnings

import numpy as np
from problems import formulas

import fastqd

GRID, CVT = fastqd.Grid((100, 100)), 10_000
PROBLEMS = {
    "sphere": (fastqd.tasks.sphere, GRID),
    "rastrigin": (formulas.rastrigin, GRID),
    "plateau": (formulas.plateau, GRID),
    "arm": (formulas.long_arm, GRID),
    "sphere-10": (lambda: fastqd.tasks.sphere(descriptors=10), CVT),
    "sphere-20": (lambda: fastqd.tasks.sphere(descriptors=20), CVT),
    "rastrigin-10": (lambda: formulas.rastrigin(descriptors=10), CVT),
    "jointed-arm": (formulas.jointed_arm, CVT),
}


def score(task, **options):
    archive = fastqd.evolve(task, initial="zero", batch_size=540, **options).archive
    return np.maximum(archive.fitness, 0).sum() / len(archive.centroids)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("operators", nargs="+")
    parser.add_argument("--problems", nargs="+", choices=PROBLEMS, default=list(PROBLEMS))
    parser.add_argument("--evaluations", type=int, default=5_400_000)
    parser.add_argument("--seeds", type=int, default=3)
    given = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    logging.disable()
    for name in given.problems:
        make, niches = PROBLEMS[name]
        task, options = make(), {"niches": niches, "evaluations": given.evaluations}
        for operator in given.operators:
            scores = [score(task, operator=operator, seed=s, **options) for s in range(given.seeds)]
            print(f"{name}, {operator}: {np.median(scores):.1f}", flush=True)


if __name__ == "__main__":
    main()
