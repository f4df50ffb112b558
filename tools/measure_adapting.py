"""How near `adapt` comes to the best elite of a map, after nine changes to each problem.

A share of 1 is the fitness of the elite that is best after the change, found by trying them all,
and 0 is a fitness of 0. Each seed makes a map and gives the mean share over the changes. A line has
the medians of those over the seeds.

example:
  python tools/measure_adapting.py hexapod factory --folder maps
"""

import argparse
import logging
import warnings
from pathlib import Path

import numpy as np
from problems import changes
from scipy.spatial.distance import cdist

import fastqd

PROBLEMS = {
    "hexapod": (changes.hexapod, {"niches": (5,) * 6, "evaluations": 150_000}),
    "beam": (changes.beam, {"niches": (30, 30), "evaluations": 50_000}),
    "factory": (changes.factory, {"niches": (30, 30), "evaluations": 50_000}),
}
CHANGES, MARKS = range(9), (1, 5, 10, 20)


def map_and_truth(name, seed, folder):
    """Return a run, and the fitness of each of its elites after each change. A failure has 0."""
    (make, options), stem = PROBLEMS[name], folder / f"{name}-{seed}"
    run = fastqd.evolve(make(), seed=seed, workers=1, out=f"{stem}.npz", resume=True, **options)
    if not (path := Path(f"{stem}-changed.npy")).exists():
        np.save(path, [make(change).evaluate(run.archive.solutions)[0] for change in CHANGES])
    return run, np.nan_to_num(np.load(path))


def as_published(archive, truth):
    """The constants of Cully et al. (2015), which suit metres walked. It never stops early."""
    low, high = archive.descriptor_bounds.T
    places, tried = (archive.descriptors - low) / (high - low), [archive.fitness.argmax()]
    while len(tried) < MARKS[-1]:
        far = 5**0.5 * cdist(places[tried], places) / 0.4
        near = (1 + far + far**2 / 3) * np.exp(-far)
        weights = np.linalg.solve(near[:, tried] + 0.001 * np.eye(len(tried)), near)
        hope = archive.fitness + (truth - archive.fitness)[tried] @ weights
        hope += 0.05 * np.sqrt(np.maximum(1 - (weights * near).sum(axis=0), 0))
        hope[tried] = -np.inf
        tried.append(hope.argmax())
    return truth[tried]


def trials_of(name, run, change, truth):
    """Return, for each way to choose, the fitness of its trials in their order."""
    adapted = fastqd.adapt(run, PROBLEMS[name][0](change), evaluations=MARKS[-1])
    return {
        "adapt": np.nan_to_num(adapted.trials["fitness"]),
        "as published": as_published(run.archive, truth),
        "by fitness": truth[np.argsort(-run.archive.fitness)[: MARKS[-1]]],
    }


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("problems", nargs="+", choices=PROBLEMS)
    parser.add_argument("--folder", type=Path, required=True, help="keeps the maps for next time")
    parser.add_argument("--seeds", type=int, default=10)
    given = parser.parse_args()
    given.folder.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", UserWarning)
    logging.disable()
    for name in given.problems:
        figures = {}
        for seed in range(given.seeds):
            run, truths = map_and_truth(name, seed, given.folder)
            for change, truth in enumerate(truths):
                for way, found in trials_of(name, run, change, truth).items():
                    shares = [found[:mark].max() / truth.max() for mark in MARKS]
                    figures.setdefault(way, []).append([*shares, len(found)])
        for way, rows in figures.items():
            by_seed = np.reshape(rows, (given.seeds, len(CHANGES), -1)).mean(axis=1)
            *shares, made = np.median(by_seed, axis=0)
            after = ", ".join(f"{s:.3f} after {m}" for s, m in zip(shares, MARKS, strict=True))
            print(f"{name}, {way}: {after}; {made:.1f} trials", flush=True)


if __name__ == "__main__":
    main()
