"""The scores of `Gradient`: on the published benchmarks, and beside pyribs on held-out problems.

The score is the sum of positive fitness over the number of niches. Every run starts from zero, and
takes one Jacobian for each batch of 36. Each line gives the median, and then every seed's score.

examples:
  python tools/measure_gradients.py sphere rastrigin arm
  python tools/measure_gradients.py latent spring --pyribs 0.1 0.3 1
"""

import argparse
import functools
import logging
import warnings

import numpy as np
from problems import differentiable

import fastqd

PUBLISHED, HELD_OUT = ("sphere", "rastrigin", "arm"), ("latent", "spring")
BATCH = 36  # and as many evaluations for each niche


def with_fastqd(task, jacobian, cells, seed):
    """Return the elites' fitness."""
    return fastqd.evolve(
        task,
        operator=fastqd.operators.Gradient(jacobian),
        niches=(cells, cells),
        evaluations=BATCH * cells**2,
        batch_size=BATCH,
        initial="zero",
        seed=seed,
    ).archive.fitness


def with_pyribs(task, jacobian, cells, seed, *, sigma, annealed):
    """CMA-MEGA, or with `annealed` CMA-MAEGA, for a vectorised task without bounds."""
    from ribs.archives import GridArchive
    from ribs.emitters import GradientArborescenceEmitter
    from ribs.schedulers import Scheduler

    genes, ranges = len(task.bounds), task.descriptor_bounds.tolist()
    grid = {"solution_dim": genes, "dims": (cells, cells), "ranges": ranges, "seed": seed}
    best = GridArchive(**grid)
    searched = GridArchive(**grid, learning_rate=0.01, threshold_min=0) if annealed else best
    emitter = GradientArborescenceEmitter(
        searched,
        x0=np.zeros(genes),
        sigma0=sigma,
        lr=1,
        ranker="imp" if annealed else "2imp",
        grad_opt="gradient_ascent",
        selection_rule="mu",
        restart_rule="basic" if annealed else "no_improvement",
        batch_size=BATCH - 1,
        seed=seed,
    )
    scheduler = Scheduler(searched, [emitter], result_archive=best if annealed else None)
    for _ in range(cells**2):
        anchor = scheduler.ask_dqd()
        scheduler.tell_dqd(*task.function(anchor), jacobian(anchor))
        scheduler.tell(*task.function(scheduler.ask()))
    return best.data("objective")


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    add = parser.add_argument
    add("problems", nargs="+", choices=PUBLISHED + HELD_OUT)
    add("--pyribs", type=float, nargs="+", metavar="SIGMA", help="run it instead, with these steps")
    add("--seeds", type=int, default=10)
    add("--first-seed", type=int, default=0)
    given = parser.parse_args()
    warnings.filterwarnings("ignore", "descriptors left")
    logging.disable()
    searches = {
        f"{name}, sigma {sigma:g}": functools.partial(with_pyribs, sigma=sigma, annealed=annealed)
        for name, annealed in (("CMA-MEGA", False), ("CMA-MAEGA", True))
        for sigma in given.pyribs or ()
    } or {"Gradient": with_fastqd}
    seeds = range(given.first_seed, given.first_seed + given.seeds)
    for name in given.problems:
        problem, cells = getattr(differentiable, name)(), 100 if name in PUBLISHED else 32
        for label, search in searches.items():
            scores = [search(*problem, cells, seed).clip(0).sum() / cells**2 for seed in seeds]
            each = ", ".join(f"{score:.2f}" for score in scores)
            print(f"{name}, {label}: {np.median(scores):.2f} ({each})", flush=True)


if __name__ == "__main__":
    main()
