"""What it costs an operator, and what it gains a run, when results come in any order.

    python tools/any_order.py operators    16 open trials, reported at random, against batches
    python tools/any_order.py clock        64 workers on a simulated clock, against batches

Both give medians of 10 seeds.
"""

import heapq
import logging
import sys
import warnings

import numpy as np

import fastqd
from fastqd.operators.base import BY_NAME

SEEDS, OPEN, WORKERS = range(10), 16, 64
GRID = (20, 20)
# Each with the offset of its QD score, and the noise of its fitness where it is noisy. The
# sphere's offset is a random solution's mean fitness, as some operators never reach 0.
PROBLEMS = {
    "arm": (fastqd.tasks.arm(), -(np.pi**2) / 3, 0.1),
    "sphere": (fastqd.tasks.sphere(20), -1600.0, 3.0),
}


def search_for(task, seed, **options):
    return fastqd.MapElites(task.bounds, task.descriptor_bounds, niches=GRID, seed=seed, **options)


def final_score(problem, operator, seed, noisy, in_batches):
    """Of the elites' true fitness."""
    (task, offset, noise), rng = PROBLEMS[problem], np.random.default_rng(seed)
    evaluations = 1000 if operator == "surrogate" else 10_000
    size = 50 if operator == "surrogate" else 100
    search, trials = search_for(task, seed, operator=operator, noisy=noisy, batch_size=size), []

    def evaluate(solutions):
        fitness, descriptors = task.evaluate(solutions)
        return fitness + noisy * rng.normal(0, noise, len(fitness)), descriptors

    for _ in range(evaluations // size if in_batches else 0):
        search.tell(*evaluate(search.ask()))
    results = {}
    for _ in range(0 if in_batches else evaluations):
        trials += [search.suggest() for _ in range(OPEN - len(trials))]
        trial = trials[chosen := rng.integers(OPEN)]
        if trial not in results:  # several at once take hardly longer than one
            new = [each for each in trials if each not in results]
            found = zip(*evaluate(np.array([each.solution for each in new])), strict=True)
            results.update(zip(new, found, strict=True))
        search.report(trials.pop(chosen), *results.pop(trial))
    return (task.evaluate(search.result().archive.solutions)[0] - offset).clip(0).sum()


def operators(names):
    for operator in names or BY_NAME:
        shares = []
        for problem in PROBLEMS:
            for noisy in False, True:
                alone, together = (
                    np.median([final_score(problem, operator, s, noisy, b) for s in SEEDS])
                    for b in (False, True)
                )
                shares.append(f"{problem}{', noisy' if noisy else ''} {alone / together:.1%}")
        print(f"{operator}: {'; '.join(shares)}", flush=True)


def course(problem, seed, batch_size, evaluations):
    """Times and QD scores. Evaluations take log-normal times with sigma 1. None is asynchronous."""
    (task, offset, _), rng = PROBLEMS[problem], np.random.default_rng(seed)
    search = search_for(task, seed, batch_size=batch_size or 100, initial=batch_size or 100)
    now, running, times, scores = 0.0, [], [], []
    for made in range(0, evaluations, batch_size or 1):
        if batch_size:
            free = [now] * WORKERS
            for seconds in rng.lognormal(0, 1, batch_size):
                heapq.heapreplace(free, free[0] + seconds)
            now = max(free)
            search.tell(*task.evaluate(search.ask()))
        else:
            while len(running) < WORKERS:
                trial = search.suggest()
                heapq.heappush(running, (now + rng.lognormal(0, 1), trial.number, trial))
            now, _, trial = heapq.heappop(running)
            [fitness], [descriptor] = task.evaluate(trial.solution[None])
            search.report(trial, fitness, descriptor)
        if batch_size or made % 100 == 99:
            times.append(now)
            scores.append((search.result().archive.fitness - offset).clip(0).sum())
    return np.array(times), np.array(scores)


def clock():
    """The score to reach is what batches of 64 have after 5,000 evaluations."""
    sizes = [WORKERS * 2**k for k in range(6)]
    for problem in PROBLEMS:
        goal = np.median([course(problem, seed, WORKERS, 5000)[1][-1] for seed in SEEDS])
        needed = {}
        for size in *sizes, None:
            runs = (course(problem, seed, size, 80_000 if size else 15_000) for seed in SEEDS)
            needed[size] = np.median([t[s >= goal].min(initial=np.inf) for t, s in runs])
        best = min(sizes, key=needed.__getitem__)
        print(
            f"{problem}: asynchronous takes {needed[None] / needed[best]:.2f} of the time of the "
            f"best batch size, {best}, and {needed[None] / needed[WORKERS]:.2f} of {WORKERS}'s"
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    logging.disable()
    clock() if sys.argv[1] == "clock" else operators(sys.argv[2:])
