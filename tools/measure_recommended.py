"""What `operator="recommended"` saves, on the problems of problems/suite.py.

A saving is how many times as many evaluations a rival needs for the same QD score in the same
niches, up to --longest. The rivals are the default search and random sampling. The score's offset
is the median fitness of 1,000 random solutions, and curves are medians over the seeds. "Pays from"
is the time of an evaluation above which the default's final score is reached sooner by the clock.
Workers only change what is picked, and that arithmetic: every run is made on one core.

examples:
  python tools/measure_recommended.py held-out --evaluations 300 --random
  python tools/measure_recommended.py tuning --evaluations 20000 --operator auto --batch-size 50
"""

import argparse
import functools
import hashlib
import logging
import math
import time
import warnings
from pathlib import Path

import numpy as np
from problems import kinds, suite

import fastqd
from fastqd.runs import recommended
from fastqd.tasks.names import problem_of

_MARKS_PER_DOUBLING = 3
PROBLEMS = suite.HALVES["tuning"] | suite.HALVES["held-out"]


class Contest:
    """One problem in given niches. With a `folder`, each run's curve is kept there."""

    def __init__(self, name, niches, seeds, longest, folder=None):
        self._name, self._niches, self._seeds = name, niches, seeds
        self._longest, self._folder = longest, folder

    def curve(self, evaluations, **options):
        """Rows of evaluations, QD scores and seconds of processor time."""
        return np.median([self._kept(evaluations, seed, options) for seed in self._seeds], axis=0)

    def evaluations_for(self, score, evaluations, at_random=False):
        """Those that a rival needs for a score. Its runs are lengthened until they reach it."""
        for length in evaluations * np.unique(np.minimum([2, 8, self._longest], self._longest)):
            made, scores, _ = self.curve(length, **{"initial": int(length)} if at_random else {})
            if scores.max() >= score:
                break
        return _first_at(score, scores, made)

    def _kept(self, evaluations, seed, options):
        if self._folder is None:
            return self._run(evaluations, seed, options)
        key = repr((self._name, self._niches, int(evaluations), seed, sorted(options.items())))
        path = self._folder / f"{hashlib.sha256(key.encode()).hexdigest()[:20]}.npy"
        if not path.exists():
            np.save(path, self._run(evaluations, seed, options))
        return np.load(path)

    def _run(self, evaluations, seed, options):
        task, size = task_of(self._name), options.get("batch_size", 100)
        options = options | {"niches": self._niches, "seed": seed}
        if seed == self._seeds[0]:  # so that no compiling is timed
            fastqd.evolve(task, **options | {"evaluations": 3 * size, "initial": size})
        marks = evaluations * 2 ** (np.arange(-10 * _MARKS_PER_DOUBLING, 0) / _MARKS_PER_DOUBLING)
        due, rows, batches, seconds = set(np.ceil(marks / size)), [], 0, 0.0

        def note(run, is_last=False):
            nonlocal batches, seconds, since
            batches += 1
            if is_last or batches in due:
                now = time.process_time()
                seconds += (now - since) * (batches > 1)  # all runs start up alike
                rows.append((run.history["evaluations"][-1], self._score(run.archive), seconds))
                since = time.process_time()

        since = time.process_time()
        note(fastqd.evolve(task, evaluations=evaluations, callback=note, **options), is_last=True)
        return np.array(rows).T

    def _score(self, archive):
        exact, fitness = exact_task_of(self._name), archive.fitness
        sign, offset = problem_of(exact).sign, offset_of(self._name)
        if self._name not in suite.NOISE or not len(archive):
            return np.maximum(sign * (fitness - offset), 0).sum()
        fitness, descriptors = exact.evaluate(archive.solutions)
        best = np.zeros(len(archive.centroids))
        np.maximum.at(best, archive.niche_of(descriptors), sign * (fitness - offset))
        return best.sum()


@functools.cache
def exact_task_of(name):
    return PROBLEMS[name]()


@functools.cache
def task_of(name):
    exact = exact_task_of(name)
    return kinds.with_noise(exact, suite.NOISE[name]) if name in suite.NOISE else exact


@functools.cache
def offset_of(name):
    options = {"evaluations": 1000, "initial": 1000, "niches": 1, "seed": 0, "keep_trials": True}
    return np.nanmedian(fastqd.evolve(exact_task_of(name), **options).trials["fitness"])


def _first_at(score, scores, values):
    """The value at which a curve first reaches a score, or its last."""
    return np.interp(score, np.maximum.accumulate(scores) + 1e-12 * np.arange(len(scores)), values)


def figures(contest, evaluations, workers, at_random, **options):
    """The savings over the default and perhaps random sampling, and the cost from which it pays."""
    made, scores, seconds = contest.curve(evaluations, **options)
    _, default_scores, default_seconds = contest.curve(evaluations)
    savings = [
        contest.evaluations_for(scores[-1], evaluations, rival) / evaluations
        for rival in [False, True][: 1 + at_random]
    ]
    goal, size = default_scores[-1], options.get("batch_size", 100)
    # A round is the time of one evaluation. A batch that workers cannot share evenly wastes some.
    rounds = _first_at(goal, scores, made) / size * math.ceil(size / workers)
    rounds_saved = evaluations / 100 * math.ceil(100 / workers) - rounds
    extra = max(_first_at(goal, scores, seconds) - default_seconds[-1], 0)
    return savings, extra / rounds_saved if rounds_saved >= 1 else math.inf


def measure(name, given):
    """What is picked for a problem, and the figures of that."""
    defaults = dict.fromkeys(["niches", "batch_size", "initial"], recommended.Default())
    picks = recommended.picks(problem_of(task_of(name)), given.evaluations, given.workers, defaults)
    picks |= {key: value for key in picks if (value := getattr(given, key, None))}
    seeds = suite.SEEDS[given.half][: given.seeds]
    contest = Contest(name, picks["niches"], seeds, given.longest, given.keep)
    options = {key: value for key, value in picks.items() if key != "niches"}
    return picks, *figures(contest, given.evaluations, given.workers, given.random, **options)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    add = parser.add_argument
    add("half", choices=suite.HALVES)
    add("--only", nargs="+", choices=PROBLEMS, metavar="PROBLEM")
    for flag, default in {"evaluations": 300, "workers": 1, "seeds": 5, "longest": 64}.items():
        add(f"--{flag}", type=int, default=default)
    add("--random", action="store_true", help="also set it beside random sampling")
    for flag, kind in {"operator": str, "batch-size": int, "initial": int}.items():
        add(f"--{flag}", type=kind, help="in place of what the rule picks")
    add("--keep", type=Path, metavar="FOLDER", help="for curves; empty it when fastqd changes")
    given = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    logging.disable()
    if given.keep:
        given.keep.mkdir(parents=True, exist_ok=True)
    rivals, table = ["default", "random"][: 1 + given.random], []

    def print_row(label, savings, rest=""):
        print(f"{label:16}" + "".join(f"{saving:9.2f}" for saving in savings) + rest, flush=True)

    print(f"{'':16}" + "".join(f"{rival:>9}" for rival in rivals) + "   pays from")
    for name in given.only or suite.HALVES[given.half]:
        picks, savings, cost = measure(name, given)
        print_row(name, savings, f"{cost * 1e6:9.0f} µs   {', '.join(map(str, picks.values()))}")
        table.append(savings)
    print_row("geometric mean", np.exp(np.log(table).mean(axis=0)))
    print_row("lowest", np.min(table, axis=0))


if __name__ == "__main__":
    main()
