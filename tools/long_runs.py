"""Operators' scores on the field's long runs, which all start from zero.

The score is the sum of positive fitness over the number of niches, and for the lander the QD score
of pyribs' tutorial, in thousands. Each line gives the median, and then every seed's score.

examples:
  python tools/long_runs.py auto iso_line_dd cma_me --problems sphere sphere-10
  python tools/long_runs.py auto auto-without-steer auto-without-scouts --evaluations 540000
"""

import argparse
import logging
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from contestants import operator_named
from problems import formulas, lander

import fastqd


@dataclass
class Problem:
    make: object
    niches: object = 10_000
    evaluations: int = 5_400_000
    batch_size: int = 540
    offset: float = 0
    unit: float = 10_000


GRID = fastqd.Grid((100, 100))
PROBLEMS = {
    "sphere": Problem(fastqd.tasks.sphere, GRID),
    "rastrigin": Problem(formulas.rastrigin, GRID),
    "plateau": Problem(formulas.plateau, GRID),
    "arm": Problem(formulas.long_arm, GRID),
    "sphere-10": Problem(lambda: fastqd.tasks.sphere(descriptors=10)),
    "sphere-20": Problem(lambda: fastqd.tasks.sphere(descriptors=20)),
    "rastrigin-10": Problem(lambda: formulas.rastrigin(descriptors=10)),
    "wide-sphere": Problem(lambda: fastqd.tasks.sphere(1000), GRID, 360_000, 36),
    "jointed-arm": Problem(formulas.jointed_arm),
    "lander": Problem(lander.steady, fastqd.Grid((50, 50)), 45_000, 150, lander.OFFSET, 1000),
}


def niches_of(name, task, folder):
    if folder and name.startswith(("sphere-", "rastrigin-")):
        return np.load(folder / f"centroids_{len(task.descriptor_bounds)}.npy")
    return PROBLEMS[name].niches


def fitness_in_pyribs(task, archive):
    """The solutions are evaluated again, and pyribs decides which of them keep a niche."""
    from ribs.archives import CVTArchive, GridArchive

    fitness, descriptors = task.evaluate(archive.solutions)
    low, high = archive.descriptor_bounds.T  # fastqd measures distances in their unit cube
    shared = {"solution_dim": len(archive.bounds), "ranges": [(0, 1)] * len(low)}
    if archive.grid:
        theirs = GridArchive(dims=archive.grid.shape, **shared)
    else:
        theirs = CVTArchive(centroids=(archive.centroids - low) / (high - low), **shared)
    theirs.add(archive.solutions, fitness, (descriptors - low) / (high - low))
    return theirs.data("objective")


def print_scores(label, problem, fitnesses):
    scores = [np.maximum(fitness - problem.offset, 0).sum() / problem.unit for fitness in fitnesses]
    each = ", ".join(f"{score:.2f}" for score in scores)
    print(f"{label}: {np.median(scores):.2f} ({each})", flush=True)


def parse_arguments():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    add = parser.add_argument
    add("operators", nargs="+")
    add("--problems", nargs="+", choices=PROBLEMS, default=[p for p in PROBLEMS if p != "lander"])
    add("--evaluations", type=int, help="in place of each problem's own")
    add("--seeds", type=int, default=3)
    add("--first-seed", type=int, default=0)
    add("--workers", type=int, default=1)
    add("--centroids", type=Path, metavar="FOLDER", help="holds centroids_10.npy and _20.npy")
    add("--pyribs", action="store_true", help="also score the solutions in an archive of pyribs")
    return parser.parse_args()


def main():
    given = parse_arguments()
    warnings.simplefilter("ignore", UserWarning)
    logging.disable()
    seeds = range(given.first_seed, given.first_seed + given.seeds)
    for name in given.problems:
        problem = PROBLEMS[name]
        task = problem.make()
        options = {
            "niches": niches_of(name, task, given.centroids),
            "evaluations": given.evaluations or problem.evaluations,
            "batch_size": problem.batch_size,
            "initial": "zero",
            "workers": given.workers,
        }
        for operator in given.operators:
            archives = [
                fastqd.evolve(task, operator=operator_named(operator), seed=seed, **options).archive
                for seed in seeds
            ]
            print_scores(f"{name}, {operator}", problem, [archive.fitness for archive in archives])
            if given.pyribs:
                print_scores("  in pyribs", problem, [fitness_in_pyribs(task, a) for a in archives])


if __name__ == "__main__":
    main()
