"""The surrogate against pyribs' BOP-Elites: a 4-joint arm, a 10 by 10 grid, 1,000 evaluations.

It needs pyribs and pymoo. Times are the processor's. The rival gets one seed and may take hours, so
it reports as it goes; the ceiling, from very long runs, says how far it could get.
"""

import time

import numpy as np
from measure_saving import offset_of
from ribs.archives import GridArchive
from ribs.emitters import BayesianOptimizationEmitter
from ribs.schedulers import BayesianOptimizationScheduler
from threadpoolctl import threadpool_limits

import fastqd

TASK, CELLS, EVALUATIONS, INITIAL, BATCH = fastqd.tasks.arm(4), (10, 10), 1000, 40, 5
OFFSET = offset_of(TASK)


def theirs(seed):
    archive = GridArchive(solution_dim=4, dims=CELLS, ranges=TASK.descriptor_bounds, seed=seed)
    options = {"min_obj": OFFSET, "num_initial_samples": INITIAL, "batch_size": BATCH, "seed": seed}
    emitter = BayesianOptimizationEmitter(archive, bounds=TASK.bounds.tolist(), **options)
    scheduler, made = BayesianOptimizationScheduler(archive, [emitter]), 0
    while made < EVALUATIONS:
        made += len(solutions := scheduler.ask())
        scheduler.tell(*TASK.evaluate(solutions))
        if made % 100 == 0:
            print(
                f"  {made}: {score(archive.data('objective')):.2f} at {time.process_time():.0f} s",
                flush=True,
            )
    return archive.data("objective")


def ours(seed):
    options = {"niches": CELLS, "evaluations": EVALUATIONS, "initial": INITIAL, "batch_size": BATCH}
    return fastqd.evolve(TASK, operator="surrogate", seed=seed, **options).archive.fitness


def score(fitness):
    return np.maximum(fitness - OFFSET, 0).sum()


def timed(search, seed):
    started = time.process_time()
    return score(search(seed)), time.process_time() - started


if __name__ == "__main__":
    long_runs = (
        fastqd.evolve(TASK, operator=name, niches=CELLS, evaluations=2e7, seed=0)
        for name in ("iso_line_dd", "cma_mae")
    )
    best = np.full(np.prod(CELLS), -np.inf)
    for run in long_runs:
        np.maximum.at(best, run.archive.niches, run.archive.fitness)
    print(f"the ceiling: {score(best):.2f}", flush=True)
    with threadpool_limits(1):
        for search, seeds in (ours, 10), (theirs, 1):
            found, seconds = np.median([timed(search, seed) for seed in range(seeds)], axis=0)
            print(f"{search.__name__}: a QD score of {found:.2f} in {seconds:.1f} s", flush=True)
